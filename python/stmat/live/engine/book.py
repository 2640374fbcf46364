"""Today's orders. Those of one algorithm share a blotter, and their slices go out from here."""

from collections import defaultdict
from collections.abc import Iterator, Mapping
from dataclasses import dataclass, replace
from functools import cached_property, partial
from typing import Any, NamedTuple, Self

import numpy as np

from stmat._base.typing import Bools, Floats, Ints
from stmat._base.wording import some
from stmat.execution.blotter import Blotter, Slices
from stmat.execution.following import BuiltInDay
from stmat.execution.legs import part_of, side_by_side
from stmat.execution.span import Span
from stmat.live.engine.slices import SLICE, SliceLog, time_text
from stmat.live.settings import Settings
from stmat.market.buckets import bucket_at
from stmat.market.clock import DAY, MINUTE
from stmat.volume.day import VolumeDay

Quantities = Mapping[str, float]

# An order from the day before gets its first slice this long before the open. Until then the day can still be
# described, and the order cancelled whole.
_BEFORE_THE_OPEN = 30 * MINUTE


@dataclass(eq=False)
class LegGroup:
    """A blotter, and what only a desk knows of each of its legs.

    Attributes
    ----------
    side, limit
        1 to buy, -1 to sell or 0 if it was not given, and the limit price or NaN.
    carried
        Whether the leg has come from an earlier day.
    fill_time, fill_price
        Those of each slice's last report, (buckets, legs), or 0 and NaN.
    earlier_turnover, earlier_priced
        The value and the quantity of the fills with a price on earlier days.
    """

    blotter: Blotter
    side: Floats
    limit: Floats
    paused: Bools
    carried: Bools
    fill_time: Ints
    fill_price: Floats
    earlier_turnover: Floats
    earlier_priced: Floats

    @classmethod
    def of(cls, blotter: Blotter, side: Floats, limit: Floats) -> Self:
        shape = blotter.ledger.sent.shape
        return cls(
            blotter,
            side,
            limit,
            paused=np.zeros(len(side), dtype=bool),
            carried=np.zeros(len(side), dtype=bool),
            fill_time=np.zeros(shape, dtype=np.int64),
            fill_price=np.full(shape, np.nan),
            earlier_turnover=np.zeros(len(side)),
            earlier_priced=np.zeros(len(side)),
        )

    def priced_fills(self) -> tuple[Floats, Floats]:
        """Return the value and the quantity of each leg's fills that had a price."""
        priced = self.blotter.ledger.filled * ~np.isnan(self.fill_price)
        turnover = np.nansum(priced * self.fill_price, axis=0)
        return self.earlier_turnover + turnover, self.earlier_priced + priced.sum(axis=0)

    def next_day(self, blotter: Blotter, splits: Floats) -> Self:
        """Return the group around the next day's blotter, in so many new shares for each old one."""
        turnover, priced = self.priced_fills()
        return replace(
            self.of(blotter, self.side, self.limit / splits),
            paused=self.paused,
            carried=np.ones(len(splits), dtype=bool),
            earlier_turnover=turnover,
            earlier_priced=priced * splits,
        )


@dataclass(eq=False)
class DeskOrder:
    """An order's legs are ``count`` neighbours in its ``group``, from ``first`` on.

    ``time`` is when it was placed, and ``latest`` the latest stamp of its instructions.
    """

    id: str
    time: int
    span: Span
    group: LegGroup
    first: int = 0
    count: int = 0
    latest: int = 0

    @property
    def legs(self) -> slice:
        return slice(self.first, self.first + self.count)

    @property
    def blotter(self) -> Blotter:
        return self.group.blotter

    @property
    def columns(self) -> Ints:
        return self.blotter.terms.column[self.legs]

    @property
    def is_open(self) -> bool:
        """Whether it has anything left to send."""
        return bool(part_of(self.blotter, self.legs).unsent.any())


class SlicePlace(NamedTuple):
    order: DeskOrder
    bucket: int
    leg: int


class Book:
    """``warnings`` gathers what the user should hear, until the desk takes it."""

    def __init__(self, day: VolumeDay, settings: Settings) -> None:
        self.day = BuiltInDay(day, settings.timezone, shared=True)
        assert self.day.date is not None
        self.midnight = self.day.date * DAY
        self.fills = settings.fills
        # A bucket's slices are sized when the one before is complete, which is the grace after its start.
        self.deadlines = self.day.deadlines(settings.cutoff_margin, settings.grace)
        self.morning = self.midnight + self.deadlines.starts[int(day.closed.argmin())] - _BEFORE_THE_OPEN
        self.orders: list[DeskOrder] = []
        self.by_id: dict[str, DeskOrder] = {}
        self.groups: list[LegGroup] = []
        self.slices = SliceLog(day)
        self.warnings: list[str] = []
        self._to_plan: dict[LegGroup, int] = {}

    @cached_property
    def symbols(self) -> list[str]:
        return list(self.day.symbols)

    @property
    def has_news(self) -> bool:
        return bool(self._to_plan or self.warnings)

    @property
    def is_untouched(self) -> bool:
        """Whether it holds only orders from earlier days, which have had no slice yet."""
        return all(group.carried.all() for group in self.groups) and not len(self.slices.rows)

    def order(self, name: str) -> DeskOrder:
        if name not in self.by_id:
            raise ValueError(f"today has no order {name!r}")
        return self.by_id[name]

    def add(self, order: DeskOrder) -> None:
        """Add an order that has a group to itself."""
        order.count = len(order.group.side)
        order.blotter.terms = replace(order.blotter.terms, order=np.full(order.count, len(self.orders)))
        self.groups.append(order.group)
        self.register(order)

    def register(self, order: DeskOrder) -> None:
        """Add an order whose legs are in one of the `groups` already."""
        self.orders.append(order)
        self.by_id[order.id] = order
        self.slices.orders.append(order.id)

    def find_legs(self) -> None:
        """Point each order to its legs, after the groups have changed."""
        for group in self.groups:
            for number, first in zip(*np.unique(group.blotter.terms.order, return_index=True), strict=True):
                self.orders[number].group = group
                self.orders[number].first = int(first)

    def locate(self, name: str) -> SlicePlace:
        """Find the order, the bucket and the leg of a slice's id."""
        parts = name.split("/", 3)
        if len(parts) != 4 or parts[0] != self.slices.date:
            raise ValueError("that is not the id of one of today's slices")
        bucket = bucket_at("a slice's bucket", parts[1], self.day.buckets)
        order = self.order(parts[2])
        column = self.day.symbols.get_loc(parts[3]) if parts[3] in self.day.symbols else -1
        legs = np.flatnonzero(order.columns == column)
        if not len(legs):
            raise ValueError("no such slice was issued")
        return SlicePlace(order, bucket, order.first + int(legs[0]))

    def wake(self, time: int = 0, group: LegGroup | None = None) -> None:
        """Let `release` look at a group, or at all. A leg that starts again at ``time`` loses time."""
        if group is None:
            self._to_plan = dict.fromkeys(self.groups, time) | self._to_plan
        else:
            self._to_plan.setdefault(group, time)

    def end_bucket(self, volume: Floats) -> None:
        self._join_groups()
        self._to_plan = {}
        for group in self.groups:
            group.blotter.record(volume[group.blotter.terms.column])

    def release(self, time: int, halted: Bools, recorded: Quantities | None) -> Iterator[dict[str, Any]]:
        """Size the slices that are due. Those ``recorded`` in a journal keep their quantities."""
        groups = self._to_plan
        self._to_plan = {}
        for group, since in groups.items():
            blotter = group.blotter
            held = group.paused | halted[blotter.terms.column] | (group.carried & (time < self.morning))
            plan = blotter.plan(
                partial(self.day.forecasts_for, blotter),
                ~held,
                time=time - self.midnight,
                since=since - self.midnight,
                recorded=None if recorded is None else partial(self._recorded, blotter, recorded),
            )
            for slices in plan.slices:
                yield from self._sent(group, slices, time)
            self._warn_of_cutoff(blotter, plan.missed_auction)
            self.warn_of_stranded(blotter, time)

    def adopt(self, name: str, quantity: float, time: int) -> Iterator[dict[str, Any]]:
        """Enter a slice that a journal holds, though today's rules would not have sent it."""
        order, bucket, leg = self.locate(name)
        blotter = order.blotter
        legs = np.arange(len(blotter.planned)) == leg
        left = blotter.unsent
        blotter.adopt(bucket, quantity * legs)
        return self._sent(order.group, Slices(bucket, legs, left, left), time)

    def warn_of_stranded(self, blotter: Blotter, time: int) -> None:
        """Warn once of whatever these legs have left, if no slice can take it any more."""
        stranded = blotter.newly_stranded(time - self.midnight)
        legs = np.flatnonzero(stranded).tolist()
        if legs:
            names = (self.orders[number].id for number in blotter.terms.order[legs])
            symbols = self.day.symbols[blotter.terms.column[legs]]
            rows = zip(stranded[legs], symbols, names, strict=True)
            cases = some(f"{left:.12g} {symbol} of order {name}" for left, symbol, name in rows)
            self.warnings.append(
                f"No slice is left in which to trade {cases}. Change the order's end, or place another order."
            )

    def _join_groups(self) -> None:
        alike: defaultdict[object, list[LegGroup]] = defaultdict(list)
        for group in self.groups:
            group.blotter.settle_changes()
            alike[group.blotter.kind].append(group)
        if len(alike) < len(self.groups):
            self.groups = [side_by_side(parts) for parts in alike.values()]
            self.find_legs()

    def _warn_of_cutoff(self, blotter: Blotter, legs: Bools) -> None:
        if legs.any():
            assert self.deadlines.last_call is not None
            names = some(self.orders[number].id for number in np.unique(blotter.terms.order[legs]))
            last_call = time_text(self.midnight + self.deadlines.last_call)
            self.warnings.append(
                f"The auction's cut-off less its margin, {last_call}, has passed, so {names} can trade only "
                "in what is left of continuous trading."
            )

    def _recorded(self, blotter: Blotter, recorded: Quantities, bucket: int) -> Floats:
        legs = zip(blotter.terms.order.tolist(), blotter.terms.column.tolist(), strict=True)
        return np.array([recorded.get(self.slices.id_of(*leg, bucket), 0.0) for leg in legs])

    def _sent(self, group: LegGroup, slices: Slices, time: int) -> Iterator[dict[str, Any]]:
        blotter = group.blotter
        sent = blotter.ledger.sent[slices.bucket]
        chosen = np.flatnonzero(slices.legs & (sent > 0))
        starts, expiries = blotter.window(slices.bucket, time - self.midnight)
        rows = np.empty(len(chosen), SLICE)
        rows["order"] = blotter.terms.order[chosen]
        rows["column"] = blotter.terms.column[chosen]
        rows["bucket"] = slices.bucket
        rows["start"] = self.midnight + starts[chosen]
        rows["expiry"] = self.midnight + expiries[chosen]
        rows["side"] = group.side[chosen]
        rows["quantity"] = sent[chosen]
        rows["left"] = slices.left[chosen]
        rows["limit"] = group.limit[chosen]
        self.slices.add(rows)
        return self.slices.records(rows)
