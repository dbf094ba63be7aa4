"""Using an exported bundle from Python."""

from __future__ import annotations

import os
from collections.abc import Iterable, Mapping, Sequence
from pathlib import Path
from typing import Unpack

import pandas as pd

from pdmopt.api.keywords import DataKeywords
from pdmopt.deciding.advice import maintenance_list, signals_table
from pdmopt.deciding.bundle import Bundle, unpack_bundle
from pdmopt.errors import InputError, warn
from pdmopt.models.base import Model
from pdmopt.models.registry import Models
from pdmopt.options.reading import ReadOptions
from pdmopt.records.reader import Source, read_like


class Advisor:
    """A tuned predictor with its rule, as `load` gives it.

    Attributes:
        study: The name of the study that it won.
        rule: The rule, in words.
    """

    def __init__(self, bundle: Bundle) -> None:
        self._bundle = bundle
        self.study = bundle.study
        self.policy = bundle.rule.policy.name
        self.thresholds = bundle.rule.thresholds
        unit = bundle.layout.time_unit
        self.rule = bundle.rule.policy.describe(bundle.setting, bundle.rule.values, unit)

    def decide(
        self,
        data: Source,
        *,
        all_rows: bool = False,
        ordered: Mapping[str, object] | Iterable[str] = (),
        **reading: Unpack[DataKeywords],
    ) -> pd.DataFrame:
        """What to do with each unit in service, the most urgent first.

        Args:
            data: Each unit's whole history so far, with the columns that the study had.
            all_rows: Give unit, time, p_fail, replace and order for every reading instead.
            ordered: The units whose spares are already ordered, or a dict from those to when.

        Returns:
            The columns unit, time, action ("replace", "order" or "keep running"), p_fail,
            p_fail_lead (in the ordering setting) and note.
        """
        bundle = self._bundle
        read = read_like(data, bundle.layout, bundle.sensors, ReadOptions.check(reading))
        warn(*read.warnings)
        if all_rows:
            return signals_table(bundle, read)
        if not isinstance(ordered, Mapping):
            ordered = dict.fromkeys([ordered] if isinstance(ordered, str) else ordered)
        times = {str(unit): "" if when is None else str(when) for unit, when in ordered.items()}
        return maintenance_list(bundle, read, times)


def load(path: str | os.PathLike[str], *, models: Sequence[type[Model]] = ()) -> Advisor:
    """Open a bundle that `pdmopt export` wrote.

    Args:
        models: The model, if it is one of your own.
    """
    try:
        data = Path(path).read_bytes()
    except OSError as error:
        raise InputError(
            f"Cannot read {path}: {error.strerror}. Give a file that pdmopt export wrote."
        ) from None
    return Advisor(unpack_bundle(data, Models(models), os.fspath(path)))
