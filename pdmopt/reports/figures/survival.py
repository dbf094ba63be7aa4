"""The survival curve, above the number of lives at risk."""

import numpy as np

from pdmopt.arrays import evenly_spaced
from pdmopt.reports.figures.figure import BLUE, GREY, GRID, Figure, axis, trace
from pdmopt.reports.wording import percent, span
from pdmopt.survival.curve import Curve

BAND = "rgba(23, 100, 171, 0.15)"

_MOST_STEPS = 600


def survival_figure(curve: Curve, time_unit: str) -> Figure:
    steps = evenly_spaced(np.arange(len(curve.ages)), _MOST_STEPS)
    ages = [curve.from_age, *(curve.ages[step] for step in steps), curve.last_age]
    shares, low, high = (
        100 * np.array([1.0, *(values[step] for step in steps), values[-1]])
        for values in (curve.shares, curve.low, curve.high)
    )
    hover = [
        f"{percent(share / 100)} outlive {age:.5g}{time_unit}<br>{span((lo / 100, hi / 100))}"
        for age, share, lo, hi in zip(ages, shares, low, high, strict=True)
    ]
    edge = {"mode": "lines", "line": {"width": 0, "shape": "hv"}}
    at_risk = [mark.at_risk for mark in curve.profile]
    data = [
        trace("low", ages, low, None, **edge),
        trace("high", ages, high, None, fill="tonexty", fillcolor=BAND, **edge),
        trace("survival", ages, shares, hover, mode="lines", line={"color": BLUE, "shape": "hv"}),
        trace(
            "at risk",
            [mark.age for mark in curve.profile],
            at_risk,
            [f"{count} lives at risk" for count in at_risk],
            yaxis="y2",
            mode="lines",
            fill="tozeroy",
            fillcolor=GRID,
            line={"color": GREY, "width": 1},
        ),
    ]
    layout = {
        "height": 380,
        "showlegend": False,
        "xaxis": axis("Age, days" if time_unit else "Age")
        | {"anchor": "y2", "rangemode": "tozero"},
        "yaxis": axis("Surviving") | {"domain": [0.3, 1], "range": [-2, 102], "ticksuffix": " %"},
        "yaxis2": axis("At risk") | {"domain": [0, 0.22], "rangemode": "tozero"},
    }
    return Figure(data, layout)
