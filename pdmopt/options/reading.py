"""The options that say how a user's tables are read."""

import os
from collections.abc import Mapping
from dataclasses import dataclass, replace
from pathlib import Path
from typing import Any, Literal, Self

from pdmopt.errors import InputError
from pdmopt.options.declaration import Names, Options, flag, option

# Paths or DataFrames. The type cannot say so, because --help must not wait for pandas.
Sources = tuple[Any, ...]
SOURCE_KEYS = ("failures", "replacements", "join", "ids")
ALL_COMPONENTS = "all"


@dataclass(frozen=True, kw_only=True)
class TableOptions(Options):
    """For any table: readings, predictions or decisions."""

    unit_col: str | None = option(None, "COL", "The column with the machine's id.")
    time_col: str | None = option(None, "COL", "The column with the time or date.")
    event_col: str | None = option(None, "COL", "The column that marks failures.")
    failure_value: Names = option((), "WORD", "The word or code for a failure.")
    replaced_value: Names = option((), "WORD", "The word or code for a planned replacement.")
    drop: Names = option((), "COL", "Leave a column out.")
    keep: Names = option((), "COL", "Use a column that seems to leak the failure time.")
    time_origin: Literal["zero", "first"] | None = option(
        None, None, "Whether age counts from time 0 or from the first reading."
    )
    date_order: Literal["dmy", "mdy"] | None = option(
        None, None, "Whether the day or the month comes first."
    )
    decimal: Literal[".", ","] | None = option(None, None, "The decimal mark.")
    encoding: str | None = option(None, "NAME", "The text encoding, such as cp1252.")
    sheet: str | None = option(None, "NAME", "The sheet of a workbook.")
    duplicates: Literal["first", "last", "mean"] | None = option(
        None, None, "Which value to use if two rows have the same machine and time."
    )

    @classmethod
    def check(cls, given: Mapping[str, Any]) -> Self:
        lists = {key: _several(given[key]) for key in SOURCE_KEYS if given.get(key) is not None}
        for key in ("failure_value", "replaced_value", "repair_value", "component", "good_quality"):
            if given.get(key) is not None:
                lists[key] = tuple(map(_word, _several(given[key])))
        return super().check({**given, **lists})

    @property
    def reading(self) -> "ReadOptions":
        own = set(ReadOptions.names()).intersection(self.names())
        return ReadOptions(**{key: getattr(self, key) for key in own})


@dataclass(frozen=True, kw_only=True)
class ReadOptions(TableOptions):
    """For a plant's records."""

    repair_value: Names = option((), "WORD", "The word or code for a machine under repair.")
    failures: Sources = option((), "FILE", "Work orders: machine, time [, type, component].")
    replacements: Sources = option((), "FILE", "A separate log of planned replacements.")
    component: Names = option(
        (), "NAME", "Use only this component's entries and readings.  [default: each on its own]"
    )
    where: Names = option(
        (), "'COL=VALUE'", "Keep only these entries of the logs. Also !=, ~ (contains), !~ and A,B."
    )
    doubtful_orders: Literal["skip", "count"] | None = option(
        None, None, "What to do with orders that seem to renew no part.  [default: ask]"
    )
    ids: Sources = option((), "FILE", "A table that maps the logs' ids to the readings' ids.")
    time_zone: str | None = option(
        None, "NAME", "The zone of times that name none, such as Europe/Berlin."
    )
    log_date_order: Literal["dmy", "mdy"] | None = option(
        None, None, "The same as --date-order, for the logs and joined tables alone."
    )
    log_unit_col: str | None = option(None, "COL", "The logs' column with the machine's id.")
    log_time_col: str | None = option(None, "COL", "The logs' column with the time or date.")
    installed_col: str | None = option(None, "COL", "The column with the time of installation.")
    from_new: bool | None = option(
        None, None, "Assume that parts of unknown age were new at their first reading."
    )
    fails_at: str | None = option(
        None, "'COL>=X'", "A part fails when a sensor first reaches this level. Or COL<=X."
    )
    rul_col: str | None = option(None, "COL", "The column with the true remaining useful life.")
    running: str | None = option(
        None, "'COL>X'", "When the machine runs: a condition, a 0/1 column, or 'always'."
    )
    usage_col: str | None = option(
        None, "COL", "A meter of hours, cycles or kilometres that parts wear by."
    )
    join: Sources = option((), "FILE", "A table of more columns, by machine or by time.")
    resample: float | str | None = option(
        None, "DURATION", "Make one row per period, such as 1d: average numbers, count events."
    )
    tag_col: str | None = option(None, "COL", "In a long table, the column that names the sensor.")
    value_col: str | None = option(None, "COL", "In a long table, the column with the reading.")
    stop_col: str | None = option(None, "COL", "If rows are periods, the column with their end.")
    good_quality: Names = option((), "CODE", "A quality code that marks a reading as good.")
    layout: Literal["column-per-unit", "lifetime-bounds"] | None = option(
        None, None, "Each column is one machine, or each row has two bounds for a lifetime."
    )
    waveform: float | None = option(
        None,
        "HZ",
        "Each file is a vibration snapshot at this sampling rate, in its machine's folder.",
        gt=0,
        allow_inf_nan=False,
    )

    @property
    def stored_reading(self) -> "ReadOptions":
        """The reading options as a study stores them: further tables by their file names."""
        names: dict[str, Any] = {key: source_names(key, getattr(self, key)) for key in SOURCE_KEYS}
        return replace(self.reading, **names)

    @property
    def records_flags(self) -> list[str]:
        """The options that were given and apply only to sensor records."""
        keys = [key for key in self.names() if key not in TableOptions.names()]
        return [key for key in keys if getattr(self, key) not in (None, (), False)]

    def refuse_records_flags(self, content: str) -> None:
        """Refuse the flags that cut records into lives: a table of results needs no cutting."""
        if keys := self.records_flags:
            raise InputError(
                f"{flag(keys[0])} is for sensor records, not for {content}, where each unit "
                "is one life with its ending. Leave it out."
            )


def source_names(key: str, sources: Sources) -> Names:
    """The file name of each source. For a DataFrame, the name under which to save it."""
    return tuple(
        Path(source).resolve().name
        if isinstance(source, str | os.PathLike)
        else f"{key}{number if len(sources) > 1 else ''}.parquet"
        for number, source in enumerate(sources, 1)
    )


def _several(value: object) -> tuple[object, ...]:
    return tuple(value) if isinstance(value, list | tuple) else (value,)


def _word(value: object) -> object:
    """A code may be given as a number."""
    return str(value).removesuffix(".0") if isinstance(value, int | float) else value
