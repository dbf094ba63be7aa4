"""The schedule's true cost, its replay's interval, and its speed."""

import os
import tempfile
import warnings
from itertools import product
from pathlib import Path

import numpy as np
import pandas as pd

import pdmopt
from benchmarks.scheduling.fleets import options_of, sites_for, studied
from benchmarks.scheduling.site import cost_rate, the_list, two_thresholds
from benchmarks.tools import PDMOPT, in_processes, measure, paired, table
from pdmopt.scheduling.penalties import Thresholds
from pdmopt.scheduling.periods import Periods
from pdmopt.scheduling.positions import Positions
from pdmopt.scheduling.replay import policies
from pdmopt.scheduling.replay.comparison import Replayer
from pdmopt.scheduling.site import limits_of

PERIODS = 1500
SITES = list(sites_for(20))
# The shares of all decisions at which the risk is above each threshold; the first as a multiple
# of the rule's own.
MUST = (0.5, 0.7, 1.0, 1.3)
MAY = (0.0, 0.08, 0.11, 0.14, 0.18, 0.22, 0.27, 0.33, 0.4, 0.5, 0.6, 0.7)


def in_hindsight(study, site):
    """The cheapest pair of thresholds for the very parts that it is scored on."""
    running = np.arange(study.score.shape[1]) < study.lives[:, None]
    scores, usual = study.score[running], study.called[running].mean()
    levels = (np.quantile(scores, [1 - usual * must, 1 - may]) for must, may in product(MUST, MAY))
    rules = (two_thresholds(site, study.score, *each) for each in levels)
    return min(cost_rate(site, study.lives, rule, PERIODS, 0) for rule in rules)


def _costs(name, seed):
    with studied(name, seed) as study:
        return [
            [
                cost_rate(site, study.lives, the_list(site, study.score, study.called), PERIODS, 0),
                in_hindsight(study, site),
                cost_rate(site, study.lives, study.schedule(site), PERIODS, 0),
            ]
            for site in sites_for(study.mean_life).values()
        ]


def _spread(ratios):
    return f"{ratios.mean():.3f} ({ratios.min():.3f} to {ratios.max():.3f})"


def true_costs() -> None:
    """the cost per machine and cycle in closed loop, as the mean (and range) of eight fleets"""
    fleets = product(("clear", "noisy", "attributes", "FD002"), (121, 122))
    found = np.array(list(in_processes(_costs, list(fleets))))
    header = ["site", "list", "two thresholds", "schedule", "schedule / list"]
    rows = (
        [name, *(f"{each:.3f}" for each in costs.mean(axis=0))]
        + [_spread(costs[:, 2] / costs[:, other]) for other in (0, 1)]
        for name, costs in zip(SITES, found.swapaxes(0, 1), strict=True)
    )
    table([*header, "schedule / two thresholds"], rows)


def _both_ways(name):
    with studied("clear", 103) as study:
        site = sites_for(study.mean_life)[name]
        quick, whole = study.schedule(site), study.whole_schedule(site)
        same = []

        def policy(*state):
            jobs = whole(*state)
            same.append((jobs == quick(*state)).all())
            return jobs

        costs = [cost_rate(site, study.lives, each, 100, 0) for each in (quick, policy)]
    return [name, f"{sum(same)} of {len(same)}", *(f"{each:.3f}" for each in costs)]


def short_cut() -> None:
    """the command's whole path from the readings, against the benchmark's short cut"""
    header = ["site", "periods with the same jobs", "cost by the short cut", "by the whole path"]
    table(header, in_processes(_both_ways, [(name,) for name in SITES]))


def _covered(seed):
    name = SITES[seed % len(SITES)]
    fleet = ("clear", "noisy", "attributes", "sudden", "censored")[seed // len(SITES) % 5]
    with studied(fleet, seed, model="kernel") as study:
        site = sites_for(study.mean_life)[name]
        young = np.arange(site.machines * site.components).reshape(site.machines, -1)
        lists = study.worklist(young, young % 50).parts
        periods = Periods.of(lists)
        positions = Positions.of(lists, periods.length)
        limits = limits_of(options_of(site, 0), positions, periods, 12)[0]
        replayer = Replayer.of(positions, limits, "all")
        said = replayer.site_cost("", replayer.estimate(policies.schedule(Thresholds())))
        true = site.machines * cost_rate(site, study.lives, study.schedule(site), 800, seed)
    estimate, low, high = [said.cost_rate, *said.cost_rate_ci] if said.cost_rate else [np.nan] * 3
    figures = {"error": estimate, "low": low, "high": high}
    return {"site": name, "fleet": fleet} | {key: each / true - 1 for key, each in figures.items()}


def replay_coverage() -> None:
    """how often the replay's interval holds the site's closed-loop cost"""
    seeds = [(seed,) for seed in range(300, 300 + int(os.environ.get("PDMOPT_DRAWS", 100)))]
    found = pd.DataFrame(in_processes(_covered, seeds))
    groups = [*found.groupby("site", sort=False), *found.groupby("fleet", sort=False)]
    rows = (
        [name, len(each), ((each.low <= 0) & (each.high >= 0)).sum(), (each.high < 0).sum()]
        + [f"{100 * value:+.0f}" for value in each[["error", "low", "high"]].median()]
        for name, each in [*groups, ("all", found)]
    )
    medians = ["median error, %", "low end, %", "high end, %"]
    table(["site or fleet", "fleets", "covered", "too low", *medians], rows)


def plant_of(machines, days, seed, components=("bearing", "seal", "impeller")):
    """The readings and work orders of machines whose components wear independently."""
    readings, orders = [], []
    for index, name in enumerate(components):
        own, log = pdmopt.synthetic_plant(machines, days=days, seed=10 * seed + index)
        own = own.set_index(["machine", "date"]).drop(columns="current")
        readings.append(own.add_prefix(f"{name}_"))
        orders.append(log.assign(component=name))
    return pd.concat(readings, axis=1).reset_index(), pd.concat(orders)


def speed() -> None:
    """CPU seconds for 1,000 machines of three components over 12 periods, under all limits"""
    with tempfile.TemporaryDirectory() as name, warnings.catch_warnings(action="ignore"):
        folder = Path(name)
        history, log = plant_of(30, 730, 0)
        study = {"cp": 100, "cc": 1000, "interval": "7d", "trials": 1, "threads": 1}
        pdmopt.tune(history, failures=log, study="s", storage=str(folder / "s.db"), **study)
        pdmopt.export("s", folder / "s.pdm", storage=str(folder / "s.db"))
        for file, frame in zip(("today", "log"), plant_of(1000, 230, 1), strict=True):
            frame.to_parquet(folder / f"{file}.parquet")
        records = [folder / "s.pdm", folder / "today.parquet", "--failures", folder / "log.parquet"]
        site = "--crew 150 --setup-cost 150 --outage-cost 200 --stock 150 --lead-time 3w"
        site += " --shutdowns 2023-09-01,2023-10-13 --shutdown-crew 500"
        commands = [["decide", *records], ["schedule", *records, *site.split()]]
        runs = [[measure([*PDMOPT, *each, "--json"]).cpu for each in commands] for _ in range(3)]
    table(["decide", "schedule", "ratio"], [paired(*zip(*runs, strict=True), digits=1)])
