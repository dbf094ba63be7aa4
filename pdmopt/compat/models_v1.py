"""What the first release's studies need of the models: its fingerprint, target and space."""

import hashlib
import inspect
import re
from typing import Any

import numpy as np

from pdmopt.arrays import FloatArray
from pdmopt.fleet.fleet import Timeline

# The upper end of the kernel model's `caution`.
MAX_CAUTION = 1.5
_DIGITS = 12


def known_rul(timeline: Timeline, cap: float) -> FloatArray:
    """Each row's RUL, without imputation: if censored, infinite past the cap and else NaN."""
    censored = np.where(timeline.remaining >= cap, np.inf, np.nan)
    return np.where(timeline.failed[timeline.unit_of_row], timeline.remaining, censored)


def is_first_kind(version: str) -> bool:
    return len(version) == _DIGITS


def first_fingerprint(model: Any) -> str:
    """A hash of the class's text, or of an estimator's parameters and search space."""
    parts = [model]
    if hasattr(model, "estimator"):
        parts = [sorted(model.estimator.get_params().items()), getattr(model, "space", None)]
    text = re.sub(r" at 0x\w+", "", "".join(map(_text, parts)))
    return hashlib.sha256(text.encode(errors="backslashreplace")).hexdigest()[:_DIGITS]


def _text(part: Any) -> str:
    try:
        return inspect.getsource(part)
    except (OSError, TypeError):
        return repr(part)
