"""One unit in service: its risk over time, and the sensors that drive it."""

import numpy as np

from pdmopt.arrays import FloatArray, IntArray
from pdmopt.deciding.decision import Decision
from pdmopt.deciding.reasons.drivers import Driver, history_of
from pdmopt.fleet.windows import evenly
from pdmopt.policies.criticality import TUNED_POWER, scaled_odds
from pdmopt.policies.threshold import STOP
from pdmopt.reports.figures.figure import (
    BLUE,
    GREEN,
    INK,
    ORANGE,
    RED,
    Figure,
    Spec,
    axis,
    numbers,
    trace,
)
from pdmopt.reports.figures.scales import FEW_TICKS, chance, log_odds, probability_axis

_MAX_POINTS = 400
_HEIGHT = 210
_LOWEST_RISK = 1e-6
_NORMAL_BAND = "rgba(29, 128, 96, 0.14)"


class UnitPlots:
    def __init__(self, decision: Decision, unit: int) -> None:
        self._decision = decision
        timeline = decision.timeline
        own = np.arange(*timeline.offsets[unit : unit + 2])
        self._rows: IntArray = evenly(own[::-1], _MAX_POINTS)[::-1]
        self._within = self._rows - own[0]
        self._unit = np.array([unit])
        self._fleet = decision.today.fleet.select(self._unit)
        clock = decision.today.clock
        read_at = decision.today.read_at[self._rows]
        self._labels = clock.labels(read_at, np.full(len(self._rows), unit))
        self._x = self._labels if clock.dated else list(map(float, self._labels))

    def risk(self) -> Figure:
        """A policy without a threshold shows only at which readings its signal is on."""
        bundle = self._decision.bundle
        forecast, signals = bundle.apply(self._decision.history.fleet.select(self._unit))
        setting = bundle.setting
        limits = bundle.rule.values
        replacing = limits.get("p_thres", limits.get("p_rep"))
        curves = [("replace", setting.interval, replacing, signals.replace, RED)]
        if signals.order is not None:
            curves = curves if replacing != 0 else []
            if STOP in limits:
                curves.append(("stop", setting.interval, limits[STOP], signals.urgent, INK))
            ordering = limits.get("p_order")
            curves.append(("order", setting.horizons[-1], ordering, signals.order, ORANGE))
        data = []
        shapes = []
        captions = []
        for action, horizon, limit, signal, color in curves:
            risk = forecast.probability(horizon)[self._within]
            hover = [f"{chance(each)} within {horizon:g}" for each in risk]
            heights = log_odds(np.maximum(risk, _LOWEST_RISK))
            data.append(self._curve(heights, hover, color if setting.ordering else INK))
            marks = {"mode": "markers", "marker": {"color": color, "size": 6}, "hoverinfo": "skip"}
            signalled = np.where(signal[self._within], heights, np.nan)
            data.append(data[-1] | {"y": numbers(signalled)} | marks)
            if limit:
                limit = self._own_threshold(limit)
                height = float(log_odds(limit))
                shapes.append(_level(height, color))
                captions.append(_caption(f"{action} at {chance(limit)}", height, color))
        marks_shown = [mark for mark in FEW_TICKS if 0 < mark < 1]
        return self._figure(data, probability_axis("%", marks_shown), shapes, captions)

    def _own_threshold(self, usual: float) -> float:
        criticality = self._decision.criticality
        if criticality is None:
            return usual
        factor = criticality[self._unit] ** TUNED_POWER
        return float(scaled_odds(np.array([usual]), 1 / factor)[0])

    def sensor(self, driver: Driver) -> Figure:
        profile = self._decision.bundle.profile
        assert profile is not None
        values = history_of(driver, self._fleet, profile)[self._within]
        low, high = driver.normal_range
        band = {"type": "rect", "y0": low, "y1": high, "fillcolor": _NORMAL_BAND, "layer": "below"}
        shapes = [_level(driver.normal, GREEN), _level(0, GREEN) | band | {"line": {"width": 0}}]
        curve = self._curve(values, [f"{value:.6g}" for value in values], BLUE)
        return self._figure([curve], axis(), shapes, [])

    def _curve(self, values: FloatArray, hover: list[str], color: str) -> Spec:
        texts = [f"{time}: {text}" for time, text in zip(self._labels, hover, strict=True)]
        mode = "lines" if len(values) > 1 else "markers"
        drawn = trace("", [], [], texts, mode=mode, line={"color": color, "width": 1.4})
        # Five digits, as in other plots, would flatten a reading such as 2388.06.
        exact = [float(f"{value:.7g}") if np.isfinite(value) else None for value in values]
        return drawn | {"x": self._x, "y": exact, "connectgaps": True}

    def _figure(
        self, data: list[Spec], y: Spec, shapes: list[Spec], captions: list[Spec]
    ) -> Figure:
        layout = {
            "height": _HEIGHT,
            "showlegend": False,
            "margin": {"l": 4, "r": 10, "t": 6, "b": 4},
            "xaxis": axis() | {"nticks": 4, "tickangle": 0},
            "yaxis": y,
            "shapes": shapes,
            "annotations": captions,
        }
        return Figure(data, layout)


def _level(height: float, color: str) -> Spec:
    line = {"color": color, "width": 1, "dash": "dash"}
    ends = {"xref": "paper", "x0": 0, "x1": 1, "y0": height, "y1": height}
    return {"type": "line", "line": line} | ends


def _caption(text: str, height: float, color: str) -> Spec:
    place = {"xref": "paper", "x": 0, "xanchor": "left", "y": height, "yanchor": "bottom"}
    return {"text": text, "showarrow": False, "font": {"color": color, "size": 11}} | place
