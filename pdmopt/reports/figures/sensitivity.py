"""A sweep over the cost ratio: the costs, and the thresholds that give them."""

import math

import numpy as np

from pdmopt.reports.figures.figure import (
    BLUE,
    GREY,
    ORANGE,
    SERIES,
    Figure,
    Spec,
    axis,
    label,
    trace,
    upright_line,
)
from pdmopt.reports.figures.scales import MANY_TICKS, CostScale, chance, log_odds, probability_axis
from pdmopt.reports.wording import amount, span
from pdmopt.validation.sweep import Sweep

_MAX_TICKS = 9


def _ratio_axis(sweep: Sweep) -> Spec:
    ticks = [row.ratio for row in sweep.rows][:: math.ceil(len(sweep.rows) / _MAX_TICKS)]
    marks = {"type": "log", "tickvals": ticks, "ticktext": [f"{tick:.2g}" for tick in ticks]}
    return axis("Planned cost ÷ cost after failure") | marks


def sweep_figure(sweep: Sweep, own_ratio: float | None = None) -> Figure:
    ratios = [row.ratio for row in sweep.rows]
    metric = sweep.metric
    series = (
        ("best age", [row.age_replacement for row in sweep.rows], ORANGE, "solid"),
        ("untuned threshold", [row.untuned for row in sweep.rows], GREY, "dash"),
        ("tuned", [row.tuned for row in sweep.rows], BLUE, "solid"),
    )
    bounds = np.array([row.tuned.interval or [row.tuned.value] * 2 for row in sweep.rows])
    points = [score.value for _, scores, _, _ in series for score in scores]
    scale = CostScale.spanning(metric, points, bounds)
    outline = scale.place(np.append(bounds[:, 0], bounds[::-1, 1]))
    band = {"mode": "lines", "fill": "toself", "fillcolor": "#1764ab1f", "line": {"width": 0}}
    data = [trace("95 % interval", ratios + ratios[::-1], outline, None, **band)]
    for name, scores, color, dash in series:
        hover = [
            f"{name} at {ratio:.3g}<br>{amount(s.value, metric)} ({span(s.interval, metric)})"
            for ratio, s in zip(ratios, scores, strict=True)
        ]
        placed = scale.place([s.value for s in scores])
        line = {"color": color, "dash": dash}
        data.append(trace(name, ratios, placed, hover, mode="lines+markers", line=line))
    layout = {
        "height": 400,
        "xaxis": _ratio_axis(sweep),
        "yaxis": scale.axis() | {"rangemode": "tozero"},
        "shapes": [] if own_ratio is None else [upright_line(own_ratio)],
    }
    return Figure(data, layout)


def sweep_thresholds_figure(sweep: Sweep) -> Figure:
    ratios = [row.ratio for row in sweep.rows]
    dashed = {"color": GREY, "dash": "dash"}
    data = [trace("untuned", ratios, log_odds(ratios), None, mode="lines", line=dashed)]
    for index, name in enumerate(sweep.rows[0].thresholds):
        values = [row.thresholds[name] for row in sweep.rows]
        style = {"mode": "lines+markers", "line": {"color": SERIES[index % len(SERIES)]}}
        data.append(trace(label(name), ratios, log_odds(values), [*map(chance, values)], **style))
    layout = {"height": 380, "xaxis": _ratio_axis(sweep)}
    return Figure(data, layout | {"yaxis": probability_axis("Threshold, %", MANY_TICKS)})
