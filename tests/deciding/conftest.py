from functools import cache

import pytest

from benchmarks.deciding import tuned, wearing_fleet, with_dates
from tests.support import ORDERING

KINDS = {"ages": {}, "dates": {}, "order-wait": ORDERING | {"policy": "order-wait"}}


@pytest.fixture(scope="session")
def bundle(tmp_path_factory):
    """Gives the path of a bundle that was tuned on 60 lives of `wearing_fleet`."""

    @cache
    def of_kind(kind):
        history, options = wearing_fleet(60, seed=0), KINDS[kind] | {"folds": 2}
        if kind == "dates":
            history, options = with_dates(history), options | {"interval": "10d"}
        return tuned(history, tmp_path_factory.mktemp(kind), **options)

    return of_kind
