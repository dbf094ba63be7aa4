"""Event codes, such as a machine's error codes, which --resample counts in each period."""

import numpy as np

from pdmopt.arrays import IntArray
from pdmopt.records.sensors.conversion import MAX_CATEGORIES, category_labels, warn_of_unseen
from pdmopt.tables import Table
from pdmopt.tables.names import bare, natural_key
from pdmopt.tables.numbers import possible_values

# Codes beyond the most frequent ones share the sensor `column=other`.
MOST_CODES = 100
OTHER = "other"

_CODE_WORDS = ("error", "alarm", "fault", "event", "code", "warning", "alert", "message")
_AMOUNT_WORDS = ("count", "rate", "num", "total", "duration")


def is_named_like_a_code(column: str) -> bool:
    name = bare(column)
    return any(w in name for w in _CODE_WORDS) and not any(w in name for w in _AMOUNT_WORDS)


def coded_columns(table: Table, names: list[str], *, joined: bool) -> list[str]:
    """The columns that hold event codes.

    Text counts if its name says so, or if it has few values and is mostly empty or the only data.
    Other text is a state. Numbers count if they are whole and the name says so.
    """
    names = [name for name in names if not table.holds_dates(name)]
    samples = {name: table.sample(name) for name in names}
    words = [
        name for name, cells in samples.items() if cells and not any(map(possible_values, cells))
    ]

    def is_coded(name: str) -> bool:
        if name in words:
            is_rare = 2 * table.columns[name].null_count > table.n_rows
            has_few = len(set(samples[name])) <= MAX_CATEGORIES
            is_only_data = words == names and not joined
            return is_named_like_a_code(name) or (has_few and (is_rare or is_only_data))
        is_id = bare(name).endswith(("id", "code", "no")) or len(names) == 1
        if not (is_id and is_named_like_a_code(name)):
            return False
        values = table.numbers(name).values
        return not (values[~np.isnan(values)] % 1).any()

    return list(filter(is_coded, names))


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
