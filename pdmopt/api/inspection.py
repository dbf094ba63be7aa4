"""What some records hold, and whether they are enough to tune on."""

import os
import re
from collections.abc import Sequence
from dataclasses import replace
from pathlib import Path

from pdmopt.archive import require_replaceable, write_atomically
from pdmopt.notices import Notice, merged, notify
from pdmopt.options.reading import SOURCE_KEYS, ReadOptions
from pdmopt.records.orders.components import NoReadingsError, SeveralComponentsError
from pdmopt.records.reader import Source, read_fleet
from pdmopt.studies.components import too_few_failures
from pdmopt.studies.inspection import ComponentInspections, Inspection, examine


def inspect_source(
    source: Source, options: ReadOptions, html: Path | None = None
) -> Inspection | ComponentInspections:
    """With several components, each gets a page of its own: see `page_paths`."""
    try:
        found, notices = _inspect(source, options, html)
    except SeveralComponentsError as error:
        if not error.failures:
            raise
        return _inspect_each(source, options, html, error)
    notify(*notices)
    return found


def page_paths(html: Path, components: list[str]) -> dict[str, Path]:
    """records.html becomes records-bearing.html, and so on."""
    paths: dict[str, Path] = {}
    for name in components:
        stem = f"{html.stem}-" + re.sub(r"\W+", "-", name.casefold()).strip("-")[:60]
        while html.with_stem(stem) in paths.values():
            stem += "_"
        paths[name] = html.with_stem(stem)
    return paths


def _inspect_each(
    source: Source, options: ReadOptions, html: Path | None, several: SeveralComponentsError
) -> ComponentInspections:
    skipped = {name: why for name, n in several.failures.items() if (why := too_few_failures(n))}
    names = [name for name in several.failures if name not in skipped]
    pages = page_paths(html, names) if html else {}
    found = {}
    notices = {}
    for name in names:
        try:
            own = replace(options, component=(name,))
            found[name], notices[name] = _inspect(source, own, pages.get(name))
        except NoReadingsError as error:
            skipped[name] = str(error)
    notify(*merged(notices))
    return ComponentInspections(components=found, skipped=skipped, orders=several.kinds)


def _inspect(
    source: Source, options: ReadOptions, html: Path | None
) -> tuple[Inspection, Sequence[Notice]]:
    inputs = [source, *(each for key in SOURCE_KEYS for each in getattr(options, key))]
    if html is not None:
        require_replaceable(html, inputs)
    loaded = read_fleet(source, options.reading, needs_sensors=False)
    inspection = examine(loaded, options.keep)
    if html is not None:
        from pdmopt.reports.html.inspection import render_inspection

        name = Path(source).resolve().name if isinstance(source, str | os.PathLike) else "Records"
        page = render_inspection(name, inspection, loaded)
        write_atomically(html, page.encode(errors="replace"), inputs=inputs)
    return inspection, loaded.notices
