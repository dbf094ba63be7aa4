"""All checks of training records, in the order in which `inspect` and `tune` apply them."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass

from pdmopt.arrays import FloatArray
from pdmopt.diagnostics.data_quality import DataQualityIssue, check_data_quality
from pdmopt.diagnostics.drift import drifting_sensors, is_one_cohort
from pdmopt.diagnostics.leaks import find_leaks, is_kept
from pdmopt.diagnostics.sentinels import find_sentinels, without_sentinels
from pdmopt.diagnostics.summary_leaks import summary_leaks
from pdmopt.diagnostics.targeted_samples import targeted_samples
from pdmopt.diagnostics.unrenewed import Unrenewed, find_unrenewed
from pdmopt.fleet.fleet import Fleet
from pdmopt.notices import Notice
from pdmopt.tables.names import bare, listing

_ON_SUSPICION = (
    "is filled in mainly shortly before failures, so a rule that used it would depend on staff "
    "suspecting each fault first"
)
_AGE_OR_DATE = (
    "drifts with the date or with age, and the two cannot be told apart because all parts went in "
    "at about the same time"
)
_ONE_COHORT = Notice(
    "one_cohort",
    "No sensor drifts with the date. All parts went in at about the same time, so age and date "
    "cannot be told apart, and a slow drift would be taken for wear.",
    severity="assumption",
)


@dataclass(frozen=True)
class Screening:
    """What the checks found.

    Attributes:
        fleet: The records without the leaks and the sentinel values.
        leaks: The columns that no model may use, each with the reason.
    """

    fleet: Fleet
    leaks: dict[str, str]
    sentinels: dict[str, tuple[float, ...]]
    issues: list[DataQualityIssue]
    assumptions: list[Notice]


def screen(
    fleet: Fleet,
    keep: Sequence[str] = (),
    *,
    level: str | None = None,
    start_dates: FloatArray | None = None,
    time_unit: str = "",
    all_renew: bool = False,
    other_renewals: Mapping[str, FloatArray] | None = None,
    without_planned: str = "",
) -> Screening:
    """Check the records.

    Args:
        keep: Columns that are used as they are, whatever is found.
        level: The sensor whose level defines failure.
        start_dates: When each life began, in days; None if the times are not dates.
        all_renew: The user has said that every ending renews the part.
        other_renewals: By the id of a life, its ages when other components were renewed.
        without_planned: The flag that would leave out all planned orders.
    """
    suspects = summary_leaks(fleet)
    targeted = targeted_samples(fleet)
    suspects |= {each.sensor: _ON_SUSPICION for each in targeted if not each.routine}
    drifting = [] if start_dates is None else drifting_sensors(fleet, start_dates)
    drifting = [name for name in drifting if not (level and bare(name) == bare(level))]
    is_cohort = start_dates is not None and is_one_cohort(fleet.timeline, start_dates)
    if is_cohort:
        suspects |= dict.fromkeys(drifting, _AGE_OR_DATE)
    leaks = {name: why for name, why in suspects.items() if not is_kept(name, keep)}
    leaks |= find_leaks(fleet, keep, level)

    fleet = fleet.keep(name for name in fleet.sensors if name not in leaks)
    sentinels = {name: v for name, v in find_sentinels(fleet).items() if not is_kept(name, keep)}
    fleet = without_sentinels(fleet, sentinels)
    issues = check_data_quality(fleet, time_unit, other_renewals)
    if not all_renew and (unrenewed := find_unrenewed(fleet)):
        issues.append(_unrenewed_issue(unrenewed, fleet, without_planned))
    if names := [each.sensor for each in targeted if each.sensor not in leaks]:
        issues.append(_targeted_issue(names))
    if names := [name for name in drifting if name not in leaks]:
        issues.append(_drift_issue(names))
    return Screening(fleet, leaks, sentinels, issues, [_ONE_COHORT] * is_cohort)


def _unrenewed_issue(found: Unrenewed, fleet: Fleet, without_planned: str) -> DataQualityIssue:
    names = [fleet.timeline.units[life] for life in found.lives]
    endings = "failures" if found.failed else "planned replacements"
    misleads = 2 * len(names) > found.n_worn
    flag = without_planned if without_planned and misleads and not found.failed else "--where"
    fix = (
        f"Was that routine work or a patch repair? Then leave those entries out with {flag}. If "
        "they are dated before the work, choose another date with --log-time-col. If a part was "
        "renewed each time, give --doubtful-orders count."
    )
    message = (
        f"After {len(names)} of the {found.n_worn} {endings} at which {found.sensor!r} showed "
        f"wear, it shows as much as before, as at the end of {listing(names, 3)}. {fix}"
    )
    values = {"sensor": found.sensor, "lives": names}
    return DataQualityIssue("not_renewed", message, misleads, fix=fix, values=values)


def _targeted_issue(sensors: list[str]) -> DataQualityIssue:
    message = (
        f"Values of {listing(sensors)} come more often shortly before failures. The rule depends "
        "on that practice, and the verdict holds only while those extra readings are taken."
    )
    return DataQualityIssue("targeted_samples", message, False, values={"sensors": sensors})


def _drift_issue(sensors: list[str]) -> DataQualityIssue:
    fix = "Correct the readings for the drift, or leave the sensor out with --drop."
    message = (
        f"The level of {listing(sensors)} in new parts follows the date. If that drift goes on, a "
        f"rule that uses it will cost more than estimated. {fix}"
    )
    return DataQualityIssue("sensor_drift", message, False, fix=fix, values={"sensors": sensors})
