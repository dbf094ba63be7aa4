"""Numbers and names as every report writes them."""

from collections.abc import Sequence

from pdmopt.objectives.estimand import Metric
from pdmopt.studies.results import Progress
from pdmopt.validation.outcome import Candidate


def capitalized(text: str) -> str:
    return text[:1].upper() + text[1:]


def candidate_name(candidate: Candidate) -> str:
    return f"{candidate.model}, trial {candidate.trial}"


def spaced(time_unit: str | None) -> str:
    """A result's unit of time, ready to follow a number."""
    return f" {time_unit}" if time_unit else ""


def metric_name(metric: Metric) -> str:
    return "M" if metric == "m" else metric.replace("_", " ")


def rounded(value: float) -> str:
    """Three significant digits: no estimate here is more precise."""
    return f"{float(f'{value:.3g}'):,.12g}"


def percent(share: float) -> str:
    return f"{100 * share:.{0 if abs(share) >= 0.9995 else 1}f} %"


def amount(value: float, metric: Metric) -> str:
    """A value of the metric."""
    return percent(value) if metric == "m" else f"{value:.4g}"


def best_value_text(progress: Progress) -> str:
    if progress.best_value is None:
        return "-"
    if progress.minimizes_rmse:
        return f"RMSE {rounded(progress.best_value)}"
    return amount(progress.best_value, progress.metric)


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
    return ", ".join(f"{name} {value:.2g}" for name, value in thresholds.items())
