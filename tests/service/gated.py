"""A cheap model whose fits can be held up from outside, to catch a worker in mid-task.

While the file `hold-fit` or `hold-rescoring` exists in the working folder, a worker that gets
there writes `waiting-PID` and waits. At a named pipe `stall` it waits without letting any other
thread run, as some library calls do.
"""

import ctypes
import os
import time
from pathlib import Path

import numpy as np

import pdmopt

HELD_OUT = "1"


def _pass_gate(name):
    if Path("stall").exists():
        Path(f"waiting-{os.getpid()}").touch()
        ctypes.PyDLL(None).open(b"stall", os.O_RDONLY)
    while Path(name).exists():
        Path(f"waiting-{os.getpid()}").touch()
        time.sleep(0.05)


class Gated:
    name = "gated"

    def __init__(self, params, task):
        self.sigma = params["sigma"]

    @staticmethod
    def suggest(space):
        return {"sigma": space.suggest_float("sigma", 0.2, 1.0)}

    def fit(self, fleet):
        _pass_gate("hold-fit")
        self.life = fleet.timeline.end_time.mean()

    def predict(self, fleet):
        if HELD_OUT in fleet.timeline.units:
            _pass_gate("hold-rescoring")
        left = np.maximum(self.life - fleet.timeline.time, 20)
        return pdmopt.Lognormal(np.log(left), np.full(len(left), self.sigma))
