"""The studies that one `tune` made for several components, found by their common name."""

from dataclasses import replace

from pdmopt.errors import InputError
from pdmopt.service.catalogue import Catalogue
from pdmopt.service.queries import study_result
from pdmopt.service.storage.address import Address
from pdmopt.service.storage.database import Database
from pdmopt.service.study_rows import StudyRow
from pdmopt.studies.components import ComponentResults, ComponentSubmissions, component_study
from pdmopt.studies.results import StudyResult
from pdmopt.studies.submission import Submission


def component_rows(catalogue: Catalogue, name: str) -> dict[str, StudyRow]:
    """Each component's study. Empty if `name` is that of a single study, or of none."""
    if catalogue.find(name):
        return {}
    rows = (row for row in catalogue.all() if row.name.startswith(component_study(name, "")))
    named = {row.plan.layout.component or "": row for row in rows}
    return {part: row for part, row in named.items() if row.name == component_study(name, part)}


def result_of(database: Database, name: str) -> StudyResult | ComponentResults:
    catalogue = Catalogue(database)
    if rows := component_rows(catalogue, name):
        results = {part: study_result(database, row) for part, row in rows.items()}
        return ComponentResults.of(name, results)
    return study_result(database, catalogue.get(name))


def resolved(request: Submission | ComponentSubmissions) -> Submission | ComponentSubmissions:
    """A request to resume a common name becomes one for each of its studies."""
    if isinstance(request, Submission):
        if request.plan is not None:
            return request
        options = request.options
        name = options.study or ""
        with Database(Address(options.storage), create=False) as database:
            rows = component_rows(Catalogue(database), name)
        parts = {
            component: replace(request, options=replace(options, study=row.name))
            for component, row in rows.items()
        }
        return ComponentSubmissions(name, parts) if parts else request
    storage = next(iter(request.components.values())).options.storage
    with Database(Address(storage), create=True, write=True) as database:
        if Catalogue(database).find(request.study):
            raise InputError(
                f"The study {request.study!r} exists, and is a single one. Choose another --study "
                "name for these components."
            )
    return request
