"""Timing whole processes, start-up included. Linux only."""

import os
import subprocess
import sys
import time
from pathlib import Path
from typing import NamedTuple


class Cost(NamedTuple):
    """A process's CPU and wall-clock seconds, and its peak memory."""

    cpu: float
    wall: float
    megabytes: float


def rerank(*arguments: object, at: Path | None = None) -> list[str]:
    """The command, perhaps of the code ``at`` another checkout."""
    place = ["env", f"PYTHONPATH={at}"] if at else []
    return [*place, sys.executable, "-P", "-m", "rerank", *map(str, arguments)]


def measure(
    command: list[str], source: Path, target: Path, cores: int = 1, status: int | None = 0
) -> Cost | None:
    """Run a filter on so many cores. The memory is the peak of its largest process.

    Another exit status than ``status`` ends the benchmark, but with ``None`` it gives ``None``.
    """
    allowed = sorted(os.sched_getaffinity(0))[-cores:]
    started = time.monotonic()
    with source.open("rb") as stdin, target.open("wb") as stdout:
        process = subprocess.Popen(
            command, stdin=stdin, stdout=stdout, preexec_fn=lambda: os.sched_setaffinity(0, allowed)
        )
        _, ending, usage = os.wait4(process.pid, 0)
    if status is None and ending:
        return None
    if os.waitstatus_to_exitcode(ending) != (status or 0):
        sys.exit(f"failed: {' '.join(command)}")
    return Cost(usage.ru_utime + usage.ru_stime, time.monotonic() - started, usage.ru_maxrss / 1024)
