"""Solving ``Y = R + A0 Y B0'`` for ``Y`` with no pq x pq matrix."""

from collections.abc import Callable

import numpy as np

from stmat._base import native
from stmat._base.typing import Floats
from stmat.models.recursions.band import Band

Solver = Callable[[Floats], Floats]

_LARGEST_FOR_EIGENVECTORS = 200
_WORST_CONDITION = 1e6
_SINGULAR = (
    "I - kron(b0, a0) is singular, so a period does not follow from the past; "
    "scale the coefficients down, or fit with a ridge or causal=True."
)


def solver(a: Band, b: Band) -> Solver:
    """Return a function of a stack of right-hand sides, ``(count, p, q)``."""
    if a.is_empty or b.is_empty:
        return lambda rhs: rhs
    if a.hi < 0:
        return lambda rhs: native.substitute(a, b, rhs, 0)
    if max(a.dim, b.dim) <= _LARGEST_FOR_EIGENVECTORS and (diagonalised := _by_eigenvectors(a, b)):
        return diagonalised
    if a.dim >= b.dim:
        return _by_schur_form(a, b)
    transposed = _by_schur_form(b, a)
    return lambda rhs: np.ascontiguousarray(transposed(rhs.mT).mT)


def _by_eigenvectors(a: Band, b: Band) -> Solver | None:
    rows = np.linalg.eig(a.dense())
    columns = np.linalg.eig(b.dense())
    if not np.linalg.cond(rows.eigenvectors) < _WORST_CONDITION / np.linalg.cond(columns.eigenvectors):
        return None
    divisors = 1 - np.outer(rows.eigenvalues, columns.eigenvalues)
    if np.abs(divisors).min() < 1e-13:
        raise ValueError(_SINGULAR)
    left = np.linalg.inv(rows.eigenvectors)
    right = np.linalg.inv(columns.eigenvectors).T

    def solve(rhs: Floats) -> Floats:
        solved = left @ rhs @ right / divisors
        return np.ascontiguousarray((rows.eigenvectors @ solved @ columns.eigenvectors.T).real)

    return solve


def _by_schur_form(a: Band, b: Band) -> Solver:
    """Make the smaller side ``b`` triangular, which leaves one banded system for each column."""
    from scipy import linalg, sparse

    triangle, basis = linalg.schur(b.dense().T, output="complex")
    entries = a.entries()
    matrix = sparse.csc_array((entries.values, (entries.rows, entries.columns)), shape=(a.dim, a.dim))
    identity = sparse.eye_array(a.dim, format="csc")
    try:
        systems = [
            sparse.linalg.splu(sparse.csc_array(identity - value * matrix), permc_spec="NATURAL")
            for value in np.diagonal(triangle)
        ]
    except RuntimeError:
        raise ValueError(_SINGULAR) from None

    def solve(rhs: Floats) -> Floats:
        solved = np.ascontiguousarray((rhs @ basis).T)
        for j, system in enumerate(systems):
            solved[j] = system.solve(solved[j] + matrix @ np.tensordot(triangle[:j, j], solved[:j], 1))
        return np.ascontiguousarray((solved.T @ basis.conj().T).real)

    return solve
