"""A rule in service in words, as the terminal and the page both give it."""

from collections.abc import Iterator

from pdmopt.monitoring.results import Measure, RuleStatus
from pdmopt.notices import texts
from pdmopt.reports.wording import rounded

KINDS = {
    "followed_call": "replaced on the rule's call",
    "missed_failure": "failed without a timely call",
    "failure_after_call": "failed after a call that was not followed",
    "ignored_call": "ran on after a call",
    "unasked_replacement": "replaced without a call",
}
RANGE_CAPTION = "If the promise holds, the actual figure is within the range 95 times in 100."
_MOST_SENSORS = 4


def period_line(rule: RuleStatus) -> str:
    if rule.since is None:
        return ""
    return f"Records of {rule.n_machines:,} machine(s) after {rule.since}, up to {rule.until}."


def measure_rows(rule: RuleStatus) -> list[list[str]]:
    """A header, and then a row for each figure."""
    life = f"mean life ({rule.time_unit})" if rule.time_unit else "mean life"
    named = {"failures": rule.failures, "replacements": rule.replacements}
    named |= {life: rule.life, "cost": rule.cost}
    rows = [["", "actual", "promised", "range"]]
    rows += [[name, *_cells(each, exact=name != life)] for name, each in named.items()]
    return rows if rule.failures.range else [row[:2] for row in rows]


def _cells(measure: Measure, *, exact: bool) -> list[str]:
    actual = "none yet"
    if measure.actual is not None:
        actual = f"{measure.actual:,.10g}" if exact else rounded(measure.actual)
    if measure.promised is None or measure.range is None:
        return [actual, "", ""]
    promised = rounded(round(measure.promised, 1) if measure.range[1] >= 1 else measure.promised)
    return [actual, promised, " to ".join(map(rounded, measure.range))]


def count_rows(rule: RuleStatus) -> list[list[str]]:
    return [
        ["parts that", "lives"],
        *([_after_that(words), f"{rule.counts[kind]:,}"] for kind, words in KINDS.items()),
    ]


def _after_that(words: str) -> str:
    return f"were {words}" if words.startswith("replaced") else words


def limit_lines(rule: RuleStatus) -> Iterator[str]:
    """What the records could not have shown yet."""
    limits = rule.detection_limits
    if limits.failure_share is None:
        yield "any rise in failures"
    else:
        yield f"missed failures in under {100 * limits.failure_share:.0f} % of lives"
    if limits.shortening is None:
        yield "any shortening of lives"
    else:
        yield f"lives that are under {100 * limits.shortening:.0f} % shorter than promised"
    sizes = sorted(limits.sensors.values())
    if not sizes:
        yield "any shift of a sensor"
    elif len(sizes) > _MOST_SENSORS:
        yield f"a sensor's shift of under {sizes[0]:.1f} to {sizes[-1]:.1f} standard deviations"
    else:
        shifts = ", ".join(f"{size:.1f} ({name})" for name, size in limits.sensors.items())
        yield f"a sensor's shift of under {shifts} standard deviations"


def warning_lines(rule: RuleStatus) -> list[str]:
    """The alarms are not among them, since the summary gives those."""
    return texts(each for each in rule.notices if each.code not in ("degraded", "drift"))
