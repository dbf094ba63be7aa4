"""Tables that say how lives ended in a form of survival analysis."""

import numpy as np
import pandas as pd
import pytest

from pdmopt.errors import InputError
from pdmopt.objectives.decisions import read_decisions
from pdmopt.options.reading import ReadOptions
from pdmopt.records.reader import read_fleet
from pdmopt.survival.curve import curve_of
from pdmopt.survival.turnbull import Turnbull
from tests.records.plants import dated, lives, log, records, telemetry


def inspected(table, **options):
    return read_fleet(table, ReadOptions.check(options), needs_sensors=False)


def three_units(**columns):
    table = pd.DataFrame({"unit": list("AAABBBCCC"), "time": [1, 2, 3] * 3, "x": np.arange(9.0)})
    return table.assign(**columns)


@pytest.mark.parametrize(
    ("status", "code"),
    [
        ([1, 1, 1, 0, 0, 0, 1, 1, 1], 1),
        ([2, 2, 2, 1, 1, 1, 2, 2, 2], 2),
        ([0, 0, 1, 0, 0, 0, 0, 0, 1], 1),
        ([1, 1, 0, 1, 1, 1, 1, 1, 0], 0),
    ],
)
def test_a_coded_status_gets_a_question_whose_answer_works(status, code):
    table = three_units(status=status)
    with pytest.raises(InputError, match=f"give --event-col status --failure-value {code}[.] "):
        records(table)
    reading = records(table, event_col="status", failure_value=code)
    assert [life[2:] for life in lives(reading)] == [(3, "failed"), (3, "running"), (3, "failed")]
    assert reading.fleet.sensors == ("x",)
    assert records(table, keep="status").fleet.sensors == ("status", "x")


def test_a_status_that_comes_and_goes_and_a_test_condition_are_sensors():
    table = three_units(status=[0, 1, 1, 1, 0, 0, 0, 1, 0], condition=np.repeat([1, 2, 1], 3))
    assert records(table).fleet.sensors == ("condition", "status", "x")


EVENTS = pd.DataFrame(
    {"machine": list("AAABCC"), "time": [10, 35, 42, 50, 20, 50], "event": [1, 1, 0, 0, 1, 1]}
)


def test_recurrent_events():
    expected = [("A#1", 0, 10, "failed"), ("A#2", 0, 25, "failed"), ("A#3", 0, 7, "running")]
    expected += [("B", 0, 50, "running"), ("C#1", 0, 20, "failed"), ("C#2", 0, 30, "failed")]
    for table in (EVENTS, EVENTS[::-1], EVENTS.assign(cost=range(6))):
        assert lives(inspected(table)) == expected
    failures = EVENTS[EVENTS.event == 1]
    for table in (failures.assign(site=failures.machine), failures.drop(columns="event")):
        assert lives(inspected(table)) == [life for life in expected if life[3] == "failed"]
    with pytest.raises(InputError, match="no sensor"):
        records(EVENTS)


def test_evenly_spaced_events_and_uneven_readings_are_told_apart():
    events = pd.DataFrame({"machine": "A", "time": [10, 20, 30, 40], "event": [1, 1, 1, 0]})
    assert inspected(events).fleet.timeline.failed.tolist() == [True, True, True, False]
    readings = three_units(time=[1, 3, 9, 1, 4, 8, 2, 7, 8], censored=[0, 0, 1] + [0] * 6)
    assert records(readings).fleet.timeline.failed.tolist() == [False, True, True]


def test_recurrent_events_with_dates_have_no_life_before_the_first_row():
    reading = inspected(dated(EVENTS))
    assert lives(reading) == [
        ("A#1", 0, 25, "failed"),
        ("A#2", 0, 7, "running"),
        ("C", 0, 30, "failed"),
    ]
    assert reading.schema.time_unit == " days"


def test_times_between_failures_are_not_taken_for_a_clock():
    table = pd.DataFrame({"machine": "A", "time": [30, 12, 41, 5], "event": [1, 1, 1, 0]})
    assert sorted(life[2] for life in lives(inspected(table))) == [5, 12, 30, 41]


@pytest.mark.parametrize("never", ["9999-12-31", "31.12.2099", "1900-01-01", "0001-01-01"])
def test_a_placeholder_is_no_failure_date(never):
    table = telemetry(A=range(5), B=range(5)).assign(failure_date=["2024-01-07"] * 5 + [never] * 5)
    reading = records(table)
    assert [life[2:] for life in lives(reading)] == [(6, "failed"), (4, "running")]
    assert reading.notices[0].code == "placeholder_times"


def test_an_open_end_under_another_name_gets_a_warning():
    table = telemetry(A=range(2), B=range(2)).assign(until=["2024-01-07"] * 2 + ["31.12.9999"] * 2)
    assert [each.code for each in records(table).notices] == ["possible_event_column"]


def test_placeholders_in_numbers_and_in_a_log():
    table = three_units(failure_time=np.repeat([4, 9999, 5], 3))
    assert records(table).fleet.timeline.failed.tolist() == [True, False, True]
    orders = log(A=[3]).rename(columns={"date": "start"}).assign(end="9999-12-31")
    assert len(lives(records(telemetry(A=range(9)), failures=orders))) == 2


def test_turnbull_by_hand():
    """The likelihood is p^2 (p + q) q with p + q = 1, which is highest at p = 2/3."""
    estimate = Turnbull(np.array([0.0, 0, 1, 3]), np.array([2.0, 2, 4, 5]))
    assert (estimate.starts.tolist(), estimate.ends.tolist()) == ([1, 3], [2, 4])
    assert estimate.masses == pytest.approx([2 / 3, 1 / 3], abs=1e-6)


def inspection_bounds(n_lives):
    """Weibull lives with a median of 94, each inspected about every 60 until the age of 150."""
    rng = np.random.default_rng(0)
    life = 94 * (rng.exponential(size=n_lives) / np.log(2)) ** (1 / 3)
    visits = rng.uniform(0, 60, (n_lives, 1)) + 60 * np.arange(3)
    lower = np.where(visits < life[:, None], visits, 0).max(axis=1)
    upper = np.where(visits >= life[:, None], visits, np.inf).min(axis=1)
    return pd.DataFrame({"lower": lower.round(), "upper": np.ceil(upper)}).replace(np.inf, np.nan)


def test_bounded_lifetimes_give_the_true_curve():
    table = inspection_bounds(2000)
    reading = inspected(table)
    timeline = reading.fleet.timeline
    curve = curve_of(timeline)
    assert curve.median == pytest.approx(94, abs=4)
    assert np.interp(50, curve.ages, curve.shares) == pytest.approx(0.5 ** (50 / 94) ** 3, abs=0.03)
    assert timeline.failed.tolist() == table.upper.notna().tolist()
    assert not ((timeline.end_time < table.lower) | (timeline.end_time > table.upper)).any()
    assert [each.code for each in reading.notices] == ["interval_censored"]


def test_bounds_under_other_names_get_a_question():
    table = inspection_bounds(30).assign(unit=range(30))
    expected = lives(inspected(table))
    assert lives(inspected(table, time_col="lower")) == expected
    renamed = table.rename(columns={"lower": "start", "upper": "end"})
    with pytest.raises(
        InputError, match="--layout lifetime-bounds --time-col start --stop-col end"
    ):
        inspected(renamed)
    answer = {"layout": "lifetime-bounds", "time_col": "start", "stop_col": "end"}
    assert lives(inspected(renamed, **answer)) == expected


def test_inspections_at_common_ages_get_a_question_but_late_entry_does_not():
    table = pd.DataFrame({"unit": range(4), "start": [0, 60, 60, 120], "event": 1})
    with pytest.raises(InputError, match="--layout lifetime-bounds"):
        inspected(table.assign(stop=table.start + 60))
    with pytest.raises(InputError, match="--time-col time --stop-col time2"):
        inspected(table.rename(columns={"start": "time"}).assign(time2=200, load=range(4)))
    with pytest.raises(InputError, match="--time-col ok --stop-col bad"):
        inspected(pd.DataFrame({"unit": range(4), "ok": table.start, "bad": table.start + 60}))
    assert inspected(table.assign(stop=table.start + 7)).fleet.timeline.end_time[1] == 67


def test_a_coded_status_among_decisions_gets_a_question():
    table = pd.DataFrame({"unit": [1, 2], "failure_time": 9, "replace_time": 5, "status": [1, 2]})
    with pytest.raises(InputError, match="--event-col status --failure-value 2"):
        read_decisions(table, ReadOptions())


def test_exact_ages_and_counts_among_bounds():
    table = pd.DataFrame({"left": [None, 7, 9], "right": [4, 7, 9999], "count": [1, 2, 3]})
    found = [life[2:] for life in lives(inspected(table))]
    assert found == [(2, "failed")] + [(7, "failed")] * 2 + [(9, "running")] * 3
    with pytest.raises(InputError, match="cannot be below 'left'"):
        inspected(pd.DataFrame({"left": [1, 2, 9], "right": [4, 7, 8]}))
