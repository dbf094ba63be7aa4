"""Sensors that drift with the date, which a model would take for wear."""

import numpy as np
import pandas as pd
from scipy.special import stdtr

from pdmopt.arrays import FloatArray, IntArray, thin
from pdmopt.diagnostics.constant_leaks import unexplained
from pdmopt.fleet.fleet import Fleet, Timeline

_MOST_ROWS = 50_000
_FEWEST_FAILURES = 10
_SIGNIFICANCE = 1e-4
# Age and date cannot be told apart if one leaves less than this share of the other's variance.
_CONFOUNDED = 0.2
# A part counts as new in this first share of its life.
_NEW = 0.2
# This share of the lives, the shortest, is left out. Sudden failures among them show little wear.
_SHORT = 0.25
# A drift matters if over a median life it is this share of the sensor's standard deviation.
_LEAST_DRIFT = 0.25


def is_one_cohort(timeline: Timeline, start_dates: FloatArray) -> bool:
    """Whether the failed parts went in at about the same time. `start_dates` are in days."""
    ages = timeline.end_time[timeline.failed]
    return len(ages) > 1 and unexplained(ages, start_dates[timeline.failed] + ages) < _CONFOUNDED


def drifting_sensors(fleet: Fleet, start_dates: FloatArray) -> list[str]:
    """The sensors with a linear trend in the date that wear does not explain."""
    timeline = fleet.timeline
    whole = timeline.failed & timeline.age_known
    if whole.sum() < _FEWEST_FAILURES:
        return []
    is_cohort = is_one_cohort(timeline, start_dates)
    life = timeline.unit_of_row
    share = timeline.time / np.maximum(timeline.end_time[life], 1e-300)
    short_life, usual_life = np.quantile(timeline.end_time[whole], (_SHORT, 0.5))
    if not usual_life > 0:
        return []
    used = timeline.end_time[life] >= short_life if is_cohort else share <= _NEW
    rows = thin(np.flatnonzero(used & whole[life]), _MOST_ROWS)
    # Wear follows the share of life used, and drift does not.
    terms = [(start_dates[life[rows]] + timeline.time[rows]) / usual_life]
    terms += [share[rows] ** power for power in (1, 2, 4)]
    design = np.column_stack(terms)
    found = []
    for sensor, values in zip(fleet.sensors, fleet.readings.T, strict=True):
        known = ~np.isnan(values[rows])
        lives = life[rows[known]]
        if len(np.unique(lives)) < _FEWEST_FAILURES:
            continue
        table = pd.DataFrame(np.column_stack([values[rows[known]], design[known]]))
        # In one cohort, each life is compared with itself, since its level may foretell its length.
        table -= table.groupby(lives).transform("mean") if is_cohort else table.mean()
        slope, p_value = _first_slope(table.to_numpy(), lives)
        # Wear that follows the time left gives a slope against the sensor's own trend.
        if is_cohort and slope * (table[0] @ table[1]) <= 0:
            continue
        if p_value < _SIGNIFICANCE and abs(slope) > _LEAST_DRIFT * np.nanstd(values) > 0:
            found.append(sensor)
    return found


def _first_slope(table: FloatArray, lives: IntArray) -> tuple[float, float]:
    """Regress the first column on the others: the first slope, and its cluster-robust p-value."""
    response = table[:, 0]
    design = table[:, 1:]
    solution = np.linalg.pinv(design)
    slopes = solution @ response
    errors = response - design @ slopes
    by_life = np.bincount(np.unique(lives, return_inverse=True)[1], solution[0] * errors)
    t = abs(slopes[0]) / max(float(np.linalg.norm(by_life)), 1e-300)
    return float(slopes[0]), float(2 * stdtr(len(by_life) - design.shape[1], -t))
