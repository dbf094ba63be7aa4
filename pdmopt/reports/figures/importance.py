"""Which sensors a rule relies on."""

from collections.abc import Mapping

from pdmopt.reports.figures.figure import BLUE, Figure, axis, label, numbers

_MAX_BARS = 12


def importance_figure(shares: Mapping[str, float]) -> Figure | None:
    """From `sensor_importance`; None if the rule relies on no sensor."""
    if not shares:
        return None
    names = list(shares)
    values = [100 * share for share in shares.values()]
    if len(names) > _MAX_BARS:
        kept = _MAX_BARS - 1
        names[kept:] = [f"{len(names) - kept} others"]
        values[kept:] = [sum(values[kept:])]
    rows = list(range(len(names)))
    bars = {
        "type": "bar",
        "orientation": "h",
        "x": numbers(values),
        "y": rows,
        "marker": {"color": BLUE},
        "hoverinfo": "text",
        "hovertext": [f"{label(n)}: {v:.0f} %" for n, v in zip(names, values, strict=True)],
    }
    ticks = {"tickvals": rows, "ticktext": [label(name, 22) for name in names]}
    layout = {
        "height": 80 + 24 * len(names),
        "xaxis": axis("Share of the risk near failure, %"),
        "yaxis": axis() | ticks | {"autorange": "reversed", "ticklabelstandoff": 6},
    }
    return Figure([bars], layout)
