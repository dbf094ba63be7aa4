"""The schedule as an iCalendar file (RFC 5545)."""

import json
import uuid
from datetime import UTC, date, datetime

from icalendar import Calendar, Event

from pdmopt.errors import InputError
from pdmopt.reports.schedule import task_table
from pdmopt.reports.text import printable
from pdmopt.scheduling.results import Schedule

_TITLES = {
    "replace": "Replace {component} of {machine}",
    "order": "Order {quantity} spare(s) for {component}",
    "check": "Check {component} of {machine}",
}


def calendar_of(plan: Schedule) -> bytes:
    """An event keeps its UID from run to run, so importing a later plan moves it."""
    if not isinstance(plan.now, str):
        raise InputError("--ics needs dates, and the data's times are numbers. Use --csv.")
    calendar = Calendar(prodid="-//pdmopt//schedule//EN", version="2.0")
    made = datetime.now(UTC)
    for task in task_table(plan).to_dict("records"):
        action = task["action"]
        if action not in _TITLES:
            continue
        subject = task["time"] if action == "order" else task["machine"]
        identity = json.dumps(["pdmopt", action, task["component"], subject])
        event = Event()
        event.add("uid", str(uuid.uuid5(uuid.NAMESPACE_OID, identity)))
        event.add("dtstamp", made)
        # A calendar takes an event as changed only if this number has risen.
        event.add("sequence", int(made.timestamp() // 60))
        event.add("dtstart", _moment(task["time"]))
        event.add("status", "CONFIRMED" if task["period"] == 0 else "TENTATIVE")
        event.add("summary", _text(_TITLES[action].format_map(task)))
        event.add(
            "description", _text(f"Arrives {task['due']}" if action == "order" else task["why"])
        )
        calendar.add_component(event)
    return bytes(calendar.to_ical())


def _moment(text: str) -> date:
    if "T" not in text:
        return date.fromisoformat(text)
    moment = datetime.fromisoformat(text)
    return moment.astimezone(UTC) if moment.tzinfo else moment


def _text(text: str) -> str:
    return printable(text).encode(errors="backslashreplace").decode()
