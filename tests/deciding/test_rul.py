"""Remaining lives and the fleet's outlook, against fleets whose truth is known."""

import numpy as np
import pandas as pd
import pytest

import pdmopt
from benchmarks import deciding as benchmark
from benchmarks.deciding import advisor_for, cut_at, wearing_fleet
from pdmopt.deciding.rul.distribution import AGE_GROUPS, LEVELS, Quantiles
from tests.deciding.fleets import ENDS, LIVES

pytestmark = pytest.mark.filterwarnings("ignore::pdmopt.PdmoptWarning")


def test_quantiles_follow_kaplan_and_meier():
    # By hand: S falls to 4/5 at 1, to 4/5 * 2/3 at 3, and to 4/15 at 4; then the records end.
    time, ended = np.array([3.0, 1, 5, 2, 4]), np.array([True, True, False, False, True])
    table = Quantiles.fit(np.zeros(5, dtype=int), time, ended, AGE_GROUPS + 1)
    expected = np.select([LEVELS <= 1 / 5, LEVELS <= 7 / 15, LEVELS <= 11 / 15], [1, 3, 4], np.inf)
    np.testing.assert_array_equal(table.values, np.tile(expected, (AGE_GROUPS + 1, 1)))
    assert set(table.follow_up) == {5}


def followed_briefly(fleet):
    """Each life for 80 cycles from a random age, if it lasted until then."""
    start = fleet.unit.map(
        pd.Series(np.random.default_rng(0).integers(-80, 260, fleet.unit.max() + 1))
    )
    marked = fleet.assign(failed=fleet.time == fleet.groupby("unit").time.transform("max"))
    return marked[fleet.time.between(start, start + 80)]


@pytest.mark.parametrize("records", ["whole", "windows"])
@pytest.mark.slow
def test_the_range_of_the_remaining_life_covers_four_in_five(bundle, records):
    if records == "whole":
        advisor = pdmopt.load(bundle("ages"))
    else:
        advisor = advisor_for(followed_briefly(wearing_fleet(400, seed=3)))
    ranges = benchmark.life_ranges(advisor, wearing_fleet(100, seed=4), cuts=5)
    assert 0.72 <= benchmark.covered(ranges) <= 0.9
    assert (ranges.rul_high - ranges.rul_low)[ranges.truth < 15].median() < 15


def test_the_time_since_the_last_reading_is_taken_off(bundle):
    advisor, today = pdmopt.load(bundle("ages")), cut_at(LIVES, pd.Series(50, ENDS.index))
    fresh, later = (advisor.decide(today, now=now).rul for now in (50, 58))
    np.testing.assert_allclose(fresh - later, 8)


@pytest.mark.parametrize("kind", ["ages", "order-wait"])
@pytest.mark.slow
def test_the_outlook_holds_the_true_numbers(bundle, kind):
    advisor = pdmopt.load(bundle(kind))
    checks = pd.concat(
        benchmark.outlook_checks(advisor, wearing_fleet(85, seed), seed) for seed in range(10, 22)
    )
    # Twelve fleets tell a share to about 0.08, as a fleet's periods go together.
    assert checks.held.mean() == pytest.approx(checks.chance.mean(), abs=0.16)
    # They hold too few replacements to tell a bias of 8 % from chance.
    large = benchmark.outlook_checks(advisor, wearing_fleet(2500, seed=22), seed=22)
    assert large.expected.sum() == pytest.approx(large.truth.sum(), rel=0.08)


def test_a_replacement_falls_due_when_it_was_expected(bundle):
    advisor, fleet = pdmopt.load(bundle("ages")), wearing_fleet(200, seed=5)
    ages, outcome = benchmark.true_replacements(advisor, fleet, seed=0)
    listed = benchmark.by_unit(advisor.decide(cut_at(fleet, ages)))
    errors = (listed.due_in / 10 - outcome.replacements)[listed.due_in <= 30]
    assert len(errors) > 20 and (errors.abs() <= 1).mean() >= 0.85 and errors.median() == 0
    assert (listed.due == ages + listed.due_in).all()
