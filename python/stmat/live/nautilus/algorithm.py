"""The algorithm: bars, time and fills go to the desk, and its slices come back as child orders.

A live node calls it from its event loop and from its timers' threads. So each call only adds to a queue, and
the queues are worked off on the event loop.
"""

import asyncio
import threading
from collections import deque
from collections.abc import Iterable, Mapping
from concurrent.futures import Executor
from contextlib import suppress
from typing import Any

from nautilus_trader.common.component import TimeEvent
from nautilus_trader.config import ExecAlgorithmConfig
from nautilus_trader.execution.algorithm import ExecAlgorithm
from nautilus_trader.execution.messages import CancelOrder, SubmitOrder, SubmitOrderList, TradingCommand
from nautilus_trader.model.data import Bar, BarType
from nautilus_trader.model.events import OrderEvent
from nautilus_trader.model.identifiers import ExecAlgorithmId
from nautilus_trader.model.orders import Order, OrderList

from stmat._base import checks
from stmat._base.wording import some
from stmat.live.desk import Desk
from stmat.live.nautilus.gateway import Gateway
from stmat.live.nautilus.intake import Intake
from stmat.live.nautilus.link import DeskLink, stamp
from stmat.live.nautilus.restart import resume_parents
from stmat.live.nautilus.terms import refusal_of
from stmat.live.nautilus.worker import Worker
from stmat.market.clock import SECOND
from stmat.volume.model import VolumeModel

_ORDER_EVENTS = "events.order.*"
_EACH_SECOND = "second"


class DeskAlgorithm(ExecAlgorithm):  # type: ignore[misc]
    """This execution algorithm for NautilusTrader works any order that a desk takes.

    It passes each parent order to a `stmat.live.Desk` with strict fills, spreads each of the desk's slices
    evenly over its bucket in child orders, and reports bars and fills back. A parent's
    ``exec_algorithm_params`` are the terms of the desk's ``order`` line. Parents that give the same
    ``basket``, and their number as ``legs``, are one order. Children have their parent's price, time in force
    and flags. To stop an order, cancel its parent.

    Parameters
    ----------
    model : VolumeModel
        Fitted on bars up to the day before the first to be traded.
    bar_types : iterable of BarType, or dict of BarType by symbol
        The bars to follow, no wider than the model's buckets. Without a dict, each instrument's symbol must
        be the model's. They are stamped at their end, as is NautilusTrader's default.
    interval : float
        The seconds from one child order to the next. It should divide a bucket evenly.
    at_the_close : bool
        Whether the auction's slice goes out before the cut-off as an ``AT_THE_CLOSE`` order. NautilusTrader's
        simulated venue has no auctions, so pass False in a backtest: it is then an ordinary order at the
        close.
    max_rate : int
        The most children to send in each second of the clock. Two such bursts can come close together, so it
        should be half the risk engine's ``max_order_submit_rate``.
    algorithm_id : str
        What an order gives as its ``exec_algorithm_id``.
    **options
        As for `stmat.live.Desk`, except ``fills``. The grace is 2 seconds by default. With a ``state``
        folder here and a cache database in the node, parents go on after a restart.

    Attributes
    ----------
    desk : Desk
        Send it messages through `handle`, so that their slices are worked.
    reasons : dict
        By ``client_order_id``, why the algorithm turned a parent down or cancelled it.

    Examples
    --------
    >>> from nautilus_trader.model.data import BarType
    >>> model = stmat.VolumeForecaster().fit(stmat.simulate_market(days=60, symbols=1))
    >>> bars = [BarType.from_str("SIM1.XNYS-1-MINUTE-LAST-EXTERNAL")]
    >>> str(DeskAlgorithm(model, bars, timezone="America/New_York").id)
    'STMAT'
    """

    def __init__(
        self,
        model: VolumeModel,
        bar_types: Iterable[BarType] | Mapping[str, BarType],
        *,
        interval: float = 60.0,
        at_the_close: bool = True,
        max_rate: int = 50,
        algorithm_id: str = "STMAT",
        **options: Any,
    ) -> None:
        super().__init__(ExecAlgorithmConfig(exec_algorithm_id=ExecAlgorithmId(algorithm_id)))
        types: Any = bar_types
        if not isinstance(types, Mapping):
            types = {bar_type.instrument_id.symbol.value: bar_type for bar_type in types}
        options = {"grace": 2.0, "feed_label": "end", **options}
        self._interval = round(checks.non_negative("interval", interval) * SECOND)
        at_the_close = checks.flag("at_the_close", at_the_close)
        max_rate = checks.integer("max_rate", max_rate, minimum=1)
        self.desk = Desk(model, fills="strict", **options)
        try:
            self._link = DeskLink(self.desk, lambda: self.clock.timestamp_ns(), at_the_close=at_the_close)
            self._check_settings(types)
        except ValueError:
            self.desk.close()
            raise
        self._bar_types = list(types.values())
        self._gateway = Gateway(self, self._link, types)
        self._worker = Worker(self._link, self._gateway, self._interval, max_rate)
        self._intake = Intake(self._link, self._gateway, self._worker)
        self.reasons = self._gateway.reasons
        self._inbox: deque[TradingCommand | OrderEvent] = deque()
        self._loop: asyncio.AbstractEventLoop | None = None
        self._working = threading.Lock()
        self._has_resumed_parents = False
        self._next_clock_line = 0
        # A backtest's pending events hold only a pointer to it, which must outlast a cancelled timer.
        self._timer_callback = self._on_time

    def handle(self, message: Mapping[str, Any]) -> list[dict[str, Any]]:
        """Give the desk a message, such as a ``change``, a ``pause`` or a ``halt``, and act on its records.

        Any thread may call it.

        Parameters
        ----------
        message : dict
            As `stmat.live.Desk.handle` takes it. An order's id is its parent's ``client_order_id``, or its
            basket's name. The timestamp is by default the current time.

        Returns
        -------
        list of dict
            The desk's records.
        """
        try:
            return self._link.send(message)
        finally:
            self._request_work()

    def register_executor(self, loop: asyncio.AbstractEventLoop, executor: Executor) -> None:
        super().register_executor(loop, executor)
        self._loop = loop

    def start(self) -> None:
        super().start()
        # NautilusTrader takes no command for a local order before the algorithm is running.
        self._request_work()

    def execute(self, command: TradingCommand) -> None:
        self._inbox.append(command)
        self._request_work()

    def on_start(self) -> None:
        for bar_type in self._bar_types:
            self.subscribe_bars(bar_type)
        self.msgbus.subscribe(_ORDER_EVENTS, self._gateway.mirror, priority=1)
        self.msgbus.subscribe(_ORDER_EVENTS, self._on_any_order_event)
        self._link.start()
        self.on_resume()

    def on_resume(self) -> None:
        # Children are cancelled on the boundary, so that their last reports can come within the grace.
        self._set_timer("expire", self._interval)
        self._set_timer("send", self._interval, delay=self._link.grace)

    def on_stop(self) -> None:
        self.clock.cancel_timers()
        self._worker.cancel_continuous_children()

    def on_dispose(self) -> None:
        self.desk.close()

    def on_bar(self, bar: Bar) -> None:
        values = {name: float(getattr(bar, name)) for name in ("volume", "high", "low", "close")}
        symbol = self._gateway.symbols[bar.bar_type.instrument_id]
        self.handle({"timestamp": stamp(bar.ts_event), "symbol": symbol} | values)

    def on_order(self, order: Order) -> None:
        if not order.is_closed:
            self._intake.take_order(order)
            self._set_timer(_EACH_SECOND, SECOND)

    def on_order_list(self, order_list: OrderList) -> None:
        for order in order_list.orders:
            self.on_order(order)

    def _check_settings(self, symbols: Iterable[str]) -> None:
        if not self._link.grace < self._interval <= self._link.bucket_width:
            raise ValueError("interval must be longer than the grace, and no longer than a bucket.")
        if unknown := sorted(set(symbols) - set(self._link.symbols)):
            raise ValueError(
                f"the model has no symbol {some(unknown)}; give bar_types as a dict by its symbols."
            )

    def _set_timer(self, name: str, period: int, delay: int = 0) -> None:
        """Have the clock call at each multiple of the period plus the delay, unless it does so already.

        Timers are periodic, since some versions' backtests hold back an alert that another alert has set.
        """
        if f"{self.id}-{name}" not in self.clock.timer_names:
            last = (self.clock.timestamp_ns() - delay) // period * period + delay
            self.clock.set_timer_ns(f"{self.id}-{name}", period, max(last, 0), 0, self._timer_callback)

    def _on_time(self, event: TimeEvent) -> None:
        if event.ts_event >= min(self._worker.wake, self._next_clock_line):
            self._request_work(event.ts_event)

    def _on_any_order_event(self, event: OrderEvent) -> None:
        self._inbox.append(event)
        self._request_work()

    def _request_work(self, time: int = 0) -> None:
        """Work off the queues now, or from another thread have the event loop do so."""
        if self._loop is None or self._loop is _running_loop():
            self._work(time)
        elif not self._loop.is_closed():
            self._loop.call_soon_threadsafe(self._work, time)

    def _work(self, time: int) -> None:
        """Do all that is due. A call that comes from within leaves its work to the one under way."""
        if not (self.is_running and self._working.acquire(blocking=False)):
            return
        try:
            # A live timer can fire just before the clock shows its time.
            self._worker.now = max(self._worker.now, time)
            while self.is_running and self._do_next():
                pass
        except Exception as error:
            # Nothing else would cancel the children, as when the state folder cannot be written.
            self.log.exception("The algorithm stops, and its parents can go on after a restart", error)
            self.stop()
            raise
        finally:
            self._working.release()

    def _do_next(self) -> bool:
        """Do the most urgent piece of work, and say whether there was any."""
        worker = self._worker
        worker.now = max(worker.now, self.clock.timestamp_ns())
        if not self._has_resumed_parents:
            self._has_resumed_parents = True
            new = {order.client_order_id for item in list(self._inbox) for order in _submitted_by(item)}
            resume_parents(self._link, self._gateway, worker, self._intake, new)
        elif self._link.inbox:
            self._intake.take_record(self._link.inbox.popleft())
        elif self._inbox:
            self._take(self._inbox.popleft())
        elif not worker.review_next():
            if worker.now < self._next_clock_line:
                return worker.send_next()
            self._begin_interval()
        return True

    def _take(self, item: TradingCommand | OrderEvent) -> None:
        orders = _submitted_by(item)
        if isinstance(item, OrderEvent):
            self._worker.take_event(item)
        elif orders and (reason := refusal_of(item)):
            for order in orders:
                self._gateway.turn_down(order, reason)
        elif not (isinstance(item, CancelOrder) and self._worker.take_cancel(item.client_order_id)):
            super().execute(item)

    def _begin_interval(self) -> None:
        worker = self._worker
        self._link.send({"type": "clock", "timestamp": stamp(worker.now)})
        due = self._link.bucket_due()
        self._next_clock_line = min(worker.next_step, due) if due > worker.now else worker.next_step
        self._intake.drop_incomplete_baskets()
        # Slices start and expire, and the rate allows more children, at any second.
        if any(parent.slices or parent.is_local for parent in worker.parents):
            self._set_timer(_EACH_SECOND, SECOND)
        elif f"{self.id}-{_EACH_SECOND}" in self.clock.timer_names:
            self.clock.cancel_timer(f"{self.id}-{_EACH_SECOND}")


def _submitted_by(item: TradingCommand | OrderEvent) -> list[Order]:
    if isinstance(item, SubmitOrderList):
        return list(item.order_list.orders)
    return [item.order] if isinstance(item, SubmitOrder) else []


def _running_loop() -> asyncio.AbstractEventLoop | None:
    with suppress(RuntimeError):
        return asyncio.get_running_loop()
    return None
