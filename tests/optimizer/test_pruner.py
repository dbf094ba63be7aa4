"""A model's own losses are compared only with the same model's."""

import optuna
import pytest

from pdmopt.optimizer.pruner import LikeWithLike, PrunedError, Reporter


def test_a_loss_is_not_compared_with_an_m_or_with_another_models_loss():
    study = optuna.create_study(pruner=LikeWithLike(optuna.pruners.MedianPruner(0)))

    def run(model, *, loss=None, m=0.1):
        trial = study.ask()
        reporter = Reporter(trial, model, exempt=False, storage_errors=())
        if loss:
            reporter.after_epoch(loss, 2)
        reporter.after_folds(m, 2)
        study.tell(trial, m)

    run("kernel")
    run("small", loss=0.001)
    run("large", loss=100)
    run("large", loss=90, m=5.0)
    run("tree", m=0.09)
    with pytest.raises(PrunedError):
        run("large", loss=99)
    with pytest.raises(PrunedError):
        run("tree", m=0.2)
