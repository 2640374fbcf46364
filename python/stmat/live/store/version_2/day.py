"""One day at a desk of version 2: tight pacing, estimated fills, and no cut-off for the auction."""

from bisect import bisect_right
from collections import defaultdict
from dataclasses import dataclass, replace
from functools import partial

import numpy as np

from stmat.execution import placing
from stmat.execution.basket import Basket
from stmat.execution.blotter import Blotter
from stmat.execution.deadlines import Deadlines
from stmat.execution.following import BuiltInDay
from stmat.execution.ledger import ESTIMATED, REPORTED
from stmat.execution.span import Span, start_of, start_place
from stmat.live.engine.bars import FeedBars
from stmat.live.engine.messages import Confirmation, FeedBar, Fill, Instruction, Line, NewOrder
from stmat.live.engine.orders import with_sizes
from stmat.live.engine.parsing import amount, label
from stmat.live.settings import Settings
from stmat.live.store.version_2.screening import Version2Volume
from stmat.live.store.version_3 import has_newer_terms
from stmat.market.buckets import bucket_at
from stmat.market.clock import DAY, date_text
from stmat.volume.day import VolumeDay
from stmat.volume.storage.version_2 import Version2Bars


@dataclass(eq=False)
class Version2Order:
    line: Line
    span: Span
    blotter: Blotter
    basket: Basket


class Version2Day:
    """Each of the ``slices`` has its order's position, its column, bucket and quantity, and what was left."""

    def __init__(self, day: VolumeDay, settings: Settings) -> None:
        assert day.date is not None
        Version2Bars.install(day)
        self.day = day
        self.followed = BuiltInDay(day)
        self.date = day.date.value // DAY
        self._settings = settings
        self._lay_out_times()
        self.columns = {symbol: column for column, symbol in enumerate(day.model.symbols)}
        self.bars = FeedBars(self.date * DAY, len(day.closed), len(self.columns))
        self.orders: dict[str, Version2Order] = {}
        self.latest: dict[str, int] = {}
        self.slices: list[tuple[int, int, int, float, float]] = []
        self.revised: set[int] = set()
        self.confirmed: defaultdict[int, list[str]] = defaultdict(list)
        self._fills: defaultdict[tuple[int, str], dict[str, float]] = defaultdict(dict)
        self.outside: set[tuple[int, int]] = set()
        self.completed = 0
        self._observe_until(self.buckets[0])

    def apply(self, line: Line, clock: int) -> None:
        message = line.message
        if isinstance(message, NewOrder | Instruction) and has_newer_terms(message.terms):
            raise ValueError("the line was refused")
        if isinstance(message, FeedBar) and message.symbol in self.columns:
            bucket = self._bucket_of(message.time)
            column = self.columns[message.symbol]
            if bucket is None:
                self.outside.add((message.time, column))
            elif self.bars.file(bucket, column, message) and bucket < self.day.n_observed:
                self.revised.add(bucket)
        elif isinstance(message, Confirmation) and message.symbol in self.columns:
            if (bucket := self._bucket_of(message.time)) is not None:
                self.confirmed[bucket].append(message.symbol)
        elif isinstance(message, Fill):
            self._fill(message)
        elif isinstance(message, NewOrder):
            self._place(line, message, clock)
            self.send(message.id)
        elif isinstance(message, Instruction):
            self._change(self.orders[message.id], message)
            self.latest[message.id] = max(self.latest.get(message.id, 0), message.time)
            self.send(message.id)

    def complete(self, count: int) -> None:
        for bucket in sorted(self.revised):
            bar = self.bars.sums(bucket)
            if not np.array_equal(bar, self.followed.view.bars.table[bucket], equal_nan=True):
                self.day.amend(bucket, bar.volume, bar.price, high=bar.high, low=bar.low)
        self.revised.clear()
        self._observe_until([*self.buckets, len(self.day.closed)][count])
        self.pass_on_fills()
        for bucket in sorted(at for at in self.confirmed if at < self.day.n_observed):
            self.day.confirm(bucket, self.confirmed.pop(bucket))
        self.completed = count

    def pass_on_fills(self) -> None:
        for bucket, name in sorted(self._fills):
            order = self.orders[name]
            self.followed.update(order.blotter)
            order.blotter.report(
                bucket,
                order.basket.fills(
                    self._fills.pop((bucket, name)), order.blotter.terms.sign, left_out=np.nan
                ),
                None,
            )

    def send(self, name: str) -> None:
        blotter = self.orders[name].blotter
        position = list(self.orders).index(name)
        if blotter.plan(partial(self.followed.forecasts_for, blotter)).slices:
            sent = blotter.ledger.sent[blotter.now]
            left = np.maximum(blotter.terms.size - blotter.ledger.filled.sum(axis=0), 0)
            for leg in np.flatnonzero(sent).tolist():
                self.slices.append((position, blotter.terms.column[leg], blotter.now, sent[leg], left[leg]))

    def _lay_out_times(self) -> None:
        timetable = self.followed.timetable
        is_open = ~self.day.closed
        assert timetable.starts is not None
        starts = timetable.starts + self.date * DAY
        ends = np.minimum(starts + timetable.width, np.append(starts[1:], starts[0] + DAY))
        self.buckets: list[int] = np.flatnonzero(is_open).tolist()
        self.starts: list[int] = starts[is_open].tolist()
        self.ends: list[int] = ends[is_open].tolist()
        if timetable.auction:
            self.starts[-1] = self.ends[-2] + int(starts[-1] - ends[-2])
            self.ends[-1] = self.starts[-1]
        closing = max(self._settings.closing_window, int(timetable.auction))
        self.ends[-1] = min(self.ends[-1] + closing, int(starts[0]) + DAY)
        self.due: list[int] = [end + self._settings.grace for end in self.ends]

    def _bucket_of(self, time: int) -> int | None:
        at = bisect_right(self.starts, time) - 1
        return self.buckets[at] if at >= 0 and time < self.ends[at] else None

    def _observe_until(self, end: int) -> None:
        for bucket in range(self.day.n_observed, end):
            bar = self.bars.sums(bucket)
            self.followed.view.take(bar)
            for order in self.orders.values():
                self.followed.update(order.blotter)
                order.blotter.record(bar.volume[order.basket.columns])

    def _place(self, line: Line, message: NewOrder, clock: int) -> None:
        if message.id in self.orders or "/" in message.id:
            raise ValueError("the order was refused")
        day = self.followed
        given = with_sizes(message.terms)
        given |= {"pacing": "forecast"} if "rate" in given else {"pacing": "tight", "cap_basis": "forecast"}
        first = day.now + (clock > self.starts[self.completed])
        if given.get("start") is not None:
            first = max(first, int(start_place(day, label("start", given["start"]), partial=False)))
        span = Span.checked(
            day, start_of(day, day.now, first), given.get("end"), given.get("auction"), partial=False
        )
        fills = REPORTED if self._settings.fills == REPORTED else ESTIMATED
        deadlines = Deadlines.without_clock(len(day.closed))
        blotter = placing.place(placing.algorithm_of(given), given, day, day.now, span, deadlines, fills)
        blotter.terms = replace(blotter.terms, carries_cap=False)
        if self.day.model.forecaster.method != "blend":
            blotter.market = Version2Volume.start(blotter.market.expected.copy())
        basket = Basket(day.symbols, day.width, blotter.terms.column)
        self.orders[message.id] = Version2Order(line, span, blotter, basket)

    def _change(self, order: Version2Order, message: Instruction) -> None:
        given = message.terms
        blotter = order.blotter
        span = order.span
        self.followed.update(blotter)
        if given.get("end") is not None or given.get("auction") is not None:
            span = span.changed(self.followed, blotter.now, given.get("end"), given.get("auction"))
        algorithm, terms = placing.changed(
            blotter, slice(None), self.followed, given, None if span is order.span else span
        )
        is_too_small = (terms.size > 0) & (terms.size < blotter.ledger.filled.sum(axis=0))
        if given.get("size") is not None and is_too_small.any():
            raise ValueError("the change was refused")
        blotter.change(algorithm, terms)
        blotter.settle_changes()
        order.span = span

    def _fill(self, message: Fill) -> None:
        quantity = amount("quantity", message.quantity)
        date, at, name, symbol = label("slice", message.slice).split("/", 3)
        bucket = bucket_at("bucket", at, self.day.model.buckets)
        order = self.orders[name]
        if (
            date == date_text(self.date)
            and order.blotter.ledger.sent[bucket, order.basket.named([symbol])].any()
        ):
            self._fills[bucket, name][symbol] = quantity
