"""Which component each entry of a log is for, and each row of the readings."""

from __future__ import annotations

import re
import unicodedata
from collections import Counter
from collections.abc import Mapping, Sequence, Set
from dataclasses import dataclass, field, replace
from functools import cached_property, partial

import numpy as np
import pandas as pd

from pdmopt.arrays import BoolArray, IntArray
from pdmopt.errors import InputError
from pdmopt.options.reading import ALL_COMPONENTS
from pdmopt.records.events.event_column import is_understood
from pdmopt.records.events.vocabulary import spelling, typed
from pdmopt.records.layouts.long_table import determines
from pdmopt.records.orders import wording
from pdmopt.records.orders.doubts import cells_that
from pdmopt.records.orders.kinds import OrderKind
from pdmopt.records.orders.question import Question
from pdmopt.records.schema import Schema
from pdmopt.tables import Table
from pdmopt.tables.names import TIME_NAMES, UNIT_NAMES, bare, combinations, listing, natural_key

_NAMES = "component,comp,part,subsystem,assembly,objectpart,maintainableitem,bauteil,objektteil"
COMPONENT_NAMES = combinations(_NAMES, ",id,name,text,code") | {"failedpart", "failedcomponent"}
COMPONENT_NAMES |= {"baugruppe", "bautl", "oteil", "komponente", "componente", "composant"}
COMPONENT_NAMES |= {"subassembly", "subunit", "organe", "partreplaced", "replacedpart"}
_LIST_MARK = re.compile(r"\s*(?:[,;+&/]|\band\b)\s*")
_MOST_COMPONENTS = 50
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


def component_key(name: str) -> str:
    """One form for `Bearing` and `BEARINGS`."""
    name = unicodedata.normalize("NFKC", spelling(name)).removesuffix(".")
    return re.sub(r"(?<=[a-z]{2}[a-rt-z])s$", "", name)


@dataclass(frozen=True, eq=False)
class LogComponents:
    """Where a log names the components: in a column of their own, or in its `text` columns.

    Attributes:
        likely: A column without a usual name whose cells are the names of parts.
    """

    log: Table
    column: str | None
    text: list[str]
    likely: str | None
    _entries: dict[str, BoolArray] = field(default_factory=dict)

    @classmethod
    def of(
        cls,
        log: Table,
        free: Sequence[str],
        work: Sequence[str],
        track: IntArray,
        given: Sequence[str],
        elsewhere: Set[str],
        stored: Schema | None,
    ) -> LogComponents:
        """Any column will do that holds a `given` component, or one that is named `elsewhere`."""
        known = COMPONENT_NAMES | set(map(bare, stored.component_cols if stored else ()))
        usual = [name for name in free if bare(name) in known]
        text = [name for name in work if name not in usual]
        coded = [name for name in free if not (name in text and wording.is_description(name))]
        cells = {name: set(map(component_key, log.labels(name)[0])) - {""} for name in coded}
        modes = [name for name in free if bare(name) == "failure" and not is_understood(log, name)]
        likely = [
            name
            for name in coded
            if not (name in work or wording.is_cause(name))
            and _are_parts(cells[name])
            and _varies_within_machines(log.labels(name)[1], track)
        ]
        wanted = set(map(component_key, given))
        alike = [
            name for name in coded if not cells[name].isdisjoint(map(component_key, elsewhere))
        ]
        if not wanted or wanted == {ALL_COMPONENTS}:
            found = [name for name in usual or alike if len(cells[name]) > 1]
            found += [name for name in [*likely, *usual, *modes] if wanted and cells[name]]
        else:
            holders = [name for name in coded if wanted & cells[name]]
            own = [name for name in [*usual, *likely] if name in holders]
            found = own or usual or holders or alike or modes
        return cls(log, next(iter(found), None), text, next(iter(likely), None))

    @cached_property
    def _keys(self) -> dict[str, set[str]]:
        """The components of each cell of the column. "Bearing, seal" stands for both."""
        cells = self.log.labels(self.column)[0] if self.column else []
        known = {*map(component_key, cells), *wording.PARTS}
        listed = {cell: set(map(component_key, _LIST_MARK.split(cell))) for cell in cells if cell}
        return {c: own if own <= known else {component_key(c)} for c, own in listed.items()}

    @cached_property
    def _blank(self) -> BoolArray:
        return ~cells_that(self.log, [self.column] if self.column else [], bool)

    def entries_of(self, component: str) -> BoolArray:
        """Where the column is empty or absent, the text decides."""
        if component not in self._entries:
            key = component_key(component)
            named = cells_that(
                self.log,
                [self.column] if self.column else [],
                lambda cell: key == component_key(cell) or key in self._keys.get(cell, ()),
            )
            names_it = partial(wording.names_part, part=key)
            in_text = cells_that(self.log, self.text, names_it, self._blank)
            self._entries[component] = named | in_text
        return self._entries[component]

    def unnamed(self, rows: BoolArray) -> BoolArray:
        """Those of these entries that name no component at all."""
        rows = rows & self._blank
        return rows & ~cells_that(self.log, self.text, _names_a_part, rows)

    def naming_parts(self) -> list[str]:
        """The text columns in which a part is named."""
        return [name for name in self.text if any(map(_names_a_part, self.log.labels(name)[0]))]

    def _parts_in_text(self, rows: BoolArray) -> list[frozenset[str]]:
        chosen = np.flatnonzero(rows)
        cells = zip(*(self.log.columns[n].take(chosen).to_pylist() for n in self.text), strict=True)
        return [wording.parts_named(",".join(filter(None, texts))) for texts in cells]

    def names(self, rows: BoolArray) -> list[str]:
        """The components in these entries, each in its commonest spelling."""
        if self.column is None:
            return sorted(frozenset[str]().union(*self._parts_in_text(rows)))
        texts, codes = self.log.labels(self.column)
        cells = [texts[code] for code, _ in Counter(codes[rows].tolist()).most_common()]
        found: dict[str, str] = {}
        for cell in sorted(filter(None, cells), key=lambda cell: len(self._keys[cell])):
            for name in _LIST_MARK.split(cell) if len(self._keys[cell]) > 1 else [cell]:
                found.setdefault(component_key(name), name)
        return list(found.values())

    def questions(self, rows: BoolArray, *, is_work: bool) -> list[Question]:
        """Ask if these entries would all count for one part, though the log names several.

        Args:
            is_work: The text says what was done. Else it may only say why a machine failed, and
                gets a warning.
        """
        if self.column:
            return []
        if self.likely:
            names = replace(self, column=self.likely, _entries={}).names(rows)
        else:
            alone = Counter(min(parts) for parts in self._parts_in_text(rows) if len(parts) == 1)
            names = [part for part, count in alone.most_common() if count >= _FEWEST_MENTIONS]
        if len(names) == 1 and not self.likely:
            self._warn_of_unknown_parts(self.unnamed(rows), names[0])
        if len(names) < 2:
            return []
        columns = [self.likely] if self.likely else self.naming_parts()
        text = f"{self.log.name} names several parts in {listing(columns)}: {listing(names, 10)}."
        flag = f"--component {ALL_COMPONENTS}"
        if not (self.likely or is_work):
            fix = f"All entries count for one part. If each has lives of its own, give {flag}."
            self.log.add_notice("several_parts_in_text", text, fix, parts=names)
            return []
        otherwise = (
            f"For one part: --component {typed(names[0])}. If all entries renew the same part: "
            + " ".join(f"--drop {typed(name)}" for name in columns)
        )
        return [Question(text, flag, otherwise)]

    def _warn_of_unknown_parts(self, unnamed: BoolArray, part: str) -> None:
        rows = cells_that(self.log, self.text, wording.names_what_was_renewed, unnamed)
        if rows.sum() >= _FEWEST_MENTIONS:
            message = (
                f"{rows.sum()} entries start a life, though their text names the renewal of "
                f"something other than {part!r}, first {self.log.where(int(rows.argmax()))}."
            )
            fix = f"To count only those that name it, give --component {part}."
            self.log.add_notice("renewals_of_other_parts", message, fix, n_entries=int(rows.sum()))


def _varies_within_machines(codes: IntArray, track: IntArray) -> bool:
    """A column that does not, such as "belt conveyor" or "filter press", describes the machine."""
    known = track >= 0
    return not known.any() or not determines(track[known], codes[known])


def _names_a_part(text: str) -> bool:
    return bool(wording.parts_named(text))


def _are_parts(cells: Set[str]) -> bool:
    return 1 < len(cells) <= _MOST_COMPONENTS and 2 * sum(map(_names_a_part, cells)) >= len(cells)


def named_components(logs: Sequence[Table]) -> set[str]:
    """What the columns with usual names hold, if it is several words. Numbers may be anything."""
    columns = [(log, n) for log in logs for n in log.available() if bare(n) in COMPONENT_NAMES]
    names = {spelling(text) for log, name in columns for text in log.labels(name)[0]}
    words = {name for name in names if name and not name.isdigit()}
    return words if len(words) > 1 else set()


def rows_of_component(
    table: Table, stored: Schema | None, in_logs: Set[str] = frozenset()
) -> tuple[Table, str | None]:
    """The readings of the chosen component without the column that names it, and that column.

    Rows that name no component are readings of the whole machine, and are kept.

    Args:
        in_logs: The logs' components, so that one without readings is reported too.
    """
    options = table.options
    wanted = set(map(component_key, options.component))
    if stored:
        column = table.find(stored.component_col) if stored.component_col else None
    else:
        column = _component_column(table, wanted)
    if column is None:
        return table, None
    texts, codes = table.labels(column)
    if not wanted or wanted == {ALL_COMPONENTS}:
        names = {component_key(text): text for text in [*sorted(in_logs), *texts[::-1]] if text}
        raise several_components(table, column, dict.fromkeys(names.values()))
    own = np.array([not text or component_key(text) in wanted for text in texts])[codes]
    if not own.any():
        raise NoReadingsError(
            f"{table.name} has no reading of {listing(options.component)}: column {column!r} has "
            f"{listing(texts, 10)}. Export its readings too, under the name that the logs use."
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
    if not wanted.isdisjoint([ALL_COMPONENTS, *map(component_key, texts)]):
        return column
    rows = pd.DataFrame({name: table.columns[name].to_pandas() for name in keys})
    if table.file_of_row is not None:
        rows["(file)"] = table.file_of_row
    machines = [name for name in others if bare(name) in UNIT_NAMES]
    if bare(column) in UNIT_NAMES and len(machines) == 1 and not options.unit_col:
        # Their times may differ. Neither column is the id alone if each varies within the other.
        machine = table.labels(machines[0])[1]
        if not (determines(machine, codes) or determines(codes, machine)):
            return column
    shared = rows.duplicated() & ~rows.assign(**{column: codes}).duplicated()
    return column if shared.any() else None
