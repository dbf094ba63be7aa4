"""Today's list as work requests, for import into the maintenance system."""

import hashlib
import json
from typing import Any

import pandas as pd

from pdmopt.deciding.advice import Advice
from pdmopt.deciding.signals import time_text
from pdmopt.deciding.worklist import Worklist

COLUMNS = (
    *("key", "asset", "unit", "component", "action", "priority", "due", "replace_by"),
    *("description", "reason"),
)
_PRIORITIES = {"replace": 1, "order": 2, "check": 3}
_TASKS = {"replace": "Replace {}", "order": "Order a spare for {}", "check": "Check {}"}


def work_request_table(worklist: Worklist) -> pd.DataFrame:
    """A row for each unit that needs work, the most urgent first."""
    rows = worklist.table.to_dict("records")
    requests = [
        _request(worklist.parts[part], place, row, combined=worklist.is_combined)
        for row, (part, place) in zip(rows, worklist.places, strict=True)
        if row["action"] in _PRIORITIES
    ]
    requests.sort(key=lambda request: request["priority"])
    return pd.DataFrame(requests, columns=list(COLUMNS))


def _request(advice: Advice, place: int, row: dict[Any, Any], *, combined: bool) -> dict[str, Any]:
    unit, action = row["unit"], row["action"]
    component = advice.bundle.name if combined else advice.bundle.layout.component or ""
    now = advice.now or time_text(row["time"])
    # An order for a spare and the replacement that follows are one call.
    call = [row["status"]] if action == "check" else []
    if action == "check" and row["status"] == "stale":
        call.append(time_text(row["time"]))
    identity = json.dumps([unit, component.casefold(), _life(advice, place), *call])
    risk = f"{100 * row['p_fail']:.3g} % risk of failure within one decision interval"
    reasons = [risk if action != "check" and row["p_fail"] >= 0 else "", row["why"], row["note"]]
    verdict = advice.bundle.provenance.verdict
    if verdict and verdict.claim != "saves" and action != "check":
        reasons.append("this rule has no proven saving")
    return {
        "key": f"PDM-{hashlib.sha256(identity.encode()).hexdigest()[:12].upper()}",
        "asset": advice.reading.orders.ids.get(unit, unit),
        "unit": unit,
        "component": component,
        "action": action,
        "priority": _PRIORITIES[action],
        "due": (advice.next_decision or now) if action == "check" else now,
        "replace_by": "" if action == "check" else time_text(row["due"]),
        "description": _TASKS[action].format(f"{component} of {unit}" if component else unit),
        "reason": "; ".join(filter(None, reasons)),
    }


def _life(advice: Advice, place: int) -> float | None:
    """What tells this part from the machine's others, however far back the readings go."""
    assert advice.decision is not None
    today = advice.decision.today
    life = advice.lives[place]
    if advice.bundle.layout.restarts:
        return advice.reading.fleet.timeline.machines.count(today.fleet.timeline.units[life])
    return float(today.clock.origins[life]) if today.fleet.timeline.age_known[life] else None
