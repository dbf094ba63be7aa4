"""Machines that rest, and sensors that fail in the training records."""

import warnings

import numpy as np

from benchmarks import honesty, plants
from benchmarks.faults.hindsight import WEARS
from benchmarks.faults.plant import LEVEL, Fault, Plant, history, records, truth_in_service
from benchmarks.plants import SENSORS, Wear
from benchmarks.tools import in_processes, table

SIGNS = ("flag", "meter", "readings")
_MEAN_RUN = 12
_DRAWS, _NEW_LIVES = 20, 500


def with_rest(frame, rng, share, sign):
    """Insert days of rest, in spells, until they are `share` of all days."""
    stops = (rng.random(len(frame)) < 1 / _MEAN_RUN) & (frame["left"] > 0) & (share > 0)
    spell = stops * rng.geometric(min((1 - share) / max(share * _MEAN_RUN, 1e-9), 1), len(frame))
    frame = frame.loc[frame.index.repeat(1 + spell)]
    resting = frame.index.duplicated()
    frame = frame.reset_index(drop=True)
    frame.loc[resting, SENSORS] = np.abs(rng.normal(0, 0.03, (resting.sum(), len(SENSORS))))
    return _with_sign(frame.assign(day=frame.groupby("machine").cumcount() + 1), resting, sign)


def _with_sign(frame, resting, sign):
    running = frame.assign(running=1 - np.broadcast_to(resting, len(frame)).astype(int))
    meter = frame.assign(run_hours=24 * running.groupby("machine")["running"].cumsum())
    return {"flag": running, "meter": meter, "readings": frame}[sign]


def resting(wear, rng, strength):
    share, sign = strength
    frame = with_rest(history(wear, rng), rng, share, sign)
    return Plant(records(frame), truth_in_service(wear, rng, lambda f: _with_sign(f, False, sign)))


def faulty_sensor(wear, rng, strength):
    """In a `share` of the lives, the first sensor gives one value for ten days."""
    share, value = strength
    frame = history(wear, rng)
    parts = frame["part"].max() + 1
    until = np.where(rng.random(parts) < share, rng.integers(0, 40, parts), -99)[frame["part"]]
    frame.loc[(frame["left"] >= until) & (frame["left"] < until + 10), "s0"] = value
    return Plant(records(frame), truth_in_service(wear, rng))


FAULTS = {
    "at rest": Fault(resting, [(share, sign) for share in (0.2, 0.4) for sign in SIGNS], WEARS),
    "faulty sensor in training": Fault(
        faulty_sensor, ((0.1, -999), (0.3, 0), (0.3, np.nan), (0.1, 9999)), WEARS
    ),
}


def cost_per_running_day(share, sign, seed):
    """Tune on machines that rest this much, and apply the rule to new parts that do too."""
    wear = Wear()
    rng = np.random.default_rng(seed)
    frame = history(wear, rng)
    life, readings = wear.draw(_NEW_LIVES, rng)
    parts = np.arange(_NEW_LIVES)
    # The decision at the very age of failure has only the reading before it.
    readings[parts, life - 1] = readings[parts, life - 2]
    new = plants.table(LEVEL + readings, 1, life).rename(columns={"unit": "machine"})
    new = with_rest(new.assign(left=life[new["machine"] - 1] - new["time"]), rng, share, sign)
    given = records(new.drop(columns="time"), new[:0])
    with warnings.catch_warnings(action="ignore"):
        advisor = honesty.study(honesty.QUICK | records(with_rest(frame, rng, share, sign)))[1]
        logs = {key: given[key] for key in ("failures", "replacements")}
        rows = advisor.decide(given["data"], all_rows=True, **logs)
    acts = (rows["replace"].to_numpy() == 1) & (new["day"] % plants.INTERVAL == 0)
    replaced = new[acts].groupby("machine")["time"].min().reindex(parts + 1, fill_value=np.inf)
    return wear.cost_rate(life, replaced.to_numpy())


def cost_of_rest() -> None:
    """the true cost per running day with 40 % of days at rest, against steady running"""
    cases = [(0.0, "readings"), *((0.4, sign) for sign in SIGNS)]
    jobs = [(*case, seed) for case in cases for seed in range(_DRAWS)]
    costs = np.reshape(list(in_processes(cost_per_running_day, jobs)), (len(cases), _DRAWS))
    steady, *others = costs.mean(axis=1)
    rows = ([sign, f"{cost / steady:.3f}"] for sign, cost in zip(SIGNS, others, strict=True))
    table(["rest is known from the", "cost, as a multiple"], rows)
