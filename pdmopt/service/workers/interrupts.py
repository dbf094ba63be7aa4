"""Ctrl-C and SIGTERM: they interrupt a computation at once, but never the storing of a result."""

import _thread
import os
import signal
import threading
import time
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path

# SIGBREAK is how Windows asks a console program to end.
SIGNALS = [
    getattr(signal, name) for name in ("SIGINT", "SIGTERM", "SIGBREAK") if hasattr(signal, name)
]
STAY_VARIABLE = "PDMOPT_STAY_WHILE"
_POLL_SECONDS = 0.2


def exit_with_parent() -> None:
    """Act as on SIGTERM once the folder that `tune` named for its own workers has gone."""
    if not (folder := os.environ.get(STAY_VARIABLE)):
        return

    def watch() -> None:
        while Path(folder).exists():
            time.sleep(_POLL_SECONDS)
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
