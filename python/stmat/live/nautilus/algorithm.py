"""The algorithm: bars, time and fills go to the desk, and its slices come back as child orders."""

import json
from collections.abc import Iterable, Mapping
from typing import Any

import pandas as pd
from nautilus_trader.config import ExecAlgorithmConfig
from nautilus_trader.core.uuid import UUID4
from nautilus_trader.execution.algorithm import ExecAlgorithm
from nautilus_trader.execution.messages import CancelOrder
from nautilus_trader.model.data import Bar, BarType
from nautilus_trader.model.enums import OrderSide, OrderStatus, OrderType, TimeInForce
from nautilus_trader.model.events import OrderCanceled, OrderEvent
from nautilus_trader.model.identifiers import ExecAlgorithmId
from nautilus_trader.model.orders import Order

from stmat._base import checks
from stmat._base.wording import some
from stmat.live.desk import Desk
from stmat.live.nautilus.parents import Parent, WorkingSlice
from stmat.market.clock import SECOND
from stmat.volume.model import VolumeModel

_PARAMETERS = {"pacing", "rate", "urgency", "cap", "lot", "start", "end", "auction", "partial"}


class DeskAlgorithm(ExecAlgorithm):  # type: ignore[misc]
    """A NautilusTrader execution algorithm for VWAP, POV and shortfall orders.

    It passes each parent order to a `stmat.live.Desk` with strict fills, spreads each of the desk's slices
    evenly over its bucket in child orders, and reports bars and fills back. A parent's
    ``exec_algorithm_params`` are the fields of the desk's ``order`` line. Market parents get market children,
    and limit parents get children at their limit. To stop an order, cancel its parent.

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
    algorithm_id : str
        What an order gives as its ``exec_algorithm_id``.
    **options
        As for `stmat.live.Desk`, except ``fills``. The grace is 2 seconds by default.

    Attributes
    ----------
    desk : Desk
        Send it messages through `handle`, so that their slices are worked.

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
        algorithm_id: str = "STMAT",
        **options: Any,
    ) -> None:
        super().__init__(ExecAlgorithmConfig(exec_algorithm_id=ExecAlgorithmId(algorithm_id)))
        types: Any = bar_types
        if not isinstance(types, Mapping):
            types = {bar_type.instrument_id.symbol.value: bar_type for bar_type in types}
        options = {"grace": 2.0, "feed_label": "end", **options}
        self._interval = round(checks.non_negative("interval", interval) * SECOND)
        self._at_the_close = checks.flag("at_the_close", at_the_close)
        self.desk = Desk(model, fills="strict", **options)
        try:
            self._take_settings(types)
        except ValueError:
            self.desk.close()
            raise
        self._bar_types = list(types.values())
        self._symbols = {bar_type.instrument_id: symbol for symbol, bar_type in types.items()}
        self._parents: dict[str, Parent] = {}

    def handle(self, message: Mapping[str, Any]) -> list[dict[str, Any]]:
        """Give the desk a message, such as a ``pause``, a ``halt`` or a ``status``, and act on its records.

        Parameters
        ----------
        message : dict
            As `stmat.live.Desk.handle` takes it. An order's id is its parent's ``client_order_id``. The
            timestamp is by default the current time.

        Returns
        -------
        list of dict
            The desk's records.
        """
        needs_stamp = message.get("type") != "day" and "timestamp" not in message
        stamp = {"timestamp": _stamp(self.clock.timestamp_ns())} if needs_stamp else {}
        found = self.desk.handle({**message, **stamp})
        self._act_on(found)
        return found

    def on_start(self) -> None:
        for bar_type in self._bar_types:
            self.subscribe_bars(bar_type)
        self._act_on(self.desk.start())
        last = self.clock.timestamp_ns() // self._interval * self._interval
        # Children are cancelled on the boundary, so that their last reports can come within the grace.
        for name, callback, delay in (("expire", self._expire, 0), ("send", self._send, self._grace)):
            first = pd.Timestamp(last + delay, tz="UTC")
            interval = pd.Timedelta(self._interval)
            self.clock.set_timer(f"{self.id}-{name}", interval, start_time=first, callback=callback)
            if first > self.clock.utc_now():
                self.clock.set_time_alert(f"{self.id}-first-{name}", first, callback=callback)

    def on_stop(self) -> None:
        self.clock.cancel_timers()

    def on_dispose(self) -> None:
        self.desk.close()

    def on_bar(self, bar: Bar) -> None:
        prices = {name: float(getattr(bar, name)) for name in ("high", "low", "close")}
        head = {"timestamp": _stamp(bar.ts_event), "symbol": self._symbols[bar.bar_type.instrument_id]}
        self.handle(head | {"volume": float(bar.volume)} | prices)

    def on_order(self, order: Order) -> None:
        terms, instrument = order.exec_algorithm_params or {}, self.cache.instrument(order.instrument_id)
        if order.order_type not in (OrderType.MARKET, OrderType.LIMIT) or order.is_quote_quantity:
            return self._turn_down(
                order, "it must be a market or limit order for a quantity of the instrument"
            )
        if instrument is None or order.instrument_id not in self._symbols:
            return self._turn_down(order, f"give the algorithm a bar type for {order.instrument_id}")
        if unknown := sorted(terms.keys() - _PARAMETERS):
            return self._turn_down(
                order, f"its parameters may be {', '.join(sorted(_PARAMETERS))}, not {some(unknown)}"
            )
        line = {"type": "order", "id": _name(order), "symbol": self._symbols[order.instrument_id]}
        line |= {"size": float(order.quantity), "side": "buy" if order.side == OrderSide.BUY else "sell"}
        line |= {
            "lot": float(instrument.size_increment),
            "limit": float(order.price) if order.has_price else None,
        }
        line |= terms
        lot = line["lot"] if isinstance(line["lot"], int | float) else float(instrument.size_increment)
        self._parents[_name(order)] = Parent(order, float(order.quantity), lot)
        self.handle(line)
        return None

    def on_order_event(self, event: OrderEvent) -> None:
        order = self.cache.order(event.client_order_id)
        parent = self._parents.get(_name(self.cache.order(order.exec_spawn_id)))
        if parent is None:
            return
        if (
            isinstance(event, OrderCanceled)
            and order.is_primary
            and not (parent.cancelling or parent.stopped)
        ):
            parent.stopped = True
            self.handle({"type": "cancel", "id": _name(order)})
            for working in parent.slices:
                self._end(parent, working)
        self._report(parent)

    def _take_settings(self, symbols: Iterable[str]) -> None:
        engine = self.desk._lines.state
        self._zone, self._grace = engine.settings.zone(engine.session.day.model), engine.settings.grace
        if self._zone is None:
            raise ValueError(
                "the model has no calendar, so give the exchange's zone, as in timezone='Asia/Tokyo'."
            )
        if not self._grace < self._interval <= engine.session.view.model.timetable.width:
            raise ValueError("interval must be longer than the grace, and no longer than a bucket.")
        if unknown := sorted(set(symbols) - set(engine.session.columns)):
            raise ValueError(
                f"the model has no symbol {some(unknown)}; give bar_types as a dict by its symbols."
            )

    def _act_on(self, found: list[dict[str, Any]]) -> None:
        for record in found:
            parent = self._parents.get(record.get("order", ""))
            if record["type"] == "slice" and parent is not None:
                start, expiry = (
                    pd.Timestamp(record[key], tz=self._zone).value for key in ("start", "expiry")
                )
                if record["auction"]:
                    start = expiry = start if self._at_the_close else expiry
                parent.slices.append(WorkingSlice(record, start, expiry))
            elif record["type"] == "slice":
                self.log.warning(f"Order {record['order']} is from before a restart, so it is not worked.")
            elif record["type"] == "result" and parent is not None:
                del self._parents[record["order"]]
                self._cancel_locally(parent.order)
            elif record["type"] == "notice":
                self._heed(record)

    def _heed(self, notice: dict[str, Any]) -> None:
        self.log.warning(f"{notice['kind']}: {notice['message']} {notice.get('text', '')}")
        if notice["kind"] in ("malformed", "refused", "late"):
            for name, parent in list(self._parents.items()):
                if not parent.slices and notice["text"].startswith(
                    f'{{"type": "order", "id": {json.dumps(name)},'
                ):
                    del self._parents[name]
                    self._turn_down(parent.order, notice["message"].rstrip("."))

    def _expire(self, _: object) -> None:
        now = self.clock.timestamp_ns()
        for parent in list(self._parents.values()):
            for working in parent.slices:
                if now >= working.expiry and not working.record["auction"]:
                    self._end(parent, working)
            self._report(parent)

    def _send(self, _: object) -> None:
        self.handle({"type": "clock"})
        now = self.clock.timestamp_ns()
        for parent in list(self._parents.values()):
            for working in parent.slices:
                if not working.ended and (working.record["auction"] or working.start <= now < working.expiry):
                    quantity = min(working.due(now - self._grace + self._interval, parent.lot), parent.unsent)
                    self._submit(parent, working, quantity)

    def _submit(self, parent: Parent, working: WorkingSlice, amount: float) -> None:
        primary, record = parent.order, working.record
        instrument = self.cache.instrument(primary.instrument_id)
        if amount < float(instrument.size_increment) / 2:
            return
        quantity, is_local = instrument.make_qty(amount), primary.status == OrderStatus.INITIALIZED
        for_auction = record["auction"] and self._at_the_close
        at_its_limit = record["limit"] == (float(primary.price) if primary.has_price else None)
        if is_local and quantity == primary.quantity and at_its_limit and not for_auction:
            # As NautilusTrader's own algorithms do, so that the strategy sees its order filled.
            child = primary
        else:
            terms = {"reduce_only": primary.is_reduce_only, "tags": primary.tags}
            terms["time_in_force"] = TimeInForce.AT_THE_CLOSE if for_auction else TimeInForce.DAY
            terms["reduce_primary"] = is_local and quantity < primary.quantity
            if record["limit"] is None:
                child = self.spawn_market(primary, quantity, **terms)
            else:
                child = self.spawn_limit(primary, quantity, instrument.make_price(record["limit"]), **terms)
            if terms["reduce_primary"]:
                parent.owing.append(child)
        working.children.append(child)
        working.ended = record["auction"]
        self.submit_order(child)

    def _end(self, parent: Parent, working: WorkingSlice) -> None:
        working.ended = True
        for child in working.children:
            if not (child.is_closed or child.is_pending_cancel or child.is_active_local):
                parent.cancelling |= child.is_primary
                self.cancel_order(child)

    def _report(self, parent: Parent) -> None:
        for working in parent.slices:
            if working.is_final:
                continue
            is_done = working.ended or working.filled >= working.record["quantity"]
            working.is_final = is_done and all(child.is_closed for child in working.children)
            if working.is_final or working.filled > working.reported:
                working.reported, working.ended = working.filled, is_done
                fill = {"quantity": working.filled, "price": working.price, "final": working.is_final}
                self.handle({"type": "fill", "slice": working.record["id"]} | fill)
        for child in [child for child in parent.owing if child.is_closed]:
            parent.owing.remove(child)
            if child.filled_qty < child.quantity and parent.order.status == OrderStatus.INITIALIZED:
                unsent = parent.order.quantity + child.quantity - child.filled_qty
                quantity = self.cache.instrument(child.instrument_id).make_qty(unsent)
                self.modify_order_in_place(parent.order, quantity=quantity)

    def _turn_down(self, order: Order, reason: str) -> None:
        self.log.error(f"Order {order.client_order_id} is cancelled: {reason}.")
        self._cancel_locally(order)

    def _cancel_locally(self, order: Order) -> None:
        if order.status == OrderStatus.INITIALIZED:
            place = (order.trader_id, order.strategy_id, order.instrument_id, order.client_order_id)
            self.execute(CancelOrder(*place, None, UUID4(), self.clock.timestamp_ns()))


def _name(order: Order) -> str:
    return str(order.client_order_id).replace("/", "-")


def _stamp(time: int) -> str:
    return pd.Timestamp(time // 1000 * 1000, tz="UTC").isoformat()
