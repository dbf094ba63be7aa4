"""The usual condition indicators of a vibration signal."""

from functools import lru_cache
from itertools import pairwise

import numpy as np
from scipy import fft

from pdmopt.arrays import BoolArray, FloatArray, IntArray

# Octave bands, as shares of the Nyquist frequency.
_BAND_EDGES = (0, 1 / 16, 1 / 8, 1 / 4, 1 / 2, 1)
# Impacts excite resonances at high frequencies, so the envelope is that of the bands from here up.
_FIRST_ENVELOPE_BAND = 3
# A clock or a counter rises at least this many times for each time that it starts again.
_RISES_OF_A_CLOCK = 9


def indicator_names(rate: float) -> list[str]:
    edges = [f"{share * rate / 2:.6g}" for share in _BAND_EDGES]
    bands = [f"band_{low}_{high}_hz" for low, high in pairwise(edges)]
    return ["rms", "peak", "crest_factor", "kurtosis", *bands, "envelope_energy"]


def oscillates(samples: FloatArray) -> BoolArray:
    """Which rows of `samples` are signals, and not constants, clocks or counters."""
    n_rises = (samples[:, 1:] > samples[:, :-1]).sum(axis=1)
    n_falls = (samples[:, 1:] < samples[:, :-1]).sum(axis=1)
    return np.asarray((n_falls > 1) & (n_rises < _RISES_OF_A_CLOCK * n_falls))


def indicators(samples: FloatArray) -> FloatArray:
    """The indicators of signals of shape (channels, samples), as (channels, indicators).

    Each signal's mean is removed first. An energy is a mean square, so the bands add up to the
    square of the RMS (Parseval's theorem). The envelope is the magnitude of the analytic signal,
    and its energy is its variance.
    """
    n_samples = samples.shape[1]
    signal = samples - samples.sum(axis=1, keepdims=True) / n_samples
    squares = signal * signal
    mean_square = squares.sum(axis=1) / n_samples
    rms = np.sqrt(mean_square)
    peak = np.sqrt(squares.max(axis=1))
    kurtosis = np.einsum("ij,ij->i", squares, squares) / n_samples / mean_square**2

    weights, band_starts = _frequency_bins(n_samples)
    spectrum = fft.rfft(signal, norm="forward")
    bands = np.add.reduceat(weights * np.abs(spectrum) ** 2, band_starts, axis=1)

    # Shifting the band down to frequency 0 leaves the magnitude as it is.
    high = slice(band_starts[_FIRST_ENVELOPE_BAND], None)
    analytic = weights[high] * spectrum[:, high]
    envelope = np.abs(fft.ifft(analytic, n_samples, norm="forward", overwrite_x=True))
    return np.column_stack([rms, peak, peak / rms, kurtosis, bands, envelope.var(axis=1)])


@lru_cache(maxsize=8)
def _frequency_bins(n_samples: int) -> tuple[FloatArray, IntArray]:
    """Each bin's weight in a one-sided spectrum, and the first bin of each band."""
    weights = np.full(n_samples // 2 + 1, 2.0)
    weights[0] = 1.0
    if n_samples % 2 == 0:
        weights[-1] = 1.0
    return weights, np.ceil(np.multiply(_BAND_EDGES[:-1], n_samples / 2)).astype(np.int64)
