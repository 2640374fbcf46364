"""The limits that follow every algorithm's proposal: lots, a smallest slice, the cap and the balance.

A cap c is a promise about the order's whole life. With V the market's volume since the order began, D what
it has done, f the next bucket's mean forecast and f10 that forecast's 10% quantile,

    slice <= c (V + f10) - D,    and    slice <= 1.5 c f

A basket that has bought for B and sold for S, and whose whole net is the share n of its gross G, is
(B - S) - n (B + S) away from its plan. The balance keeps that within a share of G.
"""

from dataclasses import dataclass
from typing import Self

import numpy as np

from stmat._base.typing import Bools, Floats
from stmat.execution.algorithms.base import Algorithm, share
from stmat.execution.ledger import Ledger
from stmat.execution.terms import Terms

_LARGEST_BURST = 1.5


@dataclass(eq=False)
class Carry:
    """What one bucket carries to the next, for each leg.

    ``backlog`` is what went unfilled or unsent. ``rounding`` is what rounding has put off, or if it is
    negative brought forward. ``cap_credit`` is the unused part of a cap on the forecast.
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


def rounded(wanted: Floats, left: Floats, terms: Terms, algorithm: Algorithm) -> tuple[Floats, Floats]:
    """Round to lots and to the smallest slice. Return the quantity, and what is carried on."""
    if algorithm.participation is not None:
        quantity = np.where(wanted >= left, left, terms.whole_lots(wanted))
        return quantity, np.maximum(np.minimum(wanted, left) - quantity, 0)
    if not (terms.has_lots or terms.has_min_slices):
        return wanted, np.zeros(len(wanted))
    quantity = terms.whole_lots(wanted, nearest=True).clip(0, terms.whole_lots(left))
    if terms.has_min_slices:
        least = _least_slice(terms)
        quantity = np.where(quantity < least, least * (wanted >= least / 2), quantity)
        # No slice may leave less than the smallest behind.
        leaves_too_little = (quantity > 0) & (left - quantity < terms.min_slice)
        quantity = np.where(leaves_too_little, left * (wanted >= left / 2), quantity)
    return quantity, (wanted - quantity) * (not algorithm.corrects_rounding)


def at_most(wanted: Floats, most: Floats, terms: Terms) -> Floats:
    """Cut a quantity down to whole lots within a limit. What is then below the smallest slice waits."""
    cut = terms.whole_lots(np.maximum(most, 0))
    return np.where(wanted > most, np.where(cut < terms.min_slice, 0, cut), wanted)


def room_under_cap(seen: Floats, low: Floats, mean: Floats, done: Floats, terms: Terms) -> Floats:
    """Return the largest slice under a cap on actual volume, or NaN without a cap.

    A burst may always hold the least that can be sent, or a thin stock would never trade.
    """
    burst = np.fmax(_LARGEST_BURST * terms.cap * mean, np.fmax(terms.lot, _least_slice(terms)))
    return np.asarray(np.minimum(terms.cap * (seen + low) - done, burst))


def within_forecast_cap(wanted: Floats, mean: Floats, credit: Floats, terms: Terms) -> tuple[Floats, Floats]:
    """Apply a cap on the forecast. Return the quantity, and the credit that is carried on.

    Where the cap allows less than a whole lot, that is saved up.
    """
    own = terms.cap * mean
    saves = (own < terms.lot) & terms.carries_cap
    most = own + credit * saves
    quantity = at_most(wanted, most, terms)
    return quantity, np.where(saves, np.maximum(most - quantity, 0) * (wanted > most), credit)


def within_balance(wanted: Floats, terms: Terms, ledger: Ledger, prices: Floats, now: int) -> Floats:
    """Scale down the new slices of each basket's side that would get too far ahead.

    ``prices`` has each bucket's, with the latest for those to come. A slice whose bucket has ended without a
    final report may or may not have been filled, so the balance must hold on both readings. The other side's
    slices for this bucket and the auction are counted on only as far as its last ones were filled.
    """
    out = ledger.filled + ledger.working
    cash = ledger.earlier_value + np.einsum("ij,ij->j", out, prices)
    in_doubt = np.einsum("ij,ij->j", ledger.working[:now], prices[:now])
    whole = cash + ledger.unsent(terms.size) * prices[-1]

    def by_basket(values: Floats) -> Floats:
        return np.bincount(terms.order, values)[terms.order].astype(float)

    gross = by_basket(whole)
    # How far each unit of a leg's cash takes its basket from the plan, towards the leg's own side.
    pull = 1 - terms.sign * share(by_basket(terms.sign * whole), gross)
    new = pull * wanted * prices[-1]
    pending = new + pull * np.einsum("ij,ij->j", ledger.working[now:], prices[now:])
    at_risk = pending * (1 - ledger.last_fill_rate(now))

    def by_side(values: Floats, sign: Floats) -> Floats:
        buys = by_basket(values * (terms.sign > 0))
        return np.where(sign > 0, buys, by_basket(values) - buys)

    own_side = by_side(new, terms.sign)
    readings = [terms.sign * by_basket(terms.sign * (pull * done + new)) for done in (cash, cash - in_doubt)]
    ahead = np.maximum(*readings) + by_side(at_risk, -terms.sign)
    excess = np.fmax(ahead - terms.balance * gross, 0)
    return at_most(wanted, wanted * (1 - np.minimum(share(excess, own_side), 1)), terms)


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


def _least_slice(terms: Terms) -> Floats:
    """Return the smallest slice, rounded up to whole lots."""
    return np.asarray(-terms.whole_lots(-terms.min_slice))
