"""TWAP: trade evenly in time.

With t the length of the next bucket, T that of the order's later ones, and e a random number within the
``randomise`` of 0,

    slice = L t (1 + e) / (t (1 + e) + T)

where T counts its buckets' random numbers too. They are drawn for a whole day, and sum to 0 over the order.
"""

import zlib
from collections.abc import Mapping
from dataclasses import dataclass, replace
from typing import Any, ClassVar, Self

import numpy as np

from stmat._base import checks
from stmat._base.typing import Floats, Ints
from stmat.execution.algorithms.base import (
    Algorithm,
    Curves,
    Forecasts,
    Placement,
    Progress,
    Proposal,
    in_proportion,
    sum_curves,
)


@dataclass(frozen=True, eq=False)
class Twap(Algorithm):
    """``profile`` is t (1 + e) for each of the day's buckets and each leg."""

    name = "twap"
    parameters: ClassVar = {"randomise": float, "seed": int}
    limits = ("cap", "lot", "min_slice", "balance")
    joins_auction = False

    randomise: Floats
    seed: Ints
    profile: Floats

    @classmethod
    def placed(cls, given: Mapping[str, Any], placement: Placement) -> Self:
        randomise = checks.non_negative("randomise", given.get("randomise") or 0.0)
        if randomise >= 1:
            raise ValueError(
                f"randomise is {randomise}, but it is a share of a slice (0.2 for 20%), below 1."
            )
        seed = checks.integer("seed", given.get("seed") or 0, minimum=0) % 2**63
        legs = len(placement.basket.columns)
        return cls(np.full(legs, randomise), np.full(legs, seed), np.empty(0)).carried(placement)

    def carried(self, placement: Placement) -> Self:
        profile = np.repeat(placement.lengths[:, None], len(self.seed), axis=1)
        durations = placement.lengths * placement.today
        for leg in np.flatnonzero(self.randomise * durations.any()).tolist():
            # The symbol and the date are part of the seed, so that legs and days differ.
            symbol = zlib.crc32(str(placement.basket.labels[leg]).encode())
            noise = np.random.default_rng([self.seed[leg], symbol, abs(placement.date or 0)]).uniform(
                -1, 1, len(profile)
            )
            noise -= np.average(noise, weights=durations)
            profile[:, leg] *= 1 + self.randomise[leg] * noise / max(np.abs(noise).max(), 1)
        return replace(self, profile=profile)

    def summarise(self, seen: Floats, curves: Curves, weights: Floats, beyond: Floats) -> Forecasts:
        times = sum_curves(seen, Curves(self.profile[-len(weights) :]), weights)
        return times._replace(later=times.later + beyond)

    def later_days(self, curves: Curves, weights: Floats) -> Floats:
        return np.full(curves.volume.shape[1], weights.sum())

    def propose(self, market: Forecasts, progress: Progress) -> Proposal:
        return Proposal(in_proportion(progress.left, market))
