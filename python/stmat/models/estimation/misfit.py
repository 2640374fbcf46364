"""Comparing nested models by their one-step forecast errors in sample."""

from collections.abc import Sequence

import numpy as np

from stmat._base.typing import Floats
from stmat.models.inference import projection
from stmat.models.inference.problem import Problem
from stmat.models.recursions import covariance


def efficient_errors(problem: Problem) -> Floats:
    """Return the forecast errors without the estimator's own, which would drown what a term adds."""
    if problem.estimates.a0.is_empty and not problem.uses_moments:
        return problem.residuals
    return projection.forecast_errors(projection.settled(problem) or problem)[0]


def misfits(target: Floats, errors: Sequence[Floats]) -> tuple[Floats, float]:
    """Return each model's misfit, and by how much correlation inflates a needless coefficient's gain.

    The misfit is the geometric mean over cells of the share of the variance that the forecasts leave. Common
    factors are first taken out of the errors, as the last and largest model has them.
    """
    decorrelated = covariance.decorrelation(errors[-1])
    variances = np.maximum(np.square(decorrelated(target)).sum(axis=0), 1e-300)
    shares = np.array([np.square(decorrelated(values)).sum(axis=0) for values in errors]) / variances
    inflation = covariance.concentration(covariance.standardised(decorrelated(errors[-1])))
    return np.exp(np.log(np.maximum(shares, 1e-12)).sum(axis=1) / target[0].size), inflation
