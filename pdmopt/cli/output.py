"""Where output goes: results to stdout, everything else to stderr."""

from __future__ import annotations

import io
import sys
from collections.abc import Callable
from typing import TYPE_CHECKING, TypeVar

from pdmopt.reports.text import printable

if TYPE_CHECKING:
    from pydantic import BaseModel

Shown = TypeVar("Shown", bound="BaseModel")


def notify(*messages: str) -> None:
    for message in messages:
        print(printable(message), file=sys.stderr, flush=True)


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


def emit(result: Shown, as_json: bool, show: Callable[[Shown], None]) -> None:
    if as_json:
        print(result.model_dump_json(indent=2, ensure_ascii=True))
    else:
        show(result)
