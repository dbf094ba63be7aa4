"""Carries the losses that a model reports during its fit to the trial that runs it."""

from collections.abc import Callable, Iterator
from contextlib import contextmanager
from contextvars import ContextVar

Listener = Callable[[float, int], None]

_listener: ContextVar[Listener | None] = ContextVar("epoch_listener", default=None)


@contextmanager
def listening_to_epochs(listener: Listener | None) -> Iterator[None]:
    token = _listener.set(listener)
    try:
        yield
    finally:
        _listener.reset(token)


def report_epoch(loss: float, epoch: int) -> None:
    if listener := _listener.get():
        listener(loss, epoch)
