"""The recursions that are not Kronecker products, each with its least-squares estimator.

===============  ===========================================================================================
CellLags         ``x_t[i, j] = sum_l c[l, i, j] x_{t-l}[i, j]``
AverageLags      each cell follows the lags of itself and of the means of its row, its column and the whole
                 matrix, with coefficients that all cells share
VectorLags       ``vec(X_t) = sum_l Phi_l vec(X_{t-l})``, a vector autoregression
FactorLags       a vector autoregression of the factors ``R' X_t C``, and CellLags for the remainder
WeightedSum      a weighted sum of other recursions' forecasts
===============  ===========================================================================================
"""

from collections.abc import Callable, Iterator, Sequence
from dataclasses import dataclass
from itertools import combinations_with_replacement
from typing import Self

import numpy as np

from stmat._base import native
from stmat._base.typing import Floats
from stmat.models.data.design import Sources
from stmat.models.recursions.recursion import Recursion

# Keeps a system solvable where a lag is constant or repeats another.
_JITTER = 1e-10
_REMAINDER_POOLING = 0.3
# The usual tightness of the Minnesota prior.
_PRIOR_DEVIATION = 0.2


@dataclass(frozen=True, eq=False)
class CellLags(Recursion):
    """Give each cell its own autoregression. ``coefs`` has shape ``(lags, p, q)``."""

    coefs: Floats

    @classmethod
    def estimator(cls, sources: Sources) -> Callable[[int, float], "CellLags"]:
        """Return a function of the lags, and of the pooled regression's weight against a cell's own."""
        products = np.empty((sources[0][0].size, len(sources), len(sources)))
        for k, m in combinations_with_replacement(range(len(sources)), 2):
            products[:, k, m] = np.einsum("tij,tij->ij", sources[k], sources[m]).ravel()
            products[:, m, k] = products[:, k, m]
        sizes = products[:, 1:2, 1:2]
        products /= np.where(sizes > 0, sizes, 1)

        def estimate(lags: int, pooling: float) -> CellLags:
            part = products[:, : lags + 1, : lags + 1]
            part = part + pooling * part.mean(axis=0)
            coefs = np.linalg.solve(part[:, 1:, 1:] + _JITTER * np.eye(lags), part[:, 1:, :1])
            return cls(np.ascontiguousarray(coefs[:, :, 0].T).reshape(lags, *sources[0].shape[1:]))

        return estimate

    @property
    def lags(self) -> int:
        return len(self.coefs)

    @property
    def shape(self) -> tuple[int, int]:
        return self.coefs.shape[1], self.coefs.shape[2]

    def carried(self, *previous: Floats) -> Floats:
        return np.asarray(sum(coefs * values for coefs, values in zip(self.coefs, previous, strict=False)))


@dataclass(frozen=True, eq=False)
class AverageLags(Recursion):
    """Regress each cell on its own lags and on those of the means.

    ``coefs`` has a row for each lag: on the cell, and on the means of its row, its column and all.
    """

    coefs: Floats
    matrix_shape: tuple[int, int]

    @classmethod
    def estimator(cls, sources: Sources) -> Callable[[int], "AverageLags"]:
        """Return a function of the lags.

        A matrix is the sum of four orthogonal parts: its mean, row effects, column effects and the rest. So
        the regression falls apart into a pooled autoregression for each part.

        The overall mean has only one value a period. So, as in a Minnesota prior, the coefficient of each lag
        ``l > 1`` is shrunk towards 0, with a prior standard deviation of ``0.2 / (l - 1)``.
        """
        products = []
        for part in zip(*map(_orthogonal_parts, sources), strict=True):
            stacked = np.stack(part).reshape(len(part), -1)
            products.append(stacked @ stacked.T)
        gram = np.array(products)
        n, p, q = sources[0].shape
        variances = gram[:, 1, 1] / (n * np.maximum([(p - 1) * (q - 1), p - 1, q - 1, 1], 1))
        jitter = _JITTER * (gram[:, 1, 1].max() or 1.0)

        def estimate(lags: int) -> AverageLags:
            part = gram[:, : lags + 1, : lags + 1]
            prior = variances[:, None, None] * np.diag(np.square(np.arange(lags) / _PRIOR_DEVIATION))
            rest, rows, columns, mean = np.linalg.solve(
                part[:, 1:, 1:] + prior + jitter * np.eye(lags), part[:, 1:, :1]
            )
            coefs = np.hstack([rest, rows - rest, columns - rest, mean - rows - columns + rest])
            return cls(coefs, (sources[0].shape[1], sources[0].shape[2]))

        return estimate

    @property
    def lags(self) -> int:
        return len(self.coefs)

    @property
    def shape(self) -> tuple[int, int]:
        return self.matrix_shape

    def carried(self, *previous: Floats) -> Floats:
        total = np.zeros(previous[0].shape)
        by_row = np.zeros((1, 1, 1))
        by_column = np.zeros((1, 1, 1))
        for (own, row, column, overall), values in zip(self.coefs, previous, strict=False):
            rows, columns, mean = _means(values)
            total += own * values
            by_row = by_row + row * rows + overall * mean
            by_column = by_column + column * columns
        return total + by_row + by_column


@dataclass(frozen=True, eq=False)
class VectorLags(Recursion):
    """Multiply the lags' cells in a row by ``left @ right``.

    With few periods those two are far from square.
    """

    left: Floats
    right: Floats
    matrix_shape: tuple[int, int]

    @classmethod
    def estimator(cls, lags: Sources) -> Callable[[Floats], Callable[[float], "VectorLags"]]:
        """Return a function of the target, and then of a ridge relative to the mean sum of squares."""
        regressors = np.hstack([lag.reshape(len(lag), -1) for lag in lags])
        count = len(regressors)
        size = regressors.shape[1]
        shape = (lags[0].shape[1], lags[0].shape[2])
        native.ensure_room(4 * regressors.size)
        eigen = np.linalg.eigh(regressors @ regressors.T if count < size else regressors.T @ regressors)
        kept = eigen.eigenvalues > _JITTER * eigen.eigenvalues[-1]
        unit = eigen.eigenvalues.sum() / size
        squares = eigen.eigenvalues[kept]
        vectors = eigen.eigenvectors[:, kept]
        left = np.ascontiguousarray(regressors.T @ vectors / np.sqrt(squares) if count < size else vectors)
        components = regressors @ left

        def for_target(target: Floats) -> Callable[[float], VectorLags]:
            products = components.T @ target.reshape(count, -1)
            return lambda ridge: cls(left, products / (squares + ridge * unit)[:, None], shape)

        return for_target

    @property
    def lags(self) -> int:
        return len(self.left) // int(self.right.shape[1])

    @property
    def shape(self) -> tuple[int, int]:
        return self.matrix_shape

    def carried(self, *previous: Floats) -> Floats:
        regressors = np.hstack([lag.reshape(len(lag), -1) for lag in previous[: self.lags]])
        return (regressors @ self.left[: regressors.shape[1]] @ self.right).reshape(previous[0].shape)


@dataclass(frozen=True, eq=False)
class FactorLags(Recursion):
    """Forecast the factors and the remainder separately.

    ``rows`` and ``columns`` are the loadings, with orthonormal columns.
    """

    rows: Floats
    columns: Floats
    factors: VectorLags
    remainder: CellLags

    @classmethod
    def estimate(cls, sources: Sources, rows: Floats, columns: Floats) -> Self:
        """Estimate both autoregressions.

        The factors' ridge is the number of regressors over that of periods, so it fades with time.
        """
        factors = [rows.T @ source @ columns for source in sources]
        remainders = [
            source - rows @ factor @ columns.T for source, factor in zip(sources, factors, strict=True)
        ]
        return cls(
            rows,
            columns,
            VectorLags.estimator(factors[1:])(factors[0])(
                (len(sources) - 1) * factors[0][0].size / len(sources[0])
            ),
            CellLags.estimator(remainders)(len(sources) - 1, _REMAINDER_POOLING),
        )

    @property
    def lags(self) -> int:
        return self.remainder.lags

    @property
    def shape(self) -> tuple[int, int]:
        return self.remainder.shape

    def carried(self, *previous: Floats) -> Floats:
        factors = [self.rows.T @ values @ self.columns for values in previous[: self.lags]]
        remainders = [values - self.common(factor) for values, factor in zip(previous, factors, strict=False)]
        return self.common(self.factors.carried(*factors)) + self.remainder.carried(*remainders)

    def common(self, factors: Floats) -> Floats:
        return self.rows @ factors @ self.columns.T


@dataclass(frozen=True, eq=False)
class WeightedSum(Recursion):
    """Add up the forecasts of other recursions.

    The ``parts`` were fitted to the series over ``scales``, ``(p, q)``. With none, it forecasts 0.
    """

    parts: Sequence[Recursion]
    weights: Floats
    scales: Floats

    @property
    def lags(self) -> int:
        return max((part.lags for part in self.parts), default=1)

    @property
    def shape(self) -> tuple[int, int]:
        return self.scales.shape[0], self.scales.shape[1]

    def carried(self, *previous: Floats) -> Floats:
        scaled = [values / self.scales for values in previous[: self.lags]]
        total = np.zeros(previous[0].shape)
        for part, weight in zip(self.parts, self.weights, strict=True):
            total += weight * part.step(*scaled)
        return total * self.scales


def _means(values: Floats) -> tuple[Floats, Floats, Floats]:
    """Return the means of each row, each column and each matrix.

    Along short axes, products are far faster than ``mean``.
    """
    p = values.shape[1]
    q = values.shape[2]
    across = np.full((q, 1), 1 / q)
    down = np.full((1, p), 1 / p)
    columns = down @ values
    return values @ across, columns, columns @ across


def _orthogonal_parts(values: Floats) -> Iterator[Floats]:
    """Yield the four orthogonal parts of each matrix.

    Each is scaled to have the sum of squares that it has when spread over the whole matrix.
    """
    rows, columns, mean = _means(values)
    p = values.shape[1]
    q = values.shape[2]
    yield values - rows - columns + mean
    yield (rows - mean) * np.sqrt(q)
    yield (columns - mean) * np.sqrt(p)
    yield mean * np.sqrt(p * q)
