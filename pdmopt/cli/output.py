"""Where output goes: results to stdout, everything else to stderr."""

from __future__ import annotations

import io
import json
import sys
from collections.abc import Callable, Collection
from typing import TYPE_CHECKING, Any, TypeVar

from pdmopt.notices import Notice, notify
from pdmopt.reports.text import printable, spreadsheet_text

if TYPE_CHECKING:
    import pandas as pd
    from pydantic import BaseModel

    from pdmopt.studies.results import StudyResult

Shown = TypeVar("Shown", bound="BaseModel")


def print_stderr(*messages: str) -> None:
    for message in messages:
        print(printable(message), file=sys.stderr, flush=True)


def notify_of(result: StudyResult, already_shown: Collection[Notice] = ()) -> None:
    """Raise a study's notices, except those that its verdict states."""
    from pdmopt.reports.answers import unstated_notices

    notices = unstated_notices(result.notices, result.verdict)
    if result.verdict is None:  # the assumptions come with the verdict
        notices = [each for each in notices if each.severity != "assumption"]
    notify(*(each for each in notices if each not in already_shown))


def survive_any_console() -> None:
    """Show what the console's code page lacks as escapes, instead of stopping halfway."""
    if isinstance(sys.stdout, io.TextIOWrapper) and sys.stdout.errors != "backslashreplace":
        sys.stdout.reconfigure(errors="backslashreplace")


def print_utf8(text: str) -> None:
    """For what programs read: UTF-8 and plain line ends, whatever the console's code page."""
    if not hasattr(sys.stdout, "buffer"):
        sys.stdout.write(text)
        return
    sys.stdout.flush()
    sys.stdout.buffer.write(text.encode(errors="backslashreplace"))
    sys.stdout.buffer.flush()


def print_csv(table: pd.DataFrame) -> None:
    # Each of these may begin with the name of a unit, a component or a sensor.
    texts = table.columns.intersection(["unit", "machine", "life", "component", "note", "why"])
    safe = {name: table[name].map(spreadsheet_text, na_action="ignore") for name in texts}
    print_utf8(table.assign(**safe).to_csv(index=False, lineterminator="\n"))


def print_json(content: dict[str, Any]) -> None:
    """With escapes beyond ASCII, so that a shell that recodes what it pipes cannot spoil it."""
    print_utf8(json.dumps(content, indent=2) + "\n")


def emit(result: Shown, as_json: bool, show: Callable[[Shown], None]) -> None:
    if as_json:
        print(result.model_dump_json(indent=2, ensure_ascii=True))
    else:
        show(result)
