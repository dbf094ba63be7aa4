"""Forecast probabilities of failure against how often failure followed."""

import numpy as np

from pdmopt.arrays import FloatArray, IntArray
from pdmopt.features.targets import Labels
from pdmopt.fleet.fleet import Timeline
from pdmopt.forecasts.forms import Forecast
from pdmopt.forecasts.task import Task
from pdmopt.reports.figures.figure import BLUE, GREY, PALE, Figure, axis, numbers, trace
from pdmopt.reports.figures.scales import chance
from pdmopt.studies.results import FinishedStudy

_BIN_EDGES = (0.001, 0.01, 0.03, 0.1, 0.25, 0.5, 0.75, 0.9)
_TICKS = np.array([0, 1, 5, 10, 25, 50, 75, 100])


def reliability(
    timeline: Timeline, forecast: Forecast, horizon: float
) -> tuple[FloatArray, FloatArray, IntArray]:
    """The reliability diagram. Per bin: mean forecast, observed share of failures, and count."""
    labels = Labels(timeline, Task((horizon,)))
    known = labels.known(horizon)
    followed = labels.fails_within(horizon)[known]
    stated = forecast.probability(horizon)[known]
    _, bins, counts = np.unique(
        np.digitize(stated, _BIN_EDGES), return_inverse=True, return_counts=True
    )
    return np.bincount(bins, stated) / counts, np.bincount(bins, followed) / counts, counts


def calibration_figure(study: FinishedStudy) -> Figure:
    diagonal = {"color": PALE, "dash": "dash", "width": 1.5}
    data = [trace("ideal", [0, 1], [0, 1], None, mode="lines", line=diagonal)]
    for name, part, color in (
        ("training lives", study.train, GREY),
        ("held-out lives", study.holdout, BLUE),
    ):
        if part is None:
            continue
        stated, seen, counts = reliability(*part, study.plan.setting.interval)
        hover = [
            f"{count} readings<br>forecast {chance(p)}<br>observed {chance(share)}"
            for p, share, count in zip(stated, seen, counts, strict=True)
        ]
        marker = {"size": numbers(np.clip(3 + 3 * np.log10(counts), 4, 13)), "opacity": 1}
        style = {"mode": "lines+markers", "line": {"color": color, "width": 1.5}, "marker": marker}
        data.append(trace(name, np.sqrt(stated), np.sqrt(seen), hover, **style))
    # Square roots spread out the small probabilities, at which the decisions fall.
    roots = {
        "tickvals": numbers(np.sqrt(_TICKS / 100)),
        "ticktext": [str(tick) for tick in _TICKS],
        "tickangle": 0,
        "range": [-0.03, 1.03],
    }
    layout = {
        "height": 400,
        "xaxis": axis("Forecast probability of failure, %") | roots,
        "yaxis": axis("Failure followed, %") | roots,
    }
    return Figure(data, layout)
