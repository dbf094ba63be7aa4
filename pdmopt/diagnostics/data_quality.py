"""Data-quality checks: signs that the recorded failures or lives are not the real ones."""

import shlex
from collections.abc import Mapping
from dataclasses import dataclass, field
from typing import Any, Literal

import numpy as np
from scipy.special import bdtrc

from pdmopt.arrays import FloatArray, IntArray
from pdmopt.diagnostics.early_renewals import EarlyRenewals, find_early_renewals
from pdmopt.diagnostics.resets import Resets, find_resets
from pdmopt.fleet.fleet import Fleet, Timeline
from pdmopt.notices import Notice, Severity
from pdmopt.tables.names import listing

# Fewer failures than this are alike by chance too often.
_FEWEST_FAILURES = 4

# Lifetimes count as equal within these shares of their length: a test ends on the hour, and a
# schedule is kept to within days.
_TOLERANCES = (0.0, 0.02, 0.06)
# A test or a schedule leaves a peak in the histogram of lifetimes, at this quantile. It holds
# this share of the lifetimes, and is this many times as high as the bin below.
_PEAK_QUANTILE = 0.95
_PEAK_SHARE = 0.1
_PEAK_HEIGHT = 4
# A binomial test compares the peak with the bins below it. Wear alone may put a third of the
# lifetimes in those five bins into the last one.
_BINS_BELOW = 4
_NATURAL_SHARE = 1 / 3
_SIGNIFICANCE = 1e-4
# A drift is steady if its mean is this share of its root mean square.
_STEADY = 0.8

# A failure may be written down a few readings after the machine stopped.
_LATEST_MARK = 3
_CHANGES_COMPARED = 6
# A step is this many times the 90th percentile of the earlier changes, and this many times the
# change just before it. Accelerating wear does not reach that.
_ABOVE_NOISE = 2.5
_ABOVE_TREND = 5
# A fall below this share of the level is a stop. Another step may be a true, sudden warning.
_STOPPED = 0.2


@dataclass(frozen=True)
class DataQualityIssue:
    """The finding of one check.

    Attributes:
        message: What was found, followed by the `fix`.
        misleads: A study of these records would be wrong, so it claims no saving.
        n_doubted: The number of recorded failures that may not be real ones.
    """

    kind: Literal[
        "equal_lifetimes",
        "failure_row",
        "stopped_early",
        "resets",
        "renewed_before_failure",
        "not_renewed",
        "targeted_samples",
        "sensor_drift",
    ]
    message: str
    misleads: bool = True
    n_doubted: int = 0
    fix: str = ""
    values: dict[str, Any] = field(default_factory=dict, hash=False)

    @property
    def notice(self) -> Notice:
        severity: Severity = "blocker" if self.misleads else "warning"
        finding = self.message.removesuffix(self.fix).strip()
        return Notice(self.kind, finding, self.fix, severity, self.values)


def check_data_quality(
    fleet: Fleet, time_unit: str = "", other_renewals: Mapping[str, FloatArray] | None = None
) -> list[DataQualityIssue]:
    """Check a fleet whose leaks are removed. `time_unit` follows each age in the messages."""
    found = (
        _equal_lifetimes(fleet, time_unit),
        *(_step_at_failure(fleet, lag) for lag in range(_LATEST_MARK + 1)),
        _early_renewals(fleet, find_early_renewals(fleet, other_renewals))
        or _resets(fleet, find_resets(fleet, other_renewals), time_unit),
    )
    return list({issue.kind: issue for issue in found if issue}.values())


def _equal_lifetimes(fleet: Fleet, time_unit: str) -> DataQualityIssue | None:
    timeline = fleet.timeline
    step = timeline.step if np.isfinite(timeline.step) else 0.0
    follow_up = timeline.end_time - np.nan_to_num(timeline.entry)
    measures = {"at the age of": timeline.end_time, "after a follow-up of": follow_up}
    for words, lengths in measures.items():
        if peak := _peak(lengths[timeline.failed], step):
            count, length = peak
            fix = (
                "Mark the real failures in a column (--event-col), or give their log (--failures). "
                "If a unit has failed once a reading passes a level, give "
                f"--fails-at {_level_example(fleet)}."
            )
            message = (
                f"{count} of the {timeline.failed.sum()} failures come {words} about "
                f"{length:g}{time_unit}. Equal lifetimes look like the end of a test or of the "
                f"records, or like a schedule, and not like failures. {fix}"
            )
            values = {"n_failures": count, "length": length}
            return DataQualityIssue("equal_lifetimes", message, True, count, fix, values)
    return None


def _peak(lengths: FloatArray, step: float) -> tuple[int, float] | None:
    """How many of the longest `lengths` are alike beyond chance, and their length."""
    if len(lengths) < _FEWEST_FAILURES:
        return None
    if np.ptp(lengths) == 0:
        return (len(lengths), float(lengths[0])) if lengths[0] > 0 else None
    top = np.quantile(lengths, _PEAK_QUANTILE, method="higher")
    for tolerance in _TOLERANCES:
        width = max(tolerance * top, step, 1e-6 * top, 1e-300)
        bins = np.floor((top - lengths[lengths <= top]) / width + 1e-6)
        peak = (bins == 0).sum()
        next_below = (bins == 1).sum()
        p_value = bdtrc(peak - 1, (bins <= _BINS_BELOW).sum(), _NATURAL_SHARE)
        is_high = peak >= max(_PEAK_SHARE * len(lengths), _PEAK_HEIGHT * next_below)
        if is_high and p_value < _SIGNIFICANCE:
            alike = lengths[np.abs(lengths - top) < width * (1 - 1e-6)]
            return len(alike), float(np.quantile(alike, 0.5, method="higher"))
    return None


def _level_example(fleet: Fleet) -> str:
    """A value for --fails-at, with the sensor that drifts the same way in most lives."""
    offsets = fleet.timeline.offsets
    drift = fleet.readings[offsets[1:] - 1] - fleet.readings[offsets[:-1]].astype(np.float64)
    drift = np.nan_to_num(drift)
    steadiness = drift.sum(axis=0) / np.maximum(np.sqrt((drift**2).sum(axis=0)), 1e-300)
    # A copy of the time is the steadiest of all, and tells nothing.
    steadiness[np.ptp(drift, axis=0) == 0] = 0
    if np.abs(steadiness).max(initial=0) < _STEADY * np.sqrt(len(drift)):
        return "'COLUMN>=LEVEL'"
    best = np.abs(steadiness).argmax()
    return shlex.quote(f"{fleet.sensors[best]}{'>=' if steadiness[best] > 0 else '<='}LEVEL")


def _step_at_failure(fleet: Fleet, lag: int) -> DataQualityIssue | None:
    """A step that most failures show `lag` readings before they are marked."""
    rows = _last_rows(fleet.timeline, lag)
    if len(rows) < _FEWEST_FAILURES:
        return None
    steps = {}
    for index, sensor in enumerate(fleet.sensors):
        if levels := _step(fleet.readings[rows, index].astype(np.float64), lag):
            steps[sensor] = levels
    if not steps:
        return None
    sensor, *others = steps
    before, after = steps[sensor]
    what = f"{sensor!r} steps from about {before:.4g} to {after:.4g}"
    what += f" (and {listing(others)} with it)" if others else ""
    values = {"sensor": sensor, "before": before, "after": after, "lag": lag}
    if lag == 0:
        message = (
            f"On the row of the failure, {what}. That reading comes too late to be a warning, so "
            "no rule gets credit for it. You need not change anything."
        )
        return DataQualityIssue("failure_row", message, misleads=False, values=values)
    fix = "If so, mark each failure on the row of that step, in the event column or --failures log."
    message = (
        f"Just {lag} reading(s) before most failures, {what}. The machine may have stopped by "
        f"then, and a rule would get credit for warnings that come too late. {fix}"
    )
    stopped = any(abs(new) < _STOPPED * abs(old) for old, new in steps.values())
    return DataQualityIssue("stopped_early", message, stopped, fix=fix, values=values)


def _last_rows(timeline: Timeline, lag: int) -> IntArray:
    """The last rows of the lives that have a reading at their failure; shape (lives, rows)."""
    last = timeline.offsets[1:] - 1
    back = np.arange(_CHANGES_COMPARED + 1 + lag, -1, -1)
    read_at_end = np.isclose(timeline.time[last], timeline.end_time, rtol=1e-9, atol=0)
    chosen = timeline.failed & read_at_end & (np.diff(timeline.offsets) > back[0])
    return np.asarray(last[chosen, None] - back)


def _step(values: FloatArray, lag: int) -> tuple[float, float] | None:
    """The usual levels before and after the change `lag` rows from the end, if it is a step."""
    values = values[~np.isnan(values).any(axis=1)]
    if len(values) < _FEWEST_FAILURES:
        return None
    values, later = np.split(values, [values.shape[1] - lag], axis=1)
    changes = np.diff(values)
    last = changes[:, -1]
    earlier = changes[:, :-1]
    least = max(
        _ABOVE_NOISE * np.quantile(np.abs(earlier), 0.9),
        _ABOVE_TREND * abs(np.median(earlier[:, -1])),
    )
    stepped = max(last > least, last < -least, key=np.count_nonzero)
    # A machine that has stopped stays so. A value that comes back was a warning.
    stepped &= (np.abs(later - values[:, -1:]) < np.abs(last[:, None]) / 2).all(axis=1)
    if stepped.sum() < max(len(values) / 2, _FEWEST_FAILURES):
        return None
    before, after = np.median(values[stepped, -2:], axis=0)
    return float(before), float(after)


def _early_renewals(fleet: Fleet, found: EarlyRenewals | None) -> DataQualityIssue | None:
    if found is None:
        return None
    names = [fleet.timeline.units[life] for life in found.lives]
    fix = "Date each failure by when the machine failed, and not by when the order was closed."
    message = (
        f"Before {len(names)} of the failures, {found.sensor!r} shows wear and then returns to the "
        f"level of a new part, as in {listing(names, 3)}. These failures seem to be dated after "
        f"the repair, and a rule would get credit for warnings that come too late. {fix}"
    )
    values = {"sensor": found.sensor, "lives": names}
    return DataQualityIssue("renewed_before_failure", message, fix=fix, values=values)


def _resets(fleet: Fleet, resets: Resets | None, time_unit: str) -> DataQualityIssue | None:
    if resets is None:
        return None
    timeline = fleet.timeline
    row = resets.first_row
    unit = timeline.units[timeline.unit_of_row[row]]
    fix = (
        "If parts were changed, give the logs of that work with --failures and --replacements, so "
        "that each starts a new life."
    )
    if not resets.extreme_at_failure:
        fix += f" If the sensor belongs to another part, use --drop {shlex.quote(resets.sensor)}."
    message = (
        f"In {resets.n_lives} of {resets.n_checked} lives checked, {resets.sensor!r} drifts and "
        f"then jumps back, as if a part were changed: first in {unit!r}, near the age of "
        f"{timeline.time[row]:g}{time_unit}. {fix}"
    )
    values = {"sensor": resets.sensor, "n_lives": resets.n_lives}
    return DataQualityIssue("resets", message, fix=fix, values=values)
