"""--fails-at: a life ends when a reading first reaches a level."""

from __future__ import annotations

import re
from dataclasses import dataclass, replace

import numpy as np

from pdmopt.arrays import BoolArray, Float32Array, FloatArray
from pdmopt.errors import InputError
from pdmopt.notices import Notice
from pdmopt.records.events.vocabulary import FAILED
from pdmopt.records.layouts.histories import Histories
from pdmopt.records.lives.intervals import LifeIntervals
from pdmopt.records.sensors.channels import Channel
from pdmopt.tables.names import listing

_FORM = re.compile(r"(.*[^<>=\s])\s*([<>])(=?)\s*([^<>=]+)", re.DOTALL)


@dataclass(frozen=True)
class FailureLevel:
    column: str
    limit: float
    rises: bool
    inclusive: bool

    @classmethod
    def parse(cls, text: str, flag: str = "--fails-at", example: str = "wear>=0.8") -> FailureLevel:
        match = _FORM.fullmatch(text.strip().replace("≥", ">=").replace("≤", "<="))
        try:
            limit = float(match[4]) if match else np.nan
        except ValueError:
            limit = np.nan
        if match is None or not abs(limit) <= float(np.finfo(np.float32).max):
            raise InputError(
                f"{flag} is {text[:60]!r}. Give a column, >= or <=, and a number with a "
                f"decimal point, in quotes for the shell: {flag} '{example}'."
            )
        return cls(match[1], limit, rises=match[2] == ">", inclusive=bool(match[3]))

    def excess(self, values: Float32Array) -> FloatArray:
        """How far each value is past the limit, which is compared at the readings' precision."""
        above = values.astype(np.float64) - float(np.float32(self.limit))
        return above if self.rises else -above

    def holds(self, values: Float32Array) -> BoolArray:
        return self.excess(values) >= 0 if self.inclusive else self.excess(values) > 0


def end_at_level(
    histories: Histories, lives: LifeIntervals, level: FailureLevel, channel: Channel
) -> LifeIntervals:
    """End each life at its first reading past the level, even if later readings fall back."""
    excess = level.excess(channel.values)
    notices = histories.table.notices
    reached = channel.rows[level.holds(channel.values)]
    first = np.append(reached, len(histories.time))[np.searchsorted(reached, lives.start)]
    fails = first < lives.stop
    if (at_once := fails & (first == lives.start)).any():
        names = histories.names(lives.track[at_once])
        message = f"Unit(s) {listing(names)} are past the --fails-at level at their first reading."
        fix = "Check the level and its direction."
        notices.append(Notice("starts_past_level", message, fix, values={"units": names}))
    if len(excess):
        at = np.minimum(np.searchsorted(channel.rows, lives.start), len(excess) - 1)
        like_new = channel.rows[excess < min(np.median(excess[at]) / 2, 0)]
        back = np.searchsorted(like_new, lives.stop) > np.searchsorted(like_new, first)
        back &= fails & ~at_once
        if back.any():
            names = histories.names(lives.track[back])
            message = (
                f"After reaching the level, {level.column!r} returns more than halfway to its "
                f"starting value in unit(s) {listing(names)}. Those readings are left out."
            )
            fix = "If parts were changed, give their dates with --replacements."
            notices.append(Notice("reset_after_level", message, fix, values={"units": names}))
    return replace(
        lives,
        stop=np.where(fails, first + 1, lives.stop),
        end=np.where(fails, histories.time[np.minimum(first, len(histories.time) - 1)], lives.end),
        kind=np.where(fails, FAILED, lives.kind).astype(np.int8),
    )
