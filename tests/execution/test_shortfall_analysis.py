"""The implementation shortfall of parent orders, their benchmarks, and summaries of them."""

import warnings

import numpy as np
import pandas as pd
import pytest
import stmat
from hypothesis import given, settings
from hypothesis import strategies as st
from stmat.exceptions import DataQualityWarning
from stmat.execution import ImpactModel, analyse, summarise
from stmat.execution.costs.timeline import Timeline
from stmat.market.clock import DAY, HOUR

pytestmark = pytest.mark.filterwarnings("error::stmat.exceptions.DataQualityWarning")

DAYS = ["2026-03-04", "2026-03-05", "2026-03-06"]
LABELS = {"days": DAYS, "buckets": ["10:00", "11:00", "12:00", "13:00"], "symbols": ["A", "B"]}
CLOSE = np.array([[49, 49, 49, 49.5], [50, 50.1, 50.3, 50.4], [50.5, 50.6, 50.7, 50.8]])[:, :, None] * [1, 2]
PANEL = stmat.Panel(np.full(CLOSE.shape, 1e5), CLOSE - 0.03, open=CLOSE - 0.2, close=CLOSE, **LABELS)
FILLS = pd.DataFrame(
    {
        "order": "o",
        "symbol": "A",
        "side": "buy",
        "timestamp": ["2026-03-05 12:10", "2026-03-06 10:30"],
        "quantity": [6000, 2000],
        "price": [50.2, 50.4],
        "fee": [60, 20],
    }
)
PARENT = {"order": "o", "size": 10_000, "decision": "2026-03-05 11:00", "arrival": "2026-03-05 12:05"}
PARENT["end"] = "2026-03-06 12:00"
PARTS = ["delay", "trading", "opportunity", "fees"]


def parents(**changes):
    return pd.DataFrame([PARENT | changes])


def test_perolds_parts_worked_on_paper():
    (row,) = analyse(FILLS, PANEL, orders=parents(), by="order").to_dict("records")
    expected = {
        "decision_price": 50,
        "arrival_price": 50.1,
        "price": 50.25,
        "end_price": 50.6,
        "value": 500_000,
    }
    expected |= {
        "delay_bps": 20,
        "trading_bps": 24,
        "opportunity_bps": 20,
        "fees_bps": 1.6,
        "shortfall_bps": 65.6,
    }
    expected |= {"delay": 1000, "trading": 1200, "opportunity": 1000, "fees": 80, "shortfall": 3280}
    expected |= {"days": 2, "participation": 8000 / 4e5, "close": 50.8, "daily_volume": 4e5}
    assert {name: row[name] for name in expected} == pytest.approx(expected)
    assert (row["start"], row["end"]) == ("12:00", "11:00")


def test_a_sale_gains_what_a_buy_loses_but_pays_its_fees():
    row = analyse(FILLS.assign(side="sell"), PANEL, orders=parents(), by="order").iloc[0]
    assert row[PARTS].tolist() == pytest.approx([-1000, -1200, -1000, 80])


def test_the_days_of_an_order_keep_its_prices_and_add_up_to_it():
    days = analyse(FILLS, PANEL, orders=parents())
    assert days["arrival_price"].tolist() == [50.1] * 2 and days["size"].tolist() == [6000, 4000]
    assert days[PARTS].sum().tolist() == pytest.approx([1000, 1200, 1000, 80])
    assert days[["start", "end"]].to_numpy().tolist() == [["12:00", "13:00"], ["10:00", "11:00"]]


@pytest.mark.parametrize(
    ("arrival", "price"),
    [("09:00", 49.5), ("10:00", 49.8), ("10:59:59", 49.8), ("11:00", 50), ("11:59", 50), ("12:00", 50.1)],
)
def test_a_benchmark_uses_only_prices_from_before_its_moment(arrival, price):
    table = analyse(FILLS.assign(arrival=f"2026-03-05 {arrival}"), PANEL, by="order")
    assert table["arrival_price"].tolist() == [pytest.approx(price)]


def test_without_an_earlier_price_there_is_no_figure():
    fills = FILLS[:1].assign(timestamp="2026-03-04 10:10", price=49)
    with pytest.warns(DataQualityWarning, match="no price from before 1 order"):
        row = analyse(fills, stmat.Panel(PANEL.volume, PANEL.price, **LABELS)).iloc[0]
    assert np.isnan(row["arrival_bps"]) and np.isnan(row["shortfall"]) and np.isfinite(row["vwap_bps"])


@pytest.mark.parametrize(("end", "price"), [(None, 50.8), ("2026-03-06", 50.8), ("2026-03-06 11:30", 50.5)])
def test_the_unfilled_part_is_valued_at_the_end_or_else_at_the_close(end, price):
    assert analyse(FILLS, PANEL, orders=parents(end=end), by="order")["end_price"].item() == price


def test_an_order_without_fills_has_only_delay_and_opportunity():
    unfilled = PARENT | {"order": "u", "symbol": "B", "size": -100, "broker": "=x"}
    listed = pd.DataFrame([unfilled, PARENT | {"symbol": "A", "broker": "y"}])
    for by in ("day", "order"):
        row = analyse(FILLS, PANEL, orders=listed, by=by).loc["u"]
        assert row[[*PARTS, "quantity"]].tolist() == pytest.approx([-20, 0, -100, 0, 0])
        assert (row["side"], row["broker"]) == ("sell", "=x")


def test_an_id_that_arrives_again_is_another_order():
    assert len(analyse(FILLS, PANEL, by="order")) == 1
    assert len(analyse(FILLS.assign(arrival=FILLS["timestamp"]), PANEL, by="order")) == 2
    assert len(analyse(FILLS.drop(columns="order"), PANEL, by="order")) == 2


@pytest.mark.parametrize(
    ("listed", "words"),
    [
        (pd.concat([parents()] * 2), "listed twice"),
        (parents(side="sell"), "another side"),
        (parents(size=0), "must be above 0"),
        (parents(arrival="2026-03-05 13:00"), "a fill before its listed"),
        (parents(decision="2026-03-05 12:06"), "after the arrival"),
        (parents(arrival="1999-03-05 12:06", decision=None), "arrival_price"),
        (parents(arrival_price=-1), "must be above 0"),
        (parents(size=-10_000, side="buy"), "must be above 0"),
        (parents(size=-10_000), "another side"),
        (parents(order=""), "needs the id"),
        (parents(end="2028-03-05 12:00"), "near the bars' days"),
        (parents().drop(columns="order"), "no column gives the order"),
    ],
)
def test_a_wrong_list_of_orders_is_refused(listed, words):
    with pytest.raises(ValueError, match=words):
        analyse(FILLS, PANEL, orders=listed, by="order")


@pytest.mark.parametrize(
    ("listed", "words"),
    [
        (parents(size=7000), "More was filled"),
        (parents(end="2026-03-09 12:00"), "bars stop before the end"),
        (pd.concat([parents(), parents(order="p")]), r"No fill has the id of 1 order \(p\)"),
        (parents(order="p", symbol="A", side="buy"), r"lacks 1 order \(o\)"),
    ],
)
def test_a_doubtful_list_of_orders_is_warned_of(listed, words):
    with pytest.warns(DataQualityWarning, match=words) as caught:
        analyse(FILLS, PANEL, orders=listed, by="order")
    assert [warning.filename for warning in caught] == [__file__]


@pytest.mark.parametrize("lacking", [["side"], ["size"], ["decision", "arrival"]])
def test_an_order_without_fills_needs_a_side_a_size_and_a_time(lacking):
    whole = PARENT | {"symbol": "A", "side": "buy"}
    listed = pd.DataFrame([whole | {"order": "p"} | dict.fromkeys(lacking), whole, whole | {"order": "q"}])
    with pytest.warns(DataQualityWarning, match=r"No fill has the id of 1 order \(p\)"):
        table = analyse(FILLS, PANEL, orders=listed, by="order")
    assert table["quantity"].to_dict() == {"o": 8000, "q": 0}


def test_small_sizes_and_prices_and_a_decision_alone_are_taken():
    listed = parents(size=0.9, side="buy", arrival=None, arrival_price=0.5, decision_price=0.25)
    fills = FILLS.assign(quantity=[0.5, 0.25])
    row = analyse(fills, PANEL, orders=listed, by="order", markouts="1h").iloc[0]
    assert row[["size", "delay", "opportunity"]].tolist() == pytest.approx([0.9, 0.9 * 0.25, 0.15 * 50.1])
    assert row.filter(like="markout").index.tolist() == ["markout_1h_bps"]


def test_a_further_column_never_replaces_a_figure():
    row = analyse(FILLS, PANEL, orders=parents(vwap=1, trader="t"), by="order").iloc[0]
    assert row["trader"] == "t" and row["vwap"] > 50


def test_a_decision_before_the_bars_is_not_taken_for_the_arrival():
    with pytest.warns(DataQualityWarning, match="no price from before"):
        row = analyse(FILLS, PANEL, orders=parents(decision="2026-03-03 11:00"), by="order").iloc[0]
    assert np.isnan(row["delay"]) and row["trading"] == pytest.approx(1200)


@pytest.mark.parametrize(
    ("buckets_known", "end", "size", "is_reached"),
    [
        (4, "2026-03-06 23:00", 10_000, True),
        (4, "2026-03-07 01:30", 10_000, True),
        (4, "2026-03-07 09:00", 10_000, False),
        (4, "2026-03-09 12:00", 8000, True),
        (2, "2026-03-06 12:00", 10_000, True),
        (2, "2026-03-06 13:00", 8000.5, False),
    ],
)
def test_bars_that_stop_before_an_unfilled_orders_end_are_warned_of(buckets_known, end, size, is_reached):
    volume = PANEL.volume.copy()
    volume[-1, buckets_known:] = np.nan
    with warnings.catch_warnings(record=True) as caught:
        warnings.simplefilter("always")
        panel = stmat.Panel(volume, PANEL.price, **LABELS)
        analyse(FILLS, panel, orders=parents(end=end, size=size), by="order")
    assert any("bars stop before" in str(warning.message) for warning in caught) != is_reached


def test_a_zone_can_be_given_for_bars_that_have_none():
    fills = FILLS.assign(timestamp=["2026-03-05 03:10Z", "2026-03-06 01:30Z"])
    found = analyse(fills, PANEL, by="order", timezone="Asia/Tokyo")
    pd.testing.assert_frame_equal(found, analyse(FILLS, PANEL, by="order"))


def test_one_symbol_alone_has_no_market():
    assert np.isnan(analyse(FILLS, PANEL.select(["A"]), by="order")["market_bps"].item())


def test_a_basket_has_a_row_for_each_symbol():
    fills = pd.concat([FILLS, FILLS.assign(symbol="B", price=100.5)])
    with pytest.raises(ValueError, match="several symbols"):
        analyse(fills, PANEL, orders=parents(), by="order")
    listed = pd.concat([parents(symbol="B", size=9000), parents(symbol="A")])
    assert analyse(fills, PANEL, orders=listed, by="order")["size"].tolist() == [10_000, 9000]


def test_markouts_take_the_first_close_after_their_horizon():
    row = analyse(FILLS, PANEL, by="order", markouts=["5min", "1h", "9h", "1D"]).iloc[0]
    later = {"5min": [50.3, 50.5], "1h": [50.4, 50.6], "9h": [50.4, 50.8]}
    for name, prices in later.items():
        assert row[f"markout_{name}_bps"] == pytest.approx(
            1e4 * (50.25 / np.average(prices, weights=[3, 1]) - 1)
        )
    assert np.isnan(row["markout_1D_bps"])
    for horizon in ("soon", 10**10):
        with pytest.raises(ValueError, match="lengths of time"):
            analyse(FILLS, PANEL, markouts=[horizon])


def test_the_markets_move_is_that_of_the_other_symbols():
    price = np.stack([np.full((3, 4), 50.0), 100 * np.exp(0.01 * np.arange(12)).reshape(3, 4)], axis=2)
    fills = FILLS[:1].assign(side="sell", timestamp="2026-03-05 12:30", arrival="2026-03-05 11:00")
    row = analyse(fills, stmat.Panel(PANEL.volume, price, **LABELS)).iloc[0]
    assert row["market_bps"] == pytest.approx(-150)


def simulated_orders(seed, count=12):
    rng = np.random.default_rng(seed)
    panel = stmat.simulate_market(days=30, symbols=3, buckets=13, seed=seed % 3)
    first = rng.integers(22, 28, count)
    listed = pd.DataFrame({"order": np.arange(count), "size": 400, "desk": rng.choice(["x", "y"], count)})
    listed["decision"] = panel.days[first] + pd.to_timedelta(rng.integers(540, 600, count), "min")
    listed["arrival"] = listed["decision"] + pd.to_timedelta(rng.integers(0, 60, count), "min")
    own = np.repeat(np.arange(count), 3)
    day, bucket, column = first[own] + rng.integers(0, 3, len(own)), rng.integers(4, 13, len(own)), own % 3
    fills = {"order": own, "symbol": panel.symbols[column], "side": np.where(own % 2, "buy", "sell")}
    fills["timestamp"] = panel.days[day] + pd.to_timedelta(571 + 30 * bucket, "min")
    fills |= {
        "price": panel.price[day, bucket, column],
        "quantity": rng.integers(1, 134, len(own)),
        "fee": 0.5,
    }
    return pd.DataFrame(fills), panel, listed


@settings(max_examples=8, derandomize=True, deadline=None, database=None)
@given(seed=st.integers(0, 1000))
def test_the_parts_add_up_however_the_orders_are_cut(seed):
    fills, panel, listed = simulated_orders(seed)
    whole, days = (analyse(fills, panel, orders=listed, by=by) for by in ("order", "day"))
    np.testing.assert_allclose(whole[PARTS].sum(axis=1), whole["shortfall"], atol=1e-9)
    np.testing.assert_allclose(
        whole[[f"{p}_bps" for p in PARTS]].sum(axis=1), whole["shortfall_bps"], atol=1e-9
    )
    sign = np.where(whole["side"] == "buy", 1, -1)
    paid = whole["quantity"] * whole["price"] + (400 - whole["quantity"]) * whole["end_price"]
    np.testing.assert_allclose(whole["shortfall"], sign * (paid - 400 * whole["decision_price"]) + 1.5)
    last_day_ends = days.groupby("order")[PARTS].sum().loc[whole.index]
    np.testing.assert_allclose(last_day_ends, whole[PARTS], atol=1e-8)


def test_the_usual_volume_and_volatility_come_from_the_twenty_days_before():
    fills, panel, listed = simulated_orders(0)
    row = analyse(fills, panel, orders=listed, by="order").iloc[0]
    day = panel.days.get_loc(row["date"])
    closes = (panel.price if panel.close is None else panel.close)[day - 21 : day, -1, 0]
    assert row["daily_volume"] == pytest.approx(panel.volume[day - 20 : day, :, 0].sum() / 20)
    assert row["volatility"] == pytest.approx(np.sqrt(np.mean(np.diff(np.log(closes)) ** 2)))
    size = row["quantity"] / row["daily_volume"]
    expected = ImpactModel.default().cost_bps(
        size, volatility=row["volatility"], duration=size / row["participation"]
    )
    assert row["expected_bps"] == pytest.approx(expected)


def test_a_summary_is_weighted_by_value():
    fills, panel, listed = simulated_orders(1, count=30)
    costs = analyse(fills.assign(venue=np.arange(90) % 2, algo="vwap"), panel, orders=listed, by="order")
    assert "venue" not in costs and (costs["algo"] == "vwap").all()
    row = summarise(costs, by="desk").loc["y"]
    own = costs[costs["desk"] == "y"]
    assert row["shortfall_bps"] == pytest.approx(1e4 * own["shortfall"].sum() / own["value"].sum())
    assert row["vwap_bps"] == pytest.approx(
        np.average(own["vwap_bps"], weights=own["quantity"] * own["price"])
    )
    assert summarise(costs, by=["desk", "side"])["orders"].sum() == summarise(costs)["orders"]["all"] == 30
    with pytest.raises(ValueError, match="by names trader"):
        summarise(costs, by="trader")


def test_standard_errors_allow_for_a_days_common_move():
    rng = np.random.default_rng(0)
    day = np.repeat(np.arange(40), 25)
    common = rng.normal(0, 10, 40)
    costs = pd.DataFrame(dict.fromkeys(["quantity", "price", "value", "shortfall", *PARTS], 1.0), index=day)
    costs = costs.assign(date=day, shared_bps=common[day], own_bps=rng.normal(0, 10, 1000))
    row = summarise(costs).iloc[0]
    assert row["shared_std_error"] == pytest.approx(common.std(ddof=1) / 40**0.5)
    assert row["own_std_error"] == pytest.approx(10 / 1000**0.5, rel=0.25)
    assert summarise(costs.loc[0])["own_std_error"].item() == pytest.approx(costs.loc[0, "own_bps"].sem())


def test_a_summary_leaves_out_what_is_not_known_and_no_order():
    costs = pd.DataFrame({"date": [1, 2, 3, 3], "quantity": [1, 3, 0, 1], "price": 1.0, "value": 0.5})
    costs = costs.assign(**dict.fromkeys(["shortfall", *PARTS], (2, 4, 6, np.nan)))
    costs = costs.assign(delay_bps=[1, 2, 6, 50], own_bps=[4, 8, 99, np.nan], desk=["x", "x", "x", None])
    whole = summarise(costs).iloc[0]
    assert whole[["delay_bps", "own_bps", "own_std_error", "value"]].tolist() == pytest.approx([3, 7, 2, 1.5])
    without_desk = summarise(costs, by="desk").iloc[1]
    assert without_desk["orders"] == 1 and without_desk[["shortfall", "own_bps"]].isna().all()
    one = summarise(costs[:1]).iloc[0]
    assert one["shortfall"] == 2 and np.isnan(one["own_std_error"])
    for wrong in ("costs.csv", costs.drop(columns="value")):
        with pytest.raises(ValueError, match="result of analyse"):
            summarise(wrong)


def test_fills_that_need_an_option_of_the_reader_say_whose_it_is():
    with pytest.raises(ValueError, match=r"columns=.*an option of stmat\.execution\.read_fills"):
        analyse(FILLS.rename(columns={"quantity": "x1", "price": "x2"}), PANEL)


def test_the_markets_price_stands_still_after_its_last_bar():
    price = np.stack([np.full((3, 4), 50.0), 100 * np.exp(0.01 * np.arange(12)).reshape(3, 4)], axis=2)
    panel = stmat.Panel(PANEL.volume, price, **LABELS)
    for time, move in (("13:30", 250), ("14:10", 300)):
        fills = FILLS[:1].assign(timestamp=f"2026-03-06 {time}", arrival="2026-03-06 11:00")
        assert analyse(fills, panel)["market_bps"].item() == pytest.approx(move)


def test_one_bucket_with_a_wrong_price_is_enough_for_a_warning_and_the_first_stray_fill_is_named():
    with pytest.warns(DataQualityWarning, match="far from the bars'"):
        analyse(FILLS.assign(price=[502, 50.4], quantity=0.5), PANEL, by="order")
    with pytest.warns(DataQualityWarning, match="2 fills, the first at 2026-03-05 17:00") as caught:
        analyse(FILLS.assign(timestamp=["2026-03-05 17:00", "2026-03-06 17:00"]), PANEL, by="order")
    assert caught[0].filename == __file__


def test_a_single_share_unfilled_has_its_opportunity_cost():
    row = analyse(FILLS, PANEL, orders=parents(size=8001), by="order").iloc[0]
    assert row["opportunity"] == pytest.approx(0.5)


def test_the_list_of_orders_is_put_on_the_clock_of_the_bars_calendar():
    exchange = stmat.Exchange(timezone="Asia/Tokyo", hours="10:00-14:00")
    panel = stmat.Panel(PANEL.volume, PANEL.price, close=CLOSE, calendar=exchange, **LABELS)
    row = analyse(FILLS, panel, orders=parents(decision="2026-03-05 02:00Z"), by="order").iloc[0]
    assert row["decision_price"] == 50


def test_on_a_short_day_the_auction_ends_earlier_too():
    closed = np.zeros((3, 4), dtype=bool)
    closed[1, 2] = True
    volume = np.where(closed[:, :, None], np.nan, PANEL.volume)
    timeline = Timeline.of(stmat.Panel(volume, PANEL.price, closed=closed, auction=True, **LABELS))
    auctions = timeline.bucket == 3
    assert (timeline.starts[auctions] % DAY // HOUR).tolist() == [13, 12, 13]
    assert len(set((timeline.ends - timeline.starts)[auctions])) == 1
