"""Cheap models for the tests of a search's controls. Workers load them with --plugin."""

import numpy as np

import pdmopt


class MeanLife:
    """Its RUL is a share of the mean life, less the age. The best share for the RMSE is near 1."""

    name = "mean"

    def __init__(self, params, task):
        self.params = params
        self.task = task

    @staticmethod
    def suggest(space):
        params = {"share": space.suggest_float("share", 0.3, 1.5)}
        if space.suggest_categorical("floor", ["none", "some"]) == "some":
            params["least"] = space.suggest_int("least", 1, 64, log=True)
        return params

    def fit(self, fleet):
        self.life = fleet.timeline.end_time.mean()

    def predict(self, fleet):
        rul = self.params["share"] * self.life - fleet.timeline.time
        return pdmopt.Point(np.maximum(rul, self.params.get("least", 0)))

    def get_state(self):
        return {"life": self.life}

    def set_state(self, state):
        self.life = state["life"]


class Epochs(MeanLife):
    """Reports a loss far above any M, which is lowest for its default."""

    name = "epochs"
    defaults = {"share": 0.3, "floor": "none"}  # noqa: RUF012

    def fit(self, fleet):
        for epoch in range(1, 4):
            self.task.report(1000 * self.params["share"] / epoch, epoch)
        super().fit(fleet)
