"""Target leakage in columns that sum up a whole record, such as its number of rows.

In the training data, such a column holds its final value from the first row on. In service it
could only sum up the record so far.
"""

import numpy as np
import pandas as pd

from pdmopt.arrays import BoolArray, FloatArray, IntArray
from pdmopt.diagnostics.constant_leaks import unexplained
from pdmopt.fleet.fleet import Fleet
from pdmopt.fleet.windows import first_rows

_MOST_CELLS = 1_000_000
_FEWEST_RECORDS = 8
# A count's logarithm leaves at most this share of the variance of the length's logarithm.
_COUNT_RESIDUAL = 0.5
_STATISTICS = {"max": "maximum", "min": "minimum", "mean": "mean", "median": "median"}
_STATISTICS |= {"sum": "sum", "std": "standard deviation", "last": "last value"}
# A summary matches the whole record at least this closely, and this much more closely than it
# matches the first half. A set point matches the half about as well as the whole.
_SUMMARY_RESIDUAL = 1e-3
_OF_HALF_RESIDUAL = 0.01


def summary_leaks(fleet: Fleet) -> dict[str, str]:
    """The columns that sum up the record of a life or of a machine, each with the reason."""
    fleet = fleet.sample(_MOST_CELLS)
    timeline = fleet.timeline
    lengths = timeline.remaining[first_rows(timeline)] + min(timeline.step, timeline.end_time.max())
    leaks: dict[str, str] = {}
    for ids in dict.fromkeys((timeline.machines, timeline.units)):
        record = pd.factorize(np.array(ids))[0]
        censored = np.bincount(record, timeline.failed) == 0
        leaks |= _summaries(fleet, record, np.bincount(record, lengths).astype(float), censored)
    return leaks


def _summaries(
    fleet: Fleet, record: IntArray, lengths: FloatArray, censored: BoolArray
) -> dict[str, str]:
    """`record` numbers each life's record. The other arrays are by record."""
    of_row = pd.Series(record[fleet.timeline.unit_of_row])
    table = pd.DataFrame(fleet.readings, dtype=np.float64)
    whole = table.groupby(of_row)
    values = whole.max()
    varies = (values > whole.min()).any()
    constants = np.flatnonzero(~varies & (values.nunique() >= _FEWEST_RECORDS))
    if not len(constants):
        return {}
    early = whole.cumcount() < whole[0].transform("size") / 2
    half = table[early].groupby(of_row[early])
    statistics = {word: (whole.agg(how), half.agg(how)) for how, word in _STATISTICS.items()}
    leaks = {}
    for column in constants:
        constant = values[column].to_numpy()
        if _is_count(constant, lengths, censored):
            leaks[fleet.sensors[column]] = "is proportional to the length of the whole record"
        for word, (of_whole, of_half) in statistics.items():
            for source in np.flatnonzero(varies):
                if _matches(constant, of_whole[source].to_numpy(), of_half[source].to_numpy()):
                    reason = f"is the {word} of {fleet.sensors[source]!r} over the whole record"
                    leaks.setdefault(fleet.sensors[column], reason)
    return leaks


def _is_count(values: FloatArray, lengths: FloatArray, censored: BoolArray) -> bool:
    """A property of the part may predict when it fails, but not when observation ends."""

    def is_proportional(records: BoolArray) -> bool:
        records = records & (values > 0) & (lengths > 0)
        if len(np.unique(values[records])) < _FEWEST_RECORDS:
            return False
        logs = np.log(lengths[records])
        return bool(np.var(np.log(values[records]) - logs) < _COUNT_RESIDUAL * logs.var())

    known = ~np.isnan(values)
    is_whole = bool((values[known] % 1 == 0).all())
    return is_proportional(known) and (is_whole or is_proportional(censored))


def _matches(values: FloatArray, of_whole: FloatArray, of_half: FloatArray) -> bool:
    known = ~np.isnan(values + of_whole + of_half)
    if known.sum() < _FEWEST_RECORDS:
        return False
    limit = _OF_HALF_RESIDUAL * unexplained(values[known], of_half[known]) - 1e-12
    return unexplained(values[known], of_whole[known]) < min(limit, _SUMMARY_RESIDUAL)
