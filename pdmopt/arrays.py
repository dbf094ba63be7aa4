"""Array types, and operations on flat arrays that offsets cut into segments."""

from typing import TypeVar

import numpy as np
from numpy.typing import NDArray

FloatArray = NDArray[np.float64]
Float32Array = NDArray[np.float32]
IntArray = NDArray[np.int64]
BoolArray = NDArray[np.bool_]
_Item = TypeVar("_Item", bound=np.generic)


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


def thin(items: NDArray[_Item], most: int) -> NDArray[_Item]:
    """Every k-th item, with the smallest k that is above len(items) / most."""
    return items[:: len(items) // most + 1]


def evenly_spaced(items: NDArray[_Item], most: int) -> NDArray[_Item]:
    """At most this many items, evenly spaced from the first to the last."""
    places = np.linspace(0, len(items) - 1, min(most, len(items)))
    return items[places.round().astype(np.int64)]
