"""Orders whose end is a later date."""

import numpy as np
import pandas as pd
import pytest
import stmat
from stmat.execution import CloseSchedule, PovSchedule, ShortfallSchedule, TwapSchedule, VwapSchedule
from stmat.execution.algorithms.base import Curves
from stmat.execution.algorithms.shortfall import Shortfall

from tests.execution.days import auction_market, fixed, trade

pytestmark = pytest.mark.filterwarnings("ignore::stmat.exceptions.SuspectBarWarning")

MARKET = auction_market(44)
DATES = [f"{day:%Y-%m-%d}" for day in MARKET.days[40:]]
MODEL = stmat.VolumeForecaster("kalman", window=40).fit(MARKET[:40])
KINDS = [
    (VwapSchedule, {}),
    (ShortfallSchedule, {"urgency": 2}),
    (TwapSchedule, {"randomise": 0.2}),
    (CloseSchedule, {}),
]


def by_day(order):
    return order.to_frame().pivot_table("slice", "date", "symbol", aggfunc="sum").to_numpy()


def worked(order, days, overnight=lambda order: order):
    fills = []
    for number in range(days):
        if number:
            order = overnight(order)
            order.carry(order.day.close().start_day())
        fills.append(trade(order.day, MARKET.volume[40 + number], order)[0])
    return np.array(fills), order


def test_a_vwap_order_is_spread_over_each_days_forecast():
    totals = MODEL.forecast_days(3).pivot(index="date", columns="symbol", values="mean").to_numpy()
    order = VwapSchedule(MODEL.start_day(), size=1e5, end=DATES[2], pacing="tight")
    np.testing.assert_allclose(by_day(order), 1e5 * totals / totals.sum(axis=0))


def test_each_algorithm_spreads_itself_in_its_own_way():
    day = MODEL.start_day()
    even = by_day(TwapSchedule(day, size=6500, end=f"{DATES[2]} 12:45"))
    np.testing.assert_allclose(even[:, 0], [2600, 2600, 1300])
    urgent = by_day(ShortfallSchedule(day, size=1e5, urgency=4, end=DATES[2]))[:, 0]
    assert urgent[0] > 2 * urgent[1] > 2 * urgent[2] > 0
    np.testing.assert_allclose(by_day(CloseSchedule(day, size=500, end=DATES[2]))[:, 0], [0, 0, 500])
    rate = by_day(PovSchedule(day, size=1e12, rate=0.1, end=DATES[1]))
    np.testing.assert_allclose(rate.ravel(), 0.1 * MODEL.forecast_days(2)["mean"])


def test_a_close_order_too_large_for_its_last_day_begins_the_day_before():
    day = MODEL.start_day()
    size = 0.13 * MODEL.forecast_days(2)["mean"].to_numpy()[3:]
    first, second = by_day(CloseSchedule(day, size=size, cap=0.1, end=DATES[1]))
    assert (first > 0).all() and (second > first).all()


@pytest.mark.parametrize(("kind", "terms"), KINDS)
def test_it_finishes_at_its_end_and_a_saved_copy_does_the_same(kind, terms, tmp_path):
    def through_a_file(order):
        order.save(tmp_path / "order.stmat")
        return stmat.load(tmp_path / "order.stmat")

    def placed():
        return kind(MODEL.start_day(), size=[20_050, -30_000, 0], lot=100, end=f"{DATES[2]} 14:00", **terms)

    fills, order = worked(placed(), 3)
    assert order.filled.tolist() == fills.sum(axis=(0, 1)).tolist() == [20_050, -30_000, 0]
    assert fills[2, :18].any() and not fills[2, 18:].any() and not order.left.any()
    np.testing.assert_allclose(worked(placed(), 3, through_a_file)[0], fills)


def test_an_end_on_a_closed_day_or_before_the_open_is_the_close_before_it():
    friday = next(day for day in MARKET.days[40:] if day.weekday() == 4)
    ends = [
        friday + pd.Timedelta(days=1),
        friday + pd.Timedelta(days=3, hours=8),
        friday.date(),
        f"{friday:%Y-%m-%d}",
    ]
    last = [VwapSchedule(MODEL.start_day(), end=end).to_frame().iloc[-1] for end in ends]
    assert {(row["date"], row["bucket"]) for row in last} == {(friday, "16:00")}


def test_an_end_can_be_moved_to_a_later_date_after_the_close_and_back_to_today():
    day = MODEL.start_day()
    _, order = trade(day, MARKET.volume[40], size=1e7, cap=0.01)
    order.change(end=DATES[1])
    assert len(by_day(order)) == 2
    shortened = VwapSchedule(MODEL.start_day(), size=100, end=DATES[2])
    shortened.change(end="12:00")
    np.testing.assert_allclose(by_day(shortened), [[100] * 3])


def test_carrying_follows_the_symbols_and_restates_a_split():
    day = MODEL.start_day()
    _, order = trade(day, MARKET.volume[40], size=[0, 1000, 3000], end=DATES[1])
    before = order.filled
    following = day.close().drop_symbol("SIM1").start_day(splits={"SIM3": 4})
    order.carry(following)
    assert order.size.tolist() == [1000, 12_000] and (order.day, following.orders, day.orders) == (
        following,
        (order,),
        (),
    )
    np.testing.assert_allclose(order.filled, before[1:] * [1, 4])


def test_what_is_still_working_overnight_is_not_sent_again():
    day = MODEL.start_day()
    order = VwapSchedule(day, size=1000, end=DATES[1], fills="strict")
    _, order = worked(order, 2)
    np.testing.assert_allclose(order.working, 1000)


def other_buckets():
    panel = stmat.Panel(MARKET.volume[:41, :5], days=MARKET.days[:41], symbols=MARKET.symbols)
    return stmat.VolumeForecaster("sma").fit(panel).start_day()


def test_an_order_can_be_carried_from_the_middle_of_one_day_to_the_middle_of_the_next():
    order = VwapSchedule(MODEL.start_day(), size=1000, end=f"{DATES[1]} 12:00")
    trade(order.day, MARKET.volume[40, :4], order)
    done = order.filled
    assert repr(order) == f"VwapSchedule(buckets 0 to 9 of {DATES[1]}, next 4, {done.mean() / 1000:.1%} done)"
    day = MODEL.start_day(DATES[1])
    day.observe(MARKET.volume[41, 0])
    order.carry(day)
    assert repr(order).startswith("VwapSchedule(buckets 1 to 9, next 1,")
    fills, _ = trade(day, MARKET.volume[41, 1:10], order)
    np.testing.assert_allclose(done + fills.sum(axis=0), 1000)


@pytest.mark.parametrize("end", [DATES[1], MARKET.days[41].date()])
def test_an_order_that_has_ended_can_be_given_a_later_date_in_any_form(end):
    _, order = trade(MODEL.start_day(), MARKET.volume[40], size=1e9, cap=0.01)
    with pytest.raises(ValueError, match="the day is over"):
        order.change(end=27)
    order.change(end=end)
    assert order.to_frame()["date"].iloc[-1] == MARKET.days[41]


def test_a_basket_is_planned_in_balance_on_its_later_days():
    order = VwapSchedule(MODEL.start_day(), size=[1e5, -1e5, 0], end=DATES[1], balance=0.001)
    plan = order.to_frame().pivot_table("slice", ["date", "bucket"], "symbol").cumsum().to_numpy()
    prices = MARKET.price[39, -1, :2]
    net = plan @ prices - (np.abs(plan) @ prices) * (prices[0] - prices[1]) / prices.sum()
    assert np.abs(net).max() <= 0.001 * 1e5 * prices.sum() * (1 + 1e-9) and np.abs(plan[-1]).min() > 9e4


def test_a_shortfall_order_over_two_flat_days_follows_almgren_and_chriss():
    curves = Curves(np.ones((6, 1)), variance=np.ones((6, 1)))
    algorithm = Shortfall(np.array([4 * np.sinh(0.25) ** 2]))
    beyond = algorithm.later_days(curves.after(3), np.ones((3, 1)))
    market = algorithm.summarise(np.zeros(1), curves.after(3), np.ones((3, 1)), beyond)
    assert market.later / (1 + market.later) == pytest.approx(np.sinh(2.5) / np.sinh(3))


def test_the_auctions_slice_is_given_anew_each_day():
    order = VwapSchedule(MODEL.start_day(), size=1000, end=DATES[1])
    trade(order.day, MARKET.volume[40, :25], order)
    assert order.auction_slice().all()
    order.carry(MODEL.start_day(DATES[1]))
    trade(order.day, MARKET.volume[41, :26], order)
    assert order.next_slice().all()


def test_a_cancelled_order_cannot_be_carried_to_a_day_without_its_symbols():
    order = VwapSchedule(MODEL.start_day(), size={"SIM2": 1000}, end=DATES[1])
    order.change(size=0)
    with pytest.raises(ValueError, match="lacks SIM2"):
        order.carry(MODEL.drop_symbol("SIM2").start_day(DATES[1]))


def test_misuse_is_named_and_leaves_the_order_as_it_was():
    day = MODEL.start_day()
    order = VwapSchedule(day, size=1000, end=DATES[1])
    for new, message in (
        (day, "must come after"),
        (MODEL.start_day(DATES[2]), "no later than the order's end"),
        (MODEL.drop_symbol("SIM2").start_day(DATES[1]), "lacks SIM2"),
        (other_buckets(), "other buckets"),
        (trade(MODEL.start_day(DATES[1]), MARKET.volume[41])[1].day, "have a bucket left"),
        (stmat.VolumeForecaster("sma").fit(stmat.Panel(MARKET.volume)).start_day(), "must come after"),
        (MODEL, "must come from model.start_day"),
    ):
        with pytest.raises(ValueError, match=message):
            order.carry(new)
    assert order.day is day and order.next_slice().all()
    with pytest.raises(ValueError, match="ends with its day"):
        VwapSchedule(day).carry(MODEL.start_day(DATES[1]))
    with pytest.raises(ValueError, match="has no date"):
        VwapSchedule(fixed([1, 1]), end=DATES[1])


@pytest.mark.parametrize(("time", "days", "last"), [("09:30", 1, "16:00"), ("09:40", 2, "09:30")])
def test_an_end_at_the_next_open_is_todays_close(time, days, last):
    table = VwapSchedule(MODEL.start_day(), end=f"{DATES[1]} {time}").to_frame()
    assert (table["date"].nunique(), table["bucket"].iloc[-1]) == (days, last)


def test_the_time_of_an_end_on_a_closed_day_plays_no_part():
    saturday = MARKET.days[40] + pd.offsets.Week(weekday=5)
    table = VwapSchedule(MODEL.start_day(), end=f"{saturday:%F} 11:00").to_frame()
    assert (table["date"].iloc[-1].day_name(), table["bucket"].iloc[-1]) == ("Friday", "16:00")
