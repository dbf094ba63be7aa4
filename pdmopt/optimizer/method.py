"""How a rule is fitted and scored, as one object to pass down."""

from dataclasses import dataclass
from typing import Self

from pdmopt.options.costs import PolicyOptions


@dataclass(frozen=True, kw_only=True)
class Method:
    """How M is estimated on the training lives.

    Attributes:
        folds: One fold means in-sample and uncalibrated.
        phase_averaged: Average over shifts of the decision grid.
        smoothed: Use the kernel-smoothed cost curve over the thresholds, not the raw one.
        model_risk: On that curve, shrink the failure count towards the forecast's expected count.
        heavy_tail: Give that expectation a heavy tail. Only studies of revision 1 do.
        allowance: Add the selection penalty to a trial's value.
        minimizes_rmse: A trial's value is the error of its RUL, and not its cost.
    """

    folds: int = 5
    phase_averaged: bool = True
    smoothed: bool = True
    model_risk: bool = True
    heavy_tail: bool = False
    allowance: bool = True
    minimizes_rmse: bool = False
    max_failure_share: float | None = None

    @classmethod
    def raw(cls, options: PolicyOptions) -> Self:
        """The exact minimum on the real decision grid."""
        cap = options.max_failure_share
        return cls(phase_averaged=False, smoothed=False, allowance=False, max_failure_share=cap)
