"""Which study a rule comes from, and what that study found."""

import zlib
from dataclasses import asdict
from typing import Any

from pydantic import FiniteFloat

from pdmopt.fleet.fleet import Fleet
from pdmopt.fleet.windows import first_rows
from pdmopt.notices import Notice, texts
from pdmopt.results import Result
from pdmopt.validation.verdict import Verdict

_KEEP_PRACTICE = Notice(
    "keep_current_practice",
    "This rule only adds to today's practice.",
    "Go on replacing units on their condition as before, also where it says to keep running.",
)


def life_checksums(fleet: Fleet) -> list[int]:
    """Of each life's machine and first reading, which stay the same as its record grows."""
    first = fleet.readings[first_rows(fleet.timeline)]
    lives = zip(fleet.timeline.machines, first, strict=True)
    return [zlib.crc32(name.encode(errors="replace") + row.tobytes()) for name, row in lives]


class Predecessor(Result):
    """The bundle that a retrained one was compared with.

    Attributes:
        sha256: Of its file.
        in_service_since: When it, or its own first predecessor, was put to use; None if unknown.
    """

    study: str
    date: str | None
    sha256: str
    in_service_since: float | None


class Provenance(Result):
    """Bundles of format version 1 hold only the study's name.

    Attributes:
        date: The day on which the study ended.
        notices: The study's warnings and assumptions.
        assumed_new: No age was known, so each part counted as new at its first reading.
        keeps_practice: The verdict holds only if today's replacements on condition continue.
        refitted: The model was fitted again on all lives, after it was scored.
        records_end: The last date of the study's records, in days since 1970.
        settings: The options of the study's search, with which `retrain` repeats it.
        learnt_lives: If the records have no dates, the `life_checksums` of the training lives.
        running_lives: Those of them that had not ended.
    """

    study: str
    date: str | None = None
    verdict: Verdict | None = None
    notices: tuple[Notice, ...] = ()
    assumed_new: bool = False
    keeps_practice: bool = False
    refitted: bool = False
    records_end: FiniteFloat | None = None
    settings: dict[str, Any] | None = None
    learnt_lives: tuple[int, ...] = ()
    running_lives: tuple[int, ...] = ()
    predecessor: Predecessor | None = None

    @property
    def title(self) -> str:
        return f"{self.study}, {self.date}" if self.date else self.study

    @property
    def assumptions(self) -> list[Notice]:
        """The verdict's assumptions. Older bundles store no codes for them."""
        coded = {each.text: each for each in self.notices if each.severity == "assumption"}
        stated = dict.fromkeys(self.verdict.assumptions if self.verdict else coded)
        return [coded.get(text) or Notice("assumption", text, "", "assumption") for text in stated]

    @property
    def warnings(self) -> list[Notice]:
        """What to read before acting on the rule."""
        found = [each for each in self.notices if each.severity != "assumption"]
        verdict = self.verdict
        if verdict and verdict.claim != "saves":
            values = {"claim": verdict.claim}
            unproven = Notice(
                "no_proven_saving", verdict.summary, verdict.needs or "", values=values
            )
            found.insert(0, unproven)
        if self.keeps_practice:
            found.append(_KEEP_PRACTICE)
        return found

    def to_dict(self, *more: Notice) -> dict[str, Any]:
        """As JSON values, with any further warnings."""
        warnings = [*self.warnings, *more]
        shown = {"study", "date", "verdict", "refitted", "predecessor"}
        return self.model_dump(include=shown) | {
            "warnings": texts(warnings),
            "assumptions": texts(self.assumptions),
            "notices": [asdict(each) for each in (*warnings, *self.assumptions)],
        }
