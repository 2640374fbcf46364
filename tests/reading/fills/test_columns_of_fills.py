"""Columns are read by what they mean, and a file that could mean two things is asked about."""

import gzip
import json
import sqlite3
from contextlib import closing

import numpy as np
import pandas as pd
import pytest
import stmat
from stmat.exceptions import DataQualityWarning
from stmat.execution import analyse, read_fills

FILLS = pd.DataFrame(
    {
        "Time": ["2026-03-16 10:00:00", "2026-03-16 11:00:00"],
        "Symbol": ["007", "NA"],
        "Side": ["Buy", "Sell"],
        "Qty": [100, 300],
        "Price": [10.5, 20.25],
    }
)
GROSS = FILLS["Qty"] * FILLS["Price"]


def same(found):
    pd.testing.assert_frame_equal(found, read_fills(FILLS), check_dtype=False)


def test_the_result_has_its_fixed_columns():
    fills = read_fills(FILLS)
    assert list(fills) == ["timestamp", "symbol", "side", "quantity", "price", "order", "fee"]
    assert fills.iloc[0, :5].tolist() == [pd.Timestamp("2026-03-16 10:00"), "007", "buy", 100, 10.5]
    assert fills[["order", "fee"]].isna().all(axis=None)


@pytest.mark.parametrize(
    "heading", ["AvgPx", "Average Price", "FILLEDPRICE", "exec_px", "Price Paid", "成交均价"]
)
def test_the_price_paid_comes_before_a_plain_price(heading):
    same(read_fills(FILLS.assign(Price=[11, 19], **{heading: FILLS["Price"]})))


@pytest.mark.parametrize(
    "more",
    [
        {"Order Qty": 900, "Leaves Qty": 5, "Last Price": 7, "Stop Price": 3, "Close Price": 4},
        {"Amount": GROSS, "Executed Amount": GROSS, "Volume": GROSS},
        {"Name": ["Best Buy", "Dividend Fund"], "Contra Side": ["Sell", "Buy"], "Type": "Cash"},
        {"Settlement Date": "2026-03-18", "Trade ID": ["a", "b"], "Fee Rate": 0.001},
    ],
)
def test_other_columns_change_nothing(more):
    same(read_fills(FILLS.assign(**more)))


@pytest.mark.parametrize(
    "sides", [("BOT", "SLD"), ("BC", "SS"), ("Close Short", "Close Long"), ("Kauf", "Verkauf"), ("1", "5")]
)
def test_sides(sides):
    same(read_fills(FILLS.assign(Side=sides)))


def test_a_sign_gives_the_side():
    bare = FILLS.drop(columns="Side")
    same(read_fills(bare.assign(Qty=[100, -300])))
    assert {*read_fills(bare.assign(Proceeds=-GROSS))["side"]} == {"buy"}
    assert {*read_fills(bare, columns={"side": None})["side"]} == {"buy"}


@pytest.mark.parametrize(
    ("more", "fees"),
    [
        ({"Commission": [-1, -2], "Reg Fee": [0.25, 0.5]}, [1.25, 2.5]),
        ({"Comm": [1, 2], "ECN Fee": [-0.25, -0.5]}, [0.75, 1.5]),
        ({"Commission": [1, 2], "Rebate": [0.25, 0]}, [0.75, 2]),
        ({"Commission": [1, 2], "Tax": [3, 1], "Fees": [4, 3]}, [4, 3]),
        ({"Commission": [5, 6], "Total Fees": [0.25, 0.5]}, [5.25, 6.5]),
        ({"Fee": [1, 2], "Tax": [1, 2], "Net Amount": [-1051, 6073]}, [1, 2]),
        ({"Fee": [1, 2], "Xyz": [0.25, 0.5], "Zz": [3, 4], "Net": [-1051.25, 6072.5]}, [1.25, 2.5]),
        ({"Fee": [-1, -2], "Net Amount": [-1049, 6077]}, [-1, -2]),
        ({"Fee": ["\N{MINUS SIGN}1.50", "\N{MINUS SIGN}2"]}, [1.5, 2]),
        ({"Fee": ["(1.50)", None]}, [1.5, 0]),
        ({"Symbol": "ABC/USDT", "Fee": ["2ABC", "3USDT"]}, [21, 3]),
    ],
)
def test_each_charge_counts_once_as_a_cost(more, fees):
    assert read_fills(FILLS.assign(**more))["fee"].tolist() == fees


def test_charges_that_cannot_be_read_are_not_passed_over():
    with pytest.raises(ValueError, match="about 1"):
        read_fills(FILLS.assign(Commission=["about 1.50", "about 2.50"]))


def test_makers_rebates_stay_below_zero_however_many():
    fills = FILLS.iloc[[0, 1, 1]].assign(Fee=[2, -1, -1], Liquidity=["Taker", "Maker", "Maker"])
    assert read_fills(fills)["fee"].tolist() == [2, -1, -1]
    with pytest.warns(DataQualityWarning, match="taken for a cost"):
        assert read_fills(fills.drop(columns="Liquidity"))["fee"].tolist() == [-2, 1, 1]


def test_a_fee_in_a_third_currency_is_missing():
    with pytest.warns(DataQualityWarning, match="in BNB"):
        fills = read_fills(FILLS.assign(Symbol="1INCHUSDT", Qty="2.51INCH", Fee=["0.1BNB", "3USDT"]))
    np.testing.assert_array_equal(fills[["quantity", "fee"]], [[2.5, np.nan], [2.5, 3]])


@pytest.mark.parametrize(
    ("heading", "first", "options", "expected"),
    [
        ("Time", "2026-03-16 10:00", {"timezone": "Asia/Tokyo"}, "10:00+0900"),
        ("Time", "2026-03-16 10:00", {"source_timezone": "Asia/Tokyo"}, "10:00+0900"),
        ("Time", "2026-03-16 10:00", {"source_timezone": "UTC", "timezone": "Asia/Tokyo"}, "19:00+0900"),
        ("Time", "2026-03-16T10:00Z", {"timezone": "Asia/Tokyo"}, "19:00+0900"),
        ("Time (UTC+5:30)", "2026-03-16 10:00", {}, "10:00+0530"),
        ("Time (ET)", "2026-03-16 10:00", {"timezone": "UTC"}, "14:00+0000"),
        ("Time", "10:00:00 AM CDT 03/16/2026", {}, "10:00-0500"),
        ("TransactTime", "20260316-10:00:00", {"timezone": "America/New_York"}, "06:00-0400"),
        ("Time", pd.Timestamp("2026-03-16 10:00", tz="Europe/Paris"), {}, "10:00+0100"),
    ],
)
def test_zones(heading, first, options, expected):
    fills = read_fills(FILLS[:1].drop(columns="Time").assign(**{heading: [first]}), **options)
    assert f"{fills['timestamp'][0]:%H:%M%z}" == expected


def test_an_orders_own_times_are_kept_in_the_zone_of_its_fills():
    more = {"Placed Time": "2026-03-16 09:00", "end": "16:00", "Arrival Price": 10}
    fills = read_fills(FILLS.assign(**more), timezone="Asia/Tokyo")
    assert fills.iloc[0, 7:].tolist() == [
        pd.Timestamp("2026-03-16 09:00+09:00"),
        10,
        pd.Timestamp("2026-03-16 16:00+09:00"),
    ]
    assert "arrival" not in read_fills(FILLS.assign(**{"Created At": "2026-03-17 01:00"}))


def test_a_files_name_gives_the_date_or_settles_its_order(write):
    for times in (["10:00", "11:00"], ["04/03/2026 10:00", "04/03/2026 11:00"]):
        fills = read_fills(write(FILLS.assign(Time=times).to_csv(index=False), "fills_2026-03-04.csv"))
        assert fills["timestamp"][0] == pd.Timestamp("2026-03-04 10:00")


def test_further_columns_are_kept_on_request(write):
    more = FILLS.assign(Trader=["Ann", "Bo"], Urgency=[0.5, 2], Book=["01", "02"])
    for source in (more, write(more.to_csv(index=False))):
        assert read_fills(source, keep="Trader").iloc[:, 7:].to_dict("list") == {"Trader": ["Ann", "Bo"]}
        assert read_fills(source, keep=True).iloc[1, 7:].tolist() == ["Bo", 2, "02"]


def test_an_option_is_not_taken_for_its_stock():
    fills = read_fills(FILLS.assign(Symbol="ABC", Exp=["", "20 MAR 26"], Strike=["", "50"]))
    assert fills["symbol"].tolist() == ["ABC", "ABC 20 MAR 26 50"]


def test_an_orders_later_fills_may_stand_below_it_without_its_cells(write):
    text = (
        "Side,Symbol,Order Qty,Status,Fill Qty,Fill Price,Fill Time\n"
        "Sell,ABC,500,Filled,200,10,2026-03-16 10:00\n,,,,300,11,2026-03-16 10:01\n"
    )
    assert read_fills(write(text)).iloc[1, 1:5].tolist() == ["ABC", "sell", 300, 11]


def test_other_stores_give_the_same_fills(write, tmp_path):
    positions = FILLS.assign(Qty=1)
    same(read_fills(write(gzip.compress(FILLS.to_csv(index=False, sep="\t").encode("utf-16")), "a.gz")))
    same(read_fills(write(FILLS.to_xml(index=False, parser="etree"), "a.xml")))
    same(read_fills(write(FILLS.to_html(index=False), "a.xls")))
    orders = [
        {
            "symbol": row.Symbol,
            "side": row.Side,
            "price": 1,
            "fills": [{"time": row.Time, "qty": row.Qty, "price": row.Price}],
        }
        for row in FILLS.itertuples()
    ]
    same(read_fills(write(json.dumps({"orders": orders}), "a.json")))
    with pd.ExcelWriter(tmp_path / "a.xlsx", engine="xlsxwriter") as book:
        positions.to_excel(book, sheet_name="Positions", index=False)
        FILLS.to_excel(book, sheet_name="Sheet2", index=False, startrow=3, startcol=1)
    same(read_fills(tmp_path / "a.xlsx"))
    with closing(sqlite3.connect(tmp_path / "a.db")) as database:
        positions.to_sql("positions", database, index=False)
        FILLS.to_sql("trades", database, index=False)
    same(read_fills(tmp_path / "a.db"))
    headless = write(FILLS.to_csv(index=False, header=False))
    same(read_fills(headless, columns={"timestamp": 0, "symbol": 1, "side": 2, "quantity": 3, "price": 4}))


@pytest.mark.parametrize(
    ("fills", "message", "options"),
    [
        (FILLS.assign(Side=["Buy", "X"]), "words=", {"words": {"x": "sell"}}),
        (FILLS.assign(Side=[0, 1]), "words=", {"words": {0: "buy", 1: "sell"}}),
        (FILLS.assign(Status=["Filled", "Zz"]), "not known", {"words": {"Zz": "fill"}}),
        (FILLS.assign(Time=["16/03/26 10:00", "16/03/26 11:00"]), "could be", {"date_order": "dmy"}),
        (FILLS.assign(Event=["Yy", "Zz"]), "not known", {"words": {"Yy": "fill", "Zz": "fill"}}),
        (FILLS.assign(PRICE=1), "two columns", {"columns": {"price": "Price"}}),
        (FILLS.rename(columns={"Qty": "N"}), "no column gives the quantity", {"columns": {"quantity": "N"}}),
        (FILLS.rename(columns={"Price": "Limit Price"}), "is a limit", {"columns": {"price": "Limit Price"}}),
        (
            FILLS.rename(columns={"Price": "Entry Price"}).assign(**{"Exit Price": 1}),
            "round trips",
            {"columns": {"price": "Entry Price"}},
        ),
        (
            FILLS.rename(columns={"Qty": "Filled"}).assign(Status=["Filled", "Cancelled"]),
            "if that much traded",
            {"words": {"Cancelled": "fill"}},
        ),
        (
            FILLS.assign(Side=["Long", "Short"], Effect=["Open", "Close"]),
            "side of the position",
            {"columns": {"side": "Side"}},
        ),
    ],
)
def test_what_is_ambiguous_is_asked_about_and_the_answer_works(fills, message, options):
    with pytest.raises(ValueError, match=message):
        read_fills(fills)
    same(read_fills(fills, **options))


@pytest.mark.parametrize(
    ("fills", "message"),
    [
        (FILLS.assign(**{"Xyz Fill Price": [10.4, 20.3]}), "and not from 'Xyz Fill Price'"),
        (FILLS.assign(Status=["Filled", "Partially filled"]), "only in part"),
        (FILLS.assign(Status=["Filled", "Expired"]), "may be their limit"),
        (FILLS.drop(columns="Qty").assign(Amount=[1060.5, 6095.25]), "a sum of money"),
        (FILLS.iloc[[0, 1] * 3].assign(Type=[*["Trade"] * 5, "Zz"]), "may be no fills"),
        (FILLS.iloc[[0, 1, 1]].assign(Time=[f"0{day}/03/2026 10:00" for day in (2, 3, 4)]), "day first"),
        (FILLS.rename(columns={"Time": "TransactTime"}), "taken for UTC"),
    ],
)
def test_a_guess_that_may_be_wrong_is_warned_of(fills, message):
    with pytest.warns(DataQualityWarning) as caught:
        read_fills(fills)
    assert message in str(caught[0].message)


@pytest.mark.parametrize(
    ("line", "message"),
    [
        ("2026-03-16 12:00,A,Buy,1,200,10.5", "line 4: the row has more or fewer cells"),
        ("2026-03-16 12:00,A,Buy,1", "line 4: the row has more or fewer cells"),
        ('2026-03-16 12:00,"A,Buy,1,2\n2026-03-16 12:00,A,Buy,1,2', "line 4: .*quotation mark"),
        ("2026-03-16 12:00,,Buy,1,2", "line 4: the symbol is blank"),
        ("2026-03-16 12:00,A,,1,2", "line 4: the side is blank"),
        ("2026-03-16 12:00,A,Buy,1,", "line 4: the price is blank"),
        (",A,Buy,1,2", "line 4: the timestamp is blank"),
    ],
)
def test_a_faulty_row_is_named(write, line, message):
    with pytest.raises(ValueError, match=message):
        read_fills(write(FILLS.to_csv(index=False) + line + "\n"))


@pytest.mark.parametrize(
    ("source", "options", "message"),
    [
        ([], {}, "empty list"),
        (FILLS.assign(Qty="8.0E+02", Price="10,5", Amount="8400,25"), {}, "quantity is '8.0E"),
        (FILLS, {"columns": {"volume": "Qty"}}, "a role in columns"),
        (FILLS, {"columns": {"price": "Px"}}, "no column 'Px'"),
        (FILLS, {"keep": ["Trader"]}, "no column 'Trader' to keep"),
        (FILLS, {"words": {"X": "purchase"}}, "words"),
        (FILLS, {"timezone": "Tokyo"}, "must be a time zone"),
        ([FILLS, FILLS.assign(Time=FILLS["Time"] + "Z")], {}, "only some of the files give the zone"),
    ],
)
def test_faulty_arguments_are_refused(source, options, message):
    with pytest.raises(ValueError, match=message):
        read_fills(source, **options)


def test_the_analysis_moves_fills_to_the_zone_in_which_the_bars_were_read():
    stamps = pd.date_range("2026-03-16 09:30", periods=13, freq="30min")
    bars = pd.DataFrame({"timestamp": stamps, "symbol": "007", "price": 10.5, "volume": 1000})
    fills = FILLS[:1].assign(Time="2026-03-16T14:05:00Z")
    zoned = bars.assign(timestamp=stamps.tz_localize("America/New_York"))
    for panel in (stmat.read_bars(bars, timezone="America/New_York"), stmat.read_bars(zoned)[:1]):
        assert analyse(fills, panel)["start"].tolist() == ["10:00"]
    with pytest.warns(DataQualityWarning, match="zone of the bars is not known"):
        analyse(fills, stmat.read_bars(bars))
    with pytest.raises(ValueError, match=r"option of stmat\.execution\.read_fills"):
        analyse(fills.drop(columns="Qty"), panel)
