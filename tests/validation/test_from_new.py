"""A verdict for a rule that signals at the first reading of most late entries."""

import numpy as np
import pytest

from pdmopt.fleet.fleet import Fleet, Timeline
from pdmopt.forecasts.forms import Probabilities
from pdmopt.objectives.ledger import Ledger
from pdmopt.policies.registry import untuned_rule
from pdmopt.studies.assessor import Assessor
from pdmopt.validation.outer_loop import OuterFold, give_verdict
from tests.support import setting


def verdict_with(n_new):
    """New parts fail at 60 to 99, with a warning at 10 before. Late entries fail at once."""
    ends = np.append(60.0 + np.arange(n_new) % 40, 21.0 + np.arange(400) % 40)
    entry = np.append(np.zeros(n_new), ends[n_new:] - 8)
    times = [np.arange(start, end) for start, end in zip(entry, ends, strict=True)]
    timeline = Timeline(
        units=tuple(map(str, range(len(ends)))),
        offsets=np.cumsum([0, *map(len, times)]),
        time=np.concatenate(times),
        end_time=ends,
        failed=np.ones(len(ends), dtype=bool),
        entry=entry,
    )
    left = ends[timeline.unit_of_row] - timeline.time
    costs = setting(interval=1)
    fleet = Fleet(timeline, ("x",), np.zeros((timeline.n_rows, 1), np.float32))
    assessment = Assessor(fleet).assessment(costs)[0]
    rule = untuned_rule(costs)
    fold = OuterFold(timeline, Probabilities((1.0,), (left <= 10.0)[:, None] * 1.0), rule, timeline)
    return give_verdict([fold], Ledger(timeline, costs, assessment.estimand), assessment, seed=0)


def test_the_lives_seen_from_new_give_the_cost():
    verdict = verdict_with(n_new=80)
    assert "late_entries_left_out" in [each.code for each in verdict.notices]
    # Each is replaced 10 before its end, whose mean is 79.5.
    assert (verdict.n_units, verdict.cost_rate) == (80, pytest.approx(100 / 69.5))


def test_without_enough_of_them_nothing_is_claimed():
    assert verdict_with(n_new=3).claim == "unsupported"
