"""A portmanteau test that needs no inverse of the residuals' covariance."""

import math
from dataclasses import dataclass

import numpy as np

from stmat._base.typing import Floats
from stmat.models.inference import projection
from stmat.models.inference.problem import Problem

_ROWS_PER_CHUNK = 256
_SIGN_DRAWS = 6
_LEAST_LEFT = 0.05
_MOST_FITTED = 0.15
_TOO_MANY = "the model has too many entries for the test to be valid; use narrower bands, or a longer series."
_TOO_FAR = "the estimates are too far from the best forecaster's for the test to be valid; use method='iv'."


@dataclass(frozen=True)
class WhitenessTest:
    """Under the null of no serial correlation, ``statistic`` is about chi-squared with ``df``.

    Attributes
    ----------
    statistic, df, p_value : float
        All are NaN where the test is not valid.
    lags : int
        The longest lag that was tested.
    reason : str
        Why the test is not valid, or else empty.

    Examples
    --------
    >>> import numpy as np, stmat
    >>> a0 = 0.4 * np.eye(5, k=-1)
    >>> x = stmat.simulate(a0, np.eye(3), 0.5 * np.eye(5), np.eye(3), n=500, seed=0)
    >>> stmat.BandedAR((1, 0), causal=True).fit(x).whiteness().p_value > 0.01
    True
    """

    statistic: float
    df: float
    p_value: float
    lags: int
    reason: str = ""

    def __str__(self) -> str:
        if self.reason:
            return f"Serial correlation not tested: {self.reason}"
        verdict = "found" if self.p_value < 0.05 else "not found"
        return (
            f"Serial correlation up to lag {self.lags} {verdict} at the 5% level: "
            f"chi2({self.df:.0f}) = {self.statistic:.1f}, p = {self.p_value:.3g}"
        )


def whiteness(fitted: Problem, lags: int) -> WhitenessTest:
    """Sum the squared autocovariances without their ``s = t`` terms, which swamp the rest when pq > n.

    Fitting lowers that sum. By how much is measured on the residuals with random signs, which are white.
    """
    from scipy.special import chdtrc

    count = len(fitted.residuals)
    spent = fitted.design.lags + len(fitted.sample.exog.names)
    if fitted.sample.n < lags + 4 + spent:
        raise ValueError(
            f"lags={lags} needs at least {lags + 4 + spent} observations, not {fitted.sample.n}; use fewer "
            "lags."
        )
    if fitted.n_parameters > _MOST_FITTED * fitted.residuals.size:
        return WhitenessTest(math.nan, math.nan, math.nan, lags, _TOO_MANY)
    if (problem := projection.settled(fitted)) is None:
        return WhitenessTest(math.nan, math.nan, math.nan, lags, _TOO_FAR)
    signs = np.random.default_rng(0).choice([-1.0, 1.0], (_SIGN_DRAWS, count, 1, 1))
    basis = np.linalg.qr(np.column_stack([np.ones(count), problem.design.exog]))[0]
    flipped = [_less(basis, sign * problem.residuals) for sign in signs]
    # With more cells than periods, the test would notice even the small bias that comes of demeaning.
    projected = projection.forecast_errors(problem, flipped, unbiased=True)
    errors = _less(basis, projected[0])
    refitted = [_less(basis, values) for values in projected[1:]]
    scales = errors.std(axis=0)
    if not (alive := scales > 1e-12).any():
        raise ValueError(
            "the residuals do not vary, so there is nothing to test; check that x is not constant."
        )
    tested = _Products(errors[:, alive] / scales[alive], basis)
    stand_ins = [*refitted, *map(problem.dynamics.settle, flipped)]
    drawn = [_Products(values[:, alive] / scales[alive], basis) for values in stand_ins]
    total, variance, changes = _pair_sums(tested, drawn, lags)
    if variance == 0:
        raise ValueError("the residuals do not vary in enough periods to be tested; use a longer series.")
    own_terms = lags * count * int(alive.sum()) ** 2
    lowered = float(changes[_SIGN_DRAWS:].mean() - changes[:_SIGN_DRAWS].mean())
    left = max(1 - lowered / own_terms, _LEAST_LEFT)
    df = 2 * left * own_terms**2 / variance
    statistic = max(df * (total + own_terms) / (left * own_terms), 0.0)
    return WhitenessTest(statistic, df, float(chdtrc(df, statistic)), lags)


def _less(basis: Floats, values: Floats) -> Floats:
    return np.asarray(values - np.tensordot(basis, np.tensordot(basis.T, values, 1), 1))


class _Products:
    """Hold ``K[t, s]``, the inner products between periods.

    Taking out the mean and the regressors pushes them below zero. That is undone by a matrix of low rank.
    """

    def __init__(self, residuals: Floats, basis: Floats) -> None:
        leverage = np.square(basis).sum(axis=1)
        squares = np.square(residuals).sum(axis=1)
        usual = squares.sum() / (len(squares) - basis.shape[1])
        # A period that a regressor fits alone shows nothing of its own size.
        sizes = usual + (squares - (1 - leverage) * usual) / np.maximum((1 - leverage) ** 2, 0.25)
        sized = sizes[:, None] * basis
        sized -= basis @ (basis.T @ sized) / 2
        self._residuals = residuals
        self._left = np.hstack([basis, sized])
        self._right = np.hstack([sized, basis])

    def __len__(self) -> int:
        return len(self._residuals)

    def of(self, first: int, end: int) -> Floats:
        """Return rows ``first`` to ``end``, with zeros where ``s = t`` and before the start."""
        rows = np.arange(first, end)
        products = self._residuals[rows] @ self._residuals.T + self._left[rows] @ self._right.T
        products[np.arange(len(rows)), rows] = 0
        products[rows < 0] = 0
        return np.asarray(products)


def _pair_sums(tested: _Products, drawn: list[_Products], lags: int) -> tuple[float, float, Floats]:
    """Sum ``K[t, s] K[t - h, s - h]`` over ``s != t`` and ``h``, and give the variance under the null.

    Last comes the same sum with each of ``drawn`` in place of ``K[t, s]``.
    """
    total = 0.0
    variance = 0.0
    others = np.zeros(len(drawn))
    for start in range(0, len(tested), _ROWS_PER_CHUNK):
        end = min(start + _ROWS_PER_CHUNK, len(tested))
        products = tested.of(start - lags, end)
        lagged = np.zeros_like(products[lags:])
        for lag in range(1, lags + 1):
            lagged[:, lag:] += products[lags - lag : -lag, :-lag]
        others += [np.vdot(other.of(start, end), lagged) for other in drawn]
        lagged *= products[lags:]
        total = total + float(lagged.sum())
        variance = variance + 2 * float(np.vdot(lagged, lagged))
    return total, variance, others
