"""Everything that a backtest keeps, from which its tables are made."""

from collections import Counter
from dataclasses import dataclass, field
from functools import cached_property

import numpy as np

from stmat._base.typing import Bools, Floats
from stmat.evaluation.compared_orders import ComparedOrder
from stmat.evaluation.orders import STATIC_DAYS, DailyOrder, OrderDays, static_curves
from stmat.evaluation.periods import Session
from stmat.execution.costs.impact import ImpactModel
from stmat.execution.deadlines import Deadlines
from stmat.market.events import Events
from stmat.market.panel import Panel
from stmat.market.session_context import SessionContext
from stmat.market.timetable import Timetable
from stmat.volume.forecaster import VolumeForecaster

# The picture of pacing runs the orders again, for as many of the symbols as fill so many cells.
_SAMPLED_CELLS = 1_000_000


@dataclass(frozen=True, eq=False)
class Record:
    """``panel`` is the whole input, and ``first`` the position in it of the first test day.

    The dictionaries are by method. ``logs`` holds each day's `ForecastLog` for the VWAP order, for the
    ``sampled`` symbols. ``chosen`` says how a short panel was divided, if the caller left that open.
    """

    panel: Panel
    first: int
    target: str
    refit: int
    order: DailyOrder
    windows: dict[str, int]
    built_ins: dict[str, VolumeForecaster]
    events: Events
    contexts: list[SessionContext]
    compared: tuple[ComparedOrder, ...] = ()
    impact: ImpactModel | None = None
    spread_bps: float | None = None
    chosen: str = ""
    forecasts: dict[str, Floats] = field(default_factory=dict)
    schedules: dict[str, Floats] = field(default_factory=dict)
    shortfall_schedules: dict[str, Floats] = field(default_factory=dict)
    compared_fills: dict[str, dict[str, Floats]] = field(default_factory=dict)
    compared_sizes: dict[str, dict[str, Floats]] = field(default_factory=dict)
    logs: dict[str, list[Floats]] = field(default_factory=dict)
    warned: dict[str, Counter[str]] = field(default_factory=dict)

    @cached_property
    def known_closed(self) -> Bools:
        """What was known beforehand to be closed, (test days, buckets)."""
        return np.array([context.closed for context in self.contexts])

    @cached_property
    def test(self) -> Panel:
        return self.panel[self.first :]

    @cached_property
    def session(self) -> Session:
        return Session.of(self.panel)

    @cached_property
    def order_days(self) -> OrderDays:
        timetable = Timetable.of(self.panel)
        deadlines = [
            Deadlines.of(timetable, day.date, day.closed, self.order.margin) for day in self.contexts
        ]
        sizes = self.order.size * self.usual_volume
        return OrderDays(self.order, self.test.volume, sizes, self.known_closed, deadlines)

    @cached_property
    def usual_volume(self) -> Floats:
        """The mean daily volume before each test day, by which orders are sized."""
        return np.asarray(static_curves(self.panel.volume, self.first).sum(axis=1))

    @property
    def shows_costs(self) -> bool:
        """Whether the caller asked for anything that only the table of costs shows."""
        return bool(self.compared) or self.impact is not None or self.spread_bps is not None

    @property
    def sampled(self) -> slice:
        return slice(None, None, -(-self.test.volume.size // _SAMPLED_CELLS))

    @cached_property
    def static_schedule(self) -> Floats:
        return self.order_days.static_shares(static_curves(self.panel.volume, self.first))

    @cached_property
    def scored_volume(self) -> Floats:
        """The test days' volume as orders are scored on it: 0 where the market was closed.

        It is also 0 in a bucket that is not known but seldom trades, such as the call before a closing
        auction. Otherwise one such bucket would leave most days unscored.
        """
        volume = self.test.volume
        earlier = self.panel.volume[max(self.first - STATIC_DAYS, 0) : self.first]
        traded = earlier > 0
        active = (earlier > 0).any(axis=1, keepdims=True)
        seldom = 2 * traded.sum(axis=(0, 2)) < active.sum()
        nothing = self.test.closed[:, :, None] | (np.isnan(volume) & seldom[:, None])
        return np.where(nothing, 0.0, volume) if nothing.any() else volume

    @property
    def price(self) -> Floats:
        if self.test.price is None:
            raise ValueError(
                "VWAP needs prices, and the panel has none; read bars that have a price column, "
                "or pass price to Panel."
            )
        return self.test.price

    @property
    def has_prices(self) -> bool:
        return self.test.price is not None
