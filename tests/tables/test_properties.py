"""Properties of the reader on generated tables."""

import contextlib
import csv
import gzip
import io

import numpy as np
import pandas as pd
import pytest
from hypothesis import HealthCheck, given, settings
from hypothesis import strategies as st

from pdmopt.errors import InputError

seeded = settings(
    derandomize=True,
    database=None,
    deadline=None,
    max_examples=100,
    suppress_health_check=[HealthCheck.function_scoped_fixture, HealthCheck.too_slow],
)

IDS = ["1", "2", "10", "007", "Pump 3", "a,b", "x;y", 'the "old" one', "Öl", "NA"]
values = st.none() | st.integers(-(10**6), 10**6).map(lambda number: number / 100)


@st.composite
def fleets(draw):
    units = draw(st.lists(st.sampled_from(IDS), min_size=1, max_size=4, unique=True))
    return [
        (unit, tenths / 10, draw(values), draw(values), 1.5)
        for unit in units
        for tenths in draw(st.lists(st.integers(0, 500), min_size=1, max_size=5, unique=True))
    ]


def as_frame(rows):
    return pd.DataFrame(rows, columns=["unit", "time", "a", "b", "c"]).astype(
        {"a": float, "b": float}
    )


@st.composite
def saved_as_text(draw, rows):
    separator = draw(st.sampled_from(",;\t|"))
    mark = draw(st.sampled_from(".,"))
    order = draw(st.permutations(range(5)))
    case = draw(st.sampled_from([str.lower, str.upper]))
    text = io.StringIO()
    writer = csv.writer(
        text,
        delimiter=separator,
        lineterminator=draw(st.sampled_from(["\n", "\r\n", "\r"])),
        quoting=draw(st.sampled_from([csv.QUOTE_MINIMAL, csv.QUOTE_ALL])),
    )
    writer.writerows(draw(st.sampled_from([[], [["Export of plant 3"], []], [["Rows", "12"]]])))
    writer.writerow([case(("unit", "time", "a", "b", "c")[i]) for i in order])
    for unit, *numbers in draw(st.permutations(rows)):
        cells = [unit, *("" if x is None else str(x).replace(".", mark) for x in numbers)]
        writer.writerows([[cells[i] for i in order]] + [[]] * draw(st.integers(0, 1)))
    content = text.getvalue().encode(draw(st.sampled_from(["utf-8-sig", "utf-16", "cp1252"])))
    return gzip.compress(content) if draw(st.booleans()) else content


@seeded
@given(fleets())
def test_every_reading_arrives_at_its_unit_and_time(read, rows):
    fleet = read(as_frame(rows), time_origin="zero").fleet
    timeline = fleet.timeline
    assert timeline.n_rows == len(rows)
    for unit, time, a, *_ in rows:
        (row,) = np.flatnonzero(
            (timeline.unit_of_row == timeline.units.index(unit)) & (timeline.time == time)
        )
        if a is not None:
            assert fleet.readings[row, 0] == np.float32(a)
    assert (np.diff(timeline.time)[np.diff(timeline.unit_of_row) == 0] > 0).all()


@pytest.mark.slow
@seeded
@given(fleets(), st.data())
def test_text_gives_the_fleet_of_the_frame(read, rows, data):
    expected = read(as_frame(rows), time_origin="zero").fleet.digest
    assert read(data.draw(saved_as_text(rows)), time_origin="zero").fleet.digest == expected


@settings(seeded, max_examples=20)
@given(fleets())
def test_workbook_and_parquet_give_the_fleet_of_the_frame(read, rows):
    frame = as_frame(rows)
    book = io.BytesIO()
    frame.to_excel(book, index=False)
    sources = (frame, book.getvalue(), frame.to_parquet())
    assert len({read(source, time_origin="zero").fleet.digest for source in sources}) == 1


@pytest.mark.slow
@settings(seeded, max_examples=300)
@given(
    st.sampled_from(["", "unit,time,x\n1,1,2\n", "unit time x\n1 1 2\n", "unit;date;x;failed\n"]),
    st.lists(
        st.sampled_from([*'12,,;. \t\n\n"-#xé\0', "2024-01-31", "1/2/24", "10:30", "1e999", "nan"]),
        max_size=25,
    ),
)
def test_any_text_is_read_or_refused_cleanly(read, start, pieces):
    with contextlib.suppress(InputError):
        fleet = read(start + "".join(pieces)).fleet
        assert not np.isinf(fleet.readings).any()
        assert (fleet.timeline.time >= 0).all()
        assert (fleet.timeline.remaining >= 0).all()
