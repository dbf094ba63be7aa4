"""Running one trial, and a whole search in memory."""

import math

import optuna
from optuna.trial import FrozenTrial, TrialState

from pdmopt.optimizer import trials
from pdmopt.optimizer.problem import Configuration, Problem
from pdmopt.optimizer.pruner import PrunedError, Reporter
from pdmopt.optimizer.stopping import is_exhausted, spent
from pdmopt.optimizer.thresholds.fitting import FittedRule
from pdmopt.options.search import DEFAULT_TRIALS

_MAX_ERRORS_IN_A_ROW = 20


def evaluate_trial(
    problem: Problem,
    trial: optuna.Trial,
    configuration: Configuration,
    *,
    defaults: bool,
    storage_errors: tuple[type[BaseException], ...] = (),
) -> FittedRule | None:
    """Fit and score a trial's configuration. The result is None if the trial was pruned.

    Args:
        defaults: The trial is one of those that start the search, so it is never pruned.
        storage_errors: The pruner's errors that do not end the trial.
    """
    reporter = Reporter(trial, configuration.model, exempt=defaults, storage_errors=storage_errors)
    try:
        fitted = problem.evaluate(configuration, reporter)
    except PrunedError:
        return None
    if not math.isfinite(fitted.cost_rate):
        raise ValueError("the records show no complete life-cycle under this trial's rule")
    if not math.isfinite(fitted.value):
        raise ValueError("the model's RUL is not a number for some rows")
    return fitted


def run_trial(problem: Problem, trial: optuna.Trial, *, defaults: bool) -> float | None:
    """Draw, evaluate and record a trial. A worker takes these steps itself, with retries."""
    configuration = trials.draw(problem, trial, defaults=defaults)
    fitted = evaluate_trial(problem, trial, configuration, defaults=defaults)
    if fitted is None:
        return None
    trials.record(problem, trial, fitted)
    return fitted.value


def search(problem: Problem, budget: int | None) -> list[FrozenTrial]:
    """The trials that a single worker would run with `--trials budget`. None stops early."""
    config = problem.search
    study = optuna.create_study(pruner=config.pruner())
    study.add_trials(map(trials.first_trial, config.first_trials(budgeted=bool(budget))[:budget]))
    errors = 0
    number = 0
    while spent(study.trials) < (budget or DEFAULT_TRIALS) and errors < _MAX_ERRORS_IN_A_ROW:
        if budget is None and is_exhausted(study.trials):
            break
        study.sampler = config.sampler(number)
        trial = study.ask()
        try:
            value = run_trial(problem, trial, defaults=trials.tries_defaults(study.trials[number]))
            study.tell(trial, value, TrialState.PRUNED if value is None else None)
            errors = 0
        except Exception:  # a model may raise anything, and the search must go on
            study.tell(trial, state=TrialState.FAIL)
            errors += 1
        number += 1
    return study.trials
