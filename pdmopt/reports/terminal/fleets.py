"""The terminal output of `pdmopt inspect`."""

from collections.abc import Sequence

from pdmopt.records.orders.kinds import OrderKind, kinds_table
from pdmopt.reports import records
from pdmopt.reports.terminal.layout import say, show_facts, show_table
from pdmopt.studies.inspection import Inspection


def show_orders(kinds: Sequence[OrderKind]) -> None:
    if len(kinds) > 1:
        header, *rows = kinds_table(kinds)
        show_table(header, rows, left=len(header))
        say()


def show_fleet(found: Inspection, *, with_orders: bool = True) -> None:
    """Without the orders and their costs, if these are shown for several components at once."""
    show_orders(found.orders if with_orders else ())
    parts = (
        records.layout_facts,
        records.life_facts,
        records.survival_facts,
        records.reading_facts,
        records.cost_facts,
        records.assumption_facts,
        records.concerns,
    )
    facts = [fact for part in parts for fact in part(found)]
    costs = records.cost_flags({"": found.order_costs}) if with_orders else ""
    show_facts([*facts, ("Enough to tune?", found.advice), ("Costs for tune", costs)])
