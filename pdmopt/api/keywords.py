"""The data flags as typed keywords, which every function that reads a table takes."""

from collections.abc import Sequence
from typing import Literal, TypedDict


class DataKeywords(TypedDict, total=False):
    unit_col: str
    time_col: str
    event_col: str
    drop: str | Sequence[str]
    keep: str | Sequence[str]
    time_origin: Literal["zero", "first"]
    date_order: Literal["dmy", "mdy"]
    decimal: Literal[".", ","]
    encoding: str
    sheet: str
    duplicates: Literal["first", "last", "mean"]


def gathered(arguments: dict[str, object], *positional: str) -> dict[str, object]:
    """A function's `locals()` as one flat dict of options, without its `positional` arguments."""
    options = {key: value for key, value in arguments.items() if key not in positional}
    reading = options.pop("reading")
    assert isinstance(reading, dict)
    return options | reading
