"""What a model is told about the decisions that it serves."""

from dataclasses import dataclass


@dataclass(frozen=True)
class Task:
    """What to predict.

    Attributes:
        horizons: The times h, rising, for which Pr(RUL <= h) is needed. The first is dT.
        seed: For everything random in fitting and predicting.
    """

    horizons: tuple[float, ...]
    seed: int = 0
