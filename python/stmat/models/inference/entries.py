"""A statistic for every coefficient, shaped like the coefficients."""

from __future__ import annotations

from collections.abc import Callable
from dataclasses import dataclass

import numpy as np

from stmat._base.typing import Floats
from stmat.models.recursions.band import Band, Factors

Statistic = Callable[[Floats, Floats], Floats]


def leading_terms(factors: Factors, side: int, matrix: Callable[[int], Floats]) -> tuple[Floats, ...]:
    """Return one side's ``matrix`` for the first term of each lag. Side 0 holds the A's."""
    return tuple(map(matrix, range(2 + side, len(factors.with_varying(0)), 2 * factors.terms_per_lag)))


def stacked_terms(factors: Factors, side: int, matrix: Callable[[int], Floats]) -> Floats:
    matrices = np.array([matrix(index) for index in range(2 + side, len(factors.with_varying(0)), 2)])
    return matrices.reshape(factors.lags, -1, *matrices.shape[1:])


def weighted_errors(weights: Band, errors: Band) -> Band:
    """Return the standard errors of the weights times their rows' scales, given those of the scales."""
    return Band(weights.lo, np.abs(weights.diagonals) * np.where(weights.diagonals, errors.diagonals, 0))


@dataclass(frozen=True, eq=False, repr=False)
class Entries:
    """Hold a statistic of each coefficient, such as its standard error, under the fit's names.

    Examples
    --------
    >>> import numpy as np, stmat
    >>> a1 = 0.6 * np.eye(4)
    >>> x = stmat.simulate(np.zeros((4, 4)), np.eye(3), a1, np.eye(3), n=300, seed=0)
    >>> stmat.MatrixAR().fit(x).std_errors.b1.shape
    (3, 3)
    """

    _statistic: Statistic
    _estimates: Factors
    _errors: Factors
    _weights: Factors | None
    _effects: tuple[Floats, Floats]

    @property
    def a0(self) -> Floats:
        """Return the statistic for the fit's ``a0``."""
        return self._matrix(0)

    @property
    def b0(self) -> Floats:
        """Return the statistic for the fit's ``b0``."""
        return self._matrix(1)

    @property
    def a1(self) -> Floats:
        """Return the statistic for the fit's ``a1``."""
        return self._matrix(2)

    @property
    def b1(self) -> Floats:
        """Return the statistic for the fit's ``b1``."""
        return self._matrix(3)

    @property
    def a_lags(self) -> tuple[Floats, ...]:
        """Return the statistic for the fit's ``a_lags``."""
        return leading_terms(self._estimates, 0, self._matrix)

    @property
    def b_lags(self) -> tuple[Floats, ...]:
        """Return the statistic for the fit's ``b_lags``."""
        return leading_terms(self._estimates, 1, self._matrix)

    @property
    def a_terms(self) -> Floats:
        """Return the statistic for the fit's ``a_terms``."""
        return stacked_terms(self._estimates, 0, self._matrix)

    @property
    def b_terms(self) -> Floats:
        """Return the statistic for the fit's ``b_terms``."""
        return stacked_terms(self._estimates, 1, self._matrix)

    @property
    def exog_coefs(self) -> Floats:
        """Return the statistic for the fit's ``exog_coefs``."""
        return self._statistic(*self._effects)

    def __repr__(self) -> str:
        return f"<{type(self).__name__} with a0, b0, a1 and b1, for matrices of {self._estimates.shape}>"

    def _matrix(self, index: int) -> Floats:
        estimate = self._estimates[index]
        error = self._errors[index]
        if self._weights is not None:
            weights = self._weights[index]
            estimate = weights.scaled_rows(estimate)
            error = weighted_errors(weights, error)
        return self._statistic(estimate.dense(), error.dense())


class DiagonalEntries(Entries):
    """Hold the :class:`Entries` of a diagonal model, with ``alpha0``, ``beta0``, ``alpha1`` and ``beta1``.

    Examples
    --------
    >>> import numpy as np, stmat
    >>> weights = 0.4 * np.eye(4, k=-1), np.eye(3), 0.5 * np.eye(4), np.eye(3)
    >>> fit = stmat.DiagonalAR(*weights).fit(stmat.simulate(*weights, n=300, seed=0))
    >>> fit.std_errors.alpha1.shape
    (4,)
    """

    @property
    def alpha0(self) -> Floats:
        """Return the statistic for the fit's ``alpha0``."""
        return self._vector(0)

    @property
    def beta0(self) -> Floats:
        """Return the statistic for the fit's ``beta0``."""
        return self._vector(1)

    @property
    def alpha1(self) -> Floats:
        """Return the statistic for the fit's ``alpha1``."""
        return self._vector(2)

    @property
    def beta1(self) -> Floats:
        """Return the statistic for the fit's ``beta1``."""
        return self._vector(3)

    def _vector(self, index: int) -> Floats:
        return self._statistic(
            self._estimates[index].diagonals.flatten(), self._errors[index].diagonals.flatten()
        )
