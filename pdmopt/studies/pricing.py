"""From the options to a setting that has the machines' own costs and the discount rate."""

from collections.abc import Iterator
from dataclasses import replace

import numpy as np

from pdmopt.errors import InputError
from pdmopt.fleet.lives import Lives
from pdmopt.notices import Notice
from pdmopt.objectives.estimand import Metric
from pdmopt.objectives.own_costs import with_own_costs
from pdmopt.objectives.setting import Setting
from pdmopt.options.costs import PricingOptions
from pdmopt.options.reading import ReadOptions
from pdmopt.records.results.cost_table import CostTable, read_cost_table
from pdmopt.records.schema import Schema
from pdmopt.studies.costs import setting_of
from pdmopt.tables.names import listing
from pdmopt.validation.verdict import DAYS_A_YEAR

# A typical life that is discounted by more than exp(-6) points to a rate in the wrong unit.
_MAX_DISCOUNT_EXPONENT = 6.0


class Pricing:
    """Reads the table of costs. Without a `schema`, times are plain numbers.

    Attributes:
        nominal: The setting with the usual costs alone.
    """

    def __init__(
        self, options: PricingOptions, reading: ReadOptions, schema: Schema | None = None
    ) -> None:
        self._options = options
        self._component = schema.component if schema else None
        self._dated = schema is not None and schema.time_kind == "date"
        # Money is discounted by the calendar, also where ages count running time.
        self._period = (DAYS_A_YEAR if self._dated else 1.0) * (schema.duty if schema else 1.0)
        self._table = None
        if options.costs is not None:
            self._table = read_cost_table(options.costs, reading).of_component(self._component)
            cp = self._median_cost(self._table, "cp") if options.cp is None else options.cp
            cc = self._median_cost(self._table, "cc") if options.cc is None else options.cc
            options = replace(options, cp=cp, cc=cc)
        self.nominal = setting_of(options, dated=self._dated)

    def setting_for(self, lives: Lives, metric: Metric) -> tuple[Setting, list[Notice]]:
        setting = self.nominal
        notices: list[Notice] = []
        if table := self._table:
            setting, notices = with_own_costs(setting, table, lives.machines, self._component)
            self._require_machines(table, lives, notices)
        if rate := self._options.discount_rate:
            setting = replace(setting, discount_rate=rate, discount_period=self._period)
            notices += self._discount_notices(setting, lives, metric)
        return setting, notices

    def _median_cost(self, table: CostTable, key: str) -> float:
        """The usual cost if its flag is left out."""
        values = np.sort(table.costs[:, ("cp", "cc").index(key)])
        if not len(values) or np.isnan(values).any():
            of = f" for {self._component!r}" if self._component else ""
            raise InputError(
                f"{table.source} does not give every machine a {key}{of}. Add --{key}."
            )
        return float(values[len(values) // 2])

    def _require_machines(self, table: CostTable, lives: Lives, notices: list[Notice]) -> None:
        missing = next((n.values["count"] for n in notices if n.code == "usual_costs"), 0)
        if table.machines and missing == lives.n_machines:
            raise InputError(
                f"No machine of {table.source} is in the data: it has {listing(table.machines, 3)}"
                f", and the data has {listing(dict.fromkeys(lives.machines), 3)}. Write the ids "
                "alike."
            )
        if missing and None in (self._options.cp, self._options.cc):
            raise InputError(
                f"{missing} machine(s) are not in {table.source}. Add their rows, or give their "
                "costs with --cp and --cc."
            )

    def _discount_notices(self, setting: Setting, lives: Lives, metric: Metric) -> Iterator[Notice]:
        if metric == "cost_per_observed_time":
            raise InputError(
                "The records give no long-run cost, so there is no equivalent annual cost either. "
                "Leave out --discount-rate."
            )
        period = "year" if self._dated else "unit of the time column"
        life = np.median(lives.end_time[lives.failed] if lives.failed.any() else lives.end_time)
        if setting.discount_rate / self._period * life > _MAX_DISCOUNT_EXPONENT:
            example = "" if self._dated else ", and a yearly rate divided by the units in a year"
            raise InputError(
                f"--discount-rate {setting.discount_rate:g} is per {period}, so a cost at the end "
                f"of a typical life ({life:.4g}) would count for nothing. Give a fraction such as "
                f"0.04 for 4 %{example}."
            )
        worth = float(setting.discount(np.asarray(life)))
        message = (
            f"Costs are discounted continuously at {100 * setting.discount_rate:.3g} % per {period}"
            f", so one at the end of a typical life counts {100 * worth:.3g} %. "
            "Each cost rate is the constant one with the same present value, from a new part on."
        )
        values = {"rate": setting.discount_rate, "period": self._period}
        yield Notice("discounted", message, severity="assumption", values=values)
