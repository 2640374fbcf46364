import datetime
import json
import pickle
import sys
import warnings

import numpy as np
import pandas as pd
import pytest
from stmat import Exchange, Panel
from stmat.exceptions import DataQualityWarning
from stmat.market.clock import clock, day_number
from stmat.market.events import Events
from stmat.market.exchange import calendar_from_saved, calendar_to_saved, listed_code_of
from stmat.market.kinds import year_around
from stmat.market.session_context import context_of
from stmat.market.timetable import Timetable

HOSE = {
    "timezone": "Asia/Ho_Chi_Minh",
    "hours": "09:15-11:30,13:00-14:30",
    "auction": "14:30-14:46",
    "cutoff": "14:40",
}


def day(date):
    return day_number("date", date)


def row(calendar, date):
    """The day's hours, auction and cut-off, or None if it has no session."""
    with warnings.catch_warnings():
        warnings.filterwarnings("ignore", "The holidays of the calendar")
        table = (calendar if isinstance(calendar, Exchange) else Exchange(calendar)).schedule(date, date)
    return tuple(None if pd.isna(cell) else cell for cell in table.iloc[0, :3]) if len(table) else None


def timetable(calendar, first, last, width="15min", auction=False, **more):
    buckets = pd.date_range(f"2024-01-02 {first}", f"2024-01-02 {last}", freq=width).strftime("%H:%M")
    return Timetable(buckets, pd.Timedelta(width).value, auction, calendar, **more)


def context(table, date, usually=None):
    usually = np.zeros(len(table), bool) if usually is None else usually
    return context_of(day(date), table, (), usually, Events())


def kinds(calendar, date):
    return set(year_around(day(date), calendar, ()).kinds.get(day(date), ()))


@pytest.mark.parametrize(
    ("code", "date", "expected"),
    [
        ("XNYS", "2025-07-02", ("09:30-16:00", "16:00-16:10", "15:50")),
        ("XNYS", "2025-07-03", ("09:30-13:00", "13:00-13:10", "12:50")),
        ("nasdaq", "2025-07-02", ("09:30-16:00", "16:00-16:10", "15:55")),
        ("BVMF", "2025-03-07", ("10:00-18:00", "18:00-18:10", "18:00")),
        ("BVMF", "2025-03-10", ("10:00-17:00", "17:00-17:10", "17:00")),
        ("BVMF", "2025-10-31", ("10:00-17:00", "17:00-17:10", "17:00")),
        ("BVMF", "2025-11-03", ("10:00-18:00", "18:00-18:10", "18:00")),
        ("BVMF", "2025-03-05", ("13:00-18:00", "18:00-18:10", "18:00")),
        ("XKRX", "2026-07-17", None),
        ("XKRX", "2026-11-19", ("10:00-16:30", "16:30-16:40", "16:30")),
        ("XNSE", "2026-02-01", ("09:15-15:30", None, None)),
        ("XNSE", "2026-08-03", ("09:15-15:30", "15:25-15:40", "15:25")),
        ("XNSE", "2031-03-04", ("09:15-15:30", "15:25-15:40", "15:25")),
        ("XNSE", "2031-03-08", None),
        ("XSHE", "2027-01-04", ("09:30-11:30,13:00-15:00", "15:00-15:05", "15:00")),
        ("XHKG", "2025-12-24", ("09:30-12:00", "12:00-12:11", "12:08")),
        ("XASX", "2025-12-24", ("10:00-14:10", "14:10-14:25", "14:10")),
        ("XTKS", "2024-11-01", ("09:00-11:30,12:30-15:00", None, None)),
        ("simulated", "2024-07-03", ("09:30-13:00", None, None)),
    ],
)
def test_known_sessions(code, date, expected):
    assert row(code, date) == expected


@pytest.mark.parametrize(
    ("code", "hours", "date", "expected"),
    [
        ("XSTO", "09:00-17:25", "2025-04-16", ("09:00-17:25", "17:25-17:40", "17:25")),
        ("XSTO", "09:00-17:25", "2025-04-17", ("09:00-12:55", "12:55-13:10", "12:55")),
        ("XNYS", "10:00-15:00", "2025-07-03", ("10:00-13:00", None, None)),
        ("XNYS", "04:00-20:00", "2025-07-03", ("04:00-17:00", None, None)),
        ("XNYS", "04:00-20:00", "2025-07-04", None),
        ("XKRX", "09:00-15:20", "2025-11-13", ("10:00-16:20", "16:30-16:40", "16:30")),
        ("XNYS", {"2026-01-01": "09:00-16:00"}, "2025-12-31", ("09:30-16:00", "16:00-16:10", "15:50")),
        ("XNYS", {"2026-01-01": "09:00-16:00"}, "2026-01-02", ("09:00-16:00", "16:00-16:10", "15:50")),
    ],
)
def test_hours_replace_the_regular_ones_and_special_days_stay(code, hours, date, expected):
    assert row(Exchange(code, hours=hours), date) == expected


def test_a_cutoff_keeps_its_distance_from_either_seasons_close():
    for cutoff in ("16:50", "17:50"):
        b3 = Exchange("BVMF", cutoff=cutoff)
        assert [row(b3, date)[2] for date in ("2025-07-01", "2025-12-01")] == ["16:50", "17:50"]


def test_a_new_exchange_needs_no_other_package(monkeypatch):
    monkeypatch.setitem(sys.modules, "exchange_calendars", None)
    own = Exchange(
        **HOSE,
        weekdays="Sun-Thu",
        holidays=[datetime.date(2026, 3, 17)],
        days={"2026-03-18": "09:15-11:30", "2026-03-21": "10:00-14:30"},
        rules={"expiry": "third Thursday"},
    )
    assert list(own.schedule("2026-03-15", "2026-03-21").index.day) == [15, 16, 18, 19, 21]
    assert row(own, "2026-03-18") == ("09:15-11:30", "11:30-11:46", "11:40")
    assert kinds(own, "2026-03-18") == {"after_holiday", "half_day"}
    assert kinds(own, "2026-03-19") == {"expiry", "witching"}


def test_dates_can_be_marked_and_unmarked_and_rules_replaced():
    own = Exchange(
        "XNYS",
        mark={"index_review": "2026-08-26", "fomc": ["2026-09-16"]},
        unmark={"index_review": ["2026-08-31"], "expiry": "2026-09-18", "after_holiday": "2026-09-08"},
        rules={"index_rebalance": None, "roll": {"day": "third Friday", "months": [9], "shift": -6}},
    )
    dates = ["2026-08-26", "2026-08-31", "2026-09-08", "2026-09-10", "2026-09-16", "2026-09-18", "2026-06-26"]
    assert [kinds(own, date) for date in dates] == [
        {"index_review"},
        {"month_end"},
        set(),
        {"roll"},
        {"fomc"},
        set(),
        set(),
    ]
    assert kinds("XNYS", "2026-09-18") == {"expiry", "witching"}


def test_a_toml_file_has_the_same_fields(tmp_path):
    path = tmp_path / "nse.toml"
    path.write_text(
        'code = "xbom"\nholidays = [2027-03-22]\ncutoff = 15:20:00\n'
        '[days]\n2026-02-01 = "09:15-15:30"\n2027-01-26 = "closed"\n'
    )
    days = {"2026-02-01": "09:15-15:30", "2027-01-26": None}
    same = Exchange("XBOM", holidays=["2027-03-22"], cutoff="15:20", days=days)
    assert Panel(np.ones((1, 1, 1)), calendar=str(path)).calendar == Exchange(path) == same
    assert hash(Exchange(path)) == hash(same)
    path.write_text('hour = "09:00-17:00"')
    with pytest.raises(ValueError, match=r"nse\.toml: there is no field 'hour'"):
        Exchange(path)


@pytest.mark.parametrize(
    "calendar",
    [
        None,
        "XNAS",
        Exchange(
            **HOSE, days={pd.Timestamp("2026-01-02"): None}, holidays=pd.bdate_range("2026-02-16", periods=5)
        ),
        Exchange("XBOM", hours={"2027-01-01": [("09:00", "15:30")]}, unmark={"expiry": {"2026-01-27"}}),
    ],
)
def test_a_calendar_survives_json_and_pickle(calendar):
    assert calendar_from_saved(json.loads(json.dumps(calendar_to_saved(calendar)))) == calendar
    assert pickle.loads(pickle.dumps(calendar)) == calendar


@pytest.mark.parametrize(
    ("fields", "message"),
    [
        ({"timezone": None}, "needs both timezone and hours"),
        ({"timezone": "Saigon"}, "timezone must be a time zone"),
        ({"code": "XNYS"}, "XNYS keeps America/New_York time"),
        ({"code": "HOSE"}, "there is no calendar 'HOSE'"),
        ({"hours": {"soon": "09:00-14:30"}}, "a key of hours must be a date"),
        ({"auction": "14:45"}, "auction must be one short interval"),
        ({"auction": "09:00-09:15", "cutoff": None}, "the window of the closing auction"),
        ({"entry_opens": "14:40"}, "orders for the close stop by 14:40"),
        ({"entry_opens": "14:50", "cutoff": None}, "orders for the close stop by 14:46"),
        ({"cutoff": "14:50"}, "after the auction"),
        ({"days": ["2026-01-01"]}, "days must be a mapping"),
        ({"days": {"2026-01-01": "short"}}, r"days\['2026-01-01'\] must be intervals"),
        ({"weekdays": "weekdays"}, "must name days of the week"),
        ({"rules": {"expiry": "fifth Friday"}}, "like 'third Friday'"),
        ({"rules": {"expiry": {"day": 15, "months": [13]}}}, "from 1 to 12"),
        ({"rules": {"expiry": {"day": 15, "roll": "next"}}}, "a key of rules"),
        ({"unmark": {"2026-01-01": "expiry"}}, "must be kinds of day"),
    ],
)
def test_faulty_fields_are_refused(fields, message):
    with pytest.raises(ValueError, match=message):
        Exchange(**HOSE | fields)


def test_shared_sessions_are_found_under_the_listed_code():
    calendars = ["XNAS", Exchange("XNSE", cutoff="15:20"), Exchange(**HOSE), None]
    assert [listed_code_of(calendar) for calendar in calendars] == ["XNYS", "XBOM", None, None]


def test_past_the_last_year_rules_go_on_with_one_warning():
    table = timetable("XBOM", "09:15", "15:15")
    assert {"expiry", "tuesday"} <= set(context(table, "2090-01-31").dummies.kinds)
    assert "not known for 2090" in table.calendar_warning(day("2090-01-02"), day("2089-12-30"))
    assert table.calendar_warning(day("2090-01-03"), day("2090-01-02")) is None
    listed = timetable(Exchange("XBOM", holidays=["2090-01-26"]), "09:15", "15:15")
    assert listed.calendar_warning(day("2090-01-02"), day("2089-12-30")) is None


@pytest.mark.parametrize(
    ("code", "shut"),
    [
        ("XSHE", "01-01 04-05 05-01 05-02 05-03 10-01 10-02 10-03 10-04 10-05 10-06 10-07"),
        ("XSES", "01-01 05-01 08-09 12-25"),
        ("XNSE", "01-26 04-14 05-01 08-15 10-02 12-25"),
    ],
)
def test_past_the_last_year_holidays_on_fixed_dates_go_on(code, shut):
    with pytest.warns(DataQualityWarning, match=r"not known for 2081.*holidays=") as caught:
        sessions = Exchange(code).schedule("2081-01-01", "2088-12-31").index
    assert len(caught) == 1
    holidays = pd.bdate_range("2081-01-01", "2088-12-31").difference(sessions)
    assert sorted({*holidays.strftime("%m-%d")}) == shut.split()


def test_korea_shuts_for_constitution_day_or_on_the_monday_after():
    july = [
        Exchange("XKRX").schedule(f"{year}-07-15", f"{year}-07-20").index.day for year in (2025, 2027, 2028)
    ]
    assert list(map(list, july)) == [[15, 16, 17, 18], [15, 16, 20], [18, 19, 20]]


def test_brazils_last_hour_opens_and_closes_with_the_season():
    table = timetable("BVMF", "10:00", "17:45")
    last_hour = np.arange(32) >= 28
    spring, autumn = context(table, "2025-03-10"), context(table, "2025-11-03", usually=last_hour)
    assert spring.closed.tolist() == last_hour.tolist() and "half_day" not in spring.dummies.kinds
    assert not autumn.closed.any() and not autumn.unlikely.any()
    summer_only = timetable("BVMF", "10:00", "16:45")
    assert "cover only 10:00-17:00" in summer_only.calendar_warning(day("2025-11-03"), day("2025-10-31"))


@pytest.mark.parametrize(
    ("table", "date", "stop", "cutoff"),
    [
        (timetable("XNYS", "09:30", "16:00", auction=True), "2025-07-02", None, "15:50"),
        (timetable("XNYS", "09:30", "16:00", auction=True), "2025-07-03", None, "12:50"),
        (timetable("XNYS", "09:30", "16:00", auction=True), "2025-07-02", "14:00", "13:50"),
        (timetable("XNYS", "04:00", "19:45"), "2025-07-02", None, "15:50"),
        (timetable("XKRX", "09:00", "15:30", auction=True), "2026-11-19", None, "16:30"),
        (timetable("BVMF", "10:00", "18:00", auction=True), "2025-07-01", None, "17:00"),
        (timetable("XSTO", "09:00", "17:25", "5min", auction=True), "2025-04-17", None, "12:55"),
        (timetable("simulated", "09:30", "16:00", auction=True), "2024-07-02", None, None),
        (timetable(None, "09:30", "16:00", auction=True), "2024-07-02", None, None),
    ],
)
def test_the_cutoff_follows_the_days_close(table, date, stop, cutoff):
    closed = context(table, date).closed
    if stop:
        closed = (table.buckets >= stop) & (np.arange(len(table)) < len(table) - 1)
    found = table.cutoff(day(date), closed)
    assert (found and clock(found)) == cutoff


@pytest.mark.parametrize(
    ("calendar", "close", "date", "stop", "opens"),
    [
        ("XHKG", "16:00", "2025-07-02", None, "16:01"),
        ("XHKG", "16:00", "2025-12-24", None, "12:01"),
        ("XHKG", "16:00", "2025-07-02", "15:00", "15:01"),
        (Exchange("XHKG", cutoff="15:55"), "16:00", "2025-07-02", None, None),
        ("XNSE", "15:30", "2026-08-03", None, "15:20"),
        ("XNSE", "15:30", "2026-07-31", None, None),
        ("XNYS", "16:00", "2025-07-02", None, None),
        (Exchange(**HOSE, entry_opens="14:30"), "14:30", "2025-07-02", None, "14:30"),
        (None, "16:00", "2025-07-02", None, None),
    ],
)
def test_the_window_for_orders_for_the_close_follows_the_days_close(calendar, close, date, stop, opens):
    table = timetable(pickle.loads(pickle.dumps(calendar)), "09:30", close, auction=True)
    closed = context(table, date).closed
    if stop:
        closed = (table.buckets >= stop) & (np.arange(len(table)) < len(table) - 1)
    found = table.entry_opens(day(date), closed)
    assert (found and clock(found)) == opens


def test_a_schedule_shows_the_window_only_where_there_is_one():
    assert Exchange("XHKG").schedule("2025-12-23", "2025-12-24")["entry_opens"].tolist() == ["16:01", "12:01"]
    assert "entry_opens" not in Exchange("XNYS").schedule("2025-12-23", "2025-12-24")


def test_an_auction_that_prints_before_the_close_shuts_its_time_on_a_half_day():
    table = timetable("XSTO", "09:00", "17:25", "5min", auction=True)
    assert list(table.buckets[context(table, "2025-04-17").closed][[0, -1]]) == ["12:55", "17:20"]


def test_buckets_end_at_breaks_and_the_auctions_with_its_window():
    buckets = pd.Index(["09:15", "10:15", "11:15", "13:00", "14:00", "14:30"])
    hour = pd.Timedelta("1h").value
    ends = Timetable(buckets, hour, True, Exchange(**HOSE)).ends
    assert list(map(clock, ends)) == ["10:15", "11:15", "11:30", "14:00", "14:30", "14:46"]
    assert clock(timetable("XNYS", "09:30", "15:30", "1h").ends[-1]) == "16:00"
    assert clock(timetable("XNYS", "09:30", "17:30", "1h").ends[-3]) == "16:30"
    assert clock(timetable(None, "09:30", "15:30", "1h", closes=(16 * hour,)).ends[-1]) == "16:00"
