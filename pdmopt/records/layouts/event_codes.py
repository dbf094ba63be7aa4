"""Coded events, such as a machine's errors, which --resample counts."""

import numpy as np

from pdmopt.arrays import IntArray
from pdmopt.records.layouts.sensors import MAX_CATEGORIES, category_labels, warn_of_unseen
from pdmopt.tables import Table
from pdmopt.tables.names import bare, natural_key
from pdmopt.tables.numbers import readings_of

# The rarer codes share the sensor `column=other`.
MOST_CODES = 100
OTHER = "other"

_CODE_WORDS = ("error", "alarm", "fault", "event", "code", "warning", "alert", "message")
_AMOUNT_WORDS = ("count", "rate", "num", "total", "duration")


def is_named_like_a_code(column: str) -> bool:
    name = bare(column)
    return any(w in name for w in _CODE_WORDS) and not any(w in name for w in _AMOUNT_WORDS)


def coded_columns(table: Table, names: list[str], *, joined: bool) -> list[str]:
    """Columns of events. One that is always filled is a state, unless nothing else was recorded."""
    names = [name for name in names if not table.holds_dates(name)]
    words = [n for n in names if (cells := table.sample(n)) and not any(map(readings_of, cells))]

    def is_coded(name: str) -> bool:
        if name in words:
            is_rare = 2 * table.columns[name].null_count > table.n_rows
            few = len(set(table.sample(name))) <= MAX_CATEGORIES
            return is_named_like_a_code(name) or (
                few and (is_rare or (words == names and not joined))
            )
        is_id = bare(name).endswith(("id", "code", "no")) or len(names) == 1
        if not (is_id and is_named_like_a_code(name)):
            return False
        values = table.numbers(name).values
        return not (values[~np.isnan(values)] % 1).any()

    return list(filter(is_coded, names))


def code_rows(
    table: Table, column: str, order: IntArray, known: tuple[str, ...] | None
) -> dict[str, IntArray]:
    """For each code, the places in `order` that have it.

    Args:
        known: The codes of the study, if there was one.
    """
    texts, codes = category_labels(table, column)
    codes = codes[order]
    if known is None:
        by_count = dict.fromkeys(texts[i] for i in np.argsort(-np.bincount(codes), kind="stable"))
        common = [text for text in by_count if text]
        common[MOST_CODES:] = [OTHER] * (len(common) > MOST_CODES)
        known = tuple(sorted(set(common), key=natural_key))
    named = np.array([text if text in known or not text else OTHER for text in texts])
    if OTHER in named and OTHER not in known:
        unseen = sorted(set(texts) - {"", *known})
        warn_of_unseen(table, column, unseen)
    return {code: np.flatnonzero((named == code)[codes]) for code in known}
