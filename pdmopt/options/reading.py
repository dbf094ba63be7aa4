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
SOURCE_KEYS = ("failures", "replacements", "join")


@dataclass(frozen=True, kw_only=True)
class TableOptions(Options):
    """For any table: readings, predictions or decisions."""

    unit_col: str | None = option(None, "COL", "The column that names the unit.")
    time_col: str | None = option(None, "COL", "The column with the time or date.")
    event_col: str | None = option(None, "COL", "The column that says whether a unit failed.")
    failure_value: Names = option((), "WORD", "What marks a failure in the event column or a log.")
    replaced_value: Names = option((), "WORD", "What marks the replacement of a working part.")
    drop: Names = option((), "COL", "Leave a column out.")
    keep: Names = option((), "COL", "Use a column although it looks like a leak.")
    time_origin: Literal["zero", "first"] | None = option(
        None, None, "Age counts from time 0, or from the first reading."
    )
    date_order: Literal["dmy", "mdy"] | None = option(
        None, None, "Whether the day or the month comes first."
    )
    decimal: Literal[".", ","] | None = option(None, None, "The decimal mark.")
    encoding: str | None = option(None, "NAME", "The text encoding, such as cp1252.")
    sheet: str | None = option(None, "NAME", "The sheet of a workbook.")
    duplicates: Literal["first", "last", "mean"] | None = option(
        None, None, "What counts where rows conflict."
    )

    @classmethod
    def check(cls, given: Mapping[str, Any]) -> Self:
        lists = {key: _several(given[key]) for key in SOURCE_KEYS if given.get(key) is not None}
        for key in ("failure_value", "replaced_value", "repair_value", "component"):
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

    repair_value: Names = option((), "WORD", "What marks the rows of a machine under repair.")
    failures: Sources = option((), "FILE", "A log of failures: machine, time [, component].")
    replacements: Sources = option((), "FILE", "A log of replacements, in the same form.")
    component: Names = option((), "NAME", "Whose entries in the logs count.")
    log_unit_col: str | None = option(None, "COL", "The logs' column that names the machine.")
    log_time_col: str | None = option(None, "COL", "The logs' column with the time or date.")
    installed_col: str | None = option(None, "COL", "The column that says when the life began.")
    from_new: bool | None = option(
        None, None, "Every unit of unknown age was new at its first reading."
    )
    fails_at: str | None = option(
        None, "'COL>=X'", "A life ends when a reading first reaches this level. Or COL<=X."
    )
    rul_col: str | None = option(None, "COL", "The failure time is the time plus this column.")
    join: Sources = option((), "FILE", "More columns, for each machine or with times.")
    resample: float | str | None = option(
        None, "DURATION", "One row per period: numbers are averaged, and coded events counted."
    )
    tag_col: str | None = option(None, "COL", "In a long table, the column that names the sensor.")
    value_col: str | None = option(None, "COL", "In a long table, the column with the reading.")
    stop_col: str | None = option(None, "COL", "Where each row is a period, the column of its end.")

    @property
    def stored_reading(self) -> "ReadOptions":
        """As a study stores them, in JSON: of each further table, only the name."""
        names: dict[str, Any] = {key: source_names(key, getattr(self, key)) for key in SOURCE_KEYS}
        return replace(self.reading, **names)

    def refuse_records_flags(self, content: str) -> None:
        """A table of results holds its lives ready-made."""
        for key in self.names():
            if key not in TableOptions.names() and getattr(self, key) not in (None, (), False):
                raise InputError(
                    f"{flag(key)} is for sensor records, not for {content}, where each unit "
                    "is one life with its ending. Leave it out."
                )


def source_names(key: str, sources: Sources) -> Names:
    """A DataFrame gets the name under which to save it."""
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
