"""A finished study's answers to the approver's other questions."""

from pdmopt.errors import InputError
from pdmopt.models.registry import Models
from pdmopt.objectives.ledger import Ledger
from pdmopt.optimizer.outlook import (
    Outlook,
    late_spares,
    learning_curve,
    other_intervals,
    winning_costs,
)
from pdmopt.studies.results import Evidence


def outlook_of(evidence: Evidence, models: Models | None = None) -> Outlook | None:
    """None where the records give no long-run cost. The winning model is fitted twice for it."""
    plan, outcome, verdict = evidence.plan, evidence.outcome, evidence.outcome.verdict
    if evidence.fleet is None or verdict is None or verdict.claim == "unsupported":
        return None
    problem = plan.problem(evidence.fleet, models or Models(), 1)
    (line, forecast), rule = evidence.train, evidence.rule
    ledger = Ledger(line.as_read(), plan.setting, plan.basis)
    wins, surely = winning_costs(ledger, verdict, practice="current_practice" in outcome.baselines)
    try:
        configuration = outcome.best.configuration(problem)
        curve = learning_curve(problem, configuration, outcome.best.train_cost_rate)
    except InputError:
        curve = []
    return Outlook(
        wins_for_cc=wins,
        surely_wins_for_cc=surely,
        intervals=other_intervals(problem, rule, forecast),
        lead_times=late_spares(problem, rule, forecast),
        training_units=curve if plan.folds > 1 else [],
    )
