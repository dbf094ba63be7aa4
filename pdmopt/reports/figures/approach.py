"""How sensors behave as failure approaches."""

from dataclasses import dataclass

import numpy as np
from scipy.special import stdtr
from scipy.stats import rankdata

from pdmopt.arrays import BoolArray, FloatArray, IntArray, evenly_spaced
from pdmopt.features.scaling import Scaling
from pdmopt.fleet.fleet import Fleet
from pdmopt.reports.figures.figure import BLUE, PALE, RED, Figure, Spec, axis, trace
from pdmopt.reports.figures.survival import BAND

_MOST_LIVES = 1000
_MOST_VALUES = 20_000_000
# A warning may come in the last readings, or build up over much of a life.
_HORIZONS = (0.0, 0.05, 0.25)
# The significance level over all sensors and horizons (Bonferroni).
_ALPHA = 0.01
_FEWEST_LIVES = 3
_EXAMPLES = 5
# The points of a plot, as shares of its span: closer together near the failure.
_POINTS = np.linspace(0, 1, 60) ** 1.6


@dataclass(frozen=True)
class Signal:
    """`strength` is |2 AUC - 1| for telling the readings near a failure from the others."""

    sensor: str
    strength: float
    is_clear: bool


class Approach:
    """The readings of lives that failed, by the time left.

    Attributes:
        regimes: The columns whose levels move the sensors. If there are any, the readings are
            standardized within each regime, as the models have them.
    """

    def __init__(self, fleet: Fleet) -> None:
        failed = np.flatnonzero(fleet.timeline.failed)
        lengths = np.diff(fleet.timeline.offsets)
        most_that_fit = (
            _MOST_VALUES * len(failed) // max(lengths[failed].sum() * len(fleet.sensors), 1)
        )
        sample = fleet.select(evenly_spaced(failed, min(_MOST_LIVES, max(most_that_fit, 20))))
        self.fleet, self.regimes = _within_regimes(sample)
        self.timeline = timeline = self.fleet.timeline
        spans = timeline.remaining[timeline.offsets[:-1]]
        self.span = float(np.quantile(spans, 0.6)) if len(spans) else 0.0

    def signals(self) -> list[Signal]:
        """Strongest first. The reading at the failure itself does not count."""
        timeline = self.timeline
        rows = np.flatnonzero(~timeline.at_failure)
        if timeline.n_units < _FEWEST_LIVES or not len(rows):
            return []
        remaining = timeline.remaining[rows]
        life = timeline.unit_of_row[rows]
        is_last = np.diff(life, append=-1) != 0
        windows = [is_last | (remaining <= share * self.span) for share in _HORIZONS]
        n_tests = len(windows) * len(self.fleet.sensors)
        found = []
        for index, sensor in enumerate(self.fleet.sensors):
            values = self.fleet.readings[rows, index]
            known = ~np.isnan(values)
            ranks = rankdata(values[known])
            strength = max(_separation(ranks, near[known]) for near in windows)
            p_value = min(_p_value(ranks, life[known], near[known]) for near in windows)
            if strength > 1e-9:
                found.append(Signal(sensor, strength, p_value * n_tests < _ALPHA))
        return sorted(found, key=lambda signal: (not signal.is_clear, -signal.strength))

    def figure(self, sensor: str, time_unit: str) -> Figure:
        timeline = self.timeline
        values = self.fleet.readings[:, self.fleet.sensors.index(sensor)].astype(np.float64)
        known = ~np.isnan(values)
        left, by_life = self._latest(values, np.flatnonzero(known & ~timeline.at_failure))
        low, middle, high = np.nanquantile(by_life, (0.1, 0.5, 0.9), axis=0)
        # For counts of rare events the median is constant, so show the mean.
        use_mean = len(np.unique(middle)) <= 2
        usual = np.nanmean(by_life, axis=0) if use_mean else middle
        name = "mean" if use_mean else "median"
        hover = [
            f"{name} {y:.4g}, {x:.4g}{time_unit} before" for x, y in zip(left, usual, strict=True)
        ]
        edge = {"mode": "lines", "line": {"width": 0}, "showlegend": False}
        data = [
            *([] if use_mean else [_examples(left, by_life)]),
            trace("low", left, low, None, **edge),
            trace("high", left, high, None, fill="tonexty", fillcolor=BAND, **edge),
            trace(name, left, usual, hover, mode="lines", line={"color": BLUE, "width": 2.5}),
        ]
        levels = [*low, *high, *usual]
        if len(final := values[known & timeline.at_failure]):
            levels.append(final.mean() if use_mean else np.median(final))
            marker = {"symbol": "x", "color": RED, "size": 9}
            text = [f"{name} {levels[-1]:.4g} at failure"]
            data.append(trace("at failure", [0], levels[-1:], text, mode="markers", marker=marker))
        margin = 0.15 * float(np.ptp(levels)) if levels else 0
        limits = [float(min(levels) - margin), float(max(levels) + margin)] if margin else None
        title = f"{'Days' if time_unit else 'Time'} before failure"
        layout = {
            "height": 270,
            "showlegend": True,
            "xaxis": axis(title) | {"range": [self.span, -0.03 * self.span]},
            "yaxis": axis() | {"range": limits},
        }
        return Figure(data, layout)

    def _latest(self, values: FloatArray, rows: IntArray) -> tuple[FloatArray, FloatArray]:
        """Times before failure, and each life's latest value by then; shape (lives, times)."""
        lives = np.split(rows, np.flatnonzero(np.diff(self.timeline.unit_of_row[rows])) + 1)
        remaining = self.timeline.remaining
        nearest = np.quantile([remaining[own[-1]] for own in lives], 0.5, method="lower")
        left = nearest + max(self.span - nearest, 0) * _POINTS
        by_life = np.empty((len(lives), len(left)))
        for index, own in enumerate(lives):
            n_read = np.searchsorted(-remaining[own], -left * (1 - 1e-9), side="right")
            by_life[index] = np.append(np.nan, values[own])[n_read]
        seen = ~np.isnan(by_life).all(axis=0)
        return left[seen], by_life[:, seen]


def _within_regimes(fleet: Fleet) -> tuple[Fleet, list[str]]:
    if fleet.timeline.n_units < _FEWEST_LIVES or not fleet.sensors:
        return fleet, []
    scaling = Scaling.fit(fleet.before_failure())
    if not scaling.regime_columns:
        return fleet, []
    names = tuple(fleet.sensors[column] for column in scaling.columns)
    regimes = [names[column] for column in scaling.regime_columns]
    return Fleet(fleet.timeline, names, scaling.transform(fleet)), regimes


def _examples(left: FloatArray, by_life: FloatArray) -> Spec:
    chosen = by_life[evenly_spaced(np.arange(len(by_life)), _EXAMPLES)]
    y = np.column_stack((chosen, np.full(len(chosen), np.nan)))
    x = np.tile(np.append(left, np.nan), len(chosen))
    return trace("some lives", x, y, None, mode="lines", line={"color": PALE, "width": 0.8})


def _separation(ranks: FloatArray, near: BoolArray) -> float:
    if near.all() or not near.any():
        return 0.0
    return float(2 * abs(ranks[near].mean() - ranks[~near].mean()) / len(ranks))


def _p_value(ranks: FloatArray, life: IntArray, near: BoolArray) -> float:
    """The paired t-test of each life's readings `near` failure against its others."""
    size = int(life.max(initial=0)) + 1
    counts = [np.bincount(life[part], minlength=size) for part in (near, ~near)]
    sums = [np.bincount(life[part], ranks[part], minlength=size) for part in (near, ~near)]
    both = (counts[0] > 0) & (counts[1] > 0)
    changes = sums[0][both] / counts[0][both] - sums[1][both] / counts[1][both]
    if len(changes) < _FEWEST_LIVES:
        return 1.0
    # Ranks differ by at least 1, so a smaller standard deviation means nothing.
    t = abs(changes.mean()) / max(changes.std(ddof=1), 1.0) * np.sqrt(len(changes))
    return float(2 * stdtr(len(changes) - 1, -t))
