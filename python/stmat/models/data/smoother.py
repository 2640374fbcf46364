"""What a model says of a series' missing cells, given all the others."""

from collections.abc import Callable, Iterator
from functools import partial

import numpy as np

from stmat._base import native
from stmat._base.typing import Bools, Floats
from stmat.models.recursions.band import Band, Factors

_TOLERANCE = 1e-4
_MOST_STEPS = 200
_LARGEST_DENSE = 80
_LARGEST_CORRELATED = 300
_SMALLEST_SCALE = 1e-6


class Smoother:
    """The innovations are taken as normal, with a variance for each cell and separable correlations.

    The series' log density is then minus half the sum of squares of its whitened residuals. That is quadratic
    in the missing cells, and conjugate gradients find its peak with no pq x pq matrix.
    """

    def __init__(self, factors: Factors, residuals: Floats, missing: Bools) -> None:
        self._missing = missing
        factors = factors.with_varying(0)
        pairs = [factors.term(term) for term in range(factors.n_terms)]
        self._lags = [factors.lag_of(term) for term in range(factors.n_terms)]
        self._terms = [_between(a, b) for a, b in pairs]
        self._transposed_terms = [_between(a.transposed(), b.transposed()) for a, b in pairs]
        scale = np.sqrt(np.square(residuals).mean(axis=0))
        self._scale = np.maximum(scale, _SMALLEST_SCALE * (scale.max() or 1.0))
        unit = residuals / self._scale
        rows = _whitener(unit)
        self._roots = rows, _whitener(native.apply(rows, Band.identity(unit.shape[2]), unit).mT)
        transposed = [root.transposed() for root in self._roots]
        self._whiten = _between(*self._roots)
        self._transposed_whiten = _between(*transposed)
        sizes = [np.square(root.diagonals).sum(axis=0) for root in transposed]
        self._diagonal = np.broadcast_to(np.outer(*sizes) / self._scale**2, missing.shape)[missing]

    def expected(self, values: Floats, forcing: Floats | float) -> Floats:
        """Return the missing cells' means. ``values`` holds a guess, and ``forcing`` the regressors' part."""
        guess = values[self._missing]
        pull = -self._back(self._whitened(self._residuals(np.where(self._missing, 0, values)) - forcing))
        return self._solve(pull, guess)

    def deviations(self, guesses: Floats) -> Iterator[Floats]:
        """Yield draws of the missing cells less their means, one for each guess.

        The random numbers are fixed.
        """
        rng = np.random.default_rng(0x57A7)
        for guess in guesses:
            yield self._solve(self._back(rng.standard_normal(self._missing.shape)), guess)

    def _residuals(self, values: Floats) -> Floats:
        """Return the residuals of every period, with the series at its mean before the first."""
        left = values.copy()
        for lag, term in zip(self._lags, self._terms, strict=True):
            left[lag:] -= term(values[: len(values) - lag])
        return left

    def _whitened(self, residuals: Floats) -> Floats:
        return self._whiten(residuals / self._scale)

    def _back(self, whitened: Floats) -> Floats:
        """Return the transpose of the map from the missing cells to the whitened residuals."""
        weighted = self._transposed_whiten(whitened) / self._scale
        left = weighted.copy()
        for lag, term in zip(self._lags, self._transposed_terms, strict=True):
            left[: len(left) - lag] -= term(weighted[lag:])
        return np.asarray(left[self._missing])

    def _curvature_times(self, cells: Floats) -> Floats:
        values = np.zeros(self._missing.shape)
        values[self._missing] = cells
        return self._back(self._whitened(self._residuals(values)))

    def _solve(self, pull: Floats, guess: Floats) -> Floats:
        solution = guess
        left = pull - self._curvature_times(guess)
        direction = left / self._diagonal
        size = left @ direction
        for _ in range(_MOST_STEPS):
            # The diagonal is each cell's precision, so this is in units of the innovations.
            if size <= _TOLERANCE**2 * len(pull):
                break
            change = self._curvature_times(direction)
            length = size / (direction @ change)
            solution = solution + length * direction
            left = left - length * change
            previous = size
            size = left @ (left / self._diagonal)
            direction = left / self._diagonal + size / previous * direction
        return solution


def _between(a: Band, b: Band) -> Callable[[Floats], Floats]:
    """Return ``A x B'`` for a stack. Small matrices are faster dense."""
    if max(a.dim, b.dim) > _LARGEST_DENSE:
        return partial(native.apply, a, b)
    left = a.dense()
    right = b.dense().T
    return lambda x: left @ (x.reshape(-1, b.dim) @ right).reshape(x.shape)


def _whitener(unit: Floats) -> Band:
    """Return ``W`` with ``W'W`` the inverse of the rows' covariance, shrunk where data are few."""
    count, dim, other = unit.shape
    if dim > _LARGEST_CORRELATED:
        return Band.identity(dim)
    covariance = (np.tensordot(unit, unit, ((0, 2), (0, 2))) + dim * np.eye(dim)) / (count * other + dim)
    return Band.from_dense(np.tril(np.linalg.inv(np.linalg.cholesky(covariance))))
