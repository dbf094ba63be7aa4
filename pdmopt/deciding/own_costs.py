"""The costs of the machines in service: those that the bundle holds, or those of `--costs`."""

from dataclasses import replace

import numpy as np

from pdmopt.deciding.bundle import Bundle
from pdmopt.notices import Notice
from pdmopt.objectives.machine_costs import rows_of
from pdmopt.objectives.own_costs import usual_costs_notice, with_own_costs
from pdmopt.optimizer.rule_text import rule_in_words
from pdmopt.records.events.vocabulary import spelling
from pdmopt.records.reader import LoadedFleet
from pdmopt.records.results.cost_table import CostTable


def with_costs(
    bundle: Bundle, reading: LoadedFleet, table: CostTable | None
) -> tuple[Bundle, LoadedFleet]:
    """The bundle with the table's costs, and the reading with the notices on the costs."""
    machines = list(dict.fromkeys((*reading.fleet.timeline.machines, *reading.renewed)))
    notices: list[Notice] = []
    if table:
        named = spelling(bundle.name) in table.components
        component = bundle.name if named else bundle.layout.component
        setting, notices = with_own_costs(bundle.setting, table, machines, component)
        if not np.array_equal(setting.costs_of(machines), bundle.setting.costs_of(machines)):
            notices.append(_changed_notice(bundle, table.source))
        words = rule_in_words(bundle.predictor, bundle.rule, setting, bundle.layout.time_unit)
        bundle = replace(bundle, setting=setting, words=words)
    elif own := bundle.setting.machine_costs:
        new = [machines[each] for each in np.flatnonzero(rows_of(machines, own.machines) < 0)]
        notices = [usual_costs_notice(new, own.source, bundle.setting)] if new else []
    return bundle, replace(reading, notices=(*reading.notices, *notices))


def _changed_notice(bundle: Bundle, source: str) -> Notice:
    effect = (
        "Its rule replaces at one age, which these costs do not change."
        if bundle.rule.age is not None
        else "The calls follow the new costs, but its verdict does not, and the due dates and the "
        "outlook only roughly."
    )
    message = f"The study had other costs than {source}. {effect}"
    return Notice("costs_changed", message, "To bring all up to date, tune again with --costs.")
