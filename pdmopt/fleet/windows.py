"""Windows cut from histories, as fleets of their own."""

from dataclasses import replace

import numpy as np

from pdmopt.arrays import IntArray, offsets_of, ranges
from pdmopt.fleet.fleet import Fleet, Timeline


def first_rows(timeline: Timeline) -> IntArray:
    return timeline.offsets[:-1]


def last_rows(timeline: Timeline) -> IntArray:
    return timeline.offsets[1:] - 1


def evenly(items: IntArray, most: int) -> IntArray:
    """At most so many of the items, evenly spread."""
    return items if len(items) <= most else items[np.arange(most) * len(items) // most]


def stitched(fleet: Fleet, rows: IntArray, counts: IntArray) -> Fleet:
    """Running lives, the i-th from the next `counts[i]` rows. A missing start is late entry."""
    timeline = fleet.timeline
    offsets = offsets_of(counts)
    first = rows[offsets[:-1]]
    life = timeline.unit_of_row[first]
    entry = np.where(first > timeline.offsets[life], timeline.time[first], timeline.entry[life])
    unknown = np.isnan(timeline.entry[life])
    time = timeline.time[rows] - np.repeat(np.where(unknown, timeline.time[first], 0.0), counts)
    cut = Timeline(
        units=tuple(map(str, range(len(counts)))),
        offsets=offsets,
        time=time,
        end_time=time[offsets[1:] - 1],
        failed=np.zeros(len(counts), dtype=bool),
        entry=np.where(unknown, np.nan, entry),
    )
    return Fleet(cut, fleet.sensors, fleet.readings[rows])


def windows(fleet: Fleet, ends: IntArray, length: int | None = None) -> Fleet:
    """The last `length` readings up to each of the rows `ends`; by default all of them."""
    timeline = fleet.timeline
    counts = np.minimum(
        ends + 1 - timeline.offsets[timeline.unit_of_row[ends]], length or timeline.n_rows
    )
    return stitched(fleet, ranges(ends + 1 - counts, counts), counts)


def without_ages(fleet: Fleet, entry: float = np.nan) -> Fleet:
    """The fleet as if its ages were unknown: times count from each life's first reading."""
    timeline = fleet.timeline
    start = timeline.time[first_rows(timeline)]
    counted = replace(
        timeline,
        time=timeline.time - start[timeline.unit_of_row],
        end_time=timeline.end_time - start,
        entry=np.full(timeline.n_units, entry),
    )
    return replace(fleet, timeline=counted)
