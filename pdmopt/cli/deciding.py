"""export and decide."""

import json
import sys
from pathlib import Path
from typing import Annotated

import typer

from pdmopt.cli.flags import Data, Given, Json, Name, with_flags
from pdmopt.cli.output import notify
from pdmopt.errors import InputError
from pdmopt.options.reading import ReadOptions
from pdmopt.options.service import PluginOptions, StorageOptions


@with_flags(StorageOptions)
def export(
    given: Given,
    name: Name,
    out: Annotated[Path, typer.Option(metavar="FILE.pdm", help="The bundle to write.")],
    as_json: Json = False,
) -> None:
    """Save a study's winner as a bundle for decide."""
    from pdmopt.api import tuning

    tuning.export(name, out, storage=given.get("storage"))
    notify(f"Wrote {out}")
    if as_json:
        print(json.dumps({"study": name, "out": str(out)}))


@with_flags(PluginOptions, ReadOptions)
def decide(
    given: Given,
    bundle: Annotated[Path, typer.Argument(metavar="FILE.pdm", help="What export wrote.")],
    data: Data,
    ordered: Annotated[
        list[str] | None,
        typer.Option(metavar="UNIT[=TIME]", help="A spare that is already ordered. Repeatable."),
    ] = None,
    orders: Annotated[
        Path | None, typer.Option(metavar="FILE", help="The same as a table: unit [, order_time].")
    ] = None,
    all_rows: Annotated[
        bool, typer.Option("--all-rows", help="Give the 0/1 signals at every reading.")
    ] = False,
    as_csv: Annotated[bool, typer.Option("--csv", help="Print CSV.")] = False,
    as_json: Json = False,
) -> None:
    """Say which unit in service to order for or replace.

    DATA holds each unit's whole history so far. The most urgent unit comes first.
    """
    from pdmopt.api.deciding import load
    from pdmopt.models.registry import load_plugin
    from pdmopt.records.reader import read_orders
    from pdmopt.reports.terminal.advice import show_maintenance_list
    from pdmopt.reports.terminal.layout import say
    from pdmopt.reports.text import spreadsheet_text

    if as_csv and as_json:
        raise InputError("--csv and --json are two formats. Give one of them.")
    advisor = load(bundle, models=[load_plugin(each) for each in given.pop("plugin", ())])
    spares = read_orders(orders, ReadOptions(encoding=given.get("encoding"))) if orders else {}
    spares |= dict(each.partition("=")[::2] for each in ordered or ())
    table = advisor.decide(data, all_rows=all_rows, ordered=spares, **given)
    if as_csv:
        table["unit"] = table["unit"].map(spreadsheet_text)
        table.to_csv(sys.stdout, index=False, lineterminator="\n")
    elif as_json:
        rows = {"rows" if all_rows else "units": table.to_dict("records")}
        print(json.dumps({"study": advisor.study, "rule": advisor.rule} | rows, indent=2))
    else:
        say(f"Rule: {advisor.rule}.\n")
        show_maintenance_list(table)
