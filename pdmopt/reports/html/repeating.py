"""The command that runs a study again."""

import shlex
from dataclasses import asdict

from pdmopt.fleet.split import failing_machines
from pdmopt.optimizer.stopping import budget_to_repeat
from pdmopt.options.declaration import flag
from pdmopt.options.search import DEFAULT_HOLDOUT, DEMO_SOURCE
from pdmopt.records.durations import parse_duration
from pdmopt.studies.plan import Plan
from pdmopt.studies.results import FinishedStudy

_FRAME_SOURCE = "DataFrame"
_PER_DAY = {"d": 1, "h": 24, "min": 1440, "s": 86400}


def repeat_command(study: FinishedStudy) -> str:
    """A POSIX shell command that makes the same plan, in a database of its own."""
    plan = study.plan
    options = plan.options()
    for key in ("interval", "lead_time"):
        if plan.layout.time_kind == "date" and options[key] is not None:
            options[key] = _duration(options[key])
    options |= _holdout_options(study) | asdict(plan.reading)
    budget = budget_to_repeat(study.trials, plan.reserves)
    options["trials"] = budget or None
    if plan.reserves:  # the default models, which would get other penalties if they were named
        options["model"] = None
    for role, algorithm in plan.algorithms.items():
        if not algorithm.is_named:
            del options[role]
    options["top"] = len(study.outcome.top)
    options |= {"study": study.name, "storage": "sqlite:///repeat.db"}
    words = ["pdmopt", "tune", _data_argument(plan.source)]
    for key, given in options.items():
        for value in given if isinstance(given, list | tuple) else [given]:
            if isinstance(value, bool):
                words += [flag(key)] * value
            elif value is not None:
                text = repr(value).removesuffix(".0") if isinstance(value, float) else str(value)
                words += [flag(key), text]
    return shlex.join(words)


def repeat_notes(plan: Plan) -> list[str]:
    """What the user must add to the command."""
    notes = []
    if plan.source == _FRAME_SOURCE:
        notes.append("The data was a DataFrame. Save it as data.parquet first.")
    reading = plan.reading
    costs = [plan.setting.machine_costs.source] if plan.setting.machine_costs else []
    if tables := [*costs, *reading.failures, *reading.replacements, *reading.ids, *reading.join]:
        names = ", ".join(map(str, tables))
        notes.append(f"Run it in the folder with {names}. Save any DataFrame under that name.")
    notes += [
        f"The {role} was {algorithm}, which only pdmopt.tune in Python takes."
        for role, algorithm in plan.algorithms.items()
        if not algorithm.is_named
    ]
    if plan.warm_start:
        notes.append(f"For the warm start, repeat.db must hold the study {plan.warm_start!r}.")
    notes += [
        f"The model {name!r} is your own. Add --plugin MODULE:NAME for it."
        for name in plan.model_versions
    ]
    return notes


def _data_argument(source: str) -> str:
    if source == DEMO_SOURCE:
        return "--demo"
    if source == _FRAME_SOURCE:
        return "data.parquet"
    return f"./{source}" if source.startswith("-") else source


def _duration(days: float) -> str:
    """A number of days as a duration, such as 36h, that parses back to exactly that number."""
    for unit, per_day in _PER_DAY.items():
        text = f"{round(days * per_day)}{unit}"
        if parse_duration(text, flag="--interval", dated=True) == days:
            return text
    return f"{days!r}d"


def _holdout_options(study: FinishedStudy) -> dict[str, object]:
    if study.holdout is None:
        return {"holdout_units": None, "holdout": 0}
    held = study.holdout[0]
    train = study.train[0]
    if not any("," in unit for unit in held.machines):
        return {"holdout_units": ",".join(study.plan.holdout_units)}
    # An id with a comma cannot be named, so the seed drew these machines. It draws them again
    # with any fraction that rounds to as many failed and as many other machines.
    low = 0.0
    high = 1.0
    for failed in (True, False):
        drawn = int((failing_machines(held) == failed).sum())
        if size := drawn + int((failing_machines(train) == failed).sum()):
            low = max(low, (drawn - 0.5) / size)
            high = min(high, (drawn + 0.5) / size)
    fraction = DEFAULT_HOLDOUT if low <= DEFAULT_HOLDOUT <= high else (low + high) / 2
    return {"holdout_units": None, "holdout": fraction}
