"""The options of a study's search."""

from dataclasses import dataclass
from typing import Literal

from pdmopt.options.declaration import Names, Options, option

DEFAULT_TRIALS = 30
DEFAULT_TOP = 5
DEFAULT_FOLDS = 5
DEFAULT_HOLDOUT = 0.2
WARM_START_TRIALS = 5
DEMO_SOURCE = "demo (a synthetic fleet, not real data)"

Objective = Literal["cross-fitted", "in-sample", "rmse"]
Thresholds = Literal["solved", "sampled"]
SamplerName = Literal["tpe", "random", "qmc"]
PrunerName = Literal["median", "hyperband", "none"]


@dataclass(frozen=True, kw_only=True)
class SearchOptions(Options):
    """None means "not given": a resumed study keeps its value, and a new one gets the default."""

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
        f"Total number of trials.  [default: while they help, at most {DEFAULT_TRIALS}]",
        ge=1,
        le=10**9,
    )
    timeout: float | None = option(
        None, "SECONDS", "Start no trial after this long.", gt=0, allow_inf_nan=False
    )
    model: Names = option(
        (),
        "NAME",
        "A model to try. By default: blend, age, alarm, kernel, lightgbm, gnb and tree; with "
        "--trials or --timeout also exp and lstm. Only if named: lstm-window.",
    )
    param: Names = option(
        (),
        "MODEL.NAME=VALUE",
        "Fix a hyperparameter. LOW:HIGH narrows it, and A,B lists choices. See pdmopt models.",
    )
    sampler: SamplerName = option("tpe", None, "How Optuna chooses the trials.")
    pruner: PrunerName = option("median", None, "How Optuna ends unpromising trials early.")
    warm_start: str | None = option(
        None,
        "STUDY",
        f"Begin with the {WARM_START_TRIALS} best trials of an earlier study, scored anew.",
        min_length=1,
    )
    holdout: float | None = option(
        None,
        "FRACTION",
        f"Share of machines held out for an independent check.  [default: {DEFAULT_HOLDOUT}]",
        ge=0,
        lt=1,
    )
    holdout_units: str | None = option(None, "IDS", "Hold out these machines, such as 81-100.")
    top: int | None = option(
        None,
        "K",
        f"Score this many of the best trials on the held-out machines.  [default: {DEFAULT_TOP}]",
        ge=1,
        le=1000,
    )
    folds: int | None = option(
        None, "N", f"Cross-validation folds.  [default: {DEFAULT_FOLDS}]", ge=2, le=50
    )
    objective: Objective = option(
        "cross-fitted",
        None,
        "Minimize M on out-of-fold forecasts; or in-sample, as the paper does; or minimize the "
        "out-of-fold RMSE of the remaining life.",
    )
    thresholds: Thresholds = option(
        "solved", None, "Compute each trial's best thresholds, or let Optuna sample them."
    )
    nested: bool = option(
        False, None, "Base the verdict on nested cross-validation. Five times as slow."
    )
    workers: int = option(1, "N", "Local processes that each run trials.", ge=1, le=256)
