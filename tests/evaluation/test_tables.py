import csv
import math
from statistics import fmean

import numpy as np
import pandas as pd
import pytest
import stmat
from stmat.execution import pov

from tests.evaluation.forecasters import Fixed, Mean

DAYS = 12


@pytest.fixture(scope="module", params=range(3))
def gappy(request):
    """With empty buckets, unknown volumes and prices, a suspension and a half day."""
    market = stmat.simulate_market(days=25 + DAYS, symbols=3, buckets=13, seed=request.param)
    rng, volume, price = np.random.default_rng(request.param), market.volume.copy(), market.price.copy()
    volume[rng.random(volume.shape) < 0.15] = 0
    volume[rng.random(volume.shape) < 0.01] = np.nan
    volume[-4, :, 1] = 0
    closed = np.zeros(volume.shape[:2], dtype=bool)
    closed[-2, 7:] = True
    volume[closed] = np.nan
    price[~(volume > 0) | (rng.random(volume.shape) < 0.01)] = np.nan
    panel = stmat.Panel(
        volume, price, days=market.days, buckets=market.buckets, symbols=["A", "B", "C"], closed=closed
    )
    return panel, stmat.backtest(panel, {"flat": Mean(), "keen": Mean(0.3)}, window=10, test_days=DAYS)


def distance(weights, volumes, prices):
    """In basis points, or None where it is undefined."""
    traded = [(v, p) for v, p in zip(volumes, prices, strict=True) if v != 0]
    if not traded or np.isnan(traded).any():
        return None
    vwap = sum(v * p for v, p in traded) / sum(v for v, _ in traded)
    return 1e4 * abs(np.average(pd.Series(prices).ffill().bfill(), weights=weights) / vwap - 1)


def one_symbol(volume, price=None, **options):
    arrays = [None if a is None else np.array([a, a], dtype=float)[:, :, None] for a in (volume, price)]
    return stmat.Panel(*arrays, **options)


def scored(panel, curve):
    return stmat.backtest(panel, Fixed(curve), window=1, test_days=1)


def test_a_day_worked_on_paper():
    result = scored(one_symbol([100, 200, 100, 400], [10, 11, 12, 10]), [150, 150, 200, 200])
    volume = result.volume_error().loc["0", "Fixed", "day"]
    assert volume["mape"] == pytest.approx((0.5 + 0.25 + 1 + 0.5) / 4)
    assert volume["log_rmse"] == pytest.approx(math.hypot(*np.log([1.5, 0.75, 2, 0.5])) / 2)
    assert result.vwap_error().loc[("0", "Fixed", "day"), "error_bps"] == pytest.approx(
        1e4 * (7550 / 700 / 10.5 - 1)
    )
    orders = result.pov(0.1, size=45 / 800, start=0).iloc[0]
    assert orders[["participation_over", "time_over", "over", "under"]].tolist() == pytest.approx(
        [0.2, -0.12, 1, 0]
    )


def test_volume_error_matches_a_literal_loop(gappy):
    _, result = gappy
    row = result.volume_error({"mid": ("10:30", "14:00")}).loc["B", "keen", "mid"]
    cells = zip(result.forecasts["keen"][:, 2:9, 1].flat, result.panel.volume[:, 2:9, 1].flat, strict=True)
    pairs = [(f, v) for f, v in cells if v > 0]
    assert row["mape"] == pytest.approx(fmean(abs(f - v) / v for f, v in pairs))
    assert row["log_rmse"] == pytest.approx(fmean(math.log(f / v) ** 2 for f, v in pairs) ** 0.5)
    assert (row["scored"], row["skipped"]) == (len(pairs), DAYS * 7 - len(pairs))


def test_the_papers_vwap_error_matches_a_literal_loop(gappy):
    _, result = gappy
    test, errors = result.panel, []
    for day, symbol in np.ndindex(DAYS, 3):
        cells = (day, ~test.closed[day], symbol)
        errors.append(distance(result.forecasts["keen"][cells], test.volume[cells], test.price[cells]))
    row = result.vwap_error(by_symbol=False).loc["keen", "day"]
    assert row["error_bps"] == pytest.approx(fmean(error for error in errors if error is not None))
    assert row["skipped"] == errors.count(None) > 0


def test_tracking_matches_a_literal_loop(gappy):
    panel, result = gappy
    errors = {"keen": [], "static": []}
    for day, symbol in np.ndindex(DAYS, 3):
        market = (panel.volume[25 + day, :, symbol], panel.price[25 + day, :, symbol])
        errors["keen"].append(distance(result.schedules["keen"][day, :, symbol], *market))
        errors["static"].append(
            distance(np.nanmean(panel.volume[3 + day : 25 + day, :, symbol], axis=0), *market)
        )
    means = {name: fmean(e for e in values if e is not None) for name, values in errors.items()}
    table = result.vwap_tracking(by_symbol=False)
    assert table.loc[list(means), "tracking_bps"].to_dict() == pytest.approx(means)
    assert table.loc["keen", "vs_static"] == pytest.approx(means["keen"] / means["static"] - 1)
    assert table.loc["keen", "skipped"] == errors["keen"].count(None) >= 4


@pytest.mark.parametrize("convention", ["prorata", "paper"])
def test_the_pov_table_matches_orders_placed_one_by_one(gappy, convention):
    _, result = gappy
    test, orders = result.panel, []
    for day, symbol in np.ndindex(DAYS, 3):
        cells = (day, ~test.closed[day], symbol)
        volume, forecast = test.volume[cells], result.forecasts["flat"][cells]
        if volume.sum() > 0:
            orders.append(
                pov(volume, forecast, size=0.08 * volume.sum(), rate=0.1, start=1, convention=convention)
            )
    row = result.pov(size=0.08, convention=convention, by_symbol=False).loc["flat", 0.1]
    under = [order for order in orders if order.participation_error < 0]
    assert row["participation_under"] == pytest.approx(fmean(order.participation_error for order in under))
    assert row["time_under"] == pytest.approx(np.nanmean([order.time_error for order in under]))
    assert row["participation_abs"] == pytest.approx(
        fmean(abs(order.participation_error) for order in orders)
    )
    assert row["unfinished"] == sum(not order.finished for order in orders) > 0
    assert row["infeasible"] == sum(math.isnan(order.time_error) for order in orders)
    assert (row["orders"], row["under"], row["skipped"]) == (len(orders), len(under), 3 * DAYS - len(orders))


def test_the_summary_is_the_tables_pooled_and_says_what_it_skipped(gappy):
    _, result = gappy
    summary = result.summary()
    assert summary["log_rmse"].is_monotonic_increasing
    assert summary.loc["keen", "mape"] == result.volume_error(by_symbol=False).loc[("keen", "day"), "mape"]
    assert summary.loc["flat", "pov_time"] == result.pov(by_symbol=False).loc[("flat", 0.1), "time_abs"]
    assert f"{(~(result.panel.volume > 0)).sum()} of 468 buckets are not scored" in str(result)
    assert "VWAP tracking skips" in str(result) and "No POV order is placed" in result._repr_html_()


def test_a_forecast_of_zero_counts_in_mape_alone():
    result = scored(one_symbol([100, 100]), [0, 200])
    row = result.volume_error().iloc[0]
    assert row.to_dict() == pytest.approx(
        {"mape": 1, "log_rmse": math.log(2), "scored": 2, "skipped": 0, "zero_forecasts": 1}
    )
    assert "left out of log RMSE: 1 for Fixed" in str(result)


def test_days_without_any_trade_say_so():
    result = scored(one_symbol([0, 0], [np.nan, np.nan]), [1, 1])
    assert "No forecast could be scored" in str(result)
    assert result.vwap_tracking()["skipped"].tolist() == [1, 1]


def test_without_prices_the_vwap_tables_say_what_is_missing(tmp_path):
    result = scored(one_symbol([1, 2]), [1, 1])
    for table in (result.vwap_error, result.vwap_tracking, lambda: result.compare(loss="vwap_tracking")):
        with pytest.raises(ValueError, match="VWAP needs prices"):
            table()
    assert "tracking_bps" not in result.summary()
    assert [path.name for path in result.to_csv(tmp_path)] == ["summary.csv", "volume_error.csv", "pov.csv"]


def times(start, count, step):
    return [
        f"{time:%H:%M}" for time in pd.date_range(f"2024-01-01 {start}", periods=count, freq=f"{step}min")
    ]


def bucket_counts(buckets, periods=None):
    ones = np.ones(len(buckets))
    table = scored(one_symbol(ones, buckets=buckets), ones).volume_error(periods, by_symbol=False)
    return table.loc["Fixed", "scored"].to_dict()


def test_the_default_periods_in_tokyo_are_the_papers():
    hours = ["09:00-10:00", "10:00-11:00", "11:00-13:00", "13:00-14:00", "14:00-15:00"]
    expected = {"day": 60, "morning": 30, "afternoon": 30} | dict.fromkeys(hours, 12)
    assert list(bucket_counts(times("09:00", 30, 5) + times("12:30", 30, 5)).items()) == list(
        expected.items()
    )


def test_periods_without_lunch_without_a_clock_and_across_midnight():
    new_york = bucket_counts(times("09:30", 26, 15))
    assert (new_york["morning"], new_york["afternoon"], new_york["15:30-16:00"]) == (10, 16, 2)
    assert bucket_counts(range(5)) == {"day": 5, "first half": 2, "second half": 3}
    night = {"a": ("23:00", "01:00"), "b": ("20:00", "23:00"), "c": ("02:00", "05:00")}
    assert bucket_counts(times("22:00", 6, 60), night) == {"a": 2, "b": 1, "c": 2}
    assert bucket_counts(times("00:00", 24, 60), {"a": ("00:00", "00:00"), "b": ("22:00", "24:00")}) == {
        "a": 24,
        "b": 2,
    }


@pytest.mark.parametrize(
    ("periods", "message"),
    [
        (["morning"], "must map names"),
        ({"a": "09:30-10:00"}, "must map names"),
        ({"a": (2, 1)}, "holds no bucket"),
        ({"a": (0, 9)}, "only 3 buckets"),
        ({"a": ("10:00", None)}, "no clock"),
    ],
)
def test_bad_periods_are_named(periods, message):
    with pytest.raises(ValueError, match=message):
        bucket_counts(range(3), periods)


def test_labels_stay_text_in_a_spreadsheet(tmp_path):
    risky = ["=1+1", "+A", "-B", "@C", " =D", "\tE", "\r=F", "000001", "1E5", "7203.0", "MAR1", "TRUE", "'G"]
    plain = ["AAPL", "600000", "BRK-B", "0700.HK", "MAR", 'a,"b"\n=c', "贵州茅台"]
    panel = stmat.Panel(np.ones((2, 2, len(risky + plain))), symbols=risky + plain)
    stmat.backtest(panel, {"=cmd": Mean()}, window=1, test_days=1).to_csv(tmp_path / "new" / "folder")
    with (tmp_path / "new/folder/pov.csv").open(encoding="utf-8-sig", newline="") as file:
        rows = list(csv.DictReader(file))
    assert [row["symbol"] for row in rows[::4]] == [f"'{name}" for name in risky] + plain
    assert {row["method"] for row in rows} == {"'=cmd"}


def test_csv_holds_the_tables_numbers(gappy, tmp_path):
    _, result = gappy
    result.to_csv(tmp_path)
    read = pd.read_csv(tmp_path / "vwap_error.csv")
    pd.testing.assert_frame_equal(read, result.vwap_error().reset_index(), check_dtype=False)
