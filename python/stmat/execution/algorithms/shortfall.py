"""Implementation shortfall: trade impact off against price risk, after Almgren and Chriss (2000).

The order minimises the sum of n(t)² / v(t) + w s²(t) x(t)² over the buckets left. Here n is a slice, v the
volume, w the weight of risk, s² the variance of the bucket's return, and x what is left before the bucket. By
dynamic programming, each slice is the part v(t) / (v(t) + R(t)) of what is left, where

    R(t - 1) = T / (1 + w s²(t) T),    T = v(t) + R(t)

With w = 0, R is the plain sum of the later volumes.
"""

from collections.abc import Mapping
from dataclasses import dataclass
from typing import Any, ClassVar, Self

import numpy as np

from stmat._base import checks
from stmat._base.typing import Floats
from stmat.execution.algorithms.base import (
    Algorithm,
    Curves,
    Forecasts,
    Placement,
    Progress,
    Proposal,
    even_without_volume,
    in_proportion,
    share,
)

# Beyond this urgency per bucket the first bucket takes everything, and sinh would overflow.
_MOST_URGENT = 30.0


@dataclass(frozen=True, eq=False)
class Shortfall(Algorithm):
    name = "shortfall"
    aliases = ("is", "implementationshortfall")
    parameters: ClassVar = {"urgency": float}
    implied_by = "urgency"
    limits = ("cap", "cap_basis", "lot", "balance")
    needs_variance = True

    risk_weight: Floats

    @classmethod
    def placed(cls, given: Mapping[str, Any], placement: Placement) -> Self:
        """Choose w so that flat curves leave sinh(urgency (1 - t)) / sinh(urgency) at time t, from 0 to 1."""
        urgency = checks.non_negative("urgency", given.get("urgency"))
        curves = placement.curves
        assert curves.variance is not None
        buckets = np.flatnonzero(placement.weights)
        # The return into the first bucket, which may span the night, is one that no schedule can avoid.
        exposed = buckets[1:] if len(buckets) > 1 else buckets
        per_bucket = min(urgency / len(buckets), _MOST_URGENT)
        scale = curves.volume[buckets].mean(axis=0) * curves.variance[exposed].mean(axis=0)
        return cls(share(np.where(scale > 0, 4 * np.sinh(per_bucket / 2) ** 2, 0), scale))

    def summarise(self, seen: Floats, curves: Curves, weights: Floats, beyond: Floats) -> Forecasts:
        """Discount R for price risk. The auction's part is what the plan gives to the day's last bucket."""
        volume = curves.volume * weights
        later = self._discounted(curves, volume, beyond)[1:]
        kept = share(later[1:-1], volume[1:-1] + later[1:-1]).prod(axis=0)
        in_auction = share(volume[-1], volume[-1] + beyond) * (len(volume) > 1)
        return Forecasts(seen, volume[0], later[0], later[0] * kept * in_auction)

    def later_days(self, curves: Curves, weights: Floats) -> Floats:
        return np.asarray(self._discounted(curves, curves.volume * weights, 0.0)[0])

    def _discounted(self, curves: Curves, volume: Floats, beyond: Floats | float) -> Floats:
        """Return R before the first bucket, and then after each."""
        assert curves.variance is not None
        risk = self.risk_weight * curves.variance
        later = np.empty((len(volume) + 1, volume.shape[1]))
        later[-1] = beyond
        for bucket in reversed(range(len(volume))):
            total = volume[bucket] + later[bucket + 1]
            later[bucket] = total / (1 + risk[bucket] * total)
        return later

    def propose(self, market: Forecasts, progress: Progress) -> Proposal:
        quantity = in_proportion(progress.size - progress.done, market)
        return Proposal(even_without_volume(quantity, market, progress))
