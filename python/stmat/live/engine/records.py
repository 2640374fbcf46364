"""What a desk writes, other than slices."""

import math
from collections.abc import Container, Iterable, Iterator
from dataclasses import dataclass, field
from typing import Any

import numpy as np

from stmat._base.typing import Bools
from stmat.execution.legs import part_of
from stmat.live.engine.book import DeskOrder
from stmat.live.engine.instructions import ALL
from stmat.live.engine.messages import Notice
from stmat.live.engine.session import DeskSession
from stmat.live.engine.slices import SIDE_NAMES, time_text
from stmat.live.engine.state import DeskState
from stmat.live.settings import Settings
from stmat.market.clock import date_text
from stmat.volume.day import VolumeDay

Record = dict[str, Any]
# The type of the records that go to the audit trail alone.
EXECUTION = "execution"
_QUOTED = 200


@dataclass(eq=False, slots=True)
class StepResult:
    """What the line with this ``number`` has led to.

    ``must_last`` says whether it is more than a bar that can be sent again at leisure. ``completed`` says
    whether it completed a bucket.
    """

    number: int
    records: list[Record] = field(default_factory=list)
    must_last: bool = False
    completed: bool = False
    day_changed: bool = False

    def notice(self, notice: Notice, number: int, text: str) -> str:
        """Write a notice about a line, and return its kind."""
        head = {"type": "notice", "kind": notice.kind, "line": number, "message": str(notice)}
        self.records.append(head | {"text": text[:_QUOTED]})
        return notice.kind

    def warn(self, found: Iterable[Warning | str]) -> None:
        for message in dict.fromkeys(map(str, found)):
            self.records.append(
                {"type": "notice", "kind": "warning", "line": self.number, "message": message}
            )


def sentence(error: Exception) -> str:
    named = "" if isinstance(error, ValueError) else f"it could not be carried out ({type(error).__name__}): "
    return f"{named}{str(error).rstrip('.')}."


def opening(day: VolumeDay) -> Record:
    return {
        "type": "day",
        "date": f"{day.date:%Y-%m-%d}",
        "kinds": list(day.kinds),
        "buckets": day.model.buckets[~day.closed].tolist(),
        "stopped": list(day.model.stopped),
    }


def closing(session: DeskSession, carried: Container[str], *, kept: bool) -> Iterator[Record]:
    date = date_text(session.date)
    for order in session.book.orders:
        for position in _positions(order, session.book.symbols):
            yield {"type": "result", "date": date, **position} | (
                {"carried": True} if order.id in carried else {}
            )
    counts = {"bars": len(session.bars), "outside": len(session.outside)}
    yield {"type": "close", "date": date, "kept": kept, **counts}


def forecasts(day: VolumeDay, settings: Settings) -> Iterator[Record]:
    means = day.forecast("mean")
    remaining = means.sum(axis=0)
    ahead = day.forecast(settings.target, steps=None if settings.curve else 1)
    columns = {
        "forecast": ahead[0],
        "share": np.divide(means[0], remaining, out=np.zeros(len(remaining)), where=remaining > 0),
        "remaining": remaining,
    }
    if day.model.forecaster.has_intervals:
        lower, upper = day.interval(settings.level, steps=1)
        columns |= {"lower": lower[0], "upper": upper[0]}
    if settings.curve:
        columns["curve"] = ahead[~day.closed[day.n_observed :]].T
    # JSON has no infinity, which a limit can reach after absurd volumes have been confirmed.
    lists = (np.where(np.isfinite(x), x, np.array(None)).tolist() for x in columns.values())
    head = {"type": "forecast", "date": f"{day.date:%Y-%m-%d}", "bucket": day.model.buckets[day.n_observed]}
    names = ("symbol", *columns)
    for row in zip(day.model.symbols.tolist(), *lists, strict=True):
        yield head | dict(zip(names, row, strict=True))


def status(state: DeskState, name: str | None) -> Record:
    """Give the status of the order with this ``name``, or of all."""
    book = state.session.book
    queued = state.waiting.orders
    halted = state.halts.mask(book.day.symbols)
    only_queued = name in queued and name not in book.by_id
    chosen = book.orders if name is None else [] if only_queued else [book.order(name)]
    return {
        "type": "status",
        **state.session.place,
        "clock": time_text(state.clock) if state.clock else None,
        "halted": True if ALL in state.halts.halted else list(state.halts.halted),
        "orders": [position for order in chosen for position in _with_states(order, book.symbols, halted)],
        "queued": [other for other in queued if name in (None, other)],
    }


def _positions(order: DeskOrder, symbols: list[str]) -> Iterator[Record]:
    """Say how far the order has come in each symbol. The price is the average of the fills that had one."""
    group = part_of(order.group, order.legs)
    terms = group.blotter.terms
    ledger = group.blotter.ledger
    filled = terms.as_written(ledger.total_filled)
    sent = terms.as_written(ledger.total_sent)
    working = terms.as_written(ledger.total_working)
    left = terms.as_written(np.maximum(terms.size - filled, 0))
    turnover, shares = group.priced_fills()
    for leg, (column, size) in enumerate(zip(terms.column.tolist(), terms.size.tolist(), strict=True)):
        done = float(filled[leg])
        yield {
            "order": order.id,
            "symbol": symbols[column],
            "size": size,
            "filled": done,
            # Fills that add up to the size but for rounding leave nothing.
            "left": 0.0 if math.isclose(done, size, rel_tol=1e-12) else float(left[leg]),
            "side": SIDE_NAMES[int(group.side[leg])],
            "sent": float(sent[leg]),
            "working": float(working[leg]),
            "price": float(turnover[leg] / shares[leg]) if shares[leg] else None,
        }


def _with_states(order: DeskOrder, symbols: list[str], halted: Bools) -> Iterator[Record]:
    blotter = order.blotter
    for leg, position in enumerate(_positions(order, symbols), order.first):
        states = {
            "cancelled": position["size"] == 0,
            "filled": position["left"] == 0,
            "paused": order.group.paused[leg],
            "halted": halted[blotter.terms.column[leg]],
            "expired": not (blotter.terms.weights[blotter.now :, leg].any() or blotter.terms.beyond[leg]),
            "active": True,
        }
        yield position | {"state": next(state for state, holds in states.items() if holds)}
