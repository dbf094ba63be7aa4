"""Notices: the warnings, assumptions and alerts that come with a result."""

import warnings
from collections.abc import Iterable, Mapping, Sequence
from dataclasses import dataclass, field, replace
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


def merged(by_component: Mapping[str, Sequence[Notice]]) -> list[Notice]:
    """Each notice once, led by the names of its components unless it holds for all."""
    distinct = {each.text: each for own in by_component.values() for each in own}
    found = []
    for text, notice in distinct.items():
        names = [name for name, own in by_component.items() if text in texts(own)]
        prefix = f"{', '.join(names)}: " if len(names) < len(by_component) else ""
        found.append(replace(notice, message=prefix + notice.message))
    return found


def notify(*notices: Notice) -> None:
    """Raise each as a `PdmoptWarning`, which the command line prints."""
    for text in texts(notices):
        warnings.warn(text, PdmoptWarning, stacklevel=3)
