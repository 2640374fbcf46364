"""All that the algorithm asks of its desk. Times are nanoseconds since 1970 in UTC, as in NautilusTrader."""

import datetime
import math
import threading
from collections import deque
from collections.abc import Callable, Mapping
from typing import Any, NamedTuple

import numpy as np

from stmat.execution.ledger import Knowledge
from stmat.execution.span import Span
from stmat.live.desk import Desk
from stmat.live.engine.records import Record
from stmat.live.engine.session import DeskSession
from stmat.market.clock import DAY, date_text
from stmat.market.zones import local_time, zone_info

_EPOCH = datetime.datetime(1970, 1, 1)
_INSTRUCTIONS = ("change", "cancel", "pause", "resume", "halt")


class LegStatus(NamedTuple):
    """This says how a desk's order stands in one symbol.

    Attributes
    ----------
    done
        What has been reported filled, and what the desk takes as filled of earlier days' slices.
    sign
        -1 if the size was given as a sale, and otherwise 1.
    is_held
        Whether it is paused or halted.
    end, continues
        When its trading ends, and whether that is on a later day.
    """

    size: float
    done: float
    sign: float
    lot: float
    min_slice: float
    limit: float | None
    is_held: bool
    end: int
    continues: bool


class SliceTimes(NamedTuple):
    """Children may be sent from ``start`` until ``cutoff``, and are cancelled at ``expiry``."""

    start: int
    cutoff: int
    expiry: int


class DeskLink:
    """Any thread may call it. The desk's records wait in ``inbox``, in the order in which it gave them.

    An instruction from the user is put there too, before its records.
    """

    def __init__(self, desk: Desk, clock: Callable[[], int], *, at_the_close: bool) -> None:
        self.inbox: deque[Record] = deque()
        self.at_the_close = at_the_close
        self._desk = desk
        self._clock = clock
        self._lock = threading.RLock()
        settings = desk._lines.state.settings
        zone = settings.zone(self._session.day.model)
        if zone is None:
            raise ValueError(
                "the model has no calendar, so give the exchange's zone, as in timezone='Asia/Tokyo'."
            )
        self._zone = zone_info(zone)
        self.grace = settings.grace
        self.bucket_width = self._session.view.model.timetable.width
        self.has_auction = self._session.day.model.auction

    @property
    def symbols(self) -> list[str]:
        return self._session.book.symbols

    @property
    def date(self) -> str:
        return date_text(self._session.date)

    def start(self) -> None:
        with self._lock:
            self.inbox += self._desk.start()

    def send(self, message: Mapping[str, Any]) -> list[Record]:
        """Give the desk a message, which is stamped with the current time if it has no stamp."""
        with self._lock:
            if message.get("type") != "day" and "timestamp" not in message:
                message = {**message, "timestamp": stamp(self._clock())}
            records = self._desk.handle(message)
            if message.get("type") in _INSTRUCTIONS:
                self.inbox.append({"type": "instruction", "id": message.get("id")})
            self.inbox += records
            return records

    def orders(self) -> dict[str, list[str]]:
        """Return the symbols of each order. One that waits for a later day has none yet."""
        with self._lock:
            book = self._session.book
            placed = {order.id: [book.symbols[column] for column in order.columns] for order in book.orders}
            return {name: [] for name in self._desk._lines.state.waiting.orders} | placed

    def is_queued(self, name: str) -> bool:
        with self._lock:
            return self._desk._lines.state.waiting.order_time(name) is not None

    def has_order(self, name: str) -> bool:
        with self._lock:
            return name in self._session.book.by_id or self.is_queued(name)

    def leg(self, name: str, symbol: str) -> LegStatus | None:
        """Return the status of an order in one symbol, or None if today has no such order."""
        with self._lock:
            session = self._session
            order = session.book.by_id.get(name)
            if order is None or session.columns.get(symbol, -1) not in order.columns:
                return None
            leg = order.first + order.columns.tolist().index(session.columns[symbol])
            terms = order.blotter.terms
            ledger = order.blotter.ledger
            is_halted = self._desk._lines.state.halts.mask(session.day.model.symbols)[terms.column[leg]]
            limit = float(order.group.limit[leg])
            earlier = ledger.earlier_filled[leg] + ledger.earlier_working[leg]
            return LegStatus(
                size=float(terms.size[leg]),
                done=float(earlier + ledger.filled[:, leg].sum()),
                sign=float(terms.sign[leg]),
                lot=float(np.nan_to_num(terms.lot[leg])),
                min_slice=float(np.nan_to_num(terms.min_slice[leg])),
                limit=None if math.isnan(limit) else limit,
                is_held=bool(order.group.paused[leg] or is_halted),
                end=self._instant(_end_of(order.span, session)),
                continues=order.span.continues(session.book.day),
            )

    def take_slices(self) -> list[tuple[Record, float, bool]]:
        """Return each of today's slices, with the fills last reported and whether that report was final.

        Any of them that are in the inbox are taken out.
        """
        with self._lock:
            self.inbox = deque(record for record in self.inbox if record["type"] != "slice")
            book = self._session.book
            found = []
            for record in book.slices.records(book.slices.rows):
                order, bucket, leg = book.locate(record["id"])
                ledger = order.blotter.ledger
                is_final = ledger.knowledge[bucket, leg] == Knowledge.FINAL_REPORT
                found.append((record, float(ledger.filled[bucket, leg]), bool(is_final)))
            return found

    def times_of(self, record: Record) -> SliceTimes:
        """Return when one of today's slices is worked."""
        start = self._instant(local_time(datetime.datetime.fromisoformat(record["start"]), None))
        if not record["auction"]:
            expiry = self._instant(local_time(datetime.datetime.fromisoformat(record["expiry"]), None))
            return SliceTimes(start, expiry, expiry)
        session = self._session
        day_end = self._instant(session.grid.end)
        if not self.at_the_close:
            close = self._instant(session.grid.starts[-1])
            return SliceTimes(min(close + self.grace, day_end - 1), day_end, day_end)
        cutoff = session.book.deadlines.cutoff
        if cutoff is None:
            return SliceTimes(start, day_end, day_end)
        # With no margin, a slice can start at the very cut-off.
        return SliceTimes(start, self._instant(session.book.midnight + cutoff) + 1, day_end)

    def bucket_due(self) -> int:
        """Return when the desk next needs to be told the time."""
        with self._lock:
            return self._instant(self._session.grid.due[self._session.completed])

    def next_close(self, now: int) -> int:
        """Return the close of the day on which an order that is placed ``now`` begins."""
        session = self._session
        close = self._instant(session.grid.close)
        return close if now < close else close + (session.next_date - session.date) * DAY

    def last_price(self, symbol: str) -> float | None:
        """Return the latest price that the model has seen, if any."""
        with self._lock:
            session = self._session
            if symbol not in session.columns:
                return None
            price = float(session.book.day.prices(np.array([session.columns[symbol]]))[-1, 0])
            return price if price > 0 else None

    @property
    def _session(self) -> DeskSession:
        return self._desk._lines.state.session

    def _instant(self, time: int) -> int:
        """Convert a time on the exchange's clock."""
        moment = _EPOCH + datetime.timedelta(microseconds=time // 1000)
        offset = self._zone.utcoffset(moment) or datetime.timedelta()
        return time - offset // datetime.timedelta(microseconds=1) * 1000


def stamp(time: int) -> str:
    """Write a time as the desk reads it."""
    return f"{(_EPOCH + datetime.timedelta(microseconds=time // 1000)).isoformat()}+00:00"


def _end_of(span: Span, session: DeskSession) -> int:
    """Return an order's last moment on the exchange's clock. A later day is taken to have today's hours."""
    grid = session.grid
    later = ((span.last_date or session.date) - session.date) * DAY
    if session.day.model.auction and span.auction is not False and span.end > grid.buckets[-1]:
        return later + grid.end
    begun = [at for at in range(grid.last_continuous + 1) if grid.buckets[at] < span.end] or [0]
    last = begun[-1]
    part = min(span.end - grid.buckets[last], 1)
    return later + grid.starts[last] + round(part * (grid.expiries[last] - grid.starts[last]))
