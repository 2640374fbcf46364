"""The limits that follow every algorithm's proposal: round lots and the cap on participation."""

from dataclasses import dataclass
from typing import Self

import numpy as np

from stmat._base.typing import Bools, Floats
from stmat.execution.algorithms.base import Algorithm, Forecasts
from stmat.execution.terms import Terms


@dataclass(eq=False)
class Carry:
    """What one bucket carries to the next, for each leg.

    ``backlog`` is what went unfilled or unsent. ``rounding`` is what rounding to lots has put off, or if it
    is negative brought forward. ``cap_credit`` is the unused part of a cap that allows less than a lot.
    """

    backlog: Floats
    rounding: Floats
    cap_credit: Floats

    @classmethod
    def nothing(cls, legs: int) -> Self:
        return cls(*np.zeros((3, legs)))

    def update(self, other: "Carry", legs: Bools) -> None:
        np.copyto(self.backlog, other.backlog, where=legs)
        np.copyto(self.rounding, other.rounding, where=legs)
        np.copyto(self.cap_credit, other.cap_credit, where=legs)


def in_lots(wanted: Floats, left: Floats, terms: Terms, algorithm: Algorithm) -> tuple[Floats, Floats]:
    """Round to lots. Return the quantity, and what is carried to the next bucket."""
    if algorithm.participation is not None:
        quantity = np.where(wanted >= left, left, terms.whole_lots(wanted))
        return quantity, np.maximum(np.minimum(wanted, left) - quantity, 0)
    if not terms.has_lots:
        return wanted, np.zeros(len(wanted))
    quantity = terms.whole_lots(wanted, nearest=True).clip(0, terms.whole_lots(left))
    return quantity, (wanted - quantity) * (not algorithm.corrects_rounding)


def within_cap(wanted: Floats, market: Forecasts, credit: Floats, terms: Terms) -> tuple[Floats, Floats]:
    """Apply the cap. Return the quantity, and the credit that is carried to the next bucket.

    Where the cap allows less than a whole lot, that is saved up, or a thin stock would never trade.
    """
    own = terms.cap * market.next
    saves = (own < terms.lot) & terms.carries_cap
    most = own + credit * saves
    quantity = np.where(wanted > most, terms.whole_lots(most), wanted)
    return quantity, np.where(saves, np.maximum(most - quantity, 0) * (wanted > most), credit)


def within_volume(slices: Floats, volume: Floats, terms: Terms, algorithm: Algorithm) -> Floats:
    """Limit fills to what the market could give: its volume, or under a cap that share of it."""
    if algorithm.participation is not None:
        most = volume
    elif terms.has_caps:
        most = terms.cap * volume
        if terms.carries_cap:
            # A slice may hold a lot that the cap has saved up over earlier buckets.
            most = np.fmax(most, np.where(np.isnan(most), np.nan, np.minimum(terms.lot, volume)))
    else:
        return slices
    return np.where(slices > most, terms.whole_lots(most), slices)
