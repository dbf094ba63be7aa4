import numpy as np

from pdmopt.fleet.split import assign_folds, named_holdout, random_holdout
from tests.support import lives


def test_a_machines_lives_stay_together():
    seen = lives(np.arange(1, 61), machines=tuple(f"M{n}" for n in np.repeat(range(20), 3)))
    for sides in (random_holdout(seen, 0.2, 0), assign_folds(seen, 5, 0)):
        assert (sides.reshape(20, 3) == sides[::3, None]).all() and sides.any()
    assert np.flatnonzero(named_holdout(seen, "M1")).tolist() == [3, 4, 5]
