"""Which component each entry of a log is for, and each row of the readings."""

from __future__ import annotations

from collections import Counter
from collections.abc import Mapping, Sequence, Set
from dataclasses import dataclass, field
from functools import partial

import numpy as np
import pandas as pd

from pdmopt.arrays import BoolArray
from pdmopt.errors import InputError
from pdmopt.options.reading import ALL_COMPONENTS
from pdmopt.records.events.event_column import is_understood
from pdmopt.records.events.vocabulary import spelling, typed
from pdmopt.records.orders import wording
from pdmopt.records.orders.doubts import cells_that
from pdmopt.records.orders.kinds import OrderKind
from pdmopt.records.orders.question import Question
from pdmopt.records.schema import Schema
from pdmopt.tables import Table
from pdmopt.tables.names import TIME_NAMES, UNIT_NAMES, bare, combinations, listing, natural_key

_NAMES = "component,comp,part,subsystem,assembly,objectpart,maintainableitem,bauteil,objektteil"
COMPONENT_NAMES = combinations(_NAMES, ",id,name,text,code") | {"failedpart", "failedcomponent"}
COMPONENT_NAMES |= {"baugruppe", "bautl", "oteil"}
# The text of the orders names several parts if two are each the only part in this many entries.
_FEWEST_MENTIONS = 3


class SeveralComponentsError(InputError):
    """The records cover several components, and none was chosen. Each must be read on its own.

    Attributes:
        failures: For each component, the failures that the logs hold; None if they do not tell.
        kinds: The kinds of order of all components.
    """

    def __init__(
        self, message: str, failures: Mapping[str, int | None], kinds: Sequence[OrderKind] = ()
    ) -> None:
        super().__init__(message)
        self.kinds = tuple(kinds)
        self.failures = {name: failures[name] for name in sorted(failures, key=natural_key)}


def several_components(
    table: Table, column: str, failures: Mapping[str, int | None], kinds: Sequence[OrderKind] = ()
) -> SeveralComponentsError:
    names = sorted(failures, key=str.casefold)
    return SeveralComponentsError(
        f"Column {column!r} of {table.name} names several components: {listing(names, 10)}. Each "
        f"has lives of its own, so choose one, as in --component {typed(spelling(names[0]))}. If "
        f"they all renew the same part, give --drop {typed(column)}.",
        failures,
        kinds,
    )


@dataclass(frozen=True, eq=False)
class LogComponents:
    """Where a log names the components: in a column of their own, or in its `text` columns."""

    log: Table
    column: str | None
    text: list[str]
    _entries: dict[str, BoolArray] = field(default_factory=dict)

    @classmethod
    def of(
        cls,
        log: Table,
        free: Sequence[str],
        given: Sequence[str],
        elsewhere: Set[str],
        stored: Schema | None,
    ) -> LogComponents:
        """Any column will do that holds a `given` component, or one that is named `elsewhere`."""
        known = COMPONENT_NAMES | set(map(bare, stored.component_cols if stored else ()))
        usual = [name for name in free if bare(name) in known]
        text = wording.description_columns(log, [name for name in free if name not in usual])
        coded = [name for name in free if name not in text]
        cells = {name: set(map(spelling, log.labels(name)[0])) - {""} for name in coded}
        modes = [name for name in free if bare(name) == "failure" and not is_understood(log, name)]
        wanted = set(map(spelling, given))
        alike = [name for name in coded if elsewhere & cells[name]]
        if not wanted or wanted == {ALL_COMPONENTS}:
            found = [name for name in usual or alike if len(cells[name]) > 1]
            found += [name for name in [*usual, *modes] if wanted and cells[name]]
        else:
            holders = [name for name in coded if wanted & cells[name]]
            found = (
                [name for name in usual if name in holders] or usual or holders or alike or modes
            )
        return cls(log, next(iter(found), None), text)

    def entries_of(self, component: str) -> BoolArray:
        """Where the column is empty or absent, the text decides."""
        if component not in self._entries:
            columns = [self.column] if self.column else []
            named = cells_that(
                self.log, columns, lambda cell: spelling(cell) == spelling(component)
            )
            names_it = partial(wording.names_part, part=component)
            blank = ~cells_that(self.log, columns, bool)
            self._entries[component] = named | cells_that(self.log, self.text, names_it, blank)
        return self._entries[component]

    def _parts_in_text(self, rows: BoolArray) -> list[frozenset[str]]:
        chosen = np.flatnonzero(rows)
        cells = zip(*(self.log.columns[n].take(chosen).to_pylist() for n in self.text), strict=True)
        return [wording.parts_named(",".join(filter(None, texts))) for texts in cells]

    def names(self, rows: BoolArray) -> list[str]:
        """The components in these entries, each in its first spelling."""
        if self.column is None:
            return sorted(frozenset[str]().union(*self._parts_in_text(rows)))
        texts, codes = self.log.labels(self.column)
        found = {spelling(texts[code]): texts[code] for code in np.unique(codes[rows])[::-1]}
        return [text for text in found.values() if text]

    def questions(self, rows: BoolArray) -> list[Question]:
        """Ask if these entries would all count for one part, though their text names several."""
        if self.column or not self.text:
            return []
        alone = Counter(min(parts) for parts in self._parts_in_text(rows) if len(parts) == 1)
        names = [part for part, count in alone.most_common() if count >= _FEWEST_MENTIONS]
        if len(names) < 2:
            return []
        text = f"The text of {self.log.name} names work on several parts: {listing(names, 10)}."
        otherwise = (
            f"For one part: --component {names[0]}. If all entries renew the same part: "
            + " ".join(f"--drop {typed(name)}" for name in self.text)
        )
        return [Question(text, f"--component {ALL_COMPONENTS}", otherwise)]


def named_components(logs: Sequence[Table]) -> set[str]:
    """What the columns with usual names hold, if it is several words. Numbers may be anything."""
    columns = [(log, n) for log in logs for n in log.available() if bare(n) in COMPONENT_NAMES]
    names = {spelling(text) for log, name in columns for text in log.labels(name)[0]}
    words = {name for name in names if name and not name.isdigit()}
    return words if len(words) > 1 else set()


def rows_of_component(table: Table, stored: Schema | None) -> tuple[Table, str | None]:
    """The readings of the chosen component without the column that names it, and that column.

    Rows that name no component are readings of the whole machine, and are kept.
    """
    options = table.options
    wanted = set(map(spelling, options.component))
    if stored:
        column = table.find(stored.component_col) if stored.component_col else None
    else:
        column = _component_column(table, wanted)
    if column is None:
        return table, None
    texts, codes = table.labels(column)
    if not wanted or wanted == {ALL_COMPONENTS}:
        names = {spelling(text): text for text in reversed(texts) if text}
        raise several_components(table, column, dict.fromkeys(names.values()))
    own = np.array([not text or spelling(text) in wanted for text in texts])[codes]
    if not own.any():
        raise NoReadingsError(
            f"{table.name} has no reading of {listing(options.component)}: column {column!r} has "
            f"{listing(texts, 10)}. Export that component's readings too."
        )
    rows = table.take(np.flatnonzero(own))
    del rows.columns[column]
    return rows, column


class NoReadingsError(InputError):
    """The readings have a component column, and no row for the chosen component."""


def _component_column(table: Table, wanted: set[str]) -> str | None:
    """A column such as `component`, beside the machine's id, if a machine has several at a time.

    Without a machine's id it is the id itself, and a `part` that a machine has one of is its type.
    """
    options = table.options
    given = [table.find(name) for name in (options.unit_col, options.time_col) if name]
    free = table.available([*given, *(table.find(name) for name in options.keep)])
    column = next((name for name in free if bare(name) in COMPONENT_NAMES), None)
    if column is None:
        return None
    others = [name for name in free if name != column]
    keys = [*filter(None, given), *(n for n in others if bare(n) in UNIT_NAMES | TIME_NAMES)]
    has_machines = options.unit_col or any(bare(name) in UNIT_NAMES for name in others)
    if not (has_machines or table.file_of_row is not None):
        return None
    texts, codes = table.labels(column)
    if not wanted.isdisjoint([ALL_COMPONENTS, *map(spelling, texts)]):
        return column
    rows = pd.DataFrame({name: table.columns[name].to_pandas() for name in keys})
    if table.file_of_row is not None:
        rows["(file)"] = table.file_of_row
    shared = rows.duplicated() & ~rows.assign(**{column: codes}).duplicated()
    return column if shared.any() else None
