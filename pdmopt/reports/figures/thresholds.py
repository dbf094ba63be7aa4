"""Cost against the thresholds on the training lives: a curve, or for ordering a heat map."""

import numpy as np
from scipy.special import expit

from pdmopt.arrays import FloatArray
from pdmopt.objectives.replay import Replay
from pdmopt.optimizer.thresholds.search import ThresholdSearch
from pdmopt.policies.base import Policy
from pdmopt.policies.registry import paper_policy
from pdmopt.reports.figures.figure import (
    BLUE,
    INK,
    ORANGE,
    RED,
    Figure,
    Spec,
    axis,
    numbers,
    trace,
    upright_line,
)
from pdmopt.reports.figures.scales import FEW_TICKS, CostScale, chance, log_odds, probability_axis
from pdmopt.reports.wording import amount, metric_name, percent
from pdmopt.studies.results import FinishedStudy

_MIN_LOG_ODDS_RANGE = 10.0
_HEAT = [[0, "#f7fbff"], [0.25, "#a9cfe8"], [0.55, "#5d7fbd"], [0.8, "#7b3f8f"], [1, "#5c0f2e"]]


def searchable_policy(study: FinishedStudy) -> Policy:
    """The winning policy if its thresholds can be searched, or else the paper's, for reference."""
    policy = study.rule.policy
    return policy if policy.solvable else paper_policy(study.plan.setting)


def threshold_figure(study: FinishedStudy) -> Figure:
    costs = _CostSurface(study)
    return _heat_map(costs) if study.plan.setting.ordering else _curve(costs)


class _CostSurface:
    """The unsmoothed objective, replayed as the study's trials replay it."""

    def __init__(self, study: FinishedStudy) -> None:
        plan = study.plan
        timeline, forecast = study.train
        self.metric = plan.metric
        policy = searchable_policy(study)
        averaged = plan.method.phase_averaged
        replay = Replay(timeline, plan.setting, plan.estimand, phase_averaged=averaged)
        self._ledger = replay.ledger
        self._search = ThresholdSearch(policy, forecast, replay)
        self.marks = {"untuned": [plan.setting.cost_ratio] * len(policy.thresholds)}
        if policy is study.rule.policy:
            self.marks["chosen"] = list(study.rule.thresholds.values())

    def log_odds_grid(self, step: float) -> FloatArray:
        """An even grid of log-odds that reaches beyond the marked thresholds."""
        marked = log_odds(list(self.marks.values()))
        low = min(-_MIN_LOG_ODDS_RANGE, marked.min() - 1)
        high = max(_MIN_LOG_ODDS_RANGE, marked.max() + 1)
        return np.arange(np.floor(low), np.ceil(high) + step / 2, step)

    def on_grid(self, axes: list[FloatArray]) -> tuple[FloatArray, FloatArray]:
        """The objective and the share of lives that fail; NaN where no cycle is seen to end."""
        totals = self._search.totals(axes)
        ledger = self._ledger
        known = (totals.weight > ledger.least_weight) & (totals.weight <= ledger.most_weight)
        weight = np.where(known & (totals.length > 0), totals.weight, np.nan)
        rate = (totals.cost / weight) / (totals.length / weight)
        return np.vectorize(self._ledger.objective)(rate), np.maximum(totals.failures, 0) / weight

    def at(self, thresholds: list[float]) -> float:
        return float(self.on_grid([np.array([each]) for each in thresholds])[0].item())

    def text(self, thresholds: list[float], value: float) -> str:
        where = " and ".join(map(chance, thresholds))
        return f"{where}<br>{metric_name(self.metric)} {amount(value, self.metric)}"


def _mark(name: str, x: FloatArray, y: FloatArray, hover: str) -> Spec:
    symbol, color = ("circle", BLUE) if name == "chosen" else ("diamond", ORANGE)
    marker = {"symbol": symbol, "color": color, "size": 13, "line": {"color": "white", "width": 2}}
    return trace(name, x, y, [hover], mode="markers", marker=marker, cliponaxis=False)


def _curve(costs: _CostSurface) -> Figure:
    marked = log_odds(list(costs.marks.values()))
    odds = np.unique(np.append(costs.log_odds_grid(0.05), marked))
    values, shares = costs.on_grid([expit(odds)])
    scale = CostScale.spanning(costs.metric, values)
    hover = [
        f"{costs.text([threshold], value)}<br>{percent(share)} of lives fail"
        for threshold, value, share in zip(expit(odds), values, shares, strict=True)
    ]
    line = {"mode": "lines", "showlegend": False}
    failing = {"yaxis": "y2", "fill": "tozeroy", "line": {"color": RED, "width": 1.5}}
    data = [
        trace("cost", odds, scale.place(values), hover, line={"color": INK, "width": 2}, **line),
        trace("failures", odds, 100 * shares, hover, **failing, **line),
    ]
    for name, thresholds in costs.marks.items():
        value = costs.at(thresholds)
        text = costs.text(thresholds, value)
        data.append(_mark(name, log_odds(thresholds), scale.place([value]), text))
    layout = {
        "height": 460,
        "showlegend": True,
        "xaxis": probability_axis("Replace at this failure probability, %") | {"anchor": "y2"},
        "yaxis": scale.axis() | {"domain": [0.29, 1], "rangemode": "tozero"},
        "yaxis2": axis("Failing, %") | {"domain": [0, 0.22], "rangemode": "nonnegative"},
        "shapes": [upright_line(float(marked[-1, 0]))],
    }
    return Figure(data, layout)


def _heat_map(costs: _CostSurface) -> Figure:
    odds = costs.log_odds_grid(0.5)
    grid = expit(odds)
    # The search gives [order, replace]; a heat map's rows run along y.
    values = costs.on_grid([grid, grid])[0].T
    scale = CostScale.spanning(costs.metric, values)
    title = {"text": scale.axis()["title"]["text"], "side": "right"}
    heat = {
        "type": "heatmap",
        "name": "cost",
        "x": numbers(odds),
        "y": numbers(odds),
        "z": [numbers(row) for row in scale.place(values)],
        "hoverinfo": "text",
        "hovertext": [
            [costs.text([p_order, p_rep], value) for p_order, value in zip(grid, row, strict=True)]
            for p_rep, row in zip(grid, values, strict=True)
        ],
        "colorscale": _HEAT,
        "colorbar": {"title": title, "thickness": 10, "outlinewidth": 0, "xpad": 2} | scale.ticks(),
    }
    data: list[Spec] = [heat]
    for name, thresholds in costs.marks.items():
        x, y = log_odds(thresholds)
        data.append(_mark(name, x, y, costs.text(thresholds, costs.at(thresholds))))
    limits = {"range": [odds[0] - 0.25, odds[-1] + 0.25], "showgrid": False, "ticks": "outside"}
    layout = {
        "height": 460,
        "showlegend": True,
        "xaxis": probability_axis("Order at this probability, %", FEW_TICKS) | limits,
        "yaxis": probability_axis("Replace at this probability, %") | limits,
    }
    return Figure(data, layout)
