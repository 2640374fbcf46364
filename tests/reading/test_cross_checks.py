"""What columns and rows show of each other: units, averages, placeholders, prints, snapshots and clocks."""

import re
import warnings

import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose, assert_array_equal
from stmat import read_bars
from stmat.exceptions import BarsError, DataQualityWarning

from tests.reading.bars import between, clock, labels, market, priced

HOUR = pd.Timedelta(hours=1)


@pytest.mark.parametrize(
    ("lot", "until"), [(100, "2024-01-18"), (1000, "2024-01-25"), (10, "2024-01-19"), (0.01, "2024-01-18")]
)
def test_days_in_lots_are_restated_even_across_files(lot, until, write, tmp_path):
    frame, volume, _ = priced(days=8)
    frame["volume"] /= np.where(between(frame, "2024-01-17", until, "BBB"), lot, 1)
    for day, rows in frame.groupby(frame.timestamp.dt.date):
        write(rows.to_csv(index=False), f"{day}.csv")
    for source in (frame, tmp_path):
        with pytest.warns(DataQualityWarning, match=f"lots of {lot} on some days only: BBB on 2024-01-17"):
            panel = read_bars(source)
        assert_allclose(panel.volume, volume)
        assert_allclose(panel.quality.volume.sum(), frame.volume.sum())
    assert_allclose(np.nansum(read_bars(frame, columns={"turnover": None}).volume), frame.volume.sum())


def test_the_range_exposes_lots_where_there_is_no_close():
    frame, volume, _ = priced(days=8)
    frame["volume"] /= np.where(between(frame, "2024-01-17", "2024-01-18"), 100, 1)
    with pytest.warns(DataQualityWarning, match="lots of 100"):
        assert_allclose(read_bars(frame.drop(columns="close")).volume, volume)


def test_a_change_in_turnovers_unit_or_a_symbol_always_in_lots_changes_no_volume():
    frame, volume, _ = priced(days=8)
    for factor in (1e-3, 100):
        some_days = np.where(between(frame, "2024-01-17", "2024-01-19"), factor, 1)
        assert_array_equal(read_bars(frame.assign(turnover=frame.turnover * some_days)).volume, volume)
    one_symbol = np.where(frame.symbol == "AAA", 100, 1)
    assert_array_equal(read_bars(frame.assign(turnover=frame.turnover * one_symbol)).volume, volume)


@pytest.mark.parametrize("ranges", [["high", "low"], []])
@pytest.mark.parametrize("width", [1, 15])
def test_a_running_average_is_no_bars_price(width, ranges):
    frame, _, vwap = priced(clock("09:30-16:00", width=width))
    totals = frame.groupby([frame.timestamp.dt.date, "symbol"])[["turnover", "volume"]].cumsum()
    frame = frame[["timestamp", "symbol", "close", "volume", *ranges]]
    panel = read_bars(frame.assign(vwap=totals.turnover / totals.volume))
    assert_array_equal(panel.price, read_bars(frame).price)
    assert "running average" in panel.quality.dropped[0]
    assert_array_equal(read_bars(frame.assign(vwap=vwap.ravel())).price, vwap)


@pytest.mark.parametrize(
    ("placeholder", "meaning"),
    [(-1, np.nan), (5.877472e-39, 0), (1.7976931348623157e308, np.nan), (2**32 - 1, np.nan), (2**32, 2**32)],
)
def test_placeholders_are_not_volumes(placeholder, meaning, write):
    frame, volume = market()
    frame = frame.assign(volume=frame.volume.astype(float).mask(frame.index == 31, placeholder))
    volume.flat[31] = meaning
    for source in (frame, write(frame.to_csv(index=False))):
        assert_array_equal(read_bars(source).volume, volume)


def test_a_stamp_and_a_price_under_unknown_names_are_found():
    frame, volume, _ = priced(symbols="A")
    known = frame.drop(columns=["symbol", "turnover"])
    for stamps in (
        frame.timestamp.dt.strftime("%Y%m%d%H%M").astype(int),
        frame.timestamp.dt.as_unit("ms").astype(int),
    ):
        panel = read_bars(
            known.assign(timestamp=stamps).iloc[:, ::-1].rename(columns={"timestamp": "x", "close": "y"})
        )
        assert_array_equal(panel.volume, volume)
        assert_array_equal(panel.price, read_bars(known).price)


def test_with_no_range_the_one_column_that_moves_like_a_price_is_it():
    frame = priced(symbols="A")[0][["timestamp", "close", "volume"]].reset_index(names="number")
    assert_array_equal(read_bars(frame.rename(columns={"close": "y"})).price.ravel(), frame.close)
    assert read_bars(frame.rename(columns={"close": "Open Interest"})).price is None
    assert read_bars(frame.rename(columns={"close": "bid"}).assign(ask=frame.close + 0.01)).price is None


def with_prints(frame, rows, volume):
    """More rows like these, each at a single price."""
    return pd.concat([frame, rows.assign(high=rows.close, low=rows.close, volume=volume, turnover=np.nan)])


@pytest.mark.parametrize("options", [{}, {"label": "end"}, "hours"])
@pytest.mark.parametrize("width", [5, 15, 30])
@pytest.mark.parametrize("session", ["09:30-16:00", "10:00-16:00", "09:00-11:30,12:30-15:00"])
def test_an_opening_print_among_end_stamps_joins_the_first_bucket(session, width, options):
    times = clock(*session.split(","), width=width)
    frame, volume, _ = priced(times, symbols="A")
    opens = frame.timestamp.dt.strftime("%R").isin(re.findall(r"(\d\d:\d\d)-", session))
    frame = with_prints(
        frame.assign(timestamp=frame.timestamp + pd.Timedelta(minutes=width)), frame[opens], 9000
    )
    warnings.filterwarnings("ignore", "The stamps were taken for ends")
    panel = read_bars(frame, **({"hours": session} if options == "hours" else options))
    assert list(panel.buckets) == labels(times)
    assert_array_equal(panel.volume, volume + 9000 * opens.to_numpy().reshape(volume.shape))


@pytest.mark.parametrize("size", [30, 9000])
@pytest.mark.parametrize("width", [10, 15, 30])
def test_prints_at_each_close_join_the_bucket_before(width, size):
    times = clock("09:00-11:30", "12:30-15:30", width=width)
    frame, volume, _ = priced(times, symbols="A")
    later = frame.assign(timestamp=frame.timestamp + pd.Timedelta(minutes=width))
    closes = later.timestamp.dt.strftime("%R").isin(["11:30", "15:30"])
    panel = read_bars(with_prints(frame, later[closes], size))
    assert list(panel.buckets) == labels(times)
    assert_array_equal(panel.volume, volume + size * closes.to_numpy().reshape(volume.shape))


@pytest.mark.parametrize("width", [1, 5, 15])
@pytest.mark.parametrize("hours", ["00:00-23:00", "00:00-20:00"])
def test_an_overnight_sessions_empty_first_bar_is_still_its_first(hours, width):
    times = [time - 6 * HOUR for time in clock(hours, width=width)]
    frame, volume = market(times, days=6, symbols="A")
    volume[[0, 1, 2, 3, 5], 0] = 0
    panel = read_bars(frame.assign(volume=volume.ravel()))
    assert list(panel.buckets) == labels(times)
    assert_array_equal(panel.volume, volume)


@pytest.mark.parametrize(
    ("halt", "resumes", "stops"), [("13:13", "13:28", "13:35"), ("09:43", "09:57", "10:00")]
)
def test_trading_that_resumes_after_a_halt_is_kept(halt, resumes, stops):
    frame, _ = market(clock("09:30-11:30", "13:00-15:00", width=1), days=5, symbols="A")
    halted = between(frame, f"2024-01-18 {halt}", f"2024-01-18 {resumes}")
    frame = frame[~halted & ~between(frame, f"2024-01-18 {stops}", "2024-01-19")]
    assert np.nansum(read_bars(frame).volume) == frame.volume.sum()


@pytest.mark.parametrize("step", [(3, 4), (3,), (60,)])
def test_snapshots_of_a_running_total_are_not_bars(step):
    rng, frames = np.random.default_rng(0), []
    for day, offset in (("2024-01-16", 1), ("2024-01-17", 2)):
        seconds = 34_200 + offset + np.append(0, rng.choice(step, 8000).cumsum())
        stamps = pd.Timestamp(day) + pd.to_timedelta(seconds[seconds < 57_600], "s")
        frames.append(pd.DataFrame({"time": stamps, "last": 9.5, "size": rng.integers(1, 99, len(stamps))}))
    trades = pd.concat(frames, ignore_index=True)
    expected = trades["size"].groupby(trades.time.dt.floor("5min")).sum()
    total = trades.pop("size").groupby(trades.time.dt.date).cumsum()
    assert_array_equal(read_bars(trades.assign(CumVolume=total)).volume.ravel(), expected)
    assert_array_equal(read_bars(trades.assign(volume=total), cumulative=True).volume.ravel(), expected)
    if step != (3,):
        with pytest.raises(BarsError, match="cumulative=True"):
            read_bars(trades.assign(volume=total))


@pytest.mark.parametrize("seed", range(6))
@pytest.mark.parametrize(("first", "width"), [("2023-10-16", 60), ("2024-02-19", 60), ("2024-02-19", 15)])
def test_a_thin_futures_sessions_stay_whole_across_daylight_saving(first, width, seed):
    rng, times = np.random.default_rng(seed), [time - 6 * HOUR for time in clock("00:00-23:00", width=width)]
    frame, volume = market(times, days=30, first=first, symbols="A")
    thin = slice(rng.integers(8, 20))
    volume[thin] = np.ceil(volume[thin] / 1000) * (rng.random(volume[thin].shape) < rng.uniform(0.4, 0.8))
    stamps = frame.timestamp.dt.tz_localize("America/New_York").dt.tz_convert("UTC")
    with warnings.catch_warnings(action="ignore"):
        panel = read_bars(frame.assign(timestamp=stamps, volume=volume.ravel()).query("volume > 0"))
    assert "daylight-saving" in panel.quality.warnings[0] and panel.shape == volume.shape
    assert_array_equal(np.nansum(panel.volume, axis=1), volume.sum(axis=1))


def test_kiwooms_signed_prices_and_taqs_conditions_under_other_names(write):
    rng = np.random.default_rng(2)
    stamps = pd.Timestamp("2024-01-16 09:30") + pd.to_timedelta(np.sort(rng.integers(0, 23_400, 3000)), "s")
    price, size = 7000 + 5 * rng.integers(-1, 2, 3000).cumsum(), rng.integers(1, 500, 3000)
    signed = price * rng.choice([-1, 1], 3000)
    kiwoom = pd.DataFrame({"체결시간": stamps.strftime("%Y%m%d%H%M%S"), "현재가": signed, "거래량": size})
    panel = read_bars(write(kiwoom[::-1].to_csv()), label="trade")
    assert_allclose(np.nansum(panel.volume * panel.price), price @ size)

    taq = pd.DataFrame({"DT": stamps, "EX": "N", "PRICE": price, "SIZE": size, "COND": "@", "CORR": 0})
    taq.loc[2999, "COND"], taq.loc[40, "CORR"] = "M", 8
    assert read_bars(taq).volume.sum() == size.sum() - size[[40, 2999]].sum()
