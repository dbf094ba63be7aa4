"""LSTM classifiers in torch: a fast whole-history form, and the paper's windowed one."""

from abc import ABC, abstractmethod
from collections.abc import Callable
from typing import Any, ClassVar

import numpy as np
import torch
from torch import Tensor, nn
from torch.nn import functional

from pdmopt.archive import State
from pdmopt.arrays import Float32Array, IntArray
from pdmopt.features.derived.sensors import DERIVED_DEFAULTS, suggest_derived
from pdmopt.features.filters import position_in_unit, smooth
from pdmopt.features.health import Health
from pdmopt.features.space import Space
from pdmopt.features.targets import Labels, LogRulTarget, class_probabilities
from pdmopt.fleet.fleet import Fleet, Timeline
from pdmopt.forecasts.forms import Forecast, Probabilities
from pdmopt.models.base import Configured

_DEVICE = torch.device("cuda" if torch.cuda.is_available() else "cpu")
_STEPS_PER_LIFE = 40
_CELLS_PER_BATCH = 200_000


def _tensor(array: np.ndarray) -> Tensor:
    return torch.tensor(array, device=_DEVICE)


class _Network(nn.Module):
    def __init__(self, inputs: int, widths: list[int], outputs: int) -> None:
        super().__init__()
        sizes = zip([inputs, *widths[:-1]], widths, strict=True)
        self.layers = nn.ModuleList(nn.LSTM(a, b, batch_first=True) for a, b in sizes)
        self.head = nn.Linear(widths[-1], outputs)

    def forward(self, sequences: Tensor, dropout: float = 0.0) -> Tensor:
        for layer in self.layers:
            sequences = functional.dropout(layer(sequences)[0], dropout, training=dropout > 0)
        output: Tensor = self.head(sequences)
        return output


class _Recurrent(Configured, ABC):
    """Seeded training, and saving, for both forms."""

    _health: Health

    @abstractmethod
    def _build(self) -> _Network: ...

    def _train(self, batch_loss: Callable[[], Tensor]) -> None:
        with torch.random.fork_rng():
            torch.manual_seed(self.task.seed)
            self._network = self._build().to(_DEVICE)
            steps = self.params["steps"]
            peak = self.params["learning_rate"]
            optimizer = torch.optim.AdamW(self._network.parameters(), peak)
            for step in range(steps):
                optimizer.param_groups[0]["lr"] = peak * min((step + 1) / 10, 1 - step / steps)
                optimizer.zero_grad()
                torch.autograd.backward(batch_loss())
                nn.utils.clip_grad_norm_(self._network.parameters(), 1.0)
                optimizer.step()

    def get_state(self) -> State:
        weights = {k: v.cpu().numpy() for k, v in self._network.state_dict().items()}
        return {"health": self._health.get_state(), "weights": weights}

    def set_state(self, state: State) -> None:
        self._health = Health.from_state(state["health"])
        self._network = self._build().to(_DEVICE)
        self._network.load_state_dict({k: _tensor(v) for k, v in state["weights"].items()})


class HistoryLstm(_Recurrent):
    """Runs once over each whole history and classifies at every step.

    A long history is smoothed and split into `stride` interleaved sequences, which keeps them
    short and still gives every reading its forecast. The log-RUL target is learnt
    alongside the classes, since it teaches more per row.
    """

    name = "lstm"
    defaults: ClassVar[dict[str, Any]] = DERIVED_DEFAULTS | {
        "inputs": "indices",
        "width": 24,
        "steps": 250,
        "learning_rate": 0.02,
        "input_noise": 0.02,
    }

    @staticmethod
    def suggest(space: Space) -> dict[str, Any]:
        return suggest_derived(space) | {
            "inputs": space.suggest_categorical("inputs", ["indices", "sensors"]),
            "width": space.suggest_int("width", 8, 48, log=True),
            "steps": space.suggest_int("steps", 120, 400, log=True),
            "learning_rate": space.suggest_float("learning_rate", 0.005, 0.04, log=True),
            "input_noise": space.suggest_float("input_noise", 0.005, 0.2, log=True),
        }

    @property
    def _stride(self) -> int:
        return max(round(self._health.life_readings / _STEPS_PER_LIFE), 1)

    def _build(self) -> _Network:
        sensors = len(self._health.scaling.columns)
        indices = self._health.maps.shape[2]
        inputs = 1 + 2 * (sensors if self.params["inputs"] == "sensors" else indices)
        return _Network(inputs, [self.params["width"]], len(self.task.horizons) + 1)

    def _inputs(self, fleet: Fleet) -> Float32Array:
        timeline = fleet.timeline
        health = self._health
        if self.params["inputs"] == "sensors":
            values = health.scaled(fleet)
        else:
            values = 2 * health.indices(fleet).astype(np.float32)
        levels = (smooth(values, timeline, self._stride * factor) for factor in (0.6, 1.6))
        return np.column_stack((*levels, health.ages(fleet) / health.life)).astype(np.float32)

    def _sequences(self, timeline: Timeline) -> tuple[IntArray, IntArray]:
        """Each sequence's first row and its length."""
        first = np.flatnonzero(position_in_unit(timeline) < self._stride)
        rows_left = timeline.offsets[timeline.unit_of_row[first] + 1] - first
        return first, -(-rows_left // self._stride)

    def _padded(self, first: IntArray, lengths: IntArray) -> tuple[IntArray, np.ndarray]:
        """The sequences' rows, padded to one length, and which of them are not padding."""
        steps = np.arange(lengths.max())
        real = steps < lengths[:, None]
        return first[:, None] + steps * self._stride * real, real

    def fit(self, fleet: Fleet) -> None:
        timeline = fleet.timeline
        horizons = self.task.horizons
        self._health = Health.for_model(fleet, self.task, self.params)
        log_rul = LogRulTarget.of(self.task, self._health.life)
        inputs = _tensor(self._inputs(fleet))
        labels = Labels(timeline, self.task)
        rul = log_rul.remaining(fleet, self.task)
        classes = [labels.fails_within(horizon) for horizon in horizons]
        targets = _tensor(np.column_stack([*classes, np.nan_to_num(log_rul.target(rul))])).float()
        known = np.column_stack([*map(labels.known, horizons), ~np.isnan(rul)])
        weights = _tensor(known).float()
        first, lengths = self._sequences(timeline)
        # Where failures are rare, batches would otherwise hold none.
        failed = timeline.failed[timeline.unit_of_row[first]]
        emphasis = np.where(failed, max(1.0, (~failed).sum() / failed.sum()), 1.0)
        rng = np.random.default_rng(self.task.seed)
        batches = iter(
            rng.choice(len(first), (self.params["steps"], 24), p=emphasis / emphasis.sum())
        )

        def batch_loss() -> Tensor:
            batch = next(batches)
            rows, real = map(_tensor, self._padded(first[batch], lengths[batch]))
            noisy = inputs[rows]
            noisy += self.params["input_noise"] * torch.randn_like(noisy)
            output = self._network(noisy)
            target = targets[rows]
            classes = functional.binary_cross_entropy_with_logits(
                self._logits(output), target[..., :-1], reduction="none"
            )
            regression = 10 * (output[..., -1:] - target[..., -1:]) ** 2
            weight = weights[rows] * real[..., None]
            return (torch.cat((classes, regression), -1) * weight).sum() / real.sum()

        self._train(batch_loss)

    def _logits(self, output: Tensor) -> Tensor:
        """Each horizon's logit is a learnt correction to what the log-RUL target implies."""
        log_rul = LogRulTarget.of(self.task, self._health.life)
        limits = _tensor(log_rul.target(np.array(self.task.horizons))).float()
        return output[..., :-1] + 15 * (limits - output[..., -1:])

    def predict(self, fleet: Fleet) -> Forecast:
        inputs = _tensor(self._inputs(fleet))
        first, lengths = self._sequences(fleet.timeline)
        values = np.empty((fleet.timeline.n_rows, len(self.task.horizons)))
        n_batches = min(len(first) * lengths.max() // _CELLS_PER_BATCH + 1, len(first))
        with torch.no_grad():
            for batch in np.array_split(np.argsort(lengths), n_batches):
                rows, real = self._padded(first[batch], lengths[batch])
                logits = self._logits(self._network(inputs[_tensor(rows)])).cpu().double()
                values[rows[real]] = torch.sigmoid(logits).numpy()[real]
        return Probabilities(self.task.horizons, values)


class WindowLstm(_Recurrent):
    """The paper's form: two stacked layers classify each window of the latest readings."""

    name = "lstm-window"
    defaults: ClassVar[dict[str, Any]] = DERIVED_DEFAULTS | {
        "window": 50,
        "width": 100,
        "dropout": 0.2,
        "steps": 400,
        "learning_rate": 0.003,
    }

    @staticmethod
    def suggest(space: Space) -> dict[str, Any]:
        return suggest_derived(space) | {
            "window": space.suggest_int("window", 10, 60),
            "width": space.suggest_int("width", 16, 128, log=True),
            "dropout": space.suggest_float("dropout", 0.0, 0.4),
            "steps": space.suggest_int("steps", 150, 800, log=True),
            "learning_rate": space.suggest_float("learning_rate", 0.001, 0.01, log=True),
        }

    def _build(self) -> _Network:
        widths = [self.params["width"], self.params["width"] // 2]
        return _Network(len(self._health.scaling.columns), widths, len(self.task.horizons) + 1)

    def _classify(
        self, inputs: Tensor, timeline: Timeline, rows: IntArray, dropout: float
    ) -> Tensor:
        """Before a life has a whole window, its first reading fills the gap."""
        window = rows[:, None] + np.arange(1 - self.params["window"], 1)
        window = np.maximum(window, timeline.offsets[timeline.unit_of_row[rows], None])
        return self._network.forward(inputs[_tensor(window)], dropout)[:, -1]

    def fit(self, fleet: Fleet) -> None:
        timeline = fleet.timeline
        self._health = Health.for_model(fleet, self.task, self.params)
        log_rul = LogRulTarget.of(self.task, self._health.life)
        labels = Labels(timeline, self.task)
        rows, weights = log_rul.classification_rows(labels, limit=200_000)
        inputs = _tensor(self._health.scaled(fleet))
        classes = labels.classes()
        rng = np.random.default_rng(self.task.seed)

        def batch_loss() -> Tensor:
            picks = rng.integers(len(rows), size=64)
            batch = rows[picks]
            weight = _tensor(weights[picks] / weights.mean()).float()
            logits = self._classify(inputs, timeline, batch, self.params["dropout"])
            losses = functional.cross_entropy(logits, _tensor(classes[batch]), reduction="none")
            return (weight * losses).mean()

        self._train(batch_loss)

    def predict(self, fleet: Fleet) -> Forecast:
        timeline = fleet.timeline
        inputs = _tensor(self._health.scaled(fleet))
        batches = np.array_split(np.arange(timeline.n_rows), timeline.n_rows // 512 + 1)
        with torch.no_grad():
            logits = torch.cat([self._classify(inputs, timeline, rows, 0.0) for rows in batches])
        shares = torch.softmax(logits.cpu().double(), dim=1).numpy()
        return class_probabilities(shares, np.arange(shares.shape[1]), self.task)
