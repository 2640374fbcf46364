"""The sampling error of the coefficients of the regressors that all cells share."""

import numpy as np

from stmat._base import native
from stmat._base.typing import Floats
from stmat.models.inference.equations import jacobian
from stmat.models.inference.equations.curvature import Pair
from stmat.models.inference.problem import Problem


def influence(problem: Problem, on_factors: Pair, regressor: int) -> Floats:
    """Return each period's influence on one regressor's coefficients, ``(p, q, periods)``.

    ``on_factors`` is its influence on the A's and the B's, which the coefficients inherit.
    """
    design = problem.design
    native.ensure_room(3 * problem.residuals.size)
    loadings = problem.weighted([on[regressor : regressor + 1] for on in design.loadings])
    slopes = jacobian.at_one_frame(problem, loadings)
    inherited = [
        own.mT @ side.reshape(*own.shape[:2], -1) for side, own in zip(on_factors, slopes, strict=True)
    ]
    own = problem.residuals.transpose(1, 2, 0) * problem.sample.exog.solver(design.lags)[regressor]
    return np.asarray(own - inherited[0] - inherited[1].transpose(1, 0, 2))


def hidden_covariance(problem: Problem) -> Floats:
    """Return the covariance between regressors that the influence misses, as a multiple of the innovations'.

    A period that alone sets a coefficient, such as a rare holiday, has no residual to show its noise.
    """
    solver = problem.sample.exog.solver(problem.design.lags)
    leverage = np.einsum("tk,kt->t", problem.design.exog, solver)
    return np.asarray(solver * leverage @ solver.T * problem.inflation)
