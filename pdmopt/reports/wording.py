"""Numbers and names as every report writes them."""

from collections.abc import Sequence

from pdmopt.objectives.basis import Metric
from pdmopt.optimizer.outcome import Baseline


def metric_name(metric: Metric) -> str:
    return "M" if metric == "m" else "cost per observed time"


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


def difference(value: float, metric: Metric) -> str:
    """A difference of the metric; for M, in percentage points."""
    return f"{100 * value:+.1f}" if metric == "m" else f"{value:+.3g}"


def difference_span(interval: Sequence[float] | None, metric: Metric) -> str:
    return " to ".join(difference(end, metric) for end in interval) if interval else "unknown"


def thresholds_text(thresholds: dict[str, float]) -> str:
    return ", ".join(f"{name} {value:.4g}" for name, value in thresholds.items())


def baseline_name(name: str, baseline: Baseline, time_unit: str) -> str:
    value = next(iter(baseline.params.values()), None)
    if name == "age_replacement":
        return (
            "replace by age (best: never)"
            if value is None
            else f"replace at age {value:g}{time_unit}"
        )
    return "run to failure" if value is None else f"untuned threshold {value:.3g}"
