"""What a model is told about the decisions that it serves."""

from dataclasses import dataclass

# The revision of the built-in models' training that new studies get. A study keeps its own, so
# that its trials mean the same whenever they are fitted again.
# 2: rows are labelled by the decisions that use them, and survivors' rows teach the countdown.
REVISION = 2


@dataclass(frozen=True)
class Task:
    """What to predict.

    Attributes:
        horizons: The times h, rising, for which Pr(RUL <= h) is needed. The first is dT.
        seed: For everything random in fitting and predicting.
        revision: Which revision of the built-in models is meant.
    """

    horizons: tuple[float, ...]
    seed: int = 0
    revision: int = REVISION
