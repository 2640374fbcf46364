"""An information criterion on the Yule-Walker fit, for every pair of bandwidths."""

import math

import numpy as np

from stmat._base import native
from stmat._base.typing import Floats
from stmat.models import covariance
from stmat.models.band import Factors
from stmat.models.design import Design
from stmat.models.dynamics import Dynamics
from stmat.models.sample import Sample
from stmat.models.spec import Bandwidth

_OPTIONS = (1e-4, 15, 0.0, True)
_ROUNDING = 1e-12


def search(
    sample: Sample, widest: Bandwidth, *, causal: bool, lags: int
) -> tuple[Bandwidth, dict[str, Floats]]:
    """The estimate, and its evidence over the candidates from ``(0, 0)`` to ``widest``."""
    design = Design.pooled(sample, lags)
    moments = native.Moments.banded(design.for_core, "yule-walker", widest, causal)
    shape = (widest[0] + 1, widest[1] + 1)
    candidates = [(k_a, k_b) for k_a, k_b in np.ndindex(shape)]
    fits = [Factors.from_core(moments.fit(_OPTIONS, candidate)[0]) for candidate in candidates]
    misfit = _unexplained(moments, fits, candidates)
    if not causal or sample.cells <= sample.n:
        # A present term can lower the objective merely by shrinking the residuals. In a short causal series
        # the objective is itself little but their sum of squares.
        misfit /= _unexplained(
            native.Moments.banded(design.for_core, "least-squares", widest, causal), fits, candidates
        )
    free = np.array([free_entries(sample.shape, candidate, causal, lags) for candidate in candidates])
    equations = sample.cells * min(lags * sample.cells, sample.n)
    sources = Design.of(sample, lags, values=next(sample.completions())).sources
    # A fit that is off inflates the correlation, so the widest one's is checked against the best one's. That
    # second time it is weighed by n as well, since the equations do not grow beyond n = pq.
    best, excess = len(candidates) - 1, math.inf
    for count in (equations, max(equations, sample.n**2)):
        excess = min(excess, covariance.concentration(Dynamics(fits[best]).unexplained(sources)) - 1)
        penalty = (math.log(equations) + excess * math.log(count)) * free
        score = equations * np.log(misfit) + penalty
        best = int(score.argmin())
    evidence = {"score": score, "misfit": misfit, "parameters": free, "penalty": penalty}
    return candidates[best], {name: values.reshape(shape) for name, values in evidence.items()}


def free_entries(shape: tuple[int, int], bandwidth: Bandwidth, causal: bool, lags: int = 1) -> int:
    """Each term has one fewer than its matrices hold, as A's scale trades against B's."""
    (p, q), (below_a, below_b) = (
        shape,
        (k * dim - k * (k + 1) // 2 for dim, k in zip(shape, bandwidth, strict=True)),
    )
    in_b = q + 2 * below_b
    present = (below_a if causal else 2 * below_a) + in_b - 1 if below_a else 0
    return present + lags * (p + 2 * below_a + in_b - 1)


def _unexplained(moments: native.Moments, fits: list[Factors], candidates: list[Bandwidth]) -> Floats:
    sums = np.array(list(map(moments.residual_sum, fits, candidates)))
    return np.asarray(np.maximum(sums / (moments.total or 1.0), _ROUNDING))
