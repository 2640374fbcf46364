"""The algorithm in a live node, on the wall clock, with NautilusTrader's sandbox as its venue."""

import asyncio
import datetime
import threading
import time

import numpy as np
import pandas as pd
import pytest
import stmat
from stmat.execution import read_fills

pytest.importorskip("nautilus_trader", reason="needs the extra 'nautilus'; run make test-nautilus")

from nautilus_trader.adapters.sandbox.config import SandboxExecutionClientConfig
from nautilus_trader.adapters.sandbox.factory import SandboxLiveExecClientFactory
from nautilus_trader.config import LiveExecEngineConfig, LoggingConfig, TradingNodeConfig
from nautilus_trader.live.node import TradingNode
from nautilus_trader.model.data import Bar, BarType, QuoteTick
from nautilus_trader.model.enums import OrderSide, OrderStatus
from nautilus_trader.model.identifiers import ExecAlgorithmId
from nautilus_trader.test_kit.providers import TestInstrumentProvider
from nautilus_trader.trading.strategy import Strategy
from stmat.live.nautilus import DeskAlgorithm

from tests.live.nautilus_rig import reloaded

STOCK = TestInstrumentProvider.equity(symbol="SIM1", venue="XNYS")
BAR_TYPE = BarType.from_str(f"{STOCK.id}-1-SECOND-LAST-EXTERNAL")
PARENTS = 5
SIZE = 3000


def market_that_is_open():
    """Return a model of a simulated market that opens every day, and a zone in which it is now 10:05."""
    now = datetime.datetime.now(datetime.UTC)
    ahead = (605 - 60 * now.hour - now.minute + 720) % 1440 - 720
    zone = datetime.timezone(datetime.timedelta(minutes=ahead))
    days = pd.date_range(end=now.astimezone(zone).date(), periods=31)[:-1]
    stamps = [day + pd.Timedelta(hours=hour) for day in days for hour in range(9, 13)]
    volume = np.random.default_rng(0).lognormal(13, 0.3, len(stamps)).round()
    panel = stmat.read_bars(pd.DataFrame({"timestamp": stamps, "symbol": "SIM1", "volume": volume}))
    return stmat.VolumeForecaster(window=30).fit(panel), zone


class Watched(DeskAlgorithm):
    """It notes the threads from which it sends orders."""

    threads = frozenset()

    def submit_order(self, order):
        self.threads |= {threading.get_ident()}
        super().submit_order(order)


def seconds_ahead(seconds):
    return (pd.Timestamp.now("UTC") + pd.Timedelta(seconds=seconds)).floor("s").isoformat()


class BuysFromATimer(Strategy):
    thread = None

    def on_start(self):
        self.clock.set_time_alert("buy", self.clock.utc_now() + pd.Timedelta("50ms"), self.buy)

    def buy(self, _):
        self.thread = threading.get_ident()
        terms = {"algorithm": "twap", "start": "now", "end": seconds_ahead(120)}
        given = {"exec_algorithm_id": ExecAlgorithmId("STMAT"), "exec_algorithm_params": terms}
        for _ in range(PARENTS):
            self.submit_order(
                self.order_factory.market(STOCK.id, OrderSide.BUY, STOCK.make_qty(SIZE), **given)
            )


class BringsTheEndForward(Strategy):
    def __init__(self, algorithm):
        super().__init__()
        self.algorithm = algorithm

    def on_start(self):
        self.clock.set_time_alert("change", self.clock.utc_now() + pd.Timedelta("50ms"), self.change)

    def change(self, _):
        for order in self.cache.orders():
            if order.is_primary:
                self.algorithm.handle(
                    {"type": "change", "id": order.client_order_id, "end": seconds_ahead(3)}
                )


def run_node(algorithm, strategy, until, orders=(), **config):
    """Run a node until its cache meets a condition, while other threads call the algorithm too."""
    loop = asyncio.new_event_loop()
    asyncio.set_event_loop(loop)
    sandbox = SandboxExecutionClientConfig(
        venue="XNYS", starting_balances=["1000000000 USD"], base_currency="USD", bar_execution=False
    )
    settings = TradingNodeConfig(
        logging=LoggingConfig(log_level="OFF"),
        exec_engine=LiveExecEngineConfig(reconciliation=False),
        exec_clients={"XNYS": sandbox},
        timeout_post_stop=0.2,
        **config,
    )
    node = TradingNode(settings, loop)
    node.cache.add_instrument(STOCK)
    for order in orders:
        node.cache.add_order(order)
        node.cache.update_order(order)
    node.add_exec_client_factory("XNYS", SandboxLiveExecClientFactory)
    node.build()
    node.trader.add_strategy(strategy)
    node.trader.add_exec_algorithm(algorithm)
    done = threading.Event()

    def ask_for_status():
        while not done.wait(0.02):
            if algorithm.is_running:
                algorithm.handle({"type": "status"})

    async def feed():
        await node.kernel.start_async()
        price = STOCK.make_price(100)
        size = STOCK.make_qty(1_000_000)
        deadline = time.monotonic() + 30
        while not until(node.cache) and time.monotonic() < deadline:
            now = time.time_ns()
            node.kernel.data_engine.process(QuoteTick(STOCK.id, price, price, size, size, now, now))
            node.kernel.data_engine.process(Bar(BAR_TYPE, *[price] * 4, STOCK.make_qty(100), now, now))
            await asyncio.sleep(0.02)
        done.set()
        await node.stop_async()
        tasks = asyncio.all_tasks() - {asyncio.current_task()}
        for task in tasks:
            task.cancel()
        await asyncio.gather(*tasks, return_exceptions=True)

    other = threading.Thread(target=ask_for_status)
    other.start()
    try:
        loop.run_until_complete(feed())
    finally:
        done.set()
        other.join()
    found = node.cache.orders()
    node.dispose()
    return found


def filled(orders):
    return sum(int(order.filled_qty) for order in orders)


def test_parents_from_a_timers_thread_go_on_after_a_restart(tmp_path):
    model, zone = market_that_is_open()
    options = {"timezone": zone, "state": tmp_path, "grace": 0.05}
    first = Watched(model, [BAR_TYPE], interval=0.1, **options)
    strategy = BuysFromATimer()
    orders = run_node(first, strategy, lambda cache: filled(cache.orders()) > PARENTS * SIZE / 100)
    assert 0 < filled(orders) < PARENTS * SIZE
    assert strategy.thread != threading.get_ident()

    second = Watched(model, [BAR_TYPE], interval=1, **options)
    orders = run_node(
        second,
        BringsTheEndForward(second),
        lambda cache: all(order.is_closed for order in cache.orders()),
        map(reloaded, orders),
    )
    assert [order.status for order in orders if order.is_primary] == [OrderStatus.FILLED] * PARENTS
    assert first.threads == second.threads == {threading.get_ident()}
    assert filled(orders) == PARENTS * SIZE
    stmat.live.Desk(state=tmp_path).close()
    assert read_fills(tmp_path)["quantity"].sum() == PARENTS * SIZE
