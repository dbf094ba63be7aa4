"""Builders and slow, obvious reference implementations that the tests share."""

import json
import math
import subprocess
import sys

import numpy as np

import pdmopt
from pdmopt.fleet.fleet import Timeline
from pdmopt.fleet.lives import Lives
from pdmopt.objectives.setting import Setting
from pdmopt.options.reading import ReadOptions
from pdmopt.records.reader import read_fleet

COSTS = {"cp": 100, "cc": 1000, "interval": 10}
ORDERING = {"lead_time": 20, "c_unav": 10, "c_inv": 1}
COST_FLAGS = ["--cp", "100", "--cc", "1000", "--interval", "10"]
PDMOPT = [sys.executable, "-m", "pdmopt"]


def setting(**changes):
    return Setting(**{"preventive_cost": 100, "corrective_cost": 1000, "interval": 10} | changes)


def timeline(times, ends=None, failed=None):
    """From one list of reading times per life."""
    return Timeline(
        units=tuple(str(i + 1) for i in range(len(times))),
        offsets=np.cumsum([0, *map(len, times)]),
        time=np.concatenate(times).astype(float),
        end_time=np.array([t[-1] for t in times] if ends is None else ends, dtype=float),
        failed=np.array([True] * len(times) if failed is None else failed),
    )


def lives(ends, failed=None, **more):
    ends = np.asarray(ends, dtype=float)
    failed = np.ones(len(ends), bool) if failed is None else np.asarray(failed, bool)
    return Lives(units=tuple(map(str, range(len(ends)))), end_time=ends, failed=failed, **more)


def fleet_of(frame):
    return read_fleet(frame, ReadOptions()).fleet


def small_frame(n_units=25, **options):
    """Every third reading of a synthetic fleet, which keeps fits quick."""
    frame = pdmopt.synthetic_fleet(n_units, **options)
    life = frame.groupby("unit").time.transform("max")
    return frame[(life - frame.time) % 3 == 0].reset_index(drop=True)


def walk(times, end, costs, replaces, orders=None, *, waits=False, stops=None, shift=0.0):
    """(cost, length, failed) of one failing life, by stepping through its decisions."""
    order_time = None
    length = end
    failed = True
    for k in range(1, math.floor((end + shift) / costs.interval + 1e-9) + 1):
        now = k * costs.interval - shift
        read = [i for i, time in enumerate(times) if time <= now + 1e-9 and time < end]
        if not read or (costs.tie == "corrective" and now > end - 1e-9):
            continue
        if orders is not None and order_time is None and orders[read[-1]]:
            order_time = now
        arrived = order_time is not None and now >= order_time + costs.lead_time - 1e-9
        stop = stops is not None and stops[read[-1]]
        if stop or (replaces[read[-1]] and (arrived or not waits)):
            length = now
            failed = False
            break
    cost = costs.corrective_cost if failed else costs.preventive_cost
    if costs.lead_time is not None:
        arrival = (length if order_time is None else order_time) + costs.lead_time
        cost += max(arrival - length, 0) * costs.unavailability_cost
        cost += max(length - arrival, 0) * costs.inventory_cost
    return cost, length, failed


def run(*arguments, cwd=None, status=0, **options):
    done = subprocess.run(
        [*PDMOPT, *map(str, arguments)], cwd=cwd, capture_output=True, text=True, **options
    )
    assert done.returncode == status, done.stderr
    assert "Traceback" not in done.stderr
    return done


def run_json(*arguments, **options):
    return json.loads(run(*arguments, "--json", **options).stdout)
