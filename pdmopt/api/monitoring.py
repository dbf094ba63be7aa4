"""Watching a rule in service from Python."""

from __future__ import annotations

import os
from collections.abc import Sequence
from typing import Unpack

from pdmopt.api.deciding import files_in, open_bundles
from pdmopt.api.keywords import DataKeywords
from pdmopt.archive import require_replaceable, write_atomically
from pdmopt.models.base import Model
from pdmopt.models.registry import Models
from pdmopt.monitoring.results import Monitoring
from pdmopt.monitoring.review import Review
from pdmopt.monitoring.summary import summarize
from pdmopt.options.monitoring import MonitorOptions
from pdmopt.options.reading import ReadOptions
from pdmopt.records.reader import Source, read_like

File = str | os.PathLike[str]


def monitor(
    bundle: File | Sequence[File],
    data: Source,
    *,
    since: object = None,
    now: object = None,
    html: File | None = None,
    models: Sequence[type[Model]] = (),
    **reading: Unpack[DataKeywords],
) -> Monitoring:
    """Check a rule's promise against the records since its study. It may be run every week.

    Args:
        bundle: The file that `export` wrote, or one for each component.
        data: The readings, as for `decide`. With dates, those after the study's last count, and
            earlier ones only give the histories. With numbers, all count.
        since: Judge the rule on the records after this time instead.
        now: Leave out the records after this time.
        html: Also write the result, with plots over time, as a page to this file.
        models: The model's class, if it is one of your own.
        **reading: How to read the data, with the keywords of `tune`, such as `failures`.

    Example:
        >>> import pdmopt
        >>> readings, orders = pdmopt.synthetic_plant(12, days=800)
        >>> study = {"cp": 100, "cc": 1000, "interval": "7d", "model": "alarm", "trials": 1}
        >>> past, log = readings.query("date < '2025'"), orders.query("date < '2025'")
        >>> _ = pdmopt.tune(past, failures=log, study="presses", **study)
        >>> _ = pdmopt.export("presses", "presses.pdm")
        >>> readings.loc[readings["date"] >= "2025-01-20", "vibration"] /= 2
        >>> result = pdmopt.monitor("presses.pdm", readings, failures=orders)
        >>> result.status, result.rules[0].shifts[0].sensor
        ('drift', 'vibration')
    """
    paths = [bundle] if isinstance(bundle, str | os.PathLike) else list(bundle)
    inputs = [*paths, data, *files_in(reading)]
    if html is not None:
        require_replaceable(html, inputs)
    times = {"since": since, "now": now}
    options = MonitorOptions.check({key: str(v) for key, v in times.items() if v is not None})
    read = ReadOptions.check(reading)
    with Models(models).running():
        reviews = []
        for each in open_bundles(paths, models):
            records = read_like(data, each.layout, each.sensors, read, outcomes=True)
            reviews.append(Review.of(each, records, options.since, options.now))
        result = summarize(reviews)
        if html is not None:
            from pdmopt.reports.html.monitoring import render_monitoring

            write_atomically(html, render_monitoring(result, reviews).encode(), inputs=inputs)
    return result
