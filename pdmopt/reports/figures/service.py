"""A rule in service over time: failures, cost, lengths of life, and the sensors."""

import numpy as np

from pdmopt.arrays import FloatArray, evenly_spaced
from pdmopt.monitoring.drift import Drift
from pdmopt.monitoring.outcomes import Outcomes
from pdmopt.monitoring.service_records import ServiceRecords
from pdmopt.reports.figures.figure import (
    BLUE,
    GREEN,
    GREY,
    INK,
    ORANGE,
    RED,
    Figure,
    Spec,
    axis,
    label,
    trace,
)

_HEIGHT = 270
_BAND = "rgba(29, 128, 96, 0.14)"
_BAND_POINTS = 25
_MAX_LIVES = 1500


def totals_figures(outcomes: Outcomes) -> dict[str, Figure]:
    """The failures and the cost so far, against the promise and its range."""
    records = outcomes.records
    timeline = records.timeline
    cp, cc = records.bundle.setting.costs_of(timeline.machines)
    actual = {
        "failures": timeline.failed.astype(np.float64),
        "cost": cp * timeline.replaced + cc * timeline.failed,
    }
    points = evenly_spaced(np.arange(len(records.edges)), _BAND_POINTS)
    served = _so_far(records.service(timeline.end_time))[points]
    promise = outcomes.promise
    promised = [promise.totals(time, cp.mean(), cc.mean()) for time in served] if promise else []
    figures = {}
    for name, amounts in actual.items():
        data = []
        if promised:
            value, low, high = np.transpose([each[name] for each in promised])
            times = records.edges[points]
            data += _band("range", records, times, low, high)
            data.append(_curve("promised", records, times, value, color=GREEN, dash="dash"))
        so_far = _so_far(records.count(records.calendar.ended, amounts))
        data.append(_curve("actual", records, records.edges, so_far, color=INK, shape="hv"))
        if name == "failures":
            missed = _so_far(outcomes.missed)
            data.append(_curve("missed", records, records.edges, missed, color=RED, shape="hv"))
        figures[name] = _figure(records, data, f"{name} so far")
    return figures


def lives_figure(outcomes: Outcomes) -> Figure | None:
    """The age of each part that failed or was replaced. None if no such age is known."""
    records = outcomes.records
    timeline = records.timeline
    cycles = outcomes.cycles
    groups = {
        "on the call": (cycles.followed, BLUE, "circle"),
        "without a call": (cycles.unasked, GREY, "circle-open"),
        "call not followed": (cycles.ignored & ~timeline.running, ORANGE, "diamond"),
        "missed failure": (cycles.missed, RED, "x"),
    }
    data = []
    for name, (own, color, symbol) in groups.items():
        lives = evenly_spaced(np.flatnonzero(own & records.history.age_known), _MAX_LIVES)
        if len(lives):
            ages = timeline.end_time[lives]
            hover = [f"{label(timeline.machines[i])}: {timeline.end_time[i]:.4g}" for i in lives]
            marks = {"mode": "markers", "marker": {"color": color, "symbol": symbol, "size": 7}}
            times = _times(records, records.calendar.ended[lives])
            data.append(trace(name, [], ages, hover, **marks) | {"x": times})
    if not data:
        return None
    if promise := outcomes.promise:
        ends = records.edges[[0, -1]]
        life = np.full(2, promise.life)
        data.append(_curve("promised mean", records, ends, life, color=GREEN, dash="dash"))
    unit = records.bundle.layout.time_unit.strip()
    figure = _figure(records, data, f"age in {unit}" if unit else "age")
    # On a phone, the legend takes five lines.
    return Figure(data, figure.layout | {"height": _HEIGHT + 70})


def sensor_figure(drift: Drift, column: int, score: int) -> Figure:
    """The fleet's mean of one score on healthy parts, within its limits."""
    records = drift.records
    periods = np.flatnonzero(drift.is_tested[:, score, column])
    times = records.edges[1:][periods]
    means = drift.fleet_means.means[periods, score, column]
    low, high = drift.limits.band[:, score, column]
    widths = drift.widths[periods, score, column]
    data = _band("limits", records, times, low - widths, high + widths)
    data.append(_curve("fleet mean", records, times, means, color=INK))
    on = drift.alarms[periods, column]
    marks = {"mode": "markers", "marker": {"color": RED, "size": 6}}
    data.append(trace("alarm", [], means[on], None, **marks) | {"x": _times(records, times[on])})
    title = ("shift, in SDs", "change of spread, in SDs", "rise in the share missing")[score]
    figure = _figure(records, data, title)
    return Figure(data, figure.layout | {"height": 200, "showlegend": False})


def _so_far(by_period: FloatArray) -> FloatArray:
    return np.append(0.0, np.cumsum(by_period))


def _times(records: ServiceRecords, times: FloatArray) -> list[str] | list[float]:
    labels = [records.label(time) for time in times]
    return labels if records.clock.dated else list(map(float, labels))


def _curve(
    name: str, records: ServiceRecords, times: FloatArray, y: FloatArray, **line: object
) -> Spec:
    x = _times(records, times)
    hover = [f"{name} at {time}: {value:,.4g}" for time, value in zip(x, y, strict=True)]
    return trace(name, [], y, hover, mode="lines", line=line) | {"x": x}


def _band(
    name: str, records: ServiceRecords, times: FloatArray, low: FloatArray, high: FloatArray
) -> list[Spec]:
    lower, upper = (_curve(name, records, times, each, width=0) for each in (low, high))
    return [lower | {"showlegend": False}, upper | {"fill": "tonexty", "fillcolor": _BAND}]


def _figure(records: ServiceRecords, data: list[Spec], title: str) -> Figure:
    name = "" if records.clock.dated else "time" if records.on_calendar else "age"
    xaxis = axis(name) | {"nticks": 4, "tickangle": 0}
    yaxis = axis(title) | {"rangemode": "tozero"}
    return Figure(data, {"height": _HEIGHT, "xaxis": xaxis, "yaxis": yaxis, "showlegend": True})
