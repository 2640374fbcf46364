"""All that the algorithm does to NautilusTrader's orders."""

from collections.abc import Mapping
from contextlib import suppress
from decimal import Decimal

from nautilus_trader.core.fsm import InvalidStateTrigger
from nautilus_trader.core.uuid import UUID4
from nautilus_trader.execution.algorithm import ExecAlgorithm
from nautilus_trader.execution.messages import CancelOrder
from nautilus_trader.model.data import BarType
from nautilus_trader.model.enums import PriceType
from nautilus_trader.model.events import OrderEvent
from nautilus_trader.model.identifiers import ClientOrderId, InstrumentId
from nautilus_trader.model.orders import Order

from stmat.live.nautilus.children import child_id, child_order, differ_in_fixed_terms
from stmat.live.nautilus.link import DeskLink
from stmat.live.nautilus.parents import Parent, WorkingSlice, is_unsubmitted


class Gateway:
    """It makes, changes and cancels orders. ``reasons`` holds why the algorithm cancelled each parent."""

    def __init__(self, algorithm: ExecAlgorithm, link: DeskLink, bar_types: Mapping[str, BarType]) -> None:
        self.algorithm = algorithm
        self.reasons: dict[ClientOrderId, str] = {}
        self._link = link
        self._bar_types = bar_types
        self.symbols: dict[InstrumentId, str] = {
            bar_type.instrument_id: symbol for symbol, bar_type in bar_types.items()
        }
        self._replaced: dict[ClientOrderId, Order] = {}

    def prices(self, parent: Parent, limit: float | None) -> list[float]:
        """Return the prices at which a child's notional may be judged: its limit, and the market's."""
        instrument = parent.instrument
        if instrument.min_notional is None and instrument.max_notional is None:
            return []
        cache = self.algorithm.cache
        found = [cache.price(instrument.id, kind) for kind in (PriceType.BID, PriceType.ASK, PriceType.LAST)]
        bar = cache.bar(self._bar_types[parent.symbol])
        found.append(self._link.last_price(parent.symbol) if bar is None else bar.close)
        return [float(price) for price in (*found, limit) if price is not None and price > 0]

    def new_child(self, parent: Parent, working: WorkingSlice, quantity: Decimal, now: int) -> Order:
        """Return a slice's next child. The last is the parent itself, so that the strategy sees it filled."""
        is_last = parent.is_local and quantity == parent.unsent
        name = parent.order.client_order_id if is_last else child_id(parent.order, parent.next_number)
        at_the_close = working.is_auction and self._link.at_the_close
        child = child_order(parent, name, quantity, parent.limit_of(working), now, at_the_close=at_the_close)
        if not is_last:
            parent.next_number += 1
            return child
        self.set_quantity(parent, quantity)
        parent.is_sent = True
        if differ_in_fixed_terms(parent.order, child):
            self._replace(parent, child)
        elif child.has_price and child.price != parent.order.price:
            self.algorithm.modify_order_in_place(parent.order, price=child.price)
        return parent.order

    def set_quantity(self, parent: Parent, quantity: Decimal) -> None:
        if parent.is_local and quantity > 0 and quantity != parent.order.quantity.as_decimal():
            self.algorithm.modify_order_in_place(parent.order, quantity=parent.instrument.make_qty(quantity))

    def explain(self, order: Order, reason: str) -> None:
        self.reasons[order.client_order_id] = reason
        self.algorithm.log.error(f"Order {order.client_order_id} is cancelled: {reason}.")

    def turn_down(self, order: Order, reason: str) -> None:
        if not order.is_closed:
            self.explain(order, reason)
            self.cancel(order)

    def cancel(self, order: Order) -> None:
        """Cancel an open order that is either with its venue or not on its way there."""
        if is_unsubmitted(order):
            place = (order.trader_id, order.strategy_id, order.instrument_id, order.client_order_id)
            command = CancelOrder(*place, None, UUID4(), self.algorithm.clock.timestamp_ns())
            ExecAlgorithm.execute(self.algorithm, command)
        elif not order.is_pending_cancel:
            self.algorithm.cancel_order(order)

    def mirror(self, event: OrderEvent) -> None:
        """Keep a replaced parent up to date, since its strategy may hold on to it."""
        original = self._replaced.get(event.client_order_id)
        if original is not None and original.last_event is not event:
            with suppress(InvalidStateTrigger):
                original.apply(event)

    def _replace(self, parent: Parent, order: Order) -> None:
        """Put an order with other terms in the parent's place, as NautilusTrader's emulator does."""
        cache = self.algorithm.cache
        name = order.client_order_id
        cache.add_order(order, cache.position_id(name), cache.client_id(name), overwrite=True)
        self._replaced[name] = parent.order
        parent.order = order
