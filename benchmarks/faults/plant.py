"""A plant with dated readings and logs, and the true cost of a rule in it.

As in `benchmarks.plants`, nothing here imports pdmopt.
"""

from collections.abc import Callable, Sequence
from typing import Any, NamedTuple

import numpy as np
import pandas as pd

from benchmarks import plants
from benchmarks.plants import INTERVAL, SENSORS, START, Recording, Wear

MACHINES, LIVES_EACH, NEW_LIVES = 25, 4, 500
# What each sensor reads in a new part that runs.
LEVEL = 2.0
DAY = pd.Timedelta(days=1)


class Truth(NamedTuple):
    """The cost rates of a rule, of the cheapest baseline, and of perfect foresight."""

    rule: float
    baseline: float
    perfect: float


class Plant(NamedTuple):
    """The keywords for `pdmopt.tune`, and a function that gives the `Truth` about an advisor."""

    given: dict[str, Any]
    truth: Callable[[Any], Truth]


class Fault(NamedTuple):
    """`plant(wear, rng, strength)` makes a `Plant`. The draws take turns in strength and wear."""

    plant: Callable[[Wear, np.random.Generator, Any], Plant]
    strengths: Sequence[Any]
    wears: Sequence[Wear]


def history(wear, rng, *, machines=MACHINES, lives_each=LIVES_EACH, down=0):
    """A row for each machine and day, over `lives_each` failures and the start of one more life.

    `left` is the time to the failure. It is negative on the `down` days (a number, or a function
    of the number of lives) that pass before the next part is in.
    """
    count = machines * (lives_each + 1)
    life, readings = wear.draw(count, rng)
    fails = np.arange(count) % (lives_each + 1) < lives_each
    days_down = down(count) if callable(down) else down
    length = np.where(fails, life + days_down, np.minimum(life - 1, rng.integers(12, 25, count)))
    part = np.repeat(np.arange(count), length)
    age = pd.Series(part).groupby(part).cumcount().to_numpy() + 1
    frame = pd.DataFrame(LEVEL + readings[part, np.minimum(age, life[part]) - 1], columns=SENSORS)
    frame = frame.assign(machine=part // (lives_each + 1), part=part, left=life[part] - age)
    return frame.assign(day=frame.groupby("machine").cumcount() + 1)


def records(frame, failures=None, step=DAY):
    """A `history` as keywords for `pdmopt.tune`. `failures` has `machine` and `day`."""
    failures = frame[frame["left"] == 0] if failures is None else failures
    installed = frame.groupby("machine", as_index=False)["day"].min()
    installed["day"] -= 1

    def dated(table):
        table = table.assign(date=START + step * table["day"])
        return table.drop(columns=["day", "part", "left"], errors="ignore")

    return {
        "data": dated(frame),
        "failures": dated(failures[["machine", "day"]]),
        "replacements": dated(installed),
        "cp": plants.CP,
        "cc": plants.CC,
        "interval": f"{INTERVAL * step // pd.Timedelta(hours=1)}h",
    }


def truth_in_service(wear, rng, change=lambda frame: frame, step=DAY):
    """The `Plant.truth` for new parts that are read each day. `change` may alter their table."""

    def truth(advisor):
        life, readings = wear.draw(NEW_LIVES, rng, sudden=False)
        # The decision at the very age of failure has only the reading before it.
        parts = np.arange(NEW_LIVES)
        readings[parts, life - 1] = readings[parts, (life - 2).clip(0)]
        new = plants.table(LEVEL + readings, 1, life)
        new = new.rename(columns={"unit": "machine", "time": "day"})
        ages = new["day"].to_numpy()
        given = records(change(new), new[:0], step)
        logs = {key: given[key] for key in ("failures", "replacements")}
        rows = advisor.decide(given["data"], all_rows=True, **logs)
        rate = wear.cost_rate(life, plants.first_signal(rows.assign(age=ages), NEW_LIVES))
        baseline = plants.cheapest_without_a_rule(wear, Recording(0), False)
        return Truth(*(DAY / step * each for each in (rate, baseline, plants.perfect_rate(wear))))

    return truth
