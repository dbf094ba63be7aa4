"""Tune on the earlier part of public records, monitor the later, and count again with pandas.

These plants never followed the rule. The second count takes only the rule's signals from pdmopt.
"""

import tempfile
import warnings
from contextlib import contextmanager
from pathlib import Path

import numpy as np
import pandas as pd

import pdmopt
from benchmarks.tools import data_dir, table

_AZURE_SPLIT = "2020-07-01"
_WEEK, _YEAR = 168, 8760


@contextmanager
def _bundle(data, **options):
    with tempfile.TemporaryDirectory() as folder, warnings.catch_warnings(action="ignore"):
        storage, path = str(Path(folder, "studies.db")), Path(folder, "rule.pdm")
        study = {"cp": 100, "cc": 1000, "trials": 1, "study": "earlier", "threads": 1}
        pdmopt.tune(data, storage=storage, **study, **options)
        pdmopt.export("earlier", path, storage=storage)
        yield path


def _row(name, rule, lives, readings):
    """`lives` has a row for each life, which says whether it failed, was replaced, had a call."""
    missed = rule.counts["missed_failure"]
    found = (rule.failures.actual, rule.replacements.actual, missed)
    again = (lives.failed.sum(), lives.replaced.sum(), (lives.failed & ~lives.called).sum())
    shifts = ", ".join(f"{each.sensor} ({each.kind})" for each in rule.shifts)
    pairs = (f"{first:.0f} / {second}" for first, second in zip(found, again, strict=True))
    return [name, rule.status, *pairs, shifts or "none", readings]


def _azure_lives(logs, signals, component, since, latest_age):
    """The lives that ended after `since`, from the two logs."""
    failures = logs["failures"].query("failure == @component").assign(failed=True)
    orders = logs["replacements"].query("comp == @component").assign(failed=False)
    ends = pd.concat([failures, orders]).groupby(["machineID", "datetime"]).failed.any()
    lives = ends.reset_index()
    lives["born"] = lives.groupby("machineID").datetime.shift()
    lives = lives[lives.datetime > since]
    calls = signals[signals["replace"] == 1]
    machine, time = calls.unit.str.split("#").str[0].astype(int), pd.to_datetime(calls.time)
    called = [
        ((machine == each.machineID) & (time > each.born) & (time < each.datetime)).any()
        for each in lives.itertuples()
    ]
    too_old = (lives.datetime - lives.born).dt.days >= (latest_age or np.inf)
    return lives.assign(replaced=~lives.failed, called=too_old | np.array(called))


def azure():
    def read(name, **options):
        return pd.read_csv(data_dir() / f"azure/PdM_{name}.csv", **options)

    files = {"data": "errors", "failures": "failures", "replacements": "maint"}
    logs = {key: read(name, parse_dates=["datetime"]) for key, name in files.items()}
    earlier = {key: log[log.datetime < _AZURE_SPLIT] for key, log in logs.items()}
    given = logs | {"join": read("machines")}
    errors = logs["data"]
    parts = errors.groupby(errors.datetime >= _AZURE_SPLIT)
    daily = parts.errorID.value_counts().unstack().div(parts.datetime.agg(np.ptp).dt.days, axis=0)
    ratios = daily.iloc[1] / daily.iloc[0]
    readings = f"each error code is {ratios.min():.2f} to {ratios.max():.2f} times as frequent"
    with _bundle(**earlier, join=given["join"], resample="1d", interval="1d") as path:
        advisors = pdmopt.load(path).components
        for rule in pdmopt.monitor(path, **given).rules:
            advisor = advisors[rule.component]
            signals = advisor.decide(**given, all_rows=True)
            latest_age = advisor.plan(**given)["latest_age"]
            lives = _azure_lives(logs, signals, rule.component, rule.since, latest_age)
            yield _row(f"Azure, {rule.component}", rule, lives, readings)


def drives():
    """The drives have no dates, so the earlier part is each one's first year on record."""
    rows = pd.read_csv(data_dir() / "drives/st3000dm001.csv.gz")
    split = rows.groupby("serial_number").tstart.transform("min") + _YEAR
    earlier = rows.assign(
        tstop=rows.tstop.clip(upper=split), fails=rows.fails * (rows.tstop <= split)
    )
    later = rows.assign(tstart=rows.tstart.clip(lower=split))[rows.tstop > split]
    earlier = earlier[rows.tstart < split]
    shares = [
        (each.query("9000 <= tstart < 15000").smart_197 > 0).mean() for each in (earlier, later)
    ]
    readings = "smart_197 is above 0 in {:.0%} of rows, then in {:.0%}".format(*shares)
    with _bundle(earlier, interval=_WEEK) as path:
        rule = pdmopt.monitor(path, later).rules[0]
        advisor = pdmopt.load(path)
        signals = advisor.decide(later, all_rows=True).astype({"time": int})
        latest_age = advisor.plan(later)["latest_age"] or np.inf
    later = later.merge(signals, left_on=["serial_number", "tstart"], right_on=["unit", "time"])
    # A signal counts if a weekly decision falls within its row.
    is_seen = np.ceil(later.tstart / _WEEK) * _WEEK < later.tstop
    later["called"] = (later["replace"] == 1) & is_seen | (later.tstop >= latest_age)
    lives = later.groupby("unit").agg(failed=("fails", "any"), called=("called", "any"))
    yield _row("Drives", rule, lives.assign(replaced=False), readings)


def later_records() -> None:
    """what monitor finds in the later part of public records / what a second count gives"""
    header = ["records", "status", "failures", "replacements", "missed", "shifted sensors"]
    header.append("the readings, by pandas")
    table(header, (row for source in (azure, drives) for row in source()))
