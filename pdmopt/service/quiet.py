"""Keeping Optuna's messages out of pdmopt's own, for as long as any thread runs a study."""

import logging
import warnings
from collections.abc import Iterator
from contextlib import contextmanager, suppress

import optuna
from optuna.exceptions import ExperimentalWarning

from pdmopt.optimizer.threads import Shared


@contextmanager
def _quiet() -> Iterator[None]:
    logger = logging.getLogger("optuna")
    level, before = logger.level, list(warnings.filters)
    optuna.logging.set_verbosity(optuna.logging.ERROR)
    # Not with catch_warnings, which would bring back whatever another thread had set just then.
    warnings.simplefilter("ignore", ExperimentalWarning)
    warnings.filterwarnings("ignore", "The reported value is ignored")
    added = [each for each in warnings.filters[:2] if each not in before]
    try:
        yield
    finally:
        logger.setLevel(level)
        for each in added:
            with suppress(ValueError):
                warnings.filters.remove(each)  # type: ignore[attr-defined]


_QUIET = Shared()


@contextmanager
def quiet_optuna() -> Iterator[None]:
    """pdmopt reports its own progress; the caller's Optuna settings come back afterwards."""
    with _QUIET.held(_quiet):
        yield
