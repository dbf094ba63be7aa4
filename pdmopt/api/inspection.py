"""What some records hold, and whether they are enough to tune on."""

import os
from pathlib import Path

from pdmopt.archive import require_replaceable, write_atomically
from pdmopt.notices import notify
from pdmopt.options.reading import SOURCE_KEYS, ReadOptions
from pdmopt.records.reader import Source, read_fleet
from pdmopt.studies.inspection import Inspection, examine


def inspect_source(source: Source, options: ReadOptions, html: Path | None = None) -> Inspection:
    inputs = [source, *(each for key in SOURCE_KEYS for each in getattr(options, key))]
    if html is not None:
        require_replaceable(html, inputs)
    loaded = read_fleet(source, options.reading, needs_sensors=False)
    notify(*loaded.notices)
    inspection = examine(loaded, options.keep)
    if html is not None:
        from pdmopt.reports.html.inspection import render_inspection

        name = Path(source).resolve().name if isinstance(source, str | os.PathLike) else "Records"
        page = render_inspection(name, inspection, loaded)
        write_atomically(html, page.encode(errors="replace"), inputs=inputs)
    return inspection
