"""Column names: how they are compared and ordered, and the usual ones for each role."""

import re
import unicodedata
from collections.abc import Callable, Iterable
from difflib import get_close_matches
from functools import lru_cache
from itertools import product

from pdmopt.errors import suggestion
from pdmopt.tables.limits import LONGEST_VALUE

NameTest = Callable[[str], bool]

_INVISIBLE = re.compile(r"\x1b\[[0-9;]*m|[\x00-\x08\x0e-\x1b\x7f\u200b\ufeff]")
_BRACKETS = re.compile(r"\s*(\(.*\)|\[.*\])$")


def clean(text: str) -> str:
    """Normalize text: composed accents (NFC), single spaces and no invisible characters."""
    return " ".join(unicodedata.normalize("NFC", _INVISIBLE.sub("", text)).split())


@lru_cache(maxsize=4096)
def folded(name: str) -> str:
    """A name for comparison without regard to letter case."""
    return clean(name).casefold()


@lru_cache(maxsize=4096)
def bare(name: str) -> str:
    """A name without case, punctuation or a unit of measure: 'Time (h)' is 'time'."""
    return re.sub(r"[\W_]+", "", _BRACKETS.sub("", folded(name)[:LONGEST_VALUE]))


def natural_key(text: str) -> tuple[list[str | tuple[int, str]], str]:
    """Sorts 2 before 10, whatever the letter case."""
    parts = re.split(r"0*([0-9]+)", text.casefold())
    return [(len(part), part) if index % 2 else part for index, part in enumerate(parts)], text


def listing(items: Iterable[str], most: int = 5) -> str:
    """Quote the first `most` items for a message, and count the rest."""
    quoted = [repr(item[:60]) for item in items]
    rest = f" and {len(quoted) - most} more" if len(quoted) > most else ""
    return ", ".join(quoted[:most]) + rest


def closest_or(word: str, choices: Iterable[str], advice: str) -> str:
    """A sentence that offers the closest choice, or `advice` if none is close."""
    close = get_close_matches(word, list(choices))
    return suggestion(word, close) if close else advice


def combinations(prefixes: str, suffixes: str) -> frozenset[str]:
    """Every comma-separated prefix joined with every comma-separated suffix."""
    return frozenset(map("".join, product(prefixes.split(","), suffixes.split(","))))


UNIT_NAMES = combinations(
    "unit,engine,machine,device,asset,equipment,component,specimen,serial,pump,motor,bearing,"
    "turbine,vehicle,battery,drive,disk,filter",
    ",id,no,nr,num,number,name",
) | {"id", "datano", "runid", "esn"}
CALENDAR_NAMES = frozenset({"date", "datetime", "timestamp", "datum", "readingdate", "ts"})
TIME_NAMES = (
    CALENDAR_NAMES
    | combinations("time,timein,age,operating", "cycle,cycles,hours,days,h,s")
    | {"time", "t", "age", "cycle", "cycles", "hours", "day", "days", "step", "timestep"}
    | {"operatingtime", "runtime", "runhours", "elapsedtime", "kilocycles"}
)
FAILURE_NAMES = combinations(
    ",is,has,machine,unit", "failure,failed,fail,broken,breakdown"
) | combinations("failure,event", ",flag,event,observed,indicator,occurred")
SURVIVAL_NAMES = combinations(",is,right", "censored,censor,censoring,suspended,survived,alive")
EVENT_NAMES = FAILURE_NAMES | SURVIVAL_NAMES
FAILURE_TIME_NAMES = frozenset(
    {"failuretime", "failuredate", "timeoffailure", "dateoffailure", "faildate", "failedat"}
)
RUNNING_NAMES = (
    combinations(",is,machine,pump,motor", "running,on,operating")
    | combinations("run,running", "flag,status,state")
    | {"inoperation", "onoff"}
)
METER_NAMES = combinations("run,running,operating,engine,service", "hours,hrs,time") | {
    "hourmeter",
    "odometer",
    "mileage",
}
