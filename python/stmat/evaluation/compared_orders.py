"""The further orders of a backtest: any algorithm, on any terms, over one day or several."""

from collections.abc import Mapping
from dataclasses import dataclass
from typing import Any, Self

import numpy as np
import pandas as pd

from stmat._base import checks
from stmat._base.collected import collected_warnings
from stmat._base.typing import Floats
from stmat._base.wording import some
from stmat.evaluation.methods import STATIC
from stmat.execution import placing
from stmat.execution.basket import Basket
from stmat.execution.ledger import ESTIMATED
from stmat.execution.orders.kinds import placed
from stmat.execution.orders.schedule import Schedule, fills_of
from stmat.market.panel import Panel
from stmat.volume.from_panel import observe_from

# The names of the orders that a backtest has of itself.
OWN_ORDERS = ("vwap", "shortfall", STATIC)
_TERMS = ("algorithm", "size", "days", "start", "end", "auction", "partial", "fills", *placing.ALL_TERMS)


@dataclass(frozen=True, eq=False)
class ComparedOrder:
    """It is placed anew every so many ``days``. ``size`` is each symbol's, as a share of its usual volume."""

    name: str
    size: Floats
    days: int
    terms: dict[str, Any]

    @classmethod
    def checked(cls, name: str, given: object, test: Panel, defaults: Mapping[str, Any]) -> Self:
        if not isinstance(given, Mapping):
            raise ValueError(
                f"orders[{name!r}] must be a dict of terms, such as {{'rate': 0.1}}, not {given!r}."
            )
        if unknown := [term for term in given if term not in _TERMS]:
            raise ValueError(f"orders[{name!r}] has {some(unknown)}, but the terms are {', '.join(_TERMS)}.")
        terms = {**defaults, **given}
        placing.algorithm_of(terms)
        width = len(test.symbols)
        size = Basket(test.symbols, width, np.arange(width)).sizes(terms.pop("size"))
        days = checks.integer("days", terms.pop("days", 1), minimum=1)
        if not 0 < np.abs(size).max() <= days:
            raise ValueError(
                f"the size of orders[{name!r}] is a share of a usual day's volume, such as 0.05."
            )
        if days > len(test) or (days > 1 and test.days.dtype.kind != "M"):
            raise ValueError(
                f"orders[{name!r}] runs for {days} days, so it needs that many test days, with dates."
            )
        return cls(name, size, days, terms)


def compared_orders(
    given: object, test: Panel, size: float, cutoff_margin: float
) -> tuple[ComparedOrder, ...]:
    if given is None:
        return ()
    if not isinstance(given, Mapping):
        raise ValueError("orders must be a dict of terms by name, as in {'slow': {'algorithm': 'twap'}}.")
    if taken := [name for name in given if name in OWN_ORDERS]:
        raise ValueError(f"the backtest has an order named {taken[0]!r} of itself; choose another name.")
    defaults = {"size": size, "fills": ESTIMATED, "cutoff_margin": cutoff_margin}
    return tuple(ComparedOrder.checked(str(name), terms, test, defaults) for name, terms in given.items())


class Trader:
    """Trades the orders through one method's days, which it is given in turn.

    ``usual`` is each test day's usual volume of each symbol. By name, ``fills`` has the shape of the test
    days, and ``sizes`` holds each order's quantity on its first day.
    """

    def __init__(self, orders: tuple[ComparedOrder, ...], test: Panel, usual: Floats) -> None:
        self._orders = orders
        self._test = test
        self._usual = usual
        self._position = 0
        self._live: dict[str, Schedule] = {}
        self._refusals: dict[str, ValueError] = {}
        self.fills = {order.name: np.zeros(test.shape) for order in orders}
        self.sizes = {order.name: np.zeros(usual.shape) for order in orders}

    def trade(self, day: Any) -> None:
        """Trade the next test day, from its open."""
        today = self._test[self._position : self._position + 1]
        # The day has given its warnings already, when it was forecast.
        with collected_warnings():
            for order in self._orders:
                self._place_or_carry(order, day)
            for bucket, volume in enumerate(today.volume[0]):
                for schedule in self._live.values():
                    schedule.auction_slice()
                    schedule.next_slice()
                observe_from(day, today, bucket)
                for schedule in self._live.values():
                    schedule.observe(volume)
        for name, schedule in self._live.items():
            self.fills[name][self._position] = fills_of(schedule)
        self._position += 1
        for name, error in self._refusals.items():
            if self._position == len(self._test) and not self.sizes[name].any():
                raise error

    def _place_or_carry(self, order: ComparedOrder, day: Any) -> None:
        position = self._position
        size = order.size * self._usual[position]
        try:
            if position % order.days == 0:
                self._live.pop(order.name, None)
                if size.any() and position + order.days <= len(self._test):
                    self._live[order.name] = placed(day, order.terms | self._end(order) | {"size": size})
                    self.sizes[order.name][position] = size
            elif order.name in self._live:
                self._live[order.name].carry(day)
        except ValueError as error:
            error.add_note(f"in orders[{order.name!r}]")
            # A short day may have no room for a new order, and an unforeseen session none for an old one.
            if position % order.days == 0 and not np.any(getattr(day, "closed", False)):
                raise
            self._live.pop(order.name, None)
            self._refusals.setdefault(order.name, error)

    def _end(self, order: ComparedOrder) -> dict[str, str]:
        if order.days == 1:
            return {}
        last = pd.Timestamp(self._test.days[self._position + order.days - 1])
        return {"end": f"{last:%Y-%m-%d} {order.terms.get('end') or ''}".strip()}
