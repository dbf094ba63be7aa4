"""Each machine's lives against time, and the whole fleet's totals."""

import numpy as np

from pdmopt.arrays import BoolArray, FloatArray, IntArray, evenly_spaced
from pdmopt.fleet.split import failing_machines
from pdmopt.records.reader import LoadedFleet
from pdmopt.reports.figures.figure import BLUE, GREY, PALE, RED, Figure, Spec, axis, label
from pdmopt.tables.dates import DAY

# More rows or marks than these cannot be told apart.
_MOST_MACHINES = 120
_MOST_LIVES = 2500
_ROOMY_ROWS = 40
_PERIODS = 50


class Service:
    """When each life was observed, on the time scale of the records.

    Attributes:
        shown: The machines that get a row, from the top.
    """

    def __init__(self, reading: LoadedFleet) -> None:
        self.timeline = timeline = reading.calendar.timeline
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
        one_row = np.diff(self.timeline.offsets) == 1
        return np.where(one_row & (not self.dated), self.timeline.entry, np.nan)

    def _chosen(self) -> IntArray:
        """All, or an even sample of those that failed and of the others, by time of observation."""
        n_machines = len(self.first_lives)
        limit = max(min(_MOST_MACHINES, _MOST_LIVES * n_machines // self.timeline.n_units), 1)
        if n_machines <= limit:
            return np.arange(n_machines)
        last_end = np.maximum.reduceat(self.end, self.first_lives)
        order = np.lexsort((last_end, self.start[self.first_lives]))
        failing = order[self.failing[order]]
        others = order[~self.failing[order]]
        failing = evenly_spaced(failing, max(limit // 2, limit - len(others)))
        return np.concatenate((failing, evenly_spaced(others, limit - len(failing))))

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


def machines_figure(service: Service) -> Figure:
    timeline = service.timeline
    n_rows = len(service.shown)
    row_of_machine = np.full(timeline.n_machines, -1)
    row_of_machine[service.shown] = np.arange(n_rows)
    rows = row_of_machine[timeline.machine_of]
    roomy = n_rows <= _ROOMY_ROWS
    pitch = 18 if roomy else 7
    size = 9 if roomy else 6

    def endings(name: str, which: BoolArray, marker: Spec) -> Spec:
        lives = np.flatnonzero(which & (rows >= 0))
        places = service.places(service.end[lives])
        hover = [
            f"{label(timeline.machines[life])}: {name}{f' {place}' * service.dated}<br>"
            f"{'at the age of' if timeline.age_known[life] else 'observed for'} "
            f"{timeline.end_time[life]:.5g}{service.time_unit}"
            for life, place in zip(lives, places, strict=True)
        ]
        points = {"x": places, "y": rows[lives].tolist(), "hovertext": hover, "hoverinfo": "text"}
        return {"type": "scatter", "name": name, "mode": "markers", "marker": marker} | points

    drawn = np.flatnonzero(rows >= 0)
    ends = np.column_stack((service.start[drawn], service.end[drawn], np.full(len(drawn), np.nan)))
    observed = {
        "type": "scatter",
        "name": "observed",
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
    named = range(0, n_rows, 1 if roomy else 5)
    names = [label(timeline.machines[service.first_lives[service.shown[row]]], 12) for row in named]
    ticks = {"tickvals": list(named), "ticktext": names, "tickfont": {"size": 11}}
    layout = {
        "height": 130 + pitch * n_rows,
        "showlegend": True,
        "xaxis": service.axis,
        "yaxis": axis() | ticks | {"showgrid": False, "range": [n_rows, -1]},
    }
    return Figure([observed, *(each for each in marks if each["x"])], layout)


def totals_figure(service: Service) -> Figure | None:
    """All machines at once: how many were observed, and how many lives ended, in each period."""
    timeline = service.timeline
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
    observed = {"type": "scatter", "name": "observed", "x": x, "y": (begun - ended).tolist()}
    style = {"mode": "lines", "fill": "tozeroy", "line": {"color": GREY, "width": 1}}
    layout = {
        "height": 340,
        "barmode": "stack",
        "xaxis": service.axis,
        "yaxis": axis("Endings") | {"domain": [0, 0.55]},
        "yaxis2": axis("Machines") | {"domain": [0.63, 1], "rangemode": "tozero"},
    }
    return Figure([observed | style | {"yaxis": "y2", "hoverinfo": "y+name"}, *bars], layout)
