"""How far price moves can take the average price of an order, or of a basket.

Whatever has not traded before a bucket is exposed to that bucket's return. With x(t) that signed value, s(t)
the forecast volatility and C the correlations of returns, the variance is

    sum over t of (x(t) s(t))' C (x(t) s(t))

Each symbol's part allows for the correlation of its successive returns. The quantile is Student's t, times a
scale that would have given the window's last days their right coverage.
"""

from dataclasses import dataclass, replace
from typing import Self

import numpy as np

from stmat._base.typing import Bools, Floats, Ints
from stmat.volume.uncertainty.volatility import VolatilityModel, log_returns

# Returns over the rest of a day have the tails of Student's t with about this many degrees of freedom.
_DEGREES_OF_FREEDOM = 6
# The scale is fitted at this level, on so many days with this half-life, and shrunk to 1 by one more day.
_LEVEL = 0.8
_DAYS = 25
_HALF_LIFE_DAYS = 5.0
_PRIOR_DAYS = 1.0
_SCALE_BOUNDS = (0.5, 3.0)
# Returns over a few minutes understate correlations (Epps 1979), so a day has at most so many.
_RETURNS_A_DAY = 13
_LARGEST_RETURN = 5.0


@dataclass(frozen=True, eq=False)
class PriceRisk:
    """``returns`` are the window's, with columns of length 1, so that C is never formed from them.

    An order's ``shares`` say what part of it trades in each bucket, (buckets, orders).
    """

    serial_correlation: Floats
    returns: Floats
    scale: float = 1.0

    @classmethod
    def fit(cls, volatility: VolatilityModel, prices: Floats, closed: Bools) -> Self:
        returns, is_night = log_returns(prices)
        risk = cls(volatility.correlation, _standardised(returns, is_night, volatility))
        days = range(len(prices))[1:][-_DAYS:]
        ratios = [risk._outcomes(volatility, day, prices[day], returns[day], closed[day]) for day in days]
        return replace(risk, scale=_scale(ratios))

    def of_orders(self, shares: Floats, volatility: Floats, columns: Ints, level: float) -> Floats:
        """Return the distance from the last price within which each average price stays so often."""
        exposure = self._exposure(shares, volatility, columns)
        return np.asarray(np.sqrt(np.square(exposure).sum(axis=0)) * self._quantile(level))

    def of_basket(self, values: Floats, volatility: Floats, columns: Ints, level: float) -> float:
        """Return that distance in money for the sum of orders that trade these signed ``values``."""
        symbols, positions = np.unique(columns, return_inverse=True)
        exposure = np.zeros((len(symbols), len(values)))
        np.add.at(exposure, positions, self._exposure(values, volatility, columns).T)
        returns = self.returns[:, symbols]
        # A symbol without returns is taken to be uncorrelated.
        variance = np.square(returns @ exposure).sum() + np.square(exposure[~returns.any(axis=0)]).sum()
        return float(np.sqrt(variance) * self._quantile(level))

    def _exposure(self, shares: Floats, volatility: Floats, columns: Ints) -> Floats:
        exposure = np.cumsum(shares[::-1], axis=0)[::-1] * volatility
        squares = np.square(exposure).sum(axis=0)
        neighbours = (exposure[1:] * exposure[:-1]).sum(axis=0) / np.where(squares > 0, squares, 1)
        return np.asarray(exposure * np.sqrt(1 + 2 * self.serial_correlation[columns] * neighbours))

    def _quantile(self, level: float) -> float:
        from scipy.special import stdtrit

        unit_variance = np.sqrt(1 - 2 / _DEGREES_OF_FREEDOM)
        return float(self.scale * unit_variance * stdtrit(_DEGREES_OF_FREEDOM, (1 + level) / 2))

    def _outcomes(
        self, volatility: VolatilityModel, day: int, prices: Floats, returns: Floats, closed: Bools
    ) -> Floats:
        """Return price moves over their limits, for even orders from each third of a day to its close."""
        trading = np.flatnonzero(~closed)
        columns = np.arange(prices.shape[1])
        activity = np.broadcast_to(volatility.levels[day], prices.shape)
        ratios = [np.empty(0)]
        for first in {part[0] for part in np.array_split(trading, 3) if len(part)}:
            shares = (~closed[first:] / np.count_nonzero(~closed[first:]))[:, None]
            limit = self.of_orders(
                shares, volatility.forecast(prices[:first], activity, closed), columns, _LEVEL
            )
            move = np.abs((shares * np.nan_to_num(returns[first:]).cumsum(axis=0)).sum(axis=0))
            traded = ~np.isnan(prices[first:]).all(axis=0) & (limit > 0)
            ratios.append(move[traded] / limit[traded])
        return np.concatenate(ratios)


def _scale(ratios: list[Floats]) -> float:
    """Return the quantile of the days' ratios, with more weight on later days."""
    weights = [
        np.full(len(day), 0.5 ** (age / _HALF_LIFE_DAYS) / max(len(day), 1))
        for age, day in enumerate(reversed(ratios))
    ]
    days = sum(day.sum() for day in weights)
    if not days:
        return 1.0
    values = np.concatenate(ratios[::-1])
    quantile = np.quantile(values, _LEVEL, weights=np.concatenate(weights), method="inverted_cdf")
    return float(np.clip(quantile, *_SCALE_BOUNDS) ** (days / (days + _PRIOR_DAYS)))


def _standardised(returns: Floats, is_night: Bools, volatility: VolatilityModel) -> Floats:
    """Return each symbol's returns over parts of a day, with outliers limited, as columns of length 1."""
    _, buckets, symbols = returns.shape
    firsts = np.arange(0, buckets, -(-buckets // _RETURNS_A_DAY))
    sums = np.add.reduceat(np.nan_to_num(returns), firsts, axis=1)
    variance = np.add.reduceat(np.where(is_night, volatility.night, volatility.variance), firsts, axis=1)
    standard = np.divide(sums, np.sqrt(variance), out=np.zeros(sums.shape), where=variance > 0)
    standard = standard.reshape(-1, symbols).clip(-_LARGEST_RETURN, _LARGEST_RETURN)
    lengths = np.linalg.norm(standard, axis=0)
    return np.asarray(standard / np.where(lengths > 0, lengths, 1))
