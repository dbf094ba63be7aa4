import numpy as np
import pytest

from pdmopt.fleet.lives import Lives
from pdmopt.objectives.ledger import Ledger
from tests.support import setting


def ledger_of_late_entries(rng, count=6000):
    entry = np.where(rng.random(count) < 0.3, 0, rng.uniform(0, 300, count))
    end = entry + rng.exponential(200, count)
    units = tuple(map(str, range(count)))
    lives = Lives(units=units, end_time=end, failed=np.ones(count, dtype=bool), entry=entry)
    return Ledger(lives, setting())


def test_a_signal_that_comes_and_goes_is_costed_as_on_new_parts():
    rng = np.random.default_rng(0)
    ledger = ledger_of_late_entries(rng)
    replace_time = np.maximum(ledger.start, 10) + 10 * (rng.geometric(0.5, ledger.n_runs) - 1)
    cycles = ledger.account(replace_time)
    # Each interval of 10 ends in a failure, or else in a replacement with a chance of a half.
    fails = -np.expm1(-10 / 200)
    true = (1000 * fails + 100 * (1 - fails) / 2) / (200 * fails)
    assert cycles.cost_rate < true / 2
    inflation = ledger.length_inflation(replace_time, cycles)
    assert cycles.cost_rate * inflation == pytest.approx(true, rel=0.1)


def test_a_signal_that_stays_needs_no_correction():
    ledger = ledger_of_late_entries(np.random.default_rng(0))
    replace_time = np.maximum(ledger.start, 150)
    assert ledger.length_inflation(replace_time, ledger.account(replace_time)) == 1
