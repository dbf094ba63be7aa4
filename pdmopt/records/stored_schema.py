"""What a study's Schema says about how to read today's data."""

from dataclasses import replace
from typing import Any

import numpy as np

from pdmopt.errors import InputError
from pdmopt.notices import Notice
from pdmopt.options.declaration import flag
from pdmopt.options.reading import ReadOptions
from pdmopt.records.durations import parse_duration
from pdmopt.records.events.vocabulary import spelling, typed
from pdmopt.records.layouts.readings_table import ReadingsTable
from pdmopt.records.schema import Schema
from pdmopt.tables.names import listing

REMEMBERED = (
    "failure_value",
    "replaced_value",
    "repair_value",
    "log_unit_col",
    "log_time_col",
    "installed_col",
    "fails_at",
    "resample",
    "duplicates",
    "drop",
)


def apply_schema(options: ReadOptions, schema: Schema) -> ReadOptions:
    """Today's options, with those of the study where they are silent."""
    parts, given = (set(map(spelling, each)) for each in (schema.components, options.component))
    if parts and given and parts != given:
        raise InputError(
            f"The model is for the component {listing(schema.components)}. Leave out --component, "
            "or use the bundle of the other one."
        )
    if options.resample is not None and schema.resample is not None:
        dated = schema.time_kind == "date"
        now, then = (
            parse_duration(each.resample or 0, flag="--resample", dated=dated)
            for each in (options, schema)
        )
        if now != then:
            raise InputError(
                f"The model was tuned on periods of {schema.resample}. Leave out --resample."
            )
    if options.rul_col and not schema.rul_col:
        raise InputError("--rul-col is for histories to learn from. Leave it out.")
    silent = [key for key in REMEMBERED if getattr(options, key) in (None, ())]
    remembered: dict[str, Any] = {key: getattr(schema, key) for key in silent}
    return replace(options.reading, component=options.component or schema.components, **remembered)


def require_endings(sheet: ReadingsTable, schema: Schema) -> None:
    """Without what cut the study's lives, a machine's parts would count as one.

    That is only a risk if today's histories may each be one life. Otherwise it is certain.
    """
    histories = sheet.histories
    options = sheet.histories.table.options
    lacking = [key for key in schema.logs if not getattr(options, key)]
    is_told = sheet.roles.event or sheet.roles.installed or schema.restarts
    if lacking:
        flags = " ".join(f"{flag(k)} {typed(name)}" for k in lacking for name in schema.logs[k])
        message = f"The study's lives were cut by logs. Give today's too: {flags}."
    elif schema.repeated and schema.event_col and not is_told and not options.failures:
        message = (
            f"The study's lives were cut by column {schema.event_col!r}, which today's data lacks. "
            "Add it, or give the endings with --failures and --replacements."
        )
    else:
        return
    span = np.median(histories.until - histories.since) / histories.times.scale
    if schema.repeated and not is_told and span > (schema.long_life or np.inf):
        raise InputError(f"{message} Or give only the readings since each part was put in.")
    histories.table.notices.append(
        Notice("todo", f"{message} Until then, a change of part may go unseen.")
    )
