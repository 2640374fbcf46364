"""Lines that place and change orders, and the carrying of orders to another day.

Each line is checked whole before anything changes.
"""

import math
from collections.abc import Container
from dataclasses import replace
from typing import Any

import numpy as np

from stmat._base import checks
from stmat._base.collected import collected_warnings
from stmat._base.typing import Floats
from stmat._base.wording import some
from stmat.execution import placing
from stmat.execution.basket import Basket
from stmat.execution.blotter import Blotter
from stmat.execution.legs import part_of
from stmat.execution.span import Span, start_place
from stmat.live.engine.book import Book, DeskOrder, LegGroup
from stmat.live.engine.instructions import require_not_overtaken
from stmat.live.engine.messages import Instruction, NewOrder, repeated
from stmat.live.engine.parsing import amount, label
from stmat.live.engine.slices import SIDES
from stmat.market.clock import date_text

# Not a field of any line. Orders in a journal of an earlier format have it, since they ended with a bucket.
WHOLE_BUCKETS = "whole buckets"


def place_order(book: Book, message: NewOrder, time: int) -> None:
    """Place an order that came when the feed's clock was at ``time``."""
    if message.id in book.by_id or "/" in message.id:
        raise ValueError("an order's id must be new today, and hold no '/'")
    given = with_sizes(message.terms)
    kind = placing.algorithm_of(given)
    day = book.day
    with collected_warnings() as caught:
        span = _span(given | {"auction": placing.auction_of(kind, given.get("auction"), day)}, book, time)
    is_late = book.deadlines.misses_auction(day.now, time - book.midnight)
    if is_late and span.has_only_the_auction(day) and WHOLE_BUCKETS not in given:
        raise ValueError("the order has only the auction to trade in, and its cut-off has passed")
    blotter = placing.place(kind, given, day, day.now, span, book.deadlines, book.fills)
    sides = _sides(given.get("side"), blotter.terms.sign)
    limits = _limits(given.get("limit"), sides, Basket(day.symbols, day.width, blotter.terms.column))
    group = LegGroup.of(blotter, sides, limits)
    book.add(DeskOrder(message.id, message.time, span, group))
    book.warnings += map(str, caught)
    book.wake(group=group)


def apply_instruction(book: Book, message: Instruction, stamp: int) -> DeskOrder:
    """Apply an instruction, and return its order. ``stamp`` is the time by which later ones are judged."""
    order = book.order(message.id)
    if message.kind in ("pause", "resume"):
        require_not_overtaken(message, order.latest)
        paused = order.group.paused[order.legs]
        if not (message.stops or paused.all()):
            raise repeated()
        paused[:] = message.stops
    else:
        _change(book, order, message)
    order.latest = max(order.latest, stamp)
    return order


def carry_orders(old: Book, new: Book, retired: Container[str]) -> set[str]:
    """Carry the orders that go on to a new day, and return their ids. The ``retired`` ids cannot be used."""
    for order in old.orders:
        if order.span.last_date is None or not order.is_open:
            continue
        if order.span.last_date < (new.day.date or 0):
            if order.span.continues(old.day):
                new.warnings.append(f"Order {order.id} has ended, since the desk passed over its last day.")
        elif order.id in retired:
            new.warnings.append(
                f"Order {order.id} had slices on {date_text(new.day.date or 0)} before the reset, so it "
                "ends here; place what is left under another id."
            )
        else:
            _carry(order, old, new)
    return set(new.by_id)


def with_sizes(terms: dict[str, Any]) -> dict[str, Any]:
    """Return an order's terms with its size as an object by symbol."""
    if ("symbol" in terms) == isinstance(terms["size"], dict):
        raise ValueError("an order needs either a symbol and its size, or sizes by symbol")
    size = {terms["symbol"]: terms["size"]} if "symbol" in terms else terms["size"]
    _require_amounts(size)
    return terms | {"size": size}


def _carry(order: DeskOrder, old: Book, new: Book) -> None:
    group = part_of(order.group, order.legs)
    kept, columns = placing.legs_kept(group.blotter, old.day, new.day)
    if len(dropped := np.delete(order.columns, kept)):
        new.warnings.append(
            f"Order {order.id} ends in {some(old.day.symbols[dropped])}, which the day drops."
        )
    if not len(kept):
        return
    span = replace(order.span, start=0)
    blotter = placing.carried(group.blotter, old.day, new.day, span, new.deadlines)
    splits = np.ones(len(kept)) if new.day.splits is None else new.day.splits[columns]
    if (splits != 1).any():
        new.warnings.append(f"Order {order.id} and its limit are restated in the shares after today's split.")
    if blotter.ledger.earlier_working.any() and group.blotter.ledger.working.any():
        new.warnings.append(
            f"Order {order.id} has slices of earlier days without a final report. They count as filled; if "
            "they were not, raise its size by that much."
        )
    carried = part_of(group, kept).next_day(blotter, splits)
    new.add(replace(order, span=span, group=carried, first=0))


def _change(book: Book, order: DeskOrder, message: Instruction) -> None:
    given: dict[str, Any] = {"size": 0} if message.kind == "cancel" else message.terms
    blotter = order.blotter
    legs = order.legs
    if given.get("size") is not None:
        _require_amounts(given["size"])
    algorithm, terms = placing.changed(blotter, legs, book.day, given)
    require_not_overtaken(message, order.latest)
    span = order.span
    with collected_warnings() as caught:
        if given.get("end") is not None or given.get("auction") is not None:
            span = span.changed(book.day, blotter.now, given.get("end"), given.get("auction"))
            algorithm, terms = placing.changed(blotter, legs, book.day, given, span)
    limits = order.group.limit[legs]
    if "limit" in given:
        basket = Basket(book.day.symbols, book.day.width, order.columns)
        changed = _limits(given["limit"], order.group.side[legs], basket)
        limits = np.where(np.isnan(changed) & (given["limit"] is not None), limits, changed)
    size = terms.size[legs]
    if given.get("size") is not None and ((size > 0) & (size < blotter.ledger.committed[legs])).any():
        book.warnings.append(
            f"Order {order.id} has more filled or working than its new size, so it gets no more slices."
        )
    if _outlives(blotter, legs, span.end_on(book.day)):
        book.warnings.append(f"Order {order.id} has a slice out that expires after its new end; cancel that.")
    book.warnings += map(str, caught)
    blotter.change(algorithm, terms)
    order.group.limit[legs] = limits
    order.span = span


def _outlives(blotter: Blotter, legs: slice, end: float) -> bool:
    """Say whether a new end cuts short this bucket's slices, which cannot be called back."""
    old_end = np.minimum(blotter.terms.end[legs], blotter.now + 1)
    return (
        bool(((blotter.ledger.working[blotter.now, legs] > 0) & (end < old_end)).any())
        and not blotter.in_auction
    )


def _require_amounts(size: Any) -> None:
    for value in size.values() if isinstance(size, dict) else size if isinstance(size, list) else [size]:
        amount("size", abs(value) if isinstance(value, int | float) and value < 0 else value)


def _sides(given: Any, signs: Floats) -> Floats:
    """Return 1 for each leg that buys and -1 for each that sells, or 0 if the line does not say."""
    has_sales = (signs < 0).any()
    if given is None:
        return signs * has_sales
    side = SIDES[checks.choice("side", given, tuple(SIDES))]
    if has_sales and (signs != side).any():
        raise ValueError("a size below 0 is a sale, so leave the side out, or give every size above 0")
    return np.full(len(signs), float(side))


def _limits(given: Any, sides: Floats, basket: Basket) -> Floats:
    """Return each leg's limit price, or NaN."""
    if given is not None and not sides.all():
        raise ValueError("a limit price needs the order's side, buy or sell")
    if given is not None and len(basket.columns) > 1 and not isinstance(given, dict):
        raise ValueError("an order in several symbols takes its limit prices as an object by symbol")
    return basket.positive("limit", given)


def _span(terms: dict[str, Any], book: Book, time: int) -> Span:
    """Start with the first bucket that has not begun at ``time``, unless the order is partial."""
    day = book.day
    given = terms.get("start")
    partial = checks.flag("partial", terms.get("partial", False)) or given == "now"
    left = float(book.deadlines.part_left(day.now, time - book.midnight, np.zeros(1))[0])
    start: float = day.now + (left < 1)
    if partial and day.now < len(day.closed) - day.timetable.auction:
        start = day.now + 1 - left
    if given not in (None, "now"):
        start = max(start, start_place(day, label("start", given), partial=partial))
    if math.floor(start) >= len(day.closed) and not isinstance(terms.get("end"), str):
        raise ValueError("no bucket is left for the order to start in; to trade in this one, add partial")
    return Span.checked(
        day, start, terms.get("end"), terms.get("auction"), partial=WHOLE_BUCKETS not in terms
    )
