"""An order for the close: as much in the auction as the cap allows, and the rest as late as the cap allows.

With c the cap, a10 the 10% quantile of the auction's volume, and C the mean forecast of the order's later
continuous trading,

    slice = max(L - c (a10 + q C), 0)

Volume may disappoint, so q is below 1. It is the ratio of the next bucket's 10% quantile to its mean, to the
power max(1 / sqrt(n), 1/2), since a sum of n buckets is more certain than one. Without a cap, all of it waits
for the close.
"""

from collections.abc import Mapping
from dataclasses import dataclass
from typing import Any, Self

import numpy as np

from stmat._base.typing import Floats
from stmat.execution.algorithms.base import Algorithm, Forecasts, Placement, Progress, Proposal, share
from stmat.execution.terms import Terms


@dataclass(frozen=True, eq=False)
class Close(Algorithm):
    name = "close"
    aliases = ("moc", "atclose", "targetclose")
    counts_from_first_slice = True

    @classmethod
    def placed(cls, given: Mapping[str, Any], placement: Placement) -> Self:
        return cls()

    def propose(self, market: Forecasts, progress: Progress) -> Proposal:
        if market.low_auction is None or market.mean_auction is None:
            return Proposal(np.zeros(len(progress.left)))
        auction = market.auction * share(market.low_auction, market.mean_auction)
        buckets = np.where(progress.terms.continues, np.inf, progress.buckets_left - 1 - (market.auction > 0))
        later = _caution(market, buckets) * (market.later - market.auction)
        return Proposal(np.fmax(progress.left - progress.terms.cap * (auction + later), 0))

    def propose_auction(self, market: Forecasts, left: Floats, terms: Terms) -> Floats:
        """Send all that the order's later days, if it has any, cannot take."""
        overflow = np.fmax(left - terms.cap * _caution(market, np.inf) * terms.beyond, 0)
        return np.where(terms.continues, terms.whole_lots(overflow), left)


def _caution(market: Forecasts, buckets: Floats | float) -> Floats | float:
    if market.low_next is None or market.mean_next is None:
        return 1.0
    ratio = np.where(market.mean_next > 0, share(market.low_next, market.mean_next), 1)
    return np.asarray(ratio ** (1 / np.sqrt(np.clip(buckets, 1, 4))))
