"""A plot, and the look that all plots share."""

import html
import json
from dataclasses import dataclass
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from pdmopt.reports.text import printable

Spec = dict[str, Any]

INK = "#1c2733"
GREY = "#66727f"
PALE = "#c3ccd6"
GRID = "#e9edf1"
BLUE = "#1764ab"
ORANGE = "#c9730a"
RED = "#c62f3b"
GREEN = "#1d8060"
SERIES = (BLUE, ORANGE, GREEN, "#8552b5", "#c2558c", "#2aa0b8", GREY)

_LAYOUT: Spec = {
    "font": {"family": "system-ui, sans-serif", "size": 12, "color": INK},
    "paper_bgcolor": "white",
    "margin": {"l": 10, "r": 14, "t": 24, "b": 10},
    "legend": {"orientation": "h", "x": 0, "y": 1.02, "yanchor": "bottom", "traceorder": "normal"},
    "hovermode": "closest",
    "hoverlabel": {"bgcolor": "white", "align": "left"},
    # Dragging would take over scrolling on a phone.
    "dragmode": False,
}


@dataclass(frozen=True)
class Figure:
    """Traces and layout. Unlike plotly's own class, it needs no slow import and has no template."""

    data: list[Spec]
    layout: Spec

    @property
    def spec(self) -> Spec:
        return {"data": self.data, "layout": _LAYOUT | self.layout}

    def to_json(self) -> str:
        return json.dumps(self.spec, separators=(",", ":"), allow_nan=False)


def label(text: str, limit: int = 60) -> str:
    """Users' text, shortened and escaped, since plotly reads HTML tags and entities in it."""
    shown = " ".join(printable(text).split())
    return html.escape(shown if len(shown) <= limit else shown[: limit - 1] + "…", quote=False)


def numbers(values: ArrayLike) -> list[float | None]:
    """Short JSON numbers, with a gap for each value that is not finite."""
    listed = np.asarray(values, dtype=np.float64).ravel()
    return [float(f"{value:.5g}") if np.isfinite(value) else None for value in listed]


def axis(title: str = "") -> Spec:
    heading = {"text": title, "standoff": 8, "font": {"size": 12, "color": GREY}}
    return {"title": heading, "automargin": True, "gridcolor": GRID, "zeroline": False}


def trace(name: str, x: ArrayLike, y: ArrayLike, hover: list[str] | None, **style: Any) -> Spec:
    """A scatter trace. Hover texts are given whole, since a template would expand `%{...}`."""
    hovering = {"hoverinfo": "skip"} if hover is None else {"hoverinfo": "text", "hovertext": hover}
    return {"type": "scatter", "name": name, "x": numbers(x), "y": numbers(y)} | hovering | style


def segments(name: str, starts: ArrayLike, ends: ArrayLike, rows: ArrayLike, line: Spec) -> Spec:
    """A horizontal line on each row."""
    gaps = np.full(np.shape(rows), np.nan)
    x = np.column_stack((starts, ends, gaps))
    y = np.column_stack((rows, rows, gaps))
    return trace(name, x, y, None, mode="lines", line=line)


def upright_line(x: float, color: str = GREY) -> Spec:
    line = {"color": color, "width": 1, "dash": "dot"}
    return {"type": "line", "x0": x, "x1": x, "yref": "paper", "y0": 0, "y1": 1, "line": line}
