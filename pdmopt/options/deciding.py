"""The options of one run of decide."""

from dataclasses import dataclass
from typing import Any

from pdmopt.options.declaration import Options, option


@dataclass(frozen=True, kw_only=True)
class TodayOptions(Options):
    now: str | None = option(
        None, "TIME", "The time of the decision: a date or an age.  [default: the newest date]"
    )
    last_run: str | None = option(
        None, "TIME", "When decide last ran, to check that the decision interval is kept."
    )
    costs: Any = option(
        None, "FILE", "Machines' own costs, if they are new or have changed: machine, cp, cc."
    )


@dataclass(frozen=True, kw_only=True)
class DecideOptions(TodayOptions):
    periods: int = option(
        6, "N", "Decision intervals that the demand forecast covers.", ge=1, le=1000
    )
