"""How large a child order may be: the instrument's limits, and the parent's smallest slice."""

from decimal import ROUND_CEILING, ROUND_FLOOR, Decimal
from typing import NamedTuple

from nautilus_trader.model.instruments import Instrument
from nautilus_trader.model.objects import Money

ZERO = Decimal(0)
_UNLIMITED = Decimal("Infinity")
# A desk's floats can fall short of a whole step by their rounding. This share of a step is forgiven.
_ROUNDING = Decimal("0.01")
# A notional is rounded to its currency's precision, so one unit's is found from that of many.
_SAMPLE_QUANTITY = 1000


class SizeLimits(NamedTuple):
    """A venue takes orders from the ``least`` to the ``most``."""

    least: Decimal
    most: Decimal


def round_down(amount: Decimal, step: Decimal) -> Decimal:
    return (amount / step).to_integral_value(ROUND_FLOOR) * step


def round_up(amount: Decimal, step: Decimal) -> Decimal:
    return (amount / step).to_integral_value(ROUND_CEILING) * step


def exact(amount: float, step: Decimal) -> Decimal:
    """Return a number from the desk in whole steps, rounded down."""
    return round_down(Decimal(repr(float(amount))) + _ROUNDING * step, step)


def size_limits(instrument: Instrument, prices: list[float], margin: float = 0.0) -> SizeLimits:
    """Return limits that hold at each of the ``prices``, even if it moves by the share ``margin``."""
    step = instrument.size_increment.as_decimal()
    least = [step]
    most = [_UNLIMITED]
    if instrument.min_quantity:
        least.append(instrument.min_quantity.as_decimal())
    if instrument.max_quantity:
        most.append(instrument.max_quantity.as_decimal())
    if instrument.min_notional is not None:
        least += (_quantity_worth(instrument.min_notional, instrument, price, 1 + margin) for price in prices)
    if instrument.max_notional is not None and instrument.max_notional > 0:
        worth = (_quantity_worth(instrument.max_notional, instrument, price, 1 - margin) for price in prices)
        most += filter(None, worth)
    return SizeLimits(round_up(max(least), step), round_down(min(most), step))


def child_quantity(
    owed: Decimal, room: Decimal, unsent: Decimal, limits: SizeLimits, lot: Decimal
) -> Decimal:
    """Return the next child's quantity, or 0 if it must wait until more is due.

    ``owed`` is due now, and the slice has ``room`` of the parent's ``unsent`` quantity. No child leaves less
    than the least behind, in the slice or in the parent.
    """
    least, most = limits
    room = min(room, unsent)
    if owed < room and 2 * owed < least:
        return ZERO
    quantity = min(max(owed, round_up(least, lot)), room)
    if room - quantity < least:
        quantity = room
    if quantity > most:
        quantity = round_down(min(most, room - least), lot) or most
    if 0 < unsent - quantity < least:
        quantity = unsent - least
    return quantity if quantity >= least else ZERO


def _quantity_worth(notional: Money, instrument: Instrument, price: float, factor: float) -> Decimal:
    """Return the quantity that is worth ``factor`` times a notional, or 0 if that is not known."""
    quantity = instrument.make_qty(_SAMPLE_QUANTITY * max(float(instrument.size_increment), 1))
    for in_quote_currency in (True, False):
        value = instrument.notional_value(quantity, instrument.make_price(price), in_quote_currency)
        if value.currency == notional.currency and value.as_decimal() > 0:
            worth: Decimal = notional.as_decimal() / value.as_decimal() * quantity.as_decimal()
            return worth * Decimal(repr(factor))
    return ZERO
