"""The Diebold-Mariano test of whether two forecasts have the same expected loss.

For the differences ``d_t`` between their losses over ``n`` periods, the statistic is
``mean(d) / sqrt(V / n)``. The long-run variance ``V`` is the mean square of the first ``K = n ** (2 / 3)``
cosine transforms of ``d``, and the statistic is compared with Student's t on ``K`` degrees of freedom. On 60
mildly autocorrelated periods, the usual Newey-West variance rejects twice too often.
"""

import math

import numpy as np

from stmat._base.typing import Floats

FEWEST_PERIODS = 5


def diebold_mariano(differences: Floats) -> tuple[float, float]:
    """Test for a mean difference of 0. The statistic and two-sided p-value are NaN for too few periods."""
    from scipy.special import stdtr

    periods = len(differences)
    if periods < FEWEST_PERIODS:
        return math.nan, math.nan
    mean = float(differences.mean())
    cosines = int(periods ** (2 / 3) + 1e-9)
    variance = _long_run_variance(differences - mean, cosines)
    if variance == 0:
        return (0.0, 1.0) if mean == 0 else (math.copysign(math.inf, mean), 0.0)
    statistic = mean / math.sqrt(variance / periods)
    return statistic, float(2 * stdtr(cosines, -abs(statistic)))


def _long_run_variance(centred: Floats, cosines: int) -> float:
    phases = np.outer(np.arange(1, cosines + 1), np.arange(len(centred)) + 0.5) * np.pi / len(centred)
    return float(np.square(np.cos(phases) @ centred).mean() * 2 / len(centred))
