"""An information criterion on the Yule-Walker fit, for every pair of bandwidths."""

import math

import numpy as np

from stmat._base import native
from stmat._base.typing import Floats
from stmat.models.data.design import Design
from stmat.models.data.sample import Sample
from stmat.models.estimation import misfit
from stmat.models.estimation.spec import Bandwidth
from stmat.models.inference.problem import Problem
from stmat.models.recursions import covariance
from stmat.models.recursions.band import Factors
from stmat.models.recursions.dynamics import Dynamics

_OPTIONS = (1e-4, 15, 0.0, True)
_ROUNDING = 1e-12
# The check on the forecasts is needless for nearly white innovations, and too slow for a very large model.
_CORRELATED = 0.5
_MOST_CHECKED = 2000


def search(
    sample: Sample, widest: Bandwidth, *, causal: bool, lags: int
) -> tuple[Bandwidth, dict[str, Floats]]:
    """Return the estimate, and its evidence over the candidates from ``(0, 0)`` to ``widest``."""
    design = Design.pooled(sample, lags)
    moments = native.Moments.banded(design.for_core, "yule-walker", widest, causal)
    shape = (widest[0] + 1, widest[1] + 1)
    candidates = [(k_a, k_b) for k_a, k_b in np.ndindex(shape)]
    fits = [Factors.from_core(moments.fit(_OPTIONS, candidate)[0]) for candidate in candidates]
    shares = _unexplained(moments, fits, candidates)
    if not causal or sample.cells <= sample.n:
        # A contemporaneous term can lower the objective merely by shrinking the residuals. In a short causal
        # series the objective is itself little but their sum of squares.
        shares /= _unexplained(
            native.Moments.banded(design.for_core, "least-squares", widest, causal), fits, candidates
        )
    free = np.array([free_entries(sample.shape, candidate, causal, lags) for candidate in candidates])
    equations = sample.cells * min(lags * sample.cells, sample.n)
    complete = Design.completed(sample, lags)
    # A fit that is off inflates the correlation, so the widest one's is checked against the best one's. That
    # second time it is weighed by n as well, since the equations do not grow beyond n = pq.
    best = len(candidates) - 1
    excess = math.inf
    for count in (equations, max(equations, sample.n**2)):
        excess = min(excess, covariance.concentration(Dynamics(fits[best]).unexplained(complete.sources)) - 1)
        penalty = (math.log(equations) + excess * math.log(count)) * free
        score = equations * np.log(shares) + penalty
        best = int(score.argmin())
    chosen = candidates[best]
    while not causal and excess > _CORRELATED and free[best] <= _MOST_CHECKED and chosen != (0, 0):
        found = chosen
        chosen = _simplified(sample, complete, dict(zip(candidates, fits, strict=True)), chosen)
        if chosen == found:
            break
    evidence = {"score": score, "misfit": shares, "parameters": free, "penalty": penalty}
    return chosen, {name: values.reshape(shape) for name, values in evidence.items()}


def free_entries(shape: tuple[int, int], bandwidth: Bandwidth, causal: bool, lags: int = 1) -> int:
    """Count the free entries.

    Each term has one fewer than its matrices hold, as A's scale trades against B's.
    """
    p, q = shape
    below_a = sum(p - offset for offset in range(1, bandwidth[0] + 1))
    below_b = sum(q - offset for offset in range(1, bandwidth[1] + 1))
    in_b = q + 2 * below_b
    contemporaneous = (below_a if causal else 2 * below_a) + in_b - 1 if below_a else 0
    return contemporaneous + lags * (p + 2 * below_a + in_b - 1)


def _simplified(
    sample: Sample, design: Design, fits: dict[Bandwidth, Factors], found: Bandwidth
) -> Bandwidth:
    """Return the bandwidths that were found, or a pair one narrower if it forecasts as well.

    In a persistent series with correlated innovations, needless coefficients can absorb so much of the
    moments' noise that they win on the objective. They then add nothing to the one-step forecasts, which are
    compared by Hannan and Quinn's criterion.
    """

    def fitted(bands: Bandwidth) -> Problem:
        if bands[0]:
            return Problem(sample, design, fits[bands], None, "yule-walker", 0.0)
        estimates = Factors.from_core(native.fit_mar(design.for_core, False, bands, _OPTIONS)[0])
        return Problem(sample, design, estimates, None, "least-squares", 0.0)

    k_a, k_b = found
    pairs = [bands for bands in ((k_a - 1, k_b), (k_a, k_b - 1), found) if min(bands) >= 0]
    problems = list(map(fitted, pairs))
    try:
        shares, inflation = misfit.misfits(design.sources[0], list(map(misfit.efficient_errors, problems)))
    except ValueError:  # a singular contemporaneous term gives no forecasts to compare
        return found
    count = design.sources[0].size
    free = np.array([problem.n_parameters for problem in problems])
    penalty = 2 * math.log(max(math.log(count), math.e)) * inflation * free
    return pairs[int((count * np.log(shares) + penalty).argmin())]


def _unexplained(moments: native.Moments, fits: list[Factors], candidates: list[Bandwidth]) -> Floats:
    sums = np.array(list(map(moments.residual_sum, fits, candidates)))
    return np.asarray(np.maximum(sums / (moments.total or 1.0), _ROUNDING))
