"""A study's objective for plain Optuna loops."""

import optuna

from pdmopt.models.registry import Models
from pdmopt.optimizer import trials
from pdmopt.service.catalogue import Catalogue
from pdmopt.service.database import Database
from pdmopt.service.heartbeat import Heartbeat
from pdmopt.service.scheduler import Scheduler


class Objective:
    """Pass it to `study.optimize`. Its trials count like any worker's.

    Attributes:
        study: The Optuna study, with pdmopt's sampler and pruner, safe to share on SQLite too.
    """

    def __init__(self, database: Database, name: str, models: Models) -> None:
        catalogue = Catalogue(database)
        self._database, self._record = database, catalogue.get(name)
        plan = self._record.plan
        for model in plan.models:
            models.check(model)
        self._problem = plan.problem(plan.split(catalogue.fleet(self._record))[0], models, 1)
        self._heartbeat = Heartbeat(database)
        self.study = optuna.load_study(
            study_name=name,
            storage=database,
            sampler=trials.make_sampler(self._problem, None),
            pruner=trials.make_pruner(),
        )

    def __call__(self, trial: optuna.Trial) -> float:
        if trial.study.study_name != self._record.name:
            raise ValueError(f"This objective belongs to the study {self._record.name!r}.")
        # With a lease, workers wait for this trial, and retry it if this process dies.
        self._heartbeat.beat()
        Scheduler(self._database, self._heartbeat).adopt(self._record.id, trial._trial_id)
        defaults = trials.tries_defaults(self._database.get_trial(trial._trial_id))

        def give_up(folds: int, value: float) -> bool:
            trial.report(value, folds)
            return not defaults and trial.should_prune()

        with self._heartbeat.beating():
            try:
                configuration = trials.draw(self._problem, trial, defaults=defaults)
                fitted = self._problem.evaluate(configuration, give_up)
            except Exception as error:
                trial.set_user_attr("reason", trials.reason_of(error))
                raise
        if fitted is None:
            raise optuna.TrialPruned
        trials.record(self._problem, trial, fitted)
        return fitted.value
