"""Pruning, after some folds or after an epoch that a model reports."""

from __future__ import annotations

import optuna
from optuna.pruners import BasePruner, HyperbandPruner, MedianPruner, NopPruner
from optuna.trial import FrozenTrial, TrialState

from pdmopt.optimizer.optuna_internals import filtered_study, set_mark

# The name of the family whose own losses a trial reports. Other trials report the objective.
_LOSS_OF = "pdmopt:loss_of"


def named_pruner(name: str) -> BasePruner:
    if name == "median":
        return MedianPruner(n_startup_trials=3)
    return HyperbandPruner() if name == "hyperband" else NopPruner()


class LikeWithLike(BasePruner):
    """Shows a pruner only the trials that report the same quantity as the one in question."""

    def __init__(self, pruner: BasePruner) -> None:
        self._pruner = pruner

    def prune(self, study: optuna.Study, trial: FrozenTrial) -> bool:
        quantity = trial.system_attrs.get(_LOSS_OF)
        alike = filtered_study(study, lambda each: each.system_attrs.get(_LOSS_OF) == quantity)
        # A study ends only once some trial is complete.
        any_complete = alike.get_trials(deepcopy=False, states=(TrialState.COMPLETE,))
        return self._pruner.prune(alike, trial) and bool(any_complete)


class PrunedError(optuna.TrialPruned):
    """Ends a model's fit from within `Task.report`."""


class Reporter:
    """Reports a trial's progress to its study's pruner.

    Args:
        exempt: The trial is never pruned, but later ones are compared with it.
        storage_errors: If the pruner raises one of these, the trial goes on. Pruning only saves
            time, so it is not worth waiting for a database.
    """

    def __init__(
        self,
        trial: optuna.Trial,
        model: str,
        *,
        exempt: bool,
        storage_errors: tuple[type[BaseException], ...],
    ) -> None:
        self._trial = trial
        self._model = model
        self._exempt = exempt
        self._storage_errors = storage_errors
        self._reports_epochs = False

    def after_epoch(self, loss: float, epoch: int) -> None:
        try:
            if not self._reports_epochs:
                set_mark(self._trial, _LOSS_OF, self._model)
                self._reports_epochs = True
        except self._storage_errors:
            return
        self._report(loss, epoch)

    def after_folds(self, value: float, folds: int) -> None:
        # A trial has one series of intermediate values.
        if not self._reports_epochs:
            self._report(value, folds)

    def _report(self, value: float, step: int) -> None:
        try:
            self._trial.report(value, step)
            prune = self._trial.should_prune()
        except self._storage_errors:
            return
        if prune and not self._exempt:
            raise PrunedError
