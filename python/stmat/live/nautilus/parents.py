"""A parent order, its slices, and their child orders. Quantities are read from the orders themselves."""

import math
from dataclasses import dataclass, field
from decimal import Decimal

from nautilus_trader.model.enums import OrderSide, OrderStatus, TimeInForce
from nautilus_trader.model.identifiers import ClientOrderId
from nautilus_trader.model.instruments import Instrument
from nautilus_trader.model.orders import Order

from stmat.live.engine.records import Record
from stmat.live.nautilus.link import LegStatus, SliceTimes
from stmat.live.nautilus.sizes import ZERO, exact, round_down


@dataclass(eq=False)
class WorkingSlice:
    """This holds one of the desk's slices, and the children that were sent for it.

    Attributes
    ----------
    purged
        What was filled before a restart, by children that the cache no longer holds.
    step, owed
        The last interval in which it had its turn, and what is still to be sent in that turn.
    has_ended
        Whether it gets no more children.
    reported, is_final
        What the desk was last told.
    """

    record: Record
    times: SliceTimes
    quantity: Decimal
    children: list[Order] = field(default_factory=list)
    purged: Decimal = ZERO
    step: int | None = None
    owed: Decimal = ZERO
    has_ended: bool = False
    reported: Decimal = ZERO
    is_final: bool = False

    @property
    def is_auction(self) -> bool:
        return bool(self.record["auction"])

    @property
    def filled(self) -> Decimal:
        return sum((child.filled_qty.as_decimal() for child in self.children), self.purged)

    @property
    def committed(self) -> Decimal:
        """Return what is filled, or may still be."""
        quantities = (child.filled_qty if child.is_closed else child.quantity for child in self.children)
        return sum((quantity.as_decimal() for quantity in quantities), self.purged)

    @property
    def open_children(self) -> list[Order]:
        return [child for child in self.children if not child.is_closed]

    @property
    def price(self) -> float | None:
        """Return the average price of its fills, unless some of them are unknown."""
        turnover = sum(float(child.filled_qty) * float(child.avg_px or 0) for child in self.children)
        return turnover / float(self.filled) if self.filled and not self.purged else None

    def due(self, until: int, lot: Decimal) -> Decimal:
        """Return what must be sent now to stay on an even pace up to ``until``."""
        start, _, expiry = self.times
        target = self.quantity
        if until < expiry and not self.is_auction:
            even = self.quantity * max(until - start, 0) / (expiry - start)
            target = min(round_down(even + lot / 2, lot), target)
        return target - self.committed


@dataclass(eq=False)
class Parent:
    """At the desk, a parent order is the leg in ``symbol`` of the order ``name``.

    Attributes
    ----------
    order, given
        The order as the cache has it, and as the strategy gave it. They differ once it has been replaced.
    leg
        The desk's latest word on it. It is None while the desk holds it back for a later day.
    slices
        Those that have had no final report.
    rest
        Its size, less the fills of the other slices.
    last_child, last_sent
        Its latest child for continuous trading, and when it last sent any.
    is_sent
        Whether the order itself has gone out as a child.
    is_stopped, is_withdrawn
        Whether it gets no more children, and whether even those for the auction are to be cancelled.
    is_at_desk
        Whether the desk still has the order.
    cancels
        The interval in which each open child was last asked to cancel.
    wake
        When it must next be looked at, if nothing happens before.
    """

    order: Order
    given: Order
    instrument: Instrument
    name: str
    symbol: str
    leg: LegStatus | None = None
    slices: list[WorkingSlice] = field(default_factory=list)
    rest: Decimal = ZERO
    child_ids: list[ClientOrderId] = field(default_factory=list)
    next_number: int = 1
    last_child: Order | None = None
    last_sent: int = 0
    is_sent: bool = False
    is_stopped: bool = False
    is_withdrawn: bool = False
    is_at_desk: bool = True
    cancels: dict[ClientOrderId, int] = field(default_factory=dict)
    wake: float = math.inf

    @property
    def increment(self) -> Decimal:
        return Decimal(self.instrument.size_increment.as_decimal())

    @property
    def lot(self) -> Decimal:
        return max(exact(self.leg.lot if self.leg else 0.0, self.increment), self.increment)

    @property
    def unsent(self) -> Decimal:
        return self.rest - sum(working.committed for working in self.slices)

    @property
    def is_local(self) -> bool:
        """Say whether the order is open, and has not left the algorithm."""
        return not self.is_sent and is_unsubmitted(self.order)

    @property
    def has_open_child(self) -> bool:
        """Say whether a child is open in continuous trading."""
        return any(working.open_children for working in self.slices if not working.is_auction)

    @property
    def is_filling(self) -> bool:
        """Say whether its children so far give no reason to doubt that another would be filled."""
        was_filled = self.last_child is None or self.last_child.status == OrderStatus.FILLED
        return was_filled and not self.has_open_child

    @property
    def expiry(self) -> float:
        """Return the moment at which a good-till-date order lapses."""
        return int(self.given.expire_time_ns) if self.given.time_in_force == TimeInForce.GTD else math.inf

    def follow(self, leg: LegStatus, date: str) -> None:
        """Take the desk's word on the order. It counts as filled the slices from before the ``date``."""
        self.leg = leg
        counted = (
            working.reported if working.record["date"] == date else working.quantity
            for working in self.slices
        )
        self.rest = exact(leg.size - leg.done, self.increment) + sum(counted)

    def limit_of(self, working: WorkingSlice) -> float | None:
        """Return the stricter of a slice's limit and the order's, which may have been changed since."""
        given = (working.record["limit"], self.leg.limit if self.leg else None)
        stricter = min if self.order.side == OrderSide.BUY else max
        return stricter((limit for limit in given if limit is not None), default=None)


def is_unsubmitted(order: Order) -> bool:
    """Say whether an order is open, and not known to have been given to a venue."""
    return order.status in (OrderStatus.INITIALIZED, OrderStatus.RELEASED)
