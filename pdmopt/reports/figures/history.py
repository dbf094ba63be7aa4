"""The search, trial by trial."""

import numpy as np
from optuna.trial import FrozenTrial

from pdmopt.objectives.estimand import Metric
from pdmopt.optimizer.trials import ranked, split_value
from pdmopt.reports.figures.figure import PALE, SERIES, Figure, Spec, axis, label, trace
from pdmopt.reports.figures.scales import CostScale
from pdmopt.reports.wording import amount


def history_figure(trials: list[FrozenTrial], metric: Metric) -> Figure | None:
    """None if no complete trial is left, as after the study was deleted in the dashboard."""
    ranking = ranked(trials)
    values = {trial.number: sum(split_value(trial, metric)) for trial in ranking}
    if not values:
        return None
    scale = CostScale.spanning(metric, list(values.values()))
    in_order = sorted(values)
    # The best trial goes by rank, not by value, since --max-failure-share comes first.
    leaders = np.minimum.accumulate(np.argsort(list(values)))
    steps = scale.place(list(values.values()))[leaders]
    line = {"color": PALE, "shape": "hv"}
    data: list[Spec] = [trace("best so far", in_order, steps, None, mode="lines", line=line)]
    for index, model in enumerate(dict.fromkeys(trial.params["model"] for trial in ranking)):
        own = [t.number for t in ranking if t.params["model"] == model and t.number in values]
        hover = [f"{label(model)}, trial {n}: {amount(values[n], metric)}" for n in own]
        marker = {"color": SERIES[index % len(SERIES)], "size": 9 if len(values) < 200 else 5}
        placed = scale.place([values[number] for number in own])
        data.append(trace(label(model, 24), own, placed, hover, mode="markers", marker=marker))
    whole_numbers = {"tickvals": list(range(10))} if in_order[-1] < 10 else {}
    layout = {
        "height": 360,
        "xaxis": axis("Trial") | whole_numbers,
        "yaxis": scale.axis() | {"rangemode": "tozero"},
    }
    return Figure(data, layout)
