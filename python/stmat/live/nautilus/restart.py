"""After a restart, the parents in NautilusTrader's cache are matched with the orders in the desk's folder.

The algorithm saves nothing of its own. The cache has the children and their fills, and the desk the slices.
"""

from collections import defaultdict
from collections.abc import Container
from contextlib import suppress

from nautilus_trader.model.enums import OrderStatus, TimeInForce
from nautilus_trader.model.identifiers import ClientOrderId
from nautilus_trader.model.orders import Order

from stmat.live.nautilus.children import child_id
from stmat.live.nautilus.gateway import Gateway
from stmat.live.nautilus.intake import Intake
from stmat.live.nautilus.link import DeskLink
from stmat.live.nautilus.parents import Parent, WorkingSlice, is_unsubmitted
from stmat.live.nautilus.sizes import ZERO, exact
from stmat.live.nautilus.worker import Worker


def resume_parents(
    link: DeskLink, gateway: Gateway, worker: Worker, intake: Intake, new: Container[ClientOrderId]
) -> None:
    """Resume what both sides know, and cancel what only one does. ``new`` parents are yet to be placed."""
    algorithm = gateway.algorithm
    families: defaultdict[ClientOrderId, list[Order]] = defaultdict(list)
    for order in algorithm.cache.orders():
        if order.exec_algorithm_id == algorithm.id and order.client_order_id not in new:
            families[order.exec_spawn_id].append(order)
    at_desk = link.orders()
    parents = _parents(families, at_desk, intake)
    for parent in parents.values():
        worker.add(parent)
    _restore_slices(link, worker, parents)
    for parent in parents.values():
        _restore_children(link, gateway, worker, parent, families.pop(parent.order.client_order_id))
    intake.follow(list(parents.values()))
    for order in (order for family in families.values() for order in family):
        if not _awaits_trigger(order):
            gateway.turn_down(order, "the desk does not have its order; give the algorithm its state folder")
    _cancel_orders_without_parents(link, gateway, at_desk, parents)


def _awaits_trigger(order: Order) -> bool:
    """Say whether NautilusTrader still holds an order back, until a price is reached or another is filled."""
    is_contingent = order.status == OrderStatus.INITIALIZED and order.parent_order_id is not None
    return bool(order.is_primary and (order.is_emulated or is_contingent))


def _parents(
    families: dict[ClientOrderId, list[Order]], at_desk: dict[str, list[str]], intake: Intake
) -> dict[tuple[str, str], Parent]:
    """Return the parent of each of the desk's legs. A basket's name may have been used before, or refused."""

    def likelihood(order: Order) -> tuple[bool, bool, int]:
        has_traded = len(families[order.client_order_id]) > 1 or bool(order.ts_submitted)
        return not order.is_closed, has_traded, order.ts_init

    found = {}
    primaries = (order for family in families.values() for order in family if order.is_primary)
    for order in sorted(primaries, key=likelihood):
        with suppress(ValueError):
            parent = intake.parent_of(order)
            if parent.name in at_desk and parent.symbol in (at_desk[parent.name] or [parent.symbol]):
                found[parent.name, parent.symbol] = parent
    return found


def _restore_slices(link: DeskLink, worker: Worker, parents: dict[tuple[str, str], Parent]) -> None:
    for record, reported, is_final in link.take_slices():
        if (parent := parents.get((record["order"], record["symbol"]))) is not None:
            working = worker.add_slice(parent, record)
            working.reported = exact(reported, parent.increment)
            working.is_final = is_final


def _restore_children(
    link: DeskLink, gateway: Gateway, worker: Worker, parent: Parent, family: list[Order]
) -> None:
    order = parent.order
    children = [child for child in family if not child.is_primary]
    numbers = (str(child.client_order_id).rpartition("-E")[2] for child in children)
    parent.next_number = max(map(int, numbers), default=0) + 1
    # A crash can keep the last children from the cache. Reconciliation then enters them as external orders.
    while (external := gateway.algorithm.cache.order(child_id(order, parent.next_number))) is not None:
        children.append(external)
        parent.next_number += 1
    children.sort(key=lambda child: child.ts_init)
    parent.is_sent = bool(order.ts_submitted or order.is_open or order.filled_qty > 0)
    for child in [*children, order] if parent.is_sent else children:
        working = _slice_of_parent(link, parent) if child is order else _slice_of(link, parent, child)
        # A child that is unknown to the venue after reconciliation never left.
        if not child.is_closed and (working is None or working.is_final or is_unsubmitted(child)):
            gateway.cancel(child)
        if working is not None:
            worker.add_child(parent, working, child)
    for working in parent.slices:
        working.purged = max(working.reported - working.filled, ZERO)
        working.has_ended = working.is_final
        # A fill that came after the final report has yet to be reported.
        working.is_final &= working.filled == working.reported
    parent.slices = [working for working in parent.slices if not working.is_final]


def _slice_of(link: DeskLink, parent: Parent, child: Order) -> WorkingSlice | None:
    """Return the latest slice that had begun when a child was made, or None if that was on an earlier day."""
    at_the_close = child.time_in_force == TimeInForce.AT_THE_CLOSE
    begun = (
        working
        for working in parent.slices
        if working.times.start <= child.ts_init and (working.is_auction and link.at_the_close) == at_the_close
    )
    return max(begun, key=lambda working: working.times.start, default=None)


def _slice_of_parent(link: DeskLink, parent: Parent) -> WorkingSlice | None:
    """Return the slice for which the parent itself went out. Only that one had room for it."""
    order = parent.order
    for working in sorted(parent.slices, key=lambda working: working.times.start):
        has_room = working.quantity - working.committed >= order.quantity.as_decimal()
        is_accounted_for = working.is_final and working.reported <= working.filled
        # The venue's clock stamped the parent's events, and it can be behind.
        had_begun = working.times.start <= order.ts_last + link.bucket_width
        if has_room and had_begun and not is_accounted_for:
            return working
    return None


def _cancel_orders_without_parents(
    link: DeskLink, gateway: Gateway, at_desk: dict[str, list[str]], parents: Container[tuple[str, str]]
) -> None:
    for name, symbols in at_desk.items():
        lost = {}
        for symbol in symbols:
            leg = link.leg(name, symbol)
            if (name, symbol) not in parents and leg is not None and leg.size > leg.done:
                lost[symbol] = 0
        is_queued_alone = not symbols and not any((name, symbol) in parents for symbol in link.symbols)
        if lost or is_queued_alone:
            link.send({"type": "change", "id": name, "size": lost or 0})
            gateway.algorithm.log.error(
                f"The desk's order {name} is cancelled, since the cache does not have its parent; give the "
                "node a cache database."
            )
