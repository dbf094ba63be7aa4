"""Scheduling a site from Python."""

from __future__ import annotations

import os
from collections.abc import Iterable, Mapping, Sequence
from contextlib import AbstractContextManager, nullcontext
from pathlib import Path
from typing import Any, Unpack

from pdmopt.api.deciding import (
    OptionalPath,
    Ordered,
    files_in,
    open_bundles,
    order_times,
    require_outputs,
    worklist_of,
)
from pdmopt.api.keywords import DataKeywords, gathered
from pdmopt.archive import write_atomically
from pdmopt.deciding.ordered_spares import spares_by_bundle
from pdmopt.models.base import Model
from pdmopt.models.registry import Models
from pdmopt.notices import notify
from pdmopt.options.deciding import DecideOptions
from pdmopt.options.reading import ReadOptions
from pdmopt.options.site import SiteOptions
from pdmopt.records.reader import Source
from pdmopt.scheduling.planning import make_schedule
from pdmopt.scheduling.results import Schedule
from pdmopt.studies.toml_file import read_keys

SITE_FILE_VERSION = 1

File = str | os.PathLike[str]
Count = int | Mapping[str, int]
Entries = str | Iterable[str] | Mapping[str, object]


def schedule(
    bundles: File | Sequence[File],
    data: Source,
    *,
    site: File | None = None,
    crew: int | None = None,
    setup_cost: float | None = None,
    shutdowns: Iterable[object] | None = None,
    outage_cost: float | None = None,
    shutdown_crew: int | None = None,
    stock: Count | None = None,
    deliveries: Entries | None = None,
    lead_time: float | str | Mapping[str, float | str] | None = None,
    safety_stock: Count | None = None,
    pin: Entries | None = None,
    forbid: Entries | None = None,
    periods: int | None = None,
    time_limit: float | None = None,
    life_value: float | None = None,
    delay_weight: float | None = None,
    replay: bool | None = None,
    trials: int | None = None,
    costs: Source | None = None,
    ordered: Ordered = (),
    now: object = None,
    last_run: object = None,
    html: OptionalPath = None,
    ics: OptionalPath = None,
    models: Sequence[type[Model]] = (),
    **reading: Unpack[DataKeywords],
) -> Schedule:
    """Plan which part to replace in which period, and which spares to order, under site limits.

    A period is one decision interval. A keyword overrides the site file's key of the same name.

    Args:
        bundles: What `export` wrote: one file, or one for each component.
        data: Each unit's history so far, as for `decide`.
        site: A TOML file with any of the keywords from `crew` to `costs` as its keys.
        crew: The most planned jobs in a period. A failure is repaired at once, beside them.
        setup_cost: The cost of opening a machine, paid once for all its jobs at one time.
        shutdowns: The times at which the site stands still anyway.
        outage_cost: The extra cost of stopping a machine for planned work at any other time.
        shutdown_crew: The most jobs in a period with a shutdown; by default `crew`.
        stock: The spares in stock today: a number for each component, or a dict by component.
        deliveries: Spares on order, each as "COUNT=TIME" or "COMPONENT:COUNT=TIME".
        lead_time: The time for a spare to arrive, if it is not the bundle's.
        safety_stock: Spares to order beyond the expected need; by default for 95 % cover.
        pin: A dict from "UNIT" or "COMPONENT:UNIT" to the time of its job, which may be "now".
        forbid: Such units that get no job; or a dict to a time in whose period they get none.
        periods: How many periods the plan covers; by default 12.
        time_limit: The seconds to search for a cheaper plan than the first; by default 10.
        life_value, delay_weight: The schedule's own thresholds, which `replay` tunes.
        replay: Also estimate the site's long-run cost, as `Schedule.replay`.
        trials: With `replay`, how many thresholds Optuna tries; by default 12.
        costs, ordered, now, last_run: As for `decide`. Ordered spares join the stock.
        html, ics: Also write the plan to this file, as a page or as an iCalendar file.
        models: The models' classes, if they are your own.
        **reading: How to read the data, with the keywords of `tune`, such as `failures`.

    Example:
        >>> import pdmopt
        >>> readings, orders = pdmopt.synthetic_plant(20)
        >>> study = {"cp": 100, "cc": 1000, "interval": "7d", "model": "alarm", "trials": 1}
        >>> _ = pdmopt.tune(readings, failures=orders, study="kilns", **study)
        >>> _ = pdmopt.export("kilns", "kilns.pdm")
        >>> site = {"shutdowns": ["2025-01-06", "2025-03-03"], "outage_cost": 200}
        >>> plan = pdmopt.schedule("kilns.pdm", readings, failures=orders, **site)
        >>> plan.jobs["time"].mode()[0] in site["shutdowns"]
        True
    """
    given = gathered(locals(), "bundles", "data", "site", "ordered", "html", "ics", "models")
    paths = [bundles] if isinstance(bundles, str | os.PathLike) else list(bundles)
    found = run_schedule(paths, data, site, given, order_times(ordered), html, ics, models)
    notify(*(each for each in found.notices if each.severity != "assumption"))
    return found


def run_schedule(
    paths: Sequence[File],
    data: Source,
    site: File | None,
    given: Mapping[str, Any],
    ordered: Mapping[str, str],
    html: OptionalPath,
    ics: OptionalPath,
    models: Sequence[type[Model]],
    orders: Source | None = None,
) -> Schedule:
    """`given` holds the options of the site, of `decide` and of reading."""
    given = {key: value for key, value in given.items() if value is not None}
    if site is not None:
        given = read_keys(Path(site), [*SiteOptions.names(), "costs"], SITE_FILE_VERSION) | given
    inputs = [*paths, data, site, orders, *files_in(given)]
    require_outputs((html, ics), inputs)
    options = SiteOptions.check({key: given.pop(key, None) for key in SiteOptions.names()})
    times = {key: str(given.pop(key)) for key in ("now", "last_run") if key in given}
    deciding = DecideOptions.check(times | {"costs": given.pop("costs", None), "periods": 1})
    reading = ReadOptions.check(given)
    with Models(models).running(), _quiet(options):
        bundles = open_bundles(paths, models)
        spares = spares_by_bundle(bundles, ordered, orders, reading.encoding)
        found = make_schedule(worklist_of(bundles, data, spares, deciding, reading), options)
    if html is not None:
        from pdmopt.reports.html.schedule import render_schedule

        write_atomically(html, render_schedule(found).encode(), inputs=inputs)
    if ics is not None:
        from pdmopt.reports.calendar import calendar_of

        write_atomically(ics, calendar_of(found), inputs=inputs)
    return found


def _quiet(options: SiteOptions) -> AbstractContextManager[None]:
    """Optuna is slow to import, and only a replay needs it."""
    if not options.replay:
        return nullcontext()
    from pdmopt.service.quiet import quiet_optuna

    return quiet_optuna()
