"""The sandwich covariance with its Jacobian written out in full."""

import numpy as np

from tests.reference import stacked


def kronecker_std_errors(x, factors, bases, loss, precision=None):
    """For ``B0 ⊗ A0`` and ``B1 ⊗ A1``, with no correction for degrees of freedom.

    ``precision`` weights the residuals, as in generalised least squares.
    """
    v = stacked.vec(x)
    n = len(x)
    sources = stacked.equations(x, loss)
    contemporaneous, past = stacked.products(factors)
    slopes = np.array([_slope(factors, index, basis) for index in range(4) for basis in bases[index]])
    weight = np.eye(v.shape[1]) if precision is None else precision
    jacobian = slopes[:, 0] @ sources[0] + slopes[:, 1] @ sources[1]
    curvature = np.einsum("kir,lir->kl", jacobian, weight @ jacobian)
    residuals = (v[1:] - v[1:] @ contemporaneous.T - v[:-1] @ past.T) @ weight
    if loss == "yule-walker":
        scores = np.einsum("kir,ti,tr->kt", jacobian, residuals, v[:-1], optimize=True)
    else:
        scores = np.sqrt(n) * np.einsum("kit,ti->kt", jacobian, residuals)
    scores -= scores.mean(axis=1, keepdims=True)
    influence = np.linalg.pinv(curvature, rcond=1e-11, hermitian=True) @ scores / n
    return np.linalg.norm(np.tensordot(slopes, influence, (0, 0)), axis=-1)


def _slope(factors, index, basis):
    """The derivative of both Kronecker products in one coefficient."""
    moved = [matrix * (other // 2 == index // 2) for other, matrix in enumerate(factors)]
    moved[index] = basis
    return stacked.products(moved)
