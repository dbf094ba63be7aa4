"""status, report, stop and delete."""

import sys
from pathlib import Path
from typing import TYPE_CHECKING, Annotated

import typer

from pdmopt.cli.flags import Given, Json, Name, with_flags
from pdmopt.cli.output import emit, notify_of, print_stderr
from pdmopt.errors import InputError
from pdmopt.notices import notify
from pdmopt.options.service import StorageOptions

if TYPE_CHECKING:
    from pdmopt.service.storage.database import Database


def existing_database(given: Given, *, write: bool = False) -> "Database":
    from pdmopt.service.storage.address import Address
    from pdmopt.service.storage.database import Database

    return Database(Address(given.get("storage")), create=False, write=write)


def _show(database: "Database", name: str, as_json: bool, *, in_full: bool = False) -> None:
    from pdmopt.reports.terminal.components import show_components
    from pdmopt.reports.terminal.studies import show_report, show_study
    from pdmopt.service.component_studies import result_of
    from pdmopt.studies.components import ComponentResults

    result = result_of(database, name)
    if isinstance(result, ComponentResults):
        emit(result, as_json, show_components)
        notify(*result.warning_notices)
        return
    emit(result, as_json, show_report if in_full else show_study)
    notify_of(result)


@with_flags(StorageOptions)
def status(
    given: Given,
    name: Annotated[str | None, typer.Argument(metavar="[NAME]", help="One study.")] = None,
    as_json: Json = False,
) -> None:
    """List the studies and live workers, or show one study."""
    from pdmopt.reports.terminal.studies import show_overview
    from pdmopt.service.queries import overview
    from pdmopt.service.storage.database import NotSetUpError
    from pdmopt.studies.results import Overview

    if name is not None:
        with existing_database(given) as database:
            _show(database, name, as_json)
        return
    try:
        with existing_database(given) as database:
            found = overview(database)
    except NotSetUpError:
        found = Overview(studies=[], workers=[])
    emit(found, as_json, show_overview)
    for study in found.studies:
        if study.reason and not as_json:
            print_stderr(f"{study.study} is {study.state}: {study.reason}")


@with_flags(StorageOptions)
def report(
    given: Given,
    name: Name,
    html: Annotated[
        Path | None, typer.Option(metavar="FILE", help="Also write the report as a web page.")
    ] = None,
    as_json: Json = False,
) -> None:
    """Show a study's result with the scores behind it."""
    with existing_database(given) as database:
        if html is not None:
            from pdmopt.archive import write_atomically
            from pdmopt.reports.html.report import render_report
            from pdmopt.service.catalogue import Catalogue
            from pdmopt.service.queries import finished_study, study_result

            record = Catalogue(database).get(name)
            notices = study_result(database, record).notices
            page = render_report(finished_study(database, record), notices)
            write_atomically(html, page.encode(), inputs=[html.parent / record.plan.source])
            print_stderr(f"Wrote {html}")
        _show(database, name, as_json, in_full=True)


@with_flags(StorageOptions)
def stop(
    given: Given,
    name: Name,
    rescore: Annotated[
        bool, typer.Option("--rescore", help="Let workers make a result of the trials so far.")
    ] = False,
    as_json: Json = False,
) -> None:
    """Start no more trials of a study.

    Running trials finish and are kept. To resume, run tune or submit with --study NAME.
    """
    from pdmopt.service.catalogue import Catalogue

    with existing_database(given, write=True) as database:
        Catalogue(database).stop(name, rescore=rescore)
        _show(database, name, as_json)


@with_flags(StorageOptions)
def delete(
    given: Given,
    name: Name,
    yes: Annotated[bool, typer.Option("--yes", "-y", help="Do not ask first.")] = False,
) -> None:
    """Delete a study with its trials, result and data."""
    from pdmopt.service.catalogue import Catalogue

    with existing_database(given, write=True) as database:
        catalogue = Catalogue(database)
        catalogue.get(name)
        if not yes:
            print_stderr(f"Delete {name!r} with all its trials from {database.address}? [y/N]")
            if sys.stdin.readline().strip().lower() not in ("y", "yes"):
                raise InputError("Nothing was deleted. Answer y, or pass --yes.")
        catalogue.delete(name)
    print_stderr(f"Deleted {name!r}.")
