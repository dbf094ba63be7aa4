"""Apply a study's stored Schema to today's data."""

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

STORED_OPTIONS = (
    "failure_value",
    "replaced_value",
    "repair_value",
    "log_unit_col",
    "log_time_col",
    "where",
    "doubtful_orders",
    "time_zone",
    "installed_col",
    "fails_at",
    "running",
    "usage_col",
    "resample",
    "duplicates",
    "good_quality",
    "layout",
    "waveform",
    "drop",
)


def apply_schema(options: ReadOptions, schema: Schema) -> ReadOptions:
    """Today's options, with the study's value for each that was not given."""
    parts = set(map(spelling, schema.components))
    given = set(map(spelling, options.component))
    if parts and given and parts != given:
        raise InputError(
            f"The model is for the component {listing(schema.components)}. Leave out --component, "
            "or use the bundle of the other one."
        )
    if options.resample is not None and schema.resample is not None:
        dated = schema.time_kind == "date"
        period = parse_duration(options.resample, flag="--resample", dated=dated)
        if period != parse_duration(schema.resample, flag="--resample", dated=dated):
            raise InputError(
                f"The model was tuned on periods of {schema.resample}. Leave out --resample."
            )
    if options.rul_col and not schema.rul_col:
        raise InputError("--rul-col is for histories to learn from. Leave it out.")
    unset = [key for key in STORED_OPTIONS if getattr(options, key) in (None, ())]
    stored: dict[str, Any] = {key: getattr(schema, key) for key in unset}
    return replace(options.reading, component=options.component or schema.components, **stored)


def require_endings(parsed: ReadingsTable, schema: Schema) -> None:
    """Check that today's data has the logs or the event column that the study had.

    Without them, a machine's successive parts count as one. That is an error if the histories
    are too long to be single lives, and otherwise a warning.
    """
    histories = parsed.histories
    options = histories.table.options
    missing = [key for key in schema.logs if not getattr(options, key)]
    has_events = parsed.roles.event or parsed.roles.installed or schema.restarts
    if missing:
        flags = " ".join(f"{flag(k)} {typed(name)}" for k in missing for name in schema.logs[k])
        message = "The study took its failures and replacements from logs."
        fix = f"Give today's too: {flags}."
    elif schema.repeated and schema.event_col and not has_events and not options.failures:
        message = f"Today's data lacks the study's event column {schema.event_col!r}."
        fix = "Add it, or give the logs with --failures and --replacements."
    else:
        return
    span = np.median(histories.until - histories.since) / histories.times.scale
    if schema.repeated and not has_events and span > (schema.long_life or np.inf):
        raise InputError(f"{message} {fix} Or give only the readings since each part was put in.")
    fix += " Until then, a change of part may go unseen."
    histories.table.notices.append(Notice("missing_event_source", message, fix))
