"""Causal filters that run within each life, on all lives at once."""

from typing import NamedTuple, TypeVar

import numpy as np
from scipy.linalg.lapack import dtbtrs

from pdmopt.arrays import Float32Array, FloatArray, IntArray
from pdmopt.fleet.fleet import Timeline

Values = TypeVar("Values", FloatArray, Float32Array)

_INTERVAL_SPAN = 10


def position_in_unit(timeline: Timeline) -> IntArray:
    """Each row's index within its life, from 0."""
    return np.arange(timeline.n_rows) - timeline.offsets[timeline.unit_of_row]


def first_row_within(timeline: Timeline, span: float) -> IntArray:
    """For each row, its life's earliest row that is at most `span` of time before it."""
    # Complex numbers order by real part first, which keeps the search within each life.
    keys = timeline.unit_of_row + 1j * timeline.time
    return np.searchsorted(keys, keys - 1j * span)


def fill_forward(values: Values, timeline: Timeline) -> Values:
    """Replace each NaN, in place, with the life's latest earlier value if there is one."""
    rows = np.arange(timeline.n_rows)
    start = timeline.offsets[timeline.unit_of_row]
    for column in np.flatnonzero(np.isnan(values).any(axis=0)):
        source = np.maximum.accumulate(np.where(np.isnan(values[:, column]), start, rows))
        values[:, column] = values[source, column]
    return values


def _decayed_sums(values: Values, position: IntArray, decay: float) -> Values:
    """s[i] = values[i] + decay * s[i - 1] within a life, solved as a bidiagonal system."""
    if not values.size:
        return values.copy()
    bands = np.ones((2, len(position)), order="F")
    bands[1, :-1] = -decay * (position[1:] > 0)
    sums: Values = dtbtrs(bands, values, uplo="L", diag="U")[0].astype(values.dtype, copy=False)
    return sums


def smooth(
    values: Values, timeline: Timeline, span: float, rows: IntArray | slice = slice(None)
) -> Values:
    """The exponentially weighted mean of about the last `span` readings, shape (rows, columns)."""
    if span <= 1:
        return values[rows]
    decay = 1 - 1 / span
    position = position_in_unit(timeline)
    sums = _decayed_sums(values, position, decay)[rows]
    weights = (1 - decay ** np.arange(1.0, position.max(initial=0) + 2)) * span
    sums /= weights.astype(values.dtype)[position[rows], None]
    return sums


def scatter(values: FloatArray, timeline: Timeline, span: float) -> FloatArray:
    """The smoothed absolute difference of successive readings. A life's first one is 0."""
    steps = np.abs(np.diff(values, axis=0, prepend=values[:1]))
    steps[timeline.offsets[:-1]] = 0
    return smooth(steps, timeline, span)


def initial_level(values: Values, timeline: Timeline, count: int) -> Values:
    """The mean of the life's first `count` readings, or of all so far until there are as many."""
    position = position_in_unit(timeline)
    early = position < count
    means = _decayed_sums(values[early], position[early], 1.0)
    means /= (position[early] + 1).astype(values.dtype)[:, None]
    return np.take(means, np.cumsum(early) - 1, axis=0)


def despike(values: Values, timeline: Timeline) -> Values:
    """The median of each reading and the two before it, which no single outlier moves."""
    rows = np.arange(timeline.n_rows)
    first = timeline.offsets[timeline.unit_of_row]
    last, older = (values[np.maximum(rows - lag, first)] for lag in (1, 2))
    return np.clip(values, np.minimum(last, older), np.maximum(last, older))


class Lines(NamedTuple):
    """Exponentially weighted moments of values and times, for a least-squares line at each row.

    Attributes:
        variance: Of the times. It has one column.
        lag: The row's time minus the mean time. It has one column.
    """

    mean: FloatArray
    covariance: FloatArray
    variance: FloatArray
    lag: FloatArray

    def fit(
        self, penalty: FloatArray | float, prior_slope: FloatArray | float = 0.0
    ) -> tuple[FloatArray, FloatArray]:
        """The level now and the slope, which a ridge penalty shrinks toward the prior slope."""
        slope = (self.covariance + penalty * prior_slope) / (self.variance + penalty)
        return self.mean + slope * self.lag, slope


def local_lines(
    values: FloatArray, timeline: Timeline, span: float, rows: IntArray | slice
) -> Lines:
    """The moments at the `rows`, over about the last `span` readings."""
    first = timeline.offsets[timeline.unit_of_row]
    time = (timeline.time - timeline.time[first])[:, None]
    change = values - values[first]
    means = smooth(np.hstack((time, time**2, change, time * change)), timeline, span, rows)
    centre = means[:, :1]
    level, product = np.hsplit(means[:, 2:], 2)
    variance = means[:, 1:2] - centre**2
    lag = time[rows] - centre
    return Lines(level + values[first[rows]], product - centre * level, variance, lag)


def sampling_interval(timeline: Timeline, step: float) -> FloatArray:
    """The smoothed time between a life's readings, starting from the usual `step`."""
    gaps = np.diff(timeline.time, prepend=0.0)
    gaps[timeline.offsets[:-1]] = step
    return smooth(gaps[:, None], timeline, _INTERVAL_SPAN)[:, 0]
