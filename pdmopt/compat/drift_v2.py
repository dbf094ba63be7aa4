"""Limits of drift for a bundle of format version 2, which stores only its healthy baseline."""

import numpy as np

from pdmopt.deciding.drift_limits import DriftLimits
from pdmopt.deciding.profile import TrainingProfile

# The baseline was measured in the first quarter of each life, and few lives are shorter than half
# of the longest.
_HEALTHY_SHARE = 0.125
_MAX_MACHINES = 30


def drift_limits_of(profile: TrainingProfile, oldest: float) -> DriftLimits:
    """They watch the level of young parts only, and allow seasons of one standard deviation."""
    healthy = profile.healthy
    count = len(healthy.columns)
    typical = np.nan_to_num(healthy.quantiles[1]).mean(axis=0)
    return DriftLimits(
        ages=np.zeros(1),
        age_range=np.array([0.0, _HEALTHY_SHARE * oldest]),
        low_risk=-np.inf,
        centre=np.zeros((2, count)),
        scale=np.ones((2, count)),
        usual=np.zeros((2, 3, count)),
        readings=np.tile(typical, (2, 1)),
        band=np.multiply.outer([[-1.0, -np.inf, -np.inf], [1.0, np.inf, np.inf]], np.ones(count)),
        deviation=np.ones((3, count)),
        is_counter=np.zeros(count, dtype=bool),
        n_machines=int(np.clip(profile.rul.n_lives, 2, _MAX_MACHINES)),
        span=np.inf,
    )
