"""Take each snapshot's machine from its folder, and its time from its file name."""

import re
from collections import Counter, defaultdict
from collections.abc import Sequence
from datetime import UTC, datetime
from itertools import dropwhile, groupby, takewhile

from pdmopt.errors import InputError
from pdmopt.tables import dates
from pdmopt.tables.files.selection import unit_of_file
from pdmopt.tables.names import clean, folded

_YEAR = r"(?:19|20)\d\d"
_DATE_AND_TIME = re.compile(
    rf"(?<!\d)(?:(?P<year>{_YEAR})(?P<mark>[-_.]?)(?P<month>0\d|1[012])(?P=mark)(?P<day>[0-3]\d)"
    rf"|(?P<year_last>\d\d?[-_.]\d\d?[-_.]{_YEAR}))"
    r"(?:[-_.T ]{0,3}(?P<hour>[012]\d)[-_.:h]?(?P<minute>[0-5]\d)(?:[-_.:m]?(?P<second>[0-5]\d))?"
    r"(?P<zone>Z|\+\d\d:?\d\d)?)?(?!\d)"
)
# Seconds or milliseconds since 1970, for the years 2001 to 2033.
_UNIX_TIME = re.compile(r"(?<!\d)(1\d{9})(?:\.?\d{3})?\D*$")
_NUMBER = re.compile(r"\d+(?:\.\d+)?")
_FIX = (
    "Give each machine a folder of its own, and name each file by its date and time, as "
    "2024-01-31_14-30-00.csv, or by one number, as 0042.csv."
)


def machines_of(files: Sequence[str], root: str) -> list[str]:
    """Each file's machine: its folder's name if that is unique, and else the folder's path.

    Folders for the calendar, and a last folder that all machines have, are not part of the id.
    """
    folders = [file.rpartition("/")[0] for file in files]
    paths = {folder: _without_calendar(folder.split("/")) for folder in set(folders)}
    while len(set(paths.values())) > 1 and len({path[-1:] for path in paths.values()}) == 1:
        paths = {folder: path[:-1] for folder, path in paths.items()}
    distinct = set(paths.values())
    if len({path[-1:] for path in distinct}) == len(distinct):
        paths = {folder: path[-1:] for folder, path in paths.items()}
    ids = {folder: clean("/".join(path) or root) for folder, path in paths.items()}
    return [ids[folder] for folder in folders]


def _without_calendar(path: list[str]) -> tuple[str, ...]:
    """Cut P1/2024-01-31 and P1/2024/01 down to P1. A first folder such as 2001 is a machine."""

    def is_calendar(step: str) -> bool:
        return bool(dates.is_date(step) or _DATE_AND_TIME.fullmatch(step))

    path = list(dropwhile(is_calendar, path))
    rest = takewhile(lambda step: not (is_calendar(step) or re.fullmatch(_YEAR, step)), path[1:])
    return (*path[:1], *rest)


def series_of(file: str) -> str:
    """The letters of a file's name. They tell acc_0001.csv from temp_0001.csv."""
    return re.sub(r"[\W\d_]+", "", folded(unit_of_file(file)))


def times_of(source: str, files: Sequence[str], machines: Sequence[str]) -> tuple[list[str], bool]:
    """Each file's time as text, and whether these are dates."""
    names = [unit_of_file(file) for file in files]
    found = [_date_in(name) for name in names]
    if not any(found):
        found = _dates_of_folders(files, machines)
    dated = all(found)
    if any(found) and not dated:
        odd = files[found.index("")]
        raise InputError(f"The name of {odd} in {source} has no date, but others have. {_FIX}")
    if dated:
        _require_one_series(source, files, machines)
    times = found if dated else _numbers(source, files, names, machines)
    first: dict[tuple[str, str], str] = {}
    for file, machine, time in zip(files, machines, times, strict=True):
        if (other := first.setdefault((machine, time), file)) != file:
            raise InputError(
                f"{other} and {file} in {source} are snapshots of the same machine at the same "
                f"time. Put all channels of a snapshot into one file. {_FIX}"
            )
    return times, dated


def _require_one_series(source: str, files: Sequence[str], machines: Sequence[str]) -> None:
    """Names that take turns in a folder, as P1_DATE and P2_DATE do, are machines or channels."""
    series = defaultdict(list)
    for file, machine in zip(files, machines, strict=True):
        name = unit_of_file(file)
        if match := _DATE_AND_TIME.search(name):
            series[machine].append((_date_in(name), folded(name[: match.start()]), file))
    for own in series.values():
        turns = [next(group) for _, group in groupby(sorted(own), key=lambda each: each[1])]
        if sum(count > 1 for count in Counter(each[1] for each in turns).values()) > 1:
            raise InputError(
                f"Files such as {turns[0][2]} and {turns[1][2]} take turns in one folder of "
                f"{source}, as if they were of several machines or channels. Put all channels of "
                f"a snapshot into one file. {_FIX}"
            )


def _dates_of_folders(files: Sequence[str], machines: Sequence[str]) -> list[str]:
    """The dates of files that each lie alone in a dated folder; else empty texts."""
    found = [_date_in(file.rpartition("/")[0].replace("/", "-")) for file in files]
    is_distinct = len(set(zip(machines, found, strict=True))) == len(files) > len(set(machines))
    return found if all(found) and is_distinct else [""] * len(files)


def _date_in(name: str) -> str:
    match = _DATE_AND_TIME.search(name)
    if match is None:
        unix = _UNIX_TIME.search(name)
        return datetime.fromtimestamp(int(unix[1]), UTC).isoformat() if unix else ""
    day = "-".join(match.group("year", "month", "day")) if match["year"] else match["year_last"]
    day = day.replace("_", "-")
    if not match["hour"]:
        return day
    return f"{day} {match['hour']}:{match['minute']}:{match['second'] or '00'}{match['zone'] or ''}"


def _numbers(
    source: str, files: Sequence[str], names: Sequence[str], machines: Sequence[str]
) -> list[str]:
    """The one number in the names that changes within a machine; the last if none does."""
    numbers = [_NUMBER.findall(name)[::-1] for name in names]
    seen = defaultdict(set)
    for machine, own in zip(machines, numbers, strict=True):
        for position, number in enumerate(own):
            seen[machine, position].add(float(number))
    changing = {position for (_, position), values in seen.items() if len(values) > 1}
    if len(changing) > 1:
        raise InputError(
            f"Several numbers change in the file names of {source}, such as {files[0]}, so the "
            f"time is not clear. {_FIX}"
        )
    position = changing.pop() if changing else 0
    for file, own in zip(files, numbers, strict=True):
        if len(own) <= position:
            raise InputError(f"The name of {file} in {source} gives no time. {_FIX}")
    return [f"{float(own[position]):.15g}" for own in numbers]
