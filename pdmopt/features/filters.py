"""Causal filters that run within each unit, on all units at once."""

from typing import TypeVar

import numpy as np

from pdmopt.arrays import Float32Array, FloatArray, IntArray
from pdmopt.fleet.fleet import Timeline

Values = TypeVar("Values", FloatArray, Float32Array)

_NEGLIGIBLE = 1e-6


def position_in_unit(timeline: Timeline) -> IntArray:
    return np.arange(timeline.n_rows) - timeline.offsets[timeline.unit_of_row]


def fill_forward(values: Values, timeline: Timeline) -> Values:
    """Replace each NaN, in place, with the unit's latest earlier value if there is one."""
    rows, start = np.arange(timeline.n_rows), timeline.offsets[timeline.unit_of_row]
    for column in np.flatnonzero(np.isnan(values).any(axis=0)):
        source = np.maximum.accumulate(np.where(np.isnan(values[:, column]), start, rows))
        values[:, column] = values[source, column]
    return values


def _decayed_sums(values: Values, position: IntArray, decay: float) -> Values:
    """s[i] = values[i] + decay * s[i - 1] within a unit, in log2(length) passes."""
    sums, lag, longest = values.copy(), 1, position.max(initial=0)
    while lag <= longest and decay**lag > _NEGLIGIBLE:
        factor = ((position[lag:] >= lag) * decay**lag).astype(values.dtype)
        sums[lag:] += factor[:, None] * sums[:-lag]
        lag *= 2
    return sums


def smooth(values: Values, timeline: Timeline, span: float) -> Values:
    """The exponentially weighted mean of about the last `span` readings, shape (rows, columns)."""
    if span <= 1:
        return values
    decay, position = 1 - 1 / span, position_in_unit(timeline)
    sums = _decayed_sums(values, position, decay)
    sums /= ((1 - decay ** (position + 1.0)) * span).astype(values.dtype)[:, None]
    return sums


def scatter(values: FloatArray, timeline: Timeline, span: float) -> FloatArray:
    """The smoothed size of the steps between a unit's readings; its first step counts as 0."""
    steps = np.abs(np.diff(values, axis=0, prepend=values[:1]))
    steps[timeline.offsets[:-1]] = 0
    return smooth(steps, timeline, span)


def initial_level(values: Values, timeline: Timeline, count: int) -> Values:
    """The mean of the unit's first `count` readings, or of all so far until there are as many."""
    position = position_in_unit(timeline)
    early = position < count
    means = _decayed_sums(values[early], position[early], 1.0)
    means /= (position[early] + 1).astype(values.dtype)[:, None]
    return np.take(means, np.cumsum(early) - 1, axis=0)
