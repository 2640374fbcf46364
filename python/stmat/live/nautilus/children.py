"""Child orders, with all the terms of their parent.

They are not made with NautilusTrader's ``spawn`` methods. Those number the children from 1 again after a
restart, and what they do to the parent's quantity differs between versions.
"""

from decimal import Decimal
from typing import Any

from nautilus_trader.core.uuid import UUID4
from nautilus_trader.model.enums import OrderSide, TimeInForce
from nautilus_trader.model.identifiers import ClientOrderId
from nautilus_trader.model.objects import Price
from nautilus_trader.model.orders import LimitOrder, MarketOrder, Order

from stmat.live.nautilus.parents import Parent
from stmat.live.nautilus.sizes import round_down, round_up


def child_id(parent: Order, number: int) -> ClientOrderId:
    return ClientOrderId(f"{parent.client_order_id}-E{number}")


def child_order(
    parent: Parent, name: ClientOrderId, amount: Decimal, limit: float | None, now: int, *, at_the_close: bool
) -> Order:
    """Return a market order, or with a ``limit`` a limit order."""
    order = parent.given
    quantity = parent.instrument.make_qty(amount)
    terms: dict[str, Any] = {
        "trader_id": order.trader_id,
        "strategy_id": order.strategy_id,
        "instrument_id": order.instrument_id,
        "client_order_id": name,
        "order_side": order.side,
        "quantity": quantity,
        "init_id": UUID4(),
        "ts_init": now,
        "time_in_force": TimeInForce.AT_THE_CLOSE if at_the_close else _time_in_force(order, limit),
        "reduce_only": order.is_reduce_only,
        "contingency_type": order.contingency_type,
        "order_list_id": order.order_list_id,
        "linked_order_ids": order.linked_order_ids and list(order.linked_order_ids),
        "parent_order_id": order.parent_order_id,
        "exec_algorithm_id": order.exec_algorithm_id,
        "exec_spawn_id": order.client_order_id,
        "tags": order.tags and list(order.tags),
    }
    if name == order.client_order_id:
        terms["exec_algorithm_params"] = order.exec_algorithm_params
    if terms["time_in_force"] == TimeInForce.GTD:
        terms["expire_time_ns"] = order.expire_time_ns
    if limit is None:
        return MarketOrder(**terms)
    shown = display_quantity(order)
    return LimitOrder(
        **terms,
        price=limit_price(parent, limit),
        post_only=order.is_post_only,
        display_qty=shown if shown is not None and shown < quantity else None,
    )


def limit_price(parent: Parent, limit: float) -> Price:
    """Return the nearest price in whole ticks that is not beyond the limit."""
    to_tick = round_down if parent.order.side == OrderSide.BUY else round_up
    price = to_tick(Decimal(f"{limit:.15g}"), parent.instrument.price_increment.as_decimal())
    return parent.instrument.make_price(price)


def display_quantity(order: Order) -> Any:
    return order.display_qty if order.has_price else None


def differ_in_fixed_terms(first: Order, second: Order) -> bool:
    """Say whether two orders differ in a term that NautilusTrader cannot change in place."""
    terms = [
        (order.order_type, order.time_in_force, display_quantity(order) is None) for order in (first, second)
    ]
    return bool(terms[0] != terms[1])


def _time_in_force(parent: Order, limit: float | None) -> TimeInForce:
    """Return the parent's, unless it has gone to the auction itself, or a market order cannot have it."""
    own = parent.time_in_force
    if own == TimeInForce.AT_THE_CLOSE or (own == TimeInForce.GTD and limit is None):
        return TimeInForce.DAY
    return own
