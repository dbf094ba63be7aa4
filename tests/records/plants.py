"""Small records written out by hand, with day 0 on 1 January 2024."""

import numpy as np
import pandas as pd

from pdmopt.options.reading import ReadOptions
from pdmopt.records.reader import read_fleet, read_like

START = pd.Timestamp("2024-01-01")
DAY = 86_400_000


def log(**days):
    rows = [(machine, float(day)) for machine, own in days.items() for day in own]
    return dated(pd.DataFrame(rows, columns=["machine", "time"]))


def telemetry(**days):
    """The sensor x reads the day."""
    table = log(**days)
    return table.assign(x=days_of(table.date))


def dated(table):
    dates = START + pd.to_timedelta(table.time, unit="D")
    return table.assign(time=dates).rename(columns={"time": "date"})


def days_of(dates, start=START):
    return ((dates - pd.Timestamp(start)) / pd.Timedelta("1D")).to_numpy()


def records(source, **options):
    return read_fleet(source, ReadOptions.check(options))


def today(source, study, **options):
    return read_like(source, study.schema, study.fleet.sensors, ReadOptions.check(options))


def lives(reading):
    """Each life's id, entry (None if unknown), end and ending."""
    line = reading.fleet.timeline
    endings = np.select([line.failed, line.replaced], ["failed", "replaced"], "running").tolist()
    entries = [None if np.isnan(entry) else entry for entry in line.entry.tolist()]
    return list(zip(line.units, entries, line.end_time.tolist(), endings, strict=True))
