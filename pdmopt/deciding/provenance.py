"""Where a rule comes from, and what its study said of it."""

from typing import Any

from pdmopt.results import Result
from pdmopt.validation.verdict import Verdict

_PRACTICE = (
    "This rule only adds to today's practice. Go on replacing units on their condition as before, "
    "also where it says to keep running."
)


class Provenance(Result):
    """Bundles of format version 1 hold only the study's name.

    Attributes:
        date: The day on which the study ended.
    """

    study: str
    date: str | None = None
    verdict: Verdict | None = None
    warnings: tuple[str, ...] = ()
    assumed_new: bool = False
    keeps_practice: bool = False
    refitted: bool = False

    @property
    def title(self) -> str:
        return f"{self.study}, {self.date}" if self.date else self.study

    @property
    def assumptions(self) -> list[str]:
        return self.verdict.assumptions if self.verdict else []

    @property
    def cautions(self) -> list[str]:
        """What nobody should act on the rule without having read."""
        found = list(self.warnings)
        verdict = self.verdict
        if verdict and verdict.claim != "saves":
            found.insert(0, " ".join(filter(None, (verdict.summary, verdict.needs))))
        if self.keeps_practice:
            found.append(_PRACTICE)
        return list(dict.fromkeys(found))

    def to_dict(self) -> dict[str, Any]:
        return self.model_dump(include={"study", "date", "verdict", "refitted"}) | {
            "warnings": self.cautions,
            "assumptions": self.assumptions,
        }
