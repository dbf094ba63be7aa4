"""schedule."""

from pathlib import Path
from typing import Annotated

import typer

from pdmopt import notices
from pdmopt.cli.flags import (
    Bundles,
    Csv,
    Data,
    Given,
    Json,
    Ordered,
    Orders,
    ordered_times,
    require_one_format,
    with_flags,
)
from pdmopt.cli.output import print_csv, print_json, print_stderr, survive_any_console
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
    from pdmopt.models.registry import load_plugin, plugin_files
    from pdmopt.reports.schedule import task_table
    from pdmopt.reports.terminal.schedule import show_schedule

    survive_any_console()
    require_one_format(as_csv, as_json)
    plugins = given.pop("plugin", ())
    require_outputs((html, ics), plugin_files(plugins))
    models = [load_plugin(each) for each in plugins]
    times = ordered_times(ordered)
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
