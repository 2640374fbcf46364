"""The one driver of all orders: those of Python, of a desk, of an estimate and of the backtest.

For each bucket call `Blotter.plan`, and then `Blotter.record` when the bucket has ended. An algorithm only
proposes a slice. The blotter applies the limits to it, the ledger, and the deadlines.
"""

from collections.abc import Callable
from dataclasses import dataclass
from typing import NamedTuple, Self

import numpy as np

from stmat._base.typing import Bools, Floats, Ints
from stmat.execution import limits
from stmat.execution.algorithms.base import Algorithm, Curves, Forecasts, Progress
from stmat.execution.cleaned_volume import CleanedVolume
from stmat.execution.deadlines import Deadlines
from stmat.execution.ledger import ESTIMATED, Ledger
from stmat.execution.legs import differing_legs, differs, field_values
from stmat.execution.limits import Carry
from stmat.execution.terms import Terms

# The quantities of a bucket's slices, as a journal has them.
Recorded = Callable[[int], Floats]


class Slices(NamedTuple):
    """The slices that were sized for a bucket.

    ``left`` is what each leg had left to send before them, and ``proposed`` what its algorithm asked for.
    """

    bucket: int
    legs: Bools
    left: Floats
    proposed: Floats


class BucketPlan(NamedTuple):
    """The new slices, and the legs that are too late for the auction."""

    slices: list[Slices]
    missed_auction: Bools


@dataclass(eq=False)
class Blotter:
    """Orders of one algorithm, side by side in arrays, so that a thousand cost little more than one.

    Attributes
    ----------
    now
        The bucket that is being traded, or is about to be.
    planned, auction_planned
        Which legs have had this bucket's slice sized, and which the auction's.
    carried, carried_next
        What the bucket before has carried to this one, and what this one's slices will carry on.
    following
        The part of this bucket's slices that follows a market which has run ahead.
    counts_from, done_before_change
        The bucket from which the rest is paced as a new order, after a change, and what was done before it.
    explained
        What is left that can no longer be traded, so far as the order's own limits account for it, or
        `newly_stranded` has given it.
    prices
        For baskets with a balance, each bucket's price, with the latest for those to come.
    before_changes
        The algorithm and terms by which the last slices were sized, while there are changes since.
    """

    algorithm: Algorithm
    terms: Terms
    deadlines: Deadlines
    ledger: Ledger
    market: CleanedVolume
    now: int
    planned: Bools
    auction_planned: Bools
    carried: Carry
    carried_next: Carry
    following: Floats
    counts_from: Ints
    done_before_change: Floats
    explained: Floats
    prices: Floats | None = None
    before_changes: tuple[Algorithm, Terms] | None = None

    @classmethod
    def start(
        cls,
        algorithm: Algorithm,
        terms: Terms,
        deadlines: Deadlines,
        ledger: Ledger,
        market: CleanedVolume | None = None,
        now: int = 0,
    ) -> Self:
        legs = len(terms.size)
        return cls(
            algorithm,
            terms,
            deadlines,
            ledger,
            market or CleanedVolume.start(np.zeros(terms.weights.shape)),
            now,
            planned=np.zeros(legs, dtype=bool),
            auction_planned=np.zeros(legs, dtype=bool),
            carried=Carry.nothing(legs),
            carried_next=Carry.nothing(legs),
            following=np.zeros(legs),
            counts_from=np.zeros(legs, dtype=np.intp),
            done_before_change=ledger.committed.copy(),
            explained=np.zeros(legs),
        )

    @property
    def kind(self) -> object:
        """All that blotters must share to be joined."""
        shared = [
            value
            for part in (self.algorithm, self.terms)
            for value in field_values(part).values()
            if not isinstance(value, np.ndarray)
        ]
        return (self.algorithm.name, self.deadlines.auction_due, self.terms.has_balance, *shared)

    @property
    def buckets(self) -> int:
        return len(self.terms.weights)

    @property
    def running(self) -> Bools:
        """Which legs trade in this bucket."""
        if self.now == self.buckets:
            return np.zeros(len(self.planned), dtype=bool)
        return np.asarray(self.terms.weights[self.now] > 0)

    @property
    def in_auction(self) -> bool:
        """Whether this bucket is an auction whose slices had to go out before it."""
        return self.deadlines.auction_due is not None and self.now + 1 == self.buckets

    @property
    def unsent(self) -> Floats:
        return self.terms.as_written(self.ledger.unsent(self.terms.size))

    def forecasts(self, curves: Curves) -> Forecasts:
        """Sum up the legs' curves, which begin with the current bucket."""
        self.settle_changes()
        return self.market.forecasts(self.now, curves, self.algorithm, self.terms)

    def latest_forecasts(self) -> Forecasts:
        """Sum up the curves that the legs saw last."""
        volume = self.market.expected[self.now :].copy()
        return self.forecasts(Curves(volume, variance=np.zeros(volume.shape)))

    def plan(
        self,
        forecasts: Callable[[], Forecasts],
        allowed: Bools | bool = True,
        *,
        time: int | None = None,
        since: int | None = None,
        recorded: Recorded | None = None,
    ) -> BucketPlan:
        """Size the slices that are due, for the ``allowed`` legs that have none yet.

        ``time`` is the clock, if there is one. Legs that could not trade before ``since`` get only the rest
        of the bucket. ``recorded`` quantities replace the algorithm's own.
        """
        due = self._can_trade_now(time) & allowed
        for_auction = self._due_for_auction() & allowed
        self.auction_planned |= for_auction
        missed = for_auction & ~self._in_time(self.buckets - 1, time) if for_auction.any() else for_auction
        for_auction = for_auction & ~missed
        slices: list[Slices] = []
        if not (due.any() or for_auction.any()):
            return BucketPlan(slices, missed)
        if since is not None:
            weights = self.terms.weights[self.now]
            part = self.deadlines.part_left(self.now, since, self.terms.end)
            np.minimum(weights, part, out=weights, where=due)
        market = forecasts()
        if for_auction.any():
            slices.append(self._plan_auction(market, for_auction, recorded))
        if due.any():
            slices.insert(0, self._plan_bucket(market, due, recorded))
        if time is not None:
            np.copyto(self.explained, self.unsent, where=(due | for_auction) & ~self._has_time(time))
        return BucketPlan(slices, missed)

    def newly_stranded(self, time: int) -> Floats:
        """Return what is left of each leg that has no slice to come, unless that is explained already."""
        unsent = self.unsent
        stranded = unsent > self.explained * (1 + 1e-9)
        if stranded.any():
            stranded &= ~self._has_time(time)
        np.copyto(self.explained, unsent, where=stranded)
        return np.asarray(unsent * stranded)

    def window(self, bucket: int, time: int) -> tuple[Ints, Ints]:
        """Return when each leg's slice for a bucket starts and expires, if it goes out at ``time``."""
        return self.deadlines.window(bucket, time, self.terms.weights[bucket], self.terms.end)

    def withdraw(self, *, auction: bool = False) -> None:
        """Take back this bucket's slices, and if asked the auction's, so that they can be sized again."""
        self.ledger.withdraw(self.now)
        self.planned[:] = False
        self._count_from(self.now, self.counts_from > self.now)
        if auction:
            self.ledger.withdraw(-1)
            self.auction_planned[:] = False

    def adopt(self, bucket: int, quantity: Floats) -> None:
        """Enter slices that are known to have gone out, whatever the rules would say now."""
        self.ledger.send(bucket, quantity, quantity > 0, quantity)
        if bucket < self.now:
            self._expire(bucket)
        elif bucket == self.now:
            self.planned |= quantity > 0

    def record(self, volume: Floats) -> None:
        """End the bucket, in which the market traded ``volume``."""
        self.settle_changes()
        bucket = self.now
        counted = self.terms.weights[bucket] * (self.counts_from <= bucket)
        if self.algorithm.counts_from_first_slice:
            counted = counted * self.ledger.sent[: bucket + 1].any(axis=0)
        self.market.record(bucket, volume, counted)
        self._expire(bucket)
        self.carried.update(self.carried_next, self.planned)
        # Empty buckets are ordinary in a thin stock, and must not slow it in following a real trade.
        unfilled = np.maximum(self._unfilled(bucket) - self.following * (volume == 0), 0)
        self.carried.backlog += self.running * np.where(self.planned, unfilled, self.unsent)
        self.now += 1
        self.planned = np.zeros_like(self.planned)

    def report(self, bucket: int, filled: Floats, final: bool | None) -> None:
        """Take the fills so far of a bucket's slices. NaN leaves a leg as it is."""
        before = self._unfilled(bucket)
        self.ledger.report(bucket, filled, final=final, expired=bucket < self.now)
        if bucket < self.now:
            self._add_backlog(self._unfilled(bucket) - before)

    def amend(self, bucket: int, volume: Floats) -> None:
        """Take an earlier bucket's corrected volume, which changes any fills that were estimated from it."""
        if differs(volume, self.market.volume[bucket]).any():
            self.market.amend(bucket, volume)
            before = self._unfilled(bucket)
            self.ledger.estimate_again(bucket, self._estimated_fills(bucket))
            self._add_backlog(self._unfilled(bucket) - before)

    def change(self, algorithm: Algorithm, terms: Terms) -> None:
        """Take new terms. A change that is undone before the next slice leaves no trace."""
        self.before_changes = self.before_changes or (self.algorithm, self.terms)
        self.algorithm = algorithm
        self.terms = terms

    def settle_changes(self) -> None:
        """Pace what is left of each leg whose terms have changed as a new order."""
        if self.before_changes is None:
            return
        algorithm, terms = self.before_changes
        self.before_changes = None
        new_rule = differing_legs(self.algorithm, algorithm, len(self.planned))
        changed = new_rule | differing_legs(self.terms, terms, len(self.planned))
        self._count_from(self.now, changed)
        if self.terms.cap_basis == "actual":
            # A new rate or cap is not held against a slice that was out before it.
            self._count_from(self.now + 1, self.planned & (new_rule | differs(self.terms.cap, terms.cap)))
        for carry in (self.carried, self.carried_next):
            carry.update(Carry.nothing(len(changed)), changed)
        self.market.counted[:, changed] = 0

    def _count_from(self, bucket: int, legs: Bools) -> None:
        if legs.any():
            self.counts_from[legs] = bucket
            np.copyto(self.done_before_change, self.ledger.committed_before(bucket), where=legs)

    def _in_time(self, bucket: int, time: int | None) -> Bools:
        """Say whose slices for a bucket could leave at ``time``. Every deadline is held here."""
        return self.deadlines.in_time(bucket, self.now, time, self.terms.end)

    def _can_trade_now(self, time: int | None) -> Bools:
        if self.now == self.buckets or self.in_auction:
            return np.zeros(len(self.planned), dtype=bool)
        unsized = ~self.planned & (self.ledger.sent[self.now] == 0)
        return np.asarray(self.running & unsized & self._in_time(self.now, time))

    def _due_for_auction(self) -> Bools:
        due = self.deadlines.auction_due
        if due is None or not due <= self.now < self.buckets:
            return np.zeros(len(self.planned), dtype=bool)
        return np.asarray(self._awaits_auction() & (self.unsent > 0))

    def _awaits_auction(self) -> Bools:
        return np.asarray((self.terms.weights[-1] > 0) & (self.ledger.sent[-1] == 0) & ~self.auction_planned)

    def _has_time(self, time: int) -> Bools:
        """Say which legs can still have a slice."""
        found = (
            self.terms.continues
            | self._can_trade_now(time)
            | self.terms.weights[self.now + 1 : -1].any(axis=0)
        )
        if self.now + 1 < self.buckets or self.in_auction:
            found |= self._awaits_auction() & self._in_time(self.buckets - 1, time)
        return np.asarray(found)

    def _progress(self, *, without_auction: bool) -> Progress:
        terms = self.terms
        left = self.unsent
        size = terms.size - self.done_before_change
        buckets_left = terms.buckets_left[self.now] + terms.continues
        if without_auction:
            size = size - self.ledger.committed_in(-1)
            buckets_left = buckets_left - terms.buckets_left[-1]
        owed = self.carried.rounding
        return Progress(size, size - left + owed, left - owed, buckets_left, self.carried.backlog, terms)

    def _plan_bucket(self, market: Forecasts, legs: Bools, recorded: Recorded | None) -> Slices:
        terms = self.terms
        left = self.unsent
        auction_is_out = self.deadlines.auction_due is not None and self.now >= self.deadlines.auction_due
        progress = self._progress(without_auction=auction_is_out)
        own_market = market
        if auction_is_out:
            own_market = market.without_auction()
            auction_slice = self.ledger.committed_in(-1)
            progress = progress._replace(auction_slice=auction_slice, auction_volume=market.auction)
        proposal = self.algorithm.propose(own_market, progress)
        wanted = proposal.quantity + self.carried.rounding
        quantity, rounding = limits.rounded(wanted, left, terms, self.algorithm)
        if self.algorithm.participation is None:
            quantity = np.where(progress.buckets_left == 1, left, quantity)
        credit = self.carried.cap_credit
        if terms.has_caps and terms.cap_basis == "forecast":
            quantity, credit = limits.within_forecast_cap(quantity, market.next, credit, terms)
        elif terms.has_caps:
            quantity = limits.at_most(quantity, self._room(market, for_auction=False), terms)
        held_back = quantity - self._send(self.now, quantity, legs, recorded)
        self.carried_next.update(Carry(proposal.backlog + held_back, rounding, credit), legs)
        np.copyto(self.following, proposal.following, where=legs)
        self.planned |= legs
        return Slices(self.now, legs, left, proposal.quantity)

    def _plan_auction(self, market: Forecasts, legs: Bools, recorded: Recorded | None) -> Slices:
        terms = self.terms
        left = self.unsent
        if self.in_auction:
            market = market._replace(
                next=0 * market.next, later=market.next + market.later, auction=market.next
            )
        market = market._replace(next=np.where(self.planned, 0, market.next))
        quantity = wanted = self.algorithm.propose_auction(market, left, terms)
        if terms.has_caps and terms.cap_basis == "forecast":
            quantity = limits.at_most(wanted, terms.cap * market.auction, terms)
        elif terms.has_caps:
            quantity = limits.at_most(wanted, self._room(market, for_auction=True), terms)
        self._send(self.buckets - 1, quantity, legs, recorded)
        return Slices(self.buckets - 1, legs, left, wanted)

    def _room(self, market: Forecasts, *, for_auction: bool) -> Floats:
        """Return the largest slice that a cap on actual volume allows."""
        assert market.mean_next is not None and market.mean_auction is not None
        assert market.low_next is not None and market.low_auction is not None
        done = self.ledger.committed - self.done_before_change
        if for_auction:
            return limits.room_under_cap(
                market.seen, market.low_auction, market.mean_auction, done, self.terms
            )
        # The auction's own volume will cover a slice that is out for it already.
        done = done - np.minimum(self.ledger.committed_in(-1), self.terms.cap * market.low_auction)
        return limits.room_under_cap(market.seen, market.low_next, market.mean_next, done, self.terms)

    def _send(self, bucket: int, quantity: Floats, legs: Bools, recorded: Recorded | None) -> Floats:
        """Let slices out, and return their quantities as the balance has left them."""
        if self.prices is not None:
            wanted = np.where(legs, quantity.clip(0, self.unsent), 0)
            quantity = limits.within_balance(wanted, self.terms, self.ledger, self.prices, self.now)
        if recorded is None:
            self.ledger.send(bucket, self.terms.summable(quantity), legs, self.unsent)
        else:
            self.ledger.send(bucket, recorded(bucket), legs, np.inf)
        return quantity

    def _expire(self, bucket: int) -> None:
        self.ledger.expire(bucket, self._estimated_fills(bucket) if self.ledger.mode == ESTIMATED else None)

    def _estimated_fills(self, bucket: int) -> Floats:
        """Estimate fills from the market's volume. Nothing is filled where none is known to have traded."""
        volume = self.market.volume[bucket]
        possible = limits.within_volume(self.ledger.sent[bucket], volume, self.terms, self.algorithm)
        return np.where(volume > 0, possible, 0.0)

    def _unfilled(self, bucket: int) -> Floats:
        """Return what later slices should make up. The cap itself bounds the return of what it held back."""
        due = self.ledger.sent[bucket]
        if self.terms.has_caps:
            volume = self.market.volume[bucket]
            trusted = (volume > 0) & ~self.market.held[bucket]
            due = np.where(trusted, limits.within_volume(due, volume, self.terms, self.algorithm), due)
        return np.asarray(np.maximum(due - self.ledger.committed_in(bucket), 0))

    def _add_backlog(self, more: Floats) -> None:
        for carry in (self.carried, self.carried_next):
            carry.backlog[:] = np.maximum(carry.backlog + more, 0)
