"""Dates and times of day in the usual spellings, as milliseconds since 1970."""

import re
from datetime import date

import numpy as np
import pandas as pd
import pyarrow as pa
import pyarrow.compute as pc

from pdmopt.arrays import FloatArray
from pdmopt.errors import InputError
from pdmopt.tables.limits import LONGEST_VALUE

DAY = 86_400_000.0
TICKS_PER_SECOND = {"s": 1.0, "ms": 1e3, "us": 1e6, "ns": 1e9}

_EPOCH = date(1970, 1, 1)
_YEAR_FIRST = re.compile(r"(\d{4})[-/.年] ?(\d{1,2})[-/.月] ?(\d{1,2})[日.]?")
_YEAR_MONTH = re.compile(r"(\d{4})-(\d{2})")
_YEAR_LAST = re.compile(r"(\d{1,2})([-/.]) ?(\d{1,2})\2 ?(\d{4}|\d{2})")
_MONTH = r"(?:jan|feb|mar|apr|may|jun|jul|aug|sep|oct|nov|dec)[a-z]*\.?"
_NAMED_MONTH = re.compile(
    rf"(?:[a-z]{{3,9}},? )?(?:\d{{1,2}}[-/. ]*{_MONTH}|{_MONTH}[-/ ]\d{{1,2}})[-/, ]+\d{{2,4}}"
    rf"|\d{{4}}[-/ ]{_MONTH}[-/ ]\d{{1,2}}",
    re.IGNORECASE,
)
_TIME_OF_DAY = re.compile(
    r"(\d{1,2}):(\d{2})(?::(\d{2}(?:[.,]\d+)?))?\s*(?:([ap])\.?m\.?)?"
    r"\s*(?:z|utc|gmt)?(?:([+-])(\d{2}):?(\d{2})?)?",
    re.IGNORECASE,
)
_DAY_AND_TIME = r"(?s)^(?P<day>.*?)(?:[T ,_]+(?P<time>\d{1,2}:\d{2}.*))?$"
_ZONE = re.compile(r":\d{2}.*(z|utc|gmt|[+-]\d{2}:?(\d{2})?)$", re.IGNORECASE)


def is_date(text: str) -> bool:
    parts = re.match(_DAY_AND_TIME, text[:LONGEST_VALUE])
    patterns = (_YEAR_FIRST, _YEAR_MONTH, _YEAR_LAST, _NAMED_MONTH)
    return parts is not None and any(pattern.fullmatch(parts["day"]) for pattern in patterns)


def is_time_of_day(text: str) -> bool:
    return _TIME_OF_DAY.fullmatch(text[:LONGEST_VALUE]) is not None


def has_zone(text: str) -> bool:
    return _ZONE.search(text[-LONGEST_VALUE:]) is not None


def from_timestamps(cells: pa.ChunkedArray) -> FloatArray:
    ticks = pc.cast(cells, pa.int64()).to_numpy()
    return np.asarray(np.round(ticks / TICKS_PER_SECOND[cells.type.unit] * 1e3))


def from_serials(days: FloatArray) -> FloatArray:
    """Convert spreadsheet serial dates, rounded to the second: files rarely hold more digits."""
    since_1970 = days - (_EPOCH - date(1899, 12, 30)).days
    return np.round(since_1970 * (DAY / 1e3)) * 1e3


def from_compact(numbers: FloatArray) -> FloatArray | None:
    """Convert YYYYMMDD numbers such as 20240131. None unless all of them are valid dates."""
    known = numbers[np.isfinite(numbers)]
    plausible = ((known >= 19000101) & (known <= 21001231)) | (known == 99991231)
    if not len(known) or not plausible.all() or (known % 1).any():
        return None
    distinct, codes = np.unique(numbers, return_inverse=True)
    days = [_midnight(n // 10000, n // 100 % 100, n % 100) for n in distinct.tolist()]
    timestamps: FloatArray = np.array(days)[codes]
    return timestamps if np.isfinite(timestamps).sum() == len(known) else None


def parse_dates(cells: pa.ChunkedArray, order: str | None, subject: str) -> FloatArray:
    """Parse text as dates; NaN where a cell is empty or invalid. Times with a zone become UTC.

    Args:
        order: "dmy" or "mdy", for dates such as 01/02/2024.
        subject: The name of these cells in an error message.
    """
    for zone in (None, "UTC"):
        try:
            return from_timestamps(pc.cast(cells, pa.timestamp("us", zone)))
        except pa.ArrowInvalid:
            continue
    # Days and times of day repeat, so each distinct one is parsed once.
    parts = pc.extract_regex(cells.fill_null("").combine_chunks(), _DAY_AND_TIME)
    days = parts.field("day").dictionary_encode()
    times = parts.field("time").dictionary_encode()
    spellings = days.dictionary.to_pylist()
    order = order or find_order(spellings, subject)
    midnight = np.array([_parse_day(text, order) for text in spellings])
    time_of_day = np.array([_parse_time_of_day(text) for text in times.dictionary.to_pylist()])
    return np.asarray(midnight[days.indices.to_numpy()] + time_of_day[times.indices.to_numpy()])


def find_order(spellings: list[str], subject: str) -> str | None:
    """Infer "dmy" or "mdy" from dates such as 31/01/2024. None if the order does not matter."""
    found = [match for text in spellings if (match := _YEAR_LAST.match(text))]
    if not found:
        return None
    day_first = next((match[0] for match in found if int(match[1]) > 12), None)
    month_first = next((match[0] for match in found if int(match[3]) > 12), None)
    if day_first and month_first:
        raise InputError(
            f"{subject} mixes day-first dates ({day_first}) with month-first dates "
            f"({month_first}). Write them all as year-month-day."
        )
    firsts = {match[1] for match in found}
    years = {match[4] for match in found}
    if len(found[0][4]) == 2 and len(years) > len(firsts):
        raise InputError(
            f"{subject} has dates such as {found[0][0]}, where the year may come first or last. "
            "Write four-digit years, or if it comes last, give --date-order dmy or mdy."
        )
    if month_first:
        return "mdy"
    # No country writes the month first with dots.
    if day_first or all(match[2] == "." for match in found):
        return "dmy"
    if ambiguous := next((match[0] for match in found if int(match[1]) != int(match[3])), None):
        raise InputError(
            f"{subject} has dates such as {ambiguous}, where the day or the month may come first. "
            "Give --date-order dmy or --date-order mdy."
        )
    return None


def _midnight(year: float | str, month: float | str, day: float | str) -> float:
    try:
        return (date(int(year), int(month), int(day)) - _EPOCH).days * DAY
    except ValueError:
        return np.nan


def _parse_day(text: str, order: str | None) -> float:
    if match := _YEAR_FIRST.fullmatch(text):
        return _midnight(*match.groups())
    if match := _YEAR_MONTH.fullmatch(text):
        return _midnight(match[1], match[2], 1)
    if match := _YEAR_LAST.fullmatch(text):
        first, second, year = map(int, match.group(1, 3, 4))
        if year < 100:
            year += 2000 if year < 69 else 1900
        return _midnight(year, first, second) if order == "mdy" else _midnight(year, second, first)
    if len(text) < LONGEST_VALUE and _NAMED_MONTH.fullmatch(text):
        try:
            timestamp = pd.Timestamp(text)
        except (ValueError, OverflowError):
            return np.nan
        return _midnight(timestamp.year, timestamp.month, timestamp.day)
    return np.nan


def _parse_time_of_day(text: str) -> float:
    if not text:
        return 0.0
    match = _TIME_OF_DAY.fullmatch(text) if len(text) < LONGEST_VALUE else None
    if match is None:
        return np.nan
    hour = int(match[1])
    minute = int(match[2])
    second = float((match[3] or "0").replace(",", "."))
    if hour > 24 or minute > 59 or second > 60:
        return np.nan
    if match[4]:
        hour = hour % 12 + (12 if match[4].lower() == "p" else 0)
    if match[5]:
        minute -= int(match[5] + "1") * (60 * int(match[6]) + int(match[7] or 0))
    return float(round(((hour * 60 + minute) * 60 + second) * 1e3))
