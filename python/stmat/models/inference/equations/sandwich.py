"""Each period's influence on the estimates, by the sandwich that fits each estimator."""

import numpy as np

from stmat._base.typing import Floats
from stmat.models.inference.equations import curvature, determinant, jacobian, nkp, restrictions, weighted
from stmat.models.inference.equations.curvature import Blocks, Solution
from stmat.models.inference.problem import Problem


def influence(problem: Problem) -> Solution:
    """Return each period's influence.

    The estimates' error is about the sum of the columns over ``n``, up to trading A's scale for B's.
    """
    if problem.method == "nkp":
        return nkp.influence(problem)
    if problem.method in ("mle", "iv", "separable"):
        equations = (
            weighted.least_squares(problem, problem.predictable, problem.precisions)
            if problem.method == "iv"
            else weighted.likelihood(problem, problem.precisions)
        )
        return restrictions.solve(problem, equations.own, equations.cross, equations.scores)
    own_a, own_b, cross = jacobian.products(problem, problem.frames())
    scores = jacobian.scores(problem, problem.instruments(), problem.residuals)
    if problem.method == "qml" and problem.dynamics.factors.a0.hi > 0:
        return _quasi_likelihood(problem, (Blocks(own_a).dense(), Blocks(own_b).dense()), cross, scores)
    return restrictions.solve(problem, (Blocks(own_a), Blocks(own_b)), cross, scores)


def _quasi_likelihood(
    problem: Problem, own: curvature.Pair, cross: Floats, scores: curvature.Pair
) -> Solution:
    """Solve for QML's influence.

    The equations are the sum over t of ``J_t' E_t + |E_t|² grad(log det) / pq``.
    """
    n = problem.design.n
    squares = np.square(problem.residuals).sum(axis=(1, 2))
    rss = max(squares.sum() / n, 1e-300)
    means = [side.sum(axis=1) / n for side in scores]
    extra = determinant.information(problem)
    variance = rss / problem.sample.cells
    a = own[0] + variance * extra[0] - 2 * np.outer(means[0], means[0]) / rss
    b = own[1] + variance * extra[1] - 2 * np.outer(means[1], means[1]) / rss
    cross = cross + variance * extra[2] - 2 * np.outer(means[0], means[1]) / rss
    centred = [side - np.outer(mean, squares / rss) for side, mean in zip(scores, means, strict=True)]
    return restrictions.solve(problem, (Blocks(a[None]), Blocks(b[None])), cross, (centred[0], centred[1]))
