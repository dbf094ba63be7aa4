"""Training and restoring LightGBM's boosted trees. The library is imported on first use."""

from __future__ import annotations

from collections.abc import Mapping
from typing import TYPE_CHECKING, Any

from pdmopt.arrays import FloatArray
from pdmopt.models.libraries import loading

if TYPE_CHECKING:
    from lightgbm import Booster


def train_booster(
    features: FloatArray,
    labels: FloatArray,
    weights: FloatArray | None,
    params: Mapping[str, Any],
    **options: Any,
) -> Booster:
    """`params` are named as in the `lightgbm` family, and `options` as in the library."""
    with loading("lightgbm"):
        import lightgbm

    usual = {
        "num_leaves": params["leaves"],
        "learning_rate": params["learning_rate"],
        "min_data_in_leaf": max(min(params["min_leaf"], len(labels) // 20), 1),
        "feature_fraction": params["feature_share"],
        "extra_trees": params["extra_trees"],
        "lambda_l2": 1.0,
        "max_bin": 127,
        "deterministic": True,
        "force_col_wise": True,
        "verbosity": -1,
    }
    data = lightgbm.Dataset(features, labels, weight=weights)
    return lightgbm.train(usual | options, data, num_boost_round=params["trees"])


def restore_booster(text: str) -> Booster:
    with loading("lightgbm"):
        import lightgbm

    return lightgbm.Booster(model_str=text)
