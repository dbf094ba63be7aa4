"""Concluding a study: from its trials to the result, the bundle and the stored forecasts."""

from dataclasses import dataclass

from optuna.trial import FrozenTrial

from pdmopt.archive import pack
from pdmopt.deciding.bundle import Origin, pack_bundle
from pdmopt.deciding.profile import TrainingProfile
from pdmopt.fleet.fleet import Fleet
from pdmopt.optimizer.problem import Problem
from pdmopt.optimizer.trials import configuration_of, ranked
from pdmopt.studies.plan import Plan
from pdmopt.studies.reference import profile_of, search_settings
from pdmopt.studies.results import FinishedStudy
from pdmopt.validation.holdout import Winner, rescore
from pdmopt.validation.outcome import Outcome

# The notices on reading that bear on the verdict, or on what the list covers.
_OF_THE_RULE = (
    *("missing_time_zone", "late_failures", "assumed_date_order", "renewals_left_out"),
    *("log_lacks_period", "log_lacks_machines", "components_without_rule"),
)


@dataclass(frozen=True)
class Conclusion:
    """`parts` are the archives to store with the result, by kind."""

    study: FinishedStudy
    parts: dict[str, bytes]


def conclude(
    name: str,
    plan: Plan,
    problem: Problem,
    holdout: Fleet | None,
    trials: list[FrozenTrial],
    *,
    top: int,
) -> Conclusion:
    profiles: list[TrainingProfile | None] = []

    def measure(winner: Winner) -> None:
        profiles.append(profile_of(plan, winner, problem.fleet))

    outcome, winner = rescore(
        problem,
        trials,
        holdout,
        plan.assessment,
        top=top,
        time_unit=plan.layout.time_unit,
        nested=plan.nested,
        meanwhile=measure,
    )
    if outcome.verdict and plan.layout.time_kind == "date":
        machines = sum(part.timeline.n_machines for part in (problem.fleet, holdout) if part)
        yearly = outcome.verdict.for_a_year(machines, plan.layout.duty)
        outcome = outcome.model_copy(update={"verdict": yearly})
    origin = origin_of(name, plan, outcome, trials)
    best = configuration_of(problem, ranked(trials)[0])
    parts = {
        "bundle": pack_bundle(
            origin, plan.setting, best, winner, problem.fleet, profile=profiles[0], holdout=holdout
        ),
        "forecasts": _pack_forecasts(winner),
    }
    train = (problem.fleet.timeline, winner.train_forecast)
    held = (holdout.timeline, winner.test_forecast) if holdout else None
    study = FinishedStudy(
        name, plan, outcome, winner.rule, train, held, trials, problem.fleet, parts["bundle"]
    )
    return Conclusion(study, parts)


def origin_of(name: str, plan: Plan, outcome: Outcome, trials: list[FrozenTrial]) -> Origin:
    # Other notices on reading the training file would be mistaken for notices on today's file.
    warnings = [
        each
        for each in plan.warning_notices
        if each not in plan.reading_notices or each.code in _OF_THE_RULE
    ]
    stated = outcome.verdict.notices if outcome.verdict else []
    assumed = [each for each in stated if each.severity == "assumption"]
    return Origin(
        study=name,
        layout=plan.layout,
        seed=plan.seed,
        revision=plan.revision,
        verdict=outcome.verdict,
        notices=(*warnings, *outcome.notices, *assumed),
        assumed_new=plan.assumed_new,
        keeps_practice=plan.estimand.on_condition,
        records_end=plan.records_end,
        settings=search_settings(plan, trials),
        predecessor=plan.predecessor,
    )


def _pack_forecasts(winner: Winner) -> bytes:
    content = {
        "horizons": winner.train_forecast.horizons,
        "train": winner.train_forecast.values,
        "judged": winner.test_forecast.values,
        "values": dict(winner.rule.values),
    }
    return pack("forecasts", content)
