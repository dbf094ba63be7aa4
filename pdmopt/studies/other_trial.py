"""Concluding a study as if a trial of the user's choice had won."""

import optuna
from optuna.trial import FrozenTrial, TrialState

from pdmopt.errors import InputError
from pdmopt.fleet.fleet import Fleet
from pdmopt.models.registry import Models
from pdmopt.notices import Notice
from pdmopt.optimizer.search import run_trial
from pdmopt.optimizer.trials import first_trial, refusals
from pdmopt.parallel.cores import fair_threads
from pdmopt.studies.conclusion import conclude
from pdmopt.studies.results import FinishedStudy


def with_winner(study: FinishedStudy, number: int, fleet: Fleet, models: Models) -> FinishedStudy:
    """The trial is fitted again, so a pruned one will do. It gets a verdict of its own."""
    params = _scored_trial(study, number).params
    model = params["model"]
    if models.changed({k: v for k, v in study.plan.model_versions.items() if k == model}):
        raise InputError(
            f"The model {model!r} is not the one that the study was tuned with. Pass that one."
        )
    chosen = Notice(
        "not_the_winner",
        f"This rule is from trial {number}, and the study's winner is trial "
        f"{study.outcome.best.trial}. If you chose it for its scores, its verdict is too good.",
        values={"trial": number},
    )
    notices = (*study.plan.search_notices, chosen)
    alone = {"models": (model,), "equal_terms": True, "nested": False, "search_notices": notices}
    plan = study.plan.model_copy(update=alone)
    train, holdout = plan.split(fleet)
    problem = plan.problem(train, models, fair_threads(plan.n_rows))
    again = optuna.create_study(pruner=optuna.pruners.NopPruner())
    again.add_trial(first_trial(params))
    trial = again.ask()
    again.tell(trial, run_trial(problem, trial, defaults=True))
    return conclude(study.name, plan, problem, holdout, again.trials, top=1).study


def _scored_trial(study: FinishedStudy, number: int) -> FrozenTrial:
    trial = next((each for each in study.trials if each.number == number), None)
    if trial is None or trial.state not in (TrialState.COMPLETE, TrialState.PRUNED):
        raise InputError(
            f"The study {study.name!r} has no complete or pruned trial {number}. pdmopt report "
            "lists the best trial of each model."
        )
    if reason := refusals(study.trials).get(trial.params["model"]):
        raise InputError(reason)
    return trial
