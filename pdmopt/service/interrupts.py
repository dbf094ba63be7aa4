"""Ctrl-C and SIGTERM: they end a computation at once, but never the storing of its result."""

import signal
import threading
from collections.abc import Iterator
from contextlib import contextmanager

_SIGNALS = (signal.SIGINT, signal.SIGTERM)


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
        before = [signal.signal(number, self._handle) for number in _SIGNALS]
        try:
            yield
        finally:
            for number, handler in zip(_SIGNALS, before, strict=True):
                signal.signal(number, handler)

    @contextmanager
    def allowed(self) -> Iterator[None]:
        """Within this, a signal (or one that came before) raises KeyboardInterrupt."""
        before, self._allowed = self._allowed, True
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
