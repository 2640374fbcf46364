import warnings

import numpy as np
import pandas as pd
import pytest
import stmat
from stmat.exceptions import DataQualityWarning
from stmat.execution import analyse

pytestmark = pytest.mark.filterwarnings("error::stmat.exceptions.DataQualityWarning")

LABELS = {"days": ["2026-03-04", "2026-03-05"], "buckets": ["10:00", "11:00", "12:00", "13:00"]}
VOLUME = np.array([[[100, 500]] * 4, [[1000, 50], [2000, 60], [1000, 70], [4000, 80]]], dtype=float)
PRICE = np.array([[[9, 51]] * 4, [[10, 50], [11, 49], [12, 48], [10.5, 47]]], dtype=float)
PANEL = stmat.Panel(VOLUME, PRICE, symbols=["A", "007"], **LABELS)
FILLS = pd.DataFrame(
    {
        "order": "o1",
        "symbol": "A",
        "side": "buy",
        "timestamp": ["2026-03-05 11:10", "2026-03-05 12:00", "2026-03-05 12:59:59"],
        "quantity": [100, 100, 200],
        "price": [11.2, 12.3, 12.0],
    }
)


def one(fills=FILLS, panel=PANEL):
    (_, row), *others = analyse(fills, panel).iterrows()
    assert not others
    return row


def test_a_case_worked_on_paper():
    # It paid 4750 for 400. The market's 3000 shares from 11:00 to 13:00 cost 34000, and 11.75 is what the
    # order would have paid at the buckets' own prices.
    paid, vwap = 11.875, 34 / 3
    expected = {
        "quantity": 400,
        "price": paid,
        "arrival_price": 10,
        "vwap": vwap,
        "close": 10.5,
        "arrival_bps": 1875,
        "vwap_bps": 1e4 * (paid - vwap) / vwap,
        "close_bps": 1e4 * 1.375 / 10.5,
        "schedule_bps": 1e4 * (11.75 - vwap) / vwap,
        "within_bps": 1e4 * 0.125 / vwap,
        "participation": 400 / 3000,
        "peak_participation": 0.3,
        "excess_impact": 0.25**1.5 * 1.5**0.5 + 0.75**1.5 * 3**0.5 - 1,
    }
    row = one()
    assert row[list(expected)].to_dict() == pytest.approx(expected)
    assert (row.name, row["start"], row["end"], row["date"]) == ("o1", "11:00", "12:00", PANEL.days[1])


@pytest.mark.parametrize(
    "sale", [FILLS.assign(side="Sell Short"), FILLS.drop(columns="side").assign(quantity=-FILLS["quantity"])]
)
def test_a_sale_has_the_opposite_slippage(sale):
    assert (one()["side"], one(sale)["side"]) == ("buy", "sell")
    sold, bought = (row.filter(like="_bps").drop("expected_bps") for row in (one(sale), one()))
    assert sold.tolist() == pytest.approx((-bought).tolist())


@pytest.mark.parametrize(
    ("given", "start", "end", "arrival_price"),
    [
        ({"arrival": "2026-03-05 08:00"}, "10:00", "12:00", 9),
        ({"arrival": "10:20"}, "11:00", "12:00", 9),
        ({"arrival": "2026-03-04 15:00", "start": "11:00", "end": "14:00"}, "11:00", "13:00", 9),
        ({"end": "13:00", "arrival_price": 10.9}, "11:00", "12:00", 10.9),
        ({"timestamp": "2026-03-05 12:30", "price": 12}, "12:00", "12:00", 11),
        ({"timestamp": "2026-03-05 13:30", "price": 12, "arrival": "11:00"}, "11:00", "13:00", 10),
        ({"timestamp": "2026-03-05 13:30", "price": 12, "start": "12:00"}, "12:00", "13:00", 11),
        ({"start": "13:00"}, "11:00", "12:00", 10),
    ],
)
def test_the_interval_and_the_arrival_price(given, start, end, arrival_price):
    assert one(FILLS.assign(**given))[["start", "end", "arrival_price"]].tolist() == [
        start,
        end,
        arrival_price,
    ]


def test_orders_are_kept_apart_by_id_symbol_side_and_day():
    other = FILLS[:1].assign(quantity=5)
    parts = [
        FILLS,
        other.assign(order="o2"),
        other.assign(symbol="007", price=49),
        other.assign(side="sell"),
        other.assign(timestamp="2026-03-04 11:10", price=9),
    ]
    table = analyse(pd.concat(parts).sample(frac=1, random_state=0).reset_index(drop=True), PANEL)
    expected = pd.concat([analyse(part, PANEL) for part in parts])
    pd.testing.assert_frame_equal(
        *(t.sort_values(["order", "symbol", "side", "date"]) for t in (table, expected))
    )


def test_it_agrees_with_the_backtest_on_the_backtests_own_orders():
    panel = stmat.simulate_market(days=31, symbols=3, buckets=13, seed=1)
    result = stmat.backtest(panel, ["adj_sma"], window=25, test_days=1)
    stamps = [f"{panel.days[-1]:%Y-%m-%d} {bucket}" for bucket in panel.buckets]
    fills = {
        "timestamp": np.repeat(stamps, 3),
        "symbol": np.tile(panel.symbols, 13),
        "side": "buy",
        "quantity": 1000 * result.schedules["adj_sma"].ravel(),
        "price": panel.price[-1].ravel(),
    }
    table, tracking = analyse(pd.DataFrame(fills), panel), result.vwap_tracking().xs("adj_sma", level=1)
    np.testing.assert_allclose(table["schedule_bps"].abs(), tracking["tracking_bps"])
    np.testing.assert_allclose(table["excess_impact"], tracking["excess_impact"])
    np.testing.assert_allclose(table["within_bps"], 0, atol=1e-9)


@pytest.mark.parametrize(
    "text",
    [
        "Fills of 5 March\n\nOrder ID;Ticker;B/S;Date;Time;Qty;Price\n"
        "o1;a;B;05/03/2026;11:10;100;11,2\n;;;;;;\no1;A;BOT;05/03/2026;12:00;100;12,3\n"
        "o1;A;B;05/03/2026;12:30;0;\no1;A;Buy;05/03/2026;12:59:59;200;12\nTotal;;;;;400;\n",
        "\ufeffClOrdID,Symbol,Side,TransactTime,Quantity,Price,LastQty,LastPx\r\n"
        "o1,A,1,3/5/2026 11:10 AM,400,13,100,$11.20\r\no1,A,1,3/5/2026 12:00 PM,400,13,100,$12.30\r\n"
        "o1,A,1,3/5/2026 12:59:59 PM,400,13,200,$12.00\r\n",
    ],
)
def test_files_are_read_as_people_save_them(tmp_path, text):
    (tmp_path / "fills.csv").write_bytes(text.encode())
    pd.testing.assert_frame_equal(analyse(tmp_path / "fills.csv", PANEL), analyse(FILLS, PANEL))


def test_a_symbol_that_lost_its_zeros_is_found():
    assert one(FILLS.assign(symbol=7, quantity=1, price=48))["symbol"] == "007"


@pytest.mark.parametrize("how", ["typed", "text", "heading"])
def test_stamps_with_a_zone_move_to_the_exchanges(how):
    exchange = stmat.Exchange(timezone="Asia/Tokyo", hours="10:00-14:00")
    panel = stmat.Panel(VOLUME, PRICE, symbols=["A", "007"], calendar=exchange, **LABELS)
    utc = (pd.to_datetime(FILLS["timestamp"], format="mixed") - pd.Timedelta(hours=9)).dt.tz_localize("UTC")
    column = {
        "typed": {"timestamp": utc},
        "text": {"timestamp": utc.dt.strftime("%Y-%m-%dT%H:%M:%SZ")},
        "heading": {"Time (UTC)": utc.dt.tz_localize(None)},
    }[how]
    assert one(FILLS.drop(columns="timestamp").assign(**column), panel).equals(one())


def test_an_overnight_session_is_one_day():
    labels = LABELS | {"buckets": ["23:00", "00:00", "01:00", "02:00"]}
    stamps = ["2026-03-04 23:30", "2026-03-05 00:10", "2026-03-05 01:10"]
    row = one(FILLS.assign(timestamp=stamps), stmat.Panel(VOLUME, PRICE, symbols=["A", "B"], **labels))
    assert (row["start"], row["end"], row["vwap"]) == ("23:00", "01:00", 11)


def test_on_a_short_day_a_fill_at_the_close_is_in_the_auction():
    closed, volume = np.zeros((2, 4), dtype=bool), VOLUME.copy()
    closed[1, 2], volume[1, 2] = True, np.nan
    panel = stmat.Panel(volume, PRICE, symbols=["A", "B"], closed=closed, auction=True, **LABELS)
    row = one(FILLS[:2], panel)
    assert (row["end"], row["vwap"]) == ("13:00", pytest.approx(64 / 6))


@pytest.mark.parametrize(
    ("changes", "message"),
    [
        ({"side": None}, "3 fills counted as buying"),
        ({"timestamp": "2026-03-05 17:00"}, "exchange time"),
        ({"price": 1100}, "units"),
        ({"price": 8}, "adjustment for splits"),
        ({"quantity": 600}, "more than the bars' volume"),
    ],
)
def test_what_looks_wrong_is_warned_of(changes, message):
    with pytest.warns(DataQualityWarning, match=message):
        analyse(FILLS.assign(**changes), PANEL)


def test_missing_bars_are_left_out_and_the_close_is_not_guessed():
    volume, price = VOLUME.copy(), PRICE.copy()
    volume[1, 2:], price[1, 2:] = np.nan, np.nan
    with warnings.catch_warnings(record=True, action="always") as caught:
        row = one(FILLS, stmat.Panel(volume, price, symbols=["A", "B"], **LABELS))
    assert ["missing" in str(caught[0].message), "lack the close" in str(caught[1].message)] == [True, True]
    assert (row["vwap"], row["participation"]) == (11, 0.05) and np.isnan(row["close_bps"])


def changed(bucket, volume, price, **options):
    volumes, prices = VOLUME.copy(), PRICE.copy()
    volumes[1, bucket], prices[1, bucket] = volume, price
    return stmat.Panel(volumes, prices, symbols=["A", "B"], **LABELS, **options)


@pytest.mark.parametrize(("volume", "price"), [(np.nan, 12), (1000, np.nan)])
def test_a_bar_needs_its_volume_and_its_price_to_count(volume, price):
    with pytest.warns(DataQualityWarning, match="missing") as caught:
        assert one(FILLS, changed(2, volume, price))["vwap"] == 11
    assert len(caught) == 1
    assert one(FILLS[:1], changed(2, volume, price))["vwap"] == 11


def test_a_bucket_without_a_trade_is_not_missing_and_gives_no_arrival_price():
    assert one(FILLS[:1].assign(end="14:00"), changed(2, 0, np.nan))["vwap"] == pytest.approx(64 / 6)
    assert one(FILLS[:1].assign(timestamp="2026-03-05 13:05"), changed(2, 0, np.nan))["arrival_price"] == 11


def test_the_close_is_the_last_continuous_price_if_the_auction_is_not_known():
    assert one(FILLS, changed(3, np.nan, np.nan, auction=True))["close"] == 12


def test_closed_buckets_neither_begin_nor_end_an_interval():
    panel = changed(2, np.nan, np.nan, closed=np.arange(8).reshape(2, 4) == 6)
    assert one(FILLS[:1].assign(end="13:00"), panel)["end"] == "11:00"
    assert one(FILLS[:1].assign(timestamp="2026-03-05 12:05"), panel)["end"] == "11:00"
    assert one(FILLS[:1].assign(timestamp="2026-03-05 13:05", start="12:00"), panel)["start"] == "13:00"


@pytest.mark.parametrize(
    ("changes", "message"),
    [
        ({"symbol": "Z"}, "row 0: the symbol is 'Z', but the bars have only A, 007"),
        ({"side": "hold"}, "must be buy or sell"),
        ({"price": [11, 0, 12]}, "row 1: the price is '0', but it must be above 0"),
        ({"price": "cheap"}, "must be a number"),
        ({"quantity": [1, None, 1]}, "the quantity is blank"),
        ({"quantity": [5, -5, 1]}, "cancelled fill"),
        ({"quantity": [5, -5, 1], "side": "sell"}, "cancelled fill"),
        ({"quantity": 0}, "nothing to analyse"),
        ({"timestamp": "2026-03-06 11:00"}, "lack that trading day"),
        ({"timestamp": "11:00"}, "needs its date"),
        ({"timestamp": None}, "every fill needs one"),
        ({"arrival_price": 0}, "arrival price is '0', but it must be above 0"),
        ({"timestamp": "soon"}, "write times as"),
        ({"arrival": "12:30"}, "arrive before its fills"),
        ({"Price": 1}, "two columns"),
    ],
)
def test_bad_fills_are_named(changes, message):
    with pytest.raises(ValueError, match=message):
        analyse(FILLS.assign(**changes), PANEL)


def test_what_is_lacking_is_named():
    for fills, panel, message in (
        (FILLS.drop(columns="price"), PANEL, "no column gives the price"),
        (FILLS[:0], PANEL, "no rows"),
        (FILLS, stmat.Panel(VOLUME, **LABELS), "needs bars with prices"),
        (FILLS, stmat.Panel(VOLUME, PRICE, buckets=LABELS["buckets"]), "dates"),
        (FILLS, "bars.csv", "must be a Panel"),
    ):
        with pytest.raises(ValueError, match=message):
            analyse(fills, panel)
