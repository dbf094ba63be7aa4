"""Units in service, cut from lives whose ends are known."""

import pandas as pd

from benchmarks.deciding import cut_at, wearing_fleet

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
