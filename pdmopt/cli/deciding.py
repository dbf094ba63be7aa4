"""export and decide."""

from __future__ import annotations

from pathlib import Path
from typing import TYPE_CHECKING, Annotated

import typer

from pdmopt import notices
from pdmopt.cli.flags import (
    Bundles,
    Csv,
    Data,
    Given,
    Json,
    Name,
    Ordered,
    Orders,
    ordered_times,
    require_one_format,
    with_flags,
)
from pdmopt.cli.output import print_csv, print_json, print_stderr, survive_any_console
from pdmopt.errors import InputError
from pdmopt.options.deciding import DecideOptions
from pdmopt.options.reading import ReadOptions
from pdmopt.options.service import PluginOptions, StorageOptions

if TYPE_CHECKING:
    from pdmopt.deciding.bundle import Bundle


@with_flags(PluginOptions, StorageOptions)
def export(
    given: Given,
    name: Name,
    out: Annotated[Path, typer.Option(metavar="FILE.pdm", help="The bundle to write.")],
    refit: Annotated[
        bool, typer.Option("--refit", help="Refit the model on all lives, held-out ones too.")
    ] = False,
    trial: Annotated[
        int | None, typer.Option(metavar="N", help="Export this trial in place of the winner.")
    ] = None,
    as_json: Json = False,
) -> None:
    """Save a study's best rule as a bundle, the file that decide uses."""
    from pdmopt.api.exporting import write_bundle
    from pdmopt.models.registry import load_plugin
    from pdmopt.reports.advice import assumption_lines, study_line, verdict_line

    models = [load_plugin(each) for each in given.get("plugin", ())]
    origins = write_bundle(name, out, given.get("storage"), models, refit=refit, trial=trial)
    for origin in origins.values():
        print_stderr(study_line(origin))
        # Any other verdict was just given as a warning.
        if origin.verdict and origin.verdict.claim == "saves":
            print_stderr(verdict_line(origin.verdict))
        print_stderr(*assumption_lines(origin.assumptions))
    print_stderr(f"Wrote {out}")
    if as_json:
        studies = {component: origin.to_dict() for component, origin in origins.items()}
        print_json({"study": name, "out": str(out)} | studies.get("", {"components": studies}))


@with_flags(DecideOptions, PluginOptions, ReadOptions)
def decide(
    given: Given,
    paths: Bundles,
    data: Data,
    ordered: Ordered = None,
    orders: Orders = None,
    all_rows: Annotated[
        bool, typer.Option("--all-rows", help="Give the 0/1 signals at every reading.")
    ] = False,
    html: Annotated[
        Path | None, typer.Option(metavar="FILE", help="Also write the list as one offline page.")
    ] = None,
    work_requests: Annotated[
        Path | None,
        typer.Option(metavar="FILE", help="Also write a CSV for the maintenance system."),
    ] = None,
    as_csv: Csv = False,
    as_json: Json = False,
) -> None:
    """Say which unit in service to order for or replace, and why.

    DATA holds each unit's history so far. The most urgent unit comes first. Units with no recent
    reading or too little history are listed separately.
    """
    from pdmopt.api.deciding import files_in, require_outputs, worklist_of, write_outputs
    from pdmopt.deciding.ordered_spares import spares_by_bundle
    from pdmopt.models.registry import plugin_files
    from pdmopt.reports.terminal.advice import show_worklist

    survive_any_console()
    require_one_format(as_csv, as_json)
    if (html or work_requests) and all_rows:
        listed = "--html" if html else "--work-requests"
        raise InputError(
            f"{listed} gives the list, and --all-rows every reading. Give one of them."
        )
    plugins = given.pop("plugin", ())
    inputs = [*paths, data, orders, *plugin_files(plugins), *files_in(given)]
    require_outputs((html, work_requests), inputs)
    options = DecideOptions.check({key: given.pop(key, None) for key in DecideOptions.names()})
    reading = ReadOptions.check(given)
    bundles = _open(paths, plugins)
    if all_rows:
        _print_signals(bundles, data, options, reading, as_csv=as_csv, as_json=as_json)
        return

    spares = spares_by_bundle(bundles, ordered_times(ordered), orders, reading.encoding)
    worklist = worklist_of(bundles, data, spares, options, reading)
    # The terminal's header gives the alarms and the verdict itself.
    in_header = () if as_csv or as_json else ("degraded", "drift", "no_proven_saving")
    notices.notify(*(each for each in worklist.warnings if each.code not in in_header))
    write_outputs(worklist, html, work_requests, inputs)
    print_stderr(*(f"Wrote {path}" for path in (html, work_requests) if path))
    if as_csv:
        print_csv(worklist.table)
    elif as_json:
        print_json(worklist.to_dict())
    else:
        show_worklist(worklist)


def _open(paths: list[Path], plugins: list[str]) -> list[Bundle]:
    from pdmopt.api.deciding import open_bundles
    from pdmopt.models.registry import load_plugin

    return open_bundles(paths, [load_plugin(each) for each in plugins])


def _print_signals(
    bundles: list[Bundle],
    data: Path,
    options: DecideOptions,
    reading: ReadOptions,
    *,
    as_csv: bool,
    as_json: bool,
) -> None:
    from pdmopt.api.deciding import signals_of
    from pdmopt.deciding.worklist import about
    from pdmopt.reports.terminal.advice import show_signals

    table, warnings = signals_of(bundles, data, options, reading)
    if as_csv:
        print_csv(table)
    elif as_json:
        print_json(about(bundles[0], warnings) | {"rows": table.to_dict("records")})
    else:
        show_signals(bundles[0], table)
