"""Ctrl-C and SIGTERM: they interrupt a computation at once, but never the storing of a result."""

import _thread
import os
import signal
import threading
from collections.abc import Iterator
from contextlib import contextmanager

# SIGBREAK is how Windows asks a console program to end.
SIGNALS = [
    getattr(signal, name) for name in ("SIGINT", "SIGTERM", "SIGBREAK") if hasattr(signal, name)
]
CHILD_VARIABLE = "PDMOPT_CHILD_WORKER"


def exit_with_parent() -> None:
    """In a worker that `tune` started, act as on SIGTERM once `tune` writes a line or dies."""
    if not os.environ.pop(CHILD_VARIABLE, None):
        return
    # On Windows, loading a library can hang while another thread reads the standard input.
    pipe = os.dup(0)
    os.dup2(os.open(os.devnull, os.O_RDONLY), 0)

    def watch() -> None:
        os.read(pipe, 1)
        _thread.interrupt_main(signal.SIGTERM)

    threading.Thread(target=watch, daemon=True).start()


class Interrupts:
    def __init__(self) -> None:
        self.received = False
        self._allowed = False

    @contextmanager
    def deferred(self) -> Iterator[None]:
        """Within this, a signal only sets `received`."""
        if threading.current_thread() is not threading.main_thread():
            yield
            return
        before = [signal.signal(number, self._handle) for number in SIGNALS]
        try:
            yield
        finally:
            for number, handler in zip(SIGNALS, before, strict=True):
                signal.signal(number, handler)

    @contextmanager
    def allowed(self) -> Iterator[None]:
        """Within this, a signal (or one that came before) raises KeyboardInterrupt."""
        before = self._allowed
        self._allowed = True
        try:
            if self.received:
                raise KeyboardInterrupt
            yield
        finally:
            self._allowed = before

    def _handle(self, *_: object) -> None:
        self.received = True
        if self._allowed:
            self._allowed = False
            raise KeyboardInterrupt
