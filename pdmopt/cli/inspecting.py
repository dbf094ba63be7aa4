"""inspect."""

from pdmopt.cli.flags import Data, Given, Json, with_flags
from pdmopt.cli.output import emit
from pdmopt.options.reading import ReadOptions


@with_flags(ReadOptions)
def inspect(given: Given, data: Data, as_json: Json = False) -> None:
    """Show how a file is read, and whether it is enough to tune on."""
    from pdmopt.api.inspection import inspect_source
    from pdmopt.reports.terminal.fleets import show_fleet

    emit(inspect_source(data, ReadOptions.check(given)), as_json, lambda i: show_fleet(i, i.advice))
