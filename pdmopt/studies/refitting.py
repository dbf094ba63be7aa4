"""A bundle whose predictor has learnt from all units, the held-out ones too."""

from pdmopt.deciding.bundle import pack_bundle
from pdmopt.errors import InputError
from pdmopt.fleet.fleet import Fleet
from pdmopt.models.registry import Models
from pdmopt.parallel.cores import fair_threads
from pdmopt.studies.conclusion import origin_of
from pdmopt.studies.reference import profile_of
from pdmopt.studies.results import FinishedStudy
from pdmopt.validation.holdout import Winner


def refit_bundle(evidence: FinishedStudy, fleet: Fleet, models: Models) -> bytes:
    """The winner's model, hyperparameters and policy, with its thresholds solved anew."""
    best = evidence.outcome.best
    policies = (best.policy,) if best.policy in evidence.plan.policies else evidence.plan.policies
    plan = evidence.plan.model_copy(update={"holdout_units": (), "policies": policies})
    if changed := models.changed(plan.model_versions):
        raise InputError(
            f"The model {changed[0]!r} is not the one that the study was tuned with. Pass that "
            "one, or leave out --refit."
        )
    everything, _ = plan.split(fleet)
    problem = plan.problem(everything, models, fair_threads(plan.n_rows))
    configuration = best.configuration(problem)
    fitted = problem.evaluate(configuration)
    fit = problem.fitted(configuration)
    winner = Winner(fitted.rule, fit.forecast(), fit.forecast(), fit)
    origin = origin_of(evidence.name, evidence.plan, evidence.outcome, evidence.trials)
    origin = origin.model_copy(update={"refitted": True})
    setting = plan.setting
    profile = profile_of(plan, winner, everything)
    return pack_bundle(origin, setting, configuration, winner, everything, profile=profile)
