"""Records in which a rule could seem to foresee what was only known afterwards."""

from functools import partial

import numpy as np
import pandas as pd

from benchmarks.faults.plant import (
    LIVES_EACH,
    MACHINES,
    Fault,
    Plant,
    history,
    records,
    truth_in_service,
)
from benchmarks.plants import SENSORS, Wear

# No sign of wear, a weak one and a clear one.
WEARS = (Wear(useless=True), Wear(signal=0.25), Wear("gamma", sudden=0.1))
# The share of failures that are logged late, and their shortest and longest delay in days.
DELAYS = ((1.0, 3, 10), (1.0, 1, 3), (0.5, 2, 8), (0.25, 3, 10))


def logged_late(wear, rng, strength, meanwhile):
    share, shortest, longest = strength
    count = MACHINES * (LIVES_EACH + 1)
    delay = rng.integers(shortest, longest + 1, count) * (rng.random(count) < share)
    down = {"new part": 0, "stop, then new part": np.minimum(delay, 1)}.get(meanwhile, delay)
    frame = history(wear, rng, down=lambda _: down)
    failures = frame[frame["left"] == 0]
    failures = failures.assign(day=failures["day"] + delay[failures["part"]])
    if meanwhile in ("stopped", "stop, then new part"):
        frame = _stopped(frame, rng)
    elif meanwhile == "no readings":
        frame = frame[frame["left"] > 0]
    return Plant(records(frame, failures), truth_in_service(wear, rng))


def _stopped(frame, rng):
    """Only the last sensor, which shows no wear, goes on as before."""
    stopped = frame["left"] <= 0
    frame.loc[stopped, SENSORS[:2]] = np.abs(rng.normal(0, 0.03, (stopped.sum(), 2)))
    return frame


def local_time(wear, rng, hours):
    """Hourly readings in UTC, and a log in a local time that is `hours` ahead."""
    hour = pd.Timedelta(hours=1)
    frame = _stopped(history(wear, rng, down=4), rng)
    given = records(frame, step=hour)
    given["data"]["date"] = given["data"]["date"].dt.tz_localize("UTC")
    given["failures"]["date"] += hours * hour
    return Plant(given, truth_in_service(wear, rng, step=hour))


def whole_record_summary(wear, rng, kind):
    """A column that sums up each life's whole record. In service it sums up the record so far."""
    how, scatter = kind

    def summary(frame, by, *, so_far):
        values = frame["s0"].groupby(frame[by])
        found = values.expanding().agg(how).to_numpy() if so_far else values.transform(how)
        factor = rng.lognormal(0, scatter, frame[by].max() + 1)[frame[by]]
        return frame.assign(summary=np.round(5 * found * factor) if how == "count" else found)

    frame = summary(history(wear, rng), "part", so_far=False)
    in_service = partial(summary, by="machine", so_far=True)
    return Plant(records(frame), truth_in_service(wear, rng, in_service))


def sampled_on_suspicion(wear, rng, strength):
    """Staff take samples before a `share` of failures, and rarely otherwise. In service, never."""
    share, otherwise = strength
    frame = history(wear, rng)
    suspected = (rng.random(frame["part"].max() + 1) < share)[frame["part"]] & (frame["left"] < 8)
    sampled = rng.random(len(frame)) < np.where(suspected, 0.5, otherwise)
    frame["oil"] = np.where(sampled, rng.normal(20 + 30 * suspected, 8), np.nan)
    return Plant(records(frame), truth_in_service(wear, rng, lambda new: new.assign(oil=np.nan)))


def calendar_drift(wear, rng, per_day):
    """All parts go in on day 0, and a sensor drifts with the date. Service starts on day 100."""
    frame = history(wear, rng, machines=MACHINES * LIVES_EACH, lives_each=1)
    frame = frame[frame["part"] % 2 == 0]

    def drifted(table, start=0):
        return table.assign(s0=table["s0"] + per_day * (start + table["day"]))

    return Plant(records(drifted(frame)), truth_in_service(wear, rng, partial(drifted, start=100)))


def sound(wear, rng, _):
    return Plant(records(history(wear, rng)), truth_in_service(wear, rng))


_MEANWHILE = ("stopped", "frozen", "no readings", "new part", "stop, then new part")
_SUMMARIES = (("count", 0.0), ("count", 0.05), ("count", 0.2), ("max", 0.0), ("mean", 0.0))
FAULTS = {
    "none": Fault(sound, [None], WEARS),
    **{
        f"logged late: {each}": Fault(partial(logged_late, meanwhile=each), DELAYS, WEARS)
        for each in _MEANWHILE
    },
    "log in local time": Fault(local_time, (1, 3, 8, 11), WEARS),
    "summary of the whole record": Fault(whole_record_summary, _SUMMARIES, WEARS),
    "sampled on suspicion": Fault(
        sampled_on_suspicion, ((1.0, 0.0), (0.8, 0.01), (0.5, 0.0), (1.0, 0.05)), WEARS
    ),
    "one cohort, no drift": Fault(calendar_drift, [0.0], WEARS),
    "drift with the date": Fault(calendar_drift, (0.003, 0.006, 0.01, 0.03), WEARS),
}
