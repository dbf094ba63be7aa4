"""tune and submit."""

from pathlib import Path
from typing import TYPE_CHECKING, Annotated

import typer

from pdmopt.cli.flags import Given, Json, with_flags
from pdmopt.cli.output import emit, notify_of, print_stderr
from pdmopt.errors import StudyError
from pdmopt.notices import notify
from pdmopt.options.commands import StudyOptions
from pdmopt.options.service import PluginOptions

if TYPE_CHECKING:
    from pdmopt.studies.results import StudyResult
    from pdmopt.studies.submission import Submission

# With any of these options the process pool may be needless, so it is not started early.
_WORKLOAD_OPTIONS = ("trials", "model", "plugin", "workers", "threads")

Data = Annotated[
    Path | None,
    typer.Argument(metavar="[DATA | STUDY.toml]", help="Sensor readings, or a study file."),
]


def _prepare(data: Path | None, given: Given) -> "Submission":
    from pdmopt.studies.submission import prepare

    submission = prepare(data, given)
    if submission.reading and submission.plan:
        print_stderr(f"Read {submission.plan.source}. {' '.join(submission.reading.notes)}")
        notify(*submission.plan.warning_notices)
    return submission


def _run(data: Path | None, given: Given) -> "tuple[Submission, StudyResult]":
    """The imports come as late as they can, so that the process pool works meanwhile."""
    from pdmopt.parallel.cores import available_cores, start_pool
    from pdmopt.parallel.pool import ProcessPool

    with ProcessPool() as pool:
        if (data or given.get("demo")) and not any(map(given.get, _WORKLOAD_OPTIONS)):
            start_pool(pool, available_cores())
        submission = _prepare(data, given)
        from pdmopt.studies.prefetch import prefetch

        prefetched = prefetch(submission, pool)
        from pdmopt.api.tuning import run_study
        from pdmopt.reports.terminal.progress import progress_display

        with progress_display() as on_progress:
            return submission, run_study(submission, pool, prefetched, on_progress)


@with_flags(StudyOptions)
def tune(given: Given, data: Data = None, as_json: Json = False) -> None:
    """Find the cheapest model and policy for a fleet.

    Needs readings, --cp, --cc and --interval; or try --demo. Runs a study and prints what its
    best rule saves. The same command again resumes the study, and a higher --trials extends it.
    """
    try:
        submission, result = _run(data, given)
    except KeyboardInterrupt:
        raise StudyError(
            "Interrupted. Finished trials are kept: the same command resumes."
        ) from None
    from pdmopt.api.tuning import require_finished
    from pdmopt.reports.terminal.studies import show_study

    emit(result, as_json, show_study)
    require_finished(result)
    notify_of(result, submission.plan.warning_notices if submission.plan else ())


@with_flags(StudyOptions)
def submit(given: Given, data: Data = None, as_json: Json = False) -> None:
    """Queue a study for workers, and return.

    Takes the options of tune, and stores the data in the database with them.
    """
    from pdmopt.reports.terminal.studies import show_study
    from pdmopt.service.catalogue import Catalogue
    from pdmopt.service.queries import study_result
    from pdmopt.service.quiet import quiet_optuna
    from pdmopt.service.storage.address import Address
    from pdmopt.service.storage.database import Database
    from pdmopt.service.workers.eligibility import for_the_workers, present

    submission = _prepare(data, given)
    address = Address(submission.options.storage)
    create = submission.plan is not None
    with quiet_optuna(), Database(address, create=create, write=True) as database:
        submission, lacking = for_the_workers(submission, present(database))
        result = study_result(database, Catalogue(database).store(submission))
    waiting_reason = result.reason if result.state == "queued" else None
    if waiting_reason and not as_json:  # it goes to stderr instead
        result = result.model_copy(update={"reason": None})
    emit(result, as_json, show_study)
    for name in lacking:
        if name not in result.options["model"]:
            print_stderr(
                f"Left out the model {name}: it needs torch, which no live worker has. To try it "
                "anyway, name the models with --model."
            )
    if waiting_reason:
        print_stderr(waiting_reason)
    notify_of(result, submission.plan.warning_notices if submission.plan else ())


@with_flags(PluginOptions)
def models(
    given: Given,
    names: Annotated[
        list[str] | None, typer.Argument(metavar="[MODEL]...", help="By default all of them.")
    ] = None,
    as_json: Json = False,
) -> None:
    """List the models and the hyperparameters that tune searches.

    tune --param NAME=VALUES fixes or narrows any of them.
    """
    from pdmopt.api.spaces import SearchSpaces, search_spaces
    from pdmopt.models.registry import Models, load_plugin
    from pdmopt.reports.terminal.layout import show_table

    def show(found: SearchSpaces) -> None:
        rows: list[tuple[object, ...]] = []
        for model, space in found.models.items():
            for each in space:
                kind = f"{each.kind}, log scale" if each.log else each.kind
                rows.append((each.name, kind, each.values, each.default))
            if not space:
                rows.append((model, "none to search", "", ""))
        show_table(("Name", "kind", "values", "default"), rows, left=4)

    registry = Models(map(load_plugin, given.get("plugin", ())))
    emit(search_spaces(names or (), registry), as_json, show)
