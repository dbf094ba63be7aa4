"""The leak guard: sensors that were computed from the failure time, whatever their name.

An honest sensor follows wear, which differs from unit to unit. A leak is the same function of
the remaining life in every unit, almost without scatter, and age alone does not explain it.
"""

from collections.abc import Sequence
from dataclasses import dataclass
from math import comb

import numpy as np
from scipy.optimize import isotonic_regression
from scipy.special import betainc

from pdmopt.arrays import BoolArray, FloatArray, IntArray
from pdmopt.fleet.fleet import Fleet, Timeline

# The most of a leak's variance that its source may leave unexplained. Wear that ends at a fixed
# limit resembles the share of life used, so that limit is the stricter one.
_REMAINING_SCATTER = 0.01
_SHARE_SCATTER = 0.003
_LIFETIME_SCATTER = 0.01
# A leak also leaves at most this part of what age leaves unexplained.
_OF_AGE_SCATTER = 0.2
# Matches between per-unit values count only if they are less likely than this by chance.
_CHANCE = 1e-4

_MOST_UNITS = 200
_ROWS_PER_UNIT = 50
_FEWEST_ROWS = 10
_MOST_CLASSES = 12


@dataclass(frozen=True, eq=False)
class _Probe:
    """Some rows of the units whose end is known, and what a leak could be made from."""

    rows: IntArray
    unit: IntArray
    age: FloatArray
    remaining: FloatArray
    lifetime: FloatArray

    @property
    def n_units(self) -> int:
        return len(np.unique(self.unit))

    def where(self, chosen: BoolArray) -> "_Probe":
        return _Probe(*(values[chosen] for values in vars(self).values()))


def find_leaks(fleet: Fleet, keep: Sequence[str] = ()) -> dict[str, str]:
    """The sensors that give away the answer, each with the reason.

    Args:
        keep: Sensors or text columns that are never reported.
    """
    line = fleet.timeline
    probe = _probe(line)
    kept = {name.strip().casefold() for name in keep}
    leaks = {}
    for index, sensor in enumerate(fleet.sensors):
        values = fleet.readings[:, index]
        if reason := _reason(values[probe.rows].astype(np.float64), probe) or _outcome(
            values[line.offsets[:-1]].astype(np.float64), line.failed
        ):
            leaks[sensor] = reason
    # The other values of a text column would give away the one that leaks.
    indicators = {name: name.partition("=")[0] for name in fleet.sensors if "=" in name}
    for sensor, column in indicators.items():
        if sensor in leaks:
            leaks = {n: leaks[sensor] for n, c in indicators.items() if c == column} | leaks
    return {
        name: leaks[name]
        for name in fleet.sensors
        if name in leaks and kept.isdisjoint((name.casefold(), name.partition("=")[0].casefold()))
    }


def _probe(line: Timeline) -> _Probe:
    # With too few failures to compare, a leak still shows against the end of observation.
    units = np.flatnonzero(line.failed) if line.failed.sum() >= 3 else np.arange(line.n_units)
    units = units[np.linspace(0, len(units) - 1, min(len(units), _MOST_UNITS)).astype(np.int64)]
    picks = [np.empty(0, dtype=np.int64)]
    for unit in units:
        length = line.offsets[unit + 1] - line.offsets[unit]
        # Evenly spread, plus ever closer to the end, where a label of a short horizon changes.
        back = np.append(np.linspace(1, length, _ROWS_PER_UNIT), np.geomspace(1, length, 10))
        picks.append(line.offsets[unit + 1] - np.unique(np.round(back).astype(np.int64))[::-1])
    rows = np.concatenate(picks)
    unit_of_row = line.unit_of_row[rows]
    age, lifetime = line.time[rows], line.end_time[unit_of_row]
    return _Probe(rows, unit_of_row, age, lifetime - age, lifetime)


def _reason(values: FloatArray, probe: _Probe) -> str | None:
    known = ~np.isnan(values)
    if not known.all() and _follows(known.astype(np.float64), probe, probe.remaining, 0.001):
        return "is filled in or empty according to the remaining life"
    values, probe = values[known], probe.where(known)
    if len(values) < 3 or np.ptp(values) == 0:
        return None
    if _is_lifetime(values, probe):
        return "gives away each unit's failure time"
    levels = np.unique(values)
    if _follows(_ranks(values), probe, probe.remaining, _REMAINING_SCATTER):
        few = len(levels) <= _MOST_CLASSES
        return "is a label made from the remaining life" if few else "follows the remaining life"
    if _is_capped_remaining(values, probe) or _counts_down(values, probe):
        return "follows the remaining life"
    share = np.divide(probe.age, probe.lifetime, out=np.ones(len(values)), where=probe.lifetime > 0)
    if _follows(_ranks(values), probe, share, _SHARE_SCATTER):
        return "follows the share of life used"
    if len(levels) <= _MOST_CLASSES and _is_class_label(values, probe):
        return "is a label made from the remaining life"
    return None


def _is_class_label(values: FloatArray, probe: _Probe) -> bool:
    """Classes numbered in any order, or the indicator of a class in mid-life."""
    final = values == values[probe.remaining.argmin()]
    earlier = probe.remaining >= probe.remaining[~final].min()
    return any(
        _follows(flags.astype(np.float64), part, part.remaining, _REMAINING_SCATTER)
        for flags, part in ((final, probe), (final[earlier], probe.where(earlier)))
    )


def _ranks(values: FloatArray) -> FloatArray:
    _, codes, counts = np.unique(values, return_inverse=True, return_counts=True)
    return np.asarray((np.cumsum(counts) - counts / 2)[codes])


def _scatter(values: FloatArray, source: FloatArray) -> float:
    """The share of variance that the best rising or falling function of `source` leaves."""
    _, codes, counts = np.unique(source.astype(np.float32), return_inverse=True, return_counts=True)
    means = np.bincount(codes, values) / counts
    fits = (isotonic_regression(means, weights=counts, increasing=up).x for up in (True, False))
    return float(min(np.mean((values - fit[codes]) ** 2) for fit in fits) / values.var())


def _changes_in_most_units(values: FloatArray, probe: _Probe) -> bool:
    """A blip in one unit fits any story."""
    changing = np.unique(probe.unit[1:][(np.diff(values) != 0) & (np.diff(probe.unit) == 0)])
    enough = max(2, min(3, probe.n_units), probe.n_units / 3)
    return len(values) >= _FEWEST_ROWS and len(changing) >= enough


def _follows(values: FloatArray, probe: _Probe, source: FloatArray, limit: float) -> bool:
    if not _changes_in_most_units(values, probe):
        return False
    scatter = _scatter(values, source)
    # A few units may wear alike by luck, so they have to agree more closely.
    limit *= min(1.0, (probe.n_units - 1) / 9) ** 2
    return scatter < limit and scatter < _OF_AGE_SCATTER * _scatter(values, probe.age) - 1e-12


def _unexplained(values: FloatArray, source: FloatArray) -> float:
    """1 - r^2 of a straight line."""
    if np.ptp(source) == 0 or np.ptp(values) == 0:
        return 1.0
    return max(0.0, 1 - float(np.corrcoef(values, source)[0, 1]) ** 2)


def _is_capped_remaining(values: FloatArray, probe: _Probe) -> bool:
    """a + b min(RUL, cap) with noise, which shuffles the ranks of the flat part."""
    if not _changes_in_most_units(values, probe):
        return False
    if _scatter(values, probe.remaining) > _REMAINING_SCATTER:
        return False
    caps = np.quantile(probe.remaining, np.linspace(0.1, 1, 46))
    scatter = min(_unexplained(values, np.minimum(probe.remaining, cap)) for cap in caps)
    return scatter < min(_REMAINING_SCATTER / 2, _OF_AGE_SCATTER * _scatter(values, probe.age))


def _unit_means(values: FloatArray, probe: _Probe) -> tuple[FloatArray, float]:
    """Each unit's mean, and the variance within units."""
    _, codes, counts = np.unique(probe.unit, return_inverse=True, return_counts=True)
    means = np.bincount(codes, values) / counts
    return means, float(np.mean((values - means[codes]) ** 2))


def _counts_down(values: FloatArray, probe: _Probe) -> bool:
    """The true remaining life of histories that were cut short: it ends above 0."""
    if not _changes_in_most_units(values, probe) or values.min() < 0:
        return False
    ends, within = _unit_means(values + probe.age, probe)
    return bool(within < 1e-9 * values.var() and ends.var() > 1e-6 * values.var())


def _is_lifetime(values: FloatArray, probe: _Probe) -> bool:
    means, within = _unit_means(values, probe)
    lifetimes, _ = _unit_means(probe.lifetime, probe)
    n_units = len(means)
    # A load with a few levels may well set the lifetime, and is known beforehand.
    n_levels = len(np.unique(means.astype(np.float32)))
    n_lifetimes = len(np.unique(lifetimes.astype(np.float32)))
    if within > 0.05 * values.var() or n_units < 3 or n_levels < min(8, n_lifetimes):
        return False
    scatter = min(_unexplained(means, lifetimes), _unexplained(means, np.log1p(lifetimes)))
    if n_levels == 2:
        return bool(np.allclose(means, lifetimes))
    if scatter < _LIFETIME_SCATTER and betainc(n_units / 2 - 1, 0.5, scatter) < _CHANCE:
        return True
    ranks = _ranks(means.astype(np.float32).astype(np.float64))
    return n_levels >= 8 and _unexplained(ranks, _ranks(lifetimes)) < _LIFETIME_SCATTER


def _outcome(first_values: FloatArray, failed: BoolArray) -> str | None:
    """A copy of the event flag: at its first reading it already tells which units will fail."""
    n_failed = int(failed.sum())
    if comb(min(len(failed), 1000), min(n_failed, len(failed) - n_failed, 10)) < 2 / _CHANCE:
        return None
    values = np.nan_to_num(first_values, nan=np.inf)
    of_surviving = np.unique(values[~failed])
    if len(of_surviving) == 1 and of_surviving[0] not in values[failed]:
        return "gives away which units fail"
    return None
