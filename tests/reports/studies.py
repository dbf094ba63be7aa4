"""Small studies of every kind, each run once per process and only if a test asks for it."""

import warnings
from functools import cache

import pandas as pd

import pdmopt
from pdmopt.models.families.kernel import KernelRidge
from pdmopt.service.catalogue import Catalogue
from pdmopt.service.queries import finished_study
from pdmopt.service.storage.address import Address
from pdmopt.service.storage.database import Database
from tests.support import COSTS, ORDERING, small_frame

MARKUP = "<b>x</b></script><img src=x onerror=alert(1)> {{7*7}} %{x} &lt; 'q' \"$(a)\""
MARKED_UP_MODEL = "<i>m</i>|*a* [l](/b) www.a.test"
MARKED_UP_FILE = "-<img src=x> *it's*.csv"
MARKED_UP_COLUMN = "<u>c</u> `x` ![i](/i.png)"


class Renamed(KernelRidge):
    name = MARKED_UP_MODEL


def dated_survivors():
    """Daily readings of a fleet in which most units are still running when the record ends."""
    frame = small_frame(45)
    life = frame.groupby("unit").time.transform("max")
    fails = (life < life.quantile(0.4)).astype(int)
    frame = frame.assign(failure=fails * (frame.time == life))
    frame = frame[(fails == 1) | (frame.time < life - 15)]
    return frame.assign(time=pd.Timestamp("2024-01-01") + pd.to_timedelta(frame.time, unit="D"))


def marked_up():
    frame = small_frame(30)
    remaining = frame.groupby("unit").time.transform("max") - frame.time
    frame = frame.assign(unit="<b>" + frame.unit.astype(str) + ",&lt;")
    return frame.rename(columns={"flow": MARKUP}).assign(**{MARKED_UP_COLUMN: remaining})


KINDS = {
    "replacement": {"model": ["kernel", "gnb"], "trials": 3},
    "ordering": ORDERING,
    "no-holdout": {"holdout": 0},
    "in-sample": {"objective": "in-sample", "folds": None},
    "renewal": {"policy": "renewal"},
    "sampled": {"thresholds": "sampled", "max_failure_share": 0.1},
    "dated": {"interval": "36h", "event_col": "failure"},
    "marked-up": {"study": MARKUP, "model": Renamed, "holdout": 0.3},
}


class Studies:
    def __init__(self, folder):
        self.folder, self.url = folder, f"sqlite:///{folder}/studies.db"
        self.get = cache(self._run)

    def _run(self, kind):
        file = self.folder / (MARKED_UP_FILE if kind == "marked-up" else f"{kind}.csv")
        make = {"dated": dated_survivors, "marked-up": marked_up}.get(kind, lambda: small_frame(30))
        make().to_csv(file, index=False)
        options = COSTS | {"study": kind, "model": "kernel", "trials": 1, "folds": 2} | KINDS[kind]
        with warnings.catch_warnings():
            warnings.simplefilter("ignore", pdmopt.PdmoptWarning)
            result = pdmopt.tune(file, storage=self.url, **options)
        return evidence_of(result.study, self.url)


def evidence_of(name, url):
    with Database(Address(url)) as database:
        return finished_study(database, Catalogue(database).get(name))
