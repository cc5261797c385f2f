"""Connecting to a Dask cluster. The ``dask`` extra is imported only once one is named."""

from __future__ import annotations

import logging
from contextlib import AbstractContextManager, closing, nullcontext
from typing import TYPE_CHECKING

from kbest.base.errors import InputError, OptionError

if TYPE_CHECKING:
    from kbest.base.work.cluster import Cluster


def connect(scheduler: str | None) -> AbstractContextManager[Cluster | None]:
    """The cluster that ``--scheduler`` names, if any."""
    if scheduler is None:
        return nullcontext()
    if not scheduler.strip():
        raise OptionError("--scheduler needs an address, such as tcp://HOST:8786.")
    try:
        from kbest.base.work.cluster import Cluster
    except ImportError as error:
        cause = f"--scheduler needs the dask extra ({error}): pip install 'rerank[dask]'"
        raise InputError(cause) from None
    logging.getLogger("distributed").setLevel(logging.CRITICAL)  # We report its errors, once.
    return closing(Cluster(scheduler))
