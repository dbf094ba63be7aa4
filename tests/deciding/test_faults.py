import numpy as np
import pandas as pd
import pytest

from benchmarks import honesty
from benchmarks.faults.plant import history, records
from benchmarks.faults.service import FAULTS
from benchmarks.plants import SENSORS, Wear

pytestmark = pytest.mark.filterwarnings("ignore::pdmopt.PdmoptWarning")

NEW = history(Wear(), np.random.default_rng(1), machines=12, lives_each=1).query("part % 2 == 0")


@pytest.fixture(scope="module")
def advisor():
    return honesty.study(honesty.QUICK | records(history(Wear(), np.random.default_rng(0))))[1]


def listed(advisor, frame):
    """Every machine's last reading is moved to one day."""
    frame = frame.assign(day=frame["day"] + 200 - frame.groupby("machine")["day"].transform("max"))
    given = records(frame)
    logs = {key: given[key] for key in ("failures", "replacements")}
    return advisor.decide(given["data"], **logs).sort_values("unit", ignore_index=True)


def with_fault(frame, sensor, fault):
    faulty = frame.groupby("machine").cumcount(ascending=False) < 15
    values = frame[faulty].groupby("machine")[sensor].transform(FAULTS[fault])
    return frame.assign(**{sensor: frame[sensor].mask(faulty, values)})


@pytest.mark.parametrize("fault", FAULTS)
def test_a_faulty_sensor_clears_no_unit(advisor, fault):
    worn = NEW[NEW["left"] >= 2]
    assert set(listed(advisor, worn)["action"]) == {"replace"}
    found = listed(advisor, with_fault(worn, "s0", fault))
    assert "keep running" not in set(found["action"])
    checked = found[found["action"] == "check"]
    assert set(checked["status"]) == {"sensor_fault"}
    assert checked["note"].str.contains(r"s0 .*since 20").all()


@pytest.mark.parametrize("fault", FAULTS)
@pytest.mark.parametrize("left", [2, 20])
def test_a_fault_in_an_ignored_sensor_changes_no_action(advisor, fault, left):
    today = NEW[NEW["left"] >= left]
    faulty = listed(advisor, with_fault(today, "s2", fault))
    assert faulty["action"].tolist() == listed(advisor, today)["action"].tolist()


def test_a_stopped_machine_keeps_its_call_though_training_saw_no_rest(advisor):
    worn = NEW[NEW["left"] >= 2]
    last = worn.groupby("machine").tail(1)
    noise = np.random.default_rng(0).uniform(0, 0.05, (14, 12, 3))
    days = [
        last.assign(day=last["day"] + n, **dict(zip(SENSORS, noise[n - 1].T, strict=True)))
        for n in range(1, 15)
    ]
    found = listed(advisor, pd.concat([worn, *days]))
    assert found["action"].tolist() == ["replace"] * 12
    assert found["note"].str.contains("at rest").all()


def test_a_sensor_that_was_off_since_the_part_was_new_gives_no_plain_replace(advisor):
    young = NEW[NEW["day"] <= 12]
    assert set(listed(advisor, young)["action"]) == {"keep running"}
    assert set(listed(advisor, young.assign(s0=young["s0"] + 0.7))["action"]) == {"check"}
