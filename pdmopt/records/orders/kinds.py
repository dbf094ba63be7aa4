"""The kinds of order in a log, how each was taken, and what they cost."""

import re
from collections.abc import Sequence
from dataclasses import dataclass, field, replace
from typing import Literal, cast

import numpy as np
import pandas as pd
import pyarrow.compute as pc

from pdmopt.arrays import FloatArray
from pdmopt.errors import InputError
from pdmopt.results import Result
from pdmopt.tables import Table
from pdmopt.tables.names import bare
from pdmopt.tables.table import is_text

TakenAs = Literal[
    "failure",
    "replacement",
    "left out by --where",
    "routine work",
    "not carried out",
    "another type",
    "another component",
    "unknown machine",
    "no time",
]

# A column with more distinct values is free text, of which a kind shows one example.
_MOST_CODES = 20
_MOST_SHOWN = 30
_COST = re.compile(r"cost|kosten|coût|spend|expens|price")
_NOT_SPENT = re.compile(
    r"plan(?!t)|^pkosten|^est|estim|budget|cent(er|re)|ctr|stelle|code|element|type|currency|account"
)
_SHARE = re.compile(r"lab|mat|part|spare|serv|tool|contract|extern|intern|lohn|other")
_LOST_PRODUCTION = re.compile(r"down|production|loss|outage|ausfall")
_CURRENCY = re.compile(r"[A-Z]{0,2}[$€£¥₹]|\b[A-Z]{3}(?= ?[-\d])|(?<=\d) ?[A-Z]{3}$")
_TOTAL = re.compile(r"tot|sum|gesamt")


class OrderKind(Result):
    """The entries of a log that have the same codes and were taken alike.

    Attributes:
        kind: Their component, type and activity, as far as the log has codes for them.
        example: The commonest of their free texts.
    """

    log: str
    kind: str
    example: str
    count: int
    taken_as: TakenAs
    mean_cost: float | None


class OrderCosts(Result):
    """The mean cost of a planned replacement and of a failure; None if no order has one.

    Attributes:
        n_cp, n_cc: The number of jobs behind each mean.
    """

    cp: float | None
    cc: float | None
    n_cp: int
    n_cc: int


@dataclass(frozen=True)
class WorkOrders:
    """What the logs hold besides the endings.

    Attributes:
        ids: What the logs call each machine.
        other_renewals: By machine, the times at which other components were renewed.
        without_planned: The flag that would leave out all planned orders, if there is one.
    """

    kinds: tuple[OrderKind, ...] = ()
    costs: OrderCosts | None = None
    ids: dict[str, str] = field(default_factory=dict)
    other_renewals: dict[str, FloatArray] = field(default_factory=dict)
    without_planned: str = ""


def entry_costs(log: Table, free: Sequence[str]) -> FloatArray:
    """Each entry's actual cost: its total, or else the sum of its costs. NaN if none is booked."""
    cost = np.zeros(log.n_rows)
    for name in _cost_columns(free):
        try:
            numbers = _without_currency(log, name).numbers(name)
        except InputError as error:
            log.add_notice("unreadable_costs", f"No costs are proposed. {error}", column=name)
            return np.full(log.n_rows, np.nan)
        if numbers.unparsed.any():
            row = int(numbers.unparsed.argmax())
            message = (
                f"{numbers.unparsed.sum()} cell(s) of {name!r} are not numbers, so those entries "
                f"give no cost, first {log.shown(name, row)} on {log.where(row)}."
            )
            log.add_notice("unreadable_costs", message, column=name)
        cost += np.nan_to_num(numbers.values, posinf=0.0, neginf=0.0)
        cost[numbers.unparsed] = np.nan
    return np.where(cost > 0, cost, np.nan)


def _cost_columns(free: Sequence[str]) -> list[str]:
    """The columns that add up to an order's cost, with nothing counted twice."""
    names = [n for n in free if _COST.search(bare(n)) and not _NOT_SPENT.search(bare(n))]
    lost = [name for name in names if _LOST_PRODUCTION.search(bare(name))]
    whole = [name for name in names if name not in lost and not _SHARE.search(bare(name))]
    if totals := [name for name in whole if _TOTAL.search(bare(name))]:
        return totals[:1]
    return [whole[0], *lost] if whole else names


def _without_currency(log: Table, column: str) -> Table:
    """Amounts in several currencies stay text."""
    if not is_text(log.columns[column]):
        return log
    signs = {sign for text in log.labels(column)[0] for sign in _CURRENCY.findall(text)}
    if len(signs) != 1:
        return log
    amounts = pc.utf8_trim_whitespace(pc.replace_substring(log.columns[column], signs.pop(), ""))
    return replace(log, columns=log.columns | {column: amounts})


def mean_costs(entries: pd.DataFrame) -> OrderCosts | None:
    """From the columns track, time, failed and cost. Entries at one time are one job."""
    # An export with a row for each operation repeats the order's cost in each.
    entries = entries.sort_values("failed").drop_duplicates(["track", "time", "cost"], keep="last")
    jobs = entries.groupby(["track", "time"]).agg(failed=("failed", "max"), cost=("cost", "sum"))
    jobs = jobs[jobs["cost"] > 0]
    if jobs.empty:
        return None
    planned, failed = (jobs["cost"][jobs["failed"] == each] for each in (False, True))
    cp, cc = (float(costs.mean()) if len(costs) else None for costs in (planned, failed))
    return OrderCosts(cp=cp, cc=cc, n_cp=len(planned), n_cc=len(failed))


def count_kinds(
    log: Table, columns: Sequence[str], taken_as: np.ndarray, cost: FloatArray
) -> list[OrderKind]:
    """The entries that count come first, and then the commonest."""
    labels = {name: log.labels(name) for name in dict.fromkeys(columns)}
    cells = {name: np.array(texts, dtype=object)[codes] for name, (texts, codes) in labels.items()}
    coded = [name for name in labels if len(labels[name][0]) <= _MOST_CODES]
    free_text = next((cells[name] for name in labels if name not in coded), "")
    kinds = [", ".join(filter(None, row)) for row in zip(*map(cells.get, coded), strict=True)]
    entries = pd.DataFrame({"taken_as": taken_as, "cost": cost, "text": free_text})
    entries["kind"] = kinds or ""
    found = [
        OrderKind(
            log=log.name,
            kind=str(kind),
            example=str(own["text"].value_counts().index[0]),
            count=len(own),
            taken_as=cast(TakenAs, taken),
            mean_cost=float(own["cost"].mean()) if own["cost"].notna().any() else None,
        )
        for (kind, taken), own in entries.groupby(["kind", "taken_as"])
    ]
    return sorted(found, key=lambda k: (k.taken_as not in ("failure", "replacement"), -k.count))


def kinds_table(kinds: Sequence[OrderKind]) -> list[list[str]]:
    """A header and a row for each kind, without the columns that say nothing."""
    shown = kinds[:_MOST_SHOWN]
    several_logs = len({each.log for each in kinds}) > 1
    columns: dict[str, list[str]] = {
        "log": [each.log if several_logs else "" for each in shown],
        "kind of order": [each.kind[:60] for each in shown],
        "example": [each.example[:40] for each in shown],
        "entries": [f"{each.count:,}" for each in shown],
        "mean cost": [f"{each.mean_cost:,.0f}" if each.mean_cost else "" for each in shown],
        "taken as": [each.taken_as for each in shown],
    }
    columns = {title: cells for title, cells in columns.items() if any(cells)}
    rows = [list(columns), *map(list, zip(*columns.values(), strict=True))]
    if rest := kinds[_MOST_SHOWN:]:
        last = {
            "entries": f"{sum(k.count for k in rest):,}",
            "taken as": f"{len(rest)} more kinds",
        }
        rows.append([last.get(title, "") for title in columns])
    return rows
