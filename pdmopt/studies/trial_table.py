"""A study's trials as the rows of a table."""

from collections.abc import Mapping, Sequence
from typing import Any

import pandas as pd
from optuna.trial import FrozenTrial

from pdmopt.objectives.estimand import Metric
from pdmopt.optimizer.optuna_internals import queued_params
from pdmopt.optimizer.trials import ranked
from pdmopt.validation.outcome import Candidate

_NUMBERS = ["value", "train_m", "penalty", "train_cost_rate", "holdout_m", "seconds"]
_FIRST = ["trial", "state", "model", "policy", *_NUMBERS]
_LAST = ["reason", "traceback"]


class TrialTable:
    """It is no part of a result's JSON, so it has no bearing on whether two results are equal."""

    def __init__(self, trials: Sequence[FrozenTrial] | None = None) -> None:
        self.trials = trials

    def __eq__(self, other: object) -> bool:
        return isinstance(other, TrialTable)

    def __hash__(self) -> int:
        return 0

    def dataframe(
        self, metric: Metric, first_policy: str, rescored: Mapping[int, Candidate]
    ) -> pd.DataFrame:
        if self.trials is None:
            raise ValueError("This result was read from JSON, which does not hold the trials.")
        scored = {t.number: Candidate.of(t, metric, first_policy) for t in ranked(self.trials)}
        rows = [_row(t, rescored.get(t.number) or scored.get(t.number)) for t in self.trials]
        params = sorted({name for row in rows for name in row} - {*_FIRST, *_LAST})
        frame = pd.DataFrame(rows, columns=[*_FIRST, *params, *_LAST])
        return frame.astype(dict.fromkeys(_NUMBERS, float))


def _row(trial: FrozenTrial, candidate: Candidate | None) -> dict[str, Any]:
    row = queued_params(trial) | trial.params
    row |= {"trial": trial.number, "state": trial.state.name.lower()}
    row |= {name: trial.user_attrs.get(name) for name in _LAST}
    if trial.duration is not None:
        row["seconds"] = trial.duration.total_seconds()
    if candidate:
        row |= candidate.model_dump(include={"policy", *_NUMBERS})
        row |= {"value": trial.value, "holdout_m": candidate.holdout and candidate.holdout.m}
    return row
