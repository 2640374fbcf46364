"""A report of a fill, checked against its slice and entered in the ledger."""

import math
from typing import NamedTuple

import numpy as np

from stmat.execution.ledger import Knowledge
from stmat.live.engine.book import Book, DeskOrder
from stmat.live.engine.messages import Fill, Notice, repeated
from stmat.live.engine.parsing import amount, label
from stmat.live.engine.records import EXECUTION, Record
from stmat.live.engine.slices import time_text
from stmat.market.session import bucket_at

# A venue can round a slice up, and to ignore that would trade it twice. Far more is a mistake in the report.
_LARGEST_OVERFILL = 1.25


class _Slice(NamedTuple):
    order: DeskOrder
    bucket: int
    leg: int

    @property
    def cell(self) -> tuple[int, int]:
        return self.bucket, self.leg


def enter_fill(book: Book, fill: Fill) -> Record:
    """Enter a fill, and return the slice's record for the audit trail."""
    quantity = amount("quantity", fill.quantity)
    found = _find(book, label("slice", fill.slice))
    group = found.order.group
    ledger = group.blotter.ledger
    sent = float(ledger.sent[found.cell])
    if quantity > math.ceil(_LARGEST_OVERFILL * sent):
        raise ValueError(
            f"its quantity is far more than the slice's {sent:.12g}; report all fills so far as one sum"
        )
    if ledger.knowledge[found.cell] >= Knowledge.REPORT:
        _require_news(fill, quantity, found)
    filled = np.full(len(group.paused), np.nan)
    filled[found.leg] = quantity
    before = float(ledger.committed[found.leg])
    group.blotter.report(found.bucket, filled, fill.final)
    group.fill_time[found.cell] = max(group.fill_time[found.cell], fill.time or 0)
    if fill.price is not None:
        group.fill_price[found.cell] = fill.price
    book.warnings += _warnings(book, fill, found, before)
    return _execution(book, fill.slice, found)


def _find(book: Book, name: str) -> _Slice:
    parts = name.split("/", 3)
    if len(parts) != 4 or parts[0] != book.slices.date:
        raise ValueError("that is not the id of one of today's slices")
    bucket = bucket_at("a slice's bucket", parts[1], book.day.buckets)
    order = book.order(parts[2])
    symbols = book.day.symbols
    column = symbols.get_loc(parts[3]) if parts[3] in symbols else -1
    legs = order.first + np.flatnonzero(order.columns == column)
    if not order.blotter.ledger.sent[bucket, legs].any():
        raise ValueError("no such slice was issued")
    return _Slice(order, bucket, int(legs[0]))


def _require_news(fill: Fill, quantity: float, found: _Slice) -> None:
    """Refuse an older report. Fills only grow, so a lower sum is one, unless a later stamp corrects it."""
    group = found.order.group
    known = float(group.blotter.ledger.filled[found.cell])
    knowledge = group.blotter.ledger.knowledge[found.cell]
    time = int(group.fill_time[found.cell])
    is_later = (fill.time or 0) > time
    if (fill.time is not None and fill.time < time) or (quantity < known and not is_later):
        raise Notice(
            "late",
            f"a later report gave {known:.12g}, so it is ignored; to correct that, send a later timestamp.",
        )
    ends = fill.final and knowledge != Knowledge.FINAL_REPORT
    stays_open = fill.final is False and knowledge == Knowledge.REPORT
    same_price = fill.price is None or fill.price == group.fill_price[found.cell]
    if quantity == known and same_price and not (ends or stays_open or is_later):
        raise repeated()


def _warnings(book: Book, fill: Fill, found: _Slice, before: float) -> list[str]:
    order = found.order
    terms = order.blotter.terms
    ledger = order.blotter.ledger
    sent = ledger.sent[found.cell]
    is_overfill = ledger.filled[found.cell] > math.ceil(sent)
    warnings = []
    if is_overfill:
        warnings.append(f"The fill counts, but it is more than the slice's {sent:.12g}.")
    if fill.ignored:
        warnings.append(f"The fill's quantity counts, but {fill.ignored}.")
    committed = float(ledger.committed[found.leg])
    size = float(terms.size[found.leg])
    if committed >= max(before, size) + 1 and not is_overfill:
        warnings.append(
            f"With this fill, order {order.id} has {committed:.12g} filled or working, which is more than "
            f"its size of {size:.12g}. It came after the rest of its slice had been given up; strict fills "
            "wait."
        )
    if fill.price is not None and order.side is not None:
        limit = book.slices.limit_of(int(terms.order[found.leg]), int(terms.column[found.leg]), found.bucket)
        if (fill.price - limit) * (1 if order.side == "buy" else -1) > 1e-9 * limit:
            warnings.append(
                f"The fill counts, but its price of {fill.price:g} is beyond the limit of {limit:g}."
            )
    return warnings


def _execution(book: Book, name: str, found: _Slice) -> Record:
    order, bucket, leg = found
    blotter = order.blotter
    starts = book.deadlines.starts
    ends = book.deadlines.ends
    # A report can come long after its slice has traded.
    time = int(order.group.fill_time[found.cell]) - book.midnight
    weights = blotter.terms.weights[:, leg]
    trading = np.flatnonzero(weights).tolist() or [bucket]
    first = trading[0]
    start = ends[first] - round((weights[first] or 1) * (ends[first] - starts[first]))
    price = float(order.group.fill_price[found.cell])
    return {
        "type": EXECUTION,
        "slice": name,
        "date": book.slices.date,
        "order": order.id,
        "symbol": book.symbols[blotter.terms.column[leg]],
        "side": order.side,
        "timestamp": time_text(
            book.midnight + (time if starts[bucket] <= time < ends[bucket] else starts[bucket])
        ),
        "quantity": float(blotter.ledger.filled[found.cell]),
        "price": None if math.isnan(price) else price,
        "arrival": time_text(order.time),
        "start": time_text(book.midnight + start),
        "end": time_text(book.midnight + ends[trading[-1]]),
        "size": float(blotter.terms.size[leg]),
    }
