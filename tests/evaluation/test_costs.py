"""Comparing algorithms on total cost in a backtest, and its defaults for a short history."""

from concurrent.futures import ThreadPoolExecutor
from functools import cache

import numpy as np
import pandas as pd
import pytest
import stmat
from stmat.cli import main
from stmat.evaluation.result import record_of
from stmat.execution import ImpactModel, VwapSchedule

from tests.evaluation.forecasters import Mean

pytestmark = pytest.mark.filterwarnings("ignore::stmat.exceptions.SuspectBarWarning")

MARKET = stmat.simulate_market(days=32, symbols=3, buckets=13, seed=2)
ORDERS = {
    "again": {},
    "twap": {"algorithm": "twap", "end": "12:00", "randomise": 0.2},
    "pov": {"rate": 0.1},
    "close": {"algorithm": "close", "cap": 0.15, "size": 0.03},
    "long": {"days": 3, "size": {"SIM1": 0.2, "SIM3": -0.3}, "cap": 0.2, "balance": 0.05},
}


@cache
def result():
    impact = ImpactModel(square_root=0.5, temporary=0.2)
    return stmat.backtest(
        MARKET, ["kalman"], window=25, test_days=7, orders=ORDERS, impact=impact, spread_bps=3
    )


def test_the_default_further_order_is_the_backtests_own():
    table = result().costs().xs("kalman", level="method")
    pd.testing.assert_frame_equal(table.xs("again", level="order"), table.xs("vwap", level="order"))


def test_costs_agree_with_a_literal_twin():
    found = []
    for day, shares in enumerate(result().schedules["kalman"][:, :, 1], 25):
        volume = MARKET.volume[day, :, 1]
        size = 0.05 * MARKET.volume[day - 22 : day, :, 1].sum() / 22
        closes = (MARKET.price if MARKET.close is None else MARKET.close)[day - 21 : day, -1, 1]
        law = np.sqrt(20 * size / MARKET.volume[day - 20 : day, :, 1].sum())
        law *= np.sum(shares**1.5 / np.sqrt(volume / volume.sum()))
        speed = shares @ (shares * size / volume) ** 0.6
        arrival = closes[-1] if MARKET.open is None else MARKET.open[day, 0, 1]
        move = shares @ MARKET.price[day, :, 1] / arrival - 1
        found.append([np.sqrt(np.mean(np.diff(np.log(closes)) ** 2)) * (0.5 * law + 0.2 * speed), move**2])
    impact, variance = np.mean(found, axis=0)
    row = result().costs().loc["SIM2", "kalman", "vwap"]
    assert row[["total_bps", "risk_bps", "filled"]].tolist() == pytest.approx(
        [1e4 * impact + 1.5, 1e4 * variance**0.5, 1]
    )


def test_an_order_over_several_days_is_the_live_one():
    usual = MARKET.volume[3:25].sum(axis=(0, 1)) / 22
    order = None
    for position in (25, 26, 27):
        day = stmat.VolumeForecaster("kalman", window=25).fit(MARKET[:position]).start_day()
        terms = {"end": MARKET.days[27], "cap": 0.2, "balance": 0.05, "fills": "estimated"}
        order = order or VwapSchedule(day, size=usual * [0.2, 0, -0.3], **terms)
        if order.day is not day:
            order.carry(day)
        for volume, price in zip(MARKET.volume[position], MARKET.price[position], strict=True):
            order.next_slice()
            day.observe(volume, price)
            order.observe(volume)
        fills = record_of(result()).compared_fills["kalman"]["long"]
        np.testing.assert_allclose(fills[: position - 24].sum(axis=(0, 1)), order.filled)
    assert result().costs().xs("long", level="order")["scored"].tolist() == [2, 0, 2]


def test_the_algorithms_differ_as_they_should(tmp_path):
    table = result().costs(by_symbol=False).loc["kalman"]
    assert (
        table["impact_bps"]["twap"] > table["impact_bps"]["vwap"]
        and table["risk_bps"]["twap"] < table["risk_bps"]["close"]
    )
    assert (
        table["participation"]["pov"] == pytest.approx(0.1, abs=0.015)
        and table["participation"]["close"] < 0.15
    )
    assert "each kind of order" in str(result()) and "twap" in result()._repr_html_()
    assert tmp_path / "costs.csv" in result().to_csv(tmp_path)


def test_further_orders_follow_any_forecaster_on_any_executor():
    options = {"window": 25, "test_days": 3, "orders": {"pov": {"rate": 0.1}}, "refit": 2}
    with ThreadPoolExecutor(2) as pool:
        tables = [
            stmat.backtest(MARKET, ["sma", Mean()], executor=e, **options).costs() for e in (None, pool)
        ]
    pd.testing.assert_frame_equal(*tables)
    assert (tables[0]["scored"] == 3).all()


@pytest.mark.parametrize(
    ("orders", "words"),
    [
        (["twap"], "dict of terms by name"),
        ({"vwap": {}}, "another name"),
        ({"a": {"speed": 1}}, "has speed"),
        ({"a": {"size": 5000}}, "share of a usual day"),
        ({"a": {"days": 9}}, "that many test days"),
        ({"a": {"algorithm": "twap", "rate": 0.1}}, "takes no rate"),
        ({"a": {"start": "23:00"}}, "last bucket starts"),
    ],
)
def test_wrong_orders_are_refused(orders, words):
    with pytest.raises(ValueError, match=words):
        stmat.backtest(MARKET, ["sma"], window=25, test_days=2, orders=orders)


def test_the_command_takes_orders(capsys):
    flags = [
        "--window",
        "22",
        "--test-days",
        "2",
        "--methods",
        "sma",
        "--spread-bps",
        "4",
        "--impact",
        "almgren",
    ]
    assert main(["demo", *flags, "--order", "twap,end=12:00", "--order", "rate=0.1,days=2"]) == 0
    assert "twap,end=12:00" in (text := capsys.readouterr().out) and "rate=0.1,days=2" in text


@pytest.mark.parametrize(
    ("days", "given", "window", "test_days"),
    [
        (130, {}, 60, 60),
        (100, {}, 60, 40),
        (60, {}, 40, 20),
        (12, {}, 10, 2),
        (40, {"window": 25}, 25, 15),
        (40, {"test_days": 5}, 35, 5),
    ],
)
def test_the_defaults_adapt_to_a_short_history_and_say_so(days, given, window, test_days):
    found = stmat.backtest(stmat.simulate_market(days=days, symbols=2, buckets=4), ["sma"], **given)
    assert (record_of(found).windows["sma"], len(found.panel)) == (window, test_days)
    assert (f"only {days} days" in str(found)) == (days < 120)
