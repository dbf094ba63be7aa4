"""The options that say how a user's tables are read."""

from dataclasses import dataclass
from typing import Literal

from pdmopt.options.declaration import Names, Options, option


@dataclass(frozen=True, kw_only=True)
class ReadOptions(Options):
    unit_col: str | None = option(None, "COL", "The column that names the unit.")
    time_col: str | None = option(None, "COL", "The column with the time or date.")
    event_col: str | None = option(None, "COL", "The column that says whether a unit failed.")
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

    @property
    def reading(self) -> "ReadOptions":
        return self.only(ReadOptions)

    @property
    def stored_reading(self) -> "ReadOptions":
        """As a study stores them, in JSON."""
        return self.reading
