"""The options of schedule: the site's limits and costs, which a site file can hold too."""

from collections.abc import Iterable, Mapping
from dataclasses import dataclass
from typing import Any, Self

from pdmopt.options.declaration import Names, Options, option

# These also take PART=VALUE.
BY_COMPONENT = ("stock", "lead_time", "safety_stock")
_MONEY = {"ge": 0, "le": 1e15}
_COUNT = {"ge": 0, "le": 10**6}


@dataclass(frozen=True, kw_only=True)
class SiteOptions(Options):
    crew: int | None = option(
        None, "N", "The most planned jobs in a period.  [default: no limit]", **_COUNT
    )
    setup_cost: float = option(
        0.0, "COST", "Cost of opening a machine, paid once for all its jobs.", **_MONEY
    )
    shutdowns: Names = option((), "TIME[,TIME...]", "When the site stands still anyway.")
    outage_cost: float = option(
        0.0, "COST", "Extra cost of stopping a machine for work at any other time.", **_MONEY
    )
    shutdown_crew: int | None = option(
        None, "N", "The most jobs in a period with a shutdown.  [default: --crew]", **_COUNT
    )
    stock: Any = option(None, "N", "Spares in stock today, which all machines share.")
    deliveries: Names = option((), "[PART:]N=TIME", "So many spares are to arrive then.")
    lead_time: Any = option(None, "TIME", "Time for a spare to arrive.  [default: the bundle's]")
    safety_stock: Any = option(
        None, "N", "Spares to order beyond the expected need.  [default: for 95 % cover]"
    )
    pin: Names = option((), "[PART:]UNIT=TIME", "Do this job at this time, or now.")
    forbid: Names = option((), "[PART:]UNIT[=TIME]", "No such job in that period, or in any.")
    periods: int = option(12, "N", "Decision intervals that the plan covers.", ge=1, le=400)
    time_limit: float = option(
        10.0, "SECONDS", "The longest search for a cheaper plan than the first.", ge=0, le=1e6
    )
    life_value: float = option(
        1.0, "X", "A factor on the value of a part's remaining life.", ge=0.1, le=10
    )
    delay_weight: float = option(
        1.0, "X", "A factor on the risk of a job that is planned too late.", ge=0.01, le=100
    )
    replay: bool = option(
        False, None, "Also estimate the site's long-run cost on the study's lives. Takes minutes."
    )
    trials: int = option(
        12, "N", "With --replay: trials to tune --life-value and --delay-weight.", ge=0, le=1000
    )

    @classmethod
    def check(cls, given: Mapping[str, Any]) -> Self:
        """The lists may also hold dates and numbers, or be dicts from a unit to its time."""
        keys = ("shutdowns", "deliveries", "pin", "forbid")
        lists = {key: _texts(given[key]) for key in keys if given.get(key) is not None}
        return super().check({**given, **lists})


def _texts(given: object) -> Names:
    if isinstance(given, Mapping):
        return tuple(
            f"{key}={time}".removesuffix("=None")
            for key, times in given.items()
            for time in _texts(times)
        )
    several = isinstance(given, Iterable) and not isinstance(given, str)
    return tuple(map(str, given if several else [given]))  # type: ignore[call-overload]
