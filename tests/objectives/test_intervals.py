import numpy as np
import pytest

from pdmopt.forecasts.simulator import simulate_forecasts
from pdmopt.objectives.ledger import Cycles, Ledger
from pdmopt.objectives.replay import Replay
from pdmopt.objectives.score import compare_cycles, score_cycles
from pdmopt.objectives.spares import Signals
from tests import support
from tests.support import setting

SAMPLES = 600


@pytest.fixture(scope="module")
def population():
    timeline, forecast = simulate_forecasts(SAMPLES * 100, sigma=0.4, seed=0)
    return Replay(timeline, setting()), forecast.probability(10)


def samples(replay, size, *cycles):
    timeline = replay.timeline
    for start in range(0, SAMPLES * size, size):
        units = slice(start, start + size)
        ledger = Ledger(support.lives(timeline.end_time[units]), setting())
        yield ledger, *(Cycles(*(field[units] for field in each)) for each in cycles)


def covers(interval, truth):
    return interval[0] <= truth <= interval[1]


@pytest.mark.slow
@pytest.mark.parametrize("size", [20, 100])
@pytest.mark.parametrize("threshold", [0.01, 0.1, 0.15])
def test_ci_covers_the_true_m_when_failures_are_rare(population, size, threshold):
    replay, p_fail = population
    cycles = replay.cycles(Signals(p_fail >= threshold))
    assert 0 < cycles.failure_share < 0.04
    truth = replay.ledger.objective(cycles.cost_rate)
    scores = [score_cycles(*sample) for sample in samples(replay, size, cycles)]
    assert np.mean([covers(score.ci, truth) for score in scores]) >= 0.93
    if threshold == 0.1:
        assert np.mean([covers(score.ci_paper, truth) for score in scores]) < 0.9


@pytest.mark.slow
@pytest.mark.parametrize("size", [20, 100])
def test_paired_intervals_cover_the_true_difference_and_saving(population, size):
    replay, p_fail = population
    careful, bold = (replay.cycles(Signals(p_fail >= p)) for p in (0.02, 0.3))
    difference = (careful.cost_rate - bold.cost_rate) / replay.ledger.perfect.cost_rate
    saving = 1 - careful.cost_rate / bold.cost_rate
    found = [compare_cycles(*sample) for sample in samples(replay, size, careful, bold)]
    assert np.mean([covers(each.ci, difference) for each in found]) >= 0.93
    assert np.mean([covers(each.saving_ci, saving) for each in found]) >= 0.93


def test_ci_is_no_wider_than_needed_on_many_units(population):
    replay, p_fail = population
    score = score_cycles(replay.ledger, replay.cycles(Signals(p_fail >= 0.1)))
    assert np.diff(score.ci) == pytest.approx(np.diff(score.ci_paper), rel=0.15)


def test_the_stated_number_of_further_units_halves_the_interval():
    def score(n):
        lives = np.resize([181.0, 204, 227, 250], n)
        ledger = Ledger(support.lives(lives), setting())
        return score_cycles(ledger, ledger.account(lives // 10 * 10 - 10))

    few = score(20)
    more = score(20 + few.units_to_halve)
    assert more.ci[1] - more.m == pytest.approx((few.ci[1] - few.m) / 2, rel=0.05)
    assert few.ci_no_failure[0] < few.m < few.ci_no_failure[1] < 0.07


@pytest.mark.parametrize("age", [100, 150, 190])
def test_further_units_are_counted_in_lives_where_machines_have_several(age):
    rng = np.random.default_rng(0)

    def score(n_lives):
        machines = tuple(str(life // 5) for life in range(n_lives))
        ends = rng.lognormal(np.log(200), 0.22, n_lives)
        ledger = Ledger(support.lives(ends, machines=machines), setting())
        return score_cycles(ledger, ledger.account(np.full(n_lives, float(age))))

    few = [score(30) for _ in range(100)]
    more = [score(30 + each.units_to_halve) for each in few]
    before, after = (np.mean([each.ci[1] - each.m for each in scores]) for scores in (few, more))
    assert after / before == pytest.approx(0.5, abs=0.05)


def test_halving_may_take_more_than_eight_times_the_lives():
    def score(n):
        ledger = Ledger(support.lives(np.resize([195.0] * 19 + [205.0], n)), setting())
        return score_cycles(ledger, ledger.account(np.full(n, 200.0)))

    few = score(20)
    more = score(20 + round(few.units_to_halve / 20) * 20)
    assert few.units_to_halve > 7 * 20
    assert more.ci[1] - more.m == pytest.approx((few.ci[1] - few.m) / 2, rel=0.05)


@pytest.mark.slow
@pytest.mark.parametrize("size", [20, 100])
def test_intervals_cover_where_many_units_fail_suddenly(size):
    rng = np.random.default_rng(0)
    worn_out = rng.lognormal(np.log(200), 0.22, SAMPLES * 100)
    ends = np.minimum(worn_out, rng.exponential(200 / 0.36, len(worn_out)))
    assert np.mean(ends < worn_out) == pytest.approx(0.3, abs=0.01)
    rule = worn_out // 10 * 10 - 10

    def rate(replace_time):
        return (
            np.where(replace_time <= ends, 100, 1000).sum() / np.minimum(replace_time, ends).sum()
        )

    true_rate, true_saving, found = rate(rule), 1 - rate(rule) / rate(150), []
    for own in np.arange(SAMPLES * size).reshape(SAMPLES, size):
        ledger = Ledger(support.lives(ends[own]), setting())
        cycles, by_age = ledger.account(rule[own]), ledger.account(np.full(size, 150.0))
        found.append(
            (
                covers(score_cycles(ledger, cycles).cost_rate_ci, true_rate),
                covers(compare_cycles(ledger, cycles, by_age).saving_ci, true_saving),
            )
        )
    assert np.mean(found, axis=0).min() >= 0.93, np.mean(found, axis=0)


def test_copies_of_a_life_in_one_machine_narrow_no_interval():
    ends = np.random.default_rng(0).lognormal(np.log(200), 0.22, 30)
    machines = tuple(str(each) for each in np.repeat(np.arange(30), 4))
    once, copied = support.lives(ends), support.lives(np.repeat(ends, 4), machines=machines)
    one, other = _by_age(once), _by_age(copied)
    assert other.ci == pytest.approx(one.ci)
    assert other.n_units == 120


def _by_age(lives):
    ledger = Ledger(lives, setting())
    return score_cycles(ledger, ledger.account(np.full(lives.n_units, 150.0)))


def test_lives_to_halve_by_hand():
    # 8 machines with 4 equal lives each and no failure: only unseen failures widen the interval.
    machines = tuple(str(life // 4) for life in range(32))
    score = _by_age(support.lives(np.full(32, 205.0), machines=machines))
    # The failure share's upper limit is 1 - 0.025^(1/n): 0.369 at n = 8, so half of it is 0.185.
    # It is 0.185 (just over half) at n = 18 and 0.176 at n = 19: 11 more machines of 4 lives.
    assert score.units_to_halve == 44
