"""The errors and warnings that pdmopt raises on purpose."""

from collections.abc import Iterable
from difflib import get_close_matches


class InputError(ValueError):
    """Bad input or usage. The message gives the cause and the fix; the CLI exits with 2."""


class StudyError(RuntimeError):
    """A study ended without a result. The CLI exits with 1."""


class PdmoptWarning(UserWarning):
    """Something about the data or a result that the user should know."""


def suggestion(word: str, choices: Iterable[str]) -> str:
    """A sentence that offers the closest choice, or else lists the choices."""
    known = list(choices)
    if close := get_close_matches(word, known, n=1):
        return f"Did you mean {close[0]!r}?"
    more = ", ..." if len(known) > 40 else ""
    return f"Choose from: {', '.join(known[:40])}{more}."
