"""Running studies from Python."""

from __future__ import annotations

import os
from collections.abc import Callable, Sequence
from pathlib import Path
from typing import Any, Literal, Unpack

from pdmopt.api.keywords import DataKeywords, gathered
from pdmopt.archive import require_replaceable, write_atomically
from pdmopt.deciding.bundle import provenance_of
from pdmopt.errors import InputError, StudyError
from pdmopt.models.base import Model
from pdmopt.models.registry import Models
from pdmopt.notices import notify, texts
from pdmopt.options.costs import RateOption, Tie
from pdmopt.parallel.pool import ProcessPool
from pdmopt.records.reader import Source
from pdmopt.reports.publishing import dashboard_content
from pdmopt.service.catalogue import Catalogue
from pdmopt.service.objective import Objective
from pdmopt.service.queries import evidence, progress, study_result
from pdmopt.service.quiet import quiet_optuna
from pdmopt.service.storage.address import Address
from pdmopt.service.storage.database import Database
from pdmopt.service.workers.local import local_workers
from pdmopt.service.workers.worker import Worker
from pdmopt.studies.prefetch import Prefetch, prefetch, provide_pool, threads_of
from pdmopt.studies.refitting import refit_bundle
from pdmopt.studies.results import Progress, StudyResult
from pdmopt.studies.submission import Submission, prepare


def run_study(
    submission: Submission,
    pool: ProcessPool,
    ahead: Prefetch | None,
    on_progress: Callable[[Progress], None] | None = None,
) -> StudyResult:
    """Store the study, work on it until it ends in any way, and give its result."""
    options = submission.options
    address = Address(submission.options.storage)
    if options.workers > 1 and len(submission.models.own) > len(options.plugin):
        raise InputError(
            "Other processes cannot see a model that is passed as an object. Use workers=1, or "
            "put the model in a module and pass plugin='module:name'."
        )
    create = submission.plan is not None
    with quiet_optuna(), Database(address, create=create, write=True) as database:
        catalogue = Catalogue(database)
        record = catalogue.store(submission, to_run_here=True)
        name = record.name

        def report() -> None:
            if on_progress:
                on_progress(progress(database, catalogue.get(name)))

        if record.state == "open":
            provide_pool(pool, record.plan, submission)
            threads = threads_of(record.plan, submission)
            worker = Worker(
                database,
                submission.models,
                publisher=dashboard_content,
                threads=threads,
                pool=pool,
            )
            is_new = not progress(database, record).trials.complete
            if ahead and is_new and ahead.plan == record.plan:
                worker.adopt(record, ahead.problem, ahead.holdout)
            elif ahead:
                ahead.problem.expect_nothing()
            report()
            others = options.workers - 1
            with local_workers(others, address, name, threads=threads, plugins=options.plugin):
                worker.run(study=name, exit_when_done=True, on_step=report)
        return study_result(database, catalogue.get(name))


def require_finished(result: StudyResult) -> None:
    if result.state != "finished":
        reason = f": {result.reason}" if result.reason else "."
        raise StudyError(f"The study {result.study!r} ended as {result.state}{reason}")


def tune(
    data: Source | None = None,
    *,
    cp: float | None = None,
    cc: float | None = None,
    interval: float | str | None = None,
    lead_time: float | str | None = None,
    c_unav: float | None = None,
    c_inv: float | None = None,
    tie: Tie | None = None,
    demo: bool | None = None,
    study: str | None = None,
    storage: str | None = None,
    trials: int | None = None,
    timeout: float | None = None,
    workers: int | None = None,
    threads: int | None = None,
    seed: int | None = None,
    model: Any = None,
    plugin: str | Sequence[str] | None = None,
    policy: str | Sequence[str] | None = None,
    rate_option: RateOption | None = None,
    max_failure_share: float | None = None,
    holdout: float | None = None,
    holdout_units: str | Sequence[str | int] | None = None,
    top: int | None = None,
    folds: int | None = None,
    objective: Literal["cross-fitted", "in-sample"] | None = None,
    thresholds: Literal["solved", "sampled"] | None = None,
    nested: bool | None = None,
    **reading: Unpack[DataKeywords],
) -> StudyResult:
    """Create or resume a study, run it, and re-score its best trials on the held-out units.

    The keywords are the flags of `pdmopt tune`, with the same defaults.

    Args:
        data: A DataFrame, or the path of a data file, a folder or a TOML study file.
        model: A name, a model class, a scikit-learn estimator, or a list of these.
            `sklearn_model` gives an estimator a search space.

    Raises:
        InputError: The data or an option is unusable.
        StudyError: The study failed or was stopped.
    """
    given = gathered(locals(), "data")
    chosen = [] if model is None else list(model) if isinstance(model, list | tuple) else [model]
    chosen = [_as_model(each) for each in chosen]
    own = tuple(Models(each for each in chosen if not isinstance(each, str)).own.values())
    given["model"] = [each if isinstance(each, str) else each.name for each in chosen] or None
    submission = prepare(data, given, own)
    said = submission.plan.warning_notices if submission.plan else []
    notify(*said)
    with ProcessPool() as pool:
        result = run_study(submission, pool, prefetch(submission, pool))
    require_finished(result)
    unsaid = set(result.warnings) - set(texts(said))
    notify(*(each for each in result.notices if each.text in unsaid))
    return result


def _as_model(model: Any) -> Any:
    if isinstance(model, type) or not hasattr(model, "get_params"):
        return model
    from pdmopt.models.custom.estimator import sklearn_model

    return sklearn_model(model)


def export(
    study: str,
    out: str | os.PathLike[str],
    *,
    storage: str | None = None,
    refit: bool = False,
    models: Sequence[type[Model]] = (),
) -> None:
    """Write a finished study's winner, the very predictor that was scored, as a bundle file.

    Args:
        refit: Fit the winner again on all units, the held-out ones too.
        models: Any models of your own that the study uses; only `refit` needs them.
    """
    with Database(Address(storage), create=False) as database:
        catalogue = Catalogue(database)
        record = catalogue.get(study)
        inputs = [Path(out).parent / record.plan.source]
        require_replaceable(out, inputs)
        bundle = catalogue.blob(record, "bundle")
        if refit and bundle:
            found = evidence(database, record)
            at_hand = Models(models)
            with at_hand.running():
                bundle = refit_bundle(found, catalogue.fleet(record), at_hand)
    if not bundle:
        raise InputError(
            f"The winning model of {study!r} cannot be saved. A class needs the methods get_state "
            "and set_state, with a state of JSON values and arrays. An estimator needs parts that "
            "skops can store, and no lambda. Change the model, and tune again."
        )
    write_atomically(out, bundle, inputs=inputs)
    notify(*provenance_of(bundle).warnings)


def objective(
    study: str, *, storage: str | None = None, models: Sequence[type[Model]] = ()
) -> Objective:
    """The objective of a submitted study, for a plain Optuna loop.

    Args:
        models: Any models of your own that the study uses.
    """
    made = Objective(Address(storage), study, Models(models))
    made.connect()
    return made
