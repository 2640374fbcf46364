"""Today's orders. Those of one algorithm share a blotter, and their slices go out from here."""

from collections import defaultdict
from collections.abc import Iterator, Mapping
from dataclasses import dataclass, field
from functools import cached_property, partial
from typing import Any, Self

import numpy as np

from stmat._base.typing import Bools, Floats, Ints
from stmat._base.wording import some
from stmat.execution.blotter import Blotter, Slices, side_by_side
from stmat.execution.following import BuiltInDay
from stmat.execution.span import Span
from stmat.live.engine.instructions import InstructionLog
from stmat.live.engine.slices import SLICE, SliceLog, time_text
from stmat.live.settings import Settings
from stmat.market.clock import DAY
from stmat.volume.day import VolumeDay

Quantities = Mapping[str, float]


@dataclass(eq=False)
class LegGroup:
    """A blotter, and what only a desk knows of each of its legs.

    ``limit`` is a leg's limit price or NaN. ``fill_time`` and ``fill_price`` are those of each slice's last
    report, (buckets, legs), or 0 and NaN.
    """

    blotter: Blotter
    paused: Bools
    limit: Floats
    fill_time: Ints
    fill_price: Floats

    @classmethod
    def of(cls, blotter: Blotter, limit: Floats) -> Self:
        shape = blotter.ledger.sent.shape
        return cls(
            blotter, np.zeros(shape[1], bool), limit, np.zeros(shape, np.int64), np.full(shape, np.nan)
        )


@dataclass(eq=False)
class DeskOrder:
    """An order's legs are ``count`` neighbours in its ``group``, from ``first`` on.

    ``time`` and ``key`` are those of the line that placed it.
    """

    id: str
    side: str | None
    time: int
    key: str
    span: Span
    group: LegGroup
    first: int
    count: int
    log: InstructionLog = field(default_factory=InstructionLog)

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
    def size(self) -> Floats:
        return self.blotter.terms.size[self.legs]


class Book:
    """``warnings`` gathers what the user should hear, until the desk takes it."""

    def __init__(self, day: VolumeDay, settings: Settings) -> None:
        assert day.date is not None
        self.day = BuiltInDay(day)
        self.midnight: int = day.date.value // DAY * DAY
        self.fills = settings.fills
        # A bucket's slices are sized when the one before is complete, which is the grace after its start.
        self.deadlines = self.day.deadlines(settings.cutoff_margin, settings.grace)
        self.orders: list[DeskOrder] = []
        self.by_id: dict[str, DeskOrder] = {}
        self.groups: list[LegGroup] = []
        self.slices = SliceLog(day, [self.midnight + end for end in self.deadlines.ends])
        self.warnings: list[str] = []
        self._to_plan: dict[LegGroup, int] = {}

    @cached_property
    def symbols(self) -> list[str]:
        return list(self.day.symbols)

    @property
    def has_news(self) -> bool:
        return bool(self._to_plan or self.warnings)

    def order(self, name: str) -> DeskOrder:
        if name not in self.by_id:
            raise ValueError(f"today has no order {name!r}")
        return self.by_id[name]

    def add(self, order: DeskOrder) -> None:
        """Add an order whose legs have the next number, and whose group is among the `groups`."""
        self.orders.append(order)
        self.by_id[order.id] = order
        self.slices.add_order(order.id, order.side)

    def find_legs(self) -> None:
        """Point each order to its legs, after the groups have changed."""
        for group in self.groups:
            for number, first in zip(*np.unique(group.blotter.terms.order, return_index=True), strict=True):
                self.orders[number].group = group
                self.orders[number].first = int(first)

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
            plan = blotter.plan(
                partial(self.day.forecasts_for, blotter),
                ~(group.paused | halted[blotter.terms.column]),
                time=time - self.midnight,
                since=since - self.midnight,
                recorded=None if recorded is None else partial(self._recorded, blotter, recorded),
            )
            if plan.missed_auction.any():
                self._warn_of_cutoff(blotter, plan.missed_auction)
            for slices in plan.slices:
                yield from self._sent(group, slices, time)

    def _join_groups(self) -> None:
        alike: defaultdict[object, list[LegGroup]] = defaultdict(list)
        for group in self.groups:
            group.blotter.settle_changes()
            alike[group.blotter.kind].append(group)
        if len(alike) < len(self.groups):
            self.groups = [side_by_side(parts) for parts in alike.values()]
            self.find_legs()

    def _warn_of_cutoff(self, blotter: Blotter, legs: Bools) -> None:
        assert self.deadlines.cutoff is not None
        names = some(self.orders[number].id for number in np.unique(blotter.terms.order[legs]))
        self.warnings.append(
            f"The auction's cut-off, {time_text(self.midnight + self.deadlines.cutoff)}, has passed, so "
            f"{names} can trade only in what is left of continuous trading."
        )

    def _recorded(self, blotter: Blotter, recorded: Quantities, bucket: int) -> Floats:
        legs = zip(blotter.terms.order.tolist(), blotter.terms.column.tolist(), strict=True)
        return np.array([recorded.get(self.slices.id_of(*leg, bucket), 0.0) for leg in legs])

    def _sent(self, group: LegGroup, slices: Slices, time: int) -> Iterator[dict[str, Any]]:
        blotter = group.blotter
        sent = blotter.ledger.sent[slices.bucket]
        chosen = np.flatnonzero(slices.legs & (sent > 0))
        is_early = slices.bucket > blotter.now or blotter.in_auction
        rows = np.empty(len(chosen), SLICE)
        rows["order"] = blotter.terms.order[chosen]
        rows["column"] = blotter.terms.column[chosen]
        rows["bucket"] = slices.bucket
        rows["start"] = time if is_early else self.midnight + blotter.start_times(slices.bucket)[chosen]
        rows["quantity"] = sent[chosen]
        rows["left"] = slices.left[chosen]
        rows["limit"] = group.limit[chosen]
        self.slices.add(rows)
        return self.slices.records(rows)
