"""Each machine's lives against time, and the whole fleet's totals."""

import numpy as np

from pdmopt.arrays import BoolArray, FloatArray, IntArray
from pdmopt.fleet.split import failing_machines
from pdmopt.records.reader import LoadedFleet
from pdmopt.reports.figures.figure import BLUE, GREY, PALE, RED, Figure, Spec, axis, label
from pdmopt.tables.dates import DAY

# More rows or marks than these merge into a blot.
_MOST_MACHINES = 120
_MOST_LIVES = 2500
_ROOMY_ROWS = 40
_PERIODS = 50


class Service:
    """When each life was watched, on the user's own scale of time.

    Attributes:
        shown: The machines that get a row, from the top.
    """

    def __init__(self, reading: LoadedFleet) -> None:
        self.line = timeline = reading.fleet.timeline
        self.time_unit = reading.schema.time_unit
        self.dated = bool(reading.clock and reading.clock.dated)
        scale = DAY if self.dated else 1.0
        origins = reading.clock.origins if reading.clock else np.zeros(timeline.n_units)
        self.first_lives = np.flatnonzero(np.diff(timeline.machine_of, prepend=-1))
        if len(self.first_lives) < timeline.n_units and not origins.any():
            # Where time begins again with each life, the lives are laid end to end.
            before = np.cumsum(timeline.end_time) - timeline.end_time
            origins = before - before[self.first_lives][timeline.machine_of]
        self.title = "Date" if self.dated else "Time" if origins.any() else "Age"
        self.start = origins + scale * np.fmin(timeline.time[timeline.offsets[:-1]], self._entry())
        self.end = origins + scale * timeline.end_time
        self.failing = failing_machines(timeline)
        self.shown = self._chosen()

    def _entry(self) -> FloatArray:
        """A life seen from new may have begun long before its first reading."""
        one_row = np.diff(self.line.offsets) == 1
        return np.where(one_row & (not self.dated), self.line.entry, np.nan)

    def _chosen(self) -> IntArray:
        """All, or an even sample of those that failed and of the others, by when they were seen."""
        n_machines = len(self.first_lives)
        limit = max(min(_MOST_MACHINES, _MOST_LIVES * n_machines // self.line.n_units), 1)
        if n_machines <= limit:
            return np.arange(n_machines)
        last_end = np.maximum.reduceat(self.end, self.first_lives)
        order = np.lexsort((last_end, self.start[self.first_lives]))
        failing = order[self.failing[order]]
        others = order[~self.failing[order]]
        failing = evenly(failing, max(limit // 2, limit - len(others)))
        return np.concatenate((failing, evenly(others, limit - len(failing))))

    def places(self, times: FloatArray) -> list[str | float | None]:
        """For the x axis. Five digits, as other plots keep, would not tell the times apart."""
        known = np.isfinite(times)
        if not self.dated:
            return [float(f"{t:.10g}") if ok else None for t, ok in zip(times, known, strict=True)]
        stamps = np.where(known, times, 0).astype("datetime64[ms]")
        texts = np.datetime_as_string(stamps, unit="s").tolist()
        short = (text.removesuffix("T00:00:00").replace("T", " ") for text in texts)
        return [text if ok else None for text, ok in zip(short, known, strict=True)]

    @property
    def axis(self) -> Spec:
        return axis(self.title) | {"type": "date" if self.dated else "linear"}


def evenly(items: IntArray, limit: int) -> IntArray:
    return items[np.linspace(0, len(items) - 1, min(limit, len(items))).round().astype(np.int64)]


def machines_figure(service: Service) -> Figure:
    timeline = service.line
    n_rows = len(service.shown)
    row_of_machine = np.full(timeline.n_machines, -1)
    row_of_machine[service.shown] = np.arange(n_rows)
    rows = row_of_machine[timeline.machine_of]
    pitch, size = (18, 9) if n_rows <= _ROOMY_ROWS else (7, 6)

    def endings(name: str, which: BoolArray, marker: Spec) -> Spec:
        lives = np.flatnonzero(which & (rows >= 0))
        places = service.places(service.end[lives])
        hover = [
            f"{label(timeline.machines[life])}: {name}{f' {place}' * service.dated}<br>"
            f"{'at the age of' if timeline.age_known[life] else 'watched for'} "
            f"{timeline.end_time[life]:.5g}{service.time_unit}"
            for life, place in zip(lives, places, strict=True)
        ]
        points = {"x": places, "y": rows[lives].tolist(), "hovertext": hover, "hoverinfo": "text"}
        return {"type": "scatter", "name": name, "mode": "markers", "marker": marker} | points

    drawn = np.flatnonzero(rows >= 0)
    ends = np.column_stack((service.start[drawn], service.end[drawn], np.full(len(drawn), np.nan)))
    watched = {
        "type": "scatter",
        "name": "watched",
        "mode": "lines",
        "x": service.places(ends.ravel()),
        "y": np.repeat(rows[drawn], 3).tolist(),
        "line": {"color": PALE, "width": size / 3},
        "hoverinfo": "skip",
    }
    marks = [
        endings(
            "running", timeline.running, {"symbol": "circle-open", "color": GREY, "size": size - 2}
        ),
        endings("replaced", timeline.replaced, {"color": BLUE, "size": size - 1}),
        endings("failed", timeline.failed, {"symbol": "x", "color": RED, "size": size}),
    ]
    named = range(0, n_rows, 1 if n_rows <= _ROOMY_ROWS else 5)
    names = [label(timeline.machines[service.first_lives[service.shown[row]]], 12) for row in named]
    ticks = {"tickvals": list(named), "ticktext": names, "tickfont": {"size": 11}}
    layout = {
        "height": 130 + pitch * n_rows,
        "showlegend": True,
        "legend": {"orientation": "h", "x": 0, "y": 1, "yanchor": "bottom"},
        "xaxis": service.axis,
        "yaxis": axis() | ticks | {"showgrid": False, "range": [n_rows, -1]},
    }
    return Figure([watched, *(each for each in marks if each["x"])], layout)


def totals_figure(service: Service) -> Figure | None:
    """All machines at once: how many were watched, and how many lives ended, in each period."""
    timeline = service.line
    first = service.start.min()
    last = service.end.max()
    if last <= first:
        return None
    edges = np.linspace(first, last, _PERIODS + 1)
    middles = (edges[1:] + edges[:-1]) / 2
    begun, ended = (np.searchsorted(np.sort(x), middles) for x in (service.start, service.end))
    x = service.places(middles)
    bars: list[Spec] = [
        {
            "type": "bar",
            "name": name,
            "x": x,
            "y": np.histogram(service.end[which], edges)[0].tolist(),
            "marker": {"color": color},
            "hoverinfo": "y+name",
        }
        for name, which, color in (
            ("failed", timeline.failed, RED),
            ("replaced", timeline.replaced, BLUE),
        )
        if which.any()
    ]
    watched = {"type": "scatter", "name": "watched", "x": x, "y": (begun - ended).tolist()}
    style = {"mode": "lines", "fill": "tozeroy", "line": {"color": GREY, "width": 1}}
    layout = {
        "height": 340,
        "barmode": "stack",
        "legend": {
            "orientation": "h",
            "x": 0,
            "y": 1.02,
            "yanchor": "bottom",
            "traceorder": "normal",
        },
        "xaxis": service.axis,
        "yaxis": axis("Endings") | {"domain": [0, 0.55]},
        "yaxis2": axis("Machines") | {"domain": [0.63, 1], "rangemode": "tozero"},
    }
    return Figure([watched | style | {"yaxis": "y2", "hoverinfo": "y+name"}, *bars], layout)
