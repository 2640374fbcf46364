"""Bars read by a calendar: its auctions, its limits, and the days on which the bars contradict it."""

import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_array_equal
from stmat import Exchange, VolumeForecaster, load, read_bars
from stmat.exceptions import DataQualityWarning
from stmat.market.clock import clock as clock_text
from stmat.market.timetable import Timetable

from tests.reading.bars import between, clock, labels, market, with_rows

HOUR = pd.Timedelta(hours=1)
US = clock("09:30-16:00", width=5)


def totals(panel):
    return np.nansum(panel.volume, axis=1)


def test_hours_beside_a_calendar_keep_its_half_days_and_reach_the_model(tmp_path):
    frame, volume = market(clock("09:30-16:15", width=15), days=18, first="2024-11-06")
    frame = frame[~between(frame, "2024-11-28", "2024-11-29") & (frame.timestamp < "2024-11-29 13:15")]
    panel = read_bars(frame, calendar="XNYS", hours="09:30-16:15")
    volume[-1, 15:] = np.nan
    assert_array_equal(panel.volume, np.delete(volume, -2, axis=0))
    assert panel.calendar == "XNYS"
    VolumeForecaster("sma", window=10).fit(panel[:-1]).save(tmp_path / "model")
    assert_array_equal(load(tmp_path / "model").start_day().closed, panel.closed[-1])


def test_a_new_exchange_in_a_file_keeps_a_late_auction(write):
    toml = 'timezone = "Asia/Ho_Chi_Minh"\nhours = "09:15-11:30,13:00-14:30"\nauction = "14:30-14:46"'
    frame, volume = market(clock("09:15-11:30", "13:00-14:30", "14:45-14:50", width=5))
    panel = read_bars(frame, calendar=write(toml, "hose.toml"), auction="bucket")
    assert (panel.auction, panel.buckets[-1], panel.calendar.timezone) == (True, "14:30", "Asia/Ho_Chi_Minh")
    assert_array_equal(panel.volume, volume)


@pytest.mark.parametrize(
    ("calendar", "first", "session", "stamp", "width", "bucket"),
    [
        ("XSTO", "2024-01-16", "09:00-17:25", "17:25", 5, "17:25"),
        ("XSTO", "2024-01-16", "09:00-17:25", "17:29", 1, "17:25"),
        ("XNSE", "2026-08-04", "09:15-15:15", "15:28", 1, "15:25"),
        ("XNSE", "2026-08-04", "09:15-15:15", "15:25", 5, "15:25"),
        ("XASX", "2024-01-16", "10:00-16:00", "16:10", 5, "16:00"),
        ("XHKG", "2024-01-16", "09:30-12:00,13:00-16:00", "16:10", 1, "16:00"),
    ],
)
def test_an_exchanges_auction_is_found_where_it_prints(calendar, first, session, stamp, width, bucket):
    frame, volume = market(clock(*session.split(","), width=width), first=first, symbols="A")
    frame = with_rows(
        frame, *((f"{day:%F} {stamp}", "A", 90_000) for day in pd.bdate_range(first, periods=4))
    )
    apart, joined = (read_bars(frame, calendar=calendar, auction=way) for way in ("bucket", "join"))
    assert (apart.auction, apart.buckets[-1]) == (True, bucket)
    assert apart.volume[:, -1, 0].tolist() == [90_000] * 4
    for panel in (apart, joined):
        assert_array_equal(totals(panel), volume.sum(axis=1) + 90_000)


def test_shanghais_fixed_price_trading_is_not_its_auction():
    frame, volume = market(clock("09:30-11:30", "13:00-15:00", width=5), symbols="A")
    frame = with_rows(frame, ("2024-01-17 15:00", "A", 500), ("2024-01-17 15:05", "A", 70))
    assert totals(read_bars(frame, calendar="XSHE"))[1, 0] == volume[1].sum() + 500


def test_brazils_buckets_close_with_the_season():
    frame, volume = market(clock("10:00-18:00", width=15), days=4, first="2025-03-06")
    frame = frame[(frame.timestamp < "2025-03-10") | (frame.timestamp.dt.hour < 17)]
    with pytest.warns(DataQualityWarning, match="to 10:00-17:00 on 2025-03-10"):
        panel = read_bars(frame, calendar="BVMF")
    volume[2:, -4:] = np.nan
    assert_array_equal(panel.volume, volume)
    assert_array_equal(panel.closed, np.isnan(volume[..., 0]))


def test_past_its_last_year_a_calendar_warns_once_and_the_bars_show_the_holidays():
    frame, volume = market(clock("09:30-11:30", "13:00-15:00", width=5), days=6, first="2090-01-16")
    frame = frame[~between(frame, "2090-01-17 13:00", "2090-01-19")]
    with pytest.warns(
        DataQualityWarning, match="holidays of the calendar XSHG are not known for 2090"
    ) as told:
        panel = read_bars(frame, calendar="XSHG")
    volume[1, 24:] = np.nan
    assert_array_equal(panel.volume, np.delete(volume, 2, axis=0))
    assert (len(told), panel.closed.sum()) == (1, 24)


def test_whole_sessions_on_a_holiday_and_a_half_day_are_kept():
    frame, volume = market(US, days=5, first="2024-11-25")
    with pytest.warns(DataQualityWarning, match="lacks all or part of the session of 2024-11-28, 2024-11-29"):
        panel = read_bars(frame, calendar="XNYS")
    assert_array_equal(panel.volume, volume)


def test_a_short_saturday_session_is_kept_and_a_stray_print_is_not():
    frame, volume = market(US, days=6)
    saturday = frame[between(frame, "2024-01-19 11:00", "2024-01-19 13:00")]
    frame = pd.concat([frame, saturday.assign(timestamp=saturday.timestamp + 24 * HOUR)])
    with pytest.warns(DataQualityWarning, match="session of 2024-01-20, and"):
        panel = read_bars(with_rows(frame, ("2024-01-21 12:00", "AAA", 100)), calendar="XNYS")
    assert_array_equal(panel.volume[4, ~panel.closed[4]], volume[3, 18:42])
    assert len(panel) == 7


def test_what_the_user_says_of_a_date_overrides_the_bars():
    with pytest.warns(DataQualityWarning, match="100% of the volume of 2024-01-17 is outside"):
        assert len(read_bars(market(US)[0], calendar=Exchange("XNYS", days={"2024-01-17": None}))) == 3


def test_an_exam_day_that_the_calendar_lacks_keeps_its_last_hour():
    frame, volume = market(clock("09:30-16:00", "16:00-16:05", width=5), days=6)
    frame.loc[between(frame, "2024-01-18", "2024-01-19"), "timestamp"] += HOUR
    with pytest.warns(DataQualityWarning, match=r"days=\{'2024-01-18': '10:30-17:00'\}"):
        panel = read_bars(frame, calendar="XNYS", auction="bucket")
    assert_array_equal(totals(panel), volume.sum(axis=1))
    assert_array_equal(panel.volume[:, -1], volume[:, -1])
    assert panel.closed.sum() == panel.closed[2, :12].sum() == 12


def test_longer_hours_that_last_get_buckets_of_their_own():
    frame, volume = market(clock("09:30-16:30", width=5), days=9)
    frame = frame[(frame.timestamp >= "2024-01-19") | (frame.timestamp.dt.hour < 16)]
    with pytest.warns(DataQualityWarning, match="lacks all or part of the session of 2024-01-19"):
        panel = read_bars(frame, calendar="XNYS")
    volume[:3, -6:] = np.nan
    assert_array_equal(panel.volume, volume)


def test_a_busy_after_market_is_no_session():
    frame, _ = market(clock("04:00-20:00", width=15), days=6)
    with pytest.warns(
        DataQualityWarning, match="outside the hours 09:30-16:00 and was left out; check hours and"
    ):
        assert read_bars(frame, calendar="XNYS").shape[1] == 26


@pytest.mark.parametrize("ends", [0, 1])
@pytest.mark.parametrize(
    ("calendar", "session", "width"),
    [("XTAE", "10:00-17:15", 5), ("XTAE", "10:00-17:15", 15), ("XNYS", "09:00-16:00", 60)],
)
def test_bars_need_not_begin_at_a_calendars_open(calendar, session, width, ends):
    times = clock(session, width=width)
    frame, volume = market(times, first="2026-02-02")
    panel = read_bars(
        frame.assign(timestamp=frame.timestamp + ends * pd.Timedelta(minutes=width)), calendar=calendar
    )
    assert list(panel.buckets) == labels(times)
    assert_array_equal(panel.volume, volume)


def test_a_short_last_bucket_is_known_without_a_calendar():
    panel = read_bars(market(clock("09:30-11:30", "13:00-15:00", width=5))[0], bucket="45min")
    assert [clock_text(end) for end in Timetable.of(panel).ends[[2, 5]]] == ["11:30", "15:00"]
