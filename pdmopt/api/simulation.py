"""The policies side by side on simulated forecasts."""

import gzip
from dataclasses import replace

import numpy as np
import pandas as pd

from pdmopt.api.scoring import policies_of
from pdmopt.fleet.fleet import Timeline
from pdmopt.forecasts.forms import Lognormal
from pdmopt.objectives.replay import Replay
from pdmopt.options.commands import ReplayOptions
from pdmopt.studies.costs import setting_of
from pdmopt.validation.evaluation import Evaluations, default_thresholds, evaluate_forecast, paired

_REPLACEMENT = ("threshold", "renewal", "opportunity", "lookahead")
_ORDERING = ("order", "order-wait")


def compare_policies(
    timeline: Timeline, forecast: Lognormal, options: ReplayOptions
) -> Evaluations:
    """The chosen policies, or the setting's usual ones; one with thresholds also optimized."""
    setting = setting_of(options)
    replay = Replay(timeline, setting)
    names = options.policy or (_ORDERING if setting.ordering else _REPLACEMENT)
    results = []
    for policy in policies_of(replace(options, policy=names), setting):
        variants: dict[str, dict[str, float] | None] = {
            policy.name: default_thresholds(policy, forecast, replay)
        }
        if policy.solvable:
            variants[f"{policy.name} optimized"] = None
        results += [
            evaluate_forecast(
                name, forecast, replay, policy, thresholds=thresholds, options=options
            )
            for name, thresholds in variants.items()
        ]
    return paired(replay.ledger, results)


def predictions_file(timeline: Timeline, forecast: Lognormal, name: str) -> bytes:
    """The forecasts in the form that `evaluate` reads; Parquet or gzipped CSV if so named."""
    frame = pd.DataFrame(
        {
            "unit": np.array(timeline.units, dtype=object)[timeline.unit_of_row],
            "time": timeline.time,
            "failure_time": timeline.end_time[timeline.unit_of_row],
            "log_mu": forecast.log_mu,
            "log_sigma": forecast.log_sigma,
        }
    )
    if name.lower().endswith(".parquet"):
        return frame.to_parquet(index=False)
    text = frame.to_csv(index=False).encode()
    return gzip.compress(text, 1) if name.lower().endswith(".gz") else text
