"""Keeping Optuna's messages out of pdmopt's own, for as long as any thread runs a study."""

import logging
import threading
import warnings
from collections.abc import Iterator
from contextlib import AbstractContextManager, ExitStack, contextmanager, suppress

import optuna
from optuna.exceptions import ExperimentalWarning


@contextmanager
def _settings() -> Iterator[None]:
    logger = logging.getLogger("optuna")
    pool = logging.getLogger("sqlalchemy.pool")
    level = logger.level
    pool_level = pool.level
    before = list(warnings.filters)
    # The pool prints a traceback for a connection that breaks as it is handed back, and goes on.
    pool.setLevel(logging.CRITICAL)
    optuna.logging.set_verbosity(optuna.logging.ERROR)
    # Not with catch_warnings, which would bring back whatever another thread had set just then.
    warnings.simplefilter("ignore", ExperimentalWarning)
    warnings.filterwarnings("ignore", "The reported value is ignored")
    added = [each for each in warnings.filters[:2] if each not in before]
    try:
        yield
    finally:
        logger.setLevel(level)
        pool.setLevel(pool_level)
        for each in added:
            with suppress(ValueError):
                warnings.filters.remove(each)  # type: ignore[attr-defined]


class _Quiet:
    """The first thread to come makes the settings, and the last to leave undoes them."""

    def __init__(self) -> None:
        self._lock = threading.Lock()
        self._threads = 0
        self._undo = ExitStack()

    def __enter__(self) -> None:
        with self._lock:
            if not self._threads:
                self._undo.enter_context(_settings())
            self._threads += 1

    def __exit__(self, *_: object) -> None:
        with self._lock:
            self._threads -= 1
            if not self._threads:
                self._undo.close()


_QUIET = _Quiet()


def quiet_optuna() -> AbstractContextManager[None]:
    """pdmopt reports its own progress; the caller's Optuna settings come back afterwards."""
    return _QUIET
