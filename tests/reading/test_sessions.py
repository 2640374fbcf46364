"""Nights, weeks, extended hours and auctions, in made-up bars."""

import datetime

import numpy as np
import pandas as pd
import pytest
from dateutil import tz
from numpy.testing import assert_allclose, assert_array_equal
from stmat import read_bars
from stmat.exceptions import DataQualityWarning

from tests.reading.bars import between, clock, labels, market, with_rows

HOUR, DAY = pd.Timedelta(hours=1), pd.Timedelta(days=1)
SHANGHAI = ("09:00-10:15", "10:30-11:30", "13:30-15:00")
NIGHTS = [
    ("21:00-23:00", SHANGHAI),
    ("21:00-26:30", SHANGHAI),
    ("17:00-30:00", ("08:45-15:45",)),
    ("17:15-27:00", ("09:15-12:00", "13:00-16:30")),
    ("15:00-29:00", ("08:45-13:45",)),
]


def with_nights(night, day, days=9):
    """Each night follows the weekday before. The frame also has each row's trading day."""
    evening = [time - DAY for time in clock(night, width=5)]
    frame, volume = market(evening + clock(*day, width=5), days=days)
    dates = pd.bdate_range("2024-01-16", periods=days).repeat(volume[0].size)
    friday = (dates.day_of_week == 0) & (np.arange(len(frame)) % volume[0].size < 2 * len(evening))
    return frame.assign(timestamp=frame.timestamp - 2 * DAY * friday.astype(int)), volume, dates


@pytest.mark.parametrize("ends", [0, 5])
@pytest.mark.parametrize(("night", "day"), NIGHTS)
def test_a_night_opens_the_next_trading_day(night, day, ends):
    frame, volume, dates = with_nights(night, day)
    frame["timestamp"] += pd.Timedelta(minutes=ends)
    hours = [f"{night[:6]}{int(night[6:8]) % 24:02}{night[8:]}", *day]
    for panel in (read_bars(frame), read_bars(frame, hours=hours)):
        assert (list(panel.days), panel.buckets[0]) == (list(dates.unique()), night[:5])
        assert_array_equal(panel.volume, volume)
    assert_array_equal(read_bars(frame, start="2024-01-22", end="2024-01-24").volume, volume[4:7])


@pytest.mark.parametrize("order", ["as traded", "newest first", "sorted"])
@pytest.mark.parametrize(("night", "day"), NIGHTS[:3])
def test_a_night_may_carry_its_trading_date(night, day, order):
    frame, volume, dates = with_nights(night, day)
    frame["timestamp"] = dates + (frame.timestamp - frame.timestamp.dt.normalize())
    frame["close"] = 50 * np.exp(np.random.default_rng(0).normal(0, 1e-3, len(frame)).cumsum())
    panel = read_bars(
        {"as traded": frame, "newest first": frame[::-1], "sorted": frame.sort_values("timestamp")}[order]
    )
    assert list(panel.days) == list(dates.unique())
    assert_array_equal(panel.volume, volume)


def test_a_day_after_a_holiday_has_no_night():
    frame, volume, _ = with_nights(*NIGHTS[0])
    panel = read_bars(frame[~between(frame, "2024-01-19 20:00", "2024-01-23")])
    volume[5, :24] = np.nan
    assert_array_equal(panel.volume, np.delete(volume, 4, axis=0))
    assert panel.closed.sum() == 24


def test_another_markets_hours_are_no_night():
    east, west = market(clock("01:30-07:00"), symbols="A")[0], market(clock("14:30-21:00"), symbols="B")[0]
    assert list(read_bars(pd.concat([east, west])).days) == list(pd.bdate_range("2024-01-16", periods=4))


def round_the_clock(hours, first, days, zone):
    """From 17:00 in New York, with stamps on another clock that they do not name."""
    times = [time - 7 * HOUR for time in clock(f"00:00-{hours}:00", width=15)]
    frame, volume = market(times, days=days, first=first, symbols="A")
    stamps = frame.timestamp.dt.tz_localize("America/New_York").dt.tz_convert(zone).dt.tz_localize(None)
    return frame.assign(timestamp=stamps), volume


@pytest.mark.parametrize("days", [4, 12])
@pytest.mark.parametrize(
    ("zone", "opening"), [("America/New_York", "17:00"), ("UTC", "22:00"), ("Europe/Athens", "00:00")]
)
def test_a_week_that_opens_on_sunday_evening(zone, opening, days):
    frame, volume = round_the_clock(24, "2024-01-15", days, zone)
    panel = read_bars(frame)
    assert (list(panel.days), panel.buckets[0]) == (list(pd.bdate_range("2024-01-15", periods=days)), opening)
    assert_array_equal(panel.volume, volume)


@pytest.mark.parametrize("hours", [23, 24])
@pytest.mark.parametrize(
    ("first", "days", "zone"),
    [
        ("2024-03-05", 8, "UTC"),
        ("2024-10-28", 14, "UTC"),
        ("2024-02-26", 200, "UTC"),
        ("2024-02-26", 35, "Europe/Athens"),
    ],
)
def test_a_break_that_moves_with_daylight_saving(first, days, zone, hours):
    frame, volume = round_the_clock(hours, first, days, zone)
    with pytest.warns(DataQualityWarning, match="daylight-saving.*timezone="):
        panel = read_bars(frame)
    assert list(panel.days) == list(pd.bdate_range(first, periods=days))
    assert_array_equal(panel.volume, volume)
    assert_array_equal(read_bars(frame, source_timezone=zone, timezone="America/New_York").volume, volume)


@pytest.mark.parametrize("hours", [23, 24])
def test_start_and_end_keep_whole_sessions(hours):
    frame, volume = round_the_clock(hours, "2024-01-15", 12, "America/New_York")
    assert_array_equal(read_bars(frame, start="2024-01-22", end="2024-01-24").volume, volume[5:8])


def with_extended_hours(width, seed, *, after, before):
    """A U-shaped day, an auction at 16:00, an after-market that fades, and a patchy pre-market."""
    rng, times = np.random.default_rng(seed), clock("04:00-20:00", width=width)
    frame, _ = market(times, days=12, symbols="AB"[: 1 + seed % 2], seed=seed)
    minute = (frame.timestamp.dt.hour * 60 + frame.timestamp.dt.minute).to_numpy()
    level = np.select(
        [minute < 570, minute < 960, minute == 960],
        [0.01 + 0.06 * np.exp((minute - 570) / 30), 1 + 6 * ((minute - 765) / 195) ** 4, 40 / width + 1],
        0.01 + after * np.exp((960 - minute) / 25),
    )
    frame["volume"] = np.ceil(1e4 * level * rng.lognormal(0, 0.4, len(frame)))
    listed = np.where(minute < 570, before + (0.95 - before) * np.exp((minute - 570) / 60), 1)
    listed = np.where(minute > 960, before + (0.95 - before) * np.exp((960 - minute) / 40), listed)
    return frame[rng.random(len(frame)) < listed], minute


@pytest.mark.parametrize("seed", range(2))
@pytest.mark.parametrize(("after", "before"), [(0.05, 0.1), (0.7, 0.95), (0.4, 0.4)])
@pytest.mark.parametrize("width", [1, 5, 15])
def test_extended_hours_are_not_regular_hours(width, after, before, seed):
    frame, _ = with_extended_hours(width, seed, after=after, before=before)
    regular = read_bars(frame, hours="09:30-16:00", label="start")
    for shift in (0, width):
        panel = read_bars(frame.assign(timestamp=frame.timestamp + pd.Timedelta(minutes=shift)))
        assert list(panel.buckets) == labels(clock("09:30-16:00", width=width))
        assert_array_equal(panel.volume, regular.volume)
        assert_array_equal(panel.premarket, regular.premarket)


def test_the_premarket_is_what_came_before_the_open():
    frame, _ = market()
    rows = ("2024-01-17 08:00", "AAA", 7), ("2024-01-17 09:00", "AAA", 2), ("2024-01-17 18:00", "BBB", 5)
    frame = with_rows(frame[~between(frame, "2024-01-18", "2024-01-19", "BBB")], *rows)
    assert_array_equal(read_bars(frame).premarket, [[0, 0], [9, 0], [0, np.nan], [0, 0]])
    plain = read_bars(market()[0])
    assert (plain.premarket, plain.high, plain.low, plain.calendar, plain.auction) == (None,) * 4 + (False,)


def test_ranges_span_their_bucket_and_follow_splits():
    frame, volume = market()
    frame = with_rows(frame.assign(high=frame.close + 1, low=frame.close - 2), ("2024-01-16 08:00", "BBB", 7))
    close = frame.close[:-1].to_numpy().reshape(volume.shape)[:, :12].reshape(4, 6, 2, 2)
    panel = read_bars(frame, bucket="1h", splits={"BBB": {"2024-01-17": 1.25}})
    factor = np.where(np.arange(4)[:, None, None] < 1, [1, 1.25], 1)
    assert_allclose(panel.high[:, :6], (close.max(axis=2) + 1) / factor)
    assert_allclose(panel.low[:, :6], (close.min(axis=2) - 2) / factor)
    assert panel.premarket[0].tolist() == [0, 8.75]


@pytest.mark.parametrize("name", ["bars.csv", "bars.parquet"])
def test_a_bucket_opens_with_its_first_bar_and_closes_with_its_last(tmp_path, name):
    frame, volume = market(clock("09:30-15:30"))
    frame = frame.assign(open=frame.close + 0.5, high=frame.close + 1, low=frame.close - 2)
    close = frame.close.to_numpy().reshape(4, 6, 2, 2)
    shuffled = frame.sample(frac=1, random_state=0)
    (shuffled.to_csv if name.endswith("csv") else shuffled.to_parquet)(tmp_path / name, index=False)
    panel = read_bars(tmp_path / name, bucket="1h", splits={"BBB": {"2024-01-17": 1.25}})
    factor = np.where(np.arange(4)[:, None, None] < 1, [1, 1.25], 1)
    assert_allclose(panel.open, (close[:, :, 0] + 0.5) / factor)
    assert_allclose(panel.close, close[:, :, 1] / factor)
    assert read_bars(frame.drop(columns="open")).open is None
    averages = read_bars(frame[["timestamp", "symbol", "volume"]].assign(price=frame.close))
    assert averages.open is averages.close is None
    assert averages.shape == volume.shape


def test_a_bar_without_a_trade_gives_no_open_or_close_beside_one_with_a_trade():
    frame, _ = market(clock("09:30-15:30"), symbols=["AAA"])
    frame = frame.assign(open=frame.close + 0.5)
    frame.loc[[14, 17, 18, 19], "volume"] = 0
    frame.loc[20, "open"] = 0
    panel = read_bars(frame, bucket="1h")
    assert_array_equal(panel.open[1, 1:5, 0], [*frame.open[[15, 16, 18]], np.nan])
    assert_array_equal(panel.close[1, 1:5, 0], frame.close[[15, 16, 19, 21]])


def test_trades_give_the_open_and_the_close():
    frame, _ = market(clock("09:30-16:00", width=5), symbols=["AAA"])
    panel = read_bars(frame.rename(columns={"close": "price"}), label="trade", bucket="30min")
    assert_array_equal(panel.open.ravel(), frame.close[::6])
    assert_array_equal(panel.close.ravel(), frame.close[5::6])


@pytest.mark.parametrize("options", [{}, {"calendar": "xnys"}, {"hours": "09:30-16:00"}])
@pytest.mark.parametrize("width", [5, 15])
def test_the_auction_is_the_last_bucket_on_half_days_too(width, options):
    frame, volume = market(clock(f"09:30-16:{width:02}", width=width), days=6, first="2024-11-25")
    half = between(frame, "2024-11-29 13:01", "2024-11-30")
    frame, volume = frame[~half & ~between(frame, "2024-11-28", "2024-11-29")], np.delete(volume, 3, axis=0)
    panel = read_bars(frame, auction="bucket", **options)
    volume[3, -1], volume[3, 210 // width : -1] = volume[3, 210 // width], np.nan
    assert (panel.auction, panel.buckets[-1], panel[1:].calendar) == (
        True,
        "16:00",
        options.get("calendar") and "XNYS",
    )
    assert_array_equal(panel.volume, volume)
    assert_array_equal(panel.closed, np.isnan(volume[..., 0]))


def test_an_auction_that_cannot_be_told_apart_is_said_so():
    frame, volume = market()
    with pytest.warns(DataQualityWarning, match="auction cannot be told apart"):
        panel = read_bars(frame, auction="bucket")
    assert not panel.auction
    assert_array_equal(panel.volume, volume)
    with pytest.warns(DataQualityWarning, match="source may leave the auction out"):
        assert read_bars(with_rows(frame, ("2024-01-17 16:00", "AAA", 9)), auction="bucket").auction


def test_the_call_before_an_auction_has_no_trades():
    frame, volume = market(clock("09:00-15:20", "15:30-15:35", width=5), symbols="ABCDEF")
    assert_array_equal(read_bars(frame, auction="bucket").volume, np.insert(volume, [76, 76], 0, axis=1))
    assert_array_equal(read_bars(frame).volume, np.insert(volume, 76, 0, axis=1))


def test_a_day_that_runs_an_hour_late_keeps_its_last_hour():
    frame, volume = market(clock("09:00-15:30", width=5), days=7)
    frame.loc[between(frame, "2024-01-18", "2024-01-19"), "timestamp"] += HOUR
    panel = read_bars(frame)
    assert_array_equal(np.nansum(panel.volume, axis=1), volume.sum(axis=1))
    assert_array_equal(panel.volume[2, 12:-1], volume[2, :65])
    assert panel.closed.sum() == panel.closed[2, :12].sum() == 12


def test_the_season_of_an_earlier_close_leaves_out_its_after_market():
    frame, volume = market(clock("10:00-18:00", width=15), days=30)
    summer = between(frame, "2024-01-30", "2024-02-20") & (frame.timestamp.dt.hour == 17)
    frame.loc[summer, "volume"] //= 50
    with pytest.warns(
        DataQualityWarning, match="to 10:00-17:00 on 2024-01-30, then to 10:00-18:00 on 2024-02-20"
    ):
        panel = read_bars(frame[~summer | (frame.timestamp.dt.minute >= 30)])
    volume[10:25, -4:] = np.nan
    assert_array_equal(panel.volume, volume)


def test_one_symbol_in_wider_bars_is_read_with_a_warning():
    frame, volume = market(clock("09:30-16:00", width=5), symbols="ABC")
    volume[:, np.arange(78) % 3 > 0, 1] = 0
    with pytest.warns(DataQualityWarning, match="B has bars of 15min.*bucket='15min'"):
        assert_array_equal(read_bars(frame[volume.ravel() > 0]).volume, volume)


@pytest.mark.parametrize(
    "zone",
    [tz.gettz("America/New_York"), tz.tzoffset(None, -18_000), datetime.timezone(-5 * HOUR)],
    ids=repr,
)
def test_zones_of_every_make(zone):
    frame, volume = market()
    try:
        zoned = frame.assign(timestamp=frame.timestamp.dt.tz_localize(zone))
    except AttributeError:
        pytest.skip("this pandas cannot use this dateutil's zones")
    in_utc = zoned.set_index("timestamp").tz_convert(tz.UTC)
    for panel in (read_bars(zoned), read_bars(zoned, calendar="XNYS"), read_bars(in_utc, timezone=zone)):
        assert panel.buckets[0] == "09:30"
        assert_array_equal(panel.volume, volume)


@pytest.mark.parametrize(
    ("form", "first"),
    [
        *((form, "08:30") for form in ("%F %T EST", "%a %b %d %T EST %Y", "%FT%T-05:00[America/New_York]")),
        ("%a %b %d %Y %T GMT-0500 (Eastern Standard Time)", "08:30"),
        *(
            (form, "09:30")
            for form in ("%F %T CST", "%Y/%m/%d(火) %R", "%Y년 %m월 %d일 화요일 %R", "Di., %d.%m.%Y %R")
        ),
        ("%A, %B %d, %Y at %I:%M %p", "09:30"),
    ],
)
def test_zones_and_weekdays_in_a_stamps_text(form, first):
    frame, volume = market()
    panel = read_bars(frame.assign(timestamp=frame.timestamp.dt.strftime(form)), timezone="America/Chicago")
    assert (panel.days[0], panel.buckets[0]) == (pd.Timestamp("2024-01-16"), first)
    assert_array_equal(panel.volume, volume)
