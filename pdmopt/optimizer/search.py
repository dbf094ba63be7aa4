"""A whole search in memory, which gives the trials that one worker would."""

import math

import optuna
from optuna.trial import FrozenTrial, TrialState

from pdmopt.optimizer import trials
from pdmopt.optimizer.problem import Problem
from pdmopt.optimizer.stopping import is_exhausted
from pdmopt.options.search import DEFAULT_TRIALS

# As many trials in a row may raise before the search gives up.
_MOST_ERRORS = 20


def search(problem: Problem, budget: int | None) -> list[FrozenTrial]:
    """`budget` counts the complete and the pruned trials; None is a search without `--trials`."""
    study = optuna.create_study(pruner=trials.make_pruner())
    names = [name for name in problem.model_names if budget or name not in problem.reserves]
    study.add_trials(map(trials.first_trial, names[:budget]))
    done = errors = number = 0
    while done < (budget or DEFAULT_TRIALS) and errors < _MOST_ERRORS:
        if budget is None and is_exhausted(study.trials):
            break
        study.sampler = trials.make_sampler(problem, number)
        trial = study.ask()
        try:
            value = try_trial(problem, trial, defaults=trials.tries_defaults(study.trials[number]))
            study.tell(trial, value, TrialState.PRUNED if value is None else None)
            done = done + 1
            errors = 0
        except Exception:  # a model may raise anything, and the search must go on
            study.tell(trial, state=TrialState.FAIL)
            errors += 1
        number += 1
    return study.trials


def try_trial(problem: Problem, trial: optuna.Trial, *, defaults: bool) -> float | None:
    """None if the trial was pruned."""

    def give_up(folds: int, value: float) -> bool:
        trial.report(value, folds)
        return not defaults and trial.should_prune()

    fitted = problem.evaluate(trials.draw(problem, trial, defaults=defaults), give_up)
    if fitted is None:
        return None
    if not math.isfinite(fitted.value):
        raise ValueError("no life-cycle is seen to end under its decisions")
    trials.record(problem, trial, fitted)
    return fitted.value
