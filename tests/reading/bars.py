"""Small made-up bars, and the panels that they should give."""

import numpy as np
import pandas as pd


def clock(*intervals, width=30):
    """The start of each bar in intervals such as "09:30-16:00"."""
    times = []
    for interval in intervals:
        start, end = (pd.Timedelta(time + ":00") for time in interval.split("-"))
        times += list(pd.timedelta_range(start, end, freq=f"{width}min", closed="left"))
    return times


def labels(times):
    return [f"{pd.Timestamp(0) + time:%H:%M}" for time in times]


def market(times=None, *, days=4, symbols=("AAA", "BBB"), first="2024-01-16", seed=0):
    """A long frame in time order, and its volume as (days, buckets, symbols)."""
    times = clock("09:30-16:00") if times is None else times
    dates = pd.bdate_range(first, periods=days)
    rng = np.random.default_rng(seed)
    volume = rng.integers(900, 5000, (days, len(times), len(symbols)))
    frame = pd.DataFrame(
        {
            "timestamp": [day + time for day in dates for time in times for _ in symbols],
            "symbol": list(symbols) * days * len(times),
            "close": np.round(rng.uniform(49, 51, volume.size), 2),
            "volume": volume.ravel(),
        }
    )
    return frame, volume.astype(float)


def with_rows(frame, *rows):
    """The frame and more rows of (timestamp, symbol, volume)."""
    more = [{"timestamp": pd.Timestamp(t), "symbol": s, "close": 50.0, "volume": v} for t, s, v in rows]
    return pd.concat([frame, pd.DataFrame(more)], ignore_index=True)


def between(frame, start, end, symbol=None):
    rows = frame.timestamp.between(start, end, inclusive="left")
    return rows if symbol is None else rows & (frame.symbol == symbol)


def priced(times=None, **how):
    """Bars whose prices walk, with a range, a VWAP inside it, and turnover."""
    frame, volume = market(clock("09:30-16:00", width=5) if times is None else times, **how)
    rng = np.random.default_rng(5)
    close = 50 * np.exp(rng.normal(0, 1e-3, (volume[..., 0].size, volume.shape[2])).cumsum(axis=0))
    open_ = np.vstack([close[:1], close[:-1]])
    vwap = ((open_ + close) / 2).ravel()
    high, low = np.maximum(open_, close).ravel() + 0.01, np.minimum(open_, close).ravel() - 0.01
    columns = {"close": close.ravel(), "high": high, "low": low, "turnover": vwap * frame.volume}
    return frame.assign(**columns), volume, vwap.reshape(volume.shape)
