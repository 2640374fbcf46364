"""The information that ``log |det(I - B0 ⊗ A0)|`` adds to the quasi-likelihood."""

from dataclasses import dataclass
from typing import Any, Self

import numpy as np
from numpy.typing import NDArray

from stmat._base import native
from stmat._base.typing import Bools, Floats, Ints
from stmat.models.inference.problem import Problem

_WORST_CONDITION = 1e6


@dataclass(frozen=True)
class _Side:
    """Entry ``k`` adds row ``columns[k]`` of the ``weights`` to row ``rows[k]`` of the ``matrix``."""

    matrix: Floats
    weights: Floats
    rows: Ints
    columns: Ints
    slots: Bools

    @classmethod
    def of(cls, problem: Problem, side: int) -> Self:
        matrix = problem.dynamics.factors[side].dense()
        weights = np.eye(len(matrix)) if problem.weights is None else problem.weights[side].dense()
        layout = problem.layouts[side]
        return cls(matrix, weights, *layout.places(0), layout.of_term(0))

    def resolvent(self, value: complex) -> NDArray[Any]:
        return np.linalg.inv(np.eye(len(self.matrix)) - value * self.matrix)


def information(problem: Problem) -> tuple[Floats, Floats, Floats]:
    """Return ``tr(G dC G dC)`` for ``C = B0 ⊗ A0`` and ``G = inv(I - C)``: within A, within B, and across."""
    a = _Side.of(problem, 0)
    b = _Side.of(problem, 1)
    across = np.zeros((len(a.slots), len(b.slots)))
    across[np.ix_(a.slots, b.slots)] = _across(a, b) if len(a.matrix) >= len(b.matrix) else _across(b, a).T
    return _within(a, b), _within(b, a), across


def _within(own: _Side, other: _Side) -> Floats:
    out = np.zeros((len(own.slots), len(own.slots)))
    for value in np.linalg.eigvals(other.matrix):
        part = value * (own.weights @ own.resolvent(value))[np.ix_(own.columns, own.rows)]
        out[np.ix_(own.slots, own.slots)] += (part * part.T).real
    return out


def _across(large: _Side, small: _Side) -> Floats:
    """Return entries of ``C G²``, through the eigenvectors of the smaller side if it has a full set."""
    eigen = np.linalg.eig(small.matrix)
    if not np.linalg.cond(eigen.eigenvectors) < _WORST_CONDITION:
        return _dense_across(large, small)
    weighted = large.weights @ large.matrix
    squares = (np.linalg.matrix_power(large.resolvent(value), 2) for value in eigen.eigenvalues)
    left = np.array([(weighted @ square)[large.columns, large.rows] for square in squares])
    right = (small.weights @ eigen.eigenvectors)[small.columns].T
    right *= np.linalg.inv(eigen.eigenvectors)[:, small.rows]
    return np.asarray((left.T * eigen.eigenvalues @ right).real)


def _dense_across(large: _Side, small: _Side) -> Floats:
    size = len(small.matrix)
    native.ensure_room(5 * large.matrix.size * small.matrix.size)
    product = np.kron(large.matrix, small.matrix)
    inverse = np.linalg.inv(np.eye(len(product)) - product)
    whole = np.kron(large.weights, small.weights) @ product @ inverse @ inverse
    columns = np.add.outer(size * large.columns, small.columns)
    return np.asarray(whole[columns, np.add.outer(size * large.rows, small.rows)])
