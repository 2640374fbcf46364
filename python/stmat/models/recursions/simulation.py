"""Drawing a series from given coefficients."""

from __future__ import annotations

import math

import numpy as np
from numpy.typing import ArrayLike

from stmat._base import checks, native
from stmat._base.typing import Floats
from stmat.models.recursions.band import Band, Factors
from stmat.models.recursions.dynamics import Dynamics

_START_LEFT = 1e-6
_LONGEST_BURN_IN = 20_000


def simulate(
    a0: ArrayLike,
    b0: ArrayLike,
    a1: ArrayLike,
    b1: ArrayLike,
    n: int = 500,
    *,
    seed: int | np.random.Generator | None = None,
    row_covariance: ArrayLike | None = None,
    column_covariance: ArrayLike | None = None,
) -> Floats:
    """Simulate ``X_t = A0 X_t B0' + A1 X_{t-1} B1' + E_t`` in its stationary state.

    Parameters
    ----------
    a0, b0, a1, b1 : array_like
        The coefficients: ``p x p`` for the A's, ``q x q`` for the B's. ``a0`` has a zero diagonal.
    n : int, default 500
        The length of the series.
    seed : int or numpy.random.Generator, optional
        Fixes the draws.
    row_covariance, column_covariance : array_like, optional
        The normal innovations have covariance ``kron(column_covariance, row_covariance)``. Each is the
        identity by default.

    Returns
    -------
    ndarray of shape (n, p, q)
        The simulated series.
    """
    n = checks.integer("n", n, minimum=1)
    if not (seed is None or isinstance(seed, np.random.Generator)):
        seed = checks.integer("seed", seed, minimum=0)
    given = {"a0": a0, "b0": b0, "a1": a1, "b1": b1}
    bands = {name: Band.from_dense(checks.square_matrix(name, matrix)) for name, matrix in given.items()}
    dynamics = Dynamics(Factors.checked(**bands))
    p = dynamics.factors.a1.dim
    q = dynamics.factors.b1.dim
    native.ensure_room(n * p * q)
    rows = _root("row_covariance", row_covariance, p)
    columns = _root("column_covariance", column_covariance, q)
    rng = np.random.default_rng(seed)
    state = np.zeros((1, p, q))
    x = np.empty((n, p, q))
    for t in range(-_burn_in(dynamics.spectral_radius), n):
        shock = rng.standard_normal((1, p, q))
        shock = shock if rows is None else rows @ shock
        shock = shock if columns is None else shock @ columns.T
        state = dynamics.settle(dynamics.carried(state) + shock)
        x[max(t, 0)] = state
    return x


def _burn_in(radius: float) -> int:
    if radius >= 1:
        raise ValueError(
            f"the coefficients are not stationary (spectral radius {radius:.3g}); scale a1 down until it "
            "is below 1."
        )
    return min(100 + math.ceil(math.log(_START_LEFT) / math.log(max(radius, 0.1))), _LONGEST_BURN_IN)


def _root(name: str, covariance: ArrayLike | None, dim: int) -> Floats | None:
    if covariance is None:
        return None
    matrix = checks.square_matrix(name, covariance)
    if len(matrix) != dim or not np.allclose(matrix, matrix.T) or np.linalg.eigvalsh(matrix)[0] <= 0:
        raise ValueError(f"{name} must be a symmetric, positive definite matrix of {dim} x {dim}.")
    return np.asarray(np.linalg.cholesky(matrix), dtype=np.float64)
