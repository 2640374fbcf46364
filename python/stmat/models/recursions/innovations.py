"""The innovations' covariance and the Gaussian likelihood.

A ``pq x pq`` matrix here acts on a matrix's columns stacked, so cell ``(i, j)`` has place ``i + j p``. The
*separable* covariance is ``kron(columns, rows)``, and the *white* one is a multiple of the identity.
"""

import math

import numpy as np

from stmat._base import native
from stmat._base.typing import Floats, Ints
from stmat.models.recursions import covariance

COVARIANCES = ("separable", "full", "white")
_SINGULAR = 1e-12


def frames(residuals: Floats, inflation: float) -> Floats:
    """Return matrices whose outer products sum to the innovations' covariance: at most ``pq`` of them."""
    scaled = residuals * np.sqrt(inflation / len(residuals))
    if len(scaled) > scaled[0].size:
        triangle = np.linalg.qr(scaled.reshape(len(scaled), -1), mode="r")
        return np.ascontiguousarray(triangle, dtype=np.float64).reshape(-1, *scaled.shape[1:])
    return np.asarray(scaled)


def stacked(matrices: Floats) -> Floats:
    return matrices.mT.reshape(len(matrices), -1)


def unstacked(vectors: Floats, shape: tuple[int, ...]) -> Floats:
    return np.ascontiguousarray(vectors.reshape(len(vectors), shape[1], shape[0]).mT)


def unit_matrices(shape: tuple[int, ...], cells: Ints | None = None) -> Floats:
    """Return a matrix for each of the cells, or for all, that is 1 in that cell and 0 elsewhere."""
    every = np.arange(shape[0] * shape[1])
    cells = every if cells is None else cells
    native.ensure_room(2 * len(cells) * len(every))
    return unstacked(np.equal.outer(cells, every).astype(np.float64), shape)


def full(residuals: Floats) -> Floats:
    native.ensure_room(2 * residuals[0].size ** 2)
    cells = stacked(residuals)
    return np.asarray(cells.T @ cells / len(cells))


def separable(residuals: Floats) -> tuple[Floats, Floats]:
    """Return the likeliest row and column covariances. The column variances have a mean of 1."""
    count, p, q = residuals.shape
    precisions = covariance.precisions(residuals)
    rows = covariance.sandwiched(residuals, precisions[1]) / (count * q)
    columns = covariance.sandwiched(residuals.mT, precisions[0]) / (count * p)
    for matrix in (rows, columns):
        _log_determinant(matrix, "separable")
    size = np.trace(columns) / q
    return rows * size, columns / size


def log_likelihood(residuals: Floats, kind: str) -> float:
    """Return the log-likelihood at the likeliest covariance of that kind."""
    count, p, q = residuals.shape
    if kind == "separable":
        rows, columns = separable(residuals)
        determinant = q * _log_determinant(rows, kind) + p * _log_determinant(columns, kind)
    elif kind == "full":
        determinant = _log_determinant(full(residuals), kind)
    else:
        determinant = p * q * _log_determinant(np.square(residuals).mean().reshape(1, 1), kind)
    return float(-count / 2 * (p * q * (math.log(2 * math.pi) + 1) + determinant))


def free_entries(shape: tuple[int, int], kind: str) -> int:
    return {
        "separable": sum(math.comb(size + 1, 2) for size in shape) - 1,
        "full": math.comb(math.prod(shape) + 1, 2),
        "white": 1,
    }[kind]


def _log_determinant(matrix: Floats, kind: str) -> float:
    sizes = np.sqrt(np.diagonal(matrix))
    values = np.linalg.eigvalsh(matrix / np.outer(sizes, sizes)) if sizes.all() else np.zeros(1)
    if not values[0] > _SINGULAR * values[-1]:
        fix = ", or use covariance='separable'" * (kind == "full")
        raise ValueError(
            f"the residuals' {kind} covariance is singular, as there are too few periods or some cells are "
            f"constant or repeated; drop those cells, or use a longer series{fix}."
        )
    return float(np.log(values).sum() + 2 * np.log(sizes).sum())
