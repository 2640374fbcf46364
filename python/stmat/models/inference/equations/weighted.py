"""The equations of the estimators that weigh residuals by their row and column precisions."""

from dataclasses import dataclass

import numpy as np

from stmat._base import native
from stmat._base.typing import Floats
from stmat.models.data.design import Sources
from stmat.models.inference.equations import determinant, jacobian
from stmat.models.inference.equations.curvature import Blocks, Kronecker, Own, Pair
from stmat.models.inference.layout import EntryLayout
from stmat.models.inference.problem import Problem
from stmat.models.recursions.covariance import Precisions


@dataclass(frozen=True)
class Equations:
    """Hold each period's part in them, for each side, and their derivative."""

    own: tuple[Own, Own]
    cross: Floats
    scores: Pair


def least_squares(problem: Problem, sources: Sources, weights: Precisions) -> Equations:
    """Return the equations ``sum_t J_t' W E_t``, with the Jacobian at ``sources``."""
    rows = weights[0]
    columns = weights[1]
    side_a = problem.layouts[0]
    side_b = problem.layouts[1]
    n = problem.design.n
    moments_a = _moments([x @ b.dense().T for x, b in zip(sources, side_b.bands, strict=True)], columns) / n
    moments_b = _moments([x.mT @ a.dense().T for x, a in zip(sources, side_a.bands, strict=True)], rows) / n
    cross = jacobian.cross(problem, sources, weights) / n
    for term, penalty in enumerate(problem.penalties(sources) / n if problem.ridge else ()):
        a = side_a.bands[term].dense()
        b = side_b.bands[term].dense()
        pulls = []
        for layout, precision, matrix in ((side_a, rows, a), (side_b, columns, b)):
            pulls.append((precision @ matrix)[layout.rows, layout.columns].ravel() * layout.of_term(term))
        cross += penalty * np.outer(*pulls)
        for moments, dim, size in (
            (moments_a, len(a), np.vdot(columns @ b, b)),
            (moments_b, len(b), np.vdot(rows @ a, a)),
        ):
            moments[(np.arange(dim) + term * dim,) * 2] += penalty * size
    scores = jacobian.scores(problem, sources, rows @ problem.residuals @ columns)
    return Equations((_own(side_a, rows, moments_a), _own(side_b, columns, moments_b)), cross, scores)


def likelihood(problem: Problem, weights: Precisions) -> Equations:
    """Return the equations of the separable likelihood, with the two covariances profiled out."""
    plain = least_squares(problem, problem.weighted(problem.design.sources), weights)
    if problem.estimates.a0.is_empty:
        return plain
    within_a, within_b, across = determinant.information(problem)
    across = across + plain.cross
    matrix = np.block(
        [[plain.own[0].dense() + within_a, across], [across.T, plain.own[1].dense() + within_b]]
    )
    scores = np.vstack(plain.scores)
    now = np.concatenate([layout.of_term(0) for layout in problem.layouts])
    # The determinant's slope is the same in every period, and the equations sum to zero.
    scores[now] -= scores[now].mean(axis=1, keepdims=True)
    for slopes, moves in _covariance_equations(problem, weights):
        matrix[np.ix_(now, now)] -= 2 * slopes @ slopes.T
        scores[now] -= slopes @ (moves - moves.mean(axis=0)).T
    size = len(within_a)
    own = Blocks(matrix[None, :size, :size]), Blocks(matrix[None, size:, size:])
    return Equations(own, matrix[:size, size:], (scores[:size], scores[size:]))


def _covariance_equations(problem: Problem, weights: Precisions) -> list[Pair]:
    """Return how each contemporaneous entry, and each period, moves the whitened residuals' covariance.

    The row covariance's shape, the column covariance's and the overall scale are orthogonal to one another.
    """
    p, q = problem.design.shape
    x = problem.weighted(problem.design.sources)[0]
    rows = np.asarray(np.linalg.cholesky(weights[0]).T, dtype=np.float64)
    columns = np.asarray(np.linalg.cholesky(weights[1]).T, dtype=np.float64)
    a = problem.estimates.a0.dense()
    b = problem.estimates.b0.dense()
    white = rows @ problem.residuals @ columns.T
    side_a = problem.layouts[0]
    side_b = problem.layouts[1]
    native.ensure_room(3 * (side_a.of_term(0).sum() + side_b.of_term(0).sum() + len(x)) * (p * p + q * q))
    a_rows, a_columns = _covariance_slopes(side_a, rows, x @ (columns @ b).T, white)
    b_columns, b_rows = _covariance_slopes(side_b, columns, (rows @ a @ x).mT, white.mT)
    on_rows = np.concatenate([a_rows, b_rows])
    on_columns = np.concatenate([a_columns, b_columns])
    scale = np.trace(on_rows, axis1=1, axis2=2), np.square(white).sum(axis=(1, 2))
    return [
        (_shape_part(on_rows) / np.sqrt(q), _shape_part(white @ white.mT) / np.sqrt(q)),
        (_shape_part(on_columns) / np.sqrt(p), _shape_part(white.mT @ white) / np.sqrt(p)),
        (scale[0][:, None] / np.sqrt(p * q), scale[1][:, None] / np.sqrt(p * q)),
    ]


def _covariance_slopes(layout: EntryLayout, root: Floats, regressors: Floats, white: Floats) -> Pair:
    """Return the means of ``D E'`` and ``D' E``, for whitened derivatives ``D`` and residuals ``E``."""
    rows, columns = layout.places(0)
    count = len(white)
    along = np.tensordot(regressors, white, ((0, 2), (0, 2))) / count
    left = np.ascontiguousarray(regressors.transpose(1, 0, 2))
    right = np.ascontiguousarray((root.T @ white).transpose(1, 0, 2))
    across = (
        np.array([left[column].T @ right[row] for row, column in zip(rows, columns, strict=True)]) / count
    )
    return root.T[rows, :, None] * along[columns, None, :], across


def _shape_part(matrices: Floats) -> Floats:
    """Return each matrix's symmetric part less its trace, as a row."""
    dim = matrices.shape[1]
    traces = np.trace(matrices, axis1=1, axis2=2)[:, None, None]
    return np.asarray((matrices + matrices.mT) / 2 - traces / dim * np.eye(dim)).reshape(len(matrices), -1)


def _moments(regressors: list[Floats], precision: Floats) -> Floats:
    """Return the weighted products between the rows of every term's regressors."""
    stacked = np.concatenate(regressors, axis=1)
    return np.asarray(np.tensordot(stacked @ precision, stacked, ((0, 2), (0, 2))))


def _own(layout: EntryLayout, precision: Floats, moments: Floats) -> Own:
    rows = layout.rows.ravel()
    columns = layout.terms * len(precision) + layout.columns
    if layout.free.all() and (columns == columns[0]).all():
        return Kronecker(precision, moments[np.ix_(columns[0], columns[0])])
    native.ensure_room(4 * len(rows) ** 2)
    matrix = precision[np.ix_(rows, rows)] * moments[np.ix_(columns.ravel(), columns.ravel())]
    return Blocks((matrix * np.outer(layout.free, layout.free))[None])
