"""Parts of histories, as fleets of their own."""

from dataclasses import replace

import numpy as np

from pdmopt.arrays import IntArray, offsets_of, ranges
from pdmopt.fleet.fleet import Fleet, Timeline


def first_rows(line: Timeline) -> IntArray:
    return line.offsets[:-1]


def last_rows(line: Timeline) -> IntArray:
    return line.offsets[1:] - 1


def evenly(items: IntArray, most: int) -> IntArray:
    """At most so many of the items, evenly spread."""
    return items if len(items) <= most else items[np.arange(most) * len(items) // most]


def stitched(fleet: Fleet, rows: IntArray, counts: IntArray) -> Fleet:
    """Running lives made of `counts` of the `rows` each. One that lacks its start enters late."""
    line, offsets = fleet.timeline, offsets_of(counts)
    first = rows[offsets[:-1]]
    life = line.unit_of_row[first]
    entry = np.where(first > line.offsets[life], line.time[first], line.entry[life])
    unknown = np.isnan(line.entry[life])
    time = line.time[rows] - np.repeat(np.where(unknown, line.time[first], 0.0), counts)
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
    line = fleet.timeline
    counts = np.minimum(ends + 1 - line.offsets[line.unit_of_row[ends]], length or line.n_rows)
    return stitched(fleet, ranges(ends + 1 - counts, counts), counts)


def without_ages(fleet: Fleet, entry: float = np.nan) -> Fleet:
    """As dates alone would give them: counted from the first reading."""
    line = fleet.timeline
    start = line.time[first_rows(line)]
    counted = replace(
        line,
        time=line.time - start[line.unit_of_row],
        end_time=line.end_time - start,
        entry=np.full(line.n_units, entry),
    )
    return replace(fleet, timeline=counted)
