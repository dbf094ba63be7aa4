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
    from pdmopt.api.inspection import inspect_source
    from pdmopt.reports.terminal.fleets import show_fleet

    emit(inspect_source(data, ReadOptions.check(given), html), as_json, show_fleet)
    if html is not None:
        print_stderr(f"Wrote {html}")
