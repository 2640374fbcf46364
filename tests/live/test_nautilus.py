"""The algorithm in NautilusTrader's own backtest engine."""

import doctest
import importlib
import tomllib
from collections import Counter
from pathlib import Path

import numpy as np
import pandas as pd
import pytest
import stmat
from packaging.requirements import Requirement
from stmat.execution import read_fills

pytest.importorskip("nautilus_trader", reason="needs the extra 'nautilus'; run make test-nautilus")

from nautilus_trader.model.enums import OrderSide, OrderStatus, TriggerType
from nautilus_trader.model.identifiers import ExecAlgorithmId
from stmat.live.nautilus import DeskAlgorithm

from examples import nautilus_vwap as example
from examples.nautilus_vwap import BAR_TYPE, STOCK, ZONE, BuyOnce

# NautilusTrader makes calls that pandas 3 deprecates.
pytestmark = pytest.mark.filterwarnings("ignore:Timestamp.utcnow is deprecated", "ignore:'d' is deprecated")

PANEL = stmat.simulate_market(days=41, symbols=1, buckets=13, seed=1)
MODEL = stmat.VolumeForecaster(window=40).fit(PANEL[:-1])


def local(time):
    return pd.Timestamp(time, tz="UTC").tz_convert(ZONE)


def traded(strategy, model=MODEL, **options):
    """All orders that went to the venue, in order."""
    algorithm = DeskAlgorithm(
        model, [BAR_TYPE], timezone=ZONE, **{"at_the_close": False, "interval": 360} | options
    )
    engine = example.backtest(PANEL, strategy, algorithm)
    orders = sorted(
        (order for order in engine.cache.orders() if order.ts_submitted), key=lambda o: o.ts_submitted
    )
    engine.dispose()
    return orders


def by_bucket(orders):
    sums = Counter()
    for order in orders:
        sums[f"{local(order.ts_submitted).floor('30min'):%H:%M}"] += float(order.filled_qty)
    return [sums[label] for label in PANEL.buckets]


def test_each_bucket_trades_the_slice_of_the_python_order(tmp_path):
    strategy = BuyOnce(20_000)
    orders = traded(strategy, state=tmp_path)
    day = MODEL.start_day()
    order = stmat.execution.VwapSchedule(day, size=20_000, lot=1)
    expected = []
    for bar in example.last_days_bars(PANEL):
        expected += order.next_slice().tolist()
        day.observe([float(bar.volume)], [float(bar.close)], high=[float(bar.close)], low=[float(bar.close)])
        order.observe([float(bar.volume)])
    assert by_bucket(orders) == expected and sum(expected) == 20_000
    assert strategy.parent.status == OrderStatus.FILLED
    first = [float(order.quantity) for order in orders[:5]]
    assert [f"{local(order.ts_submitted):%H:%M:%S}" for order in orders[:2]] == ["09:30:02", "09:36:02"]
    assert sum(first) == expected[0] and max(first) - min(first) <= 1
    fills = read_fills(tmp_path)
    paid = sum(float(order.filled_qty) * order.avg_px for order in orders)
    assert fills["quantity"] @ fills["price"] == pytest.approx(paid)


def test_a_limit_order_makes_up_for_what_expired_and_never_goes_beyond_its_size():
    limit = round(float(np.median(PANEL.price[-1])), 2)
    orders = traded(BuyOnce(20_000, limit))
    assert sum(float(order.quantity) for order in orders) > 20_000
    assert 5000 < sum(by_bucket(orders)) <= 20_000
    assert all(
        order.is_closed and (not order.filled_qty > 0 or order.avg_px <= limit + 1e-9) for order in orders
    )


def test_no_child_follows_a_cancel_of_the_parent():
    class ChangesItsMind(BuyOnce):
        def on_start(self):
            super().on_start()
            when = self.clock.utc_now() + pd.Timedelta("2h 2min 30s")
            self.clock.set_time_alert("cancel", when, lambda _: self.cancel_order(self.parent))

    assert f"{local(traded(ChangesItsMind(20_000))[-1].ts_submitted):%H:%M}" == "11:00"


def test_the_emulated_exits_of_a_bracket_follow_its_entrys_fills():
    class Brackets(BuyOnce):
        def buy(self, _):
            bracket = self.order_factory.bracket(
                STOCK.id,
                OrderSide.BUY,
                STOCK.make_qty(self.size),
                emulation_trigger=TriggerType.BID_ASK,
                sl_trigger_price=STOCK.make_price(1),
                tp_price=STOCK.make_price(9999),
                entry_exec_algorithm_id=ExecAlgorithmId("STMAT"),
                entry_exec_algorithm_params={"end": "11:00"},
            )
            self.parent, self.stop_loss, _ = bracket.orders
            self.submit_order_list(bracket)

        def on_order_filled(self, _):
            self.covered.append(int(self.stop_loss.quantity))

    strategy = Brackets(1500)
    strategy.covered = []
    orders = traded(strategy)
    assert strategy.parent.status == OrderStatus.FILLED and strategy.stop_loss.quantity == 1500
    assert len(orders) == 15 and 0 < strategy.covered[5] < 1000
    too_large = Brackets(2000)
    too_large.covered = []
    assert traded(too_large) == [] and too_large.parent.status == OrderStatus.CANCELED


def test_without_auctions_the_auctions_slice_is_an_ordinary_order_at_the_close():
    index = pd.MultiIndex.from_product([PANEL.days[:-1], [*PANEL.buckets, "16:00"]])
    volume = np.column_stack([PANEL.volume[:-1, :, 0], 5 * PANEL.volume[:-1, -1, 0]])
    stamps = [f"{day:%Y-%m-%d} {label}" for day, label in index]
    bars = pd.DataFrame({"timestamp": pd.to_datetime(stamps), "symbol": "SIM1", "volume": volume.ravel()})
    exchange = stmat.Exchange(timezone=ZONE, hours="09:30-16:00", auction="16:00-16:01", cutoff="15:50")
    model = stmat.VolumeForecaster(window=40).fit(stmat.read_bars(bars, calendar=exchange, auction="bucket"))
    strategy = BuyOnce(20_000, algorithm="close")
    (order,) = traded(strategy, model)
    assert f"{local(order.ts_submitted):%H:%M:%S}" == "16:00:02"
    assert order is strategy.parent and order.filled_qty == 20_000


def test_nautilus_trader_2_is_neither_installed_nor_imported(monkeypatch):
    project = tomllib.loads((Path(__file__).parents[2] / "pyproject.toml").read_text())
    (extra,) = project["project"]["optional-dependencies"]["nautilus"]
    assert not Requirement(extra).specifier.contains("2.0.0rc1", prereleases=True)
    monkeypatch.setattr("nautilus_trader.__version__", "2.0.0rc1")
    with pytest.raises(ImportError, match=r"needs NautilusTrader 1\.x, not 2\.0\.0rc1"):
        importlib.reload(stmat.live.nautilus)


def test_the_examples_run(capsys):
    example.main()
    assert "Bought 50,000 shares" in capsys.readouterr().out
    (test,) = doctest.DocTestFinder(recurse=False).find(DeskAlgorithm, extraglobs={"stmat": stmat})
    assert doctest.DocTestRunner().run(test) == (0, 4)
