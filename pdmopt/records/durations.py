"""Lengths of time on the command line, such as `10` or `7d`."""

import math
from string import ascii_lowercase

from pdmopt.errors import InputError
from pdmopt.notices import Notice, notify

_SECONDS = {
    **dict.fromkeys(("s", "sec", "second", "seconds"), 1),
    **dict.fromkeys(("min", "mins", "minute", "minutes"), 60),
    **dict.fromkeys(("h", "hr", "hrs", "hour", "hours"), 3600),
    **dict.fromkeys(("d", "day", "days"), 86400),
    **dict.fromkeys(("w", "wk", "week", "weeks"), 7 * 86400),
}


def parse_duration(value: float | str, *, flag: str, dated: bool) -> float:
    """A duration on the data's time scale, which for dates is days.

    >>> parse_duration("12h", flag="--interval", dated=True)
    0.5
    """
    number = duration_of(value, flag=flag, dated=dated)
    if dated and number != 0 and not str(value).strip()[-1].isalpha():
        message = f"{flag} {number:g} is taken as {number:g} days."
        fix = f"Write {number:g}d to say so."
        notify(Notice("duration_in_days", message, fix, values={"flag": flag, "days": number}))
    return number


def duration_of(value: float | str, *, flag: str, dated: bool) -> float:
    """The same, without a warning for a plain number of days."""
    text = str(value).strip().lower()
    digits = text.rstrip(ascii_lowercase)
    unit = text[len(digits) :]
    try:
        number = float(digits)
    except ValueError:
        number = math.nan
    # 1e100 is far beyond any use, and still finite in milliseconds.
    if not abs(number) < 1e100 or (unit and unit not in _SECONDS):
        raise InputError(
            f"{flag} {value} is not a length of time. Give a number such as 10, or for data with "
            "dates a number with s, min, h, d or w, such as 7d."
        )
    if unit and not dated:
        raise InputError(
            f"{flag} {value} has a unit, but the data's times are plain numbers. Give a number "
            f"on the time column's own scale, such as {flag} {number:g}."
        )
    return number * _SECONDS[unit] / _SECONDS["d"] if unit else number
