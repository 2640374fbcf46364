"""A simulated market, for demonstrations, tests and benchmarks."""

from __future__ import annotations

import numpy as np
import pandas as pd

from stmat._base.checks import integer
from stmat._base.typing import Floats
from stmat.market.clock import DAY, HOUR, MINUTE, SECOND, clock
from stmat.market.panel import Panel, adopt
from stmat.market.quality import Provenance

_OPEN = 9 * HOUR + 30 * MINUTE
_SESSION = 390 * MINUTE


def simulate_market(*, days: int = 120, symbols: int = 8, buckets: int = 26, seed: int = 0) -> Panel:
    """Simulate intraday volume and prices with the features of a stock market.

    Parameters
    ----------
    days : int
        The number of weekdays, from 2 January 2024.
    symbols : int
        The number of symbols, named ``SIM1``, ``SIM2`` and so on.
    buckets : int
        The buckets in a day. They divide 09:30 to 16:00, rounded down to whole minutes where they can be.
    seed : int
        The same seed and sizes give the same panel.

    Returns
    -------
    Panel
        With no gaps, and every volume at least 1.

    Notes
    -----
    Log volume is the sum of a symbol's size, its own U-shaped curve, a persistent daily level, an
    autoregression that runs through the day, and Student-t noise. The level and the autoregression each
    have a part that the whole market shares. Log prices are random walks whose variance rises with volume.
    ``price`` is the walk in the middle of each bucket, and ``open`` and ``close`` are the walk at its ends.
    """
    shape = (
        integer("days", days, minimum=1),
        integer("buckets", buckets, minimum=1),
        integer("symbols", symbols, minimum=1),
    )
    rng = np.random.default_rng(integer("seed", seed, minimum=0))
    starts, width = _clock(buckets)
    activity = _seasonal_curves(rng, buckets, symbols) + _anomalies(rng, shape)
    daily_volume = np.exp(rng.normal(15.0, 0.9, symbols))
    price, opens, closes = _prices(rng, activity)
    return adopt(
        np.maximum(np.round(np.exp(activity) * daily_volume / buckets), 1.0),
        price,
        Provenance(f"a simulated market (seed {seed}), not real data"),
        days=pd.bdate_range("2024-01-02", periods=days),
        buckets=starts,
        symbols=[f"SIM{number:0{len(str(symbols))}}" for number in range(1, symbols + 1)],
        bucket_width=pd.Timedelta(width),
        open=opens,
        close=closes,
    )


def _clock(buckets: int) -> tuple[list[str], int]:
    if buckets > DAY // SECOND:
        raise ValueError(f"buckets must be at most {DAY // SECOND}, one for each second, not {buckets}.")
    unit = MINUTE if buckets <= _SESSION // MINUTE else SECOND
    width = max(_SESSION // buckets // unit, 1) * unit
    return [clock(_OPEN + i * width) for i in range(buckets)], width


def _seasonal_curves(rng: np.random.Generator, buckets: int, symbols: int) -> Floats:
    time = ((np.arange(buckets) + 0.5) / buckets)[:, None]
    opening = rng.uniform(0.9, 1.6, symbols) * np.exp(-time / rng.uniform(0.07, 0.16, symbols))
    closing = rng.uniform(0.8, 1.6, symbols) * np.exp((time - 1) / rng.uniform(0.04, 0.10, symbols))
    bowl = rng.uniform(0.8, 1.8, symbols) * (time - 0.55) ** 2
    curves = opening + closing + bowl
    return np.asarray(curves - np.log(np.exp(curves).mean(axis=0)))


def _anomalies(rng: np.random.Generator, shape: tuple[int, int, int]) -> Floats:
    days, buckets, symbols = shape
    exposure = rng.uniform(0.6, 1.4, symbols)
    level = 0.22 * _autoregression(rng, days, symbols, 0.7) + 0.15 * exposure * _autoregression(
        rng, days, 1, 0.8
    )
    # The memory is fixed in clock time, so that narrower buckets are more alike.
    persistence = 0.7 ** (26 / buckets)
    intraday = 0.27 * _autoregression(rng, days * buckets, symbols, persistence)
    intraday += 0.15 * exposure * _autoregression(rng, days * buckets, 1, persistence)
    noise = rng.uniform(0.14, 0.22, symbols) * (buckets / 26) ** 0.25 * rng.standard_t(5, shape).clip(-12, 12)
    return np.asarray(level[:, None, :] + intraday.reshape(shape) + noise)


def _autoregression(rng: np.random.Generator, length: int, width: int, persistence: float) -> Floats:
    """Return independent stationary AR(1) columns of unit variance."""
    series = rng.standard_normal((length, width))
    series[1:] *= np.sqrt(1 - persistence**2)
    for step in range(1, length):
        series[step] += persistence * series[step - 1]
    return series


def _shocks(rng: np.random.Generator, shape: tuple[int, ...]) -> Floats:
    """Draw standard normal shocks, of which the symbols on the last axis share a part."""
    return 0.8 * rng.standard_normal(shape) + 0.6 * rng.standard_normal((*shape[:-1], 1))


def _prices(rng: np.random.Generator, activity: Floats) -> tuple[Floats, Floats, Floats]:
    """Return the price in the middle of each bucket, at its open and at its close."""
    days, buckets, symbols = activity.shape
    shocks = _shocks(rng, activity.shape)
    daily_volatility = rng.uniform(0.009, 0.02, symbols)
    returns = shocks * np.exp(activity / 2) * daily_volatility / np.sqrt(buckets)
    overnight = 0.4 * daily_volatility * rng.standard_normal((days, symbols))
    returns[:, 0] += overnight
    walks = returns.reshape(-1, symbols).cumsum(axis=0).reshape(activity.shape)
    logs = rng.normal(4.2, 0.7, symbols) + walks

    # A bucket opens halfway through the step that leads to its middle, so its open is a Brownian bridge.
    deviations = np.exp(activity / 2) * daily_volatility / np.sqrt(buckets)
    opens = logs - deviations * (shocks + _shocks(rng, activity.shape)) / 2
    closes = np.roll(opens.reshape(-1, symbols), -1, axis=0).reshape(activity.shape)
    closes[:-1, -1] -= overnight[1:]
    closes[-1, -1] = logs[-1, -1] + deviations[-1, -1] * _shocks(rng, (symbols,)) / np.sqrt(2)
    return np.exp(logs), np.exp(opens), np.exp(closes)
