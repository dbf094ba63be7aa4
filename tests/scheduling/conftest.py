from types import SimpleNamespace

import pytest

import pdmopt
from benchmarks.scheduling.closed_loop import plant_of


@pytest.fixture(scope="session")
def plant(tmp_path_factory):
    """A bundle for two components, and records that end on 2024-12-30."""
    folder = tmp_path_factory.mktemp("site")
    readings, orders = plant_of(20, 730, 0, ("bearing", "seal"))
    storage = str(folder / "studies.db")
    study = {"cp": 100, "cc": 1000, "interval": "7d", "model": "kernel", "trials": 1, "folds": 2}
    pdmopt.tune(readings, failures=orders, study="pumps", storage=storage, threads=1, **study)
    bundle = folder / "pumps.pdm"
    pdmopt.export("pumps", bundle, storage=storage)
    readings = readings[readings["date"] > "2024-04-01"]

    def schedule(data=readings, failures=orders, **site):
        return pdmopt.schedule(bundle, data, failures=failures, **site)

    return SimpleNamespace(bundle=bundle, readings=readings, orders=orders, schedule=schedule)
