"""Notes and warnings on how the records were read and divided into lives."""

import numpy as np

from pdmopt.arrays import BoolArray
from pdmopt.fleet.lives import Lives
from pdmopt.notices import Notice
from pdmopt.records.events.endings import LOGS, Endings
from pdmopt.records.events.pairing import Tolerances
from pdmopt.records.events.vocabulary import FAILED, REPAIR, count_of, typed
from pdmopt.records.layouts.histories import Histories
from pdmopt.records.layouts.readings_table import ReadingsTable
from pdmopt.records.layouts.times import Clock
from pdmopt.records.lives.intervals import before_the_readings
from pdmopt.records.schema import Schema
from pdmopt.records.usage.running_time import RunningTime
from pdmopt.tables.names import bare, listing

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
    if schema.waveform:
        notes = [
            f"Each file is a snapshot at {schema.waveform:g} Hz, and gives one row of indicators. "
            "Its folder is the unit, and its name gives the time."
        ]
    if schema.layout:
        notes = [f"Unit: the title of each column. Time: {time}."]
    if schema.stop_col:
        notes.append(f"Each row is a period until {schema.stop_col!r}, measured at its start.")
    if schema.tag_col:
        notes.append(f"Column {schema.tag_col!r} names the sensor of each {schema.value_col!r}.")
    if schema.scan:
        notes.append(
            f"The tags are stamped at different times, so about every {schema.scan:.3g}"
            f"{schema.time_unit} a row holds the latest of each. --resample gives means instead."
        )
    if schema.resample is not None:
        counts = f"counts of {listing(schema.counted)}" if schema.counted else "means"
        notes.append(f"Resampled to one row for each period of {schema.resample}, with {counts}.")
    for join in schema.joins:
        how = f"by its latest {join.time_col!r}" if join.time_col else "by machine"
        notes.append(f"Joined {join.name} {how}.")
    return notes


def lives_notes(schema: Schema, lives: Lives) -> list[str]:
    notes = []
    if lives.machines != lives.units:
        notes.append(
            f"Each failure or replacement starts a new life, which gives {lives.n_units} lives of "
            f"{count_of(lives.n_machines, 'machine')}."
        )
    unknown = count_of(int((~lives.age_known).sum()), "life", "lives")
    if schema.meter and not lives.age_known.all():
        notes.append(
            "The time is not reset when a part is replaced, so the age of a machine's first part "
            f"is unknown ({unknown}). If those parts were new at time 0, give --time-origin zero."
        )
    elif lives.age_known.any() and not lives.age_known.all():
        notes.append(f"For {unknown} with no start on record, ages count from the first reading.")
    return notes


def running_notes(schema: Schema, running: RunningTime | None) -> list[str]:
    if running is None:
        return []
    notes = [running_time_text(schema)]
    if count := int(running.resting.sum()):
        source = schema.running or schema.usage_col
        how = f"by {source!r}" if source else "since the readings show a stopped machine"
        notes.append(f"Left out {count_of(count, 'reading')} at rest, {how}.")
    return notes


def running_time_text(schema: Schema) -> str:
    period = "day" if schema.time_kind == "date" else "unit of time"
    text = f"Ages count only running time. Machines average {100 * schema.duty:.0f} % of full use"
    if schema.usage_col:
        return f"{text}, which is {schema.full_use:.4g} per {period} on {schema.usage_col!r}."
    if schema.full_use == 1:
        return f"{text}, which is running all the time."
    return f"{text}, which is running {100 * (schema.full_use or 0):.0f} % of the time."


def installation_notes(schema: Schema, lives: Lives, dates: list[str]) -> list[str]:
    """Suggest --installed-col, if one of the unused columns of `dates` has a fitting name."""
    likely = [name for name in dates if any(word in bare(name) for word in _INSTALLED_WORDS)]
    if lives.age_known.all() or schema.installed_col or not likely:
        return []
    return [f"If {likely[0]!r} tells when a life began, give --installed-col {typed(likely[0])}."]


def log_notes(
    histories: Histories, endings: Endings, n_repeats: int, tolerances: Tolerances
) -> list[str]:
    options = histories.table.options
    if not (options.failures or options.replacements):
        return []
    failed = endings.logged & (endings.kind == FAILED)
    whose = f" of {listing(options.component)}" if options.component else ""
    replacements = count_of((endings.logged & ~failed).sum(), "replacement")
    notes = [f"The logs hold {count_of(failed.sum(), 'failure')} and {replacements}{whose}."]
    if both := int(((endings.sources & LOGS) == LOGS).sum()):
        near = f"{tolerances.pairing / histories.times.scale:.3g}"
        near += " days" if histories.times.dated else ""
        notes.append(
            f"A replacement within {near} of a failure, or before the next reading, is its repair "
            f"and is not counted again ({count_of(both, 'failure')})."
        )
    if n_repeats:
        notes.append(f"Merged {count_of(n_repeats, 'repeated entry', 'repeated entries')}.")
    early = endings.logged & before_the_readings(histories, endings)
    if early.any():
        notes.append(
            "Log entries from before a machine's first reading only give the age of its part: "
            f"{_examples(histories, endings, early)}."
        )
    return notes


def report_late_entries(
    histories: Histories, endings: Endings, beyond: BoolArray, notes: list[str]
) -> None:
    late = endings.logged & ~beyond & (endings.time > histories.until[endings.track])
    if late.any():
        notes.append(
            "Log entries shortly after a machine's last reading still end that life: "
            f"{_examples(histories, endings, late)}."
        )
    beyond = beyond & endings.logged
    if count := int(beyond.sum()):
        message = (
            f"Left out {count_of(count, 'log entry', 'log entries')} from after the machine's "
            f"last reading: {_examples(histories, endings, beyond)}."
        )
        fix = "To use them, export the readings up to then."
        notice = Notice("entries_after_readings", message, fix, values={"n_entries": count})
        histories.table.notices.append(notice)


def _examples(histories: Histories, endings: Endings, chosen: BoolArray) -> str:
    first = endings.take(np.flatnonzero(chosen)[:3])
    times = histories.times
    labels = Clock(np.zeros(1), times.dated, times.zoned, zone=times.zone).labels(
        first.time / times.scale, np.zeros(len(first), dtype=np.int64)
    )
    named = [
        f"{histories.machines[t]!r} at {at}" for t, at in zip(first.track, labels, strict=True)
    ]
    more = f" and {chosen.sum() - len(first)} more" if chosen.sum() > len(first) else ""
    return ", ".join(named) + more


def report_repairs(
    parsed: ReadingsTable, endings: Endings, notes: list[str], *, marked: bool
) -> None:
    """Report rows that belong to no life. Those after a failure may mean that its mark is early."""
    histories = parsed.histories
    marks = parsed.events.marks if parsed.events else np.zeros(len(histories.time), dtype=np.int8)
    repairs = np.append(0, np.cumsum(marks == REPAIR))
    if repairs[-1]:
        notes.append(f"Left out {count_of(repairs[-1], 'reading')} taken during repairs.")
    within = repairs[endings.resume] - repairs[endings.cut]
    if (alone := repairs[-1] - within.sum()) > 0:
        notes.append(
            f"For {alone} of them no failure came first, so the same life goes on. If a part was "
            "replaced then, give the word in those rows with --replaced-value."
        )
    extra = (endings.resume - endings.cut - within) * (endings.kind == FAILED)
    if extra.any():
        names = histories.names(endings.track[extra > 0])
        message = (
            f"Left out {extra.sum()} reading(s) after the failure of unit(s) {listing(names)}, "
            f"first {histories.where(endings.cut[(extra > 0).argmax()])}."
        )
        fix = "Consecutive marks count as one failure, at the first. Mark only the failure itself."
        values = {"n_readings": int(extra.sum()), "units": names}
        notice = Notice("readings_after_failure", message, fix if marked else "", values=values)
        histories.table.notices.append(notice)
