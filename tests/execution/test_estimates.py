from functools import cache

import numpy as np
import pandas as pd
import pytest
import stmat
from stmat.exceptions import DataQualityWarning, ParticipationWarning
from stmat.execution import CloseSchedule, ImpactModel, PovSchedule, VwapSchedule

from tests.execution.days import Scripted, fixed, trade

pytestmark = pytest.mark.filterwarnings("ignore::stmat.exceptions.SuspectBarWarning")

BUCKETS = [f"{hour}:00" for hour in range(10, 20)]
SIGMA = 0.002


@cache
def flat_market(symbols=3):
    """1000 trade in each bucket, and the price is a random walk that stands still at night."""
    steps = np.random.default_rng(0).normal(0, SIGMA, (61 * 10, symbols))
    price = 50 * np.exp(steps.cumsum(axis=0)).reshape(61, 10, symbols)
    names = [f"S{number}" for number in range(symbols)]
    return stmat.Panel(np.full(price.shape, 1000), price, buckets=BUCKETS, symbols=names)


def flat_day(symbols=3):
    return stmat.VolumeForecaster("sma").fit(flat_market(symbols)[:-1]).start_day()


@pytest.mark.parametrize(("duration", "cost"), [(0.1, 32), (0.2, 25), (0.5, 18)])
def test_the_figures_of_almgren_thum_hauptmann_and_li(duration, cost):
    model = ImpactModel.almgren_2005(shares_over_volume=263)
    assert round(model.cost_bps(0.1, volatility=0.0157, duration=duration)) == cost
    assert round(2 * ImpactModel(permanent=model.permanent).cost_bps(0.1, volatility=0.0157)) == 20


def test_the_square_root_law_costs_two_thirds_of_the_peak():
    assert ImpactModel.square_root_law().cost_bps(0.04, volatility=0.02) == pytest.approx(2 / 3 * 33.6)


def test_an_estimate_worked_on_paper():
    day = flat_day()
    daily = np.linalg.norm(day.volatility(), axis=0)[::2]
    order = VwapSchedule(day, size={"S2": 900, "S0": 400}, start="12:00", end="16:00")
    table = order.estimate(spread_bps={"S0": 3, "S2": 8})
    assert table.index.tolist() == ["S0", "S2"] and table["spread_bps"].tolist() == [1.5, 4]
    law = 0.56 * np.array([0.2, 0.3])
    np.testing.assert_allclose(daily, SIGMA * 10**0.5, rtol=0.15)
    np.testing.assert_allclose(table["participation"], [0.1, 0.225])
    np.testing.assert_allclose(
        table["impact_bps"], 1e4 * daily * (law + 0.142 * np.array([0.1, 0.225]) ** 0.6)
    )
    np.testing.assert_allclose(
        order.estimate(impact=ImpactModel.square_root_law())["impact_bps"], 1e4 * daily * law
    )
    own = order.estimate(impact=ImpactModel(temporary=0.1, exponent=1, permanent=0.5))
    np.testing.assert_allclose(own["impact_bps"], 1e4 * daily * [0.01 + 0.01, 0.0225 + 0.0225])
    assert (table.filter(like="finish") == "15:00").all(axis=None)


def test_a_pov_order_is_costed_only_while_it_trades():
    table = PovSchedule(flat_day(), size={"S0": 250, "S1": 5000}, rate=0.1).estimate()
    np.testing.assert_allclose(table["participation"], 0.1)
    assert table["finish"]["S0"] == "12:00" and table.loc["S1"].filter(like="finish").isna().all()


def test_during_the_day_it_is_for_what_is_left_and_changes_nothing():
    volume, day, twin = flat_market().volume[-1], flat_day(), flat_day()
    _, order = trade(day, volume[:6], size=1000)
    _, untouched = trade(twin, volume[:6], size=1000)
    order.next_slice()
    pd.testing.assert_frame_equal(order.estimate(), VwapSchedule(day, size=400).estimate())
    np.testing.assert_array_equal(trade(day, volume[6:], order)[0], trade(twin, volume[6:], untouched)[0])
    assert (order.estimate()[["participation", "impact_bps", "risk_bps"]] == 0).all(axis=None)


@pytest.mark.parametrize("level", [0.5, 0.8, 0.95])
@pytest.mark.parametrize("start", [0, 6])
def test_price_risk_covers_a_random_walk(level, start):
    price = flat_market(1000).price
    risk = VwapSchedule(flat_day(1000), start=start).estimate(level)["risk_bps"]
    moved = 1e4 * np.abs(price[-1, start:].mean(axis=0) / price[-2, -1] - 1)
    assert np.mean(moved <= risk) == pytest.approx(level, abs=0.04)


def test_the_interval_for_the_finish_of_a_pov_order_covers_and_is_no_wider_than_it_must_be():
    market, found = stmat.simulate_market(days=50, symbols=20, buckets=26, seed=5), []
    model = stmat.VolumeForecaster("kalman", window=30).fit(market[:30])
    for volume in market.volume[30:]:
        day = model.start_day()
        order = PovSchedule(day, size=0.04 * day.forecast("mean").sum(axis=0), rate=0.1)
        table = order.estimate()
        ends = [market.buckets.get_indexer(table[end]) % 27 for end in ("finish_lower", "finish_upper")]
        found.append([ends[0], (trade(day, volume, order)[0] > 0).sum(axis=0) - 1, ends[1]])
        model = day.close(refit=False)
    lower, actual, upper = np.concatenate(found, axis=1)
    assert (
        np.mean((lower < actual) & (actual < upper)) < 0.8 <= np.mean((lower <= actual) & (actual <= upper))
    )


def test_volume_decides_when_a_capped_order_is_done():
    day = stmat.VolumeForecaster("kalman", window=40).fit(stmat.simulate_market(days=40)).start_day()
    table = VwapSchedule(day, size=0.1 * day.forecast("mean").sum(axis=0), cap=0.1).estimate()
    assert table["finish_lower"].notna().all() and table["finish_upper"].isna().all()


def test_without_prices_it_says_why_there_are_no_costs():
    with pytest.warns(DataQualityWarning, match="fitted with prices"):
        row = PovSchedule(fixed([100] * 5), size=25, rate=0.1).estimate().iloc[0]
    assert row["finish"] == 2 and pd.isna(row["impact_bps"]) and pd.isna(row["risk_bps"])


@pytest.mark.parametrize(
    ("call", "message"),
    [
        (lambda order: order.estimate(80), "level"),
        (lambda order: order.estimate(impact=0.5), "ImpactModel"),
        (lambda order: order.estimate(spread_bps={"S0": 2}), "S1"),
        (lambda order: order.estimate(spread_bps=-1), "at least 0"),
        (lambda _: ImpactModel(temporary=-1), "temporary"),
        (lambda _: ImpactModel().cost_bps(0.1, volatility=0.02, duration=0), "duration"),
    ],
)
def test_bad_arguments_are_named(call, message):
    with pytest.raises(ValueError, match=message):
        call(VwapSchedule(flat_day()))


def test_a_faster_order_costs_more_and_one_that_is_too_fast_is_warned_of():
    def impact(end):
        return VwapSchedule(flat_day(), size={"S0": 1200}, end=end).estimate()["impact_bps"].item()

    with pytest.warns(ParticipationWarning, match="S0 trades at over 30%"):
        fast = impact("12:00")
    with pytest.warns(ParticipationWarning, match="more than the market is forecast to trade"):
        assert impact("11:00") > fast > 1.2 * impact(None)
    assert impact("14:00") < fast


@pytest.mark.parametrize(("size", "days"), [(400, 1), (500, 1), (1250, 3), (60_250, 121)])
@pytest.mark.parametrize("terms", [{"cap": 0.05}, {"rate": 0.05}])
def test_an_order_is_costed_whole_over_the_days_that_it_needs(size, days, terms):
    day = flat_day()
    kind = PovSchedule if "rate" in terms else VwapSchedule
    row = kind(day, size={"S0": size}, **terms).estimate(impact=ImpactModel.square_root_law()).iloc[0]
    daily = np.linalg.norm(day.volatility()[:, 0])
    assert row["days"] == days and pd.isna(row["finish"]) == (days > 1)
    # Later days are forecast with a small allowance for uncertainty, even in this market.
    assert row["impact_bps"] == pytest.approx(0.56e4 * daily * (size / 10_000) ** 0.5, rel=0.01)
    if days > 1:
        # An even order over T days has a third of the variance of T days.
        quantile = VwapSchedule(day, size={"S0": 1}).estimate()["risk_bps"].item() / (0.385**0.5)
        assert row["risk_bps"] == pytest.approx(quantile * (size / 500 / 3) ** 0.5, rel=0.12)


def test_an_order_over_several_days_finishes_on_a_date():
    day = stmat.VolumeForecaster("sma", window=30).fit(stmat.simulate_market(days=30)).start_day()
    dates = pd.bdate_range(day.date, periods=5)
    usual = day.forecast("mean").sum(axis=0)[0]
    even = VwapSchedule(day, size={"SIM1": usual / 10}, end=dates[2]).estimate().iloc[0]
    assert even["days"] == 3 and even["finish"] == f"{dates[2]:%Y-%m-%d} 15:45"
    pov = PovSchedule(day, size={"SIM1": usual / 4}, rate=0.1, end=dates[4]).estimate().iloc[0]
    assert pov["days"] == 3 and pov["finish_lower"] < pov["finish"] < pov["finish_upper"]


def test_an_order_for_the_close_is_costed_from_its_first_slice():
    row = CloseSchedule(flat_day(), size={"S0": 300}, cap=0.1).estimate().iloc[0]
    assert row["participation"] == pytest.approx(0.1)


@pytest.mark.parametrize("sign", [1, -1])
def test_a_total_allows_for_correlations_and_sides(sign):
    rng = np.random.default_rng(1)
    steps = SIGMA * (0.9**0.5 * rng.normal(size=(610, 1)) + 0.1**0.5 * rng.normal(size=(610, 3))) * [1, 2, 1]
    price = [20, 70, 50] * np.exp(steps.cumsum(axis=0)).reshape(61, 10, 3)
    panel = stmat.Panel(np.full(price.shape, 1000), price, buckets=BUCKETS, symbols=["A", "B", "C"])
    day = stmat.VolumeForecaster("sma").fit(panel).start_day()
    values = np.array([4000, 0, 3000 * sign])
    order = VwapSchedule(day, size=values / price[-1, -1])
    table = order.estimate(total=True, spread_bps={"A": 7, "C": 14})
    assert table.index.tolist() == ["A", "C", "total"] and table.loc[
        "total", ["days", "finish"]
    ].tolist() == [1, "19:00"]
    a, c = table["risk_bps"][:2] * [4 / 7, 3 / 7]
    assert table["risk_bps"]["total"] == pytest.approx(
        np.sqrt(a**2 + c**2 + 2 * 0.9 * sign * a * c), rel=0.07
    )
    assert table["impact_bps"]["total"] == pytest.approx(table["impact_bps"][:2] @ [4 / 7, 3 / 7])
    assert table["spread_bps"]["total"] == pytest.approx(5)
    alone = VwapSchedule(day, size={"B": 100 * sign}).estimate(total=True)
    assert alone["risk_bps"]["total"] == pytest.approx(alone["risk_bps"]["B"])


def test_a_total_needs_prices():
    with pytest.raises(ValueError, match="a total needs prices"):
        VwapSchedule(fixed([100] * 5), size=25).estimate(total=True)


def small_day(unit=1e-5):
    """The flat market in a coin's fractions."""
    market = flat_market()
    small = stmat.Panel(unit * market.volume, market.price, buckets=BUCKETS, symbols=market.symbols)
    return stmat.VolumeForecaster("sma").fit(small[:-1]).start_day()


@pytest.mark.filterwarnings("error::stmat.exceptions.StmatWarning")
@pytest.mark.parametrize(
    ("kind", "terms"),
    [(VwapSchedule, {"cap": 0.1}), (PovSchedule, {"rate": 0.1}), (CloseSchedule, {"cap": 0.1})],
)
def test_an_estimate_does_not_depend_on_the_unit_of_volume(kind, terms):
    sizes = np.array([250, -2350, 40_020])
    whole = kind(flat_day(), size=sizes, **terms).estimate(total=True)
    small = kind(small_day(), size=1e-5 * sizes, **terms).estimate(total=True)
    pd.testing.assert_frame_equal(small, whole, rtol=1e-6)
    assert whole["days"].tolist() == [1, 3, 41, 41] and whole["days"].dtype == "Int64"


def test_a_total_is_done_when_its_last_order_is_and_a_cancelled_one_does_not_count():
    order = PovSchedule(small_day(), size=[25e-4, 55e-4, 1.0], rate=0.1)
    assert order.estimate(total=True)["finish"].tolist() == ["12:00", "15:00", None, None]
    order.change(size={"S2": 0})
    assert order.estimate(total=True)["finish"].tolist() == ["12:00", "15:00", None, "15:00"]


def test_a_total_weights_by_the_latest_prices():
    day = flat_day()
    day.observe([1000] * 3, [49, 50, 51])
    table = VwapSchedule(day, size=[100, -200, 300]).estimate(spread_bps=[2, 0, 8], total=True)
    assert table["spread_bps"]["total"] == pytest.approx((4900 + 4 * 15_300) / 30_200)


def test_a_symbol_called_total_is_refused_a_total():
    market = flat_market()
    panel = stmat.Panel(market.volume, market.price, buckets=BUCKETS, symbols=["a", "total", "c"])
    with pytest.raises(ValueError, match="named 'total' already"):
        VwapSchedule(stmat.VolumeForecaster("sma").fit(panel).start_day(), size=10).estimate(total=True)


@pytest.mark.parametrize(("size", "words"), [(3500, "at over 30%"), (11_000, "more than the market")])
def test_an_order_that_is_too_fast_gets_one_warning_at_the_callers_line(size, words):
    with pytest.warns(ParticipationWarning, match=words) as caught:
        VwapSchedule(flat_day(), size=size).estimate()
    assert [warning.filename for warning in caught] == [__file__]


def test_on_a_users_day_an_order_that_is_not_done_has_no_count_of_days():
    order = PovSchedule(fixed([[100, 100], [100, 100], [100, 100]]), size=[15, 30.5], rate=0.1)
    with pytest.warns(DataQualityWarning, match="NaN") as caught:
        table = order.estimate()
    assert [warning.filename for warning in caught] == [__file__]
    assert table[["finish", "days"]].fillna(-1).to_numpy().tolist() == [[1, 1], [-1, -1]]
    assert table["finish"].dtype == "Int64"


def test_a_total_needs_a_price_for_each_symbol():
    model = flat_day().model.add_symbol("NEW", daily_volume=1e4)
    with pytest.raises(ValueError, match="none for NEW"):
        VwapSchedule(model.start_day(), size=100).estimate(total=True)


def test_a_plan_follows_the_latest_forecast_in_every_bucket():
    order = VwapSchedule(Scripted([[100] * 4, [100, 300, 100]]), size=600, pacing="tight", end=4)
    trade(order.day, [100], order)
    assert order.to_frame()["slice"].tolist() == pytest.approx([150, 50, 300, 100])
