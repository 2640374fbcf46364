"""Fitting a series with gaps, by Monte Carlo EM with fixed random numbers."""

from collections.abc import Callable
from dataclasses import replace

import numpy as np

from stmat._base import native
from stmat._base.typing import Floats
from stmat.models.data.design import Design
from stmat.models.data.sample import Gaps, Sample
from stmat.models.data.smoother import Smoother
from stmat.models.recursions.band import Factors
from stmat.models.recursions.dynamics import Dynamics

MOST_ROUNDS = 100
_TRIAL_ROUNDS = 10
_DRAWS = 2
_TOLERANCE = 1e-3
_RECENT_PERIODS = 10
_RECENT_DRAWS = 100


def completed(
    sample: Sample, lags: int, estimate: Callable[[Design, Sample], Factors], *, trial: bool = False
) -> tuple[Sample, bool]:
    """Fill the gaps under the model that the filled sample gives, and say whether the two settled.

    Means alone would be too smooth, and overstate the coefficients. So each round fits completions that are
    drawn about the means, in pairs on either side. A ``trial`` only serves a choice, and stops early.
    """
    if sample.gaps is None:
        return sample, True
    missing = sample.gaps.missing
    deviations = np.zeros((_DRAWS, int(sample.gaps.missing.sum())))
    scales = np.broadcast_to(sample.values.std(axis=0), missing.shape)[missing]
    # Periods further from a gap than the lags reach say nothing more about it.
    near = np.convolve(missing.any(axis=(1, 2)), np.ones(2 * lags + 1))[lags:-lags] > 0
    for _ in range(_TRIAL_ROUNDS if trial else MOST_ROUNDS):
        design = Design.pooled(sample, lags)
        dynamics = Dynamics(estimate(design, sample))
        smoother = Smoother(dynamics.factors, dynamics.unexplained(design.sources), missing[near])
        values = sample.values.copy()
        before = np.vstack([sample.values[missing], deviations])
        forcing = np.tensordot(sample.exog.values[near], dynamics.unexplained(design.loadings), 1)
        forcing += np.tensordot(dynamics.factors.slopes, sample.varying.values[:, near], 1)
        values[missing] = smoother.expected(values[near], forcing)
        deviations = np.array([*smoother.deviations(deviations)])
        values.flags.writeable = False
        sample = replace(sample, values=values, gaps=Gaps(missing, deviations))
        moves = (np.vstack([values[missing], deviations]) - before) / np.where(scales > 0, scales, np.inf)
        if np.square(moves).mean() < _TOLERANCE**2:
            return sample, True
    return sample, False


def filled(sample: Sample) -> Sample:
    """Fill the gaps under a MAR with diagonal A and B, for models that the smoother does not know.

    Most of what is known of a gap comes from the rest of its period, through the innovations' correlations.
    """

    def diagonal(design: Design, _: Sample) -> Factors:
        return Factors.from_core(native.fit_mar(design.for_core, False, (0, 0), (1e-4, 50, 0.0, True))[0])

    return completed(sample, 1, diagonal)[0]


def recent_gap_frames(sample: Sample, factors: Factors, residuals: Floats) -> list[Floats]:
    """Return frames for each lag, latest first, whose products sum to the covariance of its gaps."""
    if sample.gaps is None or not sample.gaps.missing[-factors.lags :].any():
        return []
    missing = sample.gaps.missing[-factors.lags - _RECENT_PERIODS :]
    frames = np.zeros((_RECENT_DRAWS, *missing.shape))
    frames[:, missing] = [*Smoother(factors, residuals, missing).deviations(frames[:, missing])]
    return [frames[:, -lag] / np.sqrt(_RECENT_DRAWS) for lag in range(1, factors.lags + 1)]
