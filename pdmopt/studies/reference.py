"""What a bundle keeps of its study, so that later records can be compared with it."""

from typing import Any, get_args

import numpy as np
from optuna.trial import FrozenTrial, TrialState

from pdmopt.deciding.bundle import measure_profile
from pdmopt.deciding.profile import TrainingProfile
from pdmopt.fleet.fleet import Fleet
from pdmopt.options.costs import CostOptions
from pdmopt.options.search import PrunerName, SamplerName
from pdmopt.studies.plan import Plan
from pdmopt.validation.holdout import Winner


def profile_of(plan: Plan, winner: Winner, train: Fleet) -> TrainingProfile | None:
    timeline = train.timeline
    starts = np.array([plan.life_starts.get(unit, 0.0) for unit in timeline.units])
    return measure_profile(
        winner,
        plan.setting,
        train,
        starts[timeline.unit_of_row] + timeline.time / plan.layout.duty,
        keeps_practice=plan.estimand.on_condition,
        dated=plan.layout.time_kind == "date",
    )


def search_settings(plan: Plan, trials: list[FrozenTrial]) -> dict[str, Any]:
    """The options that apply to other records too. The bundle's setting holds the costs."""
    left_out = {*CostOptions.names(), "costs", "holdout_units", "warm_start"}
    # A sampler or a pruner that was passed as an object has no name that an option takes.
    names = (*get_args(SamplerName), *get_args(PrunerName))
    left_out |= {role for role, each in plan.algorithms.items() if each.name not in names}
    done = [each for each in trials if each.state in (TrialState.COMPLETE, TrialState.PRUNED)]
    tried = {each.params.get("model") for each in done}
    return {key: value for key, value in plan.options().items() if key not in left_out} | {
        "model": [name for name in plan.models if name in tried or name not in plan.reserves],
        "equal_terms": plan.equal_terms,
        "trials": len(done),
        "holdout": None if plan.holdout_units else 0,
        "keep": plan.reading.keep,
        "from_new": plan.reading.from_new,
    }
