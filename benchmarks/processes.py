"""Timing whole processes, start-up included. Linux only."""

import os
import subprocess
import sys
import time
from pathlib import Path
from typing import NamedTuple


class Cost(NamedTuple):
    cpu: float
    wall: float
    megabytes: float


def rerank(*arguments: object) -> list[str]:
    return [sys.executable, "-m", "rerank", *map(str, arguments)]


def measure(
    command: list[str], source: Path, target: Path, cores: int = 1, status: int = 0
) -> Cost:
    """Run a filter on so many cores. The memory is the peak of its largest process."""
    allowed = sorted(os.sched_getaffinity(0))[-cores:]
    started = time.monotonic()
    with source.open("rb") as stdin, target.open("wb") as stdout:
        process = subprocess.Popen(
            command, stdin=stdin, stdout=stdout, preexec_fn=lambda: os.sched_setaffinity(0, allowed)
        )
        _, ending, usage = os.wait4(process.pid, 0)
    if os.waitstatus_to_exitcode(ending) != status:
        sys.exit(f"failed: {' '.join(command)}")
    return Cost(usage.ru_utime + usage.ru_stime, time.monotonic() - started, usage.ru_maxrss / 1024)
