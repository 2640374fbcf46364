"""Percentage of volume: trade at the rate r until the order is done.

    slice = r f + k (r V - D),    kept between 0 and 2 r f

With the pacing "market", the gain k closes the gap to the market's actual volume over several buckets. With
"forecast" it is 0, which is the rule of Dou, He, Tiwari and Yao (2025).

The auction's slice is sized early, and is small if the order is about to finish. So that the order then does
finish, what its rate leaves unused in the auction may be traded before it.
"""

from collections.abc import Mapping
from dataclasses import dataclass, replace
from typing import Any, ClassVar, Self

import numpy as np

from stmat._base import checks
from stmat._base.typing import Floats
from stmat._base.wording import some
from stmat.execution.algorithms.base import Algorithm, Forecasts, Placement, Progress, Proposal, in_proportion
from stmat.execution.basket import Basket
from stmat.execution.terms import Terms, with_values
from stmat.volume.protocol import TARGETS

PACINGS = ("market", "forecast")

# A day of 26 buckets has the gain 0.5, and narrower buckets less: k = 1 - 0.5^sqrt(26 / buckets). A higher
# gain would lower the error little, and cost more impact.
_GAIN = 0.5
_BUCKETS = 26
_LARGEST_BURST = 2.0


def gain_of(pacing: object, buckets: int) -> float:
    """Return k for a day of so many buckets."""
    if checks.choice("pacing", pacing, PACINGS) == "forecast":
        return 0.0
    return float(1 - (1 - _GAIN) ** np.sqrt(_BUCKETS / buckets))


@dataclass(frozen=True, eq=False)
class Pov(Algorithm):
    name = "pov"
    parameters: ClassVar = {"rate": float, "pacing": PACINGS}
    implied_by = "rate"
    limits = ("lot", "balance")

    rate: Floats
    gain: float
    target: str = "mean"

    @classmethod
    def placed(cls, given: Mapping[str, Any], placement: Placement) -> Self:
        basket = placement.basket
        rate = basket.fractions("rate", given.get("rate"))
        if np.isnan(rate).any():
            lacking = some(basket.labels[np.isnan(rate)])
            raise ValueError(f"rate has no value for {lacking}; give one for each symbol in the order.")
        gain = gain_of(given.get("pacing", PACINGS[0]), len(placement.today))
        return cls(rate, gain, checks.choice("target", given.get("target", "mean"), TARGETS))

    def changed(self, given: Mapping[str, Any], legs: slice, basket: Basket) -> Self:
        return replace(self, rate=with_values(self.rate, legs, basket.fractions("rate", given.get("rate"))))

    @property
    def forecast_target(self) -> str:
        return self.target

    @property
    def participation(self) -> Floats:
        return self.rate

    @property
    def volume_gain(self) -> float:
        return self.gain

    def propose(self, market: Forecasts, progress: Progress) -> Proposal:
        pace = self.rate * market.next
        gap = self.rate * market.seen - progress.done
        quantity = pace + self.gain * gap
        if self.gain and np.any(progress.auction_volume):
            unused = progress.terms.whole_lots(self.rate * progress.auction_volume) - progress.auction_slice
            to_finish = np.minimum(in_proportion(progress.left, market), pace + gap + unused)
            quantity = np.where(unused > 0, np.maximum(quantity, to_finish), quantity)
        return Proposal(quantity.clip(0, _LARGEST_BURST * pace))

    def propose_auction(self, market: Forecasts, left: Floats, terms: Terms) -> Floats:
        """Send the rate's share of the auction, if that much will be left."""
        before = market.continuous - terms.beyond
        wanted = np.minimum(terms.whole_lots(self.rate * market.auction), left - self.rate * before)
        return np.where(market.continuous > 0, terms.whole_lots(wanted), wanted)
