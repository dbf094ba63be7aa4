"""The leak guard finds what was computed from the failure time, and nothing else."""

from dataclasses import replace

import numpy as np
import pandas as pd
import pytest

from pdmopt.diagnostics.leaks import find_leaks
from pdmopt.fleet.fleet import Fleet
from pdmopt.fleet.synthetic import synthetic_fleet
from tests.support import timeline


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
    fleet = read(
        table.loc[table.time < 50 + table.unit, ["unit", "time", "plain"]], keep=["plain"]
    ).fleet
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


def fleet_of_lives(starts, lives, sensors, **fields):
    """Lives read from `starts`. Each sensor is a function of the true age and the life's number."""
    times = [np.arange(start, life + 1.0) for start, life in zip(starts, lives, strict=True)]
    line = timeline(times)
    readings = [sensor(line.time, line.unit_of_row) for sensor in sensors.values()]
    line = replace(line, **({"entry": np.where(starts > 1, starts, 0.0)} | fields))
    hidden = np.where(line.age_known, 0, starts)
    line = replace(line, time=line.time - hidden[line.unit_of_row], end_time=lives - hidden * 1.0)
    return Fleet(line, tuple(sensors), np.column_stack(readings).astype(np.float32))


@pytest.mark.parametrize("levels", [3, 10, 60])
@pytest.mark.parametrize("scatter", [0.01, 0.1])
def test_a_test_temperature_is_no_leak_but_a_copy_of_the_lifetime_is(levels, scatter):
    rng = np.random.default_rng(levels)
    heat = np.resize(np.linspace(40, 140, levels), 60)
    lives = np.round(np.exp(4000 / (heat + 273) - 6 + rng.normal(0, scatter, 60)))
    constants = {
        "temperature": heat,
        "kelvin_inverse": 1 / (heat + 273),
        "load": 900 - lives + rng.normal(0, 10, 60),
        "weeks": np.round(lives / 7),
        "standardized": np.round((lives - lives.mean()) / lives.std(), 3),
        "logarithm": np.log10(lives),
    }
    sensors = {name: lambda age, life, x=x: x[life] for name, x in constants.items()}
    found = find_leaks(fleet_of_lives(np.ones(60), lives, sensors))
    assert set(found) == {"weeks", "standardized", "logarithm"}


def test_a_temperature_at_which_none_fails_is_no_copy_of_the_ending():
    heat, lives = np.resize([40.0, 80, 120], 60), np.arange(50, 110)
    failed, replaced = heat > 40, (heat == 40) & (lives < 80)
    sensors = {"heat": lambda _, i: heat[i], "code": lambda _, i: (failed + 2 * replaced)[i]}
    fleet = fleet_of_lives(np.ones(60), lives, sensors, failed=failed, replaced=replaced)
    assert find_leaks(fleet) == {"code": "gives away which units fail"}


@pytest.mark.parametrize("window", [8, 40, 150])
@pytest.mark.parametrize("spread", [3, 60])
@pytest.mark.parametrize("ages", ["known", "unknown", "mixed"])
def test_counters_are_no_leaks_in_lives_that_were_already_old(window, spread, ages):
    rng = np.random.default_rng(window)
    lives = np.round(rng.normal(400, spread, 60))
    starts = lives - rng.integers(3, window, 60)
    earlier, offset = rng.uniform(0, 5000, 60), rng.normal(0, 0.05, 60)
    honest = {
        "age": lambda age, i: age,
        "operating_hours": lambda age, i: 24 * age,
        "machine_age": lambda age, i: age + earlier[i],
        "age_at_start": lambda age, i: starts[i],
        "years_old": lambda age, i: starts[i] // 30,
        "days_watched": lambda age, i: age - starts[i],
        "wear": lambda age, i: age / lives[i] + offset[i],
    }
    leaks = {
        "rul": lambda age, i: lives[i] - age,
        "time_to_failure": lambda age, i: age - lives[i],
        "share": lambda age, i: age / lives[i],
        "share_of_record": lambda age, i: (age - starts[i]) / (lives - starts)[i],
        "record_length": lambda age, i: (lives - starts)[i],
    }
    unknown = np.resize({"known": [False], "unknown": [True], "mixed": [False, True]}[ages], 60)
    if ages != "unknown":
        leaks["life"] = lambda age, i: lives[i]
    fleet = fleet_of_lives(starts, lives, honest | leaks, entry=np.where(unknown, np.nan, starts))
    found = set(find_leaks(fleet))
    # Eight days of record have too few lengths to tell a copy from a load.
    assert found - {"record_length"} == set(leaks) - {"record_length"}
    assert "record_length" in found or window == 8


def test_counters_are_no_leaks_over_several_lives_of_a_machine():
    lives = np.random.default_rng(0).integers(40, 90, 60).astype(float)
    before = (lives.reshape(15, 4).cumsum(axis=1).ravel() - lives).astype(float)
    sensors = {
        "machine_age": lambda age, i: before[i] + age,
        "warranty_left": lambda age, i: 1000 - before[i] - age,
        "repairs": lambda age, i: i % 4,
        "previous_life": lambda age, i: lives[i - 1],
        "rul": lambda age, i: lives[i] - age,
    }
    machines = tuple(str(i // 4) for i in range(60))
    assert set(find_leaks(fleet_of_lives(np.ones(60), lives, sensors, machines=machines))) == {
        "rul"
    }


def test_the_calendar_is_no_leak_where_nothing_failed():
    lives = np.arange(40.0, 200, 8)
    sensors = {"day": lambda age, i: 365 - lives[i] + age}
    assert not find_leaks(fleet_of_lives(np.ones(20), lives, sensors, failed=np.zeros(20, bool)))


def test_the_sensor_that_defines_failure_is_no_leak():
    rates = np.random.default_rng(0).uniform(0.03, 0.1, 30)
    lives = np.ceil(10 / rates)
    sensors = {
        "drift": lambda age, i: rates[i] * age,
        "power": lambda age, i: 100 - rates[i] * age,
        "rul": lambda age, i: lives[i] - age,
    }
    fleet = fleet_of_lives(np.ones(30), lives, sensors)
    assert set(find_leaks(fleet)) == {"drift", "power", "rul"}
    assert set(find_leaks(fleet, level="Drift")) == {"rul"}


def test_one_counted_code_does_not_take_the_others_with_it():
    lives = np.arange(40.0, 200, 8)
    sensors = {"code=stop": lambda age, i: age == lives[i], "code=oil": lambda age, i: age % 9 == 0}
    assert list(find_leaks(fleet_of_lives(np.ones(20), lives, sensors))) == ["code=stop"]
