"""The leak guard: find target leakage, that is, columns computed from the failure time.

A real sensor follows wear, which differs from life to life. A leak is almost the same function
of the remaining useful life (RUL) in every life, and the age alone does not explain it. Fits are
measured by their residual: the share of the column's variance that is left unexplained.
"""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np
from scipy.optimize import isotonic_regression

from pdmopt.arrays import BoolArray, FloatArray, IntArray
from pdmopt.diagnostics.constant_leaks import copies_ending, copies_lifetime, unexplained
from pdmopt.fleet.fleet import Fleet, Timeline
from pdmopt.tables.names import bare

# The largest residual of a leak against the RUL, and against the share of life used. Wear that
# ends at a fixed limit resembles the latter, so those limits are stricter.
_REMAINING_RESIDUAL = 0.01
_SHARE_RESIDUAL = 0.003
_SAME_END_RESIDUAL = 0.001
# A leak's residual is also at most this share of its residual against the age.
_OF_AGE_RESIDUAL = 0.2
# A counter may be rounded, so it may differ from the time by this many sampling intervals.
_COUNTER_TOLERANCE = 0.5
# A per-life constant may have this share of its variance within lives, with this r^2 on the age.
_CONSTANT_NOISE = 0.05
_CONSTANT_TREND = 0.25

_MOST_LIVES = 200
_ROWS_PER_LIFE = 50
_FEWEST_ROWS = 10
_MOST_CLASSES = 12


@dataclass(frozen=True, eq=False)
class _Sample:
    """A sample of rows, with the quantities that a leak could be computed from.

    Attributes:
        elapsed: The time since the life's first reading.
        entry: As in `Lives`: 0 if it was observed from new, NaN if its age is unknown.
    """

    rows: IntArray
    life: IntArray
    age: FloatArray
    remaining: FloatArray
    lifetime: FloatArray
    elapsed: FloatArray
    entry: FloatArray

    @property
    def n_lives(self) -> int:
        return len(np.unique(self.life))

    def where(self, chosen: BoolArray) -> "_Sample":
        return _Sample(*(values[chosen] for values in vars(self).values()))

    def demeaned(self, values: FloatArray) -> tuple[FloatArray, FloatArray]:
        """Each life's mean, and each value less its life's mean."""
        _, codes, counts = np.unique(self.life, return_inverse=True, return_counts=True)
        means = np.bincount(codes, values) / counts
        return means, values - means[codes]


def find_leaks(fleet: Fleet, keep: Sequence[str] = (), level: str | None = None) -> dict[str, str]:
    """The sensors that leak the failure time or the outcome, each with the reason.

    Args:
        keep: Sensors or text columns that are never reported.
        level: The sensor whose level defines failure. The failure time was computed from it, and
            not the other way round.
    """
    timeline = fleet.timeline
    sample = _sample_rows(timeline)
    readings = fleet.readings[sample.rows].astype(np.float64)
    columns = dict(zip(fleet.sensors, readings.T, strict=True))
    first_readings = fleet.readings[timeline.offsets[:-1]].astype(np.float64)
    defining = next((x for name, x in columns.items() if level and bare(name) == bare(level)), None)
    leaks = {}
    for index, (sensor, values) in enumerate(columns.items()):
        if defining is not None and _is_same_sensor(values, defining):
            continue
        if reason := _leak_reason(values, sample, timeline):
            leaks[sensor] = reason
        elif copies_ending(first_readings[:, index], timeline.failed):
            leaks[sensor] = "gives away which units fail"
    for sensor in [name for name in leaks if "=" in name]:
        group = [name for name in columns if name.startswith(sensor.partition("=")[0] + "=")]
        # The other values of a text column would give away the one that leaks. Counts would not.
        totals = sum(columns[name] for name in group)
        if np.mean(np.isclose(totals, 1) | np.isnan(totals)) > 0.5:
            leaks = dict.fromkeys(group, leaks[sensor]) | leaks
    return {
        name: leaks[name] for name in fleet.sensors if name in leaks and not is_kept(name, keep)
    }


def is_kept(sensor: str, keep: Sequence[str]) -> bool:
    """Whether --keep names this sensor, or the text column that it was made from."""
    names = (sensor.casefold(), sensor.partition("=")[0].casefold())
    return any(name.strip().casefold() in names for name in keep)


def _has_failures(timeline: Timeline) -> bool:
    return bool(timeline.failed.sum() >= 3)


def _sample_rows(timeline: Timeline) -> _Sample:
    # With too few failures to compare, a leak still shows against the end of observation.
    lives = np.flatnonzero(timeline.failed | (not _has_failures(timeline)))
    lives = lives[np.linspace(0, len(lives) - 1, min(len(lives), _MOST_LIVES)).astype(np.int64)]
    picks = [np.empty(0, dtype=np.int64)]
    for each in lives:
        length = timeline.offsets[each + 1] - timeline.offsets[each]
        # Evenly spread, plus ever closer to the end, where a label of a short horizon changes.
        back = np.append(np.linspace(1, length, _ROWS_PER_LIFE), np.geomspace(1, length, 10))
        picks.append(timeline.offsets[each + 1] - np.unique(np.round(back).astype(np.int64))[::-1])
    rows = np.concatenate(picks)
    life = timeline.unit_of_row[rows]
    age = timeline.time[rows]
    lifetime = timeline.end_time[life]
    elapsed = age - timeline.time[timeline.offsets[life]]
    return _Sample(rows, life, age, lifetime - age, lifetime, elapsed, timeline.entry[life])


def _is_same_sensor(values: FloatArray, level: FloatArray) -> bool:
    """Whether this is the sensor that defines failure, perhaps on another scale."""
    both = ~np.isnan(values + level)
    if np.array_equal(values, level, equal_nan=True):
        return True
    return both.sum() >= _FEWEST_ROWS and unexplained(values[both], level[both]) < 1e-6


def _leak_reason(values: FloatArray, sample: _Sample, timeline: Timeline) -> str | None:
    known = ~np.isnan(values)
    if not known.all() and _follows(known.astype(np.float64), sample, sample.remaining, 0.001):
        return "is filled in or empty according to the remaining life"
    values = values[known]
    sample = sample.where(known)
    if len(values) < 3 or np.ptp(values) == 0:
        return None
    if _is_lifetime(values, sample):
        return "gives away each unit's failure time"
    if _is_counter(values, sample, timeline):
        return None
    few = len(np.unique(values)) <= _MOST_CLASSES
    ranks = _ranks(values)
    if _follows(ranks, sample, sample.remaining, _REMAINING_RESIDUAL):
        return "is a label made from the remaining life" if few else "follows the remaining life"
    # With several lives per machine, no history was cut short, so a countdown is not their RUL.
    may_be_cut = timeline.n_machines == timeline.n_units
    if _is_capped_remaining(values, sample) or (may_be_cut and _counts_down(values, sample)):
        return "follows the remaining life"
    share = np.divide(sample.age, sample.lifetime, np.ones(len(values)), where=sample.lifetime > 0)
    if _follows(ranks, sample, share, _SHARE_RESIDUAL) or _runs_to_one_value(values, sample):
        return "follows the share of life used"
    if few and _is_class_label(values, sample):
        return "is a label made from the remaining life"
    return None


def _is_class_label(values: FloatArray, sample: _Sample) -> bool:
    """Whether these are RUL classes numbered in any order, or the indicator of a middle class."""
    final = values == values[sample.remaining.argmin()]
    earlier = sample.remaining >= sample.remaining[~final].min()
    return any(
        _follows(flags.astype(np.float64), part, part.remaining, _REMAINING_RESIDUAL)
        for flags, part in ((final, sample), (final[earlier], sample.where(earlier)))
    )


def _ranks(values: FloatArray) -> FloatArray:
    _, codes, counts = np.unique(values, return_inverse=True, return_counts=True)
    return np.asarray((np.cumsum(counts) - counts / 2)[codes])


def _isotonic_residual(values: FloatArray, source: FloatArray) -> float:
    """The residual of the better isotonic regression on `source`, rising or falling."""
    _, codes, counts = np.unique(source.astype(np.float32), return_inverse=True, return_counts=True)
    means = np.bincount(codes, values) / counts
    fits = (isotonic_regression(means, weights=counts, increasing=up).x for up in (True, False))
    return float(min(np.mean((values - fit[codes]) ** 2) for fit in fits) / values.var())


def _changes_in_enough_lives(values: FloatArray, sample: _Sample) -> bool:
    """A change in only one or two lives can be fitted by anything, so it proves nothing."""
    changing = np.unique(sample.life[1:][(np.diff(values) != 0) & (np.diff(sample.life) == 0)])
    enough = max(2, min(3, sample.n_lives), sample.n_lives / 3)
    return len(values) >= _FEWEST_ROWS and len(changing) >= enough


def _follows(values: FloatArray, sample: _Sample, source: FloatArray, limit: float) -> bool:
    if not _changes_in_enough_lives(values, sample):
        return False
    residual = _isotonic_residual(values, source)
    # A few lives may wear alike by chance, so they have to agree more closely.
    limit *= min(1.0, (sample.n_lives - 1) / 9) ** 2
    return residual < limit and residual < _OF_AGE_RESIDUAL * _age_residual(values, sample) - 1e-12


def _age_residual(values: FloatArray, sample: _Sample) -> float:
    return min(_isotonic_residual(values, sample.age), _isotonic_residual(values, sample.elapsed))


def _is_capped_remaining(values: FloatArray, sample: _Sample) -> bool:
    """Whether this is a + b min(RUL, cap) plus noise, which the test on ranks would miss."""
    if not _changes_in_enough_lives(values, sample):
        return False
    if _isotonic_residual(values, sample.remaining) > _REMAINING_RESIDUAL:
        return False
    caps = np.quantile(sample.remaining, np.linspace(0.1, 1, 46))
    residual = min(unexplained(values, np.minimum(sample.remaining, cap)) for cap in caps)
    return residual < min(_REMAINING_RESIDUAL / 2, _OF_AGE_RESIDUAL * _age_residual(values, sample))


def _counts_down(values: FloatArray, sample: _Sample) -> bool:
    """Whether this is the true RUL of histories that were cut short, so that it ends above 0."""
    if not _changes_in_enough_lives(values, sample) or values.min() < 0:
        return False
    ends, deviations = sample.demeaned(values + sample.age)
    return bool(deviations.var() < 1e-9 * values.var() and ends.var() > 1e-6 * values.var())


def _is_counter(values: FloatArray, sample: _Sample, timeline: Timeline) -> bool:
    """Whether this is a clock, such as hours run. Unlike a leak, it differs between failures."""
    ages = sample.demeaned(sample.age)[1]
    rate = sample.demeaned(values)[1] @ ages / max(float(ages @ ages), 1e-300)
    if rate <= 0:
        return False
    at_end, deviations = sample.demeaned(values / rate + sample.remaining)
    tolerance = (_COUNTER_TOLERANCE * timeline.step) ** 2
    steady = deviations.var() < min(tolerance, _REMAINING_RESIDUAL * ages.var())
    return bool(steady and (at_end.var() > tolerance or not _has_failures(timeline)))


def _runs_to_one_value(values: FloatArray, sample: _Sample) -> bool:
    """The share of life used, despite late entry: a line in each life, all meeting at failure."""
    if not sample.entry.any() or not _changes_in_enough_lives(values, sample) or sample.n_lives < 5:
        return False
    codes = np.unique(sample.life, return_inverse=True)[1]

    def line_residuals(each: FloatArray) -> FloatArray:
        squares = np.maximum(np.bincount(codes, sample.remaining**2), 1e-300)
        slopes = np.bincount(codes, each * sample.remaining) / squares
        return np.asarray(each - slopes[codes] * sample.remaining)

    left = line_residuals(values)
    ones = line_residuals(np.ones(len(values)))
    left -= ones * (left @ ones) / max(float(ones @ ones), 1e-300)
    limit = min(_SAME_END_RESIDUAL, _OF_AGE_RESIDUAL * _age_residual(values, sample))
    return bool(np.mean(left**2) < limit * sample.demeaned(values)[1].var())


def _is_lifetime(values: FloatArray, sample: _Sample) -> bool:
    means, deviations = sample.demeaned(values)
    within = deviations.var()
    trend = 1 - unexplained(deviations, sample.demeaned(sample.age)[1])
    drifts = within > 1e-12 * values.var() and trend > _CONSTANT_TREND
    if drifts or within > _CONSTANT_NOISE * values.var():
        return False
    first = np.unique(sample.life, return_index=True)[1]
    lifetimes = sample.lifetime[first]
    starts = (sample.age - sample.elapsed)[first]
    aged = ~np.isnan(sample.entry[first])
    return (
        copies_lifetime(means, lifetimes, starts)
        or copies_lifetime(means[aged], lifetimes[aged], starts[aged])
        or copies_lifetime(means, lifetimes - starts, starts)
    )
