"""What decide says beside the action: on recent windows, of remaining lives, and how fast."""

import tempfile
import warnings
from pathlib import Path

import numpy as np
import pandas as pd

import pdmopt
from benchmarks.tools import PDMOPT, data_dir, measure, paired, release_command, table

COSTS = {"cp": 100, "cc": 1000, "interval": 10}
CMAPSS_COLUMNS = ["unit", "time", "set1", "set2", "set3", *(f"s{n}" for n in range(1, 22))]
WEARING = ["vibration", "temperature"]
START = pd.Timestamp("2030-01-01")
PERIODS = 6


def tuned(history: pd.DataFrame, folder: str | Path, **options: object) -> Path:
    """The bundle of a study of one trial, of the leading model unless another is named."""
    storage, path = f"sqlite:///{folder}/studies.db", Path(folder) / "rule.pdm"
    options = COSTS | {"model": "blend", "trials": 1} | options
    pdmopt.tune(history, study="rule", storage=storage, **options)
    pdmopt.export("rule", path, storage=storage)
    return path


def advisor_for(history: pd.DataFrame, **options: object) -> pdmopt.Advisor:
    with tempfile.TemporaryDirectory() as folder:
        own = [model for model in [options.get("model")] if isinstance(model, type)]
        return pdmopt.load(tuned(history, folder, **options), models=own)


def with_dates(frame: pd.DataFrame, *, ending_together: bool = False) -> pd.DataFrame:
    days = frame.time - frame.groupby("unit").time.transform("max") * ending_together
    return frame.assign(time=START + pd.to_timedelta(days, unit="D"))


def cut_at(frame: pd.DataFrame, ages: pd.Series) -> pd.DataFrame:
    return frame[frame.time <= frame.unit.map(ages)]


def by_unit(listed: pd.DataFrame) -> pd.DataFrame:
    return listed.set_index(listed.unit.astype(int)).sort_index()


def window_outcome(
    advisor: pdmopt.Advisor, whole: pd.DataFrame, rul: pd.Series, length: int, *, dated: bool
) -> tuple[int, float, int]:
    """False all-clears within an interval of failure, the share of same actions, and set apart."""
    both = (whole, whole.groupby("unit").tail(length))
    both = (with_dates(each, ending_together=True) if dated else each for each in both)
    before, after = (by_unit(advisor.decide(each)) for each in both)
    cleared = (after.action == "keep running") & (rul <= COSTS["interval"])
    return cleared.sum(), (before.action == after.action).mean(), (after.status != "ok").sum()


def recent_windows() -> None:
    """The 100 engines of test_FD001, cut to their last cycles"""
    warnings.simplefilter("ignore", pdmopt.PdmoptWarning)
    train, test = cmapss("train_FD001"), cmapss("test_FD001")
    rul = pd.Series(np.loadtxt(data_dir() / "cmapss/RUL_FD001.txt.gz"), index=range(1, 101))
    rows = []
    for dated in (False, True):
        advisor = advisor_for(with_dates(train) if dated else train)
        for length in (1, 5, 10, 30, 60, 100):
            cleared, same, apart = window_outcome(advisor, test, rul, length, dated=dated)
            rows.append(
                ["dates" if dated else "ages", length, cleared, f"{100 * same:.0f} %", apart]
            )
    near = f"keep running, of {(rul <= 10).sum()} with RUL <= 10"
    table(["time", "cycles", near, "same action as on the whole", "set apart"], rows)


def life_ranges(advisor: pdmopt.Advisor, held: pd.DataFrame, cuts: int) -> pd.DataFrame:
    """The list's columns and `truth`, at even steps through the last third of each life."""
    ends, parts = held.groupby("unit").time.max(), []
    for share in (np.arange(cuts) + 0.5) / cuts / 3:
        today = cut_at(held, ends * (1 - share))
        listed = advisor.decide(today).set_index("unit")
        parts.append(listed.assign(truth=ends.rename(index=str) - listed.time))
    return pd.concat(parts)


def covered(ranges: pd.DataFrame) -> float:
    return ranges.truth.between(ranges.rul_low, ranges.rul_high.fillna(np.inf)).mean()


def remaining_life() -> None:
    """The 80 % range, on held-out units in the last third of their lives; five outer folds"""
    warnings.simplefilter("ignore", pdmopt.PdmoptWarning)
    fleets = {name: cmapss(f"train_{name}") for name in ("FD001", "FD002")}
    fleets |= {
        f"{n} cells": pd.read_csv(data_dir() / f"batteries/{n}.csv.gz") for n in ("mit", "xjtu")
    }

    def row(name: str) -> list[object]:
        fleet = fleets[name]
        fold = pd.factorize(fleet.unit)[0] % 5
        ranges = pd.concat(
            life_ranges(advisor_for(fleet[fold != each]), fleet[fold == each], cuts=10)
            for each in range(5)
        )
        width, error = ranges.rul_high - ranges.rul_low, (ranges.rul - ranges.truth).abs()
        shown = (f"{each.median():.0f}" for each in (width, error, ranges.truth))
        return [name, len(ranges), f"{100 * covered(ranges):.1f} %", *shown]

    table(
        ["fleet", "cases", "covered", "median width", "median error", "median RUL"],
        map(row, fleets),
    )


def wearing_fleet(n_units: int, seed: int, *, sudden: float = 0.0) -> pd.DataFrame:
    """Lives of about 200. Two sensors carry the wear; of the others, one drifts at random.

    Args:
        sudden: The share of the units that fail early and without a sign.
    """
    rng = np.random.default_rng(seed)
    lives = np.maximum(rng.lognormal(np.log(200), 0.25, n_units), 60)
    ends = (lives * np.where(rng.random(n_units) < sudden, rng.uniform(0.3, 1, n_units), 1)).round()
    unit = np.repeat(np.arange(n_units), ends.astype(int))
    frame = pd.DataFrame({"unit": unit + 1})
    frame["time"] = frame.groupby("unit").cumcount() + 1
    wear = np.expm1(4 * frame.time / lives[unit]) / np.expm1(4)
    noise = rng.normal(size=(6, len(unit))) + rng.normal(0, 0.4, (6, n_units))[:, unit]
    frame["speed"] = 1500 + 20 * noise[0]
    frame["vibration"] = 2 + 3 * wear + 0.35 * noise[1]
    frame["humidity"] = 40 + 5 * noise[2]
    frame["temperature"] = 70 - 6 * wear + noise[3]
    frame["voltage"] = 230 + noise[4]
    frame["drift"] = pd.Series(rng.normal(0, 0.1, len(unit))).groupby(unit).cumsum() + noise[5]
    return frame


def true_replacements(
    advisor: pdmopt.Advisor, fleet: pd.DataFrame, seed: int
) -> tuple[pd.Series, pd.DataFrame]:
    """A fleet in service under the rule: each unit's age today, and what becomes of it.

    The outcome has the periods, from today, in which it is replaced and its spare is ordered.
    """
    rows = advisor.decide(fleet, all_rows=True).astype({"unit": int})
    ends, interval = fleet.groupby("unit").time.max(), COSTS["interval"]
    decisions = rows[(rows.time % interval == 0) & (rows.time < rows.unit.map(ends))]
    last = (ends - 1) // interval * interval

    def first(signal: str) -> pd.Series:
        times = decisions[decisions[signal] == 1].groupby("unit").time.min()
        return times.reindex(ends.index).fillna(last)

    replaced = first("replace")
    ordered = np.minimum(first("order"), replaced)
    # A longer cycle is more likely to be met in service.
    ages = pd.Series(np.random.default_rng(seed).integers(1, 31, len(ends)) * interval, ends.index)
    ages = ages[ages <= replaced]
    outcome = pd.DataFrame({"replacements": replaced, "spares": ordered}).loc[ages.index]
    return ages, outcome.sub(ages, axis=0) // interval


def outlook_checks(advisor: pdmopt.Advisor, fleet: pd.DataFrame, seed: int) -> pd.DataFrame:
    """For each period and kind of count: the range's stated chance, and whether it held."""
    ages, outcome = true_replacements(advisor, fleet, seed)
    early = outcome.index[outcome.spares < 0]
    ordered = (ages + COSTS["interval"] * outcome.spares)[early].to_dict()
    plan = advisor.plan(cut_at(fleet, ages), ordered=ordered, periods=PERIODS)
    checks = []
    for period in plan["outlook"]:
        for kind in ("replacements", "spares"):
            count, truth = period[kind], outcome[kind].between(0, period["periods"] - 1).sum()
            held = count["low"] <= truth <= count["high"]
            checks.append({"kind": kind, "held": held, "truth": truth} | count)
    return pd.DataFrame(checks)


def named_sensors(advisor: pdmopt.Advisor, fleet: pd.DataFrame) -> list[list[str]]:
    """The sensors that are named for each unit, five cycles before it fails."""
    today = cut_at(fleet, fleet.groupby("unit").time.max() - 5)
    due = [unit for unit in advisor.plan(today)["units"] if unit["action"] != "keep running"]
    return [[driver["sensor"] for driver in unit["drivers"]] for unit in due]


def fleet_outlook() -> None:
    """The fleet's ranges over six periods, and the sensors named, on synthetic fleets"""
    warnings.simplefilter("ignore", pdmopt.PdmoptWarning)
    ordering = {"lead_time": 20, "c_unav": 10, "c_inv": 1, "policy": "order-stop"}
    cases = {
        "50 in service": (85, 0.0, {}),
        "500 in service": (850, 0.0, {}),
        "200, a fifth sudden": (370, 0.2, {}),
        "200, order-stop": (340, 0.0, ordering),
    }

    def row(name: str) -> list[object]:
        n_units, sudden, options = cases[name]
        checks, named = [], []
        for seed in range(30):
            advisor = advisor_for(wearing_fleet(100, seed, sudden=sudden), **options)
            fleet = wearing_fleet(n_units, 1000 + seed, sudden=sudden)
            checks.append(outlook_checks(advisor, fleet, seed))
            named += named_sensors(advisor, fleet[fleet.unit <= 40])
        whole = pd.concat(checks)
        shares = []
        for kind in ("replacements", "spares"):
            own = whole[whole.kind == kind]
            shares.append(f"{100 * own.held.mean():.0f} % ({100 * own.chance.mean():.0f} %)")
        right = np.mean([bool(each) and set(each) <= set(WEARING) for each in named])
        bias = whole.expected.sum() / whole.truth.sum()
        return [name, *shares, f"{bias:.2f}", f"{100 * right:.1f} % of {len(named)}"]

    header = ["fleet", "replacements covered (stated)", "spares covered (stated)"]
    table([*header, "expected / true", "only wearing sensors named"], map(row, cases))


def list_speed() -> None:
    """CPU seconds for 10,000 units of 200 readings, against the release in $PDMOPT_RELEASE"""
    fleet = pdmopt.synthetic_fleet(40_000, seed=1)
    long = fleet.unit[fleet.time == 200].head(10_000)
    flags = [each for key, value in COSTS.items() for each in (f"--{key}", value)]
    with tempfile.TemporaryDirectory() as name:
        folder, commands = Path(name), []
        fleet[fleet.unit <= 100].to_csv(folder / "history.csv", index=False)
        fleet[fleet.unit.isin(long) & (fleet.time <= 200)].to_csv(folder / "today.csv", index=False)
        for index, program in enumerate((release_command(), PDMOPT)):
            storage, bundle = ("--storage", folder / f"{index}.db"), folder / f"{index}.pdm"
            search = ("--trials", 1, "--study", "a")
            measure([*program, "tune", folder / "history.csv", *flags, *search, *storage])
            measure([*program, "export", "a", "--out", bundle, *storage])
            commands.append([*program, "decide", bundle, folder / "today.csv", "--json"])
        runs = [[measure(command).cpu for command in commands] for _ in range(2)]
    table(["release", "now, with reasons", "ratio"], [paired(*zip(*runs, strict=True), 1)])


def cmapss(name: str) -> pd.DataFrame:
    path = data_dir() / f"cmapss/{name}.txt.gz"
    return pd.read_csv(path, sep=r"\s+", header=None, names=CMAPSS_COLUMNS)
