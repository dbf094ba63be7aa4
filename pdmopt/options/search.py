"""The options of a study's search."""

from dataclasses import dataclass
from typing import Literal

from pdmopt.options.declaration import Names, Options, option

DEFAULT_TRIALS = 30
DEFAULT_TOP = 5
DEFAULT_FOLDS = 5
DEFAULT_HOLDOUT = 0.2
DEMO_SOURCE = "demo (a synthetic fleet, not real data)"

Objective = Literal["cross-fitted", "in-sample"]
Thresholds = Literal["solved", "sampled"]


@dataclass(frozen=True, kw_only=True)
class SearchOptions(Options):
    """Where a default stands in the help alone, leaving the option out keeps a stored value."""

    demo: bool = option(False, None, "Use a built-in synthetic fleet and example costs.")
    study: str | None = option(
        None,
        "NAME",
        "The study's name.  [default: from the data and the options]",
        min_length=1,
        max_length=200,
    )
    trials: int | None = option(
        None,
        "N",
        f"Complete plus pruned trials.  [default: while they help, up to {DEFAULT_TRIALS}]",
        ge=1,
        le=10**9,
    )
    timeout: float | None = option(
        None, "SECONDS", "Start no trial after this long.", gt=0, allow_inf_nan=False
    )
    model: Names = option(
        (),
        "NAME",
        "blend, age, alarm, kernel, lightgbm, gnb, tree, exp, lstm (the default is all these; the "
        "last two only with --trials or --timeout) or lstm-window.",
    )
    holdout: float | None = option(
        None,
        "FRACTION",
        f"Share of units that only judge.  [default: {DEFAULT_HOLDOUT}]",
        ge=0,
        lt=1,
    )
    holdout_units: str | None = option(None, "IDS", "Hold out these units instead, such as 81-100.")
    top: int | None = option(
        None,
        "K",
        f"Re-score this many of the best trials.  [default: {DEFAULT_TOP}]",
        ge=1,
        le=1000,
    )
    folds: int | None = option(
        None, "N", f"Folds for cross-fitting.  [default: {DEFAULT_FOLDS}]", ge=2, le=50
    )
    objective: Objective = option("cross-fitted", None, "in-sample is the paper's protocol.")
    thresholds: Thresholds = option(
        "solved", None, "Solve them in each trial, or let Optuna sample."
    )
    nested: bool = option(
        False, None, "Base the verdict on a whole new search without each fold: five times as slow."
    )
    workers: int = option(1, "N", "Processes that tune starts on this machine.", ge=1, le=256)
