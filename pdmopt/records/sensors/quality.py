"""Find a historian's quality columns, and make the readings that they mark as bad missing."""

from collections import Counter
from collections.abc import Collection
from dataclasses import dataclass, replace

import numpy as np
import pyarrow.compute as pc

from pdmopt.arrays import BoolArray
from pdmopt.errors import InputError
from pdmopt.records.events.vocabulary import spelling, typed
from pdmopt.records.layouts.long_table import TAG_NAMES, Tags
from pdmopt.records.layouts.roles import Roles
from pdmopt.records.sensors.channels import Wanted
from pdmopt.records.sensors.quality_codes import (
    MOST_CODES,
    bad_numbers,
    bad_words,
    code_of,
    is_opc_word,
)
from pdmopt.tables import Table
from pdmopt.tables.names import bare, combinations, folded, listing
from pdmopt.tables.numbers import MISSING_MARKS, possible_values

_QUALITY_NAMES = combinations(",opc,data,tag,value", "quality,qualitycode,qualityid,statuscode")
_QUALITY_NAMES |= {"qualitydetail", "qualityflag", "qual", "dataintegrity", "intquality"}
# These may describe the machine, so their cells must show that they describe the reading.
_STATUS_NAMES = frozenset({"status", "q"})
_GOOD_FLAGS = frozenset({"good", "isgood", "valid", "isvalid"})
_OTHER_PI_COLUMNS = frozenset({"questionable", "substituted", "annotated", "annotations"})
_OTHER_PI_COLUMNS |= {"statustext", "statusstring"}
_REASON = "gives the quality of the readings"


@dataclass(frozen=True, eq=False)
class CheckedReadings:
    """A table and its tags without the bad readings and the quality columns.

    Attributes:
        good_codes: The codes that counted as good, for later data whose codes show no coding.
    """

    table: Table
    tags: Tags | None
    dropped: dict[str, str]
    good_codes: tuple[str, ...] = ()


@dataclass(frozen=True)
class _Candidate:
    """Columns that share a coding.

    Attributes:
        sensors: For each of them, the columns that it describes.
        is_sure: Names and layout leave no doubt that they give the quality of readings.
    """

    sensors: dict[str, list[str]]
    is_sure: bool

    @property
    def name(self) -> str:
        return next(iter(self.sensors))


def without_bad_readings(
    table: Table, roles: Roles, tags: Tags | None, wanted: Wanted | None
) -> CheckedReadings:
    """Of several candidates, the first whose coding is known counts."""
    needed = set(map(folded, wanted.by_column())) if wanted else set()
    kept = {*roles.taken, *map(table.find, table.options.keep)}
    free = [name for name in table.columns if name not in kept and not table.holds_lists(name)]
    unused = [name for name in free if folded(name) not in needed]
    candidates = _long_candidates(unused, tags) if tags else _wide_candidates(table, unused, free)
    stored = wanted.stored.good_codes if wanted else ()
    surplus = [name for each in candidates if each.is_sure for name in each.sensors]
    surplus += [name for name in unused if tags and bare(name) in _OTHER_PI_COLUMNS]
    codes = {each.name: _count_codes(table, each.sensors) for each in candidates}
    for each in candidates:
        if (bad := _bad_codes(table, each, codes[each.name], stored)) is not None:
            table, tags = _blanked(table, tags, each, bad)
            good = tuple(sorted({*stored, *codes[each.name]} - bad))
            return _without_columns(table, tags, [*each.sensors, *surplus], good)
    # A study that took no quality from a wide table is repeated as it was.
    for each in candidates if tags or not wanted else ():
        if table.available(set(table.columns) - each.sensors.keys()):
            _ask_for_coding(table, each, codes[each.name])
    return _without_columns(table, tags, surplus, ())


def _long_candidates(names: list[str], tags: Tags) -> list[_Candidate]:
    sensors = list(tags.as_columns)
    names = [name for name in names if name not in sensors]
    sure = [name for name in names if bare(name) in _QUALITY_NAMES | _GOOD_FLAGS]
    unsure = [name for name in names if bare(name) in _STATUS_NAMES]
    return [_Candidate({name: sensors}, name in sure) for name in (*sure, *unsure)]


def _wide_candidates(table: Table, names: list[str], free: list[str]) -> list[_Candidate]:
    """Columns such as flow_quality beside flow, and then one column for the whole row."""
    sensors = {bare(name): name for name in free if bare(name) not in TAG_NAMES}
    candidates = []
    for words, is_sure in ((_QUALITY_NAMES, True), (_STATUS_NAMES, False)):
        own = {
            name: [sensors[sensor]]
            for name in names
            for word in words
            for sensor in (bare(name).removesuffix(word), bare(name).removeprefix(word))
            if sensor != bare(name) and sensor in sensors and _holds_codes(table, name)
        }
        if own:
            candidates.append(_Candidate(own, is_sure))
    for name in names:
        usual = _QUALITY_NAMES | _STATUS_NAMES | _GOOD_FLAGS
        if bare(name) in usual and _holds_codes(table, name):
            others = [n for n in sensors.values() if n != name and not table.holds_dates(n)]
            # A historian's export of one tag for each machine.
            is_sure = bare(name) not in _STATUS_NAMES and list(map(bare, others)) == ["value"]
            if is_sure or bare(name) not in _GOOD_FLAGS:
                candidates.append(_Candidate({name: others}, is_sure))
    return candidates


def _holds_codes(table: Table, column: str) -> bool:
    """A column such as oil_quality may be a measurement."""
    if table.holds_lists(column) or table.n_distinct(column) > MOST_CODES:
        return False
    cells = table.labels(column)[0]
    return all(code_of(cell) is not None or not possible_values(cell) for cell in cells)


def _code(cell: str) -> str:
    return "" if folded(cell) in MISSING_MARKS else spelling(cell)


def _count_codes(table: Table, columns: Collection[str]) -> Counter[str]:
    counts = Counter[str]()
    for column in columns:
        cells, rows = table.labels(column)
        for cell, count in zip(cells, np.bincount(rows).tolist(), strict=True):
            counts[_code(cell)] += count
    return counts


def _bad_codes(
    table: Table, candidate: _Candidate, codes: Collection[str], stored: Collection[str]
) -> set[str] | None:
    """None if the coding is unknown. An empty cell marks nothing."""
    filled = set(codes) - {""}
    given = set(map(_code, table.options.good_quality))
    if not given.isdisjoint(codes):
        return filled - given
    if bare(candidate.name) in _GOOD_FLAGS and set(map(code_of, filled)) <= {0, 1}:
        return {code for code in filled if code_of(code) == 0}
    if (bad := bad_numbers(filled)) is not None:
        return bad
    bad = bad_words(filled)
    if bad is not None and (candidate.is_sure or any(map(is_opc_word, bad))):
        return bad
    if stored and (candidate.is_sure or bare(candidate.name) in _QUALITY_NAMES):
        return filled - set(stored)
    return None


def _ask_for_coding(table: Table, candidate: _Candidate, codes: Counter[str]) -> None:
    """Raise, or only warn if the column may be a sensor."""
    if len(codes) < 2:
        return
    name = typed(candidate.name)
    answer = f"--good-quality {typed(codes.most_common(1)[0][0])}"
    if candidate.is_sure:
        raise InputError(
            f"Column {candidate.name!r} of {table.name} has the quality codes "
            f"{listing((code for code, _ in codes.most_common()), 8)}, which fit none of OPC DA, "
            "OPC UA, Ignition and PI. If only the most frequent one marks a good reading, give "
            f"{answer}. Repeat the flag for further good codes. To use all readings, give "
            f"--drop {name}; to use the column as a sensor, --keep {name}."
        )
    if bad_words(codes.keys() - {""}):
        table.add_notice(
            "possible_quality_column",
            f"Column {candidate.name!r} is read as a sensor, and readings marked as bad are kept.",
            "If it gives the quality of the readings, give --good-quality good. If it describes "
            f"the machine or its product, give --keep {name}.",
            column=candidate.name,
        )


def _blanked(
    table: Table, tags: Tags | None, candidate: _Candidate, bad_codes: set[str]
) -> tuple[Table, Tags | None]:
    columns = dict(table.columns)
    marked: dict[str, BoolArray] = {}
    for column, sensors in candidate.sensors.items():
        cells, rows = table.labels(column)
        bad = np.array([_code(cell) in bad_codes for cell in cells])[rows]
        if bad.any():
            marked[column] = bad
            columns |= {name: pc.if_else(bad, None, columns[name]) for name in sensors}
            tags = tags and replace(tags, values=pc.if_else(bad, None, tags.values))
    if marked:
        count = int(sum(bad.sum() for bad in marked.values()))
        first = table.where(min(int(bad.argmax()) for bad in marked.values()))
        table.add_notice(
            "bad_quality_readings",
            f"By {listing(marked)}, {count} reading(s) are bad, first {first}. They count as "
            "missing.",
            count=count,
            codes=sorted(bad_codes),
        )
    return replace(table, columns=columns), tags


def _without_columns(
    table: Table, tags: Tags | None, names: list[str], good_codes: tuple[str, ...]
) -> CheckedReadings:
    rest = {name: cells for name, cells in table.columns.items() if name not in names}
    dropped = dict.fromkeys(names, _REASON)
    return CheckedReadings(replace(table, columns=rest), tags, dropped, good_codes)
