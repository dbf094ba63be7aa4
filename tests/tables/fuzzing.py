"""Damaged files and odd text for the parsers, which must give a result or an InputError.

`python -m tests.tables.fuzzing SEED COUNT` prints each case that did otherwise, was too slow,
or took too much memory.
"""

import bz2
import gzip
import io
import lzma
import random
import re
import resource
import sys
import tempfile
import time
import traceback
import warnings
import zipfile
from contextlib import suppress
from functools import partial
from pathlib import Path

import openpyxl
import pandas as pd
import pyarrow as pa
import pyarrow.parquet as parquet

from pdmopt.errors import InputError
from pdmopt.options.reading import ReadOptions
from pdmopt.records.durations import parse_duration
from pdmopt.records.reader import read_fleet
from pdmopt.tables import dates, read_table
from pdmopt.tables.dates import parse_dates
from pdmopt.tables.table import is_text

MOST_CPU_SECONDS = 5
MOST_MEGABYTES = 1000

FRAME = pd.DataFrame(
    {
        "unit": ["07", "07", "B", "B"],
        "date": pd.to_datetime(["2024-01-01", "2024-01-13", "2024-02-01", "2024-02-20"]),
        "vibration": [0.5, -1.25, 1200.5, 3.0],
        "mode": ["low", "high", "low", "high"],
        "failure": [0, 1, 0, 0],
    }
)
NUMBERS = ["0", "-1", "60", "1e308", "-1e20", "1e-320", "inf", "-inf", "nan", "2958466", "1,234"]
NUMBERS += ["4294967295", "4294967296", "-9223372036854775808", "9" * 30, "9" * 5000, "٣", "²"]
DATES = ["0000-00-00", "0001-01-01", "9999-12-31 24:59:60-99:99", "31.02.24", "1/2/2024", "25:61"]
DATES += ["Feb 30, 2024", "1 janx 999", "2024-01-01T00:00Z", "20241301", "2024年1月2日", "1:00 pm"]
MARKS = [*"\"',;|\t\n\r .:-+%()#<>/=eTdh\0\x1a\ufeff\u2212é", '""', "sep=", "unit", "time", "Total"]
WORDS = NUMBERS + DATES + MARKS
PACKERS = [
    gzip.compress,
    bz2.compress,
    lzma.compress,
    lambda x: pa.compress(x, "zstd").to_pybytes(),
]
TYPES = [
    pa.timestamp(unit, zone) for unit in ("ms", "ns") for zone in (None, "Nowhere/X", "+02:00")
]
TYPES += [pa.duration("s"), pa.date64(), pa.time64("us"), pa.uint64(), pa.decimal128(30, 2)]


def odd_text(rng, starts):
    text = rng.choice(starts)
    for _ in range(rng.choice([0, 1, 1, 2, 4])):
        at = rng.randint(0, len(text))
        word = rng.choice(WORDS)
        word *= rng.choice([1] * 30 + [20_000 // len(word)])
        text = text[:at] + word + text[at + rng.choice([0, 0, 1, 3]) :]
    return text


def with_odd_values(rng, text, pattern):
    found = list(re.finditer(pattern, text))
    for match in sorted(rng.sample(found, min(len(found), 2)), key=lambda m: -m.start()):
        text = text[: match.start()] + rng.choice(NUMBERS + DATES + [""]) + text[match.end() :]
    return text


def damaged(rng, data):
    data = bytearray(data)
    for _ in range(rng.choice([1, 1, 3])):
        at = rng.randrange(len(data))
        data[at : at + rng.choice([1, 1, 1, 4])] = rng.choice(
            [rng.randbytes(1), b"\xff" * 4, b"\0"]
        )
    return bytes(data[: rng.choice([len(data)] * 9 + [rng.randrange(len(data))])])


def zipped(members):
    packed = io.BytesIO()
    with zipfile.ZipFile(packed, "w", zipfile.ZIP_DEFLATED) as archive:
        for name, data in members.items():
            archive.writestr(name, data)
    return packed.getvalue()


def text_file(rng):
    frame = rng.choice([FRAME, FRAME.assign(date=[1, 2, 1, 2]).rename(columns={"date": "time"})])
    text = frame.to_csv(index=False, sep=rng.choice(",;\t "))
    text = with_odd_values(rng, text, r"[^,;\s]+") if rng.random() < 0.5 else odd_text(rng, [text])
    data = text.encode(rng.choice(["utf-8"] * 4 + ["utf-16", "cp1252", "gbk"]), errors="replace")
    return damaged(rng, data) if rng.random() < 0.2 else data


def packed_file(rng):
    names = ["a.csv", "b/a.csv", "unit=%FF/a.csv", "k=1/part-0.csv", "../x", "=/", "day=x/_SUCCESS"]
    members = {name: text_file(rng) for name in rng.sample(names, rng.randint(1, 3))}
    data = zipped(members) if rng.random() < 0.6 else rng.choice(PACKERS)(text_file(rng))
    return damaged(rng, data) if rng.random() < 0.7 else data


def workbook_parts():
    book = openpyxl.Workbook()
    saved = io.BytesIO()
    for row in [list(FRAME.columns), *FRAME.to_numpy().tolist()]:
        book.active.append(row)
    book.active["C2"].number_format = "[h]:mm"
    book.active["C3"] = "=C2+1"
    book.active["C4"] = "#DIV/0!"
    book.save(saved)
    archive = zipfile.ZipFile(saved)
    names = [name for name in archive.namelist() if not re.search("theme|docProps", name)]
    return {name: archive.read(name).decode() for name in names}


def workbook_file(rng, parts=workbook_parts()):  # noqa: B008
    name = rng.choice([*parts, *["xl/worksheets/sheet1.xml"] * 6])
    pattern = rng.choice([r"(?<=>)[^<]+", r'(?<==")[^"]*', r"\d+", r' \w+="[^"]*"'])
    text = with_odd_values(rng, parts[name], pattern)
    data = zipped(parts | {name: odd_text(rng, [parts[name]]) if rng.random() < 0.2 else text})
    return damaged(rng, data) if rng.random() < 0.1 else data


def parquet_file(rng):
    table = pa.Table.from_pandas(FRAME)
    saved = io.BytesIO()
    extremes = pa.array(rng.choices([0, 1, -1, 2**62, -(2**63), 2**63 - 1, None], k=4), pa.int64())
    columns = [extremes.cast(rng.choice(TYPES), safe=False)] * 4 + [pa.nulls(4)]
    columns += [pa.array([value] * 4) for value in ([1.5], ["a"], {"a": 1}, b"\xff", float("inf"))]
    if is_odd := rng.random() < 0.5:
        index = rng.randrange(table.num_columns)
        table = table.set_column(index, table.column_names[index], rng.choice(columns))
    parquet.write_table(table, saved, compression=rng.choice(["none", "snappy"]))
    return saved.getvalue() if is_odd else damaged(rng, saved.getvalue())


def read_dates(table, column):
    if is_text(table.columns[column]):
        parse_dates(table.columns[column], None, column)


def read_every_way(path):
    with suppress(InputError):
        read_fleet(path, ReadOptions())
    table = read_table(path, ReadOptions())
    for column in list(table.columns)[:8]:
        for read in (table.numbers, table.labels, partial(read_dates, table)):
            with suppress(InputError):
                read(column)
        table.shown(column, 0)


def cases(rng, path):
    """One case for each parser: its name, its input, and the call."""
    for make in (text_file, packed_file, workbook_file, parquet_file):
        path.write_bytes(data := make(rng))
        yield make.__name__, data, lambda: read_every_way(path)
    texts = [odd_text(rng, [*DATES, "2024-01-31 10:00", "31 Jan 2024"]) for _ in range(3)]
    order = rng.choice([None, "dmy", "mdy"])
    yield "dates", texts, lambda: dates.parse_dates(pa.chunked_array([texts]), order, "It")
    text = odd_text(rng, [*NUMBERS, "7d", "1e308 w", "1.5 h"])
    dated = rng.random() < 0.7
    yield "duration", text, lambda: finite(parse_duration(text, flag="--interval", dated=dated))


def finite(number):
    assert abs(number) < float("inf")


def main(seed, count):
    warnings.simplefilter("ignore")
    warnings.simplefilter("error", RuntimeWarning)
    n_results = n_refusals = 0
    with tempfile.TemporaryDirectory() as folder:
        for number in range(seed, seed + count):
            for parser, given, call in cases(random.Random(number), Path(folder, "data")):
                start = time.process_time()
                try:
                    call()
                    n_results += 1
                except InputError:
                    n_refusals += 1
                except BaseException as error:
                    frames = traceback.extract_tb(error.__traceback__)
                    place = [frame for frame in frames if "-packages" not in frame.filename][-1]
                    fault = f"{Path(place.filename).name}:{place.lineno} {error!r:.120}"
                    print(f"{parser} {number}: {fault} from {given!r:.60}", flush=True)
                if time.process_time() - start > MOST_CPU_SECONDS:
                    print(f"{parser} {number}: too slow", flush=True)
    if peak_megabytes() > MOST_MEGABYTES:
        print("too much memory")
    print(f"{n_results} results, {n_refusals} refusals")


def peak_megabytes():
    if sys.platform == "darwin":
        return resource.getrusage(resource.RUSAGE_SELF).ru_maxrss / 2**20
    # On Linux, ru_maxrss starts from the peak of the process that started this one.
    return int(Path("/proc/self/status").read_text().split("VmHWM:")[1].split()[0]) / 2**10


if __name__ == "__main__":
    # A runaway allocation then fails here, and does not take the machine's memory.
    with suppress(ValueError):
        resource.setrlimit(resource.RLIMIT_DATA, (6 * 2**30,) * 2)
    main(*map(int, sys.argv[1:]))
