"""The options that say what actions cost, and how to decide on them."""

from dataclasses import dataclass
from typing import Any, Literal

from pdmopt.options.declaration import Names, Options, option

Tie = Literal["preventive", "corrective"]
RateOption = Literal["upper", "lower", "mean"]


@dataclass(frozen=True, kw_only=True)
class CostOptions(Options):
    cp: float | None = option(None, "COST", "Cost of a planned replacement.")
    cc: float | None = option(None, "COST", "Cost of a replacement after failure.")
    interval: float | str | None = option(
        None, "TIME", "Time between decisions, such as 10, or 7d for dates."
    )
    lead_time: float | str | None = option(
        None, "TIME", "Time for a spare to arrive. The rule then also says when to order."
    )
    c_unav: float | None = option(None, "COST", "Cost per unit time of waiting for a spare.")
    c_inv: float | None = option(None, "COST", "Cost per unit time of a spare in stock.")
    tie: Tie = option("preventive", None, "How a replacement at the exact time of failure counts.")


@dataclass(frozen=True, kw_only=True)
class PricingOptions(CostOptions):
    # A path or a DataFrame. The type cannot say so, because --help must not wait for pandas.
    costs: Any = option(None, "FILE", "Machines' own costs: machine, cp, cc [, component].")
    discount_rate: float | None = option(
        None,
        "RATE",
        "A continuous rate such as 0.04: per year for dates, else per unit of the time column.",
    )


@dataclass(frozen=True, kw_only=True)
class PolicyOptions(Options):
    policy: Names = option(
        (),
        "NAME",
        "How forecasts become actions: threshold, renewal, opportunity or lookahead. With "
        "--lead-time: order, order-wait or order-stop.",
    )
    rate_option: RateOption = option(
        "upper", None, "The cost rate that --policy opportunity assumes."
    )
    max_failure_share: float | None = option(
        None, "SHARE", "At most this share of lives may fail in service.", ge=0, le=1
    )
    seed: int = option(0, "N", "The random seed.", ge=0, le=2**31 - 100)


@dataclass(frozen=True, kw_only=True)
class ThresholdOptions(Options):
    p_thres: float | None = option(
        None, "P", "Replace at this failure probability.  [default: cp/cc]", ge=0, le=1
    )
    p_order: float | None = option(
        None, "P", "With --lead-time: order at this failure probability.", ge=0, le=1
    )
    p_rep: float | None = option(
        None, "P", "With --lead-time: replace at this failure probability.", ge=0, le=1
    )
    optimize: bool = option(False, None, "Find the best thresholds, with cross-validation.")
