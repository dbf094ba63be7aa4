"""Retraining a rule from Python."""

from __future__ import annotations

import hashlib
import os
from collections.abc import Callable, Mapping, Sequence
from functools import partial
from pathlib import Path
from typing import Any, Unpack

from pdmopt.api.deciding import files_in, open_bundles
from pdmopt.api.keywords import DataKeywords, gathered
from pdmopt.api.tuning import require_finished, run_study
from pdmopt.archive import require_replaceable, write_atomically
from pdmopt.deciding.bundle import Bundle
from pdmopt.deciding.bundle_set import pack_bundle_set, split_bundle_set
from pdmopt.errors import InputError, suggestion
from pdmopt.models.base import Model
from pdmopt.models.registry import Models, load_plugin, plugin_files
from pdmopt.monitoring.challenger import ChallengerRecords
from pdmopt.monitoring.results import Retraining
from pdmopt.options.monitoring import RetrainOptions
from pdmopt.options.reading import ReadOptions
from pdmopt.options.service import WorkerOptions
from pdmopt.parallel.pool import ProcessPool
from pdmopt.records.events.vocabulary import spelling
from pdmopt.records.reader import Source, read_like
from pdmopt.service.catalogue import Catalogue
from pdmopt.service.queries import finished_study
from pdmopt.service.storage.address import Address
from pdmopt.service.storage.database import Database
from pdmopt.studies.prefetch import prefetch
from pdmopt.studies.results import Progress
from pdmopt.studies.retraining import challenge, challenger_submission
from pdmopt.studies.submission import source_name

File = str | os.PathLike[str]


def retrain(
    bundle: File,
    data: Source,
    out: File,
    *,
    since: object = None,
    study: str | None = None,
    trials: int | None = None,
    storage: str | None = None,
    threads: int | None = None,
    models: Sequence[type[Model]] = (),
    **reading: Unpack[DataKeywords],
) -> Retraining:
    """Repeat a bundle's study on longer records, and compare the new rule with the one in use.

    The new bundle is written whatever the recommendation.

    Args:
        bundle: The file of the rule in use, which is left as it is. If it holds several
            components, name one with `component`.
        data: The readings: those of the old study, and all since.
        out: The file for the new bundle.
        since: Compare on the records after this time; by default after the study's last date.
        study: The new study's name.
        trials: The total number of trials; by default as many as the old study had.
        storage: The database's URL.
        threads: How many cores to use.
        models: The study's models, if they are your own.
        **reading: How to read the data, with the keywords of `tune`, such as `failures`.

    Example:
        >>> import pdmopt
        >>> readings, orders = pdmopt.synthetic_plant(12, days=900)
        >>> study = {"cp": 100, "cc": 1000, "interval": "7d", "model": "alarm", "trials": 1}
        >>> past, log = readings.query("date < '2025'"), orders.query("date < '2025'")
        >>> _ = pdmopt.tune(past, failures=log, study="belts", **study)
        >>> _ = pdmopt.export("belts", "belts.pdm")
        >>> result = pdmopt.retrain("belts.pdm", readings, "belts-2.pdm", failures=orders)
        >>> result.recommendation, result.predecessor
        ('keep', 'belts')
    """
    given = gathered(locals(), "bundle", "data", "out", "models")
    given["since"] = None if since is None else str(since)
    with Models(models).running():
        return run_retraining(bundle, data, out, given, models)


def run_retraining(
    path: File,
    data: Source,
    out: File,
    given: Mapping[str, Any],
    own_models: Sequence[type[Model]] = (),
    on_progress: Callable[[Progress], None] | None = None,
) -> Retraining:
    """`given` holds the options for retraining, for the worker and for reading."""
    given = dict(given)
    options = RetrainOptions.check({key: given.pop(key, None) for key in RetrainOptions.names()})
    worker = WorkerOptions.check({key: given.pop(key, None) for key in WorkerOptions.names()})
    reading = ReadOptions.check(given)
    inputs = [path, data, *plugin_files(worker.plugin), *files_in(given)]
    require_replaceable(out, inputs)
    models = [*own_models, *map(load_plugin, worker.plugin)]
    bundles = open_bundles([path], models)
    file = Path(path).read_bytes()
    index = _chosen(bundles, reading, path)
    in_use = bundles[index]
    read = partial(read_like, data, sensors=in_use.sensors, options=reading, outcomes=True)
    records = ChallengerRecords.of(in_use, read, options.since)
    submission = challenger_submission(
        in_use,
        records,
        vars(worker) | {"study": options.study, "trials": options.trials},
        reading,
        Models(models),
        source=source_name(data),
        sha256=hashlib.sha256(file).hexdigest(),
    )
    with ProcessPool() as pool:
        result = run_study(submission, pool, prefetch(submission, pool), on_progress)
    require_finished(result)
    with Database(Address(worker.storage), create=False) as database:
        study = finished_study(database, Catalogue(database).get(result.study))
    if not study.bundle:
        raise InputError(f"The winning model of {study.name!r} cannot be saved. Change the model.")
    found = challenge(in_use, study, submission, records, os.fspath(out))
    parts = split_bundle_set(file, os.fspath(path))
    parts[index] = study.bundle
    write_atomically(out, pack_bundle_set(parts), inputs=inputs)
    return found


def _chosen(bundles: list[Bundle], reading: ReadOptions, path: File) -> int:
    if len(bundles) == 1:
        return 0
    wanted = set(map(spelling, reading.component))
    for index, each in enumerate(bundles):
        if wanted == set(map(spelling, each.layout.components)):
            return index
    hint = suggestion("+".join(reading.component), [each.name for each in bundles])
    raise InputError(
        f"{path} holds the rules of several components. Name the one to retrain with "
        f"--component. {hint}"
    )
