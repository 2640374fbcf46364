"""Orders that follow stmat's own days."""

import pickle
import warnings
from functools import cache

import numpy as np
import pandas as pd
import pytest
import stmat
from stmat.exceptions import SuspectBarWarning
from stmat.execution import PovSchedule, VwapSchedule, pov
from stmat.volume.names import METHODS

from tests.evaluation.forecasters import Mean
from tests.execution.days import fixed, trade

MARKET = stmat.simulate_market(days=41, symbols=3, buckets=26, seed=2)
VOLUME, (A, B, C), AT = MARKET.volume[-1], MARKET.symbols, MARKET.buckets


@cache
def model(method="blend"):
    return stmat.VolumeForecaster(method, window=40).fit(MARKET[:-1])


def after(volumes, method="blend", **options):
    return trade(model(method).start_day(), volumes, **{"size": 1000} | options)[1]


def spoiled(bucket, value, column=1):
    volume = VOLUME.copy()
    volume[bucket, column] = value
    return volume


@pytest.mark.parametrize("labelled", [dict, pd.Series, lambda sizes: pd.Series(sizes, dtype="Int64")])
def test_labels_are_honoured_everywhere(labelled):
    day, twin = model().start_day(), model().start_day()
    terms = {"size": labelled({C: 7000, A: 5000}), "lot": labelled({C: 100}), "cap": {A: 0.001}}
    order = VwapSchedule(day, **terms)
    plain = VwapSchedule(twin, size=[5000, 0, 7000], lot=[1e-9, 1, 100], cap=[0.001, 1, 1])
    volumes = VOLUME[0].round()
    for each, given, filled in (
        (order, labelled(dict(zip([C, B, A], volumes[::-1].astype(int), strict=True))), labelled({C: 3})),
        (plain, volumes, [0, 0, 3]),
    ):
        each.next_slice()
        each.day.observe(given)
        each.observe(given, filled=filled)
    assert order.filled.tolist() == [0, 0, 3] and order.next_slice()[1] == 0
    assert order.next_slice() == pytest.approx(plain.next_slice())


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({"size": {"NONE": 5}}, "NONE"),
        ({"size": 5, "lot": pd.Series({"NONE": 5})}, "NONE"),
        ({"size": {B: np.nan}}, f"{B}.*finite"),
        ({"size": {}}, "at least one symbol"),
        ({"size": 5, "cap": {B: 10}}, "0.1 for 10%"),
        ({"start": "16:00"}, "last bucket starts at 15:45"),
        ({"start": "11:00", "end": "10:00"}, "after 11:00"),
        ({"end": "noon"}, "such as '10:30'"),
    ],
)
def test_bad_terms_are_named_and_leave_no_order(options, message):
    day = model().start_day()
    with pytest.raises(ValueError, match=message):
        VwapSchedule(day, **options)
    assert day.orders == ()


def test_a_symbol_outside_the_order_takes_no_fill_or_size():
    order = after([], size={A: 10})
    for call in (lambda: order.observe(VOLUME[0], filled={B: 1}), lambda: order.change(size={B: 1})):
        with pytest.raises(ValueError, match="not in this order"):
            call()


def test_clock_times_are_buckets():
    by_clock, by_position = after(VOLUME, start="10:00", end="14:50"), after(VOLUME, start=2, end=22)
    pd.testing.assert_frame_equal(by_clock.to_frame(), by_position.to_frame())
    assert after(VOLUME, end="16:00").to_frame()["bucket"].iloc[-1] == "15:45"


@pytest.mark.parametrize("told", [False, True])
def test_skipped_and_repeated_buckets_do_not_shift_the_order(told):
    order = after(VOLUME[:3])
    done = order.filled + order.next_slice()
    order.day.observe(VOLUME[6], at=AT[6])
    order.observe(VOLUME[6], at=AT[6] if told else None)
    expected = order.next_slice()
    order.observe(VOLUME[6], at=AT[6])
    with pytest.raises(ValueError, match=r"day\.amend"):
        order.observe(VOLUME[5], at=AT[6])
    assert order.filled == pytest.approx(done) and (order.next_slice() == expected).all()
    assert order.to_frame()["volume"].notna().tolist()[::3] == [b in (0, 1, 2, 6) for b in range(26)]
    trade(order.day, VOLUME[7:], order)
    assert order.filled == pytest.approx(1000)


@pytest.mark.filterwarnings("ignore::stmat.exceptions.SuspectBarWarning")
@pytest.mark.parametrize("method", ["blend", "kalman", "adj_sma"])
@pytest.mark.parametrize("wrong", [np.nan, 0, 2 * VOLUME[4, 1], 2**31 - 1])
def test_an_order_follows_its_days_amendment(method, wrong):
    order = after(spoiled(4, wrong)[:5], method)
    order.next_slice()
    order.day.amend(AT[4], {B: VOLUME[4, 1]})
    trade(order.day, VOLUME[5:], order)
    pd.testing.assert_frame_equal(order.to_frame(), after(VOLUME, method).to_frame(), rtol=1e-9)


@pytest.mark.parametrize("method", ["blend", "kalman", "yw", "sma", "adj_sma"])
@pytest.mark.parametrize("bucket", [0, 8])
@pytest.mark.parametrize("fault", [lambda v: 100 * v, lambda _: 2**31 - 1, lambda _: 1])
def test_one_bad_bar_moves_no_slice_far(method, bucket, fault):
    day = model(method).start_day()
    usual = day.forecast("mean")
    with pytest.warns(SuspectBarWarning, match=B):
        fills, _ = trade(day, np.where(np.isnan(spoiled(bucket, np.nan)), fault(usual), usual))
    clean, _ = trade(model(method).start_day(), usual)
    assert (fills < 2 * clean)[:, 1].all() and (fills > clean / 2)[bucket + 1, 1]


@pytest.mark.parametrize("method", ["blend", "kalman"])
def test_a_real_surge_is_followed_within_two_buckets(method):
    volume = VOLUME.copy()
    volume[8:, 1] *= 60
    with pytest.warns(SuspectBarWarning):
        order = after(volume[:10], method, pacing="tight")
    means = order.day.forecast("mean")[:, 1]
    aim = (volume[:10, 1].sum() + means[0]) / (volume[:10, 1].sum() + means.sum())
    assert order.next_slice()[1] == pytest.approx(max(1000 * aim - order.filled[1], 0))
    assert not order.day.held.any()


@pytest.mark.parametrize(("method", "by_day"), [("blend", True), ("blend", False), ("kalman", True)])
def test_a_confirmed_bar_counts_in_full(method, by_day):
    volume = spoiled(8, 100 * VOLUME[8, 1])[:9]
    with pytest.warns(SuspectBarWarning):
        order = after(volume, method, pacing="tight")
    (order.day if by_day else order).confirm(AT[8], [B])
    means, seen = order.day.forecast("mean"), volume.sum(axis=0)
    aim = (seen + means[0]) / (seen + means.sum(axis=0))
    assert order.next_slice() == pytest.approx(np.maximum(1000 * aim - order.filled, 0))


@pytest.mark.parametrize("method", METHODS)
def test_the_backtest_holds_back_and_catches_up_as_a_live_order_does(method):
    volume = MARKET.volume.copy()
    volume[-1, 3, 0] *= 200
    volume[-1, 9:, 1] *= 60
    volume[-1, 5:8, 2] = np.nan, 0, 1
    panel = stmat.Panel(volume, days=MARKET.days, buckets=AT, symbols=MARKET.symbols)
    result = stmat.backtest(panel, [method], window=40, test_days=1, vwap_start="10:00")
    with warnings.catch_warnings(action="ignore"):
        day = stmat.VolumeForecaster(method, window=40).fit(panel[:-1]).start_day()
        fills, _ = trade(day, volume[-1], start="10:00", fills="estimated")
    np.testing.assert_allclose(result.schedules[method][0], fills, atol=1e-12)


def with_auction():
    labels = {"days": MARKET.days, "symbols": MARKET.symbols, "buckets": [*AT, "16:00"], "auction": True}
    panel = stmat.Panel(np.concatenate([MARKET.volume, 3 * MARKET.volume[:, -1:]], axis=1), **labels)
    return panel.volume[-1], stmat.VolumeForecaster("kalman", window=40).fit(panel[:-1])


@pytest.mark.parametrize(
    ("hours", "options", "last"),
    [
        (None, {}, ["15:45", "16:00"]),
        (None, {"auction": False}, ["15:30", "15:45"]),
        (None, {"end": "16:00"}, ["15:30", "15:45"]),
        (None, {"end": "15:00", "auction": True}, ["14:45", "16:00"]),
        ("09:30-13:00", {}, ["12:45", "16:00"]),
        ("10:30-13:00", {"auction": False}, ["12:30", "12:45"]),
        ("09:30-13:00", {"end": "15:00"}, ["12:30", "12:45"]),
    ],
)
def test_an_order_finishes_by_the_close_with_or_without_the_auction(hours, options, last):
    volume, fitted = with_auction()
    day = fitted.start_day(hours=hours)
    fills, order = trade(day, np.where(day.closed[:, None], np.nan, volume), **options)
    assert fitted.buckets[fills.any(axis=1)][-2:].tolist() == last
    assert order.to_frame().groupby("symbol")["slice"].sum().tolist() == pytest.approx([1] * 3)


def test_closed_buckets_can_be_passed_over():
    volume, fitted = with_auction()
    day = fitted.start_day(hours="10:30-13:00")
    order = VwapSchedule(day)
    with pytest.raises(ValueError, match="order is at bucket 09:30"):
        order.next_slice(at="10:45")
    for bucket in np.flatnonzero(~day.closed):
        assert order.next_slice(at=bucket).any()
        day.observe(volume[bucket], at=bucket)
        order.observe(volume[bucket], at=bucket)
    assert order.filled == pytest.approx(1)
    with pytest.raises(ValueError, match="no bucket to trade in"):
        VwapSchedule(fitted.start_day(hours="09:30-13:00"), start="14:00", auction=False)


def test_in_the_backtest_every_order_finishes_by_a_known_early_close():
    days = pd.bdate_range(end="2024-11-27", periods=40).append(pd.DatetimeIndex(["2024-11-29"]))
    closed = np.zeros((41, 26), dtype=bool)
    closed[-1, 14:] = True
    volume = np.where(closed[:, :, None], np.nan, MARKET.volume)
    panel = stmat.Panel(volume, MARKET.price, days=days, buckets=AT, closed=closed, calendar="XNYS")
    result = stmat.backtest(panel, ["sma", "yw", "blend", Mean(0.3)], window=40, test_days=1)
    for shares in (*result.schedules.values(), result._record.static_schedule):
        assert shares[0, :14].sum(axis=0) == pytest.approx(1) and not shares[0, 14:].any()
    curve = MARKET.volume[-23:-1, :14].mean(axis=0)
    np.testing.assert_allclose(result._record.static_schedule[0, :14], curve / curve.sum(axis=0))
    assert (result.vwap_tracking(by_symbol=False)["scored"] == 3).all()


@pytest.mark.parametrize("target", ["mean", "median"])
@pytest.mark.parametrize("pacing", ["forecast", "market"])
def test_a_live_pov_order_has_the_fills_of_the_backtests(target, pacing):
    panel = stmat.Panel(MARKET.volume, days=MARKET.days, buckets=AT, symbols=MARKET.symbols)
    forecast = stmat.backtest(panel, "kalman", window=40, test_days=1, target=target).forecasts["kalman"][0]
    size, rate = VOLUME.sum(axis=0) * [0.03, 0.5, 0.4], [0.1, 0.1, 0.9]
    day = model("kalman").start_day()
    fills, order = trade(
        day,
        VOLUME,
        PovSchedule(day, size=size, rate=rate, start=1, pacing=pacing, target=target, fills="estimated"),
    )
    simulated = pov(VOLUME, forecast, size=size, rate=rate, start=1, pacing=pacing)
    np.testing.assert_allclose(fills, simulated.fills, atol=1e-6)
    assert (order.left > 1e-6).tolist() == [False, True, False]


def test_a_pov_order_carries_what_lots_leave_over_but_not_what_an_outage_missed():
    day = model("sma").start_day()
    curve = day.forecast("mean")[:, 0]
    rate = 40 / curve.mean()
    order = PovSchedule(day, size={A: 1e9}, rate=rate, lot=100, pacing="forecast", fills="estimated")
    trade(day, spoiled(slice(5, 9), np.nan, 0), order)
    assert order.to_frame()["slice"].cumsum().tolist() == pytest.approx(rate * curve.cumsum() // 100 * 100)
    assert order.filled[0] < order.to_frame()["slice"].sum()
    with pytest.raises(ValueError, match=f"rate has no value for {B}"):
        PovSchedule(model().start_day(), size={A: 1, B: 1}, rate={A: 0.1})


def test_pov_matches_labels():
    volume = pd.DataFrame(VOLUME, columns=[A, B, C])
    size, rate = pd.Series({C: 3e4, A: 1e4, B: 2e4}), {B: 0.2, C: 0.3, A: 0.1}
    labelled = pov(volume, 2 * volume[[C, A, B]], size=size, rate=rate)
    assert (labelled.fills == pov(VOLUME, 2 * VOLUME, size=[1e4, 2e4, 3e4], rate=[0.1, 0.2, 0.3]).fills).all()
    for volumes, sizes, message in ((volume, size[:1], A), (VOLUME, size, "no symbols to match")):
        with pytest.raises(ValueError, match=message):
            pov(volumes, volumes, size=sizes, rate=0.1)


def test_the_table_has_the_past_and_the_plan():
    order = after(VOLUME[:4], size={C: 5000, A: 2000}, start="10:00", end="12:00", lot=10)
    table = order.to_frame()
    assert table.columns.tolist() == ["date", "bucket", "symbol", "slice", "filled", "left", "volume"]
    assert (table["date"] == MARKET.days[-1]).all() and table["bucket"].unique().tolist() == list(AT[2:10])
    assert table.groupby("symbol")["slice"].sum().to_dict() == {A: 2000, C: 5000}
    assert table["volume"][:4].tolist() == VOLUME[2:4, ::2].ravel().tolist()
    assert table["filled"].notna().sum() == 4
    assert table["slice"][4:6].tolist() == order.next_slice()[::2].tolist()
    order.day.observe(VOLUME[4])
    assert order.to_frame()["slice"][:6].equals(table["slice"][:6])


@pytest.mark.filterwarnings("ignore::stmat.exceptions.SuspectBarWarning")
@pytest.mark.parametrize("method", ["blend", "kalman"])
@pytest.mark.parametrize("how", ["day", "order", "pickle"])
def test_orders_come_back_with_their_day(tmp_path, method, how):
    def run(day, volumes):
        for volume in volumes:
            for order in day.orders:
                order.next_slice()
            day.observe(volume)
            for order in day.orders:
                order.observe(volume)

    day, volume, path = model(method).start_day(), spoiled(5, 1e12), tmp_path / "saved.stmat"
    volume[2:5, 0] = np.nan
    PovSchedule(day, size={C: 1e5}, rate=0.05, target="median")
    order = VwapSchedule(day, size={A: 5000, B: 7000}, lot={A: 100}, cap=0.2, end="15:00")
    run(day, volume[:6])
    order.change(size={B: 9000})
    order.next_slice()
    (day if how == "day" else order).save(path)
    back = pickle.loads(pickle.dumps(order)) if how == "pickle" else stmat.load(path)
    if how != "day":
        assert back is back.day.orders[1]
        back = back.day
    for each in (day, back):
        each.amend(AT[3], {A: VOLUME[3, 0]})
        run(each, volume[6:])
    for first, second in zip(day.orders, back.orders, strict=True):
        assert type(first) is type(second) and first.to_frame().equals(second.to_frame())


@pytest.mark.parametrize(
    ("misuse", "message"),
    [
        (lambda order: order.observe([5, 5], filled=[np.inf, 0]), "must be finite"),
        (lambda order: order.observe([5, 5], filled=[0, 0.5]), "for a sale at most 0"),
        (lambda order: order.observe([5, 5], filled=[-0.5, 0]), "at least 0"),
        (lambda order: order.change(cap=1.5), "at most 1"),
        (lambda order: order.estimate(spread_bps=[0.5, -1]), r"spread_bps\[1\]"),
        (lambda order: order.change(size=[np.inf, 1, 1]), r"size\[0\] is inf"),
        (lambda order: order.change(size=np.inf), "size is inf"),
    ],
)
def test_a_value_that_is_just_out_of_range_is_named(misuse, message):
    order = VwapSchedule(fixed([[5, 5]] * 3), size=[1, -1])
    order.next_slice()
    with pytest.raises(ValueError, match=message):
        misuse(order)
