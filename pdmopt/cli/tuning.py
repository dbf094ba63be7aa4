"""tune and submit."""

from pathlib import Path
from typing import TYPE_CHECKING, Annotated

import typer

from pdmopt.cli.flags import Given, Json, with_flags
from pdmopt.cli.output import emit, notify_of, print_stderr
from pdmopt.errors import StudyError
from pdmopt.notices import notify
from pdmopt.options.commands import StudyOptions
from pdmopt.options.per_component import PER_COMPONENT
from pdmopt.options.service import PluginOptions

if TYPE_CHECKING:
    from pdmopt.parallel.pool import ProcessPool
    from pdmopt.studies.components import ComponentSubmissions
    from pdmopt.studies.results import StudyResult
    from pdmopt.studies.submission import Submission

# With any of these options the process pool may be needless, so it is not started early.
_WORKLOAD_OPTIONS = ("trials", "model", "plugin", "workers", "threads")

Data = Annotated[
    Path | None,
    typer.Argument(metavar="[DATA | STUDY.toml]", help="Sensor readings, or a study file."),
]


def _prepare(data: Path | None, given: Given) -> "Submission | ComponentSubmissions":
    from pdmopt.studies.components import ComponentSubmissions, prepare_request

    request = prepare_request(data, given)
    if not isinstance(request, ComponentSubmissions) and request.plan:
        _announce(request)
        notify(*request.plan.warning_notices)
        return request
    from pdmopt.service.component_studies import resolved

    request = resolved(request)
    for each in request.components.values() if isinstance(request, ComponentSubmissions) else ():
        _announce(each)
    return request


def _announce(submission: "Submission") -> None:
    if submission.reading and submission.plan:
        print_stderr(f"Read {submission.plan.source}. {' '.join(submission.reading.notes)}")


def _run(data: Path | None, given: Given, as_json: bool) -> None:
    """The imports come as late as they can, so that the process pool works meanwhile."""
    from pdmopt.parallel.cores import available_cores, start_pool
    from pdmopt.parallel.pool import ProcessPool

    with ProcessPool() as pool:
        if (data or given.get("demo")) and not any(map(given.get, _WORKLOAD_OPTIONS)):
            start_pool(pool, available_cores())
        submission = _prepare(data, given)
        from pdmopt.studies.prefetch import prefetch
        from pdmopt.studies.submission import Submission

        if not isinstance(submission, Submission):
            return _run_components(submission, pool, as_json)
        prefetched = prefetch(submission, pool)
        from pdmopt.api.tuning import require_finished, run_study
        from pdmopt.reports.terminal.progress import progress_display

        with progress_display() as on_progress:
            result = run_study(submission, pool, prefetched, on_progress)
    from pdmopt.reports.terminal.studies import show_study

    emit(result, as_json, show_study)
    require_finished(result)
    notify_of(result, submission.plan.warning_notices if submission.plan else ())


def _run_components(request: "ComponentSubmissions", pool: "ProcessPool", as_json: bool) -> None:
    from pdmopt.api.tuning import run_components
    from pdmopt.reports.terminal.components import show_components
    from pdmopt.reports.terminal.progress import progress_display

    with progress_display(named=True) as on_progress:
        results = run_components(request, pool, on_progress)
    emit(results, as_json, show_components)
    notify(*results.warning_notices)


@with_flags(StudyOptions, per_component=PER_COMPONENT)
def tune(given: Given, data: Data = None, as_json: Json = False) -> None:
    """Find the cheapest model and policy for a fleet.

    Needs readings, --cp, --cc and --interval; or try --demo. Runs a study and prints what its
    best rule saves. The same command again resumes the study, and a higher --trials extends it.
    Records of several components give a study for each, as in --cp 100 --cp seal=40.
    """
    try:
        _run(data, given, as_json)
    except KeyboardInterrupt:
        raise StudyError(
            "Interrupted. Finished trials are kept: the same command resumes."
        ) from None


@with_flags(StudyOptions, per_component=PER_COMPONENT)
def submit(given: Given, data: Data = None, as_json: Json = False) -> None:
    """Queue a study for workers, and return.

    Takes the options of tune, and stores the data in the database with them.
    """
    from pdmopt.reports.terminal.components import show_components
    from pdmopt.reports.terminal.studies import show_study
    from pdmopt.studies.components import ComponentResults, ComponentSubmissions

    request = _prepare(data, given)
    if isinstance(request, ComponentSubmissions):
        queued = {name: _queue(each) for name, each in request.components.items()}
        results = ComponentResults.of(request.study, queued)
        emit(results, as_json, show_components)
        notify(*results.warning_notices)
        return
    result = _queue(request)
    waiting_reason = result.reason if result.state == "queued" else None
    if waiting_reason and not as_json:  # it goes to stderr instead
        result = result.model_copy(update={"reason": None})
    emit(result, as_json, show_study)
    if waiting_reason:
        print_stderr(waiting_reason)
    notify_of(result, request.plan.warning_notices if request.plan else ())


def _queue(submission: "Submission") -> "StudyResult":
    from pdmopt.service.catalogue import Catalogue
    from pdmopt.service.queries import study_result
    from pdmopt.service.quiet import quiet_optuna
    from pdmopt.service.storage.address import Address
    from pdmopt.service.storage.database import Database
    from pdmopt.service.workers.eligibility import for_the_workers, present

    address = Address(submission.options.storage)
    create = submission.plan is not None
    with quiet_optuna(), Database(address, create=create, write=True) as database:
        submission, lacking = for_the_workers(submission, present(database))
        result = study_result(database, Catalogue(database).store(submission))
    for name in lacking:
        if name not in result.options["model"]:
            print_stderr(
                f"Left out the model {name}: it needs torch, which no live worker has. To try it "
                "anyway, name the models with --model."
            )
    return result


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
