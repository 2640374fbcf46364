"""A report of a fill, checked against its slice and entered in the ledger.

Only the slice's own leg is touched, so a fill costs the same in a book of any size.
"""

import math

import numpy as np

from stmat.execution.ledger import Knowledge
from stmat.execution.legs import part_of
from stmat.live.engine.book import Book, DeskOrder, LegGroup
from stmat.live.engine.messages import Fill, Notice, repeated
from stmat.live.engine.parsing import amount, label
from stmat.live.engine.records import EXECUTION, Record
from stmat.live.engine.slices import SIDE_NAMES, time_text

# A venue can round a slice up, and to ignore that would trade it twice. Far more is a mistake in the report.
_LARGEST_OVERFILL = 1.25


def enter_fill(book: Book, fill: Fill, time: int) -> Record:
    """Enter a fill that came at ``time``, and return the slice's record for the audit trail."""
    quantity = amount("quantity", fill.quantity)
    order, bucket, position = book.locate(label("slice", fill.slice))
    leg = part_of(order.group, slice(position, position + 1))
    ledger = leg.blotter.ledger
    sent = float(ledger.sent[bucket, 0])
    if not sent:
        raise ValueError("no such slice was issued")
    if quantity > math.ceil(_LARGEST_OVERFILL * sent):
        raise ValueError(
            f"its quantity is far more than the slice's {sent:.12g}; report all fills so far as one sum"
        )
    if ledger.knowledge[bucket, 0] >= Knowledge.REPORT:
        _require_news(fill, quantity, leg, bucket)
    before = float(ledger.committed[0])
    leg.blotter.report(bucket, np.array([quantity]), fill.final)
    leg.fill_time[bucket] = max(leg.fill_time[bucket, 0], fill.time or 0)
    if fill.price is not None:
        leg.fill_price[bucket] = fill.price
    book.warnings += _warnings(book, fill, order, leg, bucket, before)
    if ledger.committed[0] < before:
        book.warn_of_stranded(leg.blotter, time)
    return _execution(book, fill.slice, order, leg, bucket)


def _require_news(fill: Fill, quantity: float, leg: LegGroup, bucket: int) -> None:
    """Ignore an older report. Fills only grow, so a lower sum is one, unless a later stamp corrects it."""
    known = float(leg.blotter.ledger.filled[bucket, 0])
    knowledge = leg.blotter.ledger.knowledge[bucket, 0]
    time = int(leg.fill_time[bucket, 0])
    is_later = (fill.time or 0) > time
    if (fill.time is not None and fill.time < time) or (quantity < known and not is_later):
        raise Notice(
            "late",
            f"a later report gave {known:.12g}, so it is ignored; to correct that, send a later timestamp.",
        )
    ends = fill.final and knowledge != Knowledge.FINAL_REPORT
    stays_open = fill.final is False and knowledge == Knowledge.REPORT
    same_price = fill.price is None or fill.price == leg.fill_price[bucket, 0]
    if quantity == known and same_price and not (ends or stays_open or is_later):
        raise repeated()


def _warnings(
    book: Book, fill: Fill, order: DeskOrder, leg: LegGroup, bucket: int, before: float
) -> list[str]:
    terms = leg.blotter.terms
    ledger = leg.blotter.ledger
    sent = ledger.sent[bucket, 0]
    is_overfill = ledger.filled[bucket, 0] > math.ceil(sent)
    warnings = []
    if is_overfill:
        warnings.append(f"The fill counts, but it is more than the slice's {sent:.12g}.")
    if fill.ignored:
        warnings.append(f"The fill's quantity counts, but {fill.ignored}.")
    committed = float(ledger.committed[0])
    size = float(terms.size[0])
    if committed >= max(before, size) + 1 and not is_overfill:
        warnings.append(
            f"With this fill, order {order.id} has {committed:.12g} filled or working, which is more than "
            f"its size of {size:.12g}. It came after the rest of its slice had been given up; strict fills "
            "wait."
        )
    if fill.price is not None:
        limit = book.slices.limit_of(int(terms.order[0]), int(terms.column[0]), bucket)
        if (fill.price - limit) * leg.side[0] > 1e-9 * limit:
            warnings.append(
                f"The fill counts, but its price of {fill.price:g} is beyond the limit of {limit:g}."
            )
    return warnings


def _execution(book: Book, name: str, order: DeskOrder, leg: LegGroup, bucket: int) -> Record:
    blotter = leg.blotter
    deadlines = book.deadlines
    # A report can come long after its slice has traded.
    time = int(leg.fill_time[bucket, 0]) - book.midnight
    if not deadlines.starts[bucket] <= time < deadlines.ends[bucket]:
        time = deadlines.starts[bucket]
    trading = np.flatnonzero(blotter.terms.weights).tolist() or [bucket]
    start, _ = blotter.window(trading[0], deadlines.starts[trading[0]])
    _, end = blotter.window(trading[-1], deadlines.starts[trading[-1]])
    price = float(leg.fill_price[bucket, 0])
    return {
        "type": EXECUTION,
        "slice": name,
        "date": book.slices.date,
        "order": order.id,
        "symbol": book.symbols[blotter.terms.column[0]],
        "side": SIDE_NAMES[int(leg.side[0])],
        "timestamp": time_text(book.midnight + time),
        "quantity": float(blotter.ledger.filled[bucket, 0]),
        "price": None if math.isnan(price) else price,
        "arrival": time_text(order.time),
        "start": time_text(book.midnight + min(int(start[0]), time)),
        "end": time_text(book.midnight + int(end[0])),
        "size": float(blotter.terms.size[0]),
    }
