"""From parent orders to a desk's order line. A term that cannot be kept raises a ValueError."""

import numbers
from collections.abc import Mapping
from decimal import Decimal
from typing import Any

from nautilus_trader.execution.messages import SubmitOrder, SubmitOrderList
from nautilus_trader.model.enums import ContingencyType, OrderSide, OrderType, TimeInForce
from nautilus_trader.model.orders import Order

from stmat._base import checks
from stmat._base.wording import some
from stmat.execution.placing import ALL_TERMS
from stmat.live.nautilus.children import display_quantity
from stmat.live.nautilus.link import DeskLink, stamp
from stmat.live.nautilus.parents import Parent
from stmat.live.nautilus.sizes import exact, round_up, size_limits

_BASKET = ("basket", "legs")
_PARAMETERS = {*ALL_TERMS, "algorithm", "start", "end", "auction", "partial", *_BASKET}
# A lot that holds the venue's minimum notional should still do so after the price has fallen.
_LOT_MARGIN = 0.1
# NautilusTrader adds up a parent's fills in 64 bits, which in its high-precision builds hold 1,844 units.
_LARGEST_SUM_OF_FILLS = 2**64


def parameters(order: Order) -> Mapping[str, Any]:
    return order.exec_algorithm_params or {}


def desk_id(order: Order) -> str:
    """Return the id of a parent's order at the desk: its basket's name, or else its own id."""
    return str(parameters(order).get("basket", order.client_order_id)).replace("/", "-")


def basket_legs(order: Order) -> int:
    """Return how many parents make up this one's order at the desk."""
    given = parameters(order)
    if ("basket" in given) != ("legs" in given):
        raise ValueError("a basket needs both 'basket', its name, and 'legs', the number of its parents")
    return checks.integer("legs", given.get("legs", 1), minimum=1)


def refusal_of(command: SubmitOrder | SubmitOrderList) -> str | None:
    """Return why a command's orders cannot be worked, if the fault is the whole command's."""
    if command.params:
        return f"NautilusTrader gives children no params, so {some(command.params)} would be lost"
    if isinstance(command, SubmitOrderList):
        for order in command.order_list.orders:
            if order.linked_order_ids or order.parent_order_id is not None:
                return "no venue can keep a link between a parent and other orders; emulate the linked orders"
            if order.exec_algorithm_id != command.exec_algorithm_id:
                return "each order in its list must name the algorithm"
    return None


def require_workable(order: Order) -> None:
    """Refuse a parent with a term that its children could not keep."""
    if order.order_type not in (OrderType.MARKET, OrderType.LIMIT) or order.is_quote_quantity:
        raise ValueError("it must be a market or limit order for a quantity of the instrument")
    if order.contingency_type == ContingencyType.OTO and order.quantity.raw >= _LARGEST_SUM_OF_FILLS:
        raise ValueError(
            "NautilusTrader's sum of its children's fills would overflow, and leave the linked orders too "
            "small; submit them separately"
        )
    if order.time_in_force in (TimeInForce.AT_THE_OPEN, TimeInForce.AT_THE_CLOSE):
        raise ValueError(
            "its time in force is for one auction; leave that out, and say in exec_algorithm_params when it "
            "is to trade"
        )
    if unknown := sorted(map(str, parameters(order).keys() - _PARAMETERS)):
        raise ValueError(f"its parameters may be {', '.join(sorted(_PARAMETERS))}, not {some(unknown)}")


def order_line(parents: list[Parent], prices: list[list[float]], link: DeskLink, now: int) -> dict[str, Any]:
    """Return the line that places a parent, or all those of a basket. Each has its own ``prices``."""
    symbols = [parent.symbol for parent in parents]
    if len(set(symbols)) < len(symbols):
        raise ValueError("a basket takes one parent for each instrument")
    if len({basket_legs(parent.order) for parent in parents}) > 1:
        raise ValueError("the parents of a basket must agree on its legs")
    legs = [_terms(parent, own, link, now) for parent, own in zip(parents, prices, strict=True)]
    line: dict[str, Any] = {"type": "order", "id": parents[0].name}
    signs = [1 if parent.order.side == OrderSide.BUY else -1 for parent in parents]
    if len(set(signs)) == 1:
        line["side"] = "buy" if signs[0] > 0 else "sell"
        signs = [1] * len(signs)
    sizes = [sign * float(parent.order.quantity) for sign, parent in zip(signs, parents, strict=True)]
    if len(parents) == 1:
        return line | {"symbol": symbols[0], "size": sizes[0]} | legs[0]
    line["size"] = dict(zip(symbols, sizes, strict=True))
    for term in dict.fromkeys(term for leg in legs for term in leg):
        line[term] = _joined(term, {symbol: leg.get(term) for symbol, leg in zip(symbols, legs, strict=True)})
    return line


def _terms(parent: Parent, prices: list[float], link: DeskLink, now: int) -> dict[str, Any]:
    order = parent.order
    terms = {term: value for term, value in parameters(order).items() if term not in _BASKET}
    terms["lot"] = float(_lot(parent, terms.get("lot"), prices))
    if order.has_price:
        terms["limit"] = float(order.price)
    if terms.get("end") is None and parent.expiry < link.next_close(now):
        terms["end"] = stamp(int(parent.expiry))
    if link.has_auction and (order.is_post_only or display_quantity(order) is not None):
        if terms.get("auction"):
            raise ValueError("an auction takes no post-only or iceberg order; leave one of the terms out")
        terms["auction"] = False
    return terms


def _lot(parent: Parent, given: Any, prices: list[float]) -> Decimal:
    """Return the desk's lot. It is at least the venue's smallest order, so that each slice can be sent."""
    given = given.get(parent.symbol) if isinstance(given, Mapping) else given
    lot = parent.increment if given is None else exact(checks.non_negative("lot", given), parent.increment)
    if not lot or (given is not None and abs(float(lot) - given) > 1e-9 * given):
        raise ValueError(f"its lot must be a multiple of the instrument's size increment, {parent.increment}")
    least = size_limits(parent.instrument, prices).least
    if parent.order.quantity.as_decimal() < least:
        raise ValueError(f"its quantity is below {least}, the least that the venue takes")
    return round_up(size_limits(parent.instrument, prices, _LOT_MARGIN).least, lot)


def _joined(term: str, by_symbol: dict[str, Any]) -> Any:
    """Return one term of a basket: the value that its parents share, or else their numbers by symbol."""
    first = next(iter(by_symbol.values()))
    if term != "limit" and all(value == first for value in by_symbol.values()):
        return first
    given = {symbol: value for symbol, value in by_symbol.items() if value is not None}
    are_numbers = all(isinstance(value, numbers.Real) for value in given.values())
    if term not in (*ALL_TERMS, "limit") or not are_numbers:
        raise ValueError(f"the parents of a basket must agree on its {term}")
    return given
