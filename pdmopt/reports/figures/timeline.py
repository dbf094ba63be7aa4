"""What the rule does to each judged unit."""

import numpy as np

from pdmopt.arrays import BoolArray, FloatArray, IntArray
from pdmopt.reports.figures.figure import (
    BLUE,
    GREY,
    INK,
    ORANGE,
    PALE,
    RED,
    Figure,
    Spec,
    axis,
    label,
    segments,
    trace,
)
from pdmopt.reports.findings import Findings

_MAX_NAMED = 40


class Fates:
    """Each judged unit's life under the rule, on the real decision grid."""

    def __init__(self, findings: Findings) -> None:
        self.line = findings.timeline
        replay = findings.replay
        self.time_unit = findings.plan.layout.time_unit
        actions = findings.evidence.rule.actions(findings.forecast, replay)
        replace_time = np.minimum(actions.replace_time, replay.ledger.latest_age)
        self.replaced = replay.ledger.in_time(replace_time)
        self.failed = ~self.replaced & self.line.failed
        self.running = ~self.replaced & ~self.line.failed
        self.length = np.minimum(replace_time, self.line.end_time)
        never = np.full(self.line.n_units, np.inf)
        self.order_time = never if actions.order_time is None else actions.order_time
        self.ordered = self.order_time <= self.length + replay.ledger.slack

    def listed(self, limit: int) -> IntArray:
        """Failed, replaced, then running units, each by age. Failures are the last to be cut."""
        order = np.lexsort((self.line.end_time, self.replaced + 2 * self.running))
        failures, others = np.split(order, [self.failed.sum()])
        failures = _thinned(failures, max(limit // 2, limit - len(others)))
        return np.concatenate((failures, _thinned(others, limit - len(failures))))


def _thinned(units: IntArray, limit: int) -> IntArray:
    return units[np.linspace(0, len(units) - 1, min(limit, len(units))).round().astype(np.int64)]


def timeline_figure(lives: Fates, limit: int) -> Figure:
    timeline = lives.line
    units = lives.listed(limit)
    rows = np.arange(len(units))
    named = len(units) <= _MAX_NAMED
    pitch = 20.0 if named else max(560 / len(units), 1.5)
    size, width = (9, 3.0) if named else (6, min(pitch / 2, 3.0))

    def events(name: str, which: BoolArray, ages: FloatArray, symbol: str, color: str) -> Spec:
        shown = units[which[units]]
        hover = [
            f"{label(timeline.units[u])}: {name} at {ages[u]:g}{lives.time_unit}" for u in shown
        ]
        marker = {"symbol": symbol, "color": color, "size": size}
        return trace(name, ages[shown], rows[which[units]], hover, mode="markers", marker=marker)

    length = lives.length[units]
    end = timeline.end_time[units]
    cut = lives.replaced[units]
    entry = np.minimum(np.nan_to_num(timeline.entry[units]), length)
    served = segments("in service", entry, length, rows, {"color": PALE, "width": width})
    unused = segments("unused", length[cut], end[cut], rows[cut], {"color": INK, "width": 0.7})
    marks = [
        events("record ends", timeline.running, timeline.end_time, "circle-open", GREY),
        events(
            "replaced in the records", timeline.replaced, timeline.end_time, "square-open", GREY
        ),
        events(
            "would have failed",
            lives.replaced & timeline.failed,
            timeline.end_time,
            "x-thin-open",
            INK,
        ),
        events("spare ordered", lives.ordered, lives.order_time, "diamond", ORANGE),
        events("replaced", lives.replaced, lives.length, "circle", BLUE),
        events("failed in service", lives.failed, timeline.end_time, "x", RED),
    ]
    for small in marks[:3]:
        small["marker"]["size"] = 6 if named else 3
    data = [each | {"showlegend": False} for each in (served, unused)]
    names = [label(timeline.units[unit], 14) for unit in units] if named else []
    ticks = {"tickvals": list(range(len(names))), "ticktext": names, "showticklabels": named}
    edge = max(0.7, 6 / pitch)
    layout = {
        "height": round(120 + pitch * len(units)),
        "showlegend": True,
        "xaxis": axis("Age, days" if lives.time_unit else "Age") | {"rangemode": "tozero"},
        "yaxis": axis("Unit") | ticks | {"showgrid": False, "range": [rows[-1] + edge, -edge]},
    }
    return Figure(data + [each for each in marks if each["x"]], layout)
