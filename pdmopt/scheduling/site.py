"""From the site's options to limits on the site's calendar."""

from __future__ import annotations

import math
from collections.abc import Iterator, Sequence
from typing import Any

import numpy as np

from pdmopt.deciding.advice import Advice
from pdmopt.errors import InputError, suggestion
from pdmopt.forecasts.forms import TOLERANCE
from pdmopt.notices import Notice
from pdmopt.options.declaration import flag
from pdmopt.options.per_component import assignments
from pdmopt.options.site import SiteOptions
from pdmopt.records.durations import parse_duration
from pdmopt.scheduling.limits import Limits, Stock
from pdmopt.scheduling.periods import Periods
from pdmopt.scheduling.positions import Positions

_MAX_LEAD_TIME = 400


def limits_of(
    options: SiteOptions, positions: Positions, periods: Periods, horizon: int
) -> tuple[Limits, list[Notice]]:
    texts = [each for given in options.shutdowns for each in given.split(",") if each.strip()]
    shutdowns = np.unique([periods.offset(each, "--shutdowns") for each in texts])
    # Dates less than two periods apart are one long shutdown.
    starts = shutdowns[np.diff(shutdowns, prepend=-np.inf) >= 2]
    crew = np.inf if options.crew is None else options.crew
    stocks, notices = _stocks(options, positions, periods)
    limits = Limits(
        periods=horizon,
        crew=crew,
        shutdown_crew=crew if options.shutdown_crew is None else options.shutdown_crew,
        setup_cost=options.setup_cost,
        outage_cost=options.outage_cost,
        shutdowns=shutdowns[shutdowns >= 0],
        shutdown_gap=float(np.median(np.diff(starts))) if len(starts) > 1 else np.inf,
        stocks=stocks,
    )
    return limits, [*_shutdown_notices(options, limits, periods), *notices]


def _shutdown_notices(options: SiteOptions, limits: Limits, periods: Periods) -> Iterator[Notice]:
    if options.shutdown_crew is not None and not options.shutdowns:
        raise InputError("--shutdown-crew applies in shutdowns. Give their times with --shutdowns.")
    if options.shutdowns and not len(limits.shutdowns):
        message = f"All shutdowns are before {periods.label(0)}, so the plan has none."
        yield Notice("shutdowns_past", message, "Add the coming ones.")
    elif options.shutdowns and not options.outage_cost and options.shutdown_crew is None:
        message = "Work costs the same in a shutdown as at any other time, so shutdowns do nothing."
        yield Notice("no_outage_cost", message, "Give --outage-cost.")
    if periods.from_now:
        message = "The units' times are their own ages, so the site's times count from now, as 0."
        yield Notice("times_from_now", message, "", "assumption")


def _stocks(
    options: SiteOptions, positions: Positions, periods: Periods
) -> tuple[dict[int, Stock], list[Notice]]:
    names = positions.components
    on_hand, lead_times, safety = (
        _by_component(getattr(options, key), key, names)
        for key in ("stock", "lead_time", "safety_stock")
    )
    deliveries = _deliveries(options.deliveries, names, periods)
    stocks = {}
    notices = []
    for index, advice in enumerate(positions.lists):
        name = names[index]
        lead_time = advice.bundle.setting.lead_time
        if name in lead_times:
            given = lead_times[name]
            lead_time = parse_duration(given, flag="--lead-time", dated=periods.clock.dated)
        if name not in on_hand and name not in safety and not deliveries[name] and not lead_time:
            continue
        wait = math.ceil((lead_time or 0) / periods.length - TOLERANCE)
        if not 0 <= wait <= _MAX_LEAD_TIME:
            raise InputError(f"Give a --lead-time from 0 to {_MAX_LEAD_TIME} decision intervals.")
        arrivals = [0] * _count(on_hand.get(name, 0), "stock") + deliveries[name]
        arrivals += _ordered(advice, lead_time or 0.0, periods.length)
        reserve = _count(safety[name], "safety_stock") if name in safety else None
        stocks[index] = Stock(arrivals, max(wait, 1), reserve)
        if lead_time is None:
            message = f"A spare for {name} arrives within one period."
            notices.append(Notice("no_lead_time", message, "Or give --lead-time.", "assumption"))
        if name not in on_hand:
            message = f"No spare for {name} is in stock, besides those that you gave as ordered."
            notices.append(Notice("no_stock", message, "Or give --stock.", "assumption"))
    return stocks, notices


def _by_component(given: Any, key: str, names: Sequence[str]) -> dict[str, Any]:
    """A value without a name holds for each component that has none of its own."""
    values = dict(assignments(given))
    found = dict.fromkeys(names, values.pop("")) if "" in values else {}
    return found | {component_named(name, names, flag(key)): each for name, each in values.items()}


def component_named(name: str, names: Sequence[str], flag: str) -> str:
    for each in names:
        if each.casefold() == name.casefold():
            return each
    raise InputError(f"{flag}: no bundle is for {name!r}. {suggestion(name, names)}")


def _count(value: object, key: str) -> int:
    text = str(value).strip().removesuffix(".0")
    if not (text.isascii() and text.isdigit() and len(text) <= 6):
        raise InputError(f"{flag(key)} is {value!r}. Give a whole number of spares, 0 or more.")
    return int(text)


def _deliveries(
    given: Sequence[str], names: Sequence[str], periods: Periods
) -> dict[str, list[int]]:
    """The period from which each spare can be used. One that is overdue has not come today."""
    found: dict[str, list[int]] = {name: [] for name in names}
    for entry in given:
        what, _, time = entry.partition("=")
        name, _, count = what.rpartition(":")
        if not time or (not name and len(names) > 1):
            example = f"{names[0]}:" * (len(names) > 1) + f"2={periods.label(2)}"
            raise InputError(f"--deliveries {entry} is not complete. Write it as in {example}.")
        offset = periods.offset(time, "--deliveries")
        own = found[component_named(name or names[0], names, "--deliveries")]
        own += [math.ceil(offset) if offset >= 0 else 1] * _count(count, "deliveries")
    return found


def _ordered(advice: Advice, lead_time: float, length: float) -> list[int]:
    """The same for the spares that were ordered for single units, which join the pool."""
    if not advice.decision:
        return []
    decision = advice.decision
    waits = (decision.ordered + lead_time - decision.today.age)[decision.has_spare] / length
    return [math.ceil(max(each, 0) - TOLERANCE) for each in waits]
