"""--fails-at: a life ends when a reading first reaches a level."""

from __future__ import annotations

import re
from dataclasses import dataclass, replace

import numpy as np

from pdmopt.errors import InputError
from pdmopt.notices import Notice
from pdmopt.records.events.vocabulary import FAILED
from pdmopt.records.layouts.channels import Channel
from pdmopt.records.layouts.histories import Histories
from pdmopt.records.lives.intervals import LifeIntervals
from pdmopt.tables.names import listing

_FORM = re.compile(r"(.*[^<>=\s])\s*([<>])(=?)\s*([^<>=]+)", re.DOTALL)
_LARGEST = float(np.finfo(np.float32).max)


@dataclass(frozen=True)
class Level:
    column: str
    limit: float
    rises: bool
    inclusive: bool

    @classmethod
    def parse(cls, text: str) -> Level:
        match = _FORM.fullmatch(text.strip().replace("≥", ">=").replace("≤", "<="))
        try:
            limit = float(match[4]) if match else np.nan
        except ValueError:
            limit = np.nan
        if match is None or not abs(limit) <= _LARGEST:
            raise InputError(
                f"--fails-at is {text[:60]!r}. Give a column, >= or <=, and a number with a "
                "decimal point, in quotes for the shell: --fails-at 'wear>=0.8'."
            )
        return cls(match[1], limit, rises=match[2] == ">", inclusive=bool(match[3]))

    def excess(self, channel: Channel) -> np.ndarray:
        """How far past the level each reading is, at the precision of the readings."""
        above = channel.values.astype(np.float64) - float(np.float32(self.limit))
        return above if self.rises else -above


def end_at_level(
    histories: Histories, spans: LifeIntervals, level: Level, channel: Channel
) -> LifeIntervals:
    """A life's later readings are left out: a dip below the level is no repair."""
    excess = level.excess(channel)
    notices = histories.table.notices
    reached = channel.rows[excess >= 0 if level.inclusive else excess > 0]
    first = np.append(reached, len(histories.time))[np.searchsorted(reached, spans.start)]
    fails = first < spans.stop
    if (at_once := fails & (first == spans.start)).any():
        notices.append(
            Notice(
                "todo",
                f"Unit(s) {listing(histories.names(spans.track[at_once]))} are past the level of "
                "--fails-at at their first reading. Check the level and its direction.",
            )
        )
    if len(excess):
        at = np.minimum(np.searchsorted(channel.rows, spans.start), len(excess) - 1)
        like_new = channel.rows[excess < min(np.median(excess[at]) / 2, 0)]
        back = np.searchsorted(like_new, spans.stop) > np.searchsorted(like_new, first)
        if (back := back & fails & ~at_once).any():
            notices.append(
                Notice(
                    "todo",
                    f"After reaching the level, {level.column!r} goes far back in unit(s) "
                    f"{listing(histories.names(spans.track[back]))}, and those readings are left out. "
                    "If parts were changed, give their dates with --replacements.",
                )
            )
    return replace(
        spans,
        stop=np.where(fails, first + 1, spans.stop),
        end=np.where(fails, histories.time[np.minimum(first, len(histories.time) - 1)], spans.end),
        kind=np.where(fails, FAILED, spans.kind).astype(np.int8),
    )
