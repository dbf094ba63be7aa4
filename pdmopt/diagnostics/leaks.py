"""The leak guard: sensors that were computed from the failure time, whatever their name.

An honest sensor follows wear, which differs from unit to unit. A leak is the same function of
the remaining life in every unit, almost without scatter, and no clock explains it.
"""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np
from scipy.optimize import isotonic_regression

from pdmopt.arrays import BoolArray, FloatArray, IntArray
from pdmopt.diagnostics.constant_leaks import copies_ending, copies_lifetime, unexplained
from pdmopt.fleet.fleet import Fleet, Timeline
from pdmopt.tables.names import bare

# The most of a leak's variance that its source may leave unexplained. Wear that ends at a fixed
# limit resembles the share of life used, so that limit is the stricter one.
_REMAINING_SCATTER = 0.01
_SHARE_SCATTER = 0.003
_SAME_END_SCATTER = 0.001
# A leak also leaves at most this part of what age leaves unexplained.
_OF_AGE_SCATTER = 0.2
# A counter keeps this close to the time, in steps, as it may be rounded to one.
_COUNTER_SLACK = 0.5
# A constant of each life may carry this share of noise, if that does not follow the age.
_CONSTANT_NOISE = 0.05
_CONSTANT_TREND = 0.25

_MOST_UNITS = 200
_ROWS_PER_UNIT = 50
_FEWEST_ROWS = 10
_MOST_CLASSES = 12


@dataclass(frozen=True, eq=False)
class _Probe:
    """Some rows of the lives whose end is known, and what a leak could be made from.

    Attributes:
        watched: The time since the life's first reading.
        entry: As in `Lives`: 0 if it was seen from new, NaN if its age is unknown.
    """

    rows: IntArray
    unit: IntArray
    age: FloatArray
    remaining: FloatArray
    lifetime: FloatArray
    watched: FloatArray
    entry: FloatArray

    @property
    def n_units(self) -> int:
        return len(np.unique(self.unit))

    def where(self, chosen: BoolArray) -> "_Probe":
        return _Probe(*(values[chosen] for values in vars(self).values()))


def find_leaks(fleet: Fleet, keep: Sequence[str] = (), level: str | None = None) -> dict[str, str]:
    """The sensors that give away the answer, each with the reason.

    Args:
        keep: Sensors or text columns that are never reported.
        level: The sensor whose level defines failure. The failure time was computed from it, and
            not the other way round.
    """
    timeline = fleet.timeline
    probe = _probe(timeline)
    kept = {name.strip().casefold() for name in keep}
    sampled = dict(zip(fleet.sensors, fleet.readings[probe.rows].T.astype(np.float64), strict=True))
    defining = next((x for name, x in sampled.items() if level and bare(name) == bare(level)), None)
    leaks = {}
    for index, (sensor, values) in enumerate(sampled.items()):
        if defining is not None and _restates(values, defining):
            continue
        if reason := _reason(values, probe, timeline):
            leaks[sensor] = reason
        elif copies_ending(
            fleet.readings[timeline.offsets[:-1], index].astype(float), timeline.failed
        ):
            leaks[sensor] = "gives away which units fail"
    for sensor in [name for name in leaks if "=" in name]:
        group = [name for name in sampled if name.startswith(sensor.partition("=")[0] + "=")]
        # The other values of a text column would give away the one that leaks. Counts would not.
        totals = sum(sampled[name] for name in group)
        if np.mean(np.isclose(totals, 1) | np.isnan(totals)) > 0.5:
            leaks = dict.fromkeys(group, leaks[sensor]) | leaks
    return {
        name: leaks[name]
        for name in fleet.sensors
        if name in leaks and kept.isdisjoint((name.casefold(), name.partition("=")[0].casefold()))
    }


def _has_failures(timeline: Timeline) -> bool:
    return bool(timeline.failed.sum() >= 3)


def _probe(timeline: Timeline) -> _Probe:
    # With too few failures to compare, a leak still shows against the end of observation.
    units = (
        np.flatnonzero(timeline.failed) if _has_failures(timeline) else np.arange(timeline.n_units)
    )
    units = units[np.linspace(0, len(units) - 1, min(len(units), _MOST_UNITS)).astype(np.int64)]
    picks = [np.empty(0, dtype=np.int64)]
    for unit in units:
        length = timeline.offsets[unit + 1] - timeline.offsets[unit]
        # Evenly spread, plus ever closer to the end, where a label of a short horizon changes.
        back = np.append(np.linspace(1, length, _ROWS_PER_UNIT), np.geomspace(1, length, 10))
        picks.append(timeline.offsets[unit + 1] - np.unique(np.round(back).astype(np.int64))[::-1])
    rows = np.concatenate(picks)
    unit_of_row = timeline.unit_of_row[rows]
    age = timeline.time[rows]
    lifetime = timeline.end_time[unit_of_row]
    watched = age - timeline.time[timeline.offsets[unit_of_row]]
    return _Probe(
        rows, unit_of_row, age, lifetime - age, lifetime, watched, timeline.entry[unit_of_row]
    )


def _restates(values: FloatArray, level: FloatArray) -> bool:
    """Whether this is the sensor that defines failure, perhaps on another scale."""
    both = ~np.isnan(values + level)
    if np.array_equal(values, level, equal_nan=True):
        return True
    return both.sum() >= _FEWEST_ROWS and unexplained(values[both], level[both]) < 1e-6


def _reason(values: FloatArray, probe: _Probe, timeline: Timeline) -> str | None:
    known = ~np.isnan(values)
    if not known.all() and _follows(known.astype(np.float64), probe, probe.remaining, 0.001):
        return "is filled in or empty according to the remaining life"
    values = values[known]
    probe = probe.where(known)
    if len(values) < 3 or np.ptp(values) == 0:
        return None
    if _is_lifetime(values, probe):
        return "gives away each unit's failure time"
    if _is_counter(values, probe, timeline):
        return None
    levels = np.unique(values)
    if _follows(_ranks(values), probe, probe.remaining, _REMAINING_SCATTER):
        few = len(levels) <= _MOST_CLASSES
        return "is a label made from the remaining life" if few else "follows the remaining life"
    # Where endings were logged, the histories are whole, and a countdown runs to something else.
    may_be_cut = timeline.n_machines == timeline.n_units
    if _is_capped_remaining(values, probe) or (may_be_cut and _counts_down(values, probe)):
        return "follows the remaining life"
    share = np.divide(probe.age, probe.lifetime, out=np.ones(len(values)), where=probe.lifetime > 0)
    if _follows(_ranks(values), probe, share, _SHARE_SCATTER) or _runs_to_one_value(values, probe):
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
    return scatter < limit and scatter < _OF_AGE_SCATTER * _clock_scatter(values, probe) - 1e-12


def _clock_scatter(values: FloatArray, probe: _Probe) -> float:
    return min(_scatter(values, probe.age), _scatter(values, probe.watched))


def _is_capped_remaining(values: FloatArray, probe: _Probe) -> bool:
    """a + b min(RUL, cap) with noise, which shuffles the ranks of the flat part."""
    if not _changes_in_most_units(values, probe):
        return False
    if _scatter(values, probe.remaining) > _REMAINING_SCATTER:
        return False
    caps = np.quantile(probe.remaining, np.linspace(0.1, 1, 46))
    scatter = min(unexplained(values, np.minimum(probe.remaining, cap)) for cap in caps)
    return scatter < min(_REMAINING_SCATTER / 2, _OF_AGE_SCATTER * _clock_scatter(values, probe))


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


def _within(values: FloatArray, probe: _Probe) -> FloatArray:
    """Each value less its unit's mean."""
    codes = np.unique(probe.unit, return_inverse=True)[1]
    return np.asarray(values - _unit_means(values, probe)[0][codes])


def _is_counter(values: FloatArray, probe: _Probe, timeline: Timeline) -> bool:
    """A clock, such as the machine's age. Unlike a leak, it differs from failure to failure."""
    elapsed = _within(probe.age, probe)
    rate = _within(values, probe) @ elapsed / max(float(elapsed @ elapsed), 1e-300)
    if rate <= 0:
        return False
    at_end, within = _unit_means(values / rate + probe.remaining, probe)
    slack = (_COUNTER_SLACK * timeline.step) ** 2
    steady = within < min(slack, _REMAINING_SCATTER * elapsed.var())
    return bool(steady and (at_end.var() > slack or not _has_failures(timeline)))


def _runs_to_one_value(values: FloatArray, probe: _Probe) -> bool:
    """The share of life used where ages are not whole: straight lines that meet at failure."""
    if not probe.entry.any() or not _changes_in_most_units(values, probe) or probe.n_units < 5:
        return False
    codes = np.unique(probe.unit, return_inverse=True)[1]

    def off_the_lines(each: FloatArray) -> FloatArray:
        squares = np.maximum(np.bincount(codes, probe.remaining**2), 1e-300)
        slopes = np.bincount(codes, each * probe.remaining) / squares
        return np.asarray(each - slopes[codes] * probe.remaining)

    left = off_the_lines(values)
    ones = off_the_lines(np.ones(len(values)))
    left -= ones * (left @ ones) / max(float(ones @ ones), 1e-300)
    limit = min(_SAME_END_SCATTER, _OF_AGE_SCATTER * _clock_scatter(values, probe))
    return bool(np.mean(left**2) < limit * _within(values, probe).var())


def _is_lifetime(values: FloatArray, probe: _Probe) -> bool:
    means, within = _unit_means(values, probe)
    trend = 1 - unexplained(_within(values, probe), _within(probe.age, probe))
    if within > _CONSTANT_NOISE * values.var() or (
        within > 1e-12 * values.var() and trend > _CONSTANT_TREND
    ):
        return False
    first = np.unique(probe.unit, return_index=True)[1]
    lifetimes = probe.lifetime[first]
    starts = (probe.age - probe.watched)[first]
    aged = ~np.isnan(probe.entry[first])
    return (
        copies_lifetime(means, lifetimes, starts)
        or copies_lifetime(means[aged], lifetimes[aged], starts[aged])
        or copies_lifetime(means, lifetimes - starts, starts)
    )
