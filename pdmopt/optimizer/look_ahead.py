"""The check that a model does not look ahead: cutting a history short changes no forecast."""

from dataclasses import replace
from functools import cache

import numpy as np

from pdmopt.arrays import BoolArray, FloatArray, IntArray, evenly_spaced
from pdmopt.fleet.fleet import Fleet
from pdmopt.optimizer.fold_model import FoldModel, odds_of

_MAX_LIVES = 16
# The shares of a history that are kept: anywhere in a life, and then close to its end.
_CUTS = ((0.1, 0.9), (0.9, 1.0))
# In log-odds. Rounding in 32-bit arithmetic stays below the tolerance within these limits.
_TOLERANCE = 1e-3
_LIMITS = (-30.0, 8.0)
# One changed life may be chance, as when rounding moves a row across a tree's split.
_MIN_CHANGED = 2
_REPEATS = 20


class LookAheadError(ValueError):
    """A model's forecast depends on what comes after its row."""


def require_causal(model: FoldModel, fleet: Fleet) -> None:
    """Compare the log-odds for some whole histories with those for the same ones cut short.

    A model may draw random numbers. So a change counts only if it is twice the largest one that
    comes from forecasting the whole histories again and again, in other orders.
    """
    timeline = fleet.timeline
    lives = np.flatnonzero(np.diff(timeline.offsets) > 1)
    failed = evenly_spaced(lives[timeline.failed[lives]], _MAX_LIVES)
    others = evenly_spaced(lives[~timeline.failed[lives]], _MAX_LIVES // 4)
    if len(failed) + len(others) < 2:
        return
    whole = fleet.select(np.union1d(failed, others))
    lengths = np.diff(whole.timeline.offsets)

    def forecast(histories: Fleet) -> FloatArray:
        return np.clip(odds_of(histories, model), *_LIMITS)

    expected = forecast(whole)
    life = whole.timeline.unit_of_row
    position = np.arange(len(life)) - whole.timeline.offsets[life]

    @cache
    def noise(shift: int) -> FloatArray:
        order = np.roll(np.arange(len(lengths))[::-1], shift)
        again = np.empty_like(expected)
        again[whole.timeline.rows_of(order)] = forecast(whole.select(order))
        return again - expected

    for shares in _CUTS:
        counts = np.clip((np.linspace(*shares, len(lengths)) * lengths).astype(int), 1, lengths - 1)
        kept = position < counts[life]
        try:
            cut = forecast(_in_service(whole, kept))
        except Exception:
            if shares == _CUTS[-1]:
                raise
            continue  # the model needs longer histories
        change = _rms_by_life(cut - expected[kept], life[kept])
        changed = change > _TOLERANCE
        for shift in range(_REPEATS):
            if changed.sum() >= _MIN_CHANGED:
                changed &= change > 2 * _rms_by_life(noise(shift)[kept], life[kept]).max()
        if changed.sum() >= _MIN_CHANGED:
            raise LookAheadError(
                f"The model {model.spec.model.name!r} is refused because it looks ahead. "
                f"When {len(lengths)} histories were cut short, its earlier forecasts changed for "
                f"{changed.sum()} of them. In predict, use no later row, no statistic of a whole "
                "life or of the whole fleet, and none of end_time, remaining, failed and replaced."
            )


def _in_service(fleet: Fleet, kept: BoolArray) -> Fleet:
    """The lives as they looked at their last kept row, when nobody knew how they would end."""
    timeline = fleet.timeline.only_rows(kept)
    never = np.zeros(timeline.n_units, dtype=bool)
    now = timeline.time[timeline.offsets[1:] - 1]
    timeline = replace(timeline, end_time=now, failed=never, replaced=never)
    return Fleet(timeline, fleet.sensors, fleet.readings[kept])


def _rms_by_life(differences: FloatArray, life: IntArray) -> FloatArray:
    squares = np.mean(differences**2, axis=1)
    return np.asarray(np.sqrt(np.bincount(life, squares) / np.bincount(life)))
