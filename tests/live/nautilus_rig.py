"""NautilusTrader's own engines on a test clock, with a venue that can be slow, refuse, and hold auctions.

The market is simulated. It trades from 09:30 to 11:30 in buckets of 15 minutes, and then has an auction.
"""

import heapq
from collections import Counter
from functools import cache
from itertools import count

import numpy as np
import pandas as pd
import stmat
from nautilus_trader.cache.cache import Cache
from nautilus_trader.common.component import MessageBus, TestClock, init_logging, is_logging_initialized
from nautilus_trader.config import RiskEngineConfig
from nautilus_trader.execution.client import ExecutionClient
from nautilus_trader.execution.engine import ExecutionEngine
from nautilus_trader.model.currencies import USD
from nautilus_trader.model.data import Bar, BarType
from nautilus_trader.model.enums import AccountType, LiquiditySide, OmsType, OrderSide, TimeInForce
from nautilus_trader.model.identifiers import (
    AccountId,
    ClientId,
    ExecAlgorithmId,
    InstrumentId,
    Symbol,
    TradeId,
    TraderId,
    Venue,
    VenueOrderId,
)
from nautilus_trader.model.instruments import CurrencyPair
from nautilus_trader.model.objects import Currency, Money, Price, Quantity
from nautilus_trader.model.orders import OrderUnpacker
from nautilus_trader.portfolio.portfolio import Portfolio
from nautilus_trader.risk.engine import RiskEngine
from nautilus_trader.test_kit.stubs.execution import TestExecStubs
from nautilus_trader.trading.strategy import Strategy
from stmat.live.nautilus import DeskAlgorithm

ZONE = "America/New_York"
VENUE = Venue("XNYS")
SECOND = 10**9
SYMBOLS = ["SIM1", "SIM2"]
PRICE = 100.0
# Otherwise a live node starts the log, whose errors go to the terminal at any level.
LOG_GUARD = None if is_logging_initialized() else init_logging(bypass=True)


@cache
def market(entry_opens=None):
    """Return the last three days of a panel, and a model that was fitted on those before."""
    simulated = stmat.simulate_market(days=33, symbols=2, buckets=9, seed=1)
    times = pd.timedelta_range("09:30:00", periods=9, freq="15min")
    rows = pd.MultiIndex.from_product([simulated.days, times, SYMBOLS], names=range(3)).to_frame(index=False)
    bars = pd.DataFrame({"timestamp": rows[0] + rows[1], "symbol": rows[2], "price": PRICE})
    bars["volume"] = simulated.volume.round().ravel()
    bars["price"] += np.random.default_rng(0).normal(0, 0.01, len(bars))
    hours = {"hours": "09:30-11:30", "auction": "11:30-11:31", "cutoff": "11:25", "entry_opens": entry_opens}
    panel = stmat.read_bars(bars, calendar=stmat.Exchange(timezone=ZONE, **hours), auction="bucket")
    return panel[-3:], stmat.VolumeForecaster(window=30).fit(panel[:-3])


def instrument(symbol, **limits):
    name = InstrumentId(Symbol(symbol), VENUE)
    steps = (2, 0, Price.from_str("0.01"), Quantity.from_int(1))
    return CurrencyPair(name, name.symbol, Currency.from_str("EUR"), USD, *steps, 0, 0, **limits)


@cache
def at(time, day=0):
    return pd.Timestamp(f"{market()[0].days[day]:%Y-%m-%d} {time}", tz=ZONE).value


def clock_time(time):
    return f"{pd.Timestamp(time, tz='UTC').tz_convert(ZONE):%H:%M:%S}"


def reloaded(order):
    """Return an order as a cache database gives it back: from its events."""
    copy = OrderUnpacker.from_init(order.init_event)
    for event in order.events[1:]:
        copy.apply(event)
    return copy


class ScriptedVenue(ExecutionClient):
    """It answers after the rig's ``latency``, and leaves what becomes of an order to the rig's ``treat``."""

    def __init__(self, rig):
        super().__init__(
            ClientId("XNYS"), VENUE, OmsType.NETTING, AccountType.MARGIN, USD, rig.bus, rig.cache, rig.clock
        )
        self._set_account_id(AccountId("XNYS-001"))
        self.rig = rig

    def _start(self):
        self._set_connected(True)

    def submit_order(self, command):
        order = command.order
        self.rig.sent.append((self.rig.now, order.client_order_id))
        self.rig.later("receive", order)
        self.generate_order_submitted(*self._ids(order)[:3], self.rig.now)

    def cancel_order(self, command):
        self.rig.later("cancel", command)

    def cancel_all_orders(self, command):
        for order in self.rig.cache.orders_open():
            self.rig.later("cancel", order)

    def receive(self, order):
        treatment = self.rig.treat(order)
        if treatment == "reject":
            self.generate_order_rejected(*self._ids(order)[:3], "scripted", self.rig.now)
            return
        self.generate_order_accepted(*self._ids(order), self.rig.now)
        if order.time_in_force == TimeInForce.AT_THE_CLOSE:
            if treatment == "fill":
                self.rig.later("fill", order, time=at("11:30:30", self.rig.day))
        elif treatment == "fill":
            self.fill(order)
        elif treatment == "half" and order.quantity > 1:
            self.fill(order, int(order.quantity) // 2)
        if order.time_in_force == TimeInForce.IOC:
            self.cancel(order)

    def fill(self, order, quantity=None, *, even_if_closed=False):
        if even_if_closed or not order.is_closed:
            quantity = order.leaves_qty if quantity is None else Quantity.from_int(quantity)
            trade = (TradeId(f"T{next(self.rig.numbers)}"), order.side, order.order_type, quantity)
            costs = (Price(PRICE, 2), USD, Money(0, USD), LiquiditySide.TAKER)
            self.generate_order_filled(*self._ids(order), None, *trade, *costs, self.rig.now)

    def cancel(self, order):
        if not order.is_closed:
            self.generate_order_canceled(*self._ids(order), self.rig.now)

    def _ids(self, order):
        name = order.client_order_id
        return order.strategy_id, order.instrument_id, name, VenueOrderId(f"V{name}")


class Rig:
    """``treat`` gives "fill", "half", "rest" or "reject" for an order. ``check`` is called each second."""

    def __init__(self, *, treat=None, latency=0, risk=None, limits=None, entry_opens=None, **options):
        self.panel, self.model = market(entry_opens)
        self.treat = treat or (lambda _: "fill")
        self.check = lambda: None
        self.latency = latency * SECOND
        self.risk_config = RiskEngineConfig(**risk or {})
        self.instruments = {symbol: instrument(symbol, **limits or {}) for symbol in SYMBOLS}
        self.bar_types = {
            symbol: BarType.from_str(f"{symbol}.XNYS-15-MINUTE-LAST-EXTERNAL") for symbol in SYMBOLS
        }
        self.options = {"interval": 300} | options
        self.now = at("09:20")
        self.day = 0
        self.sent = []
        self.numbers = count()
        self._answers = []
        self.start([])

    def start(self, orders):
        """Start a node whose cache holds these orders."""
        trader = TraderId("TESTER-001")
        self.clock = TestClock()
        self.clock.set_time(self.now)
        self.cache = Cache()
        self.bus = MessageBus(trader, self.clock)
        parts = (self.bus, self.cache, self.clock)
        portfolio = Portfolio(*parts)
        self.cache.add_account(TestExecStubs.margin_account(AccountId("XNYS-001")))
        for each in self.instruments.values():
            self.cache.add_instrument(each)
        for order in orders:
            self.cache.add_order(order)
            self.cache.update_order(order)
        self.venue = ScriptedVenue(self)
        self.risk = RiskEngine(portfolio, *parts, self.risk_config)
        execution = ExecutionEngine(*parts)
        execution.register_client(self.venue)
        self.bus.register("DataEngine.execute", lambda _: None)
        self.strategy = Strategy()
        self.algorithm = DeskAlgorithm(self.model, self.bar_types, **self.options)
        for actor in (self.strategy, self.algorithm):
            clock = TestClock()
            clock.set_time(self.now)
            actor.register(trader, portfolio, self.bus, self.cache, clock)
        for component in (execution, self.risk, self.strategy):
            component.start()
        self.before_the_algorithm_starts()
        self.algorithm.start()

    def before_the_algorithm_starts(self):
        pass

    def crash(self, seconds=0, keep=lambda _: True):
        """Lose the node without a word, and start another after so many seconds."""
        orders = [reloaded(order) for order in self.cache.orders() if keep(order)]
        self.algorithm.desk.close()
        self.now += seconds * SECOND
        self.start(orders)

    def order(self, size, limit=None, symbol="SIM1", flags=None, **terms):
        """Make a parent, which sells if its size is below 0."""
        stock = self.instruments[symbol]
        head = (stock.id, OrderSide.BUY if size > 0 else OrderSide.SELL, stock.make_qty(abs(size)))
        given = {"exec_algorithm_id": ExecAlgorithmId("STMAT"), "exec_algorithm_params": terms or None}
        given |= flags or {}
        if limit is None:
            return self.strategy.order_factory.market(*head, **given)
        return self.strategy.order_factory.limit(*head, stock.make_price(limit), **given)

    def submit(self, *args, **terms):
        order = self.order(*args, **terms)
        self.strategy.submit_order(order)
        return order

    def later(self, action, order, time=None):
        due = self.now + self.latency if time is None else time
        heapq.heappush(self._answers, (due, next(self.numbers), action, order.client_order_id))

    def run(self, time="11:45", day=0):
        """Let time pass, second by second in the day's hours."""
        while self.day < day:
            self._run_until(at("11:45", self.day))
            self.day += 1
            self._move(max(at("08:55", self.day), self.now))
        self._run_until(at(time, day))
        return self

    def family(self, parent):
        """Return the parent's orders that went to the venue, each with the time at which it did."""
        orders = ((time, self.cache.order(name)) for time, name in self.sent)
        return [
            (time, order) for time, order in orders if order and order.exec_spawn_id == parent.client_order_id
        ]

    def children(self, parent):
        return [order for _, order in self.family(parent)]

    def times(self, parent):
        return [clock_time(time) for time, _ in self.family(parent)]

    def filled(self, parent):
        return sum(int(order.filled_qty) for order in self.children(parent))

    def status(self, parent):
        return self.cache.order(parent.client_order_id).status_string()

    def reason(self, parent):
        return self.algorithm.reasons.get(parent.client_order_id)

    def by_bucket(self, parent, day=0):
        sums = Counter()
        for time, order in self.family(parent):
            in_auction = order.time_in_force == TimeInForce.AT_THE_CLOSE
            bucket = (time - at("09:30", day)) // (900 * SECOND)
            sums[8 if in_auction and 0 <= bucket <= 8 else bucket] += int(order.filled_qty)
        return [sums[bucket] for bucket in range(9)]

    def _run_until(self, end):
        ends = [at("09:45", self.day) + 900 * SECOND * bucket for bucket in range(8)]
        ends.append(at("11:31", self.day))
        while self.now < end:
            self._move(self.now + SECOND)
            if self.now in ends:
                self._publish_bars(ends.index(self.now))
            while self._answers and self._answers[0][0] <= self.now:
                _, _, action, name = heapq.heappop(self._answers)
                if (order := self.cache.order(name)) is not None:
                    getattr(self.venue, action)(order)
            self.check()

    def _move(self, time):
        self.now = time
        for clock in (self.clock, self.strategy.clock, self.algorithm.clock):
            for handler in clock.advance_time(time, set_time=False):
                clock.set_time(handler.event.ts_event)
                handler.handle()
            clock.set_time(time)

    def _publish_bars(self, bucket):
        for column, bar_type in enumerate(self.bar_types.values()):
            volume = Quantity.from_int(int(self.panel.volume[self.day, bucket, column]))
            bar = Bar(bar_type, *[Price(PRICE, 2)] * 4, volume, self.now, self.now)
            self.cache.add_bar(bar)
            self.algorithm.handle_bar(bar)
