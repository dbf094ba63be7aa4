"""The `inspect` command."""

from pathlib import Path
from typing import Annotated

import typer

from pdmopt.cli.flags import Data, Given, Json, with_flags
from pdmopt.cli.output import emit, print_stderr
from pdmopt.options.reading import ReadOptions


@with_flags(ReadOptions)
def inspect(
    given: Given,
    data: Data,
    html: Annotated[
        Path | None, typer.Option(metavar="FILE", help="Also draw the records on a web page.")
    ] = None,
    as_json: Json = False,
) -> None:
    """Show the lives in some records, and whether they are enough to tune on."""
    from pdmopt.api.inspection import inspect_source, page_paths
    from pdmopt.reports.terminal.components import show_inspections
    from pdmopt.reports.terminal.fleets import show_fleet
    from pdmopt.studies.inspection import Inspection

    found = inspect_source(data, ReadOptions.check(given), html)
    if isinstance(found, Inspection):
        emit(found, as_json, show_fleet)
        pages = [html] if html else []
    else:
        emit(found, as_json, show_inspections)
        pages = list(page_paths(html, list(found.components)).values()) if html else []
    print_stderr(*(f"Wrote {page}" for page in pages))
