"""Prefetching: the process pool starts on a new study's trials while the database opens."""

from __future__ import annotations

from dataclasses import dataclass

from pdmopt.fleet.fleet import Fleet
from pdmopt.optimizer.problem import Configuration, Problem
from pdmopt.parallel.cores import fair_threads, start_pool, useful_pool_size
from pdmopt.parallel.pool import ProcessPool
from pdmopt.studies.plan import Plan
from pdmopt.studies.submission import Submission


@dataclass(frozen=True)
class Prefetch:
    plan: Plan
    problem: Problem
    holdout: Fleet | None


def prefetch(submission: Submission, pool: ProcessPool) -> Prefetch | None:
    """None if the request brings no data, starts from another study, or gets no process pool."""
    plan = submission.plan
    options = submission.options
    if plan is None or submission.fleet is None or plan.warm_start:
        return None
    provide_pool(pool, plan, submission)
    if not pool.count:
        return None
    train, holdout = plan.split(submission.fleet)
    threads = threads_of(plan, submission)
    problem = plan.problem(train, submission.models, threads, pool, submission.objects)
    first = problem.search.first_trials(budgeted=bool(options.trials or options.timeout))
    for name in filter(problem.uses_pool_for, [each["model"] for each in first[: options.trials]]):
        problem.prefetch(Configuration(name, problem.search.default_params(name) or {}))
    return Prefetch(plan, problem, holdout)


def provide_pool(pool: ProcessPool, plan: Plan, submission: Submission) -> None:
    """Start the pool's processes. Several workers already fill the cores, so they get none."""
    options = submission.options
    models = list(filter(submission.models.can_run_in_pool, plan.models))
    most = 0
    if models and options.workers == 1:
        most = useful_pool_size(plan.n_rows, len(plan.sensors), options.trials)
    start_pool(pool, most, cores=options.threads, folds=plan.folds, models=models)


def threads_of(plan: Plan, submission: Submission) -> int:
    return submission.options.threads or fair_threads(plan.n_rows, submission.options.workers)
