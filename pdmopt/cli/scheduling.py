"""schedule."""

from pathlib import Path
from typing import Annotated

import typer

from pdmopt import notices
from pdmopt.cli.flags import Bundles, Csv, Data, Given, Json, Ordered, Orders, with_flags
from pdmopt.cli.output import print_csv, print_json, print_stderr, survive_any_console
from pdmopt.errors import InputError
from pdmopt.options.deciding import TodayOptions
from pdmopt.options.reading import ReadOptions
from pdmopt.options.service import PluginOptions
from pdmopt.options.site import BY_COMPONENT, SiteOptions


@with_flags(SiteOptions, TodayOptions, PluginOptions, ReadOptions, per_component=BY_COMPONENT)
def schedule(
    given: Given,
    paths: Bundles,
    data: Data,
    site: Annotated[
        Path | None, typer.Option(metavar="FILE.toml", help="The site's flags, as a file.")
    ] = None,
    ordered: Ordered = None,
    orders: Orders = None,
    html: Annotated[
        Path | None, typer.Option(metavar="FILE", help="Also write the plan as one offline page.")
    ] = None,
    ics: Annotated[
        Path | None, typer.Option(metavar="FILE", help="Also write it as an iCalendar file.")
    ] = None,
    as_csv: Csv = False,
    as_json: Json = False,
) -> None:
    """Plan jobs and spares for a crew, shutdowns and shared set-ups.

    Says which part to replace in which period, and which spares to order when. A period is one
    decision interval. Do what it plans for now, and run it again one period later.
    """
    from pdmopt.api.deciding import require_outputs
    from pdmopt.api.scheduling import run_schedule
    from pdmopt.models.registry import load_plugin
    from pdmopt.reports.schedule import task_table
    from pdmopt.reports.terminal.schedule import show_schedule

    survive_any_console()
    if as_csv and as_json:
        raise InputError("--csv and --json are two formats. Give one of them.")
    plugins = given.pop("plugin", ())
    require_outputs((html, ics), [each.rpartition(":")[0] for each in plugins])
    models = [load_plugin(each) for each in plugins]
    times = {unit: time for unit, _, time in (each.partition("=") for each in ordered or [])}
    found = run_schedule(paths, data, site, given, times, html, ics, models, orders)
    # The terminal gives the assumptions itself.
    shown = ("warning", "blocker", "assumption") if as_csv else ("warning", "blocker")
    notices.notify(*(each for each in found.notices if each.severity in shown))
    print_stderr(*(f"Wrote {path}" for path in (html, ics) if path))
    if as_csv:
        print_csv(task_table(found))
    elif as_json:
        print_json(found.to_dict())
    else:
        show_schedule(found)
