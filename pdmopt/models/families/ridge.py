"""Weighted ridge regression with a Gaussian kernel on a sample of centres (Nystrom's method)."""

from __future__ import annotations

from collections.abc import Mapping, Sequence
from typing import Any

import numpy as np
from scipy.linalg import cho_factor, cho_solve
from scipy.linalg.blas import dtrmm

from pdmopt.arrays import FloatArray, IntArray

# Rows whose kernel values fit into the processor's cache together.
_BATCH = 512
_JITTER = 1e-10
_MAX_LEVERAGE = 3.0

Fitted = dict[str, FloatArray]


class Ridge:
    """One regression being fitted. The first feature is stretched by the `wear_weight`.

    Args:
        weights: Each row's; they sum to 1.
    """

    def __init__(
        self,
        features: FloatArray,
        target: FloatArray,
        weights: FloatArray,
        params: Mapping[str, Any],
        *,
        centres: int,
        seed: int,
    ) -> None:
        self._fitted = _fit_whitening(features, weights, params)
        points = _whiten(self._fitted, features)
        rng = np.random.default_rng(seed)
        chosen = rng.choice(len(points), min(centres, len(points)), replace=False)
        self._fitted["centres"] = points[chosen]
        self._design = _kernel(self._fitted, points)
        self._among_centres = self._design[chosen]
        self._root = np.sqrt(weights)
        self._design *= self._root[:, None]
        self._target = target * self._root

    def solve(self, ridge: float) -> tuple[Fitted, FloatArray]:
        """What `regress` needs, and the fitted values."""
        design = self._design
        gram = design.T @ design
        factor = np.linalg.inv(np.linalg.cholesky(gram + self._penalty(ridge))).T
        weights = factor @ (factor.T @ (design.T @ self._target))
        # Scaled so that a training row's leverage is 1 on average.
        leverage = factor / np.sqrt(np.sum(factor * (gram @ factor)))
        fitted = self._fitted | {"weights": weights, "novelty": leverage}
        return fitted, design @ weights / self._root

    def cross_validated(self, ridges: Sequence[float], group: IntArray) -> FloatArray:
        """Each row's value from a fit without its group, shape (ridges, rows).

        Leaving a group out only subtracts its part of the normal equations.
        """
        members = [np.flatnonzero(group == each) for each in np.unique(group)]
        parts = [self._design[rows] for rows in members]
        grams = [part.T @ part for part in parts]
        sums = [self._target[rows] @ part for rows, part in zip(members, parts, strict=True)]
        gram = np.sum(grams, axis=0)
        total = np.sum(sums, axis=0)
        values = np.empty((len(ridges), len(group)))
        for rows, part, own_gram, own_sum in zip(members, parts, grams, sums, strict=True):
            for index, ridge in enumerate(ridges):
                factor = cho_factor(gram - own_gram + self._penalty(ridge), check_finite=False)
                values[index, rows] = part @ cho_solve(factor, total - own_sum, check_finite=False)
        return values / self._root

    def _penalty(self, ridge: float) -> FloatArray:
        return np.asarray(ridge * self._among_centres + _JITTER * np.eye(len(self._among_centres)))


def regress(fitted: Fitted, features: FloatArray) -> FloatArray:
    """Each row's predicted value and its leverage, shape (2, rows)."""
    points = _whiten(fitted, features)
    found = np.empty((2, len(points)))
    for start in range(0, len(points), _BATCH):
        batch = slice(start, start + _BATCH)
        design = _kernel(fitted, points[batch])
        found[0, batch] = design @ fitted["weights"]
        # The factor is triangular, which halves the work of this, the costliest step.
        whitened = dtrmm(1.0, fitted["novelty"], design.T, trans_a=1, overwrite_b=1)
        found[1, batch] = np.einsum("ij,ij->j", whitened, whitened)
    return found


def widening(leverage: FloatArray, caution: float) -> FloatArray:
    """The factor on a forecast's spread. Parts unlike the training ones fail without warning."""
    return np.sqrt(1 + caution * np.minimum(leverage, _MAX_LEVERAGE))


def _fit_whitening(features: FloatArray, weights: FloatArray, params: Mapping[str, Any]) -> Fitted:
    """A partial whitening, so that small but informative differences count in the distance."""
    stretch = np.ones(features.shape[1])
    stretch[0] = params["wear_weight"]
    mean = weights @ features
    centred = (features - mean) * stretch
    variances, axes = np.linalg.eigh((centred.T * weights) @ centred)
    softened = variances + params["whitening"] * variances.sum() + 1e-12
    scale = np.sqrt(params["gamma"] / softened / max((variances / softened).sum(), 1e-12))
    return {
        "low": features.min(axis=0),
        "high": features.max(axis=0),
        "mean": mean,
        "projection": stretch[:, None] * axes * scale,
    }


def _whiten(fitted: Fitted, features: FloatArray) -> FloatArray:
    # Far from every centre the kernel predicts "healthy", so clip what is worse than any seen.
    inside = np.clip(features, fitted["low"], fitted["high"])
    inside -= fitted["mean"]
    return inside @ fitted["projection"]


def _kernel(fitted: Fitted, points: FloatArray) -> FloatArray:
    """exp(-|point - centre|^2), shape (points, centres)."""
    centres = fitted["centres"]
    exponent = points @ (2 * centres.T)
    exponent -= np.einsum("ij,ij->i", points, points)[:, None]
    exponent -= np.einsum("ij,ij->i", centres, centres)
    return np.asarray(np.exp(exponent, out=exponent))
