"""What a model is told about the decisions that it serves."""

from dataclasses import dataclass

# The revision of the built-in models, their search spaces and the objective that new studies get.
# A study and a bundle keep their own, so that they mean the same whenever they are used again.
# 2: rows are labelled by the decisions that use them, survivors' rows teach the countdown, and an
# allowance guards against luck in place of a heavy tail.
# 3: where spares are ordered, the blend looks further ahead and stacks five views.
REVISION = 3


@dataclass(frozen=True)
class Task:
    """What to predict.

    Attributes:
        horizons: The times h, rising, for which Pr(RUL <= h) is needed. The first is dT.
        seed: For everything random in fitting and predicting.
        revision: Which revision of the built-in models is meant.
        ordering: Whether spares are ordered by the last horizon.
    """

    horizons: tuple[float, ...]
    seed: int = 0
    revision: int = REVISION
    ordering: bool = False
