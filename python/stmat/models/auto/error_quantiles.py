"""Intervals from a combination's errors out of sample.

A cell's limits lie ``Q(level) sqrt(v) s`` from its forecast. ``s`` is the standard error that the model
implies at that horizon. ``v`` is how volatile the latest errors were, as a multiple of their usual variance.
``Q`` is a quantile of the validation errors, in absolute value, over what ``sqrt(v) s`` was at their time. So
the limits allow for heavy tails, for calm and stormy spells, and for the error in the coefficients.
"""

from dataclasses import dataclass
from statistics import NormalDist
from typing import Self

import numpy as np

from stmat._base.typing import Bools, Floats
from stmat.models.auto.stacking import Stack
from stmat.models.data.design import Design
from stmat.models.data.sample import Sample

_LEVELS = np.linspace(0, 1, 1001)
# The latest squared errors are averaged with these weights, each this share of the one after it.
_DECAY = 0.9
# The shares of v that follow the cell's own errors and those of all cells. The rest stays at 1.
_OWN = 0.3
_ALL = 0.4
MEMORY = 100
_LARGEST_SQUARE = 25.0


@dataclass(frozen=True)
class ErrorQuantiles:
    """Hold what the intervals need.

    ``variances`` are each cell's mean squared error out of sample: ``inflation`` times that in it.
    """

    variances: Floats
    inflation: float
    quantiles: Floats

    @classmethod
    def of(cls, sample: Sample, stack: Stack) -> Self:
        residuals = stack.recursion.unexplained(Design.of(sample, stack.recursion.lags).sources)
        observed = np.ones(sample.values.shape, dtype=bool) if sample.gaps is None else ~sample.gaps.missing
        squares = np.square(residuals) * observed[-len(residuals) :]
        variances = squares.sum(axis=0) / np.maximum(observed[-len(residuals) :].sum(axis=0), 1)
        count = min(len(stack.errors), len(residuals))
        errors = stack.errors[-count:]
        seen = observed[-count:] & (variances > 0)
        if not seen.any():
            return cls(variances, 1.0, np.zeros(len(_LEVELS)))
        outside = float(_relative(errors, variances, seen).sum())
        inside = float(_relative(residuals[-count:], variances, seen).sum())
        inflation = max(outside / (inside or 1.0), 1.0)
        variances = variances * inflation
        volatility = _volatilities(_relative(errors, variances, seen))[:-1]
        sizes = np.abs(errors[seen]) / np.sqrt((variances * volatility)[seen])
        return cls(variances, inflation, np.quantile(sizes, _LEVELS, method="weibull"))

    def multipliers(self, errors: Floats, observed: Bools, level: float, steps: int) -> Floats:
        """Return ``Q(level) sqrt(v)`` at each horizon, after these one-step errors."""
        latest = _volatilities(_relative(errors, self.variances, observed & (self.variances > 0)))[-1]
        return np.asarray(self._quantile(level) * np.sqrt(latest) * np.ones((steps, 1, 1)))

    def _quantile(self, level: float) -> float:
        """Return the quantile at a level.

        Beyond the last level that is kept, it grows as the normal one does.
        """
        known = min(level, float(_LEVELS[-2]))
        normal = NormalDist().inv_cdf
        return (
            float(np.interp(known, _LEVELS, self.quantiles))
            * normal(0.5 + level / 2)
            / normal(0.5 + known / 2)
        )


def _relative(errors: Floats, variances: Floats, seen: Bools) -> Floats:
    """Return squared errors over the usual ones.

    A gap counts as usual, and a wild error as five deviations.
    """
    return np.minimum(
        np.divide(np.square(errors), variances, out=np.ones(errors.shape), where=seen), _LARGEST_SQUARE
    )


def _volatilities(squares: Floats) -> Floats:
    """Return ``v`` before each period, and after the last."""
    averages = np.ones((len(squares) + 1, *squares.shape[1:]))
    for t, square in enumerate(squares):
        averages[t + 1] = _DECAY * averages[t] + (1 - _DECAY) * square
    return np.asarray(1 - _OWN - _ALL + _OWN * averages + _ALL * averages.mean(axis=(1, 2), keepdims=True))
