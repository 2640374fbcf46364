"""A VWAP order in NautilusTrader's backtest engine, on a simulated market.

It needs the extra ``nautilus``: python examples/nautilus_vwap.py
"""

from typing import Any

import numpy as np
import pandas as pd
import stmat
from nautilus_trader.backtest.engine import BacktestEngine, BacktestEngineConfig
from nautilus_trader.config import LoggingConfig, RiskEngineConfig
from nautilus_trader.model.currencies import USD
from nautilus_trader.model.data import Bar, BarType
from nautilus_trader.model.enums import AccountType, OmsType, OrderSide
from nautilus_trader.model.identifiers import ExecAlgorithmId
from nautilus_trader.model.objects import Money
from nautilus_trader.test_kit.providers import TestInstrumentProvider
from nautilus_trader.trading.strategy import Strategy
from stmat.live.nautilus import DeskAlgorithm

ZONE = "America/New_York"
STOCK = TestInstrumentProvider.equity(symbol="SIM1", venue="XNYS")
BAR_TYPE = BarType.from_str(f"{STOCK.id}-5-MINUTE-LAST-EXTERNAL")


class BuyOnce(Strategy):
    """It hands one order to the algorithm, before the open."""

    def __init__(self, size: int, limit: float | None = None, **parameters: Any) -> None:
        super().__init__()
        self.size = size
        self.limit = limit
        self.parameters = parameters

    def on_start(self) -> None:
        self.clock.set_time_alert("buy", self.clock.utc_now() + pd.Timedelta("1min"), self.buy)

    def buy(self, _: object) -> None:
        terms = {
            "exec_algorithm_id": ExecAlgorithmId("STMAT"),
            "exec_algorithm_params": self.parameters or None,
        }
        order = (STOCK.id, OrderSide.BUY, STOCK.make_qty(self.size))
        if self.limit is None:
            self.parent = self.order_factory.market(*order, **terms)
        else:
            self.parent = self.order_factory.limit(*order, STOCK.make_price(self.limit), **terms)
        self.submit_order(self.parent)


def last_day_at(panel: stmat.Panel, time: str) -> pd.Timestamp:
    return pd.Timestamp(f"{panel.days[-1]:%Y-%m-%d} {time}", tz=ZONE)


def flat_bar(end: pd.Timestamp, price: float, volume: float) -> Bar:
    return Bar(BAR_TYPE, *[STOCK.make_price(price)] * 4, STOCK.make_qty(round(volume)), end.value, end.value)


def last_days_bars(panel: stmat.Panel) -> list[Bar]:
    ends = [last_day_at(panel, label) + panel.bucket_width for label in panel.buckets]
    return list(map(flat_bar, ends, panel.price[-1, :, 0], panel.volume[-1, :, 0]))


def backtest(panel: stmat.Panel, strategy: Strategy, algorithm: DeskAlgorithm) -> BacktestEngine:
    """Trade the panel's last day."""
    quiet = {"logging": LoggingConfig(bypass_logging=True), "risk_engine": RiskEngineConfig(bypass=True)}
    engine = BacktestEngine(BacktestEngineConfig(**quiet))
    engine.add_venue(
        STOCK.id.venue, OmsType.NETTING, AccountType.MARGIN, [Money(1e9, USD)], base_currency=USD
    )
    engine.add_instrument(STOCK)
    # The simulated venue fills at the last bar's price, and stops with the data. So there is a bar before
    # the open, and one after the close.
    before = flat_bar(last_day_at(panel, "09:00"), panel.price[-2, -1, 0], 100_000)
    after = flat_bar(last_day_at(panel, "17:00"), panel.price[-1, -1, 0], 100_000)
    engine.add_data([before, *last_days_bars(panel), after])
    engine.add_exec_algorithm(algorithm)
    engine.add_strategy(strategy)
    engine.run()
    return engine


def main() -> None:
    panel = stmat.simulate_market(days=61, symbols=1, buckets=78, seed=1)
    model = stmat.VolumeForecaster().fit(panel[:-1])
    algorithm = DeskAlgorithm(model, [BAR_TYPE], timezone=ZONE, at_the_close=False)
    engine = backtest(panel, BuyOnce(50_000), algorithm)
    orders = [order for order in engine.cache.orders() if order.filled_qty > 0]
    filled, prices = np.array([(float(order.filled_qty), order.avg_px) for order in orders]).T
    vwap = np.average(panel.price[-1, :, 0], weights=panel.volume[-1, :, 0])
    print(f"Bought {filled.sum():,.0f} shares in {len(orders)} child orders.")
    print(f"The average price was {np.average(prices, weights=filled):.4f}, and the day's VWAP {vwap:.4f}.")
    engine.dispose()


if __name__ == "__main__":
    main()
