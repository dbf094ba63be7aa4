"""The rule, the baselines and other candidates, each with its intervals."""

from collections.abc import Sequence

import numpy as np

from pdmopt.reports.answers import baseline_names
from pdmopt.reports.figures.figure import (
    BLUE,
    GREY,
    ORANGE,
    PALE,
    Figure,
    Spec,
    label,
    segments,
    trace,
)
from pdmopt.reports.figures.scales import CostScale
from pdmopt.reports.findings import Findings
from pdmopt.reports.wording import amount, candidate_name, capitalized, span
from pdmopt.validation.outcome import Candidate

_ROW_HEIGHT = 42


def comparison_figure(findings: Findings, others: Sequence[Candidate]) -> Figure:
    metric = findings.plan.metric
    best = findings.outcome.best
    rows = [(f"The rule ({candidate_name(best)})", findings.score, BLUE)]
    baselines = findings.outcome.baselines
    for key, name in baseline_names(baselines, findings.time_unit).items():
        rows.append((capitalized(name), baselines[key].judged, ORANGE))
    rows += [(candidate_name(each), each.holdout, GREY) for each in others if each.holdout]
    names, scores, colors = zip(*rows, strict=True)
    values = [score.value for score in scores]
    at = np.arange(len(rows))
    unknown = [np.nan, np.nan]
    wide = np.array([score.interval or unknown for score in scores])
    # Where failures occurred, the interval without failures would not contain the estimate.
    narrow = np.array([(not s.n_failures and s.ci_no_failure) or unknown for s in scores])
    scale = CostScale.spanning(metric, values, wide[np.isfinite(wide)])

    low, high = scale.place(wide).T
    data = [segments("95 % interval", low, high, at, {"color": PALE, "width": 3})]
    if np.isfinite(narrow).any():
        low, high = scale.place(narrow).T
        data += [segments("if no failure occurs", low, high, at, {"color": "#8aa4bf", "width": 8})]
    hover = [
        f"{amount(score.value, metric)} ({span(score.interval, metric)})<br>"
        f"{score.n_failures} of {score.n_units} lives failed"
        for score in scores
    ]
    marker = {"color": colors, "size": 12, "line": {"color": "white", "width": 1.5}}
    style = {"mode": "markers", "marker": marker, "showlegend": False}
    data.append(trace("estimate", scale.place(values), at, hover, **style))
    # Names stand above their lines, which leaves a phone's whole width to the axis.
    beside = {"xref": "paper", "x": 0, "xanchor": "left", "yshift": 16, "showarrow": False}
    captions = [
        beside | {"y": row, "text": f"{label(name, 38)}: <b>{amount(value, metric)}</b>"}
        for row, (name, value) in enumerate(zip(names, values, strict=True))
    ]
    stripe: Spec = {"type": "rect", "xref": "paper", "x0": 0, "x1": 1, "layer": "between"}
    stripe |= {"fillcolor": "#1c27330a", "line": {"width": 0}}
    layout = {
        "height": 100 + _ROW_HEIGHT * len(rows),
        "xaxis": scale.axis(dense=False) | {"rangemode": "tozero", "tickangle": 0},
        "yaxis": {"visible": False, "range": [len(rows) - 0.68, -0.68]},
        "annotations": captions,
        "shapes": [stripe | {"y0": row - 0.68, "y1": row + 0.32} for row in range(0, len(rows), 2)],
    }
    return Figure(data, layout)
