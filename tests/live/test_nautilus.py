"""The algorithm in NautilusTrader's own backtest engine."""

import doctest
from collections import Counter

import numpy as np
import pandas as pd
import pytest
import stmat
from stmat.execution import read_fills

pytest.importorskip("nautilus_trader", reason="needs the extra 'nautilus'; run make test-nautilus")

from nautilus_trader.model.enums import OrderStatus, TimeInForce
from stmat.live.nautilus import DeskAlgorithm

from examples import nautilus_vwap as example
from examples.nautilus_vwap import BAR_TYPE, ZONE, BuyOnce

PANEL = stmat.simulate_market(days=41, symbols=1, buckets=78, seed=1)
MODEL = stmat.VolumeForecaster(window=40).fit(PANEL[:-1])


def local(time):
    return pd.Timestamp(time, tz="UTC").tz_convert(ZONE)


def traded(strategy, model=MODEL, **options):
    """All orders that went to the venue, in order."""
    algorithm = DeskAlgorithm(model, [BAR_TYPE], timezone=ZONE, **{"at_the_close": False} | options)
    engine = example.backtest(PANEL, strategy, algorithm)
    orders = sorted(
        (order for order in engine.cache.orders() if order.ts_submitted), key=lambda o: o.ts_submitted
    )
    engine.dispose()
    return orders


def by_bucket(orders):
    sums = Counter()
    for order in orders:
        sums[f"{local(order.ts_submitted).floor('5min'):%H:%M}"] += float(order.filled_qty)
    return [sums[label] for label in PANEL.buckets]


@pytest.mark.parametrize(
    ("kind", "terms"),
    [("VwapSchedule", {}), ("PovSchedule", {"rate": 0.05}), ("ShortfallSchedule", {"urgency": 2.0})],
)
def test_each_bucket_trades_the_slice_of_the_python_order(kind, terms, tmp_path):
    strategy = BuyOnce(20_000, **terms)
    orders = traded(strategy, state=tmp_path)
    day, expected = MODEL.start_day(), []
    order = getattr(stmat.execution, kind)(day, size=20_000, lot=1, **terms)
    for bar in example.last_days_bars(PANEL):
        expected += order.next_slice().tolist()
        day.observe([float(bar.volume)], [float(bar.close)], high=[float(bar.close)], low=[float(bar.close)])
        order.observe([float(bar.volume)])
    assert by_bucket(orders) == expected and sum(expected) == 20_000
    assert strategy.parent.status == OrderStatus.FILLED
    first = [float(order.quantity) for order in orders[:5]]
    assert [f"{local(order.ts_submitted):%H:%M:%S}" for order in orders[:2]] == ["09:30:02", "09:31:02"]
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

    assert f"{local(traded(ChangesItsMind(20_000))[-1].ts_submitted):%H:%M}" == "11:02"


@pytest.mark.parametrize("terms", [{"rate": 7}, {"horizon_secs": 60}, {"end": "08:00"}])
def test_a_parent_that_cannot_be_worked_is_cancelled(terms):
    strategy = BuyOnce(20_000, **terms)
    assert traded(strategy) == [] and strategy.parent.status == OrderStatus.CANCELED


@pytest.mark.parametrize("at_the_close", [True, False])
def test_the_auctions_slice_goes_out_before_the_cutoff(at_the_close):
    index = pd.MultiIndex.from_product([PANEL.days[:-1], [*PANEL.buckets, "16:00"]])
    volume = np.column_stack([PANEL.volume[:-1, :, 0], 5 * PANEL.volume[:-1, -1, 0]])
    stamps = [f"{day:%Y-%m-%d} {label}" for day, label in index]
    bars = pd.DataFrame({"timestamp": pd.to_datetime(stamps), "symbol": "SIM1", "volume": volume.ravel()})
    exchange = stmat.Exchange(timezone=ZONE, hours="09:30-16:00", auction="16:00-16:01", cutoff="15:50")
    model = stmat.VolumeForecaster(window=40).fit(stmat.read_bars(bars, calendar=exchange, auction="bucket"))
    orders = traded(BuyOnce(20_000), model, at_the_close=at_the_close)
    largest = max(orders, key=lambda order: order.quantity)
    assert sum(float(order.quantity) for order in orders) == 20_000
    found = f"{local(largest.ts_submitted):%H:%M}", largest.time_in_force == TimeInForce.AT_THE_CLOSE
    assert found == (("15:45", True) if at_the_close else ("16:00", False))


def test_the_examples_run(capsys):
    example.main()
    assert "Bought 50,000 shares" in capsys.readouterr().out
    (test,) = doctest.DocTestFinder(recurse=False).find(DeskAlgorithm, extraglobs={"stmat": stmat})
    assert doctest.DocTestRunner().run(test) == (0, 4)
