"""Event codes, such as a machine's error codes, which --resample counts in each period."""

import numpy as np
import pyarrow.compute as pc

from pdmopt.arrays import IntArray
from pdmopt.errors import InputError
from pdmopt.records.events.vocabulary import typed
from pdmopt.records.sensors.conversion import category_labels, fits_categories, warn_of_unseen
from pdmopt.tables import Table
from pdmopt.tables.names import bare, natural_key
from pdmopt.tables.numbers import possible_values

# Codes beyond the most frequent ones share the sensor `column=other`.
MOST_CODES = 100
OTHER = "other"

_CODE_WORDS = ("error", "alarm", "fault", "event", "code", "warning", "alert", "message")
_TEXT_WORDS = ("text", "description", "msg")
_AMOUNT_WORDS = ("count", "rate", "num", "total", "duration")


def is_named_like_a_code(column: str) -> bool:
    name = bare(column)
    return any(w in name for w in _CODE_WORDS) and not any(w in name for w in _AMOUNT_WORDS)


def coded_columns(table: Table, names: list[str], *, joined: bool) -> list[str]:
    """The columns that hold event codes.

    Text counts if its name says so, or if it repeats and is mostly empty or the only data. Other
    text is a state, if it has few values. Numbers count if they are whole and the name says so.
    """
    names = [name for name in names if not table.holds_dates(name)]
    samples = {name: table.sample(name) for name in names}
    words = [
        name for name, cells in samples.items() if cells and not any(map(possible_values, cells))
    ]

    def is_coded(name: str) -> bool:
        if name in words:
            is_rare = 2 * table.columns[name].null_count > table.n_rows
            is_only_data = words == names
            if is_named_like_a_code(name):
                return True
            if fits_categories(table.labels(name)[0]):
                return is_rare or (is_only_data and not joined)
            return _repeats(table, name) and (is_rare or is_only_data or _is_named_like_text(name))
        is_id = bare(name).endswith(("id", "code", "no")) or len(names) == 1
        if not (is_id and is_named_like_a_code(name)):
            return False
        values = table.numbers(name).values
        return not (values[~np.isnan(values)] % 1).any()

    return list(filter(is_coded, names))


def _is_named_like_text(column: str) -> bool:
    return bare(column).endswith(_TEXT_WORDS)


def _repeats(table: Table, column: str) -> bool:
    """Whether a text comes twice on average, unlike a remark or a serial number."""
    cells = table.columns[column]
    return bool(2 * pc.count_distinct(cells).as_py() <= len(cells) - cells.null_count)


def ask_to_count_codes(table: Table, dropped: list[str], has_sensors: bool, *, dated: bool) -> None:
    """Raise if a table's only data are more codes than a state can have. Else warn of those."""
    if table.options.resample is not None:
        return
    free = [name for name in table.available() if name in dropped and table.sample(name)]
    for name in coded_columns(table, free, joined=True):
        is_named = is_named_like_a_code(name) or _is_named_like_text(name)
        if fits_categories(table.labels(name)[0]) or (has_sensors and not is_named):
            continue
        message = (
            f"Column {name!r} of {table.name} has too many or too long texts for a state, so it "
            "gives no sensor."
        )
        fix = (
            f"If they are alarms or other events, count them with --resample "
            f"{'1d' if dated else 'STEP'}. Else give --drop {typed(name)}."
        )
        if not has_sensors:
            raise InputError(f"{message} {fix}")
        table.add_notice("uncounted_codes", message, fix, column=name)


def code_rows(
    table: Table, column: str, order: IntArray, known: tuple[str, ...] | None
) -> dict[str, IntArray]:
    """Each code's positions in `order`. The codes are the `known` ones of a study, if given."""
    texts, codes = category_labels(table, column)
    codes = codes[order]
    if known is None:
        by_count = dict.fromkeys(texts[i] for i in np.argsort(-np.bincount(codes), kind="stable"))
        common = [text for text in by_count if text]
        if len(common) > MOST_CODES:
            common[MOST_CODES:] = [OTHER]
        known = tuple(sorted(set(common), key=natural_key))
    named = np.array([text if text in known or not text else OTHER for text in texts])
    if OTHER not in known:
        warn_of_unseen(table, column, texts, known)
    return {code: np.flatnonzero((named == code)[codes]) for code in known}
