import copy
import warnings
from types import SimpleNamespace

import pytest

from benchmarks.monitoring.closed_loop import rule_of, tuned
from benchmarks.monitoring.plant import STUDY_DAYS, Change, Plant


@pytest.fixture(scope="session")
def site(tmp_path_factory):
    """A plant of 24 pumps with its bundle. `after` lets the rule run it for so many weeks."""
    plant = Plant(0, machines=24).run(STUDY_DAYS)
    with warnings.catch_warnings(action="ignore"):
        path = tuned(plant, tmp_path_factory.mktemp("site"), folds=2)
    rule = rule_of(path)

    def after(weeks, *, follows=True, from_week=4, **change):
        later = copy.deepcopy(plant)
        later.change = Change(STUDY_DAYS + 7 * from_week, **change)
        return later.run(STUDY_DAYS + 7 * weeks, rule if follows else None)

    return SimpleNamespace(path=path, after=after)
