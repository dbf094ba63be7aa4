"""A challenger against the rule in use, both replayed on the same lives."""

from __future__ import annotations

from collections.abc import Container, Mapping, Sequence
from dataclasses import replace
from typing import NamedTuple

import numpy as np

from pdmopt.arrays import FloatArray
from pdmopt.deciding.bundle import Bundle
from pdmopt.fleet.fleet import Fleet
from pdmopt.fleet.lives import Lives
from pdmopt.forecasts.forms import Forecast
from pdmopt.objectives.estimand import Coverage
from pdmopt.objectives.ledger import Cycles, Ledger, phase_shifts
from pdmopt.objectives.replay import Replay
from pdmopt.objectives.setting import Setting
from pdmopt.policies.base import Rule
from pdmopt.validation.bootstrap import BayesianBootstrap, interval
from pdmopt.validation.outer_loop import OuterFold


class Paired(NamedTuple):
    """The share of the cost of the rule in use that the challenger saves, and both cost rates."""

    saving: float
    saving_ci: list[float]
    p_saves: float
    n_lives: int
    cost_rate: float
    cost_rate_in_use: float


def compare(
    in_use: Bundle,
    fleet: Fleet,
    folds: Sequence[OuterFold],
    setting: Setting,
    entries: Mapping[str, float],
    missed: Container[str],
    *,
    on_condition: bool,
) -> Paired | None:
    """None if these lives give no long-run cost.

    Args:
        fleet: The challenger's lives, with the sensors of the rule in use.
        folds: These lives, each under a challenger that was chosen without it.
        setting: The challenger's.
        entries: By id, the lives to compare on, and the age from which each counts.
        missed: The lives whose failure the rule in use missed.
    """
    position = {unit: index for index, unit in enumerate(fleet.timeline.units)}
    shifts = phase_shifts(setting.interval, fleet.timeline.step)
    parts = []
    new_times = []
    old_times = []
    for fold in folds:
        own = np.flatnonzero([unit in entries for unit in fold.timeline.units])
        if not len(own):
            continue
        timeline = fold.timeline.select(own)
        forecast = fold.forecast.take(fold.timeline.rows_of(own))
        replay = Replay(timeline, setting, shifts=shifts)
        new = _times(fold.rule, forecast, replay, setting)
        same = fleet.select(np.array([position[unit] for unit in timeline.units]))
        replay = Replay(same.timeline, setting, shifts=shifts)
        old = _times(in_use.rule, in_use.apply(same)[0], replay, in_use.setting)
        for life in np.flatnonzero([unit in missed for unit in timeline.units]):
            # The plant's decisions fell on one of the phases that miss this failure.
            phases = np.flatnonzero(old[0, :, life] >= timeline.end_time[life])
            for times in (new, old) if len(phases) else ():
                times[:, :, life] = times[:, np.resize(phases, len(shifts)), life]
        new_times.append(new)
        old_times.append(old)
        entry = np.maximum(timeline.as_read().entry, [entries[unit] for unit in timeline.units])
        parts.append(replace(timeline, entry=entry))
    if not parts:
        return None
    return _paired(Lives.joined(parts), new_times, old_times, setting, shifts, on_condition)


def _paired(
    lives: Lives,
    new_times: list[FloatArray],
    old_times: list[FloatArray],
    setting: Setting,
    shifts: tuple[float, ...],
    on_condition: bool,
) -> Paired | None:
    coverage = Coverage(lives, on_condition=on_condition)
    if coverage.blocker or lives.n_machines < 2:
        return None
    # As in a study, both rules replace at the end of these lives' follow-up at the latest.
    latest = coverage.latest_age and coverage.latest_decision(setting.interval)
    if latest == 0:
        return None
    ledger = Ledger(lives, replace(setting, latest_age=latest), coverage.estimand, shifts=shifts)
    new, old = (_cycles(ledger, each) for each in (new_times, old_times))
    if not np.isfinite(ledger.rate(new) + ledger.rate(old)):
        return None
    bootstrap = BayesianBootstrap(lives, seed=0)
    new_rates = bootstrap.rates(ledger, new, fitted=True)
    old_rates = bootstrap.rates(ledger, old)
    saving = 1 - new.cost_rate / old.cost_rate
    low = 1 - new_rates.high_cost / old_rates.cost
    high = 1 - new_rates.cost / old_rates.high_cost
    n_lives = int((lives.entry < lives.end_time).sum())
    ends = interval(saving, low, high)
    return Paired(saving, ends, float(np.mean(low > 0)), n_lives, new.cost_rate, old.cost_rate)


def _times(rule: Rule, forecast: Forecast, replay: Replay, setting: Setting) -> FloatArray:
    """When the rule replaces and orders, by its own latest age; shape (2, phases, lives)."""
    actions = rule.actions(forecast, replay, setting)
    never = np.full(len(actions.replace_time), np.inf)
    order_time = never if actions.order_time is None else actions.order_time
    latest = setting.latest_age or np.inf
    times = replay.spares.with_latest_age(actions.replace_time, order_time, latest)
    return np.reshape(times, (2, len(replay.ledger.shifts), -1))


def _cycles(ledger: Ledger, times: list[FloatArray]) -> Cycles:
    replace_time, order_time = np.concatenate(times, axis=2).reshape(2, -1)
    cycles = ledger.account(replace_time, order_time)
    return cycles._replace(length=cycles.length / ledger.length_inflation(replace_time, cycles))
