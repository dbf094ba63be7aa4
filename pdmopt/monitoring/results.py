"""What `monitor` and `retrain` give, in Python and as JSON."""

from typing import Literal, get_args

from pdmopt.deciding.drift_limits import Score
from pdmopt.notices import Notice
from pdmopt.results import Result

Status = Literal["ok", "too_early", "drift", "degraded"]
# From the best to the worst.
STATUSES: tuple[Status, ...] = ("ok", "too_early", "drift", "degraded")
EventKind = Literal["missed_failure", "failure_after_call", "ignored_call", "unasked_replacement"]
COUNTED = (*get_args(EventKind), "followed_call")


class Measure(Result):
    """One figure of the time in service. `actual` lies in `range` 95 times in 100 if all is well.

    Attributes:
        promised, range: None if the study gave no long-run rates.
        actual: None for the length of life, until one of known age has ended.
    """

    promised: float | None = None
    range: list[float] | None = None
    actual: float | None


class Event(Result):
    """A life in which the plant or the part did not do as the rule expected.

    Attributes:
        time: Of the failure or replacement; for an "ignored_call", of the call.
    """

    unit: str
    time: str
    kind: EventKind


class SensorShift(Result):
    """A sensor whose readings on healthy parts have shifted across the fleet.

    Attributes:
        size: In standard deviations of healthy readings, up to about 4; for "missing", the rise in
            the share of missing values.
        usual, now: The mean reading, in the study and since the shift.
        relied_on: The sensor has a clear effect on the rule's risk.
    """

    sensor: str
    kind: Score
    since: str
    size: float
    usual: float
    now: float | None
    relied_on: bool


class DetectionLimits(Result):
    """The smallest changes that the records would probably have shown. None: no change would.

    Attributes:
        failure_share: The share of lives that end in a missed failure.
        shortening: The share by which the rule's lives are shorter than promised.
        sensors: By sensor, a shift of level in standard deviations of healthy readings.
    """

    failure_share: float | None
    shortening: float | None
    sensors: dict[str, float]


class RuleStatus(Result):
    """One rule against the records after `since`, up to `until`.

    Attributes:
        failures, replacements: All in the records, whatever the rule had said.
        life: The mean age of the parts that failed or were replaced.
        cost: Of these failures and replacements, without the costs of spares.
        counts: The number of `events` of each kind, and of each "followed_call".
        notices: The findings behind the status, and any warnings.
    """

    study: str
    component: str | None
    status: Status
    summary: str
    action: str
    since: str | None = None
    until: str | None = None
    n_machines: int = 0
    time_unit: str | None
    failures: Measure = Measure(actual=0)
    replacements: Measure = Measure(actual=0)
    life: Measure = Measure(actual=None)
    cost: Measure = Measure(actual=0)
    counts: dict[str, int]
    events: list[Event]
    shifts: list[SensorShift]
    detection_limits: DetectionLimits
    notices: list[Notice]


class Monitoring(Result):
    """What `pdmopt.monitor` returns.

    Attributes:
        status: "degraded" if the outcomes are worse than promised, "drift" if the readings have
            shifted, "too_early" if too few lives have ended to say, and otherwise "ok". With
            several rules, it is the worst one's.
        summary, action: The finding and what to do, in words.
        rules: The details of each rule.

    Example:
        >>> import pdmopt
        >>> readings, orders = pdmopt.synthetic_plant(12)
        >>> study = {"cp": 100, "cc": 1000, "interval": "7d", "model": "alarm", "trials": 1}
        >>> _ = pdmopt.tune(readings, failures=orders, study="mills", **study)
        >>> _ = pdmopt.export("mills", "mills.pdm")
        >>> pdmopt.monitor("mills.pdm", readings, failures=orders).status
        'too_early'
    """

    status: Status
    summary: str
    action: str
    rules: list[RuleStatus]


class Retraining(Result):
    """What `pdmopt.retrain` returns: a challenger against the rule in use.

    Attributes:
        recommendation: "switch" if the whole interval of the saving is above 0, or if `monitor`
            has an alarm on and `p_saves` is at least 0.8. Otherwise "keep".
        study: The challenger's study, which `pdmopt report` shows.
        predecessor: The study of the rule in use.
        saving, saving_ci: The share of that rule's cost that the challenger saves, with its 95 %
            interval. None if the records have too few lives to compare on.
        p_saves: The probability that the saving is above 0, by the same bootstrap.
        n_lives: The lives of the comparison.
        cost_rate, cost_rate_in_use: Of the challenger and of the rule in use, on those lives.
        notices: What the study and the comparison assume, and any warnings.

    Example:
        >>> import pdmopt
        >>> study = {"cp": 100, "cc": 1000, "interval": 10, "model": "alarm", "trials": 1}
        >>> fleet = pdmopt.synthetic_fleet(50, seed=0)
        >>> _ = pdmopt.tune(fleet.query("unit <= 30"), study="gears", **study)
        >>> _ = pdmopt.export("gears", "gears.pdm")
        >>> pdmopt.retrain("gears.pdm", fleet, "gears-2.pdm").recommendation
        'keep'
    """

    recommendation: Literal["switch", "keep"]
    summary: str
    action: str
    study: str
    predecessor: str
    out: str
    rule: str
    saving: float | None = None
    saving_ci: list[float] | None = None
    p_saves: float | None = None
    n_lives: int = 0
    cost_rate: float | None = None
    cost_rate_in_use: float | None = None
    notices: list[Notice]
