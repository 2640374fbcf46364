"""Rows that are no trades, hours that come twice, and days on which volume means something else."""

import warnings

import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose, assert_array_equal
from stmat import read_bars
from stmat.cli import main
from stmat.exceptions import BarsError, DataQualityWarning

from tests.reading.bars import between, clock, labels, market, priced


def ticks(trade, others, heading="type", seed=0):
    """Return a day's trades among three times as many other rows, and their volume in each half hour."""
    rng = np.random.default_rng(seed)
    seconds = np.sort(rng.uniform(0, 23_400, 4000))
    kinds = rng.choice([trade, *others], 4000, p=[0.25] + [0.75 / len(others)] * len(others))
    frame = pd.DataFrame(
        {
            "time": pd.Timestamp("2026-03-16 09:30") + pd.to_timedelta(seconds.round(3), "s"),
            heading: kinds,
            "price": np.where(kinds == trade, 50, 51) + rng.integers(0, 9, 4000) / 100,
            "size": rng.integers(1, 900, 4000),
        }
    )
    return frame, np.bincount((seconds // 1800).astype(int), frame["size"] * (kinds == trade))


@pytest.mark.parametrize(
    ("heading", "trade", "others"),
    [
        ("type", "TRADE", ["BID", "ASK", "AT_TRADE", "BEST_BID"]),
        ("Type", "Trade", ["Quote", "Correction", "Mkt. Condition"]),
        ("what", "Last", ["Bid", "Ask"]),
        ("event_type", "match", ["received", "open", "done", "change"]),
        ("action", "T", ["A", "C", "M", "F"]),
        ("action", "Trade", ["Add", "Cancel", "Fill"]),
        ("tick_type", "T", ["Q"]),
        ("msg_type", "E", ["A", "D", "X"]),
        ("MDEntryType", 2, [0, 1]),
    ],
)
def test_only_trades_are_volume(heading, trade, others, write):
    frame, volume = ticks(trade, others, heading)
    for source in (frame, write(frame.to_csv(index=False))):
        panel = read_bars(source, bucket="30min")
        assert_array_equal(panel.volume.ravel(), volume)
        assert panel.high.max() < 51 and panel.quality.volume.sum() == frame["size"].sum()


@pytest.mark.parametrize("line", ["Total,,,99", "---,---,---,---", ",Total,,99"])
@pytest.mark.parametrize(("heading", "trade", "other"), [("action", "T", "A"), ("what", "Last", "Bid")])
def test_a_total_or_a_rule_does_not_hide_the_kinds(line, heading, trade, other, write):
    frame, volume = ticks(trade, [other], heading)
    with warnings.catch_warnings():
        warnings.simplefilter("ignore", DataQualityWarning)
        panel = read_bars(write(frame.to_csv(index=False) + line), bucket="30min")
    assert_array_equal(panel.volume.ravel(), volume)


def test_kinds_are_not_taken_for_symbols_without_a_header(write):
    frame, volume = ticks("TRADE", ["BID", "ASK"])
    panel = read_bars(write(frame.to_csv(index=False, header=False)), bucket="30min")
    assert_array_equal(panel.volume.ravel(), volume)


def test_sides_conditions_and_symbols_are_no_kinds_of_row():
    for heading, others in (("type", ["sell"]), ("side", ["bid", "ask"]), ("symbol", ["BID", "LAST"])):
        frame, _ = ticks("buy", others, heading)
        assert np.nansum(read_bars(frame).volume) == frame["size"].sum()


@pytest.mark.parametrize(("trade", "others"), [(7, [1, 3]), ("TRADE", ["BID", "Zz"]), ("ask", ["bid"])])
def test_unknown_kinds_are_warned_of_until_the_trades_are_named(trade, others, write, capsys):
    frame, volume = ticks(trade, others)
    with pytest.warns(DataQualityWarning, match="where="):
        read_bars(frame)
    assert_array_equal(read_bars(frame, where={"type": trade}, bucket="30min").volume.ravel(), volume)
    assert main(["inspect", str(write(frame.to_csv(index=False))), "--where", f"type={trade}"]) == 0
    assert f"{volume.sum():,.0f} (" in capsys.readouterr().out


def test_a_file_of_quotes_is_refused_alone_and_passed_over_in_a_folder(write, tmp_path):
    frame, volume = ticks("Trade", ["Quote"])
    for kind, rows in frame.assign(symbol="ABC").groupby("type"):
        write(rows.to_csv(index=False), f"{kind}.csv")
    assert_array_equal(read_bars(tmp_path, bucket="30min").volume.ravel(), volume)
    with pytest.raises(BarsError, match="marks no row as a trade"):
        read_bars(tmp_path / "Quote.csv")


@pytest.mark.parametrize("order", ["as traded", "newest first", "by stamp"])
@pytest.mark.parametrize(
    ("zone", "date", "width"),
    [
        ("America/Chicago", "2026-11-01", 15),
        ("Europe/Berlin", "2026-10-25", 60),
        ("Europe/London", "2026-10-25", 5),
    ],
)
def test_both_passings_of_a_repeated_hour_count(zone, date, width, order):
    first = pd.Timestamp(date, tz=zone) - pd.Timedelta(days=2)
    instants = pd.date_range(first, periods=(5 * 24 + 1) * 60 // width, freq=f"{width}min").repeat(2)
    volume = np.random.default_rng(0).integers(100, 999, len(instants))
    zoned = pd.DataFrame({"time": instants, "symbol": ["A", "B"] * (len(instants) // 2), "volume": volume})
    frame = zoned.assign(time=instants.tz_localize(None))
    frame = {
        "as traded": frame,
        "newest first": frame[::-1],
        "by stamp": frame.sort_values("time", kind="stable"),
    }[order]
    for options in ({}, {"timezone": zone}):
        assert_array_equal(read_bars(frame, **options).volume, read_bars(zoned).volume)
    in_utc = {"timezone": "UTC", "hours": "00:00-24:00"}
    assert_array_equal(
        read_bars(frame, source_timezone=zone, **in_utc).volume, read_bars(zoned, **in_utc).volume
    )


def test_a_file_that_repeats_itself_repeats_no_hour():
    stamps = pd.date_range("2026-10-31", periods=72, freq="h")
    frame = pd.DataFrame({"time": stamps, "volume": np.random.default_rng(0).integers(100, 999, 72)})
    assert (
        read_bars(pd.concat([frame, frame]), timezone="America/New_York").volume.sum() == frame.volume.sum()
    )


@pytest.mark.parametrize("options", [{}, "hours"])
@pytest.mark.parametrize(
    ("session", "width", "whole_days"),
    [
        ("09:00-11:30,12:30-15:30", 5, 0),
        ("09:00-11:30,12:30-15:30", 1, 1),
        ("09:30-16:00", 5, 1),
        ("09:30-16:00", 15, 3),
    ],
)
def test_a_missing_first_bar_does_not_make_starts_into_ends(session, width, whole_days, options):
    times = clock(*session.split(","), width=width)
    frame, volume, _ = priced(times, symbols="A", days=12)
    step = pd.Timedelta(minutes=width)
    closes = frame[
        (frame.timestamp + step).dt.strftime("%R").isin(["11:30", "15:30"] if "," in session else ["16:00"])
    ]
    prints = closes.assign(timestamp=closes.timestamp + step, high=closes.close, low=closes.close)
    missing = (frame.timestamp.dt.strftime("%R") == session[:5]) & (frame.index >= whole_days * len(times))
    warnings.filterwarnings("ignore", "The opening bar of A is always, or nearly always, 0")
    panel = read_bars(pd.concat([frame[~missing], prints]), **({"hours": session} if options else {}))
    assert list(panel.buckets)[-len(times) + 1 :] == labels(times)[1:]
    assert_array_equal(panel.volume[:, -len(times) + 1, 0], volume[:, 1, 0])
    assert np.nansum(panel.volume) == frame.volume[~missing].sum() + prints.volume.sum()


@pytest.mark.parametrize("early", [["08:06:18"], ["07:00:00", "08:20:05", "08:21:00"], ["09:05:00"]])
def test_early_prints_are_no_trading_hours(early):
    frame, volume = ticks("T", ["T"])
    blocks = frame[: len(early)].assign(
        time=pd.to_datetime([f"2026-03-16 {time}" for time in early]), size=9000
    )
    panel = read_bars(pd.concat([blocks, frame]), bucket="30min")
    assert_array_equal(panel.volume.ravel(), volume)
    assert panel.premarket.sum() == 9000 * len(early)


def restated(frame, volume, words):
    """Check that a frame reads as this volume, with a warning, and that all of its own is accounted for."""
    with pytest.warns(DataQualityWarning, match=words):
        panel = read_bars(frame)
    assert_allclose(panel.volume, volume, rtol=2e-3)
    assert_allclose(panel.quality.volume.sum(), frame.volume.sum())
    assert_allclose(panel.quality.volume["in the buckets"], panel.volume.sum())


SPELLS = [("2024-01-19", "2024-01-20"), ("2024-01-16", "2024-01-19"), ("2024-01-24", "2024-02-01")]


@pytest.mark.parametrize("spell", SPELLS)
def test_the_count_of_trades_shows_lots(spell):
    frame, volume = market(days=10)
    in_lots = between(frame, *spell, "BBB")
    restated(
        frame.assign(volume=frame.volume * np.where(in_lots, 1, 100), trades=3000),
        100 * volume,
        "lots of 100",
    )


@pytest.mark.parametrize("swapped", [True, False])
@pytest.mark.parametrize("spell", SPELLS)
def test_money_in_the_column_of_volume(spell, swapped):
    frame, volume, _ = priced(days=10)
    rows = between(frame, *spell, "BBB")
    turnover = frame.turnover.mask(rows & swapped, frame.volume)
    restated(
        frame.assign(volume=frame.turnover.where(rows, frame.volume), turnover=turnover), volume, "money"
    )


@pytest.mark.parametrize(("spell", "width"), [(SPELLS[0], 30), (SPELLS[1], 60), (SPELLS[2], 5)])
def test_running_totals_on_some_days(spell, width):
    frame, volume = market(clock("09:00-16:00", width=width), days=10)
    totals = frame.groupby([frame.timestamp.dt.date, "symbol"]).volume.cumsum()
    restated(
        frame.assign(volume=totals.where(between(frame, *spell, "AAA"), frame.volume)),
        volume,
        "running total",
    )


@pytest.mark.parametrize("factor", [100, 1000, 0.01])
@pytest.mark.parametrize("spell", SPELLS)
def test_a_change_of_scale_is_restated_if_the_digits_prove_it_and_else_warned_of(spell, factor):
    frame, volume = market(days=10)
    scaled = frame.volume * np.where(between(frame, *spell, "BBB"), factor, 1)
    restated(frame.assign(volume=scaled), volume, "digits of BBB")
    rough = frame.assign(volume=scaled.round() + 1)
    for source in (rough, rough.pivot(index="timestamp", columns="symbol", values="volume")):
        with pytest.warns(DataQualityWarning, match="changes its scale overnight.*BBB on"):
            assert read_bars(source).volume.sum() == rough.volume.sum()


def test_a_busy_day_on_which_the_price_moves_is_no_change_of_scale():
    frame, _, _ = priced(days=10)
    busy = between(frame, *SPELLS[0])
    noise = np.random.default_rng(0).normal(0, 0.5, len(frame))
    frame = frame[["timestamp", "symbol"]].assign(
        close=frame.close + busy * noise, volume=frame.volume * (1 + 60 * busy)
    )
    assert read_bars(frame).quality.warnings == ()


@pytest.mark.parametrize(
    "layout", ["hourly", "newest first", "last price", "range alone", "turnover", "wide"]
)
def test_a_running_average_is_found_in_any_layout(layout):
    frame, _, vwap = priced(clock("09:00-16:00", width=60 if layout == "hourly" else 5), days=20)
    totals = frame.groupby([frame.timestamp.dt.date, "symbol"])[["turnover", "volume"]].cumsum()

    def read(average):
        own = frame.drop(columns="turnover").assign(vwap=average)
        bare = own.drop(columns=["high", "low"])
        sources = {
            "newest first": bare[::-1],
            "last price": bare.rename(columns={"close": "price"}),
            "range alone": own.drop(columns="close").assign(open=1),
            "turnover": bare.drop(columns="vwap").assign(turnover=average * frame.volume),
            "wide": bare.pivot(index="timestamp", columns="symbol"),
        }
        return read_bars(sources.get(layout, own))

    assert_allclose(read(vwap.ravel()).price, vwap)
    panel = read(totals.turnover / totals.volume)
    assert "running average" in panel.quality.dropped[0]
    assert panel.price is None or np.abs(panel.price / vwap - 1).max() < 0.003


def test_a_running_average_with_no_other_price_is_warned_of():
    frame, _, vwap = priced(days=5)
    totals = frame.groupby([frame.timestamp.dt.date, "symbol"])[["turnover", "volume"]].cumsum()
    bare = frame[["timestamp", "symbol", "volume"]]
    with warnings.catch_warnings(action="error"):
        read_bars(bare.assign(vwap=vwap.ravel()))
    with pytest.warns(DataQualityWarning, match="running average"):
        read_bars(bare.assign(vwap=totals.turnover / totals.volume))
