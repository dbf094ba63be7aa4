"""The forms that a forecast of remaining useful life can take, one row per reading."""

from __future__ import annotations

from abc import ABC, abstractmethod
from dataclasses import dataclass, fields, replace
from typing import Self

import numpy as np
from scipy.special import ndtr, ndtri

from pdmopt.arrays import FloatArray, IntArray
from pdmopt.errors import InputError

# Times such as 0.30000000000000004 are ordinary, so comparisons allow this relative slack.
TOLERANCE = 1e-9

_SMALLEST_PROBABILITY = 1e-12
_SIGMA_RANGE = (0.01, 1.5)


@dataclass(frozen=True, eq=False)
class Forecast(ABC):
    """A forecast of the remaining useful life (RUL) at each row of a timeline."""

    @abstractmethod
    def probability(self, horizon: float) -> FloatArray:
        """Pr(RUL <= horizon), shape (rows,)."""

    @abstractmethod
    def lognormal(self) -> Lognormal:
        """The forecast as a distribution, for the policies that need one."""

    def point(self) -> FloatArray | None:
        """The expected RUL, where the form has one."""
        return None

    def take(self, rows: IntArray) -> Self:
        """The forecast at these rows only."""
        values = {field.name: getattr(self, field.name) for field in fields(self)}
        return replace(self, **{k: v[rows] for k, v in values.items() if isinstance(v, np.ndarray)})


@dataclass(frozen=True, eq=False)
class Probabilities(Forecast):
    """A classifier's forecast: the probability of failure within each of some horizons.

    Args:
        horizons: Rising times, usually `task.horizons`.
        values: Shape (rows, horizons). `values[row, i]` is Pr(RUL <= `horizons[i]`).

    Example:
        >>> Probabilities((10, 30), np.array([[0.1, 0.4], [0.6, 0.9]])).probability(30).tolist()
        [0.4, 0.9]
    """

    horizons: tuple[float, ...]
    values: FloatArray

    def probability(self, horizon: float) -> FloatArray:
        for column, known in enumerate(self.horizons):
            if abs(known - horizon) <= TOLERANCE * horizon:
                return self.values[:, column]
        raise InputError(
            f"The policy needs Pr(RUL <= {horizon:g}), but the forecast has it only for "
            f"{', '.join(f'{known:g}' for known in self.horizons)}. Predict that horizon too."
        )

    def lognormal(self) -> Lognormal:
        """The lognormal through the first and the last horizon.

        Probabilities are clipped to just inside 0 and 1. Equal or falling ones imply an infinite
        or negative sigma: they get the largest sigma, and only the first horizon is matched.
        """
        if len(self.horizons) < 2:
            raise InputError(
                "This policy needs a RUL distribution, and the column 'p_fail' does not define "
                "one. Give log_mu and log_sigma or RUL samples, or use --policy threshold. For a "
                "study's forecasts, tune it with this policy."
            )
        inside = np.clip(self.values[:, [0, -1]], _SMALLEST_PROBABILITY, 1 - _SMALLEST_PROBABILITY)
        near, far = ndtri(inside).T
        log_ratio = np.log(self.horizons[-1] / self.horizons[0])
        sigma = log_ratio / np.maximum(far - near, log_ratio / _SIGMA_RANGE[1])
        return Lognormal(np.log(self.horizons[0]) - sigma * near, sigma)


@dataclass(frozen=True, eq=False)
class Lognormal(Forecast):
    """A lognormal forecast of the RUL.

    Args:
        log_mu: The mean of ln RUL, shape (rows,).
        log_sigma: The standard deviation of ln RUL, shape (rows,).

    Example:
        >>> Lognormal(np.log([10.0, 20.0]), np.array([0.5, 0.5])).probability(10).round(3).tolist()
        [0.5, 0.083]
    """

    log_mu: FloatArray
    log_sigma: FloatArray

    def standardized(self, horizon: float | FloatArray) -> FloatArray:
        """z = (ln horizon - mu) / sigma."""
        return np.asarray((np.log(horizon) - self.log_mu) / self.log_sigma)

    def probability(self, horizon: float | FloatArray) -> FloatArray:
        return ndtr(self.standardized(horizon))

    def lognormal(self) -> Lognormal:
        return self

    def point(self) -> FloatArray:
        return np.exp(np.minimum(self.log_mu + self.log_sigma**2 / 2, 600.0))

    def limited_mean(self, limit: float | FloatArray) -> FloatArray:
        """E[min(RUL, limit)] = E[RUL] Phi(z - sigma) + limit Phi(-z)."""
        z = self.standardized(limit)
        return np.asarray(self.point() * ndtr(z - self.log_sigma) + limit * ndtr(-z))


@dataclass(frozen=True, eq=False)
class Samples(Forecast):
    """A forecast as samples of the RUL, as from a particle filter or an ensemble.

    Args:
        rul: Shape (rows, samples).
        weights: The same shape; by default all equal. They need not sum to 1.

    Example:
        >>> Samples(np.array([[5.0, 12.0, 20.0, 31.0]])).probability(10).tolist()
        [0.25]
    """

    rul: FloatArray
    weights: FloatArray | None = None

    def _mean(self, values: FloatArray) -> FloatArray:
        return np.asarray(np.average(values, axis=1, weights=self.weights), dtype=np.float64)

    def probability(self, horizon: float) -> FloatArray:
        return self._mean((self.rul <= horizon * (1 + TOLERANCE)).astype(np.float64))

    def point(self) -> FloatArray:
        return self._mean(self.rul)

    def lognormal(self) -> Lognormal:
        """The lognormal with the samples' mean and variance, so a sample of 0 does no harm."""
        mean = np.maximum(self.point(), 1e-9)
        variance = self._mean((self.rul - mean[:, None]) ** 2)
        sigma = np.clip(np.sqrt(np.log1p(variance / mean**2)), *_SIGMA_RANGE)
        return Lognormal(np.log(mean) - sigma**2 / 2, sigma)


@dataclass(frozen=True, eq=False)
class Point(Forecast):
    """A point forecast of the RUL, with no uncertainty.

    Args:
        rul: Shape (rows,).

    Example:
        >>> Point(np.array([10.0, 90.0])).probability(10).tolist()
        [0.5, 0.1]
    """

    rul: FloatArray

    def probability(self, horizon: float) -> FloatArray:
        """The score h / (h + RUL), which reaches 1/2 just where RUL <= h.

        Unlike a step from 0 to 1 it keeps the rows' order, so that a threshold on it is a
        safety margin on the RUL, and calibration can make a probability of it.
        """
        return horizon / (horizon + np.maximum(self.rul, 0.0))

    def point(self) -> FloatArray:
        return self.rul

    def lognormal(self) -> Lognormal:
        raise InputError(
            "This policy needs a RUL distribution, and the column 'rul' is a point prediction. "
            "Give log_mu and log_sigma or RUL samples, or use --policy threshold."
        )
