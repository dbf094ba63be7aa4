"""What a file holds, and whether it is enough to tune on."""

from pdmopt.errors import warn
from pdmopt.objectives.censoring import Metric, choose_metric
from pdmopt.options.reading import ReadOptions
from pdmopt.options.search import DEFAULT_HOLDOUT
from pdmopt.records.leaks import find_leaks
from pdmopt.records.reader import Source, read_fleet
from pdmopt.records.summary import FleetSummary, summarize
from pdmopt.studies.plan import MIN_TRAINING_FAILURES

_FAILURES_FOR_CONFIDENCE = 50


class Inspection(FleetSummary):
    enough_failures: bool
    metric: Metric
    advice: str


def inspect_source(source: Source, options: ReadOptions) -> Inspection:
    reading = read_fleet(source, options.reading)
    warn(*reading.warnings)
    line = reading.fleet.timeline
    summary = summarize(reading, find_leaks(reading.fleet, options.keep))
    failures, metric = summary.n_failed, choose_metric(line.end_time, line.failed)
    enough = failures >= MIN_TRAINING_FAILURES
    if not enough:
        advice = f"No: {failures} unit(s) failed, and at least {MIN_TRAINING_FAILURES} must."
    elif round(DEFAULT_HOLDOUT * line.n_units) < 2 or failures == MIN_TRAINING_FAILURES:
        advice = f"Barely: {failures} failures leave none to hold out, so use --holdout 0."
    elif failures < _FAILURES_FOR_CONFIDENCE:
        advice = f"Yes, but with {failures} failures the intervals will be very wide."
    else:
        advice = f"Yes: {failures} failures."
    if enough and metric != "m":
        advice += (
            " Too few fail to estimate the mean life, so tune will use the cost per unit of "
            "observed time in place of M."
        )
    return Inspection(**dict(summary), enough_failures=enough, metric=metric, advice=advice)
