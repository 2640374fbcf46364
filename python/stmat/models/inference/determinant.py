"""The information that ``log |det(I - B0 ⊗ A0)|`` adds to the quasi-likelihood."""

from typing import Any

import numpy as np
from numpy.typing import NDArray

from stmat._base.typing import Floats
from stmat.models.inference.layout import EntryLayout
from stmat.models.inference.problem import Problem


def information(problem: Problem) -> tuple[Floats, Floats, Floats]:
    """``tr(G dC G dC)`` with ``C = B0 ⊗ A0`` and ``G = inv(I - C)``: within A, within B, and across."""
    a, b = problem.layouts
    return _within(a, b), _within(b, a), _across(a, b) if len(a.free) >= len(b.free) else _across(b, a).T


def _resolvent(layout: EntryLayout, value: complex) -> NDArray[Any]:
    matrix = layout.bands[0].dense()
    return np.linalg.inv(np.eye(len(matrix)) - value * matrix)


def _within(own: EntryLayout, other: EntryLayout) -> Floats:
    rows, columns = own.places(0)
    chosen = own.of_term(0)
    total = np.zeros((len(rows), len(rows)))
    for value in np.linalg.eigvals(other.bands[0].dense()):
        part = value * _resolvent(own, value)[np.ix_(columns, rows)]
        total += (part * part.T).real
    out = np.zeros((len(chosen), len(chosen)))
    out[np.ix_(chosen, chosen)] = total
    return out


def _across(large: EntryLayout, small: EntryLayout) -> Floats:
    """These are entries of ``C G²``, found through the eigenvectors of the smaller side alone."""
    values, vectors = np.linalg.eig(small.bands[0].dense())
    matrix = large.bands[0].dense()
    rows, columns = large.places(0)
    small_rows, small_columns = small.places(0)
    squares = (np.linalg.matrix_power(_resolvent(large, value), 2) for value in values)
    left = np.array([(matrix @ square)[columns, rows] for square in squares]).T * values
    right = vectors[small_columns].T * np.linalg.pinv(vectors)[:, small_rows]
    out = np.zeros((large.free.size, small.free.size))
    out[np.ix_(large.of_term(0), small.of_term(0))] = (left @ right).real
    return out
