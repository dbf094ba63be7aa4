"""Early stopping: ending a search without a budget, once more trials are unlikely to help."""

from collections.abc import Sequence

from optuna.trial import FrozenTrial, TrialState

from pdmopt.optimizer.trials import excess_of, has_free_hyperparameters, ranked, tries_defaults

# Stop after this many sampled trials in a row without a clear gain. The second number applies once
# a sampled trial has clearly beaten the defaults.
_PATIENCE = 5
_PATIENCE_AFTER_A_GAIN = 10
_CLEAR_GAIN = 0.1
_SPENT = (TrialState.COMPLETE, TrialState.PRUNED)


def spent(trials: Sequence[FrozenTrial]) -> int:
    """How many of the trials count against a budget."""
    return sum(trial.state in _SPENT for trial in trials)


def is_exhausted(trials: Sequence[FrozenTrial]) -> bool:
    ranking = ranked(trials)
    if not ranking or any(tries_defaults(t) and not t.state.is_finished() for t in trials):
        return False
    if not any(map(has_free_hyperparameters, trials)):
        return True
    leader = min(ranking, key=lambda trial: trial.number)
    for trial in sorted(ranking, key=lambda trial: trial.number):
        if _clearly_beats(trial, leader):
            leader = trial
    since = [each for each in trials if each.number > leader.number and not tries_defaults(each)]
    return spent(since) >= (_PATIENCE if tries_defaults(leader) else _PATIENCE_AFTER_A_GAIN)


def _clearly_beats(trial: FrozenTrial, leader: FrozenTrial) -> bool:
    ours = trial.value or 0.0
    theirs = leader.value or 0.0
    return (excess_of(trial), ours) < (excess_of(leader), theirs - _CLEAR_GAIN * abs(theirs))


def budget_to_repeat(trials: Sequence[FrozenTrial], reserves: Sequence[str]) -> int | None:
    """The `--trials` that repeats this search; None if it sampled without the slow families."""
    skipped = set(reserves) - {trial.params.get("model") for trial in trials}
    return None if skipped and not all(map(tries_defaults, trials)) else spent(trials)
