"""New parents go to the desk, and the desk's records to the worker."""

import json

from nautilus_trader.model.enums import TimeInForce
from nautilus_trader.model.orders import Order

from stmat.live.engine.records import Record
from stmat.live.nautilus import terms
from stmat.live.nautilus.gateway import Gateway
from stmat.live.nautilus.link import DeskLink
from stmat.live.nautilus.parents import Parent
from stmat.live.nautilus.worker import Worker
from stmat.market.clock import MINUTE

# How long a basket waits for the rest of its parents.
_BASKET_WAIT = MINUTE


class Intake:
    """It places parents, and keeps them in line with the desk. One thread at a time may call it."""

    def __init__(self, link: DeskLink, gateway: Gateway, worker: Worker) -> None:
        self._link = link
        self._gateway = gateway
        self._worker = worker
        self._gathering: dict[str, tuple[int, list[Parent]]] = {}

    def parent_of(self, order: Order) -> Parent:
        """Return an order as a parent, if the algorithm knows its instrument."""
        instrument = self._gateway.algorithm.cache.instrument(order.instrument_id)
        if order.instrument_id not in self._gateway.symbols:
            raise ValueError(f"give the algorithm a bar type for {order.instrument_id}")
        if instrument is None:
            raise ValueError(f"the cache has no instrument {order.instrument_id}")
        symbol = self._gateway.symbols[order.instrument_id]
        return Parent(order, order, instrument, terms.desk_id(order), symbol)

    def take_order(self, order: Order) -> None:
        """Place a parent at the desk, or keep it until its basket is complete."""
        name = terms.desk_id(order)
        since, parents = self._gathering.pop(name, (self._worker.now, []))
        try:
            terms.require_workable(order)
            parents.append(self.parent_of(order))
            if len(parents) < terms.basket_legs(order):
                self._gathering[name] = (since, parents)
            else:
                self._place(parents)
        except ValueError as error:
            for refused in (order, *(parent.order for parent in parents)):
                self._gateway.turn_down(refused, str(error).rstrip("."))

    def drop_incomplete_baskets(self) -> None:
        for name, (since, parents) in list(self._gathering.items()):
            if self._worker.now >= since + _BASKET_WAIT:
                del self._gathering[name]
                for parent in parents:
                    reason = f"only {len(parents)} of the legs of basket {name} were taken within a minute"
                    self._gateway.turn_down(parent.order, reason)

    def take_record(self, record: Record) -> None:
        if record["type"] == "slice":
            self._take_slice(record)
        elif record["type"] == "notice":
            self._take_notice(record)
        elif record["type"] == "instruction" and record["id"] is not None:
            self.follow(list(self._worker.orders.get(str(record["id"]), {}).values()))
        elif record["type"] == "instruction":
            self.follow(self._worker.parents)
        elif record["type"] == "day":
            self._worker.throttle.restore_rate()
            self.follow(self._worker.parents)

    def follow(self, parents: list[Parent], refusal: str | None = None) -> None:
        """Bring parents into line with the desk. One that the desk has not carried over its close ends."""
        for parent in parents:
            if not parent.is_at_desk:
                continue
            self._worker.mark(parent)
            leg = self._link.leg(parent.name, parent.symbol)
            if leg is not None:
                parent.follow(leg, self._link.date)
                if not leg.size:
                    self._worker.stop(parent, withdraw=not parent.is_stopped)
                elif leg.continues and parent.order.time_in_force == TimeInForce.DAY:
                    reason = "its time in force is DAY, but its end is on a later day; make it GTC"
                    self._worker.stop(parent, reason=reason)
            elif not self._link.is_queued(parent.name):
                self._end(parent, refusal)

    def _place(self, parents: list[Parent]) -> None:
        name = parents[0].name
        if any(parent.order.is_closed for parent in parents):
            raise ValueError("another parent of its basket has been cancelled")
        if name in self._worker.orders or self._link.has_order(name):
            raise ValueError(f"the desk has an order {name} already; use another name")
        prices = [
            self._gateway.prices(parent, float(parent.order.price) if parent.order.has_price else None)
            for parent in parents
        ]
        self._link.send(terms.order_line(parents, prices, self._link, self._worker.now))
        for parent in parents:
            self._worker.add(parent)
        # If the desk has refused it, the notice with the reason is in the inbox.
        if self._link.has_order(name):
            self.follow(parents)

    def _end(self, parent: Parent, refusal: str | None) -> None:
        parent.is_at_desk = False
        is_resting = parent.is_sent and not parent.order.is_closed
        if not (is_resting and parent.leg is not None and parent.leg.continues):
            reason = refusal or "its last day has closed before it was filled"
            self._worker.stop(parent, reason=reason.rstrip("."))

    def _take_slice(self, record: Record) -> None:
        parent = self._worker.orders.get(record["order"], {}).get(record["symbol"])
        if parent is None:
            self._gateway.algorithm.log.warning(f"Slice {record['id']} has no parent, so it is not worked.")
        elif record["date"] == self._link.date:
            self._worker.add_slice(parent, record)
            self.follow([parent])

    def _take_notice(self, notice: Record) -> None:
        self._gateway.algorithm.log.warning(f"{notice['kind']}: {notice['message']} {notice.get('text', '')}")
        text = notice.get("text", "")
        if text.startswith('{"type": "order"'):
            for name, legs in list(self._worker.orders.items()):
                # A notice cuts a long line short.
                head = f'{{"type": "order", "id": {json.dumps(name)},'[: len(text)]
                if text.startswith(head):
                    self.follow(list(legs.values()), notice["message"])
