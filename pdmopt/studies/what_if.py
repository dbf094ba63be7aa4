"""The what-if analysis of a finished study."""

from pdmopt.errors import InputError
from pdmopt.models.registry import Models
from pdmopt.objectives.ledger import Ledger
from pdmopt.studies.results import FinishedStudy
from pdmopt.validation.what_if import (
    WhatIfAnalysis,
    late_spares,
    learning_curve,
    other_intervals,
    winning_costs,
)


def what_if_analysis(study: FinishedStudy, models: Models | None = None) -> WhatIfAnalysis | None:
    """None where the records give no long-run cost. The winning model is fitted twice for it."""
    plan = study.plan
    outcome = study.outcome
    verdict = outcome.verdict
    if study.fleet is None or verdict is None or verdict.claim == "unsupported":
        return None
    problem = plan.problem(study.fleet, models or Models(), 1)
    timeline, forecast = study.train
    rule = study.rule
    ledger = Ledger(timeline.as_read(), plan.setting, plan.estimand)
    wins, surely = winning_costs(ledger, verdict, practice="current_practice" in outcome.baselines)
    try:
        configuration = outcome.best.configuration(problem)
        curve = learning_curve(problem, configuration, outcome.best.train_cost_rate)
    except InputError:
        curve = []
    return WhatIfAnalysis(
        wins_for_cc=wins,
        surely_wins_for_cc=surely,
        intervals=other_intervals(problem, rule, forecast),
        lead_times=late_spares(problem, rule, forecast),
        training_units=curve if plan.folds > 1 else [],
    )
