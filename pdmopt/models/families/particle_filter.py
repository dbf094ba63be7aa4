"""A particle filter for exponential degradation, over all lives and particles at once.

A part's health indicator is start + (limit - start) * exp(rate * (t - life)) plus normal noise.
A particle is (start, ln rate, ln life, limit), which stays constant over the part's life.
"""

from collections.abc import Iterator

import numpy as np

from pdmopt.arrays import FloatArray, IntArray
from pdmopt.fleet.fleet import Timeline

# The part still works, so a particle whose life is over is unlikely; but some must always remain.
_OUTLIVED_PENALTY = 2.0
_OUTLIER_SIGMAS = 6.0
# This share of the prior covariance always remains, so that a collapsed cloud can still move.
_DRIFT = 1e-3


def degradation(parameters: FloatArray, time: FloatArray) -> FloatArray:
    start, log_rate, log_life, limit = np.moveaxis(parameters, -1, 0)
    exponent = np.minimum(np.exp(log_rate) * (time - np.exp(log_life)), 20.0)
    return np.asarray(start + (limit - start) * np.exp(exponent))


def fit_curve(time: FloatArray, indicator: FloatArray, life: float) -> FloatArray:
    """The least-squares parameters of one failed life: linear once the rate is given."""
    rates = np.geomspace(0.5, 30.0, 80) / life
    shapes = np.exp(rates[:, None] * (time - life))
    centred = shapes - shapes.mean(axis=1, keepdims=True)
    covariance = centred @ indicator
    variance = (centred**2).sum(axis=1) + 1e-12
    best = np.argmax(covariance**2 / variance)
    rise = covariance[best] / variance[best]
    start = indicator.mean() - rise * shapes[best].mean()
    return np.array([start, np.log(rates[best]), np.log(life), start + rise])


def filter_lives(
    timeline: Timeline,
    indicator: FloatArray,
    *,
    mean: FloatArray,
    covariance: FloatArray,
    noise: float,
    n_particles: int,
    jitter: float,
    seed: int,
) -> Iterator[tuple[IntArray, FloatArray, FloatArray]]:
    """Yield, reading by reading, the rows, their particles (rows, particles, 4) and weights.

    All lives share their random numbers, so a life's result does not depend on the others.
    """
    rng = np.random.default_rng(seed)
    counts = np.diff(timeline.offsets)
    # With the longest lives first, those still running are always a leading slice.
    order = np.argsort(-counts, kind="stable")
    prior = mean + rng.standard_normal((n_particles, 4)) @ np.linalg.cholesky(covariance).T
    particles = np.tile(prior, (timeline.n_units, 1, 1))
    log_weights = np.zeros((timeline.n_units, n_particles))
    for step in range(counts.max()):
        running = int((counts > step).sum())
        particles = particles[:running]
        log_weights = log_weights[:running]
        rows = timeline.offsets[order[:running]] + step
        time = timeline.time[rows, None]
        squared_error = ((indicator[rows, None] - degradation(particles, time)) / noise) ** 2
        log_weights -= _OUTLIER_SIGMAS**2 / 2 * np.log1p(squared_error / _OUTLIER_SIGMAS**2)
        log_weights -= _OUTLIVED_PENALTY * (particles[..., 2] < np.log(time + 1e-300))
        log_weights -= log_weights.max(axis=1, keepdims=True)
        weights = np.exp(log_weights)
        weights /= weights.sum(axis=1, keepdims=True)
        yield rows, particles, weights

        offset = rng.random()
        normals = rng.standard_normal((n_particles, 4))
        # Resample where the effective sample size is below half of the particles.
        degenerate = np.flatnonzero((weights**2).sum(axis=1) > 2 / n_particles)
        if len(degenerate):
            drawn = _resample(particles[degenerate], weights[degenerate], offset)
            particles[degenerate] = _rejuvenate(drawn, jitter, normals, _DRIFT * covariance)
            log_weights[degenerate] = 0


def _resample(particles: FloatArray, weights: FloatArray, offset: float) -> FloatArray:
    """Systematic resampling of each life's particles."""
    n_particles = weights.shape[1]
    reached = np.clip(np.ceil(np.cumsum(weights, axis=1) * n_particles - offset), 0, n_particles)
    reached[:, -1] = n_particles
    copies = np.diff(reached, axis=1, prepend=0).astype(np.int64)
    return np.repeat(particles.reshape(-1, 4), copies.ravel(), axis=0).reshape(particles.shape)


def _rejuvenate(
    particles: FloatArray, jitter: float, normals: FloatArray, floor: FloatArray
) -> FloatArray:
    """Liu and West's move: spread the copies apart, keeping each cloud's mean and covariance."""
    mean = particles.mean(axis=1, keepdims=True)
    centred = particles - mean
    covariance = centred.transpose(0, 2, 1) @ centred / particles.shape[1] + floor
    moves = normals @ np.linalg.cholesky(covariance).transpose(0, 2, 1)
    return np.asarray(mean + np.sqrt(1 - jitter**2) * centred + jitter * moves)
