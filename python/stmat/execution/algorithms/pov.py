"""Percentage of volume: trade at the rate r until the order is done.

The slice is r f (Dou, He, Tiwari and Yao 2025).
"""

from collections.abc import Mapping
from dataclasses import dataclass, replace
from typing import Any, ClassVar, Self

import numpy as np

from stmat._base import checks
from stmat._base.typing import Floats
from stmat._base.wording import some
from stmat.execution.algorithms.base import Algorithm, Forecasts, Placement, Progress, Proposal
from stmat.execution.basket import Basket
from stmat.execution.terms import Terms, with_values
from stmat.volume.protocol import TARGETS


@dataclass(frozen=True, eq=False)
class Pov(Algorithm):
    name = "pov"
    parameters: ClassVar = {"rate": float}
    implied_by = "rate"
    limits = ("lot",)

    rate: Floats
    target: str = "mean"

    @classmethod
    def placed(cls, given: Mapping[str, Any], placement: Placement) -> Self:
        basket = placement.basket
        rate = basket.fractions("rate", given.get("rate"))
        if np.isnan(rate).any():
            lacking = some(basket.labels[np.isnan(rate)])
            raise ValueError(f"rate has no value for {lacking}; give one for each symbol in the order.")
        return cls(rate, checks.choice("target", given.get("target", "mean"), TARGETS))

    def changed(self, given: Mapping[str, Any], legs: slice, basket: Basket) -> Self:
        return replace(self, rate=with_values(self.rate, legs, basket.fractions("rate", given.get("rate"))))

    @property
    def forecast_target(self) -> str:
        return self.target

    @property
    def participation(self) -> Floats:
        return self.rate

    def propose(self, market: Forecasts, progress: Progress) -> Proposal:
        return Proposal(self.rate * market.next)

    def propose_auction(self, continuous: Floats, auction: Floats, left: Floats, terms: Terms) -> Floats:
        """Send the rate's share of the auction, if that much will be left."""
        wanted = np.minimum(terms.whole_lots(self.rate * auction), left - self.rate * continuous)
        return np.where(continuous > 0, terms.whole_lots(wanted), wanted)
