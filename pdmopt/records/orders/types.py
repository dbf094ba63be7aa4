"""Whether each entry of a log is a failure, a planned replacement, or neither."""

from __future__ import annotations

import re
from collections.abc import Sequence
from dataclasses import dataclass, field

import numpy as np

from pdmopt.arrays import BoolArray
from pdmopt.options.reading import ReadOptions
from pdmopt.records.events.event_column import Marks, is_understood, read_events
from pdmopt.records.events.vocabulary import (
    EMPTY,
    FAILED,
    REPLACED,
    given_words,
    mark_of_word,
    spelling,
    typed,
)
from pdmopt.records.orders.doubts import cells_that
from pdmopt.records.orders.evidence import Evidence
from pdmopt.records.orders.question import Question
from pdmopt.records.schema import Schema
from pdmopt.tables import Table
from pdmopt.tables.names import FAILURE_NAMES, bare, combinations, folded, listing

_TYPE_ENDS = ("type", "kind", "category", "class", "action", "event", "reason", "failure")
# These tell planned work from the rest, unlike a column of failure types.
_ORDER_TYPES = combinations(
    "order,work,wo,workorder,maintenance,maint,job,notification", "type,class,category,code"
) | {"auftragsart", "auart"}
_SAP_ORDER_TYPE = re.compile(r"[PYZ]M\d\d")
# Columns of yes and no.
_FAILURE_FLAGS = FAILURE_NAMES | combinations(
    "breakdown,unplanned,unscheduled,corrective,emergency,isunplanned,iscorrective,msaus",
    ",flag,indicator",
)
_PLANNED_FLAGS = combinations(",is,was", "planned,scheduled,preventive,preventative")
_MOST_TYPES = 20
# A column of only these words is no type, since a part is replaced after a failure too.
_ACTIONS = frozenset({"", "replaced", "replacement"})
# Codes such as SAP's PM01 mean something else in each plant, so none is listed here.
_LIKELY = {
    FAILED: re.compile(
        r"\b(em|bd|cm|rm|corr|break|emerg|unplan|unsched|reactive|fail|curati\w+)\b|störung"
    ),
    REPLACED: re.compile(
        r"\b(pm|pdm|cbm|ppm|prev|predict|plan|sched|condition)\b|wartung|préventi"
    ),
}
_PLANNED_WORK = re.compile(r"(?!.*\bfail).*\b(planned|scheduled|preventa?t?ive)\b", re.IGNORECASE)
_WORD_ENDINGS = re.compile(r"(?<=corr|prev|plan|fail|reak|merg|ched|dict)[a-z]+")
# A type is proposed as a failure if its evidence is at least this share of the strongest.
_AS_STRONG = 0.7


@dataclass(eq=False)
class Types:
    """Each entry's mark, and the column that gave it.

    Attributes:
        blank: The entries with an empty cell in that column, which get the log's usual mark.
        unknown: The column has types that are neither usual words nor the user's.
        words: The distinct cells of the columns that may hold an entry's type.
    """

    marks: Marks
    column: str | None = None
    blank: BoolArray | None = None
    unknown: bool = False
    words: set[str] = field(default_factory=set)


def read_types(
    log: Table,
    free: Sequence[str],
    usual: int,
    rows: BoolArray,
    options: ReadOptions,
    stored: Schema | None,
    *,
    all_work: bool,
) -> Types:
    """The log's `usual` mark, unless a column gives the type. Only the `rows` must be known.

    Args:
        all_work: The log holds routine work too, so it is no list of failures.
    """
    own = given_words(options).keys()
    labels = {name: log.labels(name) for name in free}
    type_columns = [n for n in free if bare(n).endswith(_TYPE_ENDS) or bare(n) in _ORDER_TYPES]
    # Today's short log may hold none of the study's words.
    remembered = set(map(log.find, stored.type_cols if stored and own else ()))
    words: set[str] = set()
    for name in sorted(free, key=lambda name: (name not in remembered, name not in type_columns)):
        texts, codes = labels[name]
        marks = [mark_of_word(text, options, in_log=True) for text in texts]
        is_own = name in remembered or not own.isdisjoint(map(spelling, texts))
        if name in type_columns or is_own:
            words.update(texts)
        is_known = {FAILED, REPLACED} & set(marks) and (name in type_columns or None not in marks)
        if not (is_own or (is_known and not _ACTIONS.issuperset(map(bare, texts)))):
            continue
        unknown = not own and any(marks[code] is None for code in np.unique(codes[rows]))
        other = EMPTY if own else usual
        meant = [other if mark is None else usual if mark == EMPTY else mark for mark in marks]
        blank = np.array([mark == EMPTY for mark in marks])[codes]
        return Types(np.array(meant, dtype=np.int8)[codes], name, blank, unknown, words)
    for name in free:
        if bare(name) in _FAILURE_FLAGS | _PLANNED_FLAGS and is_understood(log, name):
            failed = (read_events(log, name).marks == FAILED) != (bare(name) in _PLANNED_FLAGS)
            return Types(np.where(failed, FAILED, REPLACED).astype(np.int8), name, words=words)
    everything = np.full(log.n_rows, usual, dtype=np.int8)
    present = {
        n: [texts[c] for c in np.unique(codes[rows])] for n, (texts, codes) in labels.items()
    }
    varied = [name for name in type_columns if len(present[name]) > 1]
    orders = [name for name in varied if bare(name) in _ORDER_TYPES]
    orders += [
        name
        for name in sorted(free, key=lambda name: len(present[name]))
        if _are_order_types(present[name], options)
    ]
    orders += [name for name in varied if all_work and bare(name) == "type"]
    # With a log for each kind of ending, the user has already said what its entries are.
    if orders and usual == FAILED and not (options.replacements or stored):
        return Types(everything, orders[0], unknown=True, words=words)
    for column in varied[:1]:
        endings = "failures" if usual == FAILED else "replacements"
        message = (
            f"All entries of {log.name} count as {endings}, though column {column!r} has "
            f"{listing(labels[column][0])}."
        )
        fix = (
            "To choose among them, give --failure-value and --replaced-value, or --component. If "
            f"all count, give --drop {typed(column)}."
        )
        log.add_notice("unused_type_column", message, fix, column=column)
    return Types(everything, words=words)


def _are_order_types(cells: Sequence[str], options: ReadOptions) -> bool:
    """Whatever the column's name: each cell is a code of SAP's, or says planned or unplanned."""
    cells = list(filter(None, cells))
    if not 1 < len(cells) <= _MOST_TYPES:
        return False
    marks = {_likely_mark(cell, options) for cell in cells}
    return marks == {FAILED, REPLACED} or all(map(_SAP_ORDER_TYPE.fullmatch, cells))


def warn_of_planned_work(log: Table, work: Sequence[str], failures: BoolArray) -> None:
    """For a log without types, all of whose entries count as failures."""
    planned = cells_that(log, work, lambda text: bool(_PLANNED_WORK.match(text)), failures)
    if planned.any():
        message = (
            f"All entries of {log.name} count as failures, though the text of {planned.sum()} "
            f"says that the work was planned, first {log.where(int(planned.argmax()))}."
        )
        fix = "Export the orders' type too, or give the planned ones with --replacements."
        log.add_notice("planned_work_as_failures", message, fix, n_entries=int(planned.sum()))


def warn_of_lost_types(log: Table, stored: Schema) -> None:
    """For today's log without types, if the study's only log had them."""
    has_one_log = sum(map(len, stored.logs.values())) == 1 and not log.options.replacements
    if log.n_rows and has_one_log and stored.type_cols and not log.find(stored.type_cols[0]):
        column = stored.type_cols[0]
        message = f"{log.name} has no column {column!r}, so all its entries count as failures."
        fix = "If some were planned, export that column as for the study."
        log.add_notice("no_type_column", message, fix, column=column)


def propose_types(
    log: Table, column: str, rows: BoolArray, options: ReadOptions, evidence: Evidence
) -> tuple[Marks, Question]:
    """The likely mark of each entry, by its type's words or else by the evidence."""
    texts, codes = log.labels(column)
    present = [int(code) for code in np.unique(codes[rows]) if texts[code]]
    marks = {code: _likely_mark(texts[code], options) for code in present}
    names = listing((texts[code] for code in present), 10)
    text = (
        f"Column {column!r} of {log.name} has the types {names}. "
        "Name those that end a life with --failure-value and --replaced-value; entries of other "
        "types are then left out."
    )
    if unclear := [code for code in present if marks[code] is None]:
        entries = {code: rows & (codes == code) for code in present}
        strengths = {code: evidence.likeness_to_failure(entries[code]) for code in present}
        least = _AS_STRONG * max(strengths.values())
        marks |= {code: FAILED if strengths[code] >= least else REPLACED for code in unclear}
        failures = rows & np.isin(codes, [code for code in present if marks[code] == FAILED])
        for code in unclear:
            if marks[code] == REPLACED and evidence.renews_nothing(entries[code], failures):
                marks[code] = EMPTY
        guessed = listing(texts[code] for code in unclear)
        basis = f"from {evidence.basis}" if least else "without any evidence"
        text += f" Check {guessed}: the proposal is a guess {basis}."
    flags = [
        f"--{key}-value {typed(texts[code])}"
        for key, mark in (("failure", FAILED), ("replaced", REPLACED))
        for code in present
        if marks[code] == mark
    ]
    proposed = [marks.get(code) or FAILED for code in range(len(texts))]
    return np.array(proposed, dtype=np.int8)[codes], Question(text, " ".join(flags))


def _likely_mark(text: str, options: ReadOptions) -> int | None:
    stems = _WORD_ENDINGS.sub("", folded(text))
    by_stem = (mark for mark, pattern in _LIKELY.items() if pattern.search(stems))
    return mark_of_word(text, options, in_log=True) or next(by_stem, None)
