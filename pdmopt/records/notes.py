"""What the user is told about how the lives were cut."""

import numpy as np

from pdmopt.arrays import BoolArray, IntArray
from pdmopt.fleet.lives import Lives
from pdmopt.notices import Notice
from pdmopt.records.events.endings import LOGS, Endings
from pdmopt.records.events.pairing import Slack
from pdmopt.records.events.vocabulary import FAILED, REPAIR, typed
from pdmopt.records.layouts.histories import Histories
from pdmopt.records.layouts.readings_table import ReadingsTable
from pdmopt.records.layouts.times import Clock
from pdmopt.records.lives.intervals import before_the_readings
from pdmopt.records.schema import Schema
from pdmopt.tables.names import bare, listing

_MOST_NAMED = 3
_INSTALLED_WORDS = ("install", "commission", "fitted", "inservice")


def layout_notes(schema: Schema, lives: Lives) -> list[str]:
    unit = f"column {schema.unit_col!r}" if schema.unit_col else "the file name"
    time = f"column {schema.time_col!r}" if schema.time_col else "the row number"
    scale = "days" if schema.time_kind == "date" else "counted"
    if schema.time_origin == "first" and not lives.age_known.any():
        time += f", {scale} since each unit's first reading"
    elif schema.time_origin == "first" or schema.meter:
        time += f", {scale} since each life began"
    notes = [f"Unit: {unit}. Time: {time}."]
    if schema.stop_col:
        notes.append(f"Each row is a period until {schema.stop_col!r}, read at its start.")
    if schema.tag_col:
        notes.append(f"Each {schema.tag_col!r} is a sensor, with its {schema.value_col!r}.")
    if schema.scan:
        notes.append(
            f"The tags are stamped at different times, so about every {schema.scan:.3g}"
            f"{schema.time_unit} a row holds the latest of each. --resample gives means instead."
        )
    if schema.resample is not None:
        counts = f"counts of {listing(schema.counted)}" if schema.counted else "means"
        notes.append(f"One row at the end of each period of {schema.resample}, with {counts}.")
    for join in schema.joins:
        how = f"as of its column {join.time_col!r}" if join.time_col else "by machine"
        notes.append(f"Joined {join.name} {how}.")
    return notes


def lives_notes(schema: Schema, lives: Lives) -> list[str]:
    notes = []
    if lives.machines != lives.units:
        notes.append(
            f"Each ending starts a new life: {lives.n_units} lives of {lives.n_machines} "
            f"machines, of which {lives.failed.sum()} failed and {lives.replaced.sum()} were "
            "replaced."
        )
    if late := int((lives.entry > 0).sum()):
        notes.append(f"{late} lives were already old at their first reading.")
    unknown = int((~lives.age_known).sum())
    if unknown and schema.meter:
        notes.append(
            f"The time runs on through a machine's lives, so the age of {unknown} first lives is "
            "unknown. If they began at time 0, give --time-origin zero."
        )
    elif 0 < unknown < lives.n_units:
        notes.append(
            f"Nothing tells when {unknown} lives began; they count from their first reading."
        )
    return notes


def installation_hint(schema: Schema, lives: Lives, dropped: dict[str, str]) -> list[str]:
    dated = [name for name, why in dropped.items() if "dates" in why]
    likely = [name for name in dated if any(word in bare(name) for word in _INSTALLED_WORDS)]
    if lives.age_known.all() or schema.installed_col or not likely:
        return []
    return [f"If {likely[0]!r} tells when a life began, give --installed-col {typed(likely[0])}."]


def log_notes(histories: Histories, endings: Endings, n_repeats: int, slack: Slack) -> list[str]:
    options = histories.table.options
    logged = (endings.told_by & LOGS) > 0
    if not (options.failures or options.replacements):
        return []
    failed = logged & (endings.kind == FAILED)
    scale = histories.times.scale
    whose = f" of {listing(options.component)}" if options.component else ""
    notes = [f"Logs: {failed.sum()} failures and {(logged & ~failed).sum()} replacements{whose}."]
    if both := int(((endings.told_by & LOGS) == LOGS).sum()):
        near = f"{slack.pairing / scale:.3g}{' days' if histories.times.dated else ''}"
        notes.append(
            f"{both} of those failures are also logged as a replacement, within {near} or before "
            "the next reading."
        )
    if n_repeats:
        notes.append(f"{n_repeats} entries repeat the one just before, and count with it.")
    if (early := logged & before_the_readings(histories, endings)).any():
        notes.append(
            f"{early.sum()} entries lie before their machine's readings "
            f"({_named(histories, endings, early)}); the latest of each gives its age."
        )
    return notes


def tell_of_late_entries(
    histories: Histories, endings: Endings, beyond: BoolArray, notes: list[str]
) -> None:
    logged = (endings.told_by & LOGS) > 0
    if (late := logged & ~beyond & (endings.time > histories.until[endings.track])).any():
        notes.append(
            f"{late.sum()} entries come shortly after their machine's last reading, and end that "
            f"life ({_named(histories, endings, late)})."
        )
    if (beyond := beyond & logged).any():
        histories.table.notices.append(
            Notice(
                "todo",
                f"{beyond.sum()} log entries lie after their machine's readings and are left out: "
                f"{_named(histories, endings, beyond)}. To use them, export the readings up to then.",
            )
        )


def _named(histories: Histories, endings: Endings, chosen: BoolArray) -> str:
    first = endings.take(np.flatnonzero(chosen)[:_MOST_NAMED])
    times = histories.times
    labels = Clock(np.zeros(1), times.dated, times.zoned).labels(
        first.time / times.scale, np.zeros(len(first), dtype=np.int64)
    )
    named = [
        f"{histories.machines[t]!r} at {at}" for t, at in zip(first.track, labels, strict=True)
    ]
    more = f" and {chosen.sum() - len(first)} more" if chosen.sum() > len(first) else ""
    return ", ".join(named) + more


def tell_of_repairs(
    sheet: ReadingsTable, endings: Endings, notes: list[str], *, marked: bool
) -> None:
    """Rows under repair are usual. Others after a failure may mean that the marks come early."""
    histories = sheet.histories
    marks = sheet.events.marks if sheet.events else np.zeros(len(histories.time), dtype=np.int8)
    repairs: IntArray = np.append(0, np.cumsum(marks == REPAIR))
    if repairs[-1]:
        notes.append(f"{repairs[-1]} readings under repair belong to no life.")
    within = repairs[endings.resume] - repairs[endings.cut]
    if (alone := repairs[-1] - within.sum()) > 0:
        notes.append(
            f"{alone} of them follow no failure, so that life goes on; if a part was changed, name "
            "their word with --replaced-value."
        )
    extra = (endings.resume - endings.cut - within) * (endings.kind == FAILED)
    if extra.any():
        histories.table.notices.append(
            Notice(
                "todo",
                f"Left out {extra.sum()} reading(s) after the failure of unit(s) "
                f"{listing(histories.names(endings.track[extra > 0]))}, first "
                f"{histories.where(endings.cut[(extra > 0).argmax()])}."
                + " A run of marks is one failure, at its first row: mark the failure itself, not the "
                "time before it." * marked,
            )
        )
