"""Each draw tunes a rule on its own plant, and then lets that rule make the records."""

import copy
import os
import tempfile
import warnings
from contextlib import contextmanager
from pathlib import Path

import numpy as np

import pdmopt
from benchmarks.monitoring.plant import CC, CP, MEAN_LIFE, STUDY_DAYS, WEEK, Change, Plant, date_of
from benchmarks.tools import in_processes, table
from pdmopt.api.deciding import open_bundle
from pdmopt.arrays import offsets_of
from pdmopt.fleet.fleet import Fleet, Timeline
from pdmopt.monitoring.review import Review
from pdmopt.options.reading import ReadOptions
from pdmopt.records.reader import read_like

TWO_YEARS = 104 * WEEK
TWO_LIVES = 2 * MEAN_LIFE
LESS_WARNING = {"steepness": 2.6}
HALF_AGE = {"early": 0.5}
# Healthy vibration is about 2.1 with an SD of 0.3, and healthy temperature 60.5 with an SD of 2.2.
SENSOR_CHANGES = [
    {"gain": 0.5},
    {"offset": 1.0},
    {"gain": 0.75},
    {"sensor": "temperature", "offset": -5.0},
    {"gain": 1.5},
]


def tuned(plant, folder, **options):
    """The path of the bundle of a study on the plant's records so far."""
    storage = str(folder / "studies.db")
    study = {"cp": CP, "cc": CC, "interval": "7d", "model": "kernel", "trials": 1, "folds": 3}
    study |= options
    pdmopt.tune(**plant.records(), study="pumps", storage=storage, threads=1, **study)
    pdmopt.export("pumps", folder / "pumps.pdm", storage=storage)
    return folder / "pumps.pdm"


def rule_of(path):
    """The bundle's signals for whole histories, without the checks that `decide` adds."""
    bundle = open_bundle(path, ())

    def rule(parts):
        lengths = np.array([len(each) for each in parts])
        timeline = Timeline(
            units=tuple(map(str, range(len(parts)))),
            offsets=offsets_of(lengths),
            time=np.concatenate([np.arange(1.0, each + 1) for each in lengths]),
            end_time=lengths.astype(float),
            failed=np.zeros(len(parts), dtype=bool),
        )
        fleet = Fleet(timeline, bundle.sensors, np.vstack(parts).astype(np.float32))
        too_old = timeline.time + WEEK > (bundle.setting.latest_age or np.inf)
        return np.split(bundle.apply(fleet)[1].replace | too_old, timeline.offsets[1:-1])

    return rule


@contextmanager
def commissioned(seed):
    """A plant at the end of its study's records, and the path of its bundle."""
    with tempfile.TemporaryDirectory() as folder, warnings.catch_warnings(action="ignore"):
        plant = Plant(seed).run(STUDY_DAYS)
        yield plant, tuned(plant, Path(folder))


def changed(plant, seed, **change):
    """A copy of the plant, with this change on some day in the first year of service."""
    other = copy.deepcopy(plant)
    other.change = Change(STUDY_DAYS + int(np.random.default_rng(seed).integers(365)), **change)
    return other


def before(plant, days):
    """The last decision day within so many days of the plant's change."""
    return (plant.change.day + days) // WEEK * WEEK


def weekly_alarms(plant, path):
    """The days of the weekly looks, and for each: degraded or not, and the drifting sensors.

    The tests' statistics use no later period, so one run gives all the looks.
    """
    bundle = open_bundle(path, ())
    given = plant.records()
    options = ReadOptions(failures=(given["failures"],))
    review = Review.of(bundle, read_like(given["data"], bundle.layout, bundle.sensors, options))
    days = np.arange(STUDY_DAYS + WEEK, plant.day + 1, WEEK)
    degraded = (
        review.outcomes.failures.alarm | review.outcomes.lives.alarm
        if review.outcomes
        else days < 0
    )
    return days, degraded, dict(zip(review.drift.sensors, review.drift.alarms.T, strict=True))


def failure_share(plant, after):
    failures, planned = map(len, plant.endings(after))
    return failures / (failures + planned)


def retrained(plant, path):
    """Whether retrain says to switch, and three true costs: of the old rule without the plant's
    change and with it, and of the rule that is then in use."""
    out = path.with_name("new.pdm")
    storage = str(path.with_name("studies.db"))
    result = pdmopt.retrain(path, out=out, storage=storage, threads=1, **plant.records())
    switch = result.recommendation == "switch"
    if not switch and plant.change == Change():
        return False, np.nan, np.nan, np.nan
    old = plant.true_cost(rule_of(path))
    new = plant.true_cost(rule_of(out)) if switch else old
    unchanged = copy.copy(plant)
    unchanged.change = Change()
    return switch, unchanged.true_cost(rule_of(path)), old, new


def draw(seed):
    """One bundle in four futures. Retraining is slow, so it follows a change in 1 draw of 4."""
    found = {}
    with commissioned(seed) as (plant, path):
        rule = rule_of(path)
        same = copy.deepcopy(plant).run(STUDY_DAYS + TWO_YEARS, rule)
        _, degraded, drifting = weekly_alarms(same, path)
        found["ever degraded"] = degraded.any()
        found["ever drift"] = np.any(list(drifting.values()))
        found["share unchanged"] = failure_share(same, STUDY_DAYS)
        found["Unchanged"] = retrained(same, path)

        less = changed(plant, seed, **LESS_WARNING)
        less.run(before(less, TWO_LIVES), rule)
        if seed % 4 == 0:
            found["Less warning"] = retrained(less, path)
        while len(less.endings(less.change.day)[0]) < 6 and less.day < less.change.day + TWO_YEARS:
            less.run(less.day + 26 * WEEK, rule)
        days, degraded, _ = weekly_alarms(less, path)
        failures = less.endings(less.change.day)[0]
        found["six failed"] = len(failures) >= 6
        # The look that follows the sixth failure, or the last one if fewer parts failed.
        found["by the sixth"] = degraded[
            np.searchsorted(days, failures[5]) if found["six failed"] else -1
        ]
        found["share changed"] = failure_share(less, less.change.day + MEAN_LIFE)

        shifted = changed(plant, seed, **SENSOR_CHANGES[seed % len(SENSOR_CHANGES)])
        drifting = weekly_alarms(shifted.run(before(shifted, 4 * WEEK), rule), path)[2]
        found["named"] = drifting.pop(shifted.change.sensor)[-1]
        found["others named"] = any(each[-1] for each in drifting.values())
        if seed % 4 == 1:
            found["Gain or offset"] = retrained(shifted.run(before(shifted, TWO_LIVES), rule), path)

        early = changed(plant, seed, **HALF_AGE)
        days, degraded, _ = weekly_alarms(early.run(before(early, TWO_LIVES), rule), path)
        found["half age"] = degraded[-1]
        found["half age weeks"] = (days[degraded.argmax()] - early.change.day) / WEEK
    return found


def print_alarms(runs):
    def column(key):
        return np.array([run[key] for run in runs])

    same, less = (
        f"{100 * column(key).mean():.1f} %" for key in ("share unchanged", "share changed")
    )
    weeks = np.median(column("half age weeks")[column("half age")])
    rows = [
        (f"Unchanged ({same} fail)", "ever degraded", "ever degraded"),
        ("", "ever drift", "ever drift"),
        (f"Less warning ({less} fail)", "degraded by the sixth failure", "by the sixth"),
        ("", "had six failures", "six failed"),
        ("Gain or offset", "the sensor is named within four weeks", "named"),
        ("", "another sensor is named", "others named"),
        ("Half the age", f"degraded (median: after {weeks:.0f} weeks)", "half age"),
    ]
    table(
        ["plant", "finding", f"draws of {len(runs)}"], ([*r[:2], column(r[2]).sum()] for r in rows)
    )


def print_retraining(runs):
    def row(name):
        switch, first, old, new = np.transpose([run[name] for run in runs if name in run])
        counts = [name, len(switch), int(switch.sum()), int((new > old).sum())]
        if name == "Unchanged":
            return counts + [""] * 5
        lost = old - first
        costs = [f"{each.mean():.2f}" for each in (first, old, new)]
        # Where a change costs less than this, there is hardly a loss to recover.
        matters = lost > 0.2 * first
        half = f"{(old - new >= lost / 2)[matters].sum()} of {matters.sum()}"
        return [*counts, *costs, f"{100 * (old - new).sum() / lost.sum():.0f} %", half]

    header = ["plant", "draws", "switch", "to a dearer rule", "cost before", "after the change"]
    header += ["after retraining", "recovered", "draws that recover half"]
    table(header, map(row, ("Unchanged", "Less warning", "Gain or offset")))


def closed_loop() -> None:
    """false alarms, detection and retraining in plants that follow their rule"""
    count = int(os.environ.get("PDMOPT_DRAWS", 100))
    runs = list(in_processes(draw, [(seed,) for seed in range(count)]))
    print_alarms(runs)
    print_retraining(runs)


def by_real_commands(seed, change):
    """The plant under `decide` and `monitor`, both run each week, against the short cuts above."""
    with commissioned(seed) as (plant, path):
        real = changed(plant, seed, **change)
        until = before(real, MEAN_LIFE)
        quick = copy.deepcopy(real).run(until, rule_of(path))
        advisor = pdmopt.load(path)
        alarms = []
        for day in range(STUDY_DAYS + WEEK, until + 1, WEEK):
            real.run(day, lambda parts: [np.zeros(len(each), dtype=bool) for each in parts])
            plan = advisor.plan(**real.records(), now=date_of(day))
            real.replace(each["unit"] for each in plan["units"] if each["action"] == "replace")
            alarms.append(plan["alarm"])
        _, degraded, drifting = weekly_alarms(real, path)
        in_one_run = np.select(
            [degraded, np.any(list(drifting.values()), axis=0)], ["degraded", "drift"], None
        )
    same = sum(a == b for a, b in zip(real.orders, quick.orders, strict=True))
    first = next((f"{each}, week {week}" for week, each in enumerate(alarms, 1) if each), "none")
    week = (real.change.day - STUDY_DAYS) / WEEK
    agreeing = int((in_one_run == np.array(alarms)).sum())
    return [change or "none", f"{week:.0f}", first, same, f"{agreeing} of {len(alarms)}"]


def short_cuts() -> None:
    """the closed loop under the real weekly decide, against the benchmark's own"""
    jobs = list(enumerate([{}, {}, LESS_WARNING, SENSOR_CHANGES[0], HALF_AGE]))
    header = ["change", "in week", "first alarm", "machines with the same orders", "same alarm"]
    table(header, in_processes(by_real_commands, jobs))
