"""Numbers and names as every report writes them."""

import math
from collections.abc import Mapping, Sequence

from pdmopt.objectives.estimand import Metric
from pdmopt.validation.comparison import Baseline


def metric_name(metric: Metric) -> str:
    return "M" if metric == "m" else metric.replace("_", " ")


def rounded(value: float) -> str:
    """Three digits, which is all that an estimate has."""
    return f"{float(f'{value:.3g}'):,.12g}"


def percent(share: float) -> str:
    return f"{100 * share:.{0 if abs(share) >= 0.9995 else 1}f} %"


def amount(value: float, metric: Metric) -> str:
    """A value of the metric."""
    return percent(value) if metric == "m" else f"{value:.4g}"


def span(interval: Sequence[float] | None, metric: Metric = "m") -> str:
    if interval is None:
        return "unknown"
    low, high = (amount(end, metric) for end in interval)
    return f"{low.removesuffix(' %')} to {high}"


def possible(interval: Sequence[float] | None, m: float) -> list[float] | None:
    """An interval of M without the part below 0, which decisions on the grid cannot reach."""
    return None if interval is None else [max(end, min(m, 0.0)) for end in interval]


def difference(value: float, metric: Metric) -> str:
    """A difference of the metric; for M, in percentage points."""
    return f"{100 * value:+.1f}" if metric == "m" else f"{value:+.3g}"


def difference_span(interval: Sequence[float] | None, metric: Metric) -> str:
    return " to ".join(difference(end, metric) for end in interval) if interval else "unknown"


def thresholds_text(thresholds: dict[str, float]) -> str:
    return ", ".join(f"{name} {value:.2g}" for name, value in thresholds.items())


def baseline_names(baselines: Mapping[str, Baseline], time_unit: str) -> dict[str, str]:
    """The baselines worth showing. Where the records end early, none truly runs to failure."""
    to_failure = baselines["run_to_failure"].train
    age = baselines["age_replacement"].params["age"]
    threshold = next(iter(baselines["untuned_threshold"].params.values()))
    names = {
        "run_to_failure": "run to failure",
        "age_replacement": f"replace at age {age:g}{time_unit}"
        if age
        else "replace by age (best: never)",
        "untuned_threshold": f"untuned threshold {threshold:.3g}",
    }
    if to_failure.latest_age:
        names["run_to_failure"] += f", or to age {to_failure.latest_age:g}{time_unit}"
    if practice := baselines.get("current_practice"):
        names["current_practice"] = "today's practice"
        if math.isclose(practice.train.cost_rate, to_failure.cost_rate):
            del names["run_to_failure"]
    return names
