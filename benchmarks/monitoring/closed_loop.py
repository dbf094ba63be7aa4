"""Each draw tunes a rule on its own plant, and then lets that rule make the records."""

import copy
import math
import os
import tempfile
import warnings
from contextlib import contextmanager
from pathlib import Path

import numpy as np
import pandas as pd

import pdmopt
from benchmarks.monitoring.plant import CC, CP, MEAN_LIFE, STUDY_DAYS, WEEK, Change, Plant, date_of
from benchmarks.tools import in_processes, table
from pdmopt.api.deciding import open_bundles
from pdmopt.arrays import offsets_of
from pdmopt.fleet.fleet import Fleet, Timeline
from pdmopt.models.calibration import log_odds
from pdmopt.monitoring.review import Review
from pdmopt.options.reading import ReadOptions
from pdmopt.records.reader import read_like

TWO_YEARS = 104 * WEEK
TWO_LIVES = 2 * MEAN_LIFE
LESS_WARNING = {"steepness": 2.9}
HALF_AGE = {"early": 0.5}
# Healthy vibration is about 2.1 with an SD of 0.3, and healthy temperature 60.5 with an SD of 2.2.
SENSOR_CHANGES = [
    {"gain": 0.5},
    {"offset": 1.0},
    {"gain": 0.75},
    {"sensor": "temperature", "offset": -5.0},
    {"gain": 1.5},
]
FUTURES = {
    "Unchanged": [{}],
    "Less warning": [LESS_WARNING],
    "Gain or offset": SENSOR_CHANGES,
    # Only every fifth draw: the records cannot show that these parts would have lasted.
    "Half the age": [HALF_AGE, None, None, None, None],
}


def tuned(plant, folder, **options):
    """The path of the bundle of a study on the plant's records so far."""
    storage = str(folder / "studies.db")
    study = {"cp": CP, "cc": CC, "interval": "7d", "model": "kernel", "trials": 1, "folds": 3}
    study |= options
    pdmopt.tune(**plant.records(), study="pumps", storage=storage, threads=1, **study)
    pdmopt.export("pumps", folder / "pumps.pdm", storage=storage)
    return folder / "pumps.pdm"


def rule_of(path):
    """The bundle's signals on the decision days, without the checks that `decide` adds."""
    bundle = open_bundles([path], ())[0]
    predictor = bundle.predictor

    def rule(parts, births):
        lengths = np.array([len(each) for each in parts])
        timeline = Timeline(
            units=tuple(map(str, range(len(parts)))),
            offsets=offsets_of(lengths),
            time=np.concatenate([np.arange(1.0, each + 1) for each in lengths]),
            end_time=lengths.astype(float),
            failed=np.zeros(len(parts), dtype=bool),
        )
        fleet = Fleet(timeline, bundle.sensors, np.vstack(parts).astype(np.float32))
        calls = (np.repeat(births, lengths) + timeline.time) % WEEK == 0
        rows = np.flatnonzero(calls)
        risks = [each.predict_rows(fleet, rows).probability(WEEK) for each in predictor.members]
        forecast = predictor.calibrated(log_odds(np.array(risks)).mean(axis=0)[:, None])
        ages = timeline.time[rows]
        too_old = ages + WEEK > (bundle.setting.latest_age or np.inf)
        calls[rows] = bundle.rule.signals(forecast, ages, bundle.setting).replace | too_old
        return np.split(calls, timeline.offsets[1:-1])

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


class WeeklyLooks:
    """What `monitor` would have said each week, from the course of its statistics in one run."""

    def __init__(self, plant, path):
        bundle = open_bundles([path], ())[0]
        given = plant.records()
        options = ReadOptions(failures=(given["failures"],))
        read = read_like(given["data"], bundle.layout, bundle.sensors, options)
        self._review = Review.of(bundle, read)
        self.days = np.arange(STUDY_DAYS + WEEK, plant.day + 1, WEEK)

    def degraded(self):
        outcomes = self._review.outcomes
        return outcomes.failures.alarm | outcomes.lives.alarm

    def drifting(self):
        drift = self._review.drift
        return pd.DataFrame(drift.alarms, columns=drift.sensors)


def failure_share(plant, after):
    failures, planned = map(len, plant.endings(after))
    return failures / (failures + planned)


def detection(seed, plant, path):
    """One bundle in four futures."""
    found = {}
    rule = rule_of(path)
    same = copy.deepcopy(plant).run(STUDY_DAYS + TWO_YEARS, rule)
    looks = WeeklyLooks(same, path)
    found["ever degraded"] = looks.degraded().any()
    found["ever drift"] = looks.drifting().any(axis=None)
    found["share unchanged"] = failure_share(same, STUDY_DAYS)

    less = changed(plant, seed, **LESS_WARNING)
    failures = less.run(before(less, TWO_YEARS), rule).endings(less.change.day)[0]
    found["share changed"] = failure_share(less, less.change.day + MEAN_LIFE)
    found["six failed"] = len(failures) >= 6
    # The look that follows the sixth failure, or the last one if fewer parts failed.
    day = math.ceil(failures[5] / WEEK) * WEEK if found["six failed"] else less.day
    found["by the sixth"] = WeeklyLooks(less.rewound(day), path).degraded()[-1]

    shifted = changed(plant, seed, **SENSOR_CHANGES[seed % len(SENSOR_CHANGES)])
    drifting = WeeklyLooks(shifted.run(before(shifted, 4 * WEEK), rule), path).drifting()
    found["named"] = drifting.pop(shifted.change.sensor).iloc[-1]
    found["others named"] = drifting.iloc[-1].any()

    early = changed(plant, seed, **HALF_AGE)
    looks = WeeklyLooks(early.run(before(early, TWO_LIVES), rule), path)
    found["half age"] = looks.degraded()[-1]
    found["half age weeks"] = (looks.days[looks.degraded().argmax()] - early.change.day) / WEEK
    return found


def print_alarms(runs):
    runs = pd.DataFrame(runs)
    same, less = (f"{100 * runs[f'share {key}'].mean():.1f} %" for key in ("unchanged", "changed"))
    weeks = runs["half age weeks"][runs["half age"]].median()
    rows = [
        (f"Unchanged ({same} fail)", "ever degraded", "ever degraded"),
        ("", "ever drift", "ever drift"),
        (f"Less warning ({less} fail)", "degraded by the sixth failure", "by the sixth"),
        ("", "had six failures", "six failed"),
        ("Gain or offset", "the sensor is named within four weeks", "named"),
        ("", "another sensor is named", "others named"),
        ("Half the age", f"degraded (median: after {weeks:.0f} weeks)", "half age"),
    ]
    header = ["plant", "finding", f"draws of {len(runs)}"]
    table(header, ([plant, finding, runs[key].sum()] for plant, finding, key in rows))


def recovery(seed, plant, path, change):
    """Whether retrain says to switch, two mean lives after the change, and three true costs: of
    the old rule without the change and with it, and of the rule that is then in use."""
    rule = rule_of(path)
    later = changed(plant, seed, **change)
    records = later.run(before(later, TWO_LIVES), rule).records()
    out = path.with_name("new.pdm")
    storage = str(path.with_name("studies.db"))
    result = pdmopt.retrain(path, out=out, storage=storage, threads=1, **records)
    switch = result.recommendation == "switch"
    old = later.true_cost(rule)
    new = later.true_cost(rule_of(out)) if switch else old
    later.change = Change()
    return switch, later.true_cost(rule) if change else old, old, new


def recovery_row(future, runs):
    switch, first, old, new = np.transpose(runs)
    costs = [f"{each.mean():.2f}" for each in (first, old, new)]
    row = [future, len(runs), int(switch.sum()), int((new > old).sum()), *costs]
    lost = old - first
    if not lost.any():
        return [*row, "", ""]
    return [*row, f"{100 * (old - new).sum() / lost.sum():.0f} %", (old - new >= lost / 2).sum()]


def draw(seed):
    changes = {future: each[seed % len(each)] for future, each in FUTURES.items()}
    with commissioned(seed) as site:
        own = {
            key: recovery(seed, *site, each) for key, each in changes.items() if each is not None
        }
        return detection(seed, *site), own


def closed_loop() -> None:
    """what monitor finds in plants that follow their rule, and what retrain then recovers"""
    seeds = [(seed,) for seed in range(int(os.environ.get("PDMOPT_DRAWS", 100)))]
    alarms, recoveries = zip(*in_processes(draw, seeds), strict=True)
    print_alarms(alarms)
    header = ["plant", "draws", "switch", "to a dearer rule", "cost before", "after the change"]
    header += ["after retraining", "loss recovered", "draws that recover half"]
    runs = ([each[future] for each in recoveries if future in each] for future in FUTURES)
    table(header, map(recovery_row, FUTURES, runs))


def by_real_commands(seed, change):
    """The plant under `decide` and `monitor`, both run each week, against the short cuts above."""
    with commissioned(seed) as (plant, path):
        real = changed(plant, seed, **change)
        until = before(real, MEAN_LIFE)
        quick = copy.deepcopy(real).run(until, rule_of(path))
        advisor = pdmopt.load(path)
        alarms = []
        for day in range(STUDY_DAYS + WEEK, until + 1, WEEK):
            real.run(day, lambda parts, _: [np.zeros(len(each), dtype=bool) for each in parts])
            plan = advisor.plan(**real.records(), now=date_of(day))
            real.replace(each["unit"] for each in plan["units"] if each["action"] == "replace")
            alarms.append(plan["alarm"])
        looks = WeeklyLooks(real, path)
        flags = [looks.degraded(), looks.drifting().any(axis=1)]
        in_one_run = np.select(flags, ["degraded", "drift"], None)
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
