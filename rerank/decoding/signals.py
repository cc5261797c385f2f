"""Ending as a filter should: quietly, between two records, and by the signal that asked for it.

The handler ends the process itself. An exception could be lost in one of numba's callbacks, and
nothing needs it: the output, the workers and a cluster are all made to survive a sudden end.
"""

import os
import signal
import sys
import threading
from collections.abc import Callable, Iterator
from contextlib import contextmanager, suppress

_SIGNALS = ("SIGINT", "SIGTERM", "SIGHUP")
_PATIENCE_SECONDS = 2.0


class Stopper:
    """While it is entered, Ctrl-C, a request to terminate or a closed pipe ends the process."""

    def __init__(self) -> None:
        self.exit_message: Callable[[], str] = str
        self._is_writing = False
        self._received: int | None = None
        self._handlers: dict[int, object] = {}

    def __enter__(self) -> "Stopper":
        if threading.current_thread() is threading.main_thread():
            for number in filter(None, (getattr(signal, name, None) for name in _SIGNALS)):
                if signal.getsignal(number) not in (signal.SIG_IGN, None):  # As under nohup.
                    self._handlers[number] = signal.signal(number, self._receive)
        return self

    def __exit__(self, _kind: object, error: object, _traceback: object) -> None:
        if isinstance(error, BrokenPipeError) and self._handlers and hasattr(signal, "SIGPIPE"):
            self._end(signal.SIGPIPE)
        for number, handler in self._handlers.items():
            signal.signal(number, handler)  # type: ignore[arg-type]

    @contextmanager
    def writing(self) -> Iterator[None]:
        """Put off the end until a record is whole, unless its reader has stopped reading."""
        self._is_writing = True
        try:
            yield
        finally:
            self._is_writing = False
            if self._received:
                self._end(self._received)

    def _receive(self, number: int, _frame: object) -> None:
        if self._received or not self._is_writing:
            self._end(number)
        self._received = number
        threading.Timer(_PATIENCE_SECONDS, os.kill, (os.getpid(), number)).start()

    def _end(self, number: int) -> None:
        signal.signal(number, signal.SIG_DFL)
        # Workers would end by themselves, but only after us.
        find = getattr(sys.modules.get("multiprocessing"), "active_children", None)
        children = find() if find else []
        for child in children:
            child.kill()
        for child in children:
            child.join()
        with suppress(OSError):
            os.write(2, self.exit_message().encode(errors="replace"))  # sys.stderr may be in use.
        signal.raise_signal(number)
        os._exit(128 + number)  # A container's first process is immune to the signal.
