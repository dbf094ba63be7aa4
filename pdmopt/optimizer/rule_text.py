"""A rule in words. For a plain model it is a limit on the sensor or the age itself."""

import numpy as np

from pdmopt.models.calibration import log_odds
from pdmopt.models.plain import PlainModel
from pdmopt.models.predictor import Predictor
from pdmopt.objectives.setting import Setting
from pdmopt.policies.base import Rule
from pdmopt.policies.threshold import ThresholdRule


def rule_in_words(predictor: Predictor, rule: Rule, setting: Setting, unit: str) -> str:
    model = predictor.members[0]
    if not isinstance(model, PlainModel) or not isinstance(rule.policy, ThresholdRule):
        return rule.describe(setting, unit)
    values = np.linspace(model.range[0], model.range[1], 200_001)
    risk = predictor.calibrated(log_odds(model.risk_at(values).values))

    def condition(horizon: float, threshold: float) -> str | bool:
        reached = risk.probability(horizon) >= threshold
        if reached.all() or not reached.any():
            return bool(reached[0])
        return model.condition(values[reached.argmax()], unit)

    return rule.in_full(rule.policy.sentence(setting, rule.values, condition), setting, unit)
