"""One rule against the records since its study: the tests, and the status that they give."""

from __future__ import annotations

from dataclasses import dataclass
from functools import cached_property

import numpy as np

from pdmopt.deciding.bundle import Bundle
from pdmopt.deciding.today import clock_of
from pdmopt.errors import InputError
from pdmopt.monitoring import findings
from pdmopt.monitoring.drift import Drift
from pdmopt.monitoring.outcomes import Outcomes
from pdmopt.monitoring.promise import Promise
from pdmopt.monitoring.results import Status
from pdmopt.monitoring.service_records import ServiceRecords, time_of
from pdmopt.monitoring.unmarked_replacements import with_unmarked_replacements
from pdmopt.notices import Notice
from pdmopt.records.calendar import Calendar
from pdmopt.records.reader import LoadedFleet

# With fewer ended lives, even none that failed leaves room for a failure share of 15 %.
MIN_LIVES = 20


def start_of_service(bundle: Bundle, reading: LoadedFleet, given: str | None = None) -> float:
    """The time after which the records count; minus infinity for all of them."""
    clock = clock_of(reading)
    origin = bundle.provenance
    if given is not None:
        return time_of(given, clock, "--since")
    if not clock.dated:
        return -np.inf
    if origin.records_end is not None:
        return origin.records_end
    # An older bundle has at most the day of its study, by which that study's records had ended.
    day = time_of(origin.date, clock, "The bundle's date") if origin.date else np.inf
    return day if day < Calendar.of(reading).ended.max() else -np.inf


@dataclass(frozen=True, eq=False)
class Review:
    """Each test runs when it is first needed.

    Attributes:
        records: None if there are none after the study's.
        notices: On how the records were read and which were taken.
    """

    bundle: Bundle
    records: ServiceRecords | None
    notices: tuple[Notice, ...] = ()

    @classmethod
    def of(
        cls, bundle: Bundle, reading: LoadedFleet, since: str | None = None, now: str | None = None
    ) -> Review:
        clock = clock_of(reading)
        start = start_of_service(bundle, reading, since)
        until = np.inf if now is None else time_of(now, clock, "--now")
        if since is not None and until <= start:
            raise InputError(f"--now {now} is not after --since {since}. Give a later time.")
        reading = with_unmarked_replacements(bundle, reading)
        notices = reading.notices
        if clock.dated and start == -np.inf:
            notices += (findings.UNKNOWN_START,)
        return cls(bundle, ServiceRecords.of(bundle, reading, start, until), notices)

    @cached_property
    def promise(self) -> Promise | None:
        return Promise.of(self.bundle)

    @cached_property
    def outcomes(self) -> Outcomes | None:
        """None until the records show a failure or a replacement."""
        if self.records is None or self.records.timeline.running.all():
            return None
        return Outcomes(self.records, self.promise)

    @cached_property
    def drift(self) -> Drift | None:
        return Drift.of(self.records) if self.records else None

    @cached_property
    def alarms(self) -> list[Notice]:
        """At most one with the code "degraded", and then one with the code "drift"."""
        found = [
            findings.degraded(self.outcomes) if self.outcomes else None,
            findings.drifted(self.drift) if self.drift else None,
        ]
        return [each for each in found if each]

    @property
    def n_ended(self) -> int:
        return int(self.outcomes.endings.sum()) if self.outcomes else 0

    @property
    def status(self) -> Status:
        if self.alarms:
            return "degraded" if self.alarms[0].code == "degraded" else "drift"
        return "ok" if self.n_ended >= MIN_LIVES else "too_early"
