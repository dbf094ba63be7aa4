"""Setting helpers to work on a new study's first trials while its database is being opened."""

from __future__ import annotations

from dataclasses import dataclass

from pdmopt.fleet.fleet import Fleet
from pdmopt.optimizer.cores import fair_threads, helpers_worth_having, start_helpers
from pdmopt.optimizer.helpers import Helpers
from pdmopt.optimizer.problem import Configuration, Problem
from pdmopt.studies.plan import Plan
from pdmopt.studies.submission import Submission


@dataclass(frozen=True)
class HeadStart:
    plan: Plan
    problem: Problem
    holdout: Fleet | None


def head_start(submission: Submission, helpers: Helpers) -> HeadStart | None:
    """None if the request brings no data, or is to have no helpers."""
    plan, options = submission.plan, submission.options
    if plan is None or submission.fleet is None:
        return None
    provide_helpers(helpers, plan, submission)
    if not helpers.count:
        return None
    train, holdout = plan.split(submission.fleet)
    problem = plan.problem(train, submission.models, threads_of(plan, submission), helpers)
    budgeted = options.trials or options.timeout
    names = [name for name in plan.models if budgeted or name not in plan.reserves]
    for name in filter(problem.has_helpers_for, names[: options.trials]):
        problem.expect(Configuration(name, submission.models.defaults(name)))
    return HeadStart(plan, problem, holdout)


def provide_helpers(helpers: Helpers, plan: Plan, submission: Submission) -> None:
    """Several workers share the cores among themselves, and get none."""
    options, models = submission.options, list(filter(submission.models.can_travel, plan.models))
    most = helpers_worth_having(plan.n_rows, len(plan.sensors), options.trials)
    most *= bool(models) and options.workers == 1
    start_helpers(helpers, most, cores=options.threads, folds=plan.folds, models=models)


def threads_of(plan: Plan, submission: Submission) -> int:
    return submission.options.threads or fair_threads(plan.n_rows, submission.options.workers)
