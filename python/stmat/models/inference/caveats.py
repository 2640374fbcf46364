"""When a fit's standard errors are not to be trusted, and what to do instead."""

from stmat.exceptions import AssumptionWarning, SmallSampleWarning, StmatWarning, WeakIdentificationWarning
from stmat.models.inference.hausman import HausmanTest
from stmat.models.inference.problem import Problem
from stmat.models.recursions import covariance

_FEWEST_TRUSTED = 100
_TRUSTED_PER_CELL = 5
# Each of these two is about where intervals start to fail in docs/simulations.md.
_MOST_CONCENTRATED = 1.1
_LARGEST_ERROR = 0.15
_HAUSMAN_LEVEL = 0.01
_ALTERNATIVES = {
    "iv": "method='qml' with covariance='separable'",
    "separable": "MatrixAR, which has no such term",
}


def small_sample(problem: Problem) -> StmatWarning | None:
    n = problem.sample.n
    cells = problem.sample.cells
    if problem.uses_moments and not problem.estimates.a0.is_empty and n < _TRUSTED_PER_CELL * cells:
        return SmallSampleWarning(
            f"n = {n} is below {_TRUSTED_PER_CELL} times the {cells} cells, so the many moments bias the "
            "estimates and intervals cover too seldom; use more data, or method='qml' if it applies."
        )
    if n < _FEWEST_TRUSTED:
        return SmallSampleWarning(
            f"n = {n} is too small to trust standard errors; they need n of {_FEWEST_TRUSTED} or more."
        )
    return None


def demeaning_bias(problem: Problem) -> StmatWarning | None:
    """Warn of Nickell's bias. It is of order ``1 / n`` however many cells share a coefficient."""
    sample = problem.sample
    cells = sample.cells / problem.parameters_of(1)
    if not any(problem.shared) or not sample.mean.any() or sample.n >= _TRUSTED_PER_CELL * cells:
        return None
    return SmallSampleWarning(
        f"n = {sample.n} is below {_TRUSTED_PER_CELL} times the {cells:.0f} cells that share a coefficient, "
        "so subtracting their means biases the lag's downwards by more than its interval allows for; use a "
        "longer series, or share fewer coefficients."
    )


def correlated_residuals(problem: Problem) -> StmatWarning | None:
    if not problem.uses_moments or problem.estimates.a0.is_empty:
        return None
    excess = covariance.concentration(covariance.standardised(problem.residuals))
    if excess <= _MOST_CONCENTRATED:
        return None
    return AssumptionWarning(
        f"the residuals are correlated across cells (a cell's squared correlations with the others sum to "
        f"{excess - 1:.2f}), which biases this estimator so that its intervals cover too seldom; use "
        "method='iv', or method='qml' with covariance='separable'."
    )


def weak_identification(problem: Problem, variance: float) -> StmatWarning | None:
    """Warn of a weakly identified contemporaneous term.

    ``variance`` is summed over the entries of ``B0 ⊗ A0``.
    """
    error = (variance / problem.sample.cells) ** 0.5
    if problem.method not in _ALTERNATIVES or error <= _LARGEST_ERROR:
        return None
    simpler = "narrower bands" if problem.weights is None else "shared coefficients"
    return WeakIdentificationWarning(
        "the past predicts too little of each period, so the contemporaneous term is weakly identified (the "
        f"standard error of a cell's coefficients is {error:.2g}, above {_LARGEST_ERROR}) and its intervals "
        f"are not to be trusted; use more data, {simpler}, or {_ALTERNATIVES[problem.method]}."
    )


def failed_assumption(test: HausmanTest) -> StmatWarning | None:
    if not test.p_value < _HAUSMAN_LEVEL:
        return None
    return AssumptionWarning(
        f"the Hausman test against IV rejects QML's assumption about the innovations' covariance "
        f"(p = {test.p_value:.2g}), so its estimates are biased; use method='iv'."
    )
