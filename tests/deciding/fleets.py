"""Units in service, cut from lives whose ends are known."""

from pathlib import Path

import numpy as np
import pandas as pd

import pdmopt
from benchmarks.deciding import cut_at, wearing_fleet

FORMAT_1 = Path(__file__).parents[1] / "formats" / "1"
LIVES = wearing_fleet(40, seed=1)
ENDS = LIVES.groupby("unit").time.max()


def before_failure(left, units=6):
    """The histories of some units, each until `left` cycles before it fails."""
    return cut_at(LIVES[LIVES.unit <= units], ENDS - left)


def named(**life_left):
    """One life, cut short by so many cycles under each name."""
    return pd.concat(before_failure(n, units=1).assign(unit=k) for k, n in life_left.items())


def last(frame, readings):
    return frame.groupby("unit").tail(readings)


class FirstReadingModel:
    """A user's model that takes the first reading that it is given for the unit's normal."""

    name = "baseline"

    def __init__(self, params, task):
        pass

    @staticmethod
    def suggest(space):
        return {}

    def fit(self, fleet):
        pass

    def predict(self, fleet):
        timeline = fleet.timeline
        values = fleet.readings[:, fleet.sensors.index("vibration")]
        rise = np.nan_to_num(values - values[timeline.offsets[timeline.unit_of_row]])
        return pdmopt.Point(100 * np.exp(-rise.astype(float)))

    def get_state(self):
        return {}

    def set_state(self, state):
        pass
