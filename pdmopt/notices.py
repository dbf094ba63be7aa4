"""Notices: the warnings, assumptions and alerts that come with a result."""

import warnings
from collections.abc import Iterable
from dataclasses import dataclass, field
from typing import Any, Literal

from pdmopt.errors import PdmoptWarning

Severity = Literal["assumption", "warning", "blocker"]


@dataclass(frozen=True)
class Notice:
    """Something that the user should know. Programs test its code, and people read its text.

    Attributes:
        code: The kind of notice, such as "equal_lifetimes". It never changes once released.
        message: What was found.
        fix: What to do about it; may be empty.
        severity: A "blocker" means that no saving can be claimed.
        values: The names and numbers in the message, as JSON values.
    """

    code: str
    message: str
    fix: str = ""
    severity: Severity = "warning"
    values: dict[str, Any] = field(default_factory=dict, hash=False)

    @property
    def text(self) -> str:
        return f"{self.message} {self.fix}".strip()


def texts(notices: Iterable[Notice], *severities: Severity) -> list[str]:
    """The distinct texts of the notices that have one of these severities; by default of all."""
    chosen = (each for each in notices if not severities or each.severity in severities)
    return list(dict.fromkeys(each.text for each in chosen))


def notify(*notices: Notice) -> None:
    """Raise each as a `PdmoptWarning`, which the command line prints."""
    for text in texts(notices):
        warnings.warn(text, PdmoptWarning, stacklevel=3)
