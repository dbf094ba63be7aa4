"""Running studies from Python."""

from __future__ import annotations

import os
from collections.abc import Callable, Mapping, Sequence
from typing import Any, Literal, Unpack

from optuna.pruners import BasePruner
from optuna.samplers import BaseSampler

from pdmopt.api.exporting import write_bundle
from pdmopt.api.keywords import DataKeywords, gathered
from pdmopt.errors import InputError, StudyError
from pdmopt.models.base import Model
from pdmopt.models.registry import Models
from pdmopt.notices import notify, texts
from pdmopt.options.costs import RateOption, Tie
from pdmopt.options.search import PrunerName, SamplerName
from pdmopt.parallel.pool import ProcessPool
from pdmopt.records.reader import Source
from pdmopt.reports.publishing import dashboard_content
from pdmopt.service.catalogue import Catalogue
from pdmopt.service.component_studies import resolved
from pdmopt.service.objective import Objective
from pdmopt.service.queries import progress, study_result
from pdmopt.service.quiet import quiet_optuna
from pdmopt.service.storage.address import Address
from pdmopt.service.storage.database import Database
from pdmopt.service.workers.local import local_workers
from pdmopt.service.workers.worker import Worker
from pdmopt.studies.components import ComponentResults, ComponentSubmissions, prepare_request
from pdmopt.studies.prefetch import Prefetch, prefetch, provide_pool, threads_of
from pdmopt.studies.results import Progress, StudyResult
from pdmopt.studies.submission import Submission


def run_study(
    submission: Submission,
    pool: ProcessPool,
    prefetched: Prefetch | None,
    on_progress: Callable[[Progress], None] | None = None,
) -> StudyResult:
    """Store the study, work on it until it ends in any way, and give its result."""
    options = submission.options
    address = Address(options.storage)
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
                objects=submission.objects,
            )
            is_new = not progress(database, record).trials.complete
            if prefetched and is_new and prefetched.plan == record.plan:
                worker.adopt(record, prefetched.problem, prefetched.holdout)
            elif prefetched:
                prefetched.problem.cancel_prefetching()
            report()
            others = options.workers - 1
            with local_workers(others, address, name, threads=threads, plugins=options.plugin):
                worker.run(study=name, exit_when_done=True, on_step=report)
        return study_result(database, catalogue.get(name))


def run_components(
    request: ComponentSubmissions,
    pool: ProcessPool,
    on_progress: Callable[[Progress], None] | None = None,
) -> ComponentResults:
    """Run each component's study in turn. One that fails does not stop the others."""
    results = {
        name: run_study(submission, pool, prefetch(submission, pool), on_progress)
        for name, submission in request.components.items()
    }
    if all(result.state != "finished" for result in results.values()):
        require_finished(next(iter(results.values())))
    return ComponentResults.of(request.study, results)


def require_finished(result: StudyResult) -> None:
    if result.state != "finished":
        reason = f": {result.reason}" if result.reason else "."
        error = StudyError(f"The study {result.study!r} ended as {result.state}{reason}")
        if result.traceback:
            error.add_note(f"The error was raised here:\n{result.traceback}")
        raise error


def tune(
    data: Source | None = None,
    *,
    cp: float | Mapping[str, float] | None = None,
    cc: float | Mapping[str, float] | None = None,
    interval: float | str | Mapping[str, float | str] | None = None,
    lead_time: float | str | Mapping[str, float | str] | None = None,
    c_unav: float | Mapping[str, float] | None = None,
    c_inv: float | Mapping[str, float] | None = None,
    tie: Tie | None = None,
    costs: Source | None = None,
    discount_rate: float | None = None,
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
    objective: Literal["cross-fitted", "in-sample", "rmse"] | None = None,
    thresholds: Literal["solved", "sampled"] | None = None,
    nested: bool | None = None,
    param: str | Sequence[str] | Mapping[str, Any] | None = None,
    sampler: SamplerName | BaseSampler | None = None,
    pruner: PrunerName | BasePruner | None = None,
    warm_start: str | None = None,
    **reading: Unpack[DataKeywords],
) -> StudyResult | ComponentResults:
    """Create or resume a study, run it, and re-score its best trials on the held-out machines.

    Each keyword is a flag of `pdmopt tune`, with the same default. `pdmopt tune --help` lists all.
    If the records cover several components, each gets a study, and the result is a
    `ComponentResults`. The costs and times may then be dicts by component.

    Args:
        data: A DataFrame, or the path of a data file, a folder or a TOML study file.
        cp: The cost of a planned replacement.
        cc: The cost of a replacement after failure.
        interval: The time between two decisions, such as 10 or "7d".
        lead_time: The time that a spare takes to arrive. It needs `c_unav` and `c_inv`.
        c_unav: The cost per unit of time of waiting for a spare.
        c_inv: The cost per unit of time of a spare in stock.
        costs: A table of machine, cp and cc, for machines that have their own costs.
        discount_rate: A continuous rate: per year for dates, and else per unit of time.
        study: The study's name. Without `data`, the stored study of this name is resumed.
        storage: The database's URL.
        trials: The total number of trials. By default the search stops when it no longer gains.
        model: A name, a model class, a scikit-learn estimator, or a list of these.
            `sklearn_model` gives an estimator a search space.
        param: Hyperparameters to fix or narrow, as in `{"kernel.gamma": (0.05, 0.2)}`. A pair
            is a range, and a list holds choices. `search_space` lists the hyperparameters.
        sampler: A name, or an Optuna sampler.
        pruner: A name, or an Optuna pruner.
        warm_start: An earlier study in the same database, whose best trials are tried first.
        **reading: How to read the data, such as `unit_col` or `failures`.

    Raises:
        InputError: The data or an option is unusable.
        StudyError: The study failed or was stopped.

    Example:
        >>> import pdmopt
        >>> fleet = pdmopt.synthetic_fleet(30)
        >>> result = pdmopt.tune(fleet, cp=100, cc=1000, interval=10, model="alarm", trials=1)
        >>> result.best.model, result.verdict.against
        ('alarm', 'age_replacement')
    """
    given = gathered(locals(), "data")
    listed = model if isinstance(model, list | tuple) else [model]
    chosen = [] if model is None else [_as_model(each) for each in listed]
    own = tuple(Models(each for each in chosen if not isinstance(each, str)).own.values())
    given["model"] = [each if isinstance(each, str) else each.name for each in chosen] or None
    submission = resolved(prepare_request(data, given, own))
    if isinstance(submission, ComponentSubmissions):
        with ProcessPool() as pool:
            results = run_components(submission, pool)
        notify(*results.warning_notices)
        return results
    announced = submission.plan.warning_notices if submission.plan else []
    notify(*announced)
    with ProcessPool() as pool:
        result = run_study(submission, pool, prefetch(submission, pool))
    require_finished(result)
    remaining = set(result.warnings) - set(texts(announced))
    notify(*(each for each in result.notices if each.text in remaining))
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
    trial: int | None = None,
    models: Sequence[type[Model]] = (),
) -> None:
    """Write a finished study's winning rule and fitted models to a bundle file.

    Args:
        study: The study's name. The common name of several components gives one file for all.
        out: The file to write, which `pdmopt.load` opens.
        storage: The database's URL.
        refit: Fit the winner again on all lives, including the held-out ones.
        trial: The number of a trial to export in place of the winner.
        models: Any models of your own that the study uses; `refit` and `trial` need them.

    Example:
        >>> import pdmopt
        >>> result = pdmopt.tune(demo=True, model="age", trials=1, study="pumps")
        >>> pdmopt.export("pumps", "pumps.pdm")
        >>> isinstance(pdmopt.load("pumps.pdm"), pdmopt.Advisor)
        True
    """
    write_bundle(study, out, storage, models, refit=refit, trial=trial)


def objective(
    study: str, *, storage: str | None = None, models: Sequence[type[Model]] = ()
) -> Objective:
    """The objective of a stored study, for a plain Optuna loop.

    Args:
        study: The name of a study that `tune` or `pdmopt submit` has stored.
        storage: The database's URL.
        models: Any models of your own that the study uses.

    Example:
        >>> import pdmopt
        >>> result = pdmopt.tune(demo=True, model="age", trials=1, study="fans")
        >>> objective = pdmopt.objective("fans")
        >>> objective.study.optimize(objective, n_trials=1)
        >>> len(objective.study.trials)
        2
    """
    made = Objective(Address(storage), study, Models(models))
    made.connect()
    return made
