"""The lists of one or several bundles as one list by machine."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import asdict, dataclass
from functools import cached_property
from itertools import chain
from typing import Any

import numpy as np
import pandas as pd

from pdmopt.deciding.advice import ACTIONS, Advice
from pdmopt.deciding.bundle import Bundle
from pdmopt.notices import Notice, merged, texts


def about(bundle: Bundle, notices: Sequence[Notice]) -> dict[str, Any]:
    """The rule, its study's verdict and these further notices, as JSON values."""
    return bundle.provenance.to_dict(*notices) | {
        "rule": bundle.words,
        "component": bundle.layout.component,
        "interval": bundle.setting.interval,
        "latest_age": bundle.setting.latest_age,
    }


@dataclass(frozen=True, eq=False)
class Worklist:
    parts: Sequence[Advice]

    @property
    def is_combined(self) -> bool:
        return len(self.parts) > 1

    @cached_property
    def places(self) -> list[tuple[int, int]]:
        """Each line's list and row there. A machine is ranked by its most urgent component."""
        places = [(i, row) for i, part in enumerate(self.parts) for row in range(len(part.units))]
        if not self.is_combined:
            return places
        table = self._stacked
        apart = table["status"] != "ok"
        action = table["action"].map(ACTIONS.index)
        order = np.lexsort((-table["p_fail"].astype(float).fillna(0), action, apart))
        keys = apart.astype(str) + table["unit"].astype(str)
        machine = pd.factorize(keys.iloc[order])[0]
        return [places[row] for row in order[np.argsort(machine, kind="stable")]]

    @cached_property
    def table(self) -> pd.DataFrame:
        """With several bundles, the column `component` follows `unit`."""
        if not self.is_combined:
            return self.parts[0].units
        return self._stacked.loc[self.places].reset_index(drop=True)

    @property
    def warnings(self) -> list[Notice]:
        found = merged({part.bundle.name: part.warnings for part in self.parts})
        # A component that was skipped at first may have got its rule later.
        covered = {part.bundle.name for part in self.parts}
        outdated = [
            each
            for each in found
            if each.code == "components_without_rule" and covered >= each.values["reasons"].keys()
        ]
        others = [each for each in found if each not in outdated]
        return list(dict.fromkeys([*self.alarms, *others]))

    @property
    def alarms(self) -> list[Notice]:
        return merged({part.bundle.name: part.alarms for part in self.parts})

    @property
    def assumptions(self) -> list[Notice]:
        return merged({p.bundle.name: p.bundle.provenance.assumptions for p in self.parts})

    def to_dict(self) -> dict[str, Any]:
        records = [part.records() for part in self.parts]
        heads = [_head(part) for part in self.parts]
        if not self.is_combined:
            return heads[0] | {"units": records[0]}
        names = [part.bundle.name for part in self.parts]
        return {
            "studies": [
                head | {"component": name} for head, name in zip(heads, names, strict=True)
            ],
            "units": [records[part][row] | {"component": names[part]} for part, row in self.places],
        }

    @cached_property
    def _stacked(self) -> pd.DataFrame:
        tables = [part.units.assign(component=part.bundle.name) for part in self.parts]
        widest_first = sorted((table.columns for table in tables), key=len, reverse=True)
        columns = list(dict.fromkeys(chain(["unit", "component"], *widest_first)))
        return pd.concat(tables, keys=range(len(tables)))[columns]


def _head(advice: Advice) -> dict[str, Any]:
    head = about(advice.bundle, advice.notices)
    head["warnings"][:0] = texts(advice.alarms)
    head["notices"][:0] = map(asdict, advice.alarms)
    return head | {
        "alarm": advice.alarms[0].code if advice.alarms else None,
        "now": advice.now,
        "next_decision": advice.next_decision,
        "outlook": [period.model_dump() for period in advice.outlook],
    }
