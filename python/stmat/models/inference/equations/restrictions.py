"""Solving the estimating equations of a model with a reduced rank, several terms or shared coefficients.

Such estimates can move only in some directions. A side of rank ``k`` keeps it if ``U' dM V = 0``, where ``M``
holds its matrices side by side and ``U`` and ``V`` span the null spaces of ``M``. The terms of a lag stay
orthogonal, which is what identifies them, if ``<dM_r, M_s> + <M_r, dM_s> = 0``.
"""

from itertools import combinations

import numpy as np

from stmat._base import native
from stmat._base.typing import Floats
from stmat.models.inference.equations import curvature
from stmat.models.inference.equations.curvature import Blocks, Own, Pair, Solution
from stmat.models.inference.problem import Problem


def solve(problem: Problem, own: tuple[Own, Own], cross: Floats, rhs: Pair) -> Solution:
    """Do as ``curvature.solve`` does, within the directions that the model allows."""
    if problem.rank is None and problem.estimates.terms_per_lag == 1 and not problem.has_ties:
        return curvature.solve(own, cross, rhs)
    a = _directions(problem, 0)
    b = _directions(problem, 1)
    within = Blocks((a.T @ own[0].dense() @ a)[None]), Blocks((b.T @ own[1].dense() @ b)[None])
    found = curvature.solve(within, a.T @ cross @ b, (a.T @ rhs[0], b.T @ rhs[1]))
    return Solution(
        (a @ found.values[0], b @ found.values[1]),
        (a @ found.null[0], b @ found.null[1]),
        (np.abs(a) @ found.unidentified[0] > 1e-8, np.abs(b) @ found.unidentified[1] > 1e-8),
    )


def _directions(problem: Problem, side: int) -> Floats:
    """Return a basis, as columns. With no band, a side's layout is its matrices side by side."""
    from scipy.linalg import null_space

    if problem.has_ties:
        return problem.ties(side, problem.terms)
    layout = problem.layouts[side]
    estimates = problem.estimates
    native.ensure_room(4 * layout.values.size**2)
    values = layout.values.ravel()
    constraints = [np.zeros((1, layout.values.size))]
    if problem.rank is not None:
        singular = np.linalg.svd(layout.values)
        constraints.append(np.kron(singular.U.T[problem.rank[side] :], singular.Vh[problem.rank[side] :]))
    for lag in range(1, estimates.lags + 1):
        for first, second in combinations(map(layout.of_term, estimates.terms_of(lag)), 2):
            row = np.zeros((1, len(values)))
            row[0, first] = values[second]
            row[0, second] = values[first]
            constraints.append(row / (np.linalg.norm(row) or 1.0))
    return np.asarray(null_space(np.vstack(constraints)), dtype=np.float64)
