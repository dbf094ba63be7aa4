"""The data assessment: which cost a study's records can give, and on which assumptions."""

from pydantic import Field, model_validator

from pdmopt.compat.study_notices import upgrade_assessment
from pdmopt.notices import Notice
from pdmopt.objectives.estimand import Estimand, Metric
from pdmopt.results import Result


class DataAssessment(Result):
    """What the training lives allow a study to claim.

    Attributes:
        findings: The assumptions, and what looks wrong in the records.
        blocker: Why no long-run cost can be claimed, if so. It may be one of the findings.
        assumed_new: Lives of unknown age count as new at their first reading.
        guessed_endings: Censored lives that looked worn at their end count as replaced.
        has_practice: The records hold planned replacements, whose cost is a baseline.
        tail: The survival probability at the end of follow-up.
        mean_life_at_most: The mean life if the hazard does not fall after the end of follow-up.
    """

    estimand: Estimand = Field(validation_alias="basis", serialization_alias="basis")
    findings: tuple[Notice, ...] = ()
    blocker: Notice | None = None
    assumed_new: bool = False
    guessed_endings: bool = False
    has_practice: bool = False
    tail: float = 0.0
    mean_life_at_most: float | None = None

    _upgrade = model_validator(mode="before")(upgrade_assessment)

    @property
    def metric(self) -> Metric:
        return self.estimand.metric

    @property
    def notices(self) -> list[Notice]:
        return list(dict.fromkeys(filter(None, (self.blocker, *self.findings))))

    @property
    def assumed(self) -> list[Notice]:
        return [each for each in self.findings if each.severity == "assumption"]

    @property
    def warnings(self) -> list[Notice]:
        return [each for each in self.findings if each.severity != "assumption"]
