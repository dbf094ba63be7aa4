"""Silencing Optuna's messages for as long as any thread runs a study."""

import logging
import threading
import warnings
from collections.abc import Iterator
from contextlib import ExitStack, contextmanager

from optuna.exceptions import ExperimentalWarning

# SQLAlchemy's pool logs a traceback when a connection breaks as it is returned, and then goes on.
_LEVELS = {"optuna": logging.ERROR, "sqlalchemy.pool": logging.CRITICAL}
_lock = threading.Lock()
_undo = ExitStack()
_threads = 0


@contextmanager
def quiet_optuna() -> Iterator[None]:
    """The first thread to enter changes the settings, and the last to leave restores them."""
    global _threads
    with _lock:
        if not _threads:
            _silence()
        _threads += 1
    try:
        yield
    finally:
        with _lock:
            _threads -= 1
            if not _threads:
                _undo.close()


def _silence() -> None:
    for name, level in _LEVELS.items():
        logger = logging.getLogger(name)
        _undo.callback(logger.setLevel, logger.level)
        logger.setLevel(level)
    # Not with catch_warnings, which would also undo the filters that other threads set meanwhile.
    before = list(warnings.filters)
    warnings.simplefilter("ignore", ExperimentalWarning)
    warnings.filterwarnings("ignore", "The reported value is ignored")
    added = [each for each in warnings.filters[:2] if each not in before]

    @_undo.callback
    def remove_filters() -> None:
        warnings.filters[:] = [each for each in warnings.filters if each not in added]  # type: ignore[index]
