"""Run at each decision time, with its orders fed back, decide does what the replay scored."""

from dataclasses import replace

import numpy as np
import pandas as pd
import pytest

import pdmopt
from benchmarks.deciding import START, wearing_fleet, with_dates
from pdmopt.api.deciding import Advisor, open_bundles
from pdmopt.objectives.replay import Replay
from pdmopt.policies.base import Rule
from pdmopt.policies.registry import find_policy
from tests.support import fleet_of

pytestmark = pytest.mark.filterwarnings("ignore::pdmopt.PdmoptWarning")

INTERVAL, LEAD_TIME = 40, 60
VALUES = {"p_thres": 0.05, "p_order": 0.3, "p_rep": 0.02, "p_stop": 0.15, "rate": 2.0}
POLICIES = ["threshold", "renewal", "opportunity", "lookahead", "order", "order-wait"]
POLICIES += ["order-stop"]


def recorded(readings, seed):
    fleet = wearing_fleet(45, seed)
    fleet["failure_time"] = fleet.groupby("unit").time.transform("max") + 1
    chosen = np.random.default_rng(seed).random(len(fleet))
    kept = {
        "dense": fleet.time % 8 == 1,
        "sparse": fleet.time % 28 == 1,
        "irregular": chosen < 0.04,
    }
    return fleet[kept[readings] | (fleet.time == 1)]


def as_dates(fleet):
    ending = START + pd.to_timedelta(fleet.failure_time, unit="D")
    return with_dates(fleet).assign(failure_time=ending)


def lived(advisor, held, ends, moment):
    """When each unit is replaced and its spare ordered. `moment` gives the time of an age."""
    replaced, ordered, readings = {}, {}, held.drop(columns="failure_time")
    for age in np.arange(INTERVAL, ends.max() + 1, INTERVAL):
        alive = [unit for unit in ends.index[ends >= age] if unit not in replaced]
        if not alive:
            break
        today = readings[readings.unit.isin(alive) & (readings.time <= moment(age))]
        orders = {unit: moment(when) for unit, when in ordered.items() if unit in alive}
        listed = advisor.decide(today, now=moment(age), ordered=orders)
        for unit, action, note in zip(listed.unit, listed.action, listed.note, strict=True):
            if action == "order" or "order one now" in note:
                ordered[int(unit)] = age
            if action == "replace":
                replaced[int(unit)] = age
    return (
        np.array([each.get(unit, np.inf) for unit in ends.index]) for each in (replaced, ordered)
    )


def scored(bundle, fleet):
    replay = Replay(fleet.timeline, bundle.setting)
    actions = replay.actions(bundle.apply(fleet)[1])
    latest, ends = bundle.setting.latest_age or np.inf, fleet.timeline.end_time
    replaced = np.minimum(actions.replace_time, latest)
    replaced[replaced > ends] = np.inf
    if actions.order_time is None:
        return replaced, np.full(len(ends), np.inf)
    ordered = np.minimum(np.minimum(actions.order_time, latest - bundle.setting.wait), replaced)
    return replaced, np.where(ordered <= ends, ordered, np.inf)


@pytest.mark.parametrize("dated", [False, True], ids=["numbers", "dates"])
@pytest.mark.parametrize(("seed", "readings"), [(0, "dense"), (1, "sparse"), (2, "irregular")])
@pytest.mark.slow
def test_decide_takes_the_decisions_that_were_scored(seed, readings, dated, tmp_path, storage):
    frame = recorded(readings, seed)
    history = as_dates(frame) if dated else frame
    costs = {"cp": 100, "cc": 1000, "interval": INTERVAL, "lead_time": LEAD_TIME}
    costs |= {"c_unav": 10, "c_inv": 1}
    search = {"model": "kernel", "trials": 1, "folds": 2, "holdout_units": "31-45"}
    result = pdmopt.tune(
        history, study="s", storage=storage, policy="order-wait", **costs, **search
    )
    pdmopt.export("s", tmp_path / "s.pdm", storage=storage)
    tuned, held = open_bundles([tmp_path / "s.pdm"], ())[0], history[history.unit > 30]
    # With dates, a life begins at its first reading.
    counted = frame.assign(time=frame.time - dated, failure_time=frame.failure_time - dated)
    fleet = fleet_of(counted[counted.unit > 30])
    ends = pd.Series(fleet.timeline.end_time, index=list(map(int, fleet.timeline.units)))

    def moment(age):
        return START + pd.Timedelta(days=age + 1) if dated else age

    replaced, ordered = lived(Advisor(tuned), held, ends, moment)
    done = {
        "unit": ends.index,
        "failure_time": ends,
        "replace_time": replaced,
        "order_time": ordered,
    }
    paid = pdmopt.score(pd.DataFrame(done).replace(np.inf, np.nan), **costs)
    assert paid.cost_rate == pytest.approx(result.best.holdout.cost_rate)

    for index, name in enumerate(POLICIES):
        setting = replace(tuned.setting, latest_age=200 if (index + seed + dated) % 2 else None)
        if not name.startswith("order"):
            setting = replace(setting, lead_time=None, unavailability_cost=0, inventory_cost=0)
        bundle = replace(tuned, setting=setting, rule=Rule(find_policy(name, setting), VALUES))
        expected = scored(bundle, fleet)
        assert len(set(expected[0])) > 1, name
        np.testing.assert_array_equal([*lived(Advisor(bundle), held, ends, moment)], expected, name)
