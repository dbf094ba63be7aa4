"""What the rule does to each life of the independent check."""

import numpy as np

from pdmopt.arrays import BoolArray, FloatArray, IntArray, evenly_spaced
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


class Endings:
    """How each life ends under the rule, on the real decision grid."""

    def __init__(self, findings: Findings) -> None:
        self.timeline = findings.timeline
        replay = findings.replay
        self.time_unit = findings.time_unit
        actions = findings.study.rule.actions(findings.forecast, replay)
        replace_time = np.minimum(actions.replace_time, replay.ledger.latest_age)
        self.replaced = replay.ledger.in_time(replace_time)
        self.failed = ~self.replaced & self.timeline.failed
        self.running = ~self.replaced & ~self.timeline.failed
        self.length = np.minimum(replace_time, self.timeline.end_time)
        never = np.full(self.timeline.n_units, np.inf)
        self.order_time = never if actions.order_time is None else actions.order_time
        self.ordered = self.order_time <= self.length + replay.ledger.slack

    def listed(self, limit: int) -> IntArray:
        """At most `limit` lives: failed (with priority), replaced, then running, each by age."""
        order = np.lexsort((self.timeline.end_time, self.replaced + 2 * self.running))
        failures, others = np.split(order, [self.failed.sum()])
        failures = evenly_spaced(failures, max(limit // 2, limit - len(others)))
        return np.concatenate((failures, evenly_spaced(others, limit - len(failures))))


def timeline_figure(lives: Endings, limit: int) -> Figure:
    timeline = lives.timeline
    units = lives.listed(limit)
    rows = np.arange(len(units))
    named = len(units) <= _MAX_NAMED
    pitch = 20.0 if named else max(560 / len(units), 1.5)
    size = 9 if named else 6
    width = min(pitch / 2, 3.0)

    def events(name: str, which: BoolArray, ages: FloatArray, symbol: str, color: str) -> Spec:
        shown = units[which[units]]
        hover = [
            f"{label(timeline.units[u])}: {name} at {ages[u]:g}{lives.time_unit}" for u in shown
        ]
        marker = {"symbol": symbol, "color": color, "size": size}
        return trace(name, ages[shown], rows[which[units]], hover, mode="markers", marker=marker)

    length = lives.length[units]
    end_time = timeline.end_time
    end = end_time[units]
    cut = lives.replaced[units]
    entry = np.minimum(np.nan_to_num(timeline.entry[units]), length)
    served = segments("in service", entry, length, rows, {"color": PALE, "width": width})
    unused = segments("unused", length[cut], end[cut], rows[cut], {"color": INK, "width": 0.7})
    prevented = lives.replaced & timeline.failed
    marks = [
        events("record ends", timeline.running, end_time, "circle-open", GREY),
        events("replaced in the records", timeline.replaced, end_time, "square-open", GREY),
        events("would have failed", prevented, end_time, "x-thin-open", INK),
        events("spare ordered", lives.ordered, lives.order_time, "diamond", ORANGE),
        events("replaced", lives.replaced, lives.length, "circle", BLUE),
        events("failed in service", lives.failed, end_time, "x", RED),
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
        "yaxis": axis("Life") | ticks | {"showgrid": False, "range": [rows[-1] + edge, -edge]},
    }
    return Figure(data + [each for each in marks if each["x"]], layout)
