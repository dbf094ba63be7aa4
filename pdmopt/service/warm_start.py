"""Warm starts: a new study begins with an earlier one's best trials, and scores them anew."""

from typing import Any

from optuna.trial import FrozenTrial

from pdmopt.errors import InputError
from pdmopt.fleet.fleet import Fleet
from pdmopt.notices import Notice
from pdmopt.optimizer.optuna_internals import queued_params
from pdmopt.optimizer.trials import ranked, tries_defaults
from pdmopt.options.search import WARM_START_TRIALS
from pdmopt.studies.plan import Plan


def warm_started(plan: Plan, earlier: Plan, trials: list[FrozenTrial], fleet: Fleet) -> Plan:
    """The plan with its starting points, from an earlier study's plan, trials and data."""
    points: list[dict[str, Any]] = []
    for trial in ranked(trials):
        point = _starting_point(trial)
        if point["model"] in plan.models and point not in points:
            points.append(point)
    if not points:
        raise InputError(
            f"The study {plan.warm_start!r} has no complete trial of {', '.join(plan.models)}. "
            "Name one of its models with --model, or leave out --warm-start."
        )
    tuned_on = set(fleet.timeline.machines) - set(earlier.holdout_units)
    notices = plan.search_notices
    if seen := len(tuned_on & set(plan.holdout_units)):
        notice = Notice(
            "warm_start_saw_holdout",
            f"The study {plan.warm_start!r} was tuned on {seen} of the machines that are held out "
            "here, so the held-out score may be too good.",
            "With --holdout-units, hold out only machines that it was not tuned on.",
            values={"study": plan.warm_start, "machines": seen},
        )
        notices = (*notices, notice)
    chosen = tuple(points[:WARM_START_TRIALS])
    return plan.model_copy(update={"starting_points": chosen, "search_notices": notices})


def _starting_point(trial: FrozenTrial) -> dict[str, Any]:
    """The family and its hyperparameters. Thresholds belong to the earlier costs and data."""
    model = trial.params["model"]
    if tries_defaults(trial) and queued_params(trial) == {"model": model}:
        return {"model": model}
    return {"model": model} | {k: v for k, v in trial.params.items() if k.startswith(f"{model}.")}
