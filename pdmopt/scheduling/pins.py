"""The jobs that a planner has pinned or forbidden."""

from __future__ import annotations

from collections.abc import Iterator, Sequence
from dataclasses import dataclass

import numpy as np

from pdmopt.arrays import BoolArray, IntArray
from pdmopt.errors import InputError, suggestion
from pdmopt.notices import Notice
from pdmopt.records.layouts.auxiliary import tracks_of
from pdmopt.scheduling.assignment import LATER
from pdmopt.scheduling.limits import Limits
from pdmopt.scheduling.periods import Periods
from pdmopt.scheduling.positions import Positions
from pdmopt.tables.names import listing

_MAX_PERIODS = 400


@dataclass(frozen=True, eq=False)
class Entry:
    """One value of --pin or --forbid: its positions, and its time in periods if it has one."""

    text: str
    rows: IntArray
    offset: float | None


def entries_of(
    given: Sequence[str], flag: str, positions: Positions, periods: Periods
) -> list[Entry]:
    machines = list(dict.fromkeys(positions.table["machine"]))
    components = [each.casefold() for each in positions.components]
    entries = []
    for text in given:
        # An id may itself hold "=" or ":".
        what, _, time = (text, "", "") if text in machines else _split(text)
        name, colon, rest = what.partition(":")
        named = bool(colon) and what not in machines and name.casefold() in components
        unit = rest if named else what
        machine = tracks_of([unit.strip()], machines)[0]
        if machine < 0:
            raise InputError(
                f"{flag} {text}: no unit {unit!r} is in service. {suggestion(unit, machines)}"
            )
        rows = positions.machine == machine
        if named:
            rows &= positions.component == components.index(name.casefold())
        if not rows.any():
            raise InputError(f"{flag} {text}: that unit has no {name} in service. Leave it out.")
        offset = periods.offset(time, flag) if time else None
        if flag == "--pin" and (offset is None or offset >= _MAX_PERIODS):
            raise InputError(
                f"--pin {text} needs a time within {_MAX_PERIODS} periods, as in "
                f"--pin {what}={periods.label(1)} or --pin {what}=now."
            )
        entries.append(Entry(text, np.flatnonzero(rows), offset))
    return entries


def _split(text: str) -> tuple[str, str, str]:
    return text.rpartition("=") if "=" in text else (text, "", "")


def past_pins(pins: Sequence[Entry]) -> Iterator[Notice]:
    if past := [each.text for each in pins if (each.offset or 0) < 0]:
        message = f"Ignored the pins that are in the past: {listing(past)}."
        yield Notice("pins_past", message, "If such a job is still to do, pin it to now.")


def allowed_slots(forbidden: Sequence[Entry], n_parts: int, limits: Limits) -> BoolArray:
    allowed = np.ones((n_parts, len(limits.slots)), dtype=bool)
    for entry in forbidden:
        always = entry.offset is None
        allowed[entry.rows] &= not always and limits.slot_periods != np.floor(entry.offset or 0)
    return allowed


def pinned_slots(
    pins: Sequence[Entry],
    allowed: BoolArray,
    positions: Positions,
    periods: Periods,
    limits: Limits,
) -> IntArray:
    """Each part's slot, or `LATER` if it is free. Raises an error if the pins break a limit."""
    slots = np.full(len(allowed), LATER)
    for entry in pins:
        assert entry.offset is not None
        if entry.offset < 0:
            continue
        slot = int(np.searchsorted(limits.slots, entry.offset))
        if not allowed[entry.rows, slot].all():
            raise InputError(f"--pin {entry.text} is also forbidden. Leave out one of the two.")
        if not np.isin(slots[entry.rows], (LATER, slot)).all():
            raise InputError(f"--pin {entry.text} pins a job that has another time. Keep one.")
        slots[entry.rows] = slot
    pinned = slots != LATER
    period = limits.slot_periods[slots[pinned]]
    jobs = np.bincount(period, minlength=limits.periods)
    for index in np.flatnonzero(jobs > limits.capacity)[:1]:
        raise InputError(
            f"{jobs[index]} jobs are pinned in the period from {periods.label(index)}, and the "
            f"crew can do {limits.capacity[index]:g}. Move a pin, or raise --crew."
        )
    for component, stock in limits.stocks.items():
        own = period[positions.component[pinned] == component]
        needed = np.bincount(own, minlength=stock.lead_time).cumsum()[: stock.lead_time]
        available = stock.available(stock.lead_time)
        for index in np.flatnonzero(needed > available)[:1]:
            raise InputError(
                f"The pinned jobs need {needed[index]} spare(s) for "
                f"{positions.components[component]} by {periods.label(index)}, and only "
                f"{available[index]} can be there. Pin from {periods.label(stock.lead_time)} on, "
                "or raise --stock."
            )
    return slots
