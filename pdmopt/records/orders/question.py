"""What pdmopt must ask before it can read the logs, put as one message with one answer."""

from collections.abc import Sequence
from typing import NamedTuple

from pdmopt.errors import InputError
from pdmopt.records.orders.kinds import OrderKind, kinds_table


class Question(NamedTuple):
    """A finding, the flags that are proposed for it, and what to give if they are wrong."""

    text: str
    flags: str = ""
    otherwise: str = ""


def ask(questions: Sequence[Question], kinds: Sequence[OrderKind]) -> InputError:
    lines = list(dict.fromkeys(each.text for each in questions))
    if len(kinds) > 1:
        header, *rows = kinds_table(kinds)
        header[-1] = "would be taken as"
        widths = [max(map(len, cells)) for cells in zip(header, *rows, strict=True)]
        padded = ("  ".join(map(str.ljust, row, widths)).rstrip() for row in (header, *rows))
        lines += ["", *(f"  {row}" for row in padded), ""]
    if flags := " ".join(dict.fromkeys(each.flags for each in questions if each.flags)):
        lines.append(f"If that is right, add: {flags}")
    lines += dict.fromkeys(each.otherwise for each in questions if each.otherwise)
    return InputError("\n".join(lines).strip())
