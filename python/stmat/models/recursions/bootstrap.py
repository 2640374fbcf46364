"""Series like the training data, for the residual bootstrap."""

from collections.abc import Iterator

import numpy as np

from stmat._base.typing import Floats
from stmat.models.data.exog import Exog
from stmat.models.data.sample import Sample
from stmat.models.recursions.recursion import Recursion

_VALUES_AT_ONCE = 5_000_000


def samples(
    sample: Sample,
    recursion: Recursion,
    innovations: Floats,
    forcing: Floats,
    *,
    demean: bool,
    draws: int,
    seed: int,
) -> Iterator[Sample]:
    """Yield simulated samples. Each starts as the training data did, and has its regressors and its gaps.

    Whole periods of ``innovations`` are drawn, with replacement, so that their covariance is kept.
    ``forcing`` is what the regressors add to each period.
    """
    lags = recursion.lags
    exog = Exog(sample.exog.values, sample.varying.values)
    picks = np.random.default_rng(seed).integers(len(innovations), size=(draws, sample.n - lags))
    innovations = innovations - innovations.mean(axis=0)
    batch = max(_VALUES_AT_ONCE // sample.values.size, 1)
    for first in range(0, draws, batch):
        chosen = picks[first : first + batch]
        start = [np.repeat(sample.values[None, t], len(chosen), axis=0) for t in range(lags)]
        shocks = (innovations[pick] + added for pick, added in zip(chosen.T, forcing[lags:], strict=True))
        for values in np.stack([*start, *recursion.path(start[::-1], shocks)], axis=1):
            given = values if sample.gaps is None else np.where(sample.gaps.missing, np.nan, values)
            yield Sample.of(given, demean=demean, exog=exog, missing="impute", allow_varying=True)
