"""What an algorithm is told, and what it must answer.

A leg is one order in one symbol. An algorithm is a pure rule that proposes the next slice of many legs at
once, which lie side by side on the last axis of its arrays. The blotter then applies lots, caps, the ledger
and the deadlines.

The equations of every algorithm use these symbols:

    X    the order's size                 V    the market's volume since the order began
    D    what it has done                 f    the mean forecast of the next bucket
    L    what is left, X - D              R    the mean forecast of the order's later buckets and days
"""

from abc import ABC, abstractmethod
from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from typing import Any, ClassVar, NamedTuple, Self

import numpy as np
from numpy.typing import NDArray

from stmat._base.typing import Floats
from stmat.execution.basket import Basket
from stmat.execution.terms import Terms


class Curves(NamedTuple):
    """Forecasts of the rest of the day, (buckets left, legs).

    ``recent`` is the mean volume of recent days, if the forecaster is known to be uncertain. ``variance`` is
    that of each bucket's return, if the algorithm needs it. ``log_variance`` is that of log volume, if the
    forecaster gives it.
    """

    volume: Floats
    recent: Floats | None = None
    variance: Floats | None = None
    log_variance: Floats | None = None

    @classmethod
    def joined(cls, days: Sequence["Curves"]) -> "Curves":
        """Put the volumes and variances of several days one after the other."""
        variances = [day.variance for day in days if day.variance is not None]
        volume = np.concatenate([day.volume for day in days])
        return cls(volume, variance=np.concatenate(variances) if variances else None)

    def after(self, buckets: int) -> "Curves":
        """Return the curves without their first buckets."""
        return Curves._make(None if curve is None else curve[buckets:] for curve in self)


class Forecasts(NamedTuple):
    """What is known of the market before a bucket, with a value for each leg.

    ``seen``, ``next`` and ``later`` are V, f and R. ``auction`` is the part of R that lies in the day's last
    bucket. ``activity`` is f + R over its average on recent days, or None if the forecaster does not say that
    it is uncertain.

    An algorithm may measure these in its own way. So for a cap the last four hold the mean and the 10%
    quantile of the market's volume, in the next bucket and in the day's last.
    """

    seen: Floats
    next: Floats
    later: Floats
    auction: Floats
    activity: Floats | None = None
    mean_next: Floats | None = None
    mean_auction: Floats | None = None
    low_next: Floats | None = None
    low_auction: Floats | None = None

    @property
    def continuous(self) -> Floats:
        """The forecast of all that is to come but today's auction."""
        return np.asarray(self.next + np.maximum(self.later - self.auction, 0))

    def without_auction(self) -> "Forecasts":
        return self._replace(later=np.maximum(self.later - self.auction, 0), auction=0 * self.auction)


class Progress(NamedTuple):
    """How far each leg has come since it was placed or last changed.

    Once the auction has its slice, none of these counts that slice or its bucket. What rounding to lots has
    put off counts as ``done``, since the blotter adds it to the next slice by itself. ``backlog`` is what
    went unfilled or unsent, and has yet to be made up. All later days count as one of the ``buckets_left``.
    ``auction_slice`` and its forecast ``auction_volume`` are 0 until that slice has been sized.
    """

    size: Floats
    done: Floats
    left: Floats
    buckets_left: NDArray[np.integer]
    backlog: Floats
    terms: Terms
    auction_slice: Floats | float = 0.0
    auction_volume: Floats | float = 0.0


class Proposal(NamedTuple):
    """The next slice. An algorithm that limits how fast it catches up also gives the ``backlog`` that then
    remains, and the part of the slice that is ``following`` a market which has run ahead.
    """

    quantity: Floats
    backlog: Floats | float = 0.0
    following: Floats | float = 0.0


class Placement(NamedTuple):
    """What is known of an order when it is placed, or is carried to a new ``date``.

    ``lengths`` and ``today`` have a value for each of the day's buckets: how long it lasts, and the part of
    it in which the order trades. ``curves`` and ``weights`` run from now to the order's end.
    """

    basket: Basket
    date: int | None
    lengths: Floats
    today: Floats
    curves: Curves
    weights: Floats


@dataclass(frozen=True, eq=False)
class Algorithm(ABC):
    """The fields of a subclass are saved. An array has a value for each leg, and the rest are shared.

    Attributes
    ----------
    name, aliases
        What an order gives as its ``algorithm``, and other names that a file of orders may use.
    parameters
        The algorithm's own terms, each with its type or its choices.
    implied_by
        The parameter that it cannot do without. An order that has it need not name the algorithm.
    limits
        Which of the blotter's limits an order may set.
    joins_auction
        Whether it trades in the closing auction unless it is told not to.
    counts_from_first_slice
        Whether V begins with the order's first slice, rather than with its start.
    needs_variance
        Whether its curves must hold the variance of returns.
    """

    name: ClassVar[str]
    aliases: ClassVar[tuple[str, ...]] = ()
    parameters: ClassVar[Mapping[str, type | tuple[str, ...]]] = {}
    implied_by: ClassVar[str | None] = None
    limits: ClassVar[tuple[str, ...]] = ("cap", "lot", "balance")
    joins_auction: ClassVar[bool] = True
    counts_from_first_slice: ClassVar[bool] = False
    needs_variance: ClassVar[bool] = False

    @classmethod
    @abstractmethod
    def placed(cls, given: Mapping[str, Any], placement: Placement) -> Self:
        """Check the ``given`` parameters of a new order, and return its algorithm."""

    @abstractmethod
    def propose(self, market: Forecasts, progress: Progress) -> Proposal:
        """Propose the next bucket's slice."""

    def propose_auction(self, market: Forecasts, left: Floats, terms: Terms) -> Floats:
        """Propose the auction's slice early. By default it is its share of the rest, with any odd lot."""
        continuous = market.continuous
        kept = terms.whole_lots(left * share(continuous, continuous + market.auction), nearest=True)
        return np.asarray(left - np.minimum(kept, terms.whole_lots(left)))

    def summarise(self, seen: Floats, curves: Curves, weights: Floats, beyond: Floats) -> Forecasts:
        """Sum today's curves over each leg's own buckets. ``beyond`` is what `later_days` gave."""
        market = sum_curves(seen, curves, weights)
        return market._replace(later=market.later + beyond)

    def later_days(self, curves: Curves, weights: Floats) -> Floats:
        """Return what the order's later days add to R, from their buckets one after the other."""
        return np.asarray((curves.volume * weights).sum(axis=0))

    def carried(self, placement: Placement) -> Self:
        """Return the algorithm for the order's next day."""
        return self

    def changed(self, given: Mapping[str, Any], legs: slice, basket: Basket) -> Self:
        """Return the algorithm with new parameters for these legs."""
        return self

    @property
    def forecast_target(self) -> str:
        """Which forecast of volume the algorithm follows."""
        return "mean"

    @property
    def participation(self) -> Floats | None:
        """The rate of an order that sets its own pace, or None if its last bucket takes all that is left.

        An order with a rate is rounded down to lots, and the market's volume limits its estimated fills.
        """
        return None

    @property
    def volume_gain(self) -> float:
        """The share of a gap to the actual volume that the order's rate or cap closes in one bucket."""
        return 1.0

    @property
    def corrects_rounding(self) -> bool:
        """Whether the next proposal makes up for rounding to lots in full, so that nothing is carried."""
        return False


def sum_curves(seen: Floats, curves: Curves, weights: Floats) -> Forecasts:
    """Sum the curves over each leg's own buckets. The ``weights`` have a row for each bucket left."""
    volume = curves.volume * weights
    later = volume[1:].sum(axis=0)
    activity = None
    if curves.recent is not None:
        usual = np.einsum("ij,ij->j", curves.recent, weights)
        activity = np.divide(volume[0] + later, usual, out=np.ones(len(usual)), where=usual > 0)
    return Forecasts(seen, volume[0], later, volume[-1] * (len(volume) > 1), activity)


def share(part: Floats, whole: Floats) -> Floats:
    """Divide, with a result of 0 where the whole is 0."""
    return np.asarray(part / (whole + (whole == 0)))


def in_proportion(left: Floats, market: Forecasts) -> Floats:
    """Spread what is left over the forecast."""
    return np.asarray(left * share(market.next, market.next + market.later))


def even_without_volume(quantity: Floats, market: Forecasts, progress: Progress) -> Floats:
    """Spread what is left evenly wherever no volume has been seen or is forecast."""
    no_volume = market.seen + market.next + market.later == 0
    if not no_volume.any():
        return quantity
    return np.where(no_volume, progress.left / np.maximum(progress.buckets_left, 1), quantity)
