import io
from pathlib import Path

import numpy as np
import pandas as pd
import pytest
import stmat
from stmat.cli import main
from stmat.execution import (
    CloseSchedule,
    ImpactModel,
    PovSchedule,
    ShortfallSchedule,
    TwapSchedule,
    VwapSchedule,
    analyse,
)

from tests.cli.test_commands import MARKET, QUICK, bars, run  # noqa: F401

ORDERS = """id,symbol,side,size,start,end,rate,cap,urgency,spread_bps
a,SIM2,buy,"20,000",,,,,,6
b,SIM1,sell,30000,,,,,,
c,SIM1,buy,50000,,,,,,
=d,SIM1,buy,40000,10:00,,5%,,,
e,SIM2,sell,40000,,2:00 PM,,0.2,3,
"""
DAY = f"{MARKET.days[-1]:%Y-%m-%d}"
FILLS = f"""order,symbol,side,timestamp,quantity,price
<script>a</script>,SIM1,buy,{DAY} 09:45,100,{MARKET.price[-1, 0, 0]}
=1+1,SIM2,sell,{DAY} 10:05,300,{MARKET.price[-1, 1, 1] * 0.999}
=1+1,SIM2,sell,{DAY} 11:05,200,{MARKET.price[-1, 3, 1] * 0.999}
"""


def table(text):
    return pd.read_csv(io.StringIO(text), index_col="order")


def test_estimate_gives_each_orders_own_estimate(run):  # noqa: F811
    Path("orders.csv").write_text(ORDERS)
    flags = ["--window", 25, "--impact", "temporary=0.2,exponent=1", "--spread-bps", 2, "--level", 0.9]
    found = table(run("estimate", "orders.csv", "bars.csv", *flags, "--output", "-"))
    day = stmat.VolumeForecaster(window=25).fit(stmat.read_bars("bars.csv")).start_day()
    orders = [
        VwapSchedule(day, size={"SIM2": 20000}),
        VwapSchedule(day, size={"SIM1": 30000}),
        VwapSchedule(day, size={"SIM1": 50000}),
        PovSchedule(day, size={"SIM1": 40000}, start="10:00", rate=0.05),
        ShortfallSchedule(day, size={"SIM2": 40000}, end="14:00", cap=0.2, urgency=3),
    ]
    impact = ImpactModel(temporary=0.2, exponent=1)
    expected = pd.concat([order.estimate(0.9, impact=impact) for order in orders])
    assert found.index.tolist() == ["a", "b", "c", "'=d", "e"]
    assert found["spread_bps"].tolist() == [3, 1, 1, 1, 1]
    for column in ("participation", "impact_bps", "risk_bps"):
        np.testing.assert_allclose(found[column], expected[column])
    assert (
        found.filter(like="finish").to_numpy().tolist() == expected.filter(like="finish").to_numpy().tolist()
    )
    assert "fit your own" in " ".join(run("estimate", "orders.csv", "bars.csv", "--window", 25).split())


@pytest.mark.parametrize(
    ("rows", "flags", "message"),
    [
        ("symbol,size\nSIM1,5\nZ,5", [], "line 3: the symbol is 'Z'"),
        ("symbol,size,rate\nSIM1,5,0.1\nSIM2,5,10", [], "line 3: rate"),
        ("symbol,size,algo\nSIM1,5,POV", [], "a pov order needs one"),
        ("symbol,size,rate,cap\nSIM1,5,0.1,0.1", [], "a pov order takes no cap"),
        ("symbol,size,end\nSIM1,5,2020-01-01 10:00", [], "give only a time of day"),
        ("symbol;size\nSIM1;20.000", [], "thousands separator"),
        ("symbol,size\nSIM1,5", ["--impact", "linear"], "square_root=0.5"),
        ("symbol,size\nSIM1,5", ["--output", "orders.csv"], "overwrite the input"),
    ],
)
def test_bad_orders_are_named(capsys, rows, flags, message):
    Path("orders.csv").write_text(rows + "\n")
    assert main(["estimate", "orders.csv", "bars.csv", "--window", "25", "--method", "sma", *flags]) == 1
    assert message in capsys.readouterr().err


def test_a_misspelt_column_is_not_passed_over_in_silence(capsys):
    Path("orders.csv").write_text("symbol,size,urgncy\nSIM1,5,3\n")
    assert main(["estimate", "orders.csv", "bars.csv", "--window", "25"]) == 0
    assert "not used: urgncy" in capsys.readouterr().err


def test_tca_writes_the_librarys_table_and_keeps_text_as_text(run):  # noqa: F811
    Path("fills.csv").write_text(FILLS)
    out = run("tca", "fills.csv", "bars.csv", "--output", "costs.csv", "--report", "costs.html")
    found, expected = table(Path("costs.csv").read_text()), analyse("fills.csv", stmat.read_bars("bars.csv"))
    assert found.index.tolist() == ["<script>a</script>", "'=1+1"]
    np.testing.assert_allclose(found.filter(like="_bps"), expected.filter(like="_bps"))
    mean = np.average(expected["within_bps"], weights=expected["quantity"] * expected["price"])
    page = Path("costs.html").read_text("utf-8")
    assert all(f"prices within buckets {mean:+.1f} bps" in " ".join(text.split()) for text in (out, page))
    assert "<script" not in page and "&lt;script&gt;a" in page and page.count("<img") == 3


def test_the_backtests_flags_reach_its_orders(run):  # noqa: F811
    flags = ["--refit", 3, "--pacing", "tight", "--urgency", 2, "--cutoff-margin", 5]
    run("backtest", "bars.csv", *QUICK, *flags, "--csv", "out")
    options = {"window": 24, "test_days": 6, "refit": 3, "pacing": "tight", "urgency": 2}
    result = stmat.backtest(MARKET, ["sma", "kalman"], **options)
    for name in ("vwap_tracking", "shortfall"):
        written = pd.read_csv(f"out/{name}.csv")["excess_impact"]
        np.testing.assert_allclose(written, getattr(result, name)()["excess_impact"], rtol=1e-4)


def test_estimate_takes_every_algorithm_later_ends_and_baskets(run):  # noqa: F811
    day = stmat.VolumeForecaster(window=25).fit(stmat.read_bars("bars.csv")).start_day()
    later = f"{day.date + pd.offsets.BDay(2):%Y-%m-%d}"
    Path("orders.csv").write_text(
        "id,symbol,size,algo,end,min slice,randomise,seed,cap,pacing,rate,balance\n"
        "t,SIM1,9000,TWAP,12:00,500,20%,7,,,,\n"
        "c,SIM2,-9000,MOC,,,,,0.15,,,\n"
        f"v,SIM1,9000,,{later},,,,,,,\n"
        f"p,SIM1,90000,,{later} 11:00,,,,,forecast,0.01,\n"
        "b,SIM2,-5000,,,,,,,,,0\n"
        "b,SIM1,9000,,,,,,,,,0\n"
    )
    found = table(run("estimate", "orders.csv", "bars.csv", "--window", 25, "--total", "--output", "-"))
    orders = [
        TwapSchedule(day, size={"SIM1": 9000}, end="12:00", min_slice=500, randomise=0.2, seed=7),
        CloseSchedule(day, size={"SIM2": -9000}, cap=0.15),
        VwapSchedule(day, size={"SIM1": 9000}, end=later),
        PovSchedule(day, size={"SIM1": 90000}, rate=0.01, pacing="forecast", end=f"{later} 11:00"),
        VwapSchedule(day, size={"SIM2": -5000, "SIM1": 9000}, balance=0),
    ]
    expected = pd.concat([order.estimate()[::-1] for order in orders])
    assert found.index.tolist() == [*"tcvpbb", "total"] and found["days"]["v"] == 3
    for column in ("participation", "impact_bps", "risk_bps", "days"):
        np.testing.assert_allclose(found[column][:-1], expected[column].astype(float))


def test_the_page_of_estimates_has_curves_urgencies_and_hard_names(run):  # noqa: F811
    pytest.importorskip("matplotlib")
    Path("orders.csv").write_text("id,symbol,size,cap\n<b>,SIM1,1e8,0.1\neasy,SIM2,-500,\n")
    assert "Wrote the report" in run(
        "estimate", "orders.csv", "bars.csv", "--window", 25, "--report", "r.html"
    )
    page = Path("r.html").read_text("utf-8")
    hard = page.partition("Hard to trade")[2].partition("</ul>")[0]
    assert "&lt;b&gt; (SIM1)" in hard and "will not be done by its end" in hard and "easy" not in hard
    assert "<b>" not in page and page.count("<svg") == 2 and "cost against risk" in page


def test_tca_takes_parent_orders_groups_and_the_fills_own_layout(run):  # noqa: F811
    pytest.importorskip("matplotlib")
    Path("fills.csv").write_text(FILLS.replace("quantity", "Wieviel"))
    Path("parents.csv").write_text("order,size,broker\n=1+1,1000,<i>x\n<script>a</script>,100,y\n")
    flags = ["--orders", "parents.csv", "--group", "broker", "--fill-columns", "quantity=Wieviel"]
    text = run("tca", "fills.csv", "bars.csv", *flags, "--report", "r.html", "--output", "costs.csv")
    assert (
        "<i>x" in text
        and "implementation shortfall" in text
        and "&lt;i&gt;x" in Path("r.html").read_text("utf-8")
    )
    found = pd.read_csv("costs.csv")
    assert found["size"].tolist() == [100, 1000] and (found["opportunity"] != 0).tolist() == [False, True]
