"""A forecast of price volatility by bucket, from the window's own prices and updated through the day.

Let r(t) be the log return from the last known price to bucket t's average price. Its variance is

    Var r(t) = shape(t) x level x activity(t) x update

The shape is the market's, and each symbol has its own level: the mean of its realised variance over the
window and of a slow and a fast EWMA of it, much as in Corsi's (2009) HAR model. The first bucket's return
includes the night, and has a variance of its own for each symbol. The activity is the factor by which the
day's events multiply volume, since variance grows in proportion to volume. It also follows any other
departure of the volume forecast from recent days, but less than in proportion. The update is a weighted mean
of today's squared returns over their forecasts, shrunk to 1.
"""

from dataclasses import dataclass
from typing import Self

import numpy as np

from stmat._base.typing import Bools, Floats, Ints
from stmat.volume import seasonal

_HALF_LIVES_DAYS = np.array([4.0, 1.0])
# The level and the update already hold a part of what an unusual volume says, so this is less than 1.
_VOLUME_ELASTICITY = 0.4
_LARGEST_VOLUME_RATIO = 5.0
# As shares of the day: how fast today's returns are forgotten, and how many weigh as much as the prior.
_UPDATE_HALF_LIFE = 0.3
_UPDATE_PRIOR = 0.2
# A return counts for at most so many standard deviations, so that one jump or bad price is not a regime.
_LARGEST_RETURN = 5.0
_LARGEST_NIGHT = 3.0
_CORRELATION_BOUNDS = (-0.45, 0.3)


@dataclass(frozen=True, eq=False)
class VolatilityModel:
    """``variance`` is that of each bucket's return on an ordinary day, (buckets, symbols).

    ``night`` is the variance of the day's first return. ``correlation`` is that of successive returns, which
    averaging prices within buckets raises, and the bounce between bid and ask lowers. ``levels`` holds the
    level before each of the window's days, as a multiple of the latest.
    """

    variance: Floats
    night: Floats
    correlation: Floats
    levels: Floats

    @classmethod
    def fit(cls, prices: Floats, closed: Bools) -> Self:
        returns, is_night = log_returns(prices)
        returns[closed] = np.nan
        nights = np.where(is_night, returns, 0).sum(axis=1)
        nights[~is_night.any(axis=1)] = np.nan
        returns[is_night] = np.nan

        known = ~np.isnan(returns)
        counts = known.sum(axis=0)
        sizes = np.abs(np.nan_to_num(returns))
        rough = np.pi / 2 * seasonal.separable_mean(sizes.sum(axis=0), counts) ** 2
        squares = np.minimum(sizes**2, _LARGEST_RETURN**2 * rough)
        variance = seasonal.separable_mean(squares.sum(axis=0) / rough.mean(), counts) * rough.mean()
        levels = _levels((squares / variance).sum(axis=1), known.sum(axis=1))
        level = levels[-1]

        standard = np.sign(np.nan_to_num(returns)) * np.sqrt(squares / variance)
        lagged = np.einsum("tij,tij->j", standard[:, 1:], standard[:, :-1])
        correlation = lagged / (np.einsum("tij,tij->j", standard, standard) + 1)
        night = _night_variance(nights, variance.sum(axis=0))
        return cls(
            variance * level, night * level, correlation.clip(*_CORRELATION_BOUNDS), levels[:-1] / level
        )

    def of_symbols(self, columns: Ints | slice) -> Self:
        return type(self)(
            self.variance[:, columns], self.night[columns], self.correlation[columns], self.levels[:, columns]
        )

    def forecast(self, prices: Floats, activity: Floats, closed: Bools) -> Floats:
        """Forecast the deviation of the return in each bucket after those whose ``prices`` are given."""
        now = len(prices)
        expected = self.variance * activity * ~closed[:, None]
        returns, is_night = log_returns(prices[None])
        known = ~np.isnan(returns[0]) & ~is_night[0] & ~closed[:now, None]
        squares = np.divide(returns[0] ** 2, expected[:now], out=np.zeros(prices.shape), where=known)
        buckets = np.count_nonzero(~closed)
        weights = 0.5 ** (np.arange(now)[::-1] / (_UPDATE_HALF_LIFE * buckets))
        prior = _UPDATE_PRIOR * buckets
        update = (weights @ np.minimum(squares, _LARGEST_RETURN**2) + prior) / (weights @ known + prior)
        variance = expected[now:] * update
        if len(ahead := np.flatnonzero(~closed[now:])):
            unopened = np.isnan(prices).all(axis=0)
            variance[ahead[0], unopened] = (self.night * activity[now + ahead[0]])[unopened]
        return np.asarray(np.sqrt(variance))


def unusual_activity(forecast: Floats, usual: Floats) -> Floats:
    """Return the factor on each symbol's variance, from the forecast and the usual volume left."""
    ratio = np.divide(forecast, usual, out=np.ones(len(usual)), where=(usual > 0) & (forecast > 0))
    return np.asarray(ratio.clip(1 / _LARGEST_VOLUME_RATIO, _LARGEST_VOLUME_RATIO) ** _VOLUME_ELASTICITY)


def log_returns(prices: Floats) -> tuple[Floats, Bools]:
    """Return log returns by day, bucket and symbol, and mark each day's first, which spans the night.

    After a day's first price, a bucket without one has a return of 0. Before it, the return is not known.
    """
    logs = np.log(prices).reshape(-1, prices.shape[2])
    latest = np.maximum.accumulate(np.where(np.isnan(logs), 0, np.arange(len(logs))[:, None]), axis=0)
    standing = np.take_along_axis(logs, latest, axis=0)
    returns = np.diff(standing, axis=0, prepend=np.nan).reshape(prices.shape)
    priced = np.cumsum(~np.isnan(prices), axis=1)
    returns[priced == 0] = np.nan
    return returns, (priced == 1) & ~np.isnan(prices)


def _levels(squares: Floats, counts: Floats) -> Floats:
    """Return the level before each day, and after the last.

    It is the mean of the window's variance, which is 1 here, and two EWMAs of the days' realised variances.
    """
    ages = np.arange(len(squares) + 1)[:, None] - 1 - np.arange(len(squares))
    weights = 0.5 ** (np.abs(ages) / _HALF_LIVES_DAYS[:, None, None]) * (ages >= 0)
    return np.asarray((1 + ((weights @ squares + 1) / (weights @ counts + 1)).sum(axis=0)) / 3)


def _night_variance(nights: Floats, daytime: Floats) -> Floats:
    """Return each symbol's variance at night, shrunk by the market's ratio of it to the ``daytime``'s."""
    known = ~np.isnan(nights)
    sizes = np.abs(np.nan_to_num(nights)) / np.sqrt(daytime)
    typical = sizes.sum() / max(known.sum(), 1)
    squares = np.minimum(sizes, _LARGEST_NIGHT * np.sqrt(np.pi / 2) * typical) ** 2
    market = squares.sum() / max(known.sum(), 1)
    return np.asarray(
        daytime * (squares.sum(axis=0) + len(nights) * market) / (known.sum(axis=0) + len(nights))
    )
