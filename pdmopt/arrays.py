"""Array types, and operations on flat arrays that offsets cut into segments."""

import numpy as np
from numpy.typing import NDArray

FloatArray = NDArray[np.float64]
Float32Array = NDArray[np.float32]
IntArray = NDArray[np.int64]
BoolArray = NDArray[np.bool_]


def offsets_of(lengths: IntArray) -> IntArray:
    """Segment i of the given lengths is `offsets[i]:offsets[i + 1]`."""
    return np.concatenate(([0], np.cumsum(lengths))).astype(np.int64)


def segment_of(offsets: IntArray) -> IntArray:
    """The segment that each element belongs to."""
    return np.repeat(np.arange(len(offsets) - 1), np.diff(offsets))


def ranges(starts: IntArray, lengths: IntArray) -> IntArray:
    """The concatenation of `arange(start, start + length)` for each pair."""
    offsets = offsets_of(lengths)
    return np.repeat(starts - offsets[:-1], lengths) + np.arange(offsets[-1])


def first_true(flags: BoolArray, offsets: IntArray) -> IntArray:
    """The index of each segment's first true flag, or -1 where it has none."""
    hits = np.append(np.flatnonzero(flags), len(flags))
    first = hits[np.searchsorted(hits, offsets[:-1])]
    return np.where(first < offsets[1:], first, -1)
