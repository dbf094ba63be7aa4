"""A single decision tree."""

from typing import Any, ClassVar

import numpy as np

from pdmopt.archive import State
from pdmopt.arrays import Float32Array, FloatArray, IntArray
from pdmopt.features.derived.sensors import DERIVED_DEFAULTS
from pdmopt.features.space import Space
from pdmopt.models.families.sensor_classifier import SensorClassifier, suggest_inputs

# Additive smoothing, so that a small pure leaf does not forecast a probability of 0 or 1.
_PSEUDO_COUNT = 0.25


class DecisionTree(SensorClassifier):
    """The default depth of 4 is the paper's."""

    name = "tree"
    defaults: ClassVar[dict[str, Any]] = DERIVED_DEFAULTS | {
        "smoothing": 0.6,
        "inputs": "sensors",
        "depth": 4,
        "min_leaf": 20,
    }

    @staticmethod
    def suggest(space: Space) -> dict[str, Any]:
        return suggest_inputs(space) | {
            "depth": space.suggest_int("depth", 2, 9),
            "min_leaf": space.suggest_int("min_leaf", 3, 200, log=True),
        }

    def learn(self, features: Float32Array, classes: IntArray, weights: FloatArray) -> State:
        from sklearn.tree import DecisionTreeClassifier

        fitted = DecisionTreeClassifier(
            criterion="log_loss",
            max_depth=self.params["depth"],
            min_samples_leaf=max(min(self.params["min_leaf"], len(classes) // 20), 1),
            random_state=self.task.seed,
        ).fit(features, classes, sample_weight=weights)
        tree = fitted.tree_
        counts = tree.value[:, 0] * tree.weighted_n_node_samples[:, None] + _PSEUDO_COUNT
        return {
            "classes": fitted.classes_,
            "depth": int(tree.max_depth),
            "left": tree.children_left.copy(),
            "right": tree.children_right.copy(),
            "feature": np.maximum(tree.feature, 0),
            "threshold": tree.threshold.copy(),
            "shares": counts / counts.sum(axis=1, keepdims=True),
        }

    def predict_proba(self, features: Float32Array, fitted: State) -> FloatArray:
        rows = np.arange(len(features))
        node = np.zeros(len(features), dtype=np.int64)
        for _ in range(fitted["depth"]):
            goes_left = features[rows, fitted["feature"][node]] <= fitted["threshold"][node]
            child = np.where(goes_left, fitted["left"][node], fitted["right"][node])
            node = np.where(child < 0, node, child)
        return np.asarray(fitted["shares"][node])
