"""The data flags as typed keywords, which every function that reads a table takes."""

from collections.abc import Sequence
from typing import Literal, TypedDict

from pdmopt.tables import Source

_Words = str | int | Sequence[str | int]


class DataKeywords(TypedDict, total=False):
    unit_col: str
    time_col: str
    event_col: str
    failure_value: _Words
    replaced_value: _Words
    drop: str | Sequence[str]
    keep: str | Sequence[str]
    time_origin: Literal["zero", "first"]
    date_order: Literal["dmy", "mdy"]
    decimal: Literal[".", ","]
    encoding: str
    sheet: str
    duplicates: Literal["first", "last", "mean"]
    repair_value: _Words
    failures: Source | Sequence[Source]
    replacements: Source | Sequence[Source]
    component: _Words
    where: str | Sequence[str]
    doubtful_orders: Literal["skip", "count"]
    ids: Source | Sequence[Source]
    time_zone: str
    log_date_order: Literal["dmy", "mdy"]
    log_unit_col: str
    log_time_col: str
    installed_col: str
    from_new: bool
    fails_at: str
    rul_col: str
    running: str
    usage_col: str
    join: Source | Sequence[Source]
    resample: float | str
    tag_col: str
    value_col: str
    stop_col: str
    good_quality: _Words
    layout: Literal["column-per-unit", "lifetime-bounds"]
    waveform: float


def gathered(arguments: dict[str, object], *positional: str) -> dict[str, object]:
    """A function's `locals()` as one flat dict of options, without its `positional` arguments."""
    options = {key: value for key, value in arguments.items() if key not in positional}
    reading = options.pop("reading")
    assert isinstance(reading, dict)
    return options | reading
