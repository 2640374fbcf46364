"""Each symbol's volume on the coming days.

Let y(t) be the log of day t's volume over what is usual for a day of its kind and hours, m its mean over the
window, and d(t) = y(t) - m. The forecast from day t is

    y(t + h) = m + a(h) d(t) + b(h) EWMA2(t) + c(h) EWMA10(t)

where the two averages of d have half-lives of 2 and 10 days. The coefficients are the same for all markets,
since a window is too short to improve on them. Intervals come from this forecast's errors within the window.
"""

from dataclasses import dataclass
from typing import Self

import numpy as np

from stmat._base.typing import Floats
from stmat.volume.uncertainty.intervals import ErrorDistribution, root_mean_square

_HALF_LIVES = np.array([2.0, 10.0])
# For these horizons: a, b and c, and how much larger the errors usually are than one day ahead.
# benches/days_ahead.py derives all but the last, where the forecast has fallen back to the mean.
HORIZONS = np.array([1, 2, 5, 10, 60])
_COEFFICIENTS = np.array(
    [[0.41, 0.34, 0.15], [0.20, 0.42, 0.23], [0.18, 0.15, 0.53], [0.02, 0.26, 0.35], [0.0, 0.0, 0.0]]
)
_ERROR_GROWTH = np.array([1.0, 1.10, 1.16, 1.32, 1.5])
# The window's errors are shrunk to a standard deviation that is usual, and to the usual growth, by so many
# imagined days.
_USUAL_DEVIATION = 0.35
_PRIOR_DAYS = 4
_PRIOR_GROWTH_DAYS = 10
# Errors are taken from forecasts that have at least so many days behind them.
_FEWEST_DAYS = 5


@dataclass(frozen=True, eq=False)
class DailyModel:
    """``terms`` are d and its two averages after the window's last day, (3, symbols).

    ``by_horizon`` times ``by_symbol`` is the standard deviation of y, at each of the `HORIZONS`.
    """

    mean: Floats
    terms: Floats
    by_horizon: Floats
    by_symbol: Floats
    errors: ErrorDistribution

    @classmethod
    def fit(cls, logs: Floats) -> Self:
        """Fit to y, which is (days, symbols) with NaN where a symbol did not trade."""
        days, symbols = logs.shape
        errors = np.full((len(HORIZONS), days, symbols), np.nan)
        for origin in range(_FEWEST_DAYS, days):
            mean, terms = mean_and_terms(logs[:origin])
            reached = origin + HORIZONS <= days
            errors[reached, origin] = (
                logs[origin + HORIZONS[reached] - 1] - mean - _COEFFICIENTS[reached] @ terms
            )
        # The errors of one day are much alike across symbols, so it is days that count.
        counts = np.isfinite(errors).any(axis=2).sum(axis=1)
        variances = root_mean_square(errors, (1, 2), 1e-9) ** 2
        first = (counts[0] * variances[0] + _PRIOR_DAYS * _USUAL_DEVIATION**2) / (counts[0] + _PRIOR_DAYS)
        prior = _PRIOR_GROWTH_DAYS * np.sqrt(HORIZONS)
        variances = (counts * variances + prior * first * _ERROR_GROWTH**2) / (counts + prior)
        by_horizon = np.sqrt(np.maximum.accumulate(variances))
        errors /= by_horizon[:, None, None]
        by_symbol = root_mean_square(errors[:2], (0, 1), 2 * _PRIOR_GROWTH_DAYS)
        distribution = ErrorDistribution.of(errors[:3] / by_symbol, max(days, 3))
        return cls(*mean_and_terms(logs), by_horizon, by_symbol, distribution)

    def level(self, ahead: int) -> Floats:
        """Forecast y so many days after the window's last."""
        coefficients = [np.interp(ahead, HORIZONS, column) for column in _COEFFICIENTS.T]
        return np.asarray(self.mean + np.array(coefficients) @ self.terms)

    def deviation(self, ahead: int) -> Floats:
        """Return the standard deviation of that forecast's error."""
        return np.asarray(np.interp(ahead, HORIZONS, self.by_horizon) * self.by_symbol)

    def stale_variance(self, ahead: int) -> Floats:
        """Return what is added to the variance of y if the next day's forecast serves a later day."""
        drift = self.level(ahead) - self.level(1)
        return np.asarray(self.deviation(ahead) ** 2 - self.deviation(1) ** 2 + drift**2)


def mean_and_terms(logs: Floats) -> tuple[Floats, Floats]:
    """Return m, and d with its two averages after the last day."""
    mean = np.nansum(logs, axis=0) / np.maximum((~np.isnan(logs)).sum(axis=0), 1)
    deviations = np.nan_to_num(logs - mean)
    decay = 0.5 ** (1 / _HALF_LIVES[:, None])
    weights = (1 - decay) * decay ** np.arange(len(logs))[::-1]
    return mean, np.vstack([deviations[-1], weights @ deviations])
