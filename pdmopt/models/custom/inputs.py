"""The form in which an estimator gets its features."""

import pandas as pd

from pdmopt.arrays import FloatArray


def as_inputs(features: FloatArray, columns: list[str] | None) -> FloatArray | pd.DataFrame:
    """A DataFrame if the estimator was fitted on named features, and else an array."""
    return features if columns is None else pd.DataFrame(features, columns=columns)
