"""Lines that place and change orders. Each is checked whole before anything changes."""

import math
from dataclasses import replace
from typing import Any

import numpy as np

from stmat._base import checks
from stmat._base.typing import Floats
from stmat.execution import placing
from stmat.execution.basket import Basket
from stmat.execution.span import Span, place_inside
from stmat.live.engine.book import Book, DeskOrder, LegGroup
from stmat.live.engine.messages import Instruction, NewOrder, repeated
from stmat.live.engine.parsing import amount, label
from stmat.market.boundary import buckets_before

SIDES = ("buy", "sell")


def place_order(book: Book, message: NewOrder, key: str, time: int) -> None:
    """Place an order that came when the feed's clock was at ``time``."""
    if message.id in book.by_id and book.by_id[message.id].key == key:
        raise repeated()
    if message.id in book.by_id or "/" in message.id:
        raise ValueError("an order's id must be new today, and hold no '/'")
    given = with_sizes(message.terms)
    kind = placing.algorithm_of(given)
    side = None if given.get("side") is None else checks.choice("side", given["side"], SIDES)
    day = book.day
    span = _span(given, book, time)
    if (
        book.deadlines.misses_auction(day.now, time - book.midnight)
        and not span.weights(day.closed)[:-1].any()
    ):
        raise ValueError("the order has only the auction to trade in, and its cut-off has passed")
    blotter = placing.place(kind, given, day, day.now, span, book.deadlines, book.fills)
    limits = _limits(given.get("limit"), side, Basket(day.symbols, day.width, blotter.terms.column))
    blotter.terms = replace(blotter.terms, order=np.full(len(limits), len(book.orders)))
    group = LegGroup.of(blotter, limits)
    book.groups.append(group)
    book.add(DeskOrder(message.id, side, message.time, key, span, group, 0, len(limits)))
    book.wake(group=group)


def apply_instruction(book: Book, message: Instruction, key: str, stamp: int, time: int) -> None:
    """``stamp`` is the time by which later instructions are judged, and ``time`` the feed's clock."""
    order = book.order(message.id)
    if message.kind in ("pause", "resume"):
        order.log.require_current(key, message.time, stops=message.stops, revives=not message.stops)
        paused = order.group.paused[order.legs]
        if paused.all() == message.stops and (key in order.log.keys or not message.stops):
            raise repeated()
        paused[:] = message.stops
    else:
        _change(book, order, message, key)
    order.log.note(key, stamp)
    # A line that is sent again must leave no trace, so it lets no slice out.
    if not (message.stops or order.log.in_repeat):
        book.wake(time, order.group)


def with_sizes(terms: dict[str, Any]) -> dict[str, Any]:
    """Return an order's terms with its size as an object by symbol."""
    if ("symbol" in terms) == isinstance(terms["size"], dict):
        raise ValueError("an order needs either a symbol and its size, or sizes by symbol")
    size = {terms["symbol"]: terms["size"]} if "symbol" in terms else terms["size"]
    _require_amounts(size)
    return terms | {"size": size}


def _change(book: Book, order: DeskOrder, message: Instruction, key: str) -> None:
    given: dict[str, Any] = {"size": 0} if message.kind == "cancel" else message.terms
    blotter = order.blotter
    legs = order.legs
    basket = Basket(book.day.symbols, book.day.width, order.columns)
    if given.get("size") is not None:
        _require_amounts(given["size"])
    algorithm, terms = placing.changed(blotter, legs, basket, given)
    size = terms.size[legs]
    revives = bool(((order.size == 0) & (size > 0)).any())
    order.log.require_current(key, message.time, stops=message.stops, revives=revives)
    span = order.span
    if given.get("end") is not None or given.get("auction") is not None:
        span = span.changed(book.day, blotter.now, given.get("end"), given.get("auction"))
        weights = span.weights(book.day.closed)[blotter.now :]
        algorithm, terms = placing.changed(blotter, legs, basket, given, weights)
    limits = order.group.limit[legs]
    if "limit" in given:
        changed = _limits(given["limit"], order.side, basket)
        limits = np.where(np.isnan(changed) & (given["limit"] is not None), limits, changed)
    same_limits = np.array_equal(limits, order.group.limit[legs], equal_nan=True)
    if key in order.log.keys and same_limits and not blotter.changed_legs(algorithm, terms).any():
        raise repeated()
    if given.get("size") is not None and ((size > 0) & (size < blotter.ledger.committed[legs])).any():
        book.warnings.append(
            f"Order {order.id} has more filled or working than its new size, so it gets no more slices."
        )
    blotter.change(algorithm, terms)
    order.group.limit[legs] = limits
    order.span = span


def _require_amounts(size: Any) -> None:
    for value in size.values() if isinstance(size, dict) else size if isinstance(size, list) else [size]:
        amount("size", value)


def _limits(given: Any, side: str | None, basket: Basket) -> Floats:
    """Return each leg's limit price, or NaN."""
    if given is not None and side is None:
        raise ValueError("a limit price needs the order's side, buy or sell")
    if given is not None and len(basket.columns) > 1 and not isinstance(given, dict):
        raise ValueError("an order in several symbols takes its limit prices as an object by symbol")
    return basket.positive("limit", given)


def _span(terms: dict[str, Any], book: Book, time: int) -> Span:
    """Start with the first bucket that has not begun at ``time``, unless the order is partial."""
    day = book.day
    given = terms.get("start")
    partial = checks.flag("partial", terms.get("partial", False)) or given == "now"
    left = book.deadlines.part_left(day.now, time - book.midnight)
    start: float = day.now + (left < 1)
    if partial and day.now < len(day.closed) - day.auction:
        start = day.now + 1 - left
    if given not in (None, "now"):
        inside = place_inside(day, label("start", given)) if partial else None
        if inside is None:
            inside = buckets_before("start", label("start", given), day.starts, day.bucket_minutes)
        start = max(start, inside)
    if math.floor(start) >= len(day.closed):
        raise ValueError("no bucket is left for the order to start in; to trade in this one, add partial")
    return Span.checked(day, start, terms.get("end"), terms.get("auction"))
