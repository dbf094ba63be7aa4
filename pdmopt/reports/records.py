"""What `inspect` says of some records, in the same words for the terminal and the page."""

from collections.abc import Iterable

from pdmopt.records.summary import SHORT_HISTORY, Spread
from pdmopt.reports.wording import percent
from pdmopt.studies.inspection import Inspection

Facts = list[tuple[str, str]]

_MOST_NAMED = 30


def life_facts(found: Inspection) -> Facts:
    endings = {"failed": found.n_failed, "replaced": found.n_replaced, "running": found.n_running}
    starts = {
        "seen from new": found.n_from_new,
        "already old": found.n_late,
        "of unknown age": found.n_unknown_age,
    }
    several = found.n_machines < found.n_units
    count = f"{found.n_units} in {found.n_machines} machines" if several else found.n_units
    return _filled(
        ("Lives" if several else "Units", f"{count}: {_counts(endings)}"),
        ("At first reading", _counts(starts)),
        ("Entry ages", _spread(found.entry_age, found.time_unit)),
        ("Lifetimes", _spread(found.lifetime, found.time_unit)),
        ("Survivors' ages", _spread(found.surviving_age, found.time_unit)),
    )


def survival_facts(found: Inspection) -> Facts:
    curve = found.survival
    unit = found.time_unit
    if curve is None:
        return [("Survival", "Unknown: no life of known age was watched.")]
    if not curve.ages:
        return [("Survival", f"No life of known age failed, up to {curve.last_age:g}{unit}.")]
    shares = ", ".join(f"{percent(mark.share)} at {mark.age:g}" for mark in curve.marks)
    among = f"Of units that reach {curve.from_age:g}: " if curve.from_age else ""
    bias = ". That is too high, since worn units were taken out first" if found.on_condition else ""
    median = f"{curve.median:g}" if curve.median else f"over {curve.last_age:g}"
    return [("Survival", f"{among}{shares}{unit}{bias}"), ("Median life", f"{median}{unit}")]


def layout_facts(found: Inspection) -> Facts:
    return _under("Read as", found.notes)


def assumption_facts(found: Inspection) -> Facts:
    return _under("Assumed", [f"- {text}" for text in found.assumptions])


def reading_facts(found: Inspection) -> Facts:
    left_out = [
        *(("Dropped", f"{name}: {why}") for name, why in found.dropped.items()),
        *(("Leak, left out", f"{name}: {why}") for name, why in found.leaks.items()),
    ]
    if found.leaks:
        left_out.append(("", "If such a column is known while a unit runs, use it with --keep."))
    if not found.sensors and found.n_rows == found.n_units:
        return left_out
    unit = found.time_unit
    gaps = "none"
    short = len(found.short_units)
    if found.n_gaps:
        longest = f"the longest {found.longest_gap:g}{unit}"
        gaps = f"{found.n_gaps} in {found.n_units_with_gaps} unit(s), {longest}"
    step = f", usual step {found.step:g}{unit and ' in days'}" if found.step else ""
    facts = _filled(
        ("Readings", f"{found.n_rows}{step}"),
        ("Gaps", gaps),
        ("Very short", f"{short} unit(s) have fewer than {SHORT_HISTORY} readings" * bool(short)),
        ("Sensors", f"{len(found.sensors)}: {_some(found.sensors)}" if found.sensors else "none"),
        ("Constant", _some(found.constant_sensors)),
        ("Missing values", _some(f"{name} {percent(p)}" for name, p in found.missing.items())),
    )
    return facts + left_out


def concerns(found: Inspection) -> Facts:
    # The advice already gives an obstacle in full.
    doubts = [text for text in found.doubts if text not in found.advice]
    odd = [("Looks wrong" if each.misleads else "Note", each.message) for each in found.oddities]
    return odd + [("Looks wrong", text) for text in doubts]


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
