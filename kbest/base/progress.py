"""Progress bars on standard error. Only the command line turns them on, and only for a terminal."""

import sys
import threading
from collections.abc import Callable, Iterable, Iterator
from contextlib import AbstractContextManager, closing, nullcontext
from functools import cache
from typing import Any, TypeVar

_Item = TypeVar("_Item")
_DELAY_SECONDS = 1.0  # Shorter work gets no bar.
_FORMAT = "{desc}: {percentage:3.0f}%|{bar}| {n_fmt}/{total_fmt} {unit}, {remaining} left"
_is_on = False


def show_progress() -> None:
    global _is_on
    _is_on = bool(sys.stderr and sys.stderr.isatty())


@cache
def _tqdm() -> Any:
    from tqdm import tqdm

    tqdm.monitor_interval = 0  # Its thread would keep workers from being forked.
    tqdm.set_lock(threading.RLock())
    return tqdm


def between_bars() -> AbstractContextManager[object]:
    """A context that clears the bars while a message is written."""
    return _tqdm().external_write_mode(sys.stderr) if _is_on else nullcontext()


class Progress:
    """The progress bar of one stage. ``total`` is called only if the bar will be shown."""

    def __init__(
        self, stage: str, total: Callable[[], int | None], unit: str, is_hidden: bool = False
    ) -> None:
        self._bar = None
        if _is_on and not is_hidden:
            count = total()
            layout = _FORMAT if count else "{desc}: {n_fmt} {unit} in {elapsed}"
            style = {"bar_format": layout, "leave": False, "delay": _DELAY_SECONDS}
            self._bar = _tqdm()(desc=stage, total=count, unit=unit, smoothing=0.05, **style)

    def advance_to(self, done: int) -> None:
        if self._bar is not None:
            self._bar.update(done - self._bar.n)

    def close(self) -> None:
        if self._bar is not None:
            self._bar.close()


def tracked(items: Iterable[_Item], stage: str, total: int | None, unit: str) -> Iterator[_Item]:
    """Yield the items, with a progress bar that counts them."""
    with closing(Progress(stage, lambda: total, unit)) as progress:
        for done, item in enumerate(items, 1):
            yield item
            progress.advance_to(done)
