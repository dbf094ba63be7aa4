"""The leak guard finds what was computed from the failure time, and nothing else."""

import numpy as np
import pandas as pd
import pytest

from pdmopt.fleet.synthetic import synthetic_fleet
from pdmopt.records.leaks import find_leaks


def columns(n_units, seed):
    rng = np.random.default_rng(seed)
    lives = rng.choice(np.arange(100, 300), n_units, replace=False)
    unit = np.repeat(np.arange(n_units), lives)
    age = np.concatenate([np.arange(1.0, life + 1) for life in lives])
    life = lives[unit]
    rul, share = life - age, age / life

    def noise(size):
        return rng.normal(0, size, len(age))

    def per_unit(size):
        return rng.normal(0, size, n_units)[unit]

    leaks = {
        "plain": rul,
        "scaled": 3 - 2 * rul,
        "capped": np.minimum(rul, 125),
        "capped_noisy": np.minimum(rul, 125) + noise(1),
        "rounded": np.round(rul / 10),
        "noisy": rul + noise(2),
        "curved": np.exp(-rul / 30),
        "gappy": np.where(rng.random(len(age)) < 0.4, np.nan, rul),
        "share": share,
        "percent_left": np.round(100 * (1 - share)),
        "life": life,
        "log_life": np.log(life),
        "within_30": rul <= 30,
        "last_row": rul == 0,
        "classes": np.select([rul < 15, rul < 30], [1, 0], 2),
        "middle_class": (rul > 15) & (rul < 45),
        "marked_late": np.where(rul < 30, 1, np.nan),
    }
    honest = {
        "age_copy": age,
        "age_reversed": 1000 - age,
        "wear": share + noise(0.05),
        "late_wear": np.exp(5 * (share - 1)) + noise(0.02),
        "smooth_wear": share * (1 + per_unit(0.1)) + per_unit(0.1),
        "load": -life * (1 + per_unit(0.2)),
        "alarm": share + per_unit(0.08) > 0.8,
        "flat": 1.0,
    }
    return pd.DataFrame({"unit": unit, "time": age, **leaks, **honest}), set(leaks)


@pytest.mark.parametrize("n_units", [5, 12, 60])
@pytest.mark.parametrize("seed", range(3))
def test_exactly_the_leaks_are_found(read, n_units, seed):
    table, leaks = columns(n_units, seed)
    assert set(find_leaks(read(table).fleet)) == leaks


def test_surviving_units_hide_no_leak(read):
    table, leaks = columns(60, 0)
    table = table[(table.unit % 2 == 0) | (table.time < 60)].assign(failed=table.unit % 2 == 0)
    found = find_leaks(read(table.assign(outcome=table.failed * 7)).fleet)
    assert set(found) == leaks | {"outcome"}


def test_true_remaining_life_of_cut_histories(read):
    table, _ = columns(10, 0)
    fleet = read(table.loc[table.time < 50 + table.unit, ["unit", "time", "plain"]]).fleet
    assert find_leaks(fleet) == {"plain": "follows the remaining life"}


def test_text_label_goes_as_a_whole_and_keep_overrides(read):
    table, _ = columns(10, 0)
    stage = np.where(table.plain < 20, "late", np.where(table.time % 2, "odd", "even"))
    fleet = read(table[["unit", "time", "plain"]].assign(stage=stage)).fleet
    assert set(find_leaks(fleet, keep=["PLAIN"])) == {"stage=even", "stage=late", "stage=odd"}
    assert set(find_leaks(fleet, keep=["stage"])) == {"plain"}


@pytest.mark.parametrize("n_units", [1, 2, 40])
def test_synthetic_fleet_has_no_leak(read, n_units):
    assert find_leaks(read(synthetic_fleet(n_units)).fleet) == {}
