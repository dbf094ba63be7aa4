"""A table of predictions that another tool made, in any of the forms of a Forecast."""

import re
from collections.abc import Callable
from dataclasses import dataclass, replace

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc

from pdmopt.arrays import FloatArray
from pdmopt.errors import InputError
from pdmopt.fleet.fleet import Timeline
from pdmopt.forecasts.forms import TOLERANCE, Forecast, Lognormal, Point, Probabilities, Samples
from pdmopt.notices import Notice, notify
from pdmopt.options.reading import ReadOptions
from pdmopt.records.layouts import columns
from pdmopt.records.layouts.rows import merge_duplicates, per_unit, sort_rows
from pdmopt.records.results.cost_table import note_ignored_costs
from pdmopt.records.results.outcomes import lives_of, read_life_units, read_outcomes
from pdmopt.records.results.strict import Records
from pdmopt.tables import Source, Table, read_table
from pdmopt.tables.names import bare, listing
from pdmopt.tables.numbers import round_significant

_EXPECTED = (
    "Predictions have the columns unit, time and failure_time, and then p_fail, or log_mu and "
    "log_sigma, or samples rul_1, rul_2, ..., or rul."
)
_SAMPLE = re.compile(r"(?:rul|rulsamples?|samples?)([0-9]*)")
_WEIGHT = re.compile(r"(?:rul|sample)?weights?([0-9]*)")


@dataclass(frozen=True, eq=False)
class _Form:
    """Checked values, shape (rows, names), and how they make a forecast once they are sorted."""

    names: list[str]
    values: FloatArray
    build: Callable[[FloatArray], Forecast]


def read_predictions(
    source: Source, options: ReadOptions, *, horizons: tuple[float, ...], gives_costs: bool = False
) -> tuple[Timeline, Forecast]:
    """Read predictions, with one forecast for each row of the timeline.

    Args:
        horizons: What `p_fail` refers to, and in the ordering setting `p_fail_lead`.
        gives_costs: The same table is also that of --costs.
    """
    options.refuse_records_flags("predictions")
    table = read_table(source, options)
    unwanted = {table.require(name, "--drop") for name in options.drop}
    table = replace(table, columns={n: c for n, c in table.columns.items() if n not in unwanted})
    failure = columns.needed_column(table, "failure_time", _EXPECTED)
    unit = columns.unit_column(table)
    time = columns.time_column(table)
    if unit is None and table.file_of_row is None:
        raise columns.no_column(table, "unit")
    if time is None:
        raise columns.no_column(table, "time")
    units, machines = read_life_units(table, unit)
    records = Records(table, units, time)
    times, end_time = _times(records, time, failure)
    form = _read_form(records, horizons)

    rows = sort_rows(units, times)
    forecast = form.build(merge_duplicates(table, rows, form.values, form.names, records.describe))
    lives = lives_of(records, end_time, read_outcomes(table, rows), machines)
    if not gives_costs:
        note_ignored_costs(table)
    notify(*table.notices)
    return Timeline(**vars(lives), offsets=rows.offsets, time=times[rows.kept]), forecast


def _times(records: Records, time: str, failure: str) -> tuple[FloatArray, FloatArray]:
    """Each row's age, and each life's age at its end."""
    table = records.table
    if table.holds_dates(time):
        raise InputError(
            f"Column {time!r} of {table.name} holds dates. In predictions, give time and "
            "failure_time as the unit's age, on the same scale as the RUL."
        )
    times = round_significant(records.finite(time))
    ends = round_significant(records.finite(failure))
    end_time = per_unit(table, failure, ends, records.units)
    if table.options.time_origin == "first":
        first = np.full(len(end_time), np.inf)
        np.minimum.at(first, records.units.of_row, times)
        times = round_significant(times - first[records.units.of_row])
        end_time = round_significant(end_time - first)
        ends = end_time[records.units.of_row]
    records.refuse(failure, ends <= 0, "It must be above 0.")
    records.refuse(time, times < 0, "An age cannot be negative; see --time-origin first.")
    late = times > ends * (1 + TOLERANCE)
    records.refuse(time, late, f"That is after the unit's {failure}; remove such rows.")
    return np.minimum(times, ends), end_time


def _read_form(records: Records, horizons: tuple[float, ...]) -> _Form:
    table = records.table
    samples = _numbered(table, _SAMPLE)
    point = table.find("rul")
    forms: dict[str, Callable[[], _Form]] = {}
    if table.find("log_mu") and table.find("log_sigma"):
        forms["log_mu and log_sigma"] = lambda: _lognormal(records)
    if samples:
        forms["RUL samples"] = lambda: _samples(records, samples)
    if table.find("p_fail"):
        forms["p_fail"] = lambda: _probabilities(records, horizons)
    if point and point not in samples.values():
        forms["rul"] = lambda: _Form(
            [point], records.finite(point)[:, None], lambda values: Point(values[:, 0].copy())
        )
    if not forms:
        if table.find("log_mu") or table.find("log_sigma"):
            return _lognormal(records)
        raise InputError(
            f"There is no prediction among {listing(table.columns, 20)} in {table.name}. "
            + _EXPECTED
        )
    richest, *others = forms
    if others:
        table.notices.append(
            Notice(
                "several_prediction_forms",
                f"There are several forms of prediction in {table.name}. Using {richest}, and "
                f"ignoring {' and '.join(others)}.",
                "To use another, leave a column out with --drop.",
                values={"used": richest, "ignored": others},
            )
        )
    return forms[richest]()


def _lognormal(records: Records) -> _Form:
    names = [columns.needed_column(records.table, n, _EXPECTED) for n in ("log_mu", "log_sigma")]
    values = np.column_stack([records.finite(name) for name in names])
    records.refuse(names[1], values[:, 1] <= 0, "A standard deviation must be above 0.")
    return _Form(names, values, lambda values: Lognormal(values[:, 0].copy(), values[:, 1].copy()))


def _probabilities(records: Records, horizons: tuple[float, ...]) -> _Form:
    near = horizons[0]
    far = horizons[-1]
    wanted = {near: "p_fail"}
    if abs(far - near) > TOLERANCE * near:
        wanted[far] = "p_fail_lead"
    why = f"With a lead time, the order is decided on p_fail_lead = Pr(RUL <= {far:g})."
    rising = tuple(sorted(wanted))
    names = [columns.needed_column(records.table, wanted[horizon], why) for horizon in rising]
    values = np.column_stack([records.finite(name) for name in names])
    for name, column in zip(names, values.T, strict=True):
        # A sum of class probabilities may miss by a rounding error.
        outside = (column < -TOLERANCE) | (column > 1 + TOLERANCE)
        records.refuse(name, outside, "A probability must be between 0 and 1.")
    return _Form(names, np.clip(values, 0.0, 1.0), lambda values: Probabilities(rising, values))


def _numbered(table: Table, pattern: re.Pattern[str]) -> dict[int, str]:
    """The columns of a series by their number; or one column of lists, as number -1."""
    found: dict[int, str] = {}
    for name, cells in table.columns.items():
        match = pattern.fullmatch(bare(name))
        if match and pa.types.is_nested(cells.type):
            return {-1: name}
        if match and match[1] and found.setdefault(int(match[1]), name) != name:
            raise InputError(
                f"The columns {found[int(match[1])]!r} and {name!r} of {table.name} have the same "
                "number. Rename one, or leave it out with --drop."
            )
    return dict(sorted(found.items()))


def _samples(records: Records, samples: dict[int, str]) -> _Form:
    rul, names = _matrix(records, samples)
    weights = _numbered(records.table, _WEIGHT)
    if not weights:
        return _Form(names, rul, Samples)
    weight, weight_names = _matrix(records, weights)
    if list(weights) != list(samples) or weight.shape != rul.shape:
        raise InputError(
            f"The weights {listing(weights.values())} do not match the samples "
            f"{listing(samples.values())}. Give each sample one weight with the same number."
        )
    for name, column in zip(weight_names, weight.T, strict=True):
        records.refuse(name, column < 0, "A weight must not be negative.")
    records.refuse(weight_names[0], weight.sum(axis=1) == 0, "A row's weights cannot all be 0.")
    return _Form(
        names + weight_names,
        np.hstack([rul, weight]),
        lambda values: Samples(values[:, : len(names)], values[:, len(names) :]),
    )


def _matrix(records: Records, series: dict[int, str]) -> tuple[FloatArray, list[str]]:
    """The values of a series, and the column that each of them came from."""
    if -1 not in series:
        values = np.empty((records.table.n_rows, len(series)))
        for index, name in enumerate(series.values()):
            values[:, index] = records.finite(name, exact=False)
        return values, list(series.values())
    name = series[-1]
    cells = records.table.columns[name]
    lengths = pc.list_value_length(cells).fill_null(0).to_numpy()
    uneven = (lengths != lengths[0]) | (lengths == 0)
    records.refuse(name, uneven, "Every row needs the same number of samples, at least one.")
    values = np.array(pc.list_flatten(cells).to_numpy(), np.float64).reshape(len(cells), -1)
    records.refuse(name, np.asarray(~np.isfinite(values).all(axis=1)), "All must be finite.")
    return values, [name] * values.shape[1]
