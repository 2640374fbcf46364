"""What ``blend`` knows of a symbol at the open: its last days, their ends, and today's pre-market volume."""

from dataclasses import dataclass
from typing import Self

import numpy as np

from stmat._base.typing import Floats

# The rows of a memory. Each is an exponential average over days of one of a day's summaries.
_MEAN, _FIRST, _NEXT_TO_LAST, _LAST, _PREMARKET = range(5)
_SOURCES = [_MEAN, _MEAN, _LAST, _LAST, _FIRST, _NEXT_TO_LAST, _PREMARKET, _PREMARKET]
_RATES = 1 - 0.5 ** (1 / np.array([1e-3, 5, 1e-3, 4, 3, 4, 1e-3, 4]))[:, None]
_GAINS = np.array([1, 1, 1, 2, 2, 2])[:, None]
MEMORY_ROWS = len(_SOURCES)
REGRESSORS = 10

# An auction follows the day's level only in part.
_LOADINGS = np.array([1.0, 0.6, 0.6])[:, None]
_WILDEST = 3.0
_WILDEST_REGRESSOR = 5.0
# A share of the usual day, added so that a quiet pre-market has a logarithm.
_QUIET_PREMARKET = 1e-3
_PREMARKET_RIDGE = 5.0
PREMARKET_PREDICTORS = 5
_WILDEST_CLOSE, _LEAST_CLOSING_NOISE = 1.5, 0.03
_PRIOR_SYMBOLS, _PRIOR_CLOSES = 8, 5


@dataclass(frozen=True, eq=False)
class Premarket:
    """Pre-market volume, as news: what its log share of the ``usual`` day has beyond what was expected.

    ``mean`` is that log share on an average day. ``weights`` give the expectation, and then its error's size.
    """

    usual: Floats
    mean: Floats
    weights: Floats

    @classmethod
    def about(cls, volumes: Floats, usual: Floats) -> Self:
        """With no weights yet."""
        shares = np.log(volumes / usual + _QUIET_PREMARKET)
        days = (~np.isnan(shares)).sum(axis=0)
        mean = np.divide(np.nansum(shares, axis=0), days, out=np.full(len(usual), np.nan), where=days > 1)
        return cls(usual, mean, np.empty(0))

    def anomalies(self, volumes: Floats) -> Floats:
        return np.asarray(np.log(volumes / self.usual + _QUIET_PREMARKET) - self.mean)

    def fitted(self, anomalies: Floats, memories: Floats, effects: Floats) -> Self:
        """Arrays have days first."""
        known = ~np.isnan(anomalies)
        x, y = np.moveaxis(_predictors(memories, effects), -2, -1)[known], anomalies[known]
        weights = np.linalg.solve(x.T @ x + _PREMARKET_RIDGE * np.eye(x.shape[1]), x.T @ y)
        size = np.sqrt((np.square(y - x @ weights).sum() + 1) / (len(y) + 1)) + 0.05
        return type(self)(self.usual, self.mean, np.append(weights, size))

    def news(self, anomalies: Floats, memory: Floats, effects: Floats) -> Floats:
        errors: Floats = anomalies - self.weights[:-1] @ _predictors(memory, effects)
        return np.where(np.isnan(errors), 0.0, errors / self.weights[-1])


def _predictors(memory: Floats, effects: Floats) -> Floats:
    """``effects`` are those on the first bucket and on the whole day."""
    return np.concatenate([memory[..., [-2, -1, 0], :], effects], axis=-2)


def summaries(mean: Floats, ends: Floats, premarket: Floats) -> Floats:
    """Of a day, or of several. ``ends`` are the anomalies of the first bucket and of the last two."""
    mean = mean[..., None, :]
    rows = np.concatenate([mean, ends - _LOADINGS * mean, premarket[..., None, :]], axis=-2)
    rows[~np.isfinite(rows)] = 0
    return rows.clip(-_WILDEST, _WILDEST, out=rows).take(_SOURCES, axis=-2)


def closing_noise(closes: Floats, day_means: Floats, scales: Floats) -> Floats:
    """Each symbol's noise at the close, over what its scale implies: a thin stock's can be slight."""
    seen = np.isfinite(closes)
    own = np.where(seen, closes - _LOADINGS[-1] * day_means, 0)
    own -= seen * own.sum(axis=1, keepdims=True) / (seen.sum(axis=1, keepdims=True) + _PRIOR_SYMBOLS)
    squares = (np.square(own.clip(-_WILDEST_CLOSE, _WILDEST_CLOSE)) + _LEAST_CLOSING_NOISE * seen) / scales
    usual = (squares.sum() + 1e-9) / (seen.sum() + 1e-9)
    return np.asarray((squares.sum(axis=0) / usual + _PRIOR_CLOSES) / (seen.sum(axis=0) + _PRIOR_CLOSES))


def remembered(memory: Floats, summary: Floats) -> Floats:
    return np.asarray(memory + _RATES * (summary - memory))


def inputs(memory: Floats, news: Floats, traits: Floats) -> Floats:
    """The core's daily inputs, a column for each symbol. ``traits`` are `Blend`'s."""
    rows = np.empty((*news.shape[:-1], REGRESSORS + 2, news.shape[-1]))
    np.multiply(memory[..., : len(_GAINS), :], _GAINS / traits[0], out=rows[..., : len(_GAINS), :])
    closes, regressors = rows[..., 3, :], rows[..., :REGRESSORS, :]
    rows[..., 6, :] = (2 * closes.sum(axis=-1) / (np.count_nonzero(closes, axis=-1) + 2))[..., None]
    rows[..., 7:REGRESSORS, :], rows[..., REGRESSORS:, :] = news[..., None, :], traits[1:3]
    regressors.clip(-_WILDEST_REGRESSOR, _WILDEST_REGRESSOR, out=regressors)
    return rows


def fades(slots: int) -> Floats:
    """(slots, regressors). The pre-market's news counts apart at the open, just after it, and later."""
    table, day = np.ones((slots, REGRESSORS)), np.arange(slots) / slots
    table[:, -3:] = np.column_stack([day == 0, (day > 0) * 0.5 ** (17 * day), (day > 0) * 0.5 ** (2 * day)])
    return table
