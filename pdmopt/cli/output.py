"""Where output goes: results to stdout, everything else to stderr."""

from __future__ import annotations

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


def emit(result: Shown, as_json: bool, show: Callable[[Shown], None]) -> None:
    if as_json:
        print(result.model_dump_json(indent=2, ensure_ascii=True))
    else:
        show(result)
