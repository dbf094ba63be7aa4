"""From a finished study, or the studies of several components, to one bundle file."""

import os
from collections.abc import Sequence
from pathlib import Path

from pdmopt.archive import require_replaceable, write_atomically
from pdmopt.deciding.bundle import provenance_of
from pdmopt.deciding.bundle_set import pack_bundle_set
from pdmopt.deciding.provenance import Provenance
from pdmopt.errors import InputError
from pdmopt.models.base import Model
from pdmopt.models.registry import Models
from pdmopt.notices import Notice, merged, notify
from pdmopt.service.catalogue import Catalogue
from pdmopt.service.component_studies import component_rows
from pdmopt.service.queries import finished_study
from pdmopt.service.quiet import quiet_optuna
from pdmopt.service.storage.address import Address
from pdmopt.service.storage.database import Database
from pdmopt.service.study_rows import StudyRow
from pdmopt.studies.other_trial import with_winner
from pdmopt.studies.refitting import refit_bundle


def write_bundle(
    study: str,
    out: str | os.PathLike[str],
    storage: str | None,
    models: Sequence[type[Model]],
    *,
    refit: bool,
    trial: int | None,
) -> dict[str, Provenance]:
    """Gives what each component's bundle says of its study. A single study has the key ""."""
    with Database(Address(storage), create=False) as database:
        catalogue = Catalogue(database)
        # A trial's number belongs to one study.
        rows = component_rows(catalogue, study) if trial is None else {}
        rows = rows or {"": catalogue.get(study)}
        inputs = [Path(out).parent / row.plan.source for row in rows.values()]
        require_replaceable(out, inputs)
        failed = [name for name, row in rows.items() if row.state == "failed" and not row.verdict]
        left_out = failed if len(failed) < len(rows) else []
        bundles = {
            name: _bundle(catalogue, row, Models(models), trial, refit=refit)
            for name, row in rows.items()
            if name not in left_out
        }
    write_atomically(out, pack_bundle_set(list(bundles.values())), inputs=inputs)
    origins = {name: provenance_of(bundle) for name, bundle in bundles.items()}
    notify(*merged({name: origin.warnings for name, origin in origins.items()}))
    for name in left_out:
        message = f"The bundle has no rule for {name!r}, because its study failed."
        notify(Notice("component_not_exported", message, values={"component": name}))
    return origins


def _bundle(
    catalogue: Catalogue, row: StudyRow, models: Models, trial: int | None, *, refit: bool
) -> bytes:
    bundle = catalogue.blob(row, "bundle")
    is_other = trial not in (None, row.outcome.best.trial)
    if is_other or (refit and bundle):
        found = finished_study(catalogue.database, row)
        fleet = catalogue.fleet(row)
        with quiet_optuna(), models.running():
            if trial is not None and is_other:
                found = with_winner(found, trial, fleet, models)
            bundle = found.bundle
            if refit and bundle:
                bundle = refit_bundle(found, fleet, models)
    if not bundle:
        which = "The winning model" if trial is None else f"The model of trial {trial}"
        raise InputError(
            f"{which} of {row.name!r} cannot be saved. A class needs the methods get_state and "
            "set_state, with a state of JSON values, arrays and tensors. An estimator needs parts "
            "that skops can store, and no lambda. Change the model, and tune again."
        )
    return bundle
