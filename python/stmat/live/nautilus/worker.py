"""The working of parents: children go out, are cancelled in time, and their fills go back to the desk.

Its invariants are:

1. What a parent's children have filled or have open never exceeds its size, nor a slice's that slice.
2. While a parent is local, its quantity is its size less what its children have filled or have open.
3. A parent that is closed unfilled gets no more children. So one that is filled in full never ends cancelled.
4. A child is sent only between its slice's start and its cut-off, and within the venue's limits on size.
"""

import math
from decimal import Decimal

from nautilus_trader.model.enums import OrderSide, OrderStatus
from nautilus_trader.model.events import OrderDenied, OrderEvent, OrderPendingCancel
from nautilus_trader.model.identifiers import ClientOrderId
from nautilus_trader.model.orders import Order

from stmat.live.engine.records import Record
from stmat.live.nautilus.children import limit_price
from stmat.live.nautilus.gateway import Gateway
from stmat.live.nautilus.link import DeskLink
from stmat.live.nautilus.parents import Parent, WorkingSlice, is_unsubmitted
from stmat.live.nautilus.sizes import ZERO, child_quantity, exact, round_down, round_up, size_limits
from stmat.live.nautilus.throttle import Throttle

# The price can move between a child's sizing and the venue's check of its notional.
_PRICE_MARGIN = 0.01


class Worker:
    """It sends and cancels the parents' children, and reports their fills. One thread at a time may call it.

    An interval begins the desk's grace after a multiple of its length.
    ``orders`` holds the parents by the desk's id and by symbol.
    """

    def __init__(self, link: DeskLink, gateway: Gateway, interval: int, rate: int) -> None:
        self.orders: dict[str, dict[str, Parent]] = {}
        self.throttle = Throttle(rate)
        self.now = 0
        self._link = link
        self._gateway = gateway
        self._interval = interval
        self._owners: dict[ClientOrderId, tuple[Parent, WorkingSlice | None]] = {}
        self._to_review: dict[Parent, None] = {}
        self._wake = math.inf

    @property
    def step(self) -> int:
        """Return the number of the current interval."""
        return (self.now - self._link.grace) // self._interval

    @property
    def next_step(self) -> int:
        """Return the moment at which the next interval begins."""
        return (self.step + 1) * self._interval + self._link.grace

    @property
    def wake(self) -> float:
        """Return the next moment at which the passing of time alone gives it work."""
        return self.now if self.throttle else self._wake

    @property
    def parents(self) -> list[Parent]:
        return [parent for legs in self.orders.values() for parent in legs.values()]

    def add(self, parent: Parent) -> None:
        self.orders.setdefault(parent.name, {})[parent.symbol] = parent
        self._owners[parent.order.client_order_id] = (parent, None)
        self.mark(parent)

    def add_slice(self, parent: Parent, record: Record) -> WorkingSlice:
        times = self._link.times_of(record)
        working = WorkingSlice(record, times, exact(record["quantity"], parent.increment))
        parent.slices.append(working)
        self.mark(parent)
        return working

    def add_child(self, parent: Parent, working: WorkingSlice, child: Order) -> None:
        working.children.append(child)
        parent.child_ids.append(child.client_order_id)
        self._owners[child.client_order_id] = (parent, working)
        if not working.is_auction:
            parent.last_child = child

    def mark(self, parent: Parent) -> None:
        """Have a parent reviewed before any more children are sent."""
        self._to_review[parent] = None

    def stop(self, parent: Parent, *, withdraw: bool = True, reason: str | None = None) -> None:
        """Send no more children, and cancel those that are open. The auction's stay unless ``withdraw``."""
        if reason is not None and not (parent.is_stopped or parent.order.is_closed):
            self._gateway.explain(parent.order, reason)
        leg = parent.leg
        has_time = leg is None or (leg.size > 0 and self.now < leg.end)
        if parent.is_at_desk and has_time and not parent.is_stopped:
            self._resize(parent, 0.0)
        parent.is_stopped = True
        parent.is_withdrawn |= withdraw
        self.mark(parent)

    def take_cancel(self, name: ClientOrderId) -> bool:
        """Take a strategy's cancel of an order that it believes local. Say whether the order is known."""
        if name not in self._owners:
            return False
        parent, working = self._owners[name]
        if name == parent.order.client_order_id:
            self.stop(parent)
        elif working is not None:
            working.has_ended = True
            parent.cancels[name] = self.step - 1
            self.mark(parent)
        return True

    def take_event(self, event: OrderEvent) -> None:
        name = event.client_order_id
        if name not in self._owners:
            return
        parent, working = self._owners[name]
        self.mark(parent)
        is_parent = name == parent.order.client_order_id
        if isinstance(event, OrderPendingCancel) and is_parent and name not in parent.cancels:
            self.stop(parent)
        if working is None:
            return
        if isinstance(event, OrderDenied) and "MAX_ORDER_SUBMIT_RATE" in event.reason:
            self.throttle.slow_down(self.now)
            denied = next(child for child in working.children if child.client_order_id == name)
            working.owed += denied.quantity.as_decimal()
            parent.last_sent = 0
        elif working.is_final and working.filled > working.reported:
            # A fill can overtake the confirmation of a cancel.
            parent.rest -= working.filled - working.reported
            self._report(parent, working)

    def review_next(self) -> bool:
        """Review one parent that needs it, and say whether there was one."""
        if self.now >= self._wake:
            self._wake = math.inf
            for parent in self.parents:
                if self.now >= parent.wake:
                    self.mark(parent)
                else:
                    self._wake = min(self._wake, parent.wake)
        if not self._to_review:
            return False
        parent = next(iter(self._to_review))
        del self._to_review[parent]
        self._review(parent)
        return True

    def send_next(self) -> bool:
        """Give the next slice in the queue its turn, and say whether there was one."""
        turn = self.throttle.take(self.now)
        if turn is None:
            return False
        parent, working = turn
        quantity = self._next_quantity(parent, working) if self._may_send(parent, working) else ZERO
        if quantity > 0:
            child = self._gateway.new_child(parent, working, quantity, self.now)
            self.add_child(parent, working, child)
            working.owed -= quantity
            parent.last_sent = self.now
            self.throttle.count_child()
            self.mark(parent)
            self._gateway.set_quantity(parent, parent.unsent)
            self._gateway.algorithm.submit_order(child)
        return True

    def cancel_continuous_children(self) -> None:
        """Cancel the children that nothing would cancel in time if the algorithm stopped."""
        for parent in self.parents:
            self.mark(parent)
            for working in parent.slices:
                for child in working.open_children:
                    if not (working.is_auction or child is parent.order):
                        self._cancel(parent, child)

    def _review(self, parent: Parent) -> None:
        if parent.order.is_closed and parent.order.status != OrderStatus.FILLED and not parent.is_stopped:
            self.stop(parent, withdraw=not parent.is_sent)
        if self.now >= parent.expiry and not parent.is_stopped:
            self.stop(parent, reason="its expire_time has come")
        if parent.is_stopped and parent.is_local:
            self._gateway.cancel(parent.order)
        for working in list(parent.slices):
            working.has_ended |= parent.is_stopped or self.now >= self._cutoff(parent, working)
            if not working.has_ended and self.now >= working.times.start:
                self._begin_turn(parent, working)
            for child in working.open_children:
                if self._must_cancel(parent, working, child):
                    self._cancel(parent, child)
            self._settle(parent, working)
        if parent.leg is not None:
            self._gateway.set_quantity(parent, parent.unsent)
        for working in parent.slices:
            if self._may_send(parent, working):
                self.throttle.add(parent, working)
        parent.wake = self._next_moment(parent)
        self._wake = min(self._wake, parent.wake)
        if not (parent.is_at_desk or parent.slices):
            self._forget(parent)

    def _cutoff(self, parent: Parent, working: WorkingSlice) -> float:
        """Return the moment from which a slice gets no children. Its order's end may have been changed."""
        if working.is_auction or parent.leg is None:
            return working.times.cutoff
        return min(working.times.cutoff, parent.leg.end, parent.expiry)

    def _begin_turn(self, parent: Parent, working: WorkingSlice) -> None:
        """Work out what is due, once in each interval. The auction's slice has one turn only."""
        if working.step is None or (working.step != self.step and not working.is_auction):
            working.step = self.step
            is_last = self.next_step >= self._cutoff(parent, working)
            until = working.times.expiry if is_last else self.next_step - self._link.grace
            working.owed = working.due(until, parent.lot)

    def _may_send(self, parent: Parent, working: WorkingSlice) -> bool:
        is_held = parent.leg is None or parent.leg.is_held
        return working.owed > 0 and not (working.has_ended or is_held)

    def _next_quantity(self, parent: Parent, working: WorkingSlice) -> Decimal:
        assert parent.leg is not None
        prices = self._gateway.prices(parent, parent.limit_of(working))
        limits = size_limits(parent.instrument, prices, _PRICE_MARGIN)
        least = max(limits.least, round_up(Decimal(repr(parent.leg.min_slice)), parent.increment))
        unsent = parent.unsent
        if unsent < least:
            least = max(unsent, size_limits(parent.instrument, prices).least)
        room = working.quantity - working.committed
        quantity = child_quantity(working.owed, room, unsent, limits._replace(least=least), parent.lot)
        if quantity < unsent or not parent.is_local or working.is_auction or parent.is_filling:
            return quantity
        # The parent has only one try, so while children go unfilled, the least possible is kept back for it.
        most = round_down(unsent - round_up(least, parent.lot), parent.lot)
        if most >= least:
            return most
        return ZERO if parent.has_open_child else quantity

    def _must_cancel(self, parent: Parent, working: WorkingSlice, child: Order) -> bool:
        leg = parent.leg
        if parent.is_withdrawn or child.client_order_id in parent.cancels:
            return True
        if working.is_auction:
            return self.now >= working.times.expiry
        if leg is None or leg.is_held or _is_beyond_limit(parent, working, child):
            return True
        # The parent cannot be sent twice, so it outlasts its slice.
        return self.now >= leg.end if child is parent.order else working.has_ended

    def _cancel(self, parent: Parent, child: Order) -> None:
        """Ask to cancel a child, at most once in each interval. One that is on its way must arrive first."""
        if not is_unsubmitted(child) and parent.cancels.get(child.client_order_id) != self.step:
            parent.cancels[child.client_order_id] = self.step
            self._gateway.cancel(child)

    def _settle(self, parent: Parent, working: WorkingSlice) -> None:
        """Report a slice's new fills, and whether they are its last."""
        filled = working.filled
        has_had_its_turn = working.is_auction and working.step is not None and working.owed <= 0
        is_done = working.has_ended or has_had_its_turn or filled >= working.quantity
        if is_done and not working.open_children:
            working.has_ended = True
            working.is_final = True
            parent.slices.remove(working)
            parent.rest -= filled
            self._give_back(parent, working)
        if working.is_final or filled > working.reported:
            self._report(parent, working)

    def _report(self, parent: Parent, working: WorkingSlice) -> None:
        working.reported = working.filled
        if working.record["date"] == self._link.date:
            fill = {"quantity": float(working.filled), "price": working.price, "final": working.is_final}
            self._link.send({"type": "fill", "slice": working.record["id"]} | fill)

    def _give_back(self, parent: Parent, working: WorkingSlice) -> None:
        """Return to the desk what is unfilled of an earlier day's slice, which it has counted as filled."""
        unfilled = working.quantity - working.filled
        if working.record["date"] != self._link.date and unfilled > 0 and not parent.is_stopped:
            leg = self._link.leg(parent.name, parent.symbol) if parent.is_at_desk else None
            if leg is not None:
                self._resize(parent, leg.size + float(unfilled))

    def _resize(self, parent: Parent, size: float) -> None:
        sign = 1.0 if parent.leg is None or not size else parent.leg.sign
        if size or len(self.orders[parent.name]) > 1:
            self._link.send({"type": "change", "id": parent.name, "size": {parent.symbol: sign * size}})
        else:
            self._link.send({"type": "cancel", "id": parent.name})

    def _next_moment(self, parent: Parent) -> float:
        moments = [parent.expiry]
        for working in parent.slices:
            moments += [*working.times, self.next_step, math.inf if parent.leg is None else parent.leg.end]
        return min((moment for moment in moments if moment > self.now), default=math.inf)

    def _forget(self, parent: Parent) -> None:
        legs = self.orders.get(parent.name, {})
        if legs.get(parent.symbol) is parent:
            del legs[parent.symbol]
            if not legs:
                del self.orders[parent.name]
        for name in (parent.order.client_order_id, *parent.child_ids):
            self._owners.pop(name, None)


def _is_beyond_limit(parent: Parent, working: WorkingSlice, child: Order) -> bool:
    limit = parent.limit_of(working)
    if limit is None or not child.has_price:
        return False
    price = limit_price(parent, limit)
    return bool(child.price > price if child.side == OrderSide.BUY else child.price < price)
