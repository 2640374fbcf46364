"""Standard errors of the regressors' coefficients."""

import numpy as np

from stmat._base import native
from stmat._base.typing import Floats
from stmat.models.inference import jacobian
from stmat.models.inference.curvature import Pair
from stmat.models.inference.problem import Problem


def std_errors(problem: Problem, influence: Pair) -> Floats:
    """``(k, p, q)``. ``influence`` is each period's on the A's and B's, which the coefficients inherit."""
    design = problem.design
    residuals = problem.residuals
    native.ensure_room(3 * residuals.size)
    solver = problem.sample.exog.solver(design.lags)
    # A period that alone sets a coefficient, such as a rare holiday, has no residual to show its noise.
    hidden = np.square(solver) @ np.einsum("tk,kt->t", design.exog, solver)
    variances = hidden[:, None, None] * np.square(residuals).mean(axis=0) * problem.inflation
    for k, weights in enumerate(solver):
        a, b = jacobian.at_one_frame(problem, problem.weighted([on[k : k + 1] for on in design.loadings]))
        on_a, on_b = (
            side.reshape(*slopes.shape[:2], -1) for side, slopes in zip(influence, (a, b), strict=True)
        )
        own = residuals.transpose(1, 2, 0) * weights
        variances[k] += np.square(own - a.mT @ on_a - (b.mT @ on_b).transpose(1, 0, 2)).sum(axis=2)
    return np.asarray(np.sqrt(variances))
