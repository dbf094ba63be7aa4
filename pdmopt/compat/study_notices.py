"""Studies of formats 1 and 2 stored their warnings and assumptions as sentences without codes."""

from collections.abc import Iterable
from typing import Any

from pdmopt.notices import Notice, Severity


def upgrade_assessment(stored: Any) -> Any:
    if not isinstance(stored, dict) or "doubts" not in stored:
        return stored
    findings = _uncoded(stored["assumptions"], "assumption") + _uncoded(stored["doubts"], "warning")
    blocker = None
    if stored["obstacle"]:
        blocker = Notice("stored_blocker", stored["obstacle"], stored["needs"] or "", "blocker")
    return stored | {"findings": findings, "blocker": blocker}


def upgrade_outcome(stored: Any) -> Any:
    if not isinstance(stored, dict) or "warnings" not in stored:
        return stored
    return stored | {"notices": _uncoded(stored["warnings"], "warning")}


def _uncoded(sentences: Iterable[str], severity: Severity) -> list[Notice]:
    return [Notice(f"stored_{severity}", each, severity=severity) for each in sentences]
