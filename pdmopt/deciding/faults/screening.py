"""Today's readings, screened for sensor faults."""

from __future__ import annotations

from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np

from pdmopt.arrays import BoolArray, Float32Array, FloatArray
from pdmopt.deciding.bundle import Bundle
from pdmopt.deciding.faults.limits import healthy_levels
from pdmopt.diagnostics.sensor_faults import (
    STEP,
    Fault,
    StuckSensorLimits,
    out_of_range,
    range_faults,
)
from pdmopt.fleet.fleet import Fleet


@dataclass(frozen=True, eq=False)
class Screening:
    """The sensor faults of a fleet in service.

    Attributes:
        given: The fleet with the readings as they were given.
        outside: Its readings that are far outside the training range.
        levels: Each sensor's healthy level in each row's operating regime; 0 if it is not known.
    """

    bundle: Bundle
    given: Fleet
    faults: list[Fault]
    outside: BoolArray
    levels: Float32Array

    @classmethod
    def of(cls, bundle: Bundle, fleet: Fleet, unread: BoolArray) -> Screening:
        """Apply the tests that the bundle has limits for. `unread` lives have no readings yet."""
        profile = bundle.profile
        # A bundle without a profile compares each unit with most of today's others.
        stuck = profile.stuck_limits if profile else StuckSensorLimits.measure(fleet, 0.4, least=6)
        faults = list(stuck.faults(fleet, bundle.high > bundle.low))
        outside = out_of_range(fleet.readings, bundle.low, bundle.high, bundle.high)
        levels = np.zeros_like(fleet.readings)
        if profile and (limits := profile.residual_limits):
            levels = healthy_levels(fleet, profile.healthy)
            residuals = fleet.readings - levels
            for fault in faults:
                residuals[fault.cells] = np.nan
            residuals[outside] = np.nan
            # Where the regime is unknown, no residual means anything.
            residuals[np.isnan(residuals[:, profile.healthy.conditions]).any(axis=1)] = np.nan
            low, high = limits.overall
            outside |= out_of_range(residuals, low, high, bundle.high)
            residuals[outside] = np.nan
            faults += limits.steps.faults(residuals, fleet.timeline)
            faults += limits.offset_faults(residuals, fleet.timeline)
        faults += range_faults(fleet, outside)
        faults = sorted((f for f in faults if not unread[f.life]), key=lambda f: (f.life, f.start))
        return cls(bundle, fleet, faults, outside, levels)

    def lasts(self, fault: Fault) -> bool:
        """Whether the fault includes its life's last reading."""
        return bool(fault.stop == self.given.timeline.offsets[fault.life + 1])

    @cached_property
    def fleet(self) -> Fleet:
        """With the faulty readings left out, so that the model holds the last sound ones.

        A lasting step within the training range stays, since it may be a true warning.
        """
        if not self.faults:
            return self.given
        readings = np.where(self.outside, np.float32(np.nan), self.given.readings)
        for fault in self.faults:
            if not (fault.code == STEP and self.lasts(fault)):
                readings[fault.cells] = np.nan
        return replace(self.given, readings=readings)

    @cached_property
    def critical(self) -> list[Fault]:
        """The lasting faults that may hide a signal of the rule."""
        lasting = [each for each in self.faults if self.lasts(each)]
        found = [each for each in lasting if self._important[each.column]]
        settled = {each.life for each in found}
        for column in {each.column for each in lasting}:
            own = {f.life: f for f in lasting if f.column == column and f.life not in settled}
            found += self._changing_a_signal(list(own.values())) if own else []
        return found

    @cached_property
    def unsafe(self) -> BoolArray:
        """For each life, whether it has a critical fault."""
        return np.isin(np.arange(self.given.timeline.n_units), [f.life for f in self.critical])

    @cached_property
    def _important(self) -> BoolArray:
        important = np.zeros(len(self.given.sensors), dtype=bool)
        if profile := self.bundle.profile:
            important[profile.important_columns] = True
        return important

    def _changing_a_signal(self, faults: list[Fault]) -> list[Fault]:
        """Those of one sensor's faults where an end of its training range would give a signal."""
        lives = np.array([each.life for each in faults])
        column = faults[0].column
        fleet = self.fleet.select(lives)
        rows = self.fleet.timeline.rows_of(lives)
        faulty = rows >= np.array([each.start for each in faults])[fleet.timeline.unit_of_row]
        now = self.bundle.alarms(fleet)
        changes = np.zeros(len(faults), dtype=bool)
        for end in self._range[:, column]:
            readings = fleet.readings.copy()
            readings[faulty, column] = self.levels[rows[faulty], column] + end
            changes |= self.bundle.alarms(replace(fleet, readings=readings)) > now
        return [each for each, changed in zip(faults, changes, strict=True) if changed]

    @property
    def _range(self) -> FloatArray:
        profile = self.bundle.profile
        if profile and profile.residual_limits:
            return profile.residual_limits.overall
        return np.array([self.bundle.low, self.bundle.high])
