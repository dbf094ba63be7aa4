"""What `inspect` says of some records, in the same words for the terminal and the page."""

import shlex
from collections.abc import Iterable, Mapping

from pdmopt.records.events.vocabulary import count_of
from pdmopt.records.orders.kinds import OrderCosts
from pdmopt.records.summary import SHORT_HISTORY, Spread
from pdmopt.reports.wording import percent, rounded
from pdmopt.studies.inspection import Inspection

Facts = list[tuple[str, str]]

_MOST_NAMED = 30
_PER_DAY = {"d": 1, "h": 24, "min": 24 * 60, "s": 24 * 3600}


def life_facts(found: Inspection) -> Facts:
    endings = {
        "failed": found.n_failed,
        "replaced before failure": found.n_replaced,
        "still running": found.n_running,
    }
    starts = {
        "new": found.n_from_new,
        "already in use": found.n_late,
        "of unknown age": found.n_unknown_age,
    }
    return _filled(
        (
            "Lives",
            f"{found.n_units} in {count_of(found.n_machines, 'machine')}: {_counts(endings)}",
        ),
        ("At first reading", _counts(starts)),
        ("Age if in use", _spread(found.entry_age, found.time_unit)),
        ("Age at failure", _spread(found.lifetime, found.time_unit)),
        ("Age if not failed", _spread(found.surviving_age, found.time_unit)),
    )


def survival_facts(found: Inspection) -> Facts:
    curve = found.survival
    unit = found.time_unit
    if curve is None:
        return [("Survival", "Unknown: no life has a known age.")]
    if not curve.ages:
        return [("Survival", f"No life of known age failed, up to {curve.last_age:g}{unit}.")]
    shares = ", ".join(f"{percent(mark.share)} at {mark.age:g}{unit}" for mark in curve.marks)
    among = f"Of parts that reach the age of {curve.from_age:g}: " if curve.from_age else ""
    bias = ". That is too high, since worn parts were replaced early" if found.on_condition else ""
    median = f"{curve.median:g}" if curve.median else f"over {curve.last_age:g}"
    return [("Survival", f"{among}{shares}{bias}"), ("Median life", f"{median}{unit}")]


def layout_facts(found: Inspection) -> Facts:
    return _under("Read as", found.notes)


def cost_facts(found: Inspection) -> Facts:
    costs = found.order_costs
    if costs is None:
        return []
    kinds = ((costs.cp, costs.n_cp, "planned replacement"), (costs.cc, costs.n_cc, "failure"))
    means = [f"{rounded(mean)} for {count_of(count, noun)}" for mean, count, noun in kinds if mean]
    return [("Mean order cost", ", ".join(means))]


def cost_flags(costs: Mapping[str, OrderCosts | None]) -> str:
    """The flags that the orders propose, by component; its name is "" if there is only one."""
    if not any(costs.values()):
        return ""
    flags = []
    for key in ("cp", "cc"):
        for name, own in costs.items():
            cost = getattr(own, key, None)
            value = rounded(cost).replace(",", "") if cost else "COST"
            flags.append(f"--{key} {shlex.quote(f'{name}={value}' if name else value)}")
    advice = "Orders rarely hold lost production: add it, above all to --cc."
    if any(flag.rstrip("'").endswith("COST") for flag in flags):
        advice = f"No order gives a COST, so estimate it. {advice}"
    return f"{' '.join(flags)}\n{advice}"


def assumption_facts(found: Inspection) -> Facts:
    return _under("Assumed", [f"- {text}" for text in found.assumptions])


def reading_facts(found: Inspection) -> Facts:
    left_out = [
        *(("Dropped", f"{name}: {why}") for name, why in found.dropped.items()),
        *(("Leak, left out", f"{name}: {why}") for name, why in found.leaks.items()),
    ]
    if found.leaks:
        left_out.append(("", "A leak reveals the future. If it is known in service, give --keep."))
    if not found.sensors and found.n_rows == found.n_units:
        return left_out
    unit = found.time_unit
    gaps = "none"
    short = count_of(len(found.short_units), "life", "lives") if found.short_units else ""
    if found.n_gaps:
        longest = f"the longest {found.longest_gap:g}{unit}"
        gaps = f"{found.n_gaps} in {count_of(found.n_units_with_gaps, 'life', 'lives')}, {longest}"
    step = f", usually {_duration(found.step, found.time_kind)} apart" if found.step else ""
    facts = _filled(
        ("Readings", f"{found.n_rows}{step}"),
        ("Gaps", gaps),
        ("Very short", short and f"{short} with fewer than {SHORT_HISTORY} readings"),
        ("Sensors", f"{len(found.sensors)}: {_some(found.sensors)}" if found.sensors else "none"),
        ("Constant", _some(found.constant_sensors)),
        ("Missing values", _some(f"{name} {percent(p)}" for name, p in found.missing.items())),
    )
    return facts + left_out


def concerns(found: Inspection) -> Facts:
    # The advice already gives an obstacle in full.
    doubts = [text for text in found.doubts if text not in found.advice]
    issues = [("Looks wrong" if each.misleads else "Note", each.message) for each in found.oddities]
    return issues + [("Looks wrong", text) for text in doubts]


def _duration(length: float, time_kind: str) -> str:
    """With dates, in the largest unit of measure that it reaches, such as 10 min."""
    if time_kind != "date":
        return f"{length:g}"
    name = next((name for name, count in _PER_DAY.items() if length * count > 0.999), "s")
    return f"{length * _PER_DAY[name]:.4g} {name}"


def _under(label: str, texts: Iterable[str]) -> Facts:
    return [("" if index else label, text) for index, text in enumerate(texts)]


def _filled(*facts: tuple[str, str]) -> Facts:
    return [(label, text) for label, text in facts if text]


def _counts(counts: dict[str, int]) -> str:
    return ", ".join(f"{count} {name}" for name, count in counts.items() if count)


def _spread(values: Spread | None, unit: str) -> str:
    return f"{values.min:g} to {values.max:g}{unit}, median {values.median:g}" if values else ""


def _some(names: Iterable[str]) -> str:
    listed = list(names)
    more = f" and {len(listed) - _MOST_NAMED} more" if len(listed) > _MOST_NAMED else ""
    return ", ".join(listed[:_MOST_NAMED]) + more
