"""The features that ``blend`` knows at the open: a symbol's last days, and today's pre-market volume.

The features that change during the day are computed in the core, in ``volume/signals.rs``.
"""

from dataclasses import dataclass
from typing import Self

import numpy as np

from stmat._base.typing import Floats

# A day is summarised by these five deseasonalised log volumes.
_MEAN, _FIRST, _NEXT_TO_LAST, _LAST, _PREMARKET = range(5)
# Each daily EWMA averages one of them, with a half-life in days. The shortest keeps yesterday alone.
_SOURCES = [_MEAN, _MEAN, _LAST, _LAST, _FIRST, _NEXT_TO_LAST, _PREMARKET, _PREMARKET]
_RATES = 1 - 0.5 ** (1 / np.array([1e-3, 5, 1e-3, 4, 3, 4, 1e-3, 4]))[:, None]
# The first six are features. These factors bring them to a like variance, since they share one ridge.
_GAINS = np.array([1, 1, 1, 2, 2, 2])[:, None]
DAILY_EWMAS = len(_SOURCES)
DAILY_FEATURES = 10

# How far the first bucket and the last two follow the day's mean. An auction does so only in part.
_LOADINGS = np.array([1.0, 0.6, 0.6])[:, None]
_LARGEST_SUMMARY = 3.0
_LARGEST_FEATURE = 5.0
# A share of the usual day, added so that a pre-market with no trade has a logarithm.
_QUIET_PREMARKET = 1e-3
_PREMARKET_RIDGE = 5.0
PREMARKET_PREDICTORS = 5
_LARGEST_CLOSING_ERROR = 1.5
_LEAST_CLOSING_VARIANCE = 0.03
_PRIOR_SYMBOLS = 8
_PRIOR_CLOSES = 5


@dataclass(frozen=True, eq=False)
class Premarket:
    """A regression for the log of pre-market volume as a share of the ``usual`` day's volume.

    ``mean`` is that log share on an average day. ``weights`` holds the regression's coefficients, and last
    the standard deviation of its errors.
    """

    usual: Floats
    mean: Floats
    weights: Floats

    @classmethod
    def centred(cls, volumes: Floats, usual: Floats) -> Self:
        """Return the model with its mean, but no weights yet."""
        shares = np.log(volumes / usual + _QUIET_PREMARKET)
        days = (~np.isnan(shares)).sum(axis=0)
        mean = np.divide(np.nansum(shares, axis=0), days, out=np.full(len(usual), np.nan), where=days > 1)
        return cls(usual, mean, np.empty(0))

    def deseasonalised(self, volumes: Floats) -> Floats:
        return np.asarray(np.log(volumes / self.usual + _QUIET_PREMARKET) - self.mean)

    def fitted(self, deseasonalised: Floats, daily_ewma: Floats, effects: Floats) -> Self:
        """Fit the weights to arrays that have the days first."""
        known = ~np.isnan(deseasonalised)
        x = np.moveaxis(_predictors(daily_ewma, effects), -2, -1)[known]
        y = deseasonalised[known]
        weights = np.linalg.solve(x.T @ x + _PREMARKET_RIDGE * np.eye(x.shape[1]), x.T @ y)
        deviation = np.sqrt((np.square(y - x @ weights).sum() + 1) / (len(y) + 1)) + 0.05
        return type(self)(self.usual, self.mean, np.append(weights, deviation))

    def innovations(self, deseasonalised: Floats, daily_ewma: Floats, effects: Floats) -> Floats:
        """Return the errors in standard deviations, and 0 where the pre-market is not known."""
        errors: Floats = deseasonalised - self.weights[:-1] @ _predictors(daily_ewma, effects)
        return np.where(np.isnan(errors), 0.0, errors / self.weights[-1])


def _predictors(daily_ewma: Floats, effects: Floats) -> Floats:
    """Return the last pre-markets, yesterday's level, and today's effects on the open and the day."""
    return np.concatenate([daily_ewma[..., [-2, -1, 0], :], effects], axis=-2)


def day_summaries(mean: Floats, ends: Floats, premarket: Floats) -> Floats:
    """Return what each day adds to the EWMAs. ``ends`` are its first bucket and its last two."""
    mean = mean[..., None, :]
    rows = np.concatenate([mean, ends - _LOADINGS * mean, premarket[..., None, :]], axis=-2)
    rows[~np.isfinite(rows)] = 0
    return rows.clip(-_LARGEST_SUMMARY, _LARGEST_SUMMARY, out=rows).take(_SOURCES, axis=-2)


def next_daily_ewma(daily_ewma: Floats, summary: Floats) -> Floats:
    return np.asarray(daily_ewma + _RATES * (summary - daily_ewma))


def closing_variance(closes: Floats, day_means: Floats, variances: Floats) -> Floats:
    """Return each symbol's variance at the close, over what its ``variances`` in the day imply.

    A thin stock is noisy during the day, but its auction need not be.
    """
    seen = np.isfinite(closes)
    own = np.where(seen, closes - _LOADINGS[-1] * day_means, 0)
    own -= seen * own.sum(axis=1, keepdims=True) / (seen.sum(axis=1, keepdims=True) + _PRIOR_SYMBOLS)
    own = own.clip(-_LARGEST_CLOSING_ERROR, _LARGEST_CLOSING_ERROR)
    squares = (np.square(own) + _LEAST_CLOSING_VARIANCE * seen) / variances
    usual = (squares.sum() + 1e-9) / (seen.sum() + 1e-9)
    return np.asarray((squares.sum(axis=0) / usual + _PRIOR_CLOSES) / (seen.sum(axis=0) + _PRIOR_CLOSES))


def daily_features(daily_ewma: Floats, premarket_innovations: Floats, symbol_scales: Floats) -> Floats:
    """Return the core's daily inputs, with a column for each symbol.

    The rows are six EWMAs, the market's average of recent closes, the pre-market's innovation three times
    (see `time_weights`), and two of the symbol's scales.
    """
    news = premarket_innovations
    rows = np.empty((*news.shape[:-1], DAILY_FEATURES + 2, news.shape[-1]))
    own = slice(len(_GAINS))
    np.multiply(daily_ewma[..., own, :], _GAINS / symbol_scales[0], out=rows[..., own, :])
    closes = rows[..., 3, :]
    features = rows[..., :DAILY_FEATURES, :]
    rows[..., 6, :] = (2 * closes.sum(axis=-1) / (np.count_nonzero(closes, axis=-1) + 2))[..., None]
    rows[..., 7:DAILY_FEATURES, :] = news[..., None, :]
    rows[..., DAILY_FEATURES:, :] = symbol_scales[1:3]
    features.clip(-_LARGEST_FEATURE, _LARGEST_FEATURE, out=features)
    return rows


def time_weights(slots: int) -> Floats:
    """Return what multiplies each daily feature in each slot.

    The pre-market's innovation enters three times: at the open alone, fading fast, and fading slowly.
    """
    table = np.ones((slots, DAILY_FEATURES))
    day = np.arange(slots) / slots
    table[:, -3:] = np.column_stack([day == 0, (day > 0) * 0.5 ** (17 * day), (day > 0) * 0.5 ** (2 * day)])
    return table
