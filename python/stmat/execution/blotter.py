"""The one driver of all orders: those of Python, of a desk, of an estimate and of the backtest.

For each bucket call `Blotter.plan`, and then `Blotter.record` when the bucket has ended. An algorithm only
proposes a slice. The blotter applies the limits to it, the ledger, and the deadlines.
"""

from collections.abc import Callable, Sequence
from dataclasses import dataclass, field, fields, is_dataclass, replace
from typing import Any, NamedTuple, Self, TypeVar

import numpy as np

from stmat._base.typing import Bools, Floats, Ints
from stmat.execution import limits
from stmat.execution.algorithms.base import Algorithm, Curves, Forecasts, Progress, sum_curves
from stmat.execution.cleaned_volume import CleanedVolume, differs
from stmat.execution.deadlines import Deadlines
from stmat.execution.ledger import ESTIMATED, Ledger
from stmat.execution.limits import Carry
from stmat.execution.terms import Terms

_Part = TypeVar("_Part")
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
    done_before_change
        What was done when the terms last changed. The rest is paced as a new order.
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
    done_before_change: Floats
    before_changes: tuple[Algorithm, Terms] | None = field(default=None)

    @classmethod
    def start(
        cls,
        algorithm: Algorithm,
        terms: Terms,
        deadlines: Deadlines,
        fills: str,
        market: CleanedVolume | None = None,
        now: int = 0,
    ) -> Self:
        legs = len(terms.size)
        return cls(
            algorithm,
            terms,
            deadlines,
            Ledger.blank(fills, terms.weights.shape),
            market or CleanedVolume.start(np.zeros(terms.weights.shape)),
            now,
            planned=np.zeros(legs, dtype=bool),
            auction_planned=np.zeros(legs, dtype=bool),
            carried=Carry.nothing(legs),
            carried_next=Carry.nothing(legs),
            following=np.zeros(legs),
            done_before_change=np.zeros(legs),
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
        return (self.algorithm.name, self.deadlines.auction_due, *shared)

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
        return self.ledger.unsent(self.terms.size)

    def forecasts(self, curves: Curves) -> Forecasts:
        """Sum up the legs' curves, which begin with the current bucket."""
        self.settle_changes()
        weights = self.terms.weights[self.now :]
        curves = curves._replace(volume=self.market.expect(self.now, curves.volume, weights))
        return self.algorithm.summarise(self.market.seen(self.now), curves, weights)

    def latest_forecasts(self) -> Forecasts:
        """Sum up the curves that the legs saw last."""
        curves = Curves(self.market.expected[self.now :])
        return sum_curves(self.market.seen(self.now), curves, self.terms.weights[self.now :])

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
        part = 1.0 if since is None else self.deadlines.part_left(self.now, since)
        due = self.running & ~self.planned & allowed & (part > 0) & (not self.in_auction)
        for_auction = self._due_for_auction(allowed)
        self.auction_planned |= for_auction
        missed = for_auction & self.deadlines.misses_auction(self.now, time)
        for_auction &= ~missed
        slices: list[Slices] = []
        if not (due.any() or for_auction.any()):
            return BucketPlan(slices, missed)
        weights = self.terms.weights[self.now]
        np.minimum(weights, part, out=weights, where=due)
        market = forecasts()
        if for_auction.any():
            slices.append(self._plan_auction(market, for_auction, recorded))
        if due.any():
            slices.insert(0, self._plan_bucket(market, due, recorded))
        return BucketPlan(slices, missed)

    def start_times(self, bucket: int) -> Ints:
        """Return when each leg's slice for a bucket starts."""
        start = self.deadlines.starts[bucket]
        end = self.deadlines.ends[bucket]
        return np.asarray(end - np.round(self.terms.weights[bucket] * (end - start)).astype(np.int64))

    def withdraw(self, *, auction: bool = False) -> None:
        """Take back this bucket's slices, and if asked the auction's, so that they can be sized again."""
        self.ledger.withdraw(self.now)
        self.planned[:] = False
        if auction:
            self.ledger.withdraw(-1)
            self.auction_planned[:] = False

    def record(self, volume: Floats) -> None:
        """End the bucket, in which the market traded ``volume``."""
        self.settle_changes()
        bucket = self.now
        self.market.record(bucket, volume, self.terms.weights[bucket])
        self.ledger.expire(bucket, self._estimated_fills(bucket) if self.ledger.mode == ESTIMATED else None)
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

    def changed_legs(self, algorithm: Algorithm, terms: Terms) -> Bools:
        """Say which legs have another algorithm or other terms than these."""
        changed = np.zeros(len(self.planned), dtype=bool)
        for own, other in ((self.algorithm, algorithm), (self.terms, terms)):
            for name, values in field_values(own).items():
                if isinstance(values, np.ndarray) and values is not getattr(other, name):
                    changed |= np.atleast_2d(differs(values, getattr(other, name))).any(axis=0)
        return changed

    def settle_changes(self) -> None:
        """Pace what is left of each leg whose terms have changed as a new order."""
        if self.before_changes is None:
            return
        changed = self.changed_legs(*self.before_changes)
        self.before_changes = None
        earlier = (self.ledger.filled + self.ledger.working)[: self.now].sum(axis=0)
        np.copyto(self.done_before_change, earlier, where=changed)
        for carry in (self.carried, self.carried_next):
            carry.update(Carry.nothing(len(changed)), changed)
        self.market.counted[:, changed] = 0

    def _due_for_auction(self, allowed: Bools | bool) -> Bools:
        due = self.deadlines.auction_due
        if due is None or not due <= self.now < self.buckets:
            return np.zeros(len(self.planned), dtype=bool)
        wanting = (self.terms.weights[-1] > 0) & (self.unsent > 0) & (self.ledger.sent[-1] == 0)
        return np.asarray(wanting & ~self.auction_planned & allowed)

    def _send(self, bucket: int, quantity: Floats, legs: Bools, recorded: Recorded | None) -> None:
        quantity = self.terms.summable(quantity) if recorded is None else recorded(bucket)
        self.ledger.send(bucket, quantity, legs, self.terms.size)

    def _plan_bucket(self, market: Forecasts, legs: Bools, recorded: Recorded | None) -> Slices:
        terms = self.terms
        left = self.unsent
        size = terms.size - self.done_before_change
        buckets_left = terms.buckets_left[self.now]
        if self.deadlines.auction_due is not None and self.now >= self.deadlines.auction_due:
            market = market.without_auction()
            size = size - self.ledger.committed_in(-1)
            buckets_left = buckets_left - terms.buckets_left[-1]
        owed = self.carried.rounding
        progress = Progress(size, size - left + owed, left - owed, buckets_left, self.carried.backlog)
        proposal = self.algorithm.propose(market, progress)
        quantity, rounding = limits.in_lots(proposal.quantity + owed, left, terms, self.algorithm)
        if self.algorithm.participation is None:
            quantity = np.where(buckets_left == 1, left, quantity)
        credit = self.carried.cap_credit
        if terms.has_caps:
            quantity, credit = limits.within_cap(quantity, market, credit, terms)
        self._send(self.now, quantity, legs, recorded)
        self.carried_next.update(Carry(proposal.backlog + np.zeros(len(left)), rounding, credit), legs)
        np.copyto(self.following, proposal.following, where=legs)
        self.planned |= legs
        return Slices(self.now, legs, left, proposal.quantity)

    def _plan_auction(self, market: Forecasts, legs: Bools, recorded: Recorded | None) -> Slices:
        left = self.unsent
        terms = self.terms
        if self.in_auction:
            continuous = np.zeros(len(terms.size))
            auction = market.next
        else:
            continuous = np.where(self.planned, 0, market.next) + market.without_auction().later
            auction = market.auction
        wanted = self.algorithm.propose_auction(continuous, auction, left, terms)
        quantity = np.where(wanted > terms.cap * auction, terms.whole_lots(terms.cap * auction), wanted)
        self._send(self.buckets - 1, quantity, legs, recorded)
        return Slices(self.buckets - 1, legs, left, wanted)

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


def field_values(part: Any) -> dict[str, Any]:
    return {own.name: getattr(part, own.name) for own in fields(part)}


def side_by_side(parts: Sequence[_Part]) -> _Part:
    """Join arrays, and those within dataclasses, along the legs. Anything else is taken from the first."""
    first: Any = parts[0]
    if isinstance(first, np.ndarray):
        first = np.concatenate(parts, axis=-1)  # type: ignore[arg-type]
    elif is_dataclass(first) and not isinstance(first, type):
        members = {
            name: side_by_side([getattr(part, name) for part in parts]) for name in field_values(first)
        }
        first = replace(first, **members)
    return first  # type: ignore[no-any-return]
