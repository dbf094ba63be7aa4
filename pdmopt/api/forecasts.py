"""A finished study's forecasts as a table."""

import numpy as np
import pandas as pd

from pdmopt.fleet.fleet import Timeline
from pdmopt.forecasts.forms import Probabilities
from pdmopt.objectives.setting import Setting
from pdmopt.service.catalogue import Catalogue
from pdmopt.service.queries import finished_study
from pdmopt.service.storage.address import Address
from pdmopt.service.storage.database import Database


def predictions(study: str, *, storage: str | None = None) -> pd.DataFrame:
    """The winner's forecast at each reading, from models that never saw that machine.

    With `objective="in-sample"` there are no folds, so the training lives were seen.

    Args:
        study: The name of a finished study.
        storage: The database's URL.

    Returns:
        A table that `evaluate` takes. `unit` is the life, `time` its age, `failure_time` its age at
        its end, `event` how it ended, and `entry` its age when its record began. `p_fail` is the
        probability of failure within one interval; with a lead time there is also `p_fail_lead`.
        `split` is "training" for out-of-fold forecasts, and "holdout" for the held-out machines.

    Example:
        >>> import pdmopt
        >>> result = pdmopt.tune(demo=True, model="age", trials=1, study="mills")
        >>> table = pdmopt.predictions("mills")
        >>> held_out = table[table.split == "holdout"]
        >>> pdmopt.evaluate(held_out, cp=100, cc=1000, interval=10).n_units
        20
    """
    with Database(Address(storage), create=False) as database:
        found = finished_study(database, Catalogue(database).get(study))
    parts = {"training": found.train, "holdout": found.holdout}
    tables = [
        _table(*part, found.plan.setting).assign(split=name) for name, part in parts.items() if part
    ]
    return pd.concat(tables, ignore_index=True)


def _table(timeline: Timeline, forecast: Probabilities, setting: Setting) -> pd.DataFrame:
    life = timeline.unit_of_row
    event = np.select([timeline.failed, timeline.replaced], ["failed", "replaced"], "running")
    columns = {
        "unit": np.array(timeline.units)[life],
        "machine": np.array(timeline.machines)[life],
        "time": timeline.time,
        "failure_time": timeline.end_time[life],
        "event": event[life],
        "entry": timeline.entry[life],
        "p_fail": forecast.probability(setting.interval),
    }
    if setting.ordering:
        columns["p_fail_lead"] = forecast.probability(setting.order_horizon)
    return pd.DataFrame(columns)
