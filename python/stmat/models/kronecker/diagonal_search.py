"""The diagonal model's estimators that alternating least squares cannot give.

Those are IV, QML, and any with shared coefficients or with regressors that vary by cell. With ``R_k`` the
source of term ``k`` between its known weights, and ``∘`` the product cell by cell, the residuals are

    E_t = X_t - sum_k (alpha_k beta_k') ∘ R_kt

The criteria are those of the banded model. Each is minimised by BFGS, which starts again now and then from
the Gauss-Newton curvature.
"""

import math
from collections.abc import Callable
from dataclasses import dataclass, replace
from typing import Any, NamedTuple

import numpy as np

from stmat._base import native
from stmat._base.typing import Floats
from stmat.models.data.design import Design, Sources
from stmat.models.inference.equations import weighted
from stmat.models.inference.problem import Problem
from stmat.models.recursions import contemporaneous, covariance, innovations
from stmat.models.recursions.band import Band
from stmat.models.recursions.recursion import radius

_STEPS_PER_CURVATURE = 30
# IV's weights bear on the precision only, so the round that finds them need not converge.
_FIRST_ROUND_STEPS = 50
_ROUNDING = 1e-13
_RANK_TOLERANCE = 1e-10
# With an eigenvalue of the contemporaneous term beyond this, the criterion has only flattened out.
_RUNAWAY = 100.0


@dataclass(frozen=True)
class Slope:
    """Hold a criterion's ``value``, and what gives its derivatives.

    Its gradient is ``-sum_t J_t' residuals_t``, for the Jacobian at ``sources``.

    ``weights`` make ``sum_t J_t' weights J_t`` a stand-in for its second derivative. ``extra`` is what the
    determinant adds to the gradient in ``alpha0`` and in ``beta0``.
    """

    value: float
    sources: Sources
    residuals: Floats
    weights: covariance.Precisions
    extra: tuple[Floats | float, Floats | float] = (0.0, 0.0)


class Minimum(NamedTuple):
    problem: Problem
    value: float
    steps: int
    converged: bool
    stalled: bool


Criterion = Callable[[Problem], Slope]


def estimate(start: Problem, tol: float, max_iter: int) -> Minimum:
    """Minimise the criterion of ``start.method``, from estimates that need not respect the ties."""
    start = _with_ties(start)
    frames = (
        native.frames(start.design.for_core, "yule-walker") if start.uses_moments else start.design.sources
    )
    start = _on_frames(start, frames)
    if start.method in ("iv", "separable"):
        innovations.separable(start.residuals)  # names the fault if the covariance is singular
    if start.method == "iv":
        first = _minimise(_instruments(start), start, tol**0.5, min(max_iter, _FIRST_ROUND_STEPS))
        found = _minimise(_instruments(first.problem), first.problem, tol, max_iter)
        found = found._replace(steps=first.steps + found.steps)
    else:
        found = _minimise(
            _likelihood if start.method in ("qml", "separable") else _squares, start, tol, max_iter
        )
    if math.prod(radius(band.dense()) for band in found.problem.dynamics.factors.term(0)) > _RUNAWAY:
        found = found._replace(converged=False, stalled=True)
    return found._replace(problem=_normalised(found.problem))


def _squares(problem: Problem) -> Slope:
    """Evaluate half the log of the sum of squares."""
    total = float(np.square(problem.residuals).sum()) or 1e-300
    weights = np.eye(problem.sample.shape[0]) / total, np.eye(problem.sample.shape[1])
    return Slope(
        np.log(total) / 2, problem.weighted(problem.design.sources), problem.residuals / total, weights
    )


def _likelihood(problem: Problem) -> Slope:
    """Evaluate minus the Gaussian log-likelihood of one value, with the covariance at its best."""
    slope = _squares(problem)
    if problem.method == "separable":
        rows, columns = problem.precisions
        value = -sum(np.linalg.slogdet(side).logabsdet / len(side) for side in (rows, columns)) / 2
        rows = rows / problem.residuals.size
        slope = Slope(value, slope.sources, rows @ problem.residuals @ columns, (rows, columns))
    factors = problem.dynamics.factors
    if factors.a0.hi < 0 or problem.weights is None:
        return slope
    matrices = [band.dense() for band in factors.term(0)]
    eigenvalues = [np.linalg.eigvals(matrix) for matrix in matrices]
    determinant = np.log(np.abs(1 - np.outer(*eigenvalues))).mean()
    on_rows = _determinant_slope(matrices[0], problem.weights.a0, eigenvalues[1])
    on_columns = _determinant_slope(matrices[1], problem.weights.b0, eigenvalues[0])
    cells = problem.sample.cells
    return replace(slope, value=slope.value - determinant, extra=(on_rows / cells, on_columns / cells))


def _determinant_slope(matrix: Floats, weights: Band, other: Any) -> Floats:
    """Return the gradient of ``-log |det S|`` in one side's scales, given the other side's eigenvalues."""
    identity = np.eye(len(matrix))
    counts = np.unique_counts(other)
    resolvents = sum(
        count * value * np.linalg.inv(identity - value * matrix) for value, count in zip(*counts, strict=True)
    )
    return np.asarray(np.einsum("ij,ji->i", weights.dense(), resolvents).real)


def _instruments(start: Problem) -> Criterion:
    """Return IV's criterion, with the weights ``S' inv(covariance) S`` held at those of ``start``."""
    held = start.dynamics.factors.term(0)
    rows, columns = start.precisions
    rows = rows / start.residuals.size

    def criterion(problem: Problem) -> Slope:
        errors = problem.dynamics.settle(problem.residuals)
        inner = rows @ (errors - native.apply(*held, errors)) @ columns
        pulled = inner - native.apply(held[0].transposed(), held[1].transposed(), inner)
        backwards = contemporaneous.solver(*map(Band.transposed, problem.dynamics.factors.term(0)))
        return Slope(
            float(np.vdot(errors, pulled)) / 2, problem.predictable, backwards(pulled), (rows, columns)
        )

    return criterion


def _minimise(criterion: Criterion, problem: Problem, tol: float, max_iter: int) -> Minimum:
    from scipy.linalg import block_diag

    ties = block_diag(*(problem.ties(side, problem.terms) for side in (0, 1)))
    steps = 0
    previous = np.inf
    while True:
        slope = criterion(problem)
        directions = _directions(problem, slope, ties)
        gradient = directions.T @ _gradient(problem, slope)
        move = _distance(problem, _moved(problem, -directions @ gradient))
        converged = bool(move < tol or gradient @ gradient < _ROUNDING * (1 + abs(slope.value)))
        stalled = not converged and not slope.value < previous
        if converged or stalled or steps >= max_iter:
            return Minimum(problem, slope.value, steps, converged, stalled)
        previous = slope.value
        found = _bfgs(criterion, problem, directions, min(_STEPS_PER_CURVATURE, max_iter - steps))
        problem = _moved(problem, directions @ found.x)
        steps += max(found.nit, 1)


def _bfgs(criterion: Criterion, origin: Problem, directions: Floats, steps: int) -> Any:
    from scipy.optimize import minimize

    def value_and_gradient(along: Floats) -> tuple[float, Floats]:
        problem = _moved(origin, directions @ along)
        try:
            slope = criterion(problem)
        except ValueError:  # a step too far can make the contemporaneous term singular
            return np.inf, np.zeros(len(along))
        return slope.value if np.isfinite(slope.value) else np.inf, directions.T @ _gradient(problem, slope)

    options: Any = {"maxiter": steps, "gtol": _ROUNDING**0.5, "norm": 2}
    with np.errstate(all="ignore"):
        return minimize(
            value_and_gradient, np.zeros(directions.shape[1]), jac=True, method="BFGS", options=options
        )


def _gradient(problem: Problem, slope: Slope) -> Floats:
    """Return the gradient in every slot of the rows' layout, and then of the columns'."""
    tables = np.array([np.einsum("tij,tij->ij", slope.residuals, source) for source in slope.sources])
    on_rows = -np.einsum("kij,jk->ik", tables, problem.layouts[1].values)
    on_columns = -np.einsum("kij,ik->jk", tables, problem.layouts[0].values)
    on_rows[:, 0] += slope.extra[0]
    on_columns[:, 0] += slope.extra[1]
    return np.concatenate([on_rows.ravel(), on_columns.ravel()])


def _directions(problem: Problem, slope: Slope, ties: Floats) -> Floats:
    """Return, as columns, moves in which the curvature is the identity. Unidentified moves are left out."""
    equations = weighted.least_squares(problem, slope.sources, slope.weights)
    whole = np.block(
        [[equations.own[0].dense(), equations.cross], [equations.cross.T, equations.own[1].dense()]]
    )
    curvature = ties.T @ whole @ ties * problem.design.n
    sizes = np.sqrt(np.where(np.diagonal(curvature) > 1e-200, np.diagonal(curvature), 1.0))
    eigen = np.linalg.eigh(curvature / np.outer(sizes, sizes))
    kept = eigen.eigenvalues > _RANK_TOLERANCE
    return np.asarray(ties / sizes @ eigen.eigenvectors[:, kept] / np.sqrt(eigen.eigenvalues[kept]))


def _moved(problem: Problem, change: Floats) -> Problem:
    size = problem.layouts[0].values.size
    return problem.moved((change[:size], change[size:]))


def _distance(one: Problem, other: Problem) -> float:
    """Return the sum over the terms of the distance between the products ``alpha beta'``."""
    return float(np.linalg.norm(_products(one) - _products(other), axis=(1, 2)).sum())


def _products(problem: Problem) -> Floats:
    return np.asarray(np.einsum("ik,jk->kij", problem.layouts[0].values, problem.layouts[1].values))


def _with_scales(problem: Problem, scales: list[Floats]) -> Problem:
    return replace(problem, estimates=problem.estimates.with_bands(Band(0, own[None]) for own in scales))


def _with_ties(problem: Problem) -> Problem:
    """Return the nearest estimates whose shared coefficients are equal and whose fixed ones are 1."""
    scales = [band.diagonals[0] for band in problem.estimates]
    for term, product in enumerate(_products(problem)):
        for side in (0, 1):
            if problem.role(side, term) == "fixed":
                means = product.mean(axis=side)
                is_shared = problem.role(1 - side, term) == "shared"
                scales[2 * term + side] = np.ones(product.shape[side])
                scales[2 * term + 1 - side] = np.full(len(means), means.mean()) if is_shared else means
    return _with_scales(problem, scales)


def _normalised(problem: Problem) -> Problem:
    """Give each alpha norm 1 and a positive first nonzero entry, unless a side of its term is fixed."""
    scales = [band.diagonals[0] for band in problem.estimates]
    for term in problem.terms:
        alpha = scales[2 * term]
        if problem.is_bilinear(term) and alpha.any():
            size = np.linalg.norm(alpha) * np.sign(alpha[alpha != 0][0])
            scales[2 * term] = alpha / size
            scales[2 * term + 1] = scales[2 * term + 1] * size
    return _with_scales(problem, scales)


def _on_frames(problem: Problem, frames: Sources) -> Problem:
    """Return the problem on as few frames as have the same sums of products."""
    shape = problem.sample.shape
    stacked = (
        np.concatenate(frames, axis=1) if len(frames[0]) else np.zeros((1, len(frames) * shape[0], shape[1]))
    )
    sources = np.split(innovations.frames(stacked, len(stacked)), len(frames), axis=1)
    design = Design.from_sources(list(map(np.ascontiguousarray, sources)))
    return replace(problem, design=replace(design, n_varying=problem.design.n_varying))
