"""What a model is told about the decisions that it serves."""

from dataclasses import dataclass

from pdmopt.forecasts.epochs import report_epoch

# The revision of the built-in models, their search spaces and the objective that new studies get.
# A study and a bundle keep their own, so that they mean the same whenever they are used again.
# 2: rows are labelled by the decisions that use them, censored rows also train the log-RUL target,
#    and a selection penalty replaces the heavy-tailed failure probability.
# 3: where spares are ordered, the blend looks further ahead and stacks five views.
# 4: probabilities are calibrated per decision, and not per reading.
# 5: models get derived sensors, the folds share one calibration, and on few failures the blend
#    adds time-warped lives and boosted trees.
REVISION = 5


@dataclass(frozen=True)
class Task:
    """What a model is to predict. pdmopt builds it from the costs and hands it to each model.

    Attributes:
        horizons: The times h, rising, for which Pr(RUL <= h) is needed. The first is the
            decision interval dT.
        seed: The seed for everything random in fitting and predicting.
        revision: Which revision of the built-in models is meant.
        ordering: Whether spares are ordered, on the probability at the last horizon.

    Example:
        >>> task = Task(horizons=(10.0, 30.0), ordering=True)
        >>> [25 <= horizon for horizon in task.horizons]  # the labels of a RUL of 25
        [False, True]
    """

    horizons: tuple[float, ...]
    seed: int = 0
    revision: int = REVISION
    ordering: bool = False

    def report(self, loss: float, epoch: int) -> None:
        """Report from `fit` how training goes, so that the study's pruner can end the trial.

        To prune, it raises `optuna.TrialPruned`, which `fit` must let pass. Only a trial's first
        fold is reported; in other fits it does nothing.

        Args:
            loss: Lower is better. It is compared with the same model's in other trials.
            epoch: Rising, from 0 or 1.
        """
        report_epoch(loss, epoch)
