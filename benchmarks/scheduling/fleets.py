"""A study on 100 lives, and the scheduler as a policy for lives that the study never saw."""

import tempfile
import warnings
from contextlib import contextmanager
from dataclasses import replace

import numpy as np
import pandas as pd

import pdmopt
from benchmarks import kinds
from benchmarks.deciding import tuned
from benchmarks.protocol import frame_of
from benchmarks.scheduling.site import CC, CP, INTERVAL, Site
from pdmopt.api.deciding import advice_of, open_bundles
from pdmopt.deciding.training import risk_score
from pdmopt.deciding.worklist import Worklist
from pdmopt.options.deciding import DecideOptions
from pdmopt.options.reading import ReadOptions
from pdmopt.options.site import SiteOptions
from pdmopt.records.reader import read_like
from pdmopt.scheduling.assignment import Problem, first_plan
from pdmopt.scheduling.limits import Limits
from pdmopt.scheduling.penalties import Thresholds, penalties_of
from pdmopt.scheduling.planning import make_schedule
from pdmopt.scheduling.risks import Condition, RiskModel

STUDY_LIVES = 100
SHUTDOWNS = {"shutdown_every": 6, "outage_cost": 200.0}
SETUPS = {"components": 3, "setup_cost": 150.0}
LOOKAHEAD = 40


def sites_for(mean_life):
    """The tight crew is busy for 95 % of its time under the list. `mean_life` is in periods."""
    return {
        "no limit": Site(),
        "tight crew": Site(machines=round(0.95 * 3 * mean_life), crew=3),
        "shutdowns": Site(**SHUTDOWNS),
        "shared set-ups": Site(machines=20, **SETUPS),
        "all three": Site(machines=round(mean_life), crew=6, **SETUPS, **SHUTDOWNS),
    }


def lives_of(name, seed):
    if name == "FD002":
        frame = frame_of(name)
        order = np.random.default_rng(seed).permutation(frame.unit.max()) + 1
        return frame.assign(unit=order[frame.unit - 1]).sort_values(["unit", "time"])
    if name in kinds.KINDS:
        return kinds.fleet_of(name, 700, seed)
    frame = pdmopt.synthetic_fleet(700, seed=seed)
    sensors = frame.columns[3:]
    noise = 0.5 if name == "noisy" else 0.0
    frame[sensors] += np.random.default_rng(seed).normal(0, noise, frame[sensors].shape)
    if name == "sudden":
        rng = np.random.default_rng([seed, 1])
        ends = pd.Series(np.where(rng.random(701) < 0.1, rng.uniform(20, 200, 701), np.inf))
        return frame[frame.time <= frame.unit.map(ends)]
    return frame


class Study:
    """A bundle, and its forecasts for the new lives by life and age."""

    def __init__(self, path, new):
        self.new = new
        self.bundle = bundle = open_bundles([path], ())[0]
        fleet = read_like(new, bundle.layout, bundle.sensors, ReadOptions()).fleet
        forecast, signals = bundle.apply(fleet)
        timeline = fleet.timeline
        self.lives = timeline.end_time.astype(int)
        # A new part takes its first reading, and the reading at the failure is never used.
        age = np.arange(self.lives.max() + 1).clip(1, self.lives[:, None] - 1)
        rows = timeline.offsets[:-1, None] + age - 1
        self.score = risk_score(forecast)[rows]
        self.risk = forecast.probability(INTERVAL)[rows]
        self.called = signals.replace[rows]
        self.mean_life = bundle.provenance.verdict.cycle_length / INTERVAL

    def schedule(self, site):
        """The scheduler on the stored forecasts, without reading and without its last search."""
        model = RiskModel(self.bundle)
        places = np.divmod(np.arange(site.machines * site.components), site.components)
        costs = np.full((2, len(places[0])), [[CP], [CC]])
        crew, every = site.crew or np.inf, site.shutdown_every

        def policy(period, life, age):
            at = (life.ravel(), age.ravel())
            known = Condition(self.score[at], self.risk[at], 1.0 * at[1], self.called[at])
            parts = model.parts(known, costs, places, INTERVAL, LOOKAHEAD)
            shutdowns = np.arange(-period % every, LOOKAHEAD, every) if every else np.zeros(0)
            money = (site.setup_cost, site.outage_cost)
            limits = Limits(12, crew, crew, *money, 1.0 * shutdowns, every or np.inf)
            problem = Problem(penalties_of(parts, limits, Thresholds()), limits, *places)
            return (first_plan(problem)[:, 0] == 1).reshape(life.shape)

        return policy

    def worklist(self, life, age):
        """What `decide` makes of these parts' readings. Each component has a copy of the bundle."""
        lists = []
        by_life = dict(list(self.new.groupby("unit")))
        ids = list(by_life)
        for component in range(life.shape[1]):
            ages = age[:, component].clip(1, self.lives[life[:, component]] - 1)
            parts = zip(life[:, component], ages, strict=True)
            histories = [by_life[ids[each]][:age] for each, age in parts]
            data = pd.concat(each.assign(unit=n) for n, each in enumerate(histories))
            named = self.bundle.provenance.model_copy(update={"study": str(component)})
            bundle = replace(self.bundle, provenance=named)
            lists.append(advice_of(bundle, data, {}, DecideOptions(periods=1), ReadOptions()))
        return Worklist(lists)

    def whole_schedule(self, site):
        """The command's own path, from the readings to the table of jobs."""

        def policy(period, life, age):
            jobs = make_schedule(self.worklist(life, age), options_of(site, period)).jobs
            chosen = np.zeros(life.shape, dtype=bool)
            now = jobs[jobs.period == 0]
            chosen[now.machine.astype(int), now.component.astype(int)] = True
            return chosen

        return policy


def options_of(site, period):
    every = site.shutdown_every
    shutdowns = INTERVAL * np.arange(-period % every, LOOKAHEAD, every) if every else None
    money = {"setup_cost": site.setup_cost, "outage_cost": site.outage_cost}
    return SiteOptions.check({"crew": site.crew, "shutdowns": shutdowns, **money})


@contextmanager
def studied(name, seed, **options):
    frame = lives_of(name, seed)
    history = frame[frame.unit <= STUDY_LIVES]
    if name == "censored":
        ends = pd.Series(np.random.default_rng(seed).uniform(30, 500, STUDY_LIVES + 1))
        history = history.assign(failed=~history.unit.duplicated(keep="last"))
        history = history[history.time <= history.unit.map(ends)]
    with tempfile.TemporaryDirectory() as folder, warnings.catch_warnings(action="ignore"):
        path = tuned(history, folder, threads=1, **options)
        yield Study(path, frame[frame.unit > STUDY_LIVES])
