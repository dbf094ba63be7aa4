"""`training_score` rates a forecast by what it knows, whatever its form and scale."""

import numpy as np
import pytest

import pdmopt
from tests.support import COSTS, ORDERING

ROWS = pdmopt.synthetic_fleet(60)[["unit", "time"]]
ROWS["failure_time"] = ROWS.groupby("unit").time.transform("max")
RUL = (ROWS.failure_time - ROWS.time).astype(float)
NOISY = RUL * np.random.default_rng(0).lognormal(0, 0.2, len(RUL))


def score(more=None, **forecast):
    return pdmopt.training_score(ROWS.assign(**forecast), **COSTS, **more or {})


@pytest.mark.parametrize("more", [{}, ORDERING])
def test_the_true_rul_costs_next_to_nothing_in_every_form_and_a_wrong_one_more(more):
    true = [
        score(more, rul=RUL),
        score(more, log_mu=np.log(RUL + 1e-6), log_sigma=1.0),
        score(more, rul_1=RUL, rul_2=RUL),
        score(more, p_fail=0.4 + 0.2 * (RUL <= 10), p_fail_lead=0.4 + 0.2 * (RUL <= 30)),
    ]
    wrong = [score(more, rul=NOISY), score(more, rul=(NOISY - 12).clip(0))]
    assert max(each.value for each in true) < 0.03 < min(each.value for each in wrong)


def test_the_scale_changes_the_threshold_but_not_the_score_or_the_decisions():
    found = {}
    for name, rul in {"plain": NOISY, "bent": np.sqrt(NOISY) + 20}.items():
        trained = score(rul=rul)
        decided = pdmopt.evaluate(ROWS.assign(rul=rul), **COSTS, **trained.thresholds)
        found[name] = (trained.value, decided.m)
    assert found["bent"] == pytest.approx(found["plain"])
    assert found["plain"][1] < 0.2
