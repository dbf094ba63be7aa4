"""What a study's figures stand on."""

from pydantic import Field

from pdmopt.objectives.estimand import Estimand, Metric
from pdmopt.results import Result


class DataAssessment(Result):
    """What the training lives allow to be claimed, and on which assumptions.

    Attributes:
        obstacle: Why no long-run cost can be claimed, if so.
        needs: What data would remove the obstacle.
        doubts: What looks wrong in the records.
        assumed_new: Lives of unknown age count as new at their first reading.
        guessed_endings: Records that just end were taken for replacements, as they looked worn.
        has_practice: The records hold planned replacements, whose cost is a baseline.
        tail: The share of new units that outlive the records.
        mean_life_at_most: The mean life if the hazard does not fall beyond the records.
    """

    estimand: Estimand = Field(validation_alias="basis", serialization_alias="basis")
    obstacle: str | None = None
    needs: str | None = None
    assumptions: tuple[str, ...] = ()
    doubts: tuple[str, ...] = ()
    assumed_new: bool = False
    guessed_endings: bool = False
    has_practice: bool = False
    tail: float = 0.0
    mean_life_at_most: float | None = None

    @property
    def metric(self) -> Metric:
        return self.estimand.metric
