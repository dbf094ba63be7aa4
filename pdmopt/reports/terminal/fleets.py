"""The terminal output of `pdmopt inspect`."""

from pdmopt.reports import records
from pdmopt.reports.terminal.layout import show_facts
from pdmopt.studies.inspection import Inspection


def show_fleet(found: Inspection) -> None:
    parts = (
        records.layout_facts,
        records.life_facts,
        records.survival_facts,
        records.reading_facts,
        records.assumption_facts,
        records.concerns,
    )
    facts = [fact for part in parts for fact in part(found)]
    show_facts([*facts, ("Enough to tune?", found.advice)])
