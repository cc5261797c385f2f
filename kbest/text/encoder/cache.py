"""The user's cache of encoders that have been converted to int8."""

import hashlib
import logging
import os
import time
from collections.abc import Callable, Iterable
from contextlib import suppress
from pathlib import Path
from typing import Any

import numpy as np

from kbest.base.errors import InputError
from kbest.base.textio import write_bytes

_log = logging.getLogger(__name__)
_ABANDONED_SECONDS = 600


def cache_folder() -> Path:
    shared = os.environ.get("XDG_CACHE_HOME") or os.path.expanduser("~/.cache")
    return Path(os.environ.get("RERANK_CACHE") or Path(shared, "rerank"), "encoders")


def cached(
    key: object, sources: Iterable[Path], compute: Callable[[], dict[str, Any]]
) -> dict[str, Any]:
    """Arrays that are computed again only if their sources have changed or their file is damaged.

    The file appears whole or not at all, so processes need no lock. Its members have checksums.
    """
    path = cache_folder() / f"{hashlib.sha256(ascii(key).encode()).hexdigest()[:32]}.npz"
    stamp = str([(s.st_size, s.st_mtime_ns, s.st_ctime_ns) for s in map(os.stat, sources)])
    # Damage can raise almost any error.
    with suppress(Exception), path.open("rb") as stream, np.load(stream) as archive:
        if archive["stamp"] == f"{stamp} {len(archive) - 1}":
            return {name: archive[name] for name in archive if name != "stamp"}
    arrays = compute()
    try:
        path.parent.mkdir(parents=True, exist_ok=True)
        for partial in path.parent.glob(".*.tmp"):  # Of a process that was killed.
            with suppress(OSError):
                if partial.stat().st_mtime < time.time() - _ABANDONED_SECONDS:
                    partial.unlink()
        with write_bytes(path) as target:
            np.savez(target, stamp=f"{stamp} {len(arrays)}", **arrays)
    except (OSError, InputError) as error:
        cause = error.cause if isinstance(error, InputError) else error.strerror
        _log.warning(
            "The encoder is converted at every start, as %s cannot hold it (%s). "
            "RERANK_CACHE can name another folder", path.parent, cause,
        )  # fmt: skip
    return arrays
