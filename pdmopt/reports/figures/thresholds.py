"""Cost against the thresholds on the training units: a curve, or for ordering a heat map."""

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
from pdmopt.reports.figures.scales import FEW_MARKS, CostScale, chance, odds_axis, odds_of
from pdmopt.reports.wording import amount, metric_name, percent
from pdmopt.studies.results import FinishedStudy

_USUAL_ODDS = 10.0
_HEAT = [[0, "#f7fbff"], [0.25, "#a9cfe8"], [0.55, "#5d7fbd"], [0.8, "#7b3f8f"], [1, "#5c0f2e"]]


def searchable_policy(evidence: FinishedStudy) -> Policy:
    """The winning policy if its thresholds can be searched, or else the paper's, for reference."""
    policy = evidence.rule.policy
    return policy if policy.solvable else paper_policy(evidence.plan.setting)


def threshold_figure(evidence: FinishedStudy) -> Figure:
    costs = _Costs(evidence)
    return _heat_map(costs) if evidence.plan.setting.ordering else _curve(costs)


class _Costs:
    """The unsmoothed objective, replayed as the study's trials replay it."""

    def __init__(self, evidence: FinishedStudy) -> None:
        plan = evidence.plan
        (line, forecast) = evidence.train
        rule = evidence.rule
        self.metric = plan.metric
        policy = searchable_policy(evidence)
        averaged = plan.method.phase_averaged
        replay = Replay(line, plan.setting, plan.estimand, phase_averaged=averaged)
        self._ledger = replay.ledger
        self._search = ThresholdSearch(policy, forecast, replay)
        self.marks = {"untuned": [plan.setting.cost_ratio] * len(policy.thresholds)}
        if policy is rule.policy:
            self.marks["chosen"] = list(rule.thresholds.values())

    def odds(self, step: float) -> FloatArray:
        """An even grid of log-odds that reaches beyond the marked thresholds."""
        marked = odds_of(list(self.marks.values()))
        low = min(-_USUAL_ODDS, marked.min() - 1)
        high = max(_USUAL_ODDS, marked.max() + 1)
        return np.arange(np.floor(low), np.ceil(high) + step / 2, step)

    def on(self, axes: list[FloatArray]) -> tuple[FloatArray, FloatArray]:
        """The objective and the share of units that fail; NaN where no cycle is seen to end."""
        totals = self._search.totals(axes)
        weight = np.where(
            (totals.weight > self._ledger.least_weight) & (totals.length > 0), totals.weight, np.nan
        )
        rate = (totals.cost / weight) / (totals.length / weight)
        return np.vectorize(self._ledger.objective)(rate), np.maximum(totals.failures, 0) / weight

    def at(self, thresholds: list[float]) -> float:
        return float(self.on([np.array([each]) for each in thresholds])[0].item())

    def text(self, thresholds: list[float], value: float) -> str:
        where = " and ".join(map(chance, thresholds))
        return f"{where}<br>{metric_name(self.metric)} {amount(value, self.metric)}"


def _mark(name: str, x: FloatArray, y: FloatArray, hover: str) -> Spec:
    symbol, color = ("circle", BLUE) if name == "chosen" else ("diamond", ORANGE)
    marker = {"symbol": symbol, "color": color, "size": 13, "line": {"color": "white", "width": 2}}
    return trace(name, x, y, [hover], mode="markers", marker=marker, cliponaxis=False)


def _curve(costs: _Costs) -> Figure:
    marked = odds_of(list(costs.marks.values()))
    odds = np.unique(np.append(costs.odds(0.05), marked))
    values, shares = costs.on([expit(odds)])
    scale = CostScale.spanning(costs.metric, values)
    hover = [
        f"{costs.text([threshold], value)}<br>{percent(share)} of units fail"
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
        data.append(_mark(name, odds_of(thresholds), scale.place([value]), text))
    layout = {
        "height": 460,
        "showlegend": True,
        "xaxis": odds_axis("Replace at this chance of failure, %") | {"anchor": "y2"},
        "yaxis": scale.axis() | {"domain": [0.29, 1], "rangemode": "tozero"},
        "yaxis2": axis("Failing, %") | {"domain": [0, 0.22], "rangemode": "nonnegative"},
        "shapes": [upright_line(float(marked[-1, 0]))],
    }
    return Figure(data, layout)


def _heat_map(costs: _Costs) -> Figure:
    odds = costs.odds(0.5)
    grid = expit(odds)
    # The search gives [order, replace]; a heat map's rows run along y.
    values = costs.on([grid, grid])[0].T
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
        x, y = odds_of(thresholds)
        data.append(_mark(name, x, y, costs.text(thresholds, costs.at(thresholds))))
    reach = {"range": [odds[0] - 0.25, odds[-1] + 0.25], "showgrid": False, "ticks": "outside"}
    layout = {
        "height": 460,
        "showlegend": True,
        "xaxis": odds_axis("Order at this chance, %", FEW_MARKS) | reach,
        "yaxis": odds_axis("Replace at this chance, %") | reach,
    }
    return Figure(data, layout)
