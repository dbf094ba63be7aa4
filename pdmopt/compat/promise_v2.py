"""What monitoring needs, estimated for a bundle of format version 2, which does not store it."""

import numpy as np

from pdmopt.objectives.setting import Setting
from pdmopt.validation.verdict import Verdict

# The cost's interval is mostly that of the failures, so it says little about the length of life.
_LIFE_FACTOR = 1.35


def cycle_length_of(verdict: Verdict, setting: Setting) -> tuple[float, list[float]]:
    """The mean life L and its interval, from the cost rate R = c_p / L + (c_c - c_p) f.

    The costs of spares make this L too short, which errs on the side of no alarm.
    """
    assert verdict.cost_rate is not None and verdict.failure_rate is not None
    planned = verdict.cost_rate - setting.failure_surcharge * verdict.failure_rate
    life = setting.preventive_cost / max(planned, float(np.finfo(float).eps))
    return life, [life / _LIFE_FACTOR, life * _LIFE_FACTOR]
