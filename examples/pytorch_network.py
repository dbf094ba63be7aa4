"""A small PyTorch network, from readings to an exported rule. Run: python pytorch_network.py"""

import numpy as np
import pandas as pd
import torch

import pdmopt

EPOCHS = 8
STEPS_PER_EPOCH = 25
# Far from failure the exact remaining life does not matter, and cannot be told.
MAX_RUL = 80.0


class Network:
    """A multilayer perceptron that learns the log of the RUL from smoothed sensors."""

    name = "network"
    defaults = {"width": 16, "learning_rate": 0.01, "span": 6}  # noqa: RUF012

    @staticmethod
    def suggest(trial):
        return {
            "width": trial.suggest_int("width", 4, 64, log=True),
            "learning_rate": trial.suggest_float("learning_rate", 1e-4, 0.05, log=True),
            "span": trial.suggest_int("span", 1, 20),
        }

    def __init__(self, params, task):
        self.params = params
        self.task = task

    def build(self, sensors):
        torch.manual_seed(self.task.seed)
        width = self.params["width"]
        layers = (torch.nn.Linear(sensors, width), torch.nn.Tanh(), torch.nn.Linear(width, 1))
        self.network = torch.nn.Sequential(*layers)

    def inputs(self, fleet):
        """The scale comes from training, and the average looks only back: nothing looks ahead."""
        scaled = pd.DataFrame((fleet.readings - self.mean) / self.std)
        smoothed = scaled.groupby(fleet.timeline.unit_of_row).ewm(span=self.params["span"]).mean()
        return torch.tensor(smoothed.fillna(0).to_numpy(), dtype=torch.float32)

    def fit(self, fleet):
        timeline = fleet.timeline
        self.mean = np.nanmean(fleet.readings, axis=0)
        self.std = np.nanstd(fleet.readings, axis=0) + 1e-9
        # A life that did not fail gives only a lower bound of its RUL.
        known = timeline.failed[timeline.unit_of_row] | (timeline.remaining >= MAX_RUL)
        inputs = self.inputs(fleet)[known]
        rul = timeline.remaining[known].clip(1, MAX_RUL)
        target = torch.tensor(np.log(rul / MAX_RUL), dtype=torch.float32)
        self.build(len(fleet.sensors))
        optimizer = torch.optim.Adam(self.network.parameters(), self.params["learning_rate"])
        for epoch in range(1, EPOCHS + 1):
            for _ in range(STEPS_PER_EPOCH):
                optimizer.zero_grad()
                loss = torch.nn.functional.mse_loss(self.network(inputs)[:, 0], target)
                loss.backward()
                optimizer.step()
            self.task.report(loss.item(), epoch)  # the pruner may end the trial here

    def predict(self, fleet):
        with torch.no_grad():
            return pdmopt.Point(MAX_RUL * self.network(self.inputs(fleet))[:, 0].exp().numpy())

    def get_state(self):
        return {"mean": self.mean, "std": self.std, "weights": self.network.state_dict()}

    def set_state(self, state):
        self.mean = state["mean"]
        self.std = state["std"]
        self.build(len(self.mean))
        self.network.load_state_dict(state["weights"])


if __name__ == "__main__":
    fleet = pdmopt.synthetic_fleet(40)
    costs = {"cp": 100, "cc": 1000, "interval": 10}
    result = pdmopt.tune(fleet, **costs, model=Network, trials=6, folds=3, study="network")
    print(result)
    print(result.trials_dataframe()[["trial", "state", "train_m", "network.learning_rate"]])

    pdmopt.export("network", "network.pdm")
    advisor = pdmopt.load("network.pdm", models=[Network])
    today = advisor.decide(fleet[fleet.time <= 100])
    print(today.head())
