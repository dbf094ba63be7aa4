"""The paper's virtual RUL simulator: forecasts of known quality, with no model behind them."""

import numpy as np

from pdmopt.arrays import offsets_of, ranges
from pdmopt.errors import InputError
from pdmopt.fleet.fleet import Timeline
from pdmopt.forecasts.forms import Lognormal

_MAX_ROWS = 50_000_000


def simulate_forecasts(
    n_units: int,
    *,
    sigma: float,
    seed: int,
    interval: float = 10.0,
    mean_life: float = 225.0,
    life_sd: float = 40.0,
    correlation_length: float = 50.0,
) -> tuple[Timeline, Lognormal]:
    """Normal failure times, and at each decision time before them a lognormal RUL forecast.

    The error of ln RUL has the standard deviation `sigma` and the correlation
    exp(-|t_i - t_j| / `correlation_length`), which on a regular grid is an AR(1) process.
    """
    for flag, value in (
        ("--units", n_units),
        ("--sigma", sigma),
        ("--interval", interval),
        ("--life-sd", life_sd),
        ("--correlation-length", correlation_length),
    ):
        if not 0 < value < np.inf:
            raise InputError(f"{flag} is {value:g}. Give a positive, finite number.")
    if not interval < mean_life or n_units * (mean_life + life_sd) / interval > _MAX_ROWS:
        raise InputError(
            f"--mean-life must exceed --interval, and give at most {_MAX_ROWS:,} rows for all "
            "units together. Change one of them, or lower --units."
        )
    rng = np.random.default_rng(seed)
    lives = np.zeros(n_units)
    # A life that fails before the first decision would have no forecast: it is drawn again.
    while (short := lives <= interval).any():
        lives[short] = rng.normal(mean_life, life_sd, short.sum())
    counts = np.ceil(lives / interval).astype(np.int64) - 1
    timeline = Timeline(
        units=tuple(map(str, range(1, n_units + 1))),
        offsets=offsets_of(counts),
        time=ranges(np.ones(n_units, dtype=np.int64), counts).astype(np.float64) * interval,
        end_time=lives,
        failed=np.ones(n_units, dtype=bool),
    )
    correlation = np.exp(-interval / correlation_length)
    error = rng.normal(0, sigma, timeline.n_rows)
    for step in range(1, counts.max()):
        rows = timeline.offsets[:-1][counts > step] + step
        error[rows] = correlation * error[rows - 1] + np.sqrt(1 - correlation**2) * error[rows]
    return timeline, Lognormal(np.log(timeline.remaining) + error, np.full(len(error), sigma))
