"""From a Kronecker model and a series to its estimates: the steps that the three models share."""

from numpy.typing import ArrayLike

from stmat.exceptions import ConvergenceWarning
from stmat.models.data import imputation
from stmat.models.data.design import Design
from stmat.models.data.sample import Sample
from stmat.models.estimation import notices, ridge
from stmat.models.estimation.spec import Estimate, Spec
from stmat.models.kronecker import lags
from stmat.models.recursions.dynamics import Dynamics

_PERIODS_PER_LAG = 5
_UNIDENTIFIED = (
    "the data cannot tell the contemporaneous term from the innovations' covariance: use more data, {}, "
    "or MatrixAR, which has no such term"
)


def estimated(model: Spec, sample: Sample) -> tuple[Sample, Estimate]:
    """Return the completed sample and the estimates.

    What is "auto" is settled in this order: the bandwidths and the lags, and then the ridge.
    """
    count = model.lags
    if isinstance(count, str):
        most = max(min(lags.MOST_LAGS, sample.n // _PERIODS_PER_LAG), 1)
        count = lags.select(sample, model._with_lags(most)._sized(sample), most).lags
    sized = model._with_lags(count)._sized(sample)
    if sized.ridge == "auto":
        sized = sized._with(ridge=ridge.chosen(sized, sample))
    sample, settled = imputation.completed(sample, count, sized._estimate_factors)
    estimate = sized._estimate(Design.pooled(sample, count), sample)
    if not estimate.converged:
        notices.warn(ConvergenceWarning(_not_converged(model, estimate)))
    elif not settled:
        notices.warn(
            ConvergenceWarning(
                f"the missing values did not settle in {imputation.MOST_ROUNDS} rounds; drop the cells or "
                "periods that are mostly missing, or use narrower bands."
            )
        )
    return sample, estimate._replace(converged=estimate.converged and settled, ridge=sized._penalty)


def fitted_dynamics(model: Spec, x: ArrayLike) -> Dynamics:
    """Return the coefficients alone, for callers that refit every day and judge the forecasts themselves."""
    return Dynamics(model._coefficients(estimated(model, model._sample(x, None))[1].factors))


def _not_converged(model: Spec, estimate: Estimate) -> str:
    cause = _UNIDENTIFIED.format("narrower bands" if model._known is None else "shared coefficients")
    fact = f"{type(model).__name__} did not converge to tol={model.tol:g} in {estimate.sweeps} sweeps"
    if estimate.stalled:
        return f"{fact}, and more would not help, as no step lowers its criterion. Usually {cause}."
    if model._is_weighted:
        return f"{fact}; raise max_iter, but if b0 keeps growing, {cause}."
    if model._known is not None:
        return f"{fact}; raise max_iter, or use shared coefficients."
    return f"{fact}; raise max_iter, add a ridge or use narrower bands."
