"""The options that say what actions cost, and how to decide on them."""

from dataclasses import dataclass
from typing import Literal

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
        None, "TIME", "Time for a spare to arrive; selects the ordering setting."
    )
    c_unav: float | None = option(None, "COST", "Cost per unit time of waiting for a spare.")
    c_inv: float | None = option(None, "COST", "Cost per unit time of a spare in stock.")
    tie: Tie = option("preventive", None, "A replacement at the very time of failure.")


@dataclass(frozen=True, kw_only=True)
class PolicyOptions(Options):
    policy: Names = option(
        (),
        "NAME",
        "threshold, renewal, opportunity, lookahead; with --lead-time, order, order-wait or "
        "order-stop.",
    )
    rate_option: RateOption = option("upper", None, "The cost rate that 'opportunity' assumes.")
    max_failure_share: float | None = option(
        None, "SHARE", "At most this share of units may fail in service.", ge=0, le=1
    )
    seed: int = option(0, "N", "Seed of everything random.", ge=0, le=2**31 - 100)


@dataclass(frozen=True, kw_only=True)
class ThresholdOptions(Options):
    p_thres: float | None = option(
        None, "P", "Replace from this probability on.  [default: cp/cc]", ge=0, le=1
    )
    p_order: float | None = option(
        None, "P", "With --lead-time: order from this probability on.", ge=0, le=1
    )
    p_rep: float | None = option(
        None, "P", "With --lead-time: replace from this probability on.", ge=0, le=1
    )
    optimize: bool = option(False, None, "Find the best thresholds, and cross-validate that.")
