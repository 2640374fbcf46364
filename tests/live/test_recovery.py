"""Lines that fail, processes that die, and files that are damaged."""

import datetime
import json
import sys
from concurrent.futures import ThreadPoolExecutor
from pathlib import Path
from types import MappingProxyType
from unittest import mock

import numpy as np
import pandas as pd
import pytest
import stmat
from stmat._base.archive import Archive
from stmat.exceptions import FormatError
from stmat.execution import read_fills
from stmat.execution.algorithms.vwap import Vwap
from stmat.execution.blotter import Blotter
from stmat.live import Desk
from stmat.live.engine.book import Book
from stmat.live.engine.copies import LineCount
from stmat.live.store import audit, folder, recovery
from stmat.live.store.audit import AuditTrail
from stmat.live.store.folder import StateFolder
from stmat.live.store.journal import Journal

from tests.live import recording
from tests.live.markets import (
    FIRST,
    SECOND,
    A,
    at,
    bars,
    buckets,
    clock,
    fed,
    fill,
    model,
    of,
    order,
    panel,
    run,
    status,
    told,
)

DAY = [order(), *buckets(0, 4), told("change", "11:40", size=80_000), *buckets(4)]


def durable(state, lines, **options):
    with Desk(model(), state=state, **options) as desk:
        return desk.start() + fed(desk, lines)


def without_notices(records):
    return [record for record in records if record["type"] != "notice"]


@pytest.mark.parametrize("stamp", ["11:45", "12:00"])
def test_a_refused_order_does_not_even_move_the_clock(stamp):
    later = order("11:30", id="later")
    head = [order(), *buckets(0, 4), *bars(4, symbols=A)]
    found = run([*head, order(stamp, id="bad", lot=1e-308), later, *buckets(4)])
    assert without_notices(found) == without_notices(run([*head, later, *buckets(4)]))
    assert "refused" in of("notice", found, "kind")


def test_a_line_that_fails_midway_is_undone_and_stops_no_restart(tmp_path):
    def failing_in_the_fourth_bucket(book, wake=Book.wake, **group):
        wake(book, **group)
        if book.day.now == 3:
            raise ZeroDivisionError("a fault")

    with Desk(model(), state=tmp_path) as desk:
        found = fed(desk, DAY[:12])
        with mock.patch.object(Book, "wake", failing_in_the_fourth_bucket):
            (notice,) = desk.handle(DAY[12])
    assert (
        DAY[12]["type"] == "clock"
        and notice["kind"] == "refused"
        and "(ZeroDivisionError): a fault." in notice["message"]
    )
    assert of("slice", durable(tmp_path, DAY[12:])) == of("slice", run(DAY))
    assert of("slice", found) == of("slice", run(DAY))[:3]


@pytest.mark.parametrize("stop", [20, len(DAY) - 2])
def test_a_restart_gives_the_same_quantities_even_if_the_rule_has_changed(tmp_path, stop):
    before = of("slice", durable(tmp_path, DAY[:stop]))
    (tmp_path / "session.stmat").unlink(missing_ok=True)
    with mock.patch.object(Vwap, "_balanced", lambda _, market, progress: progress.size / 100):
        assert of("slice", durable(tmp_path, [])) == before != of("slice", run(DAY[:stop]))


def test_a_restart_from_a_snapshot_goes_on_as_if_nothing_had_happened(tmp_path):
    lines = [order(side="buy", limit=9, lot=100), order(id="p", rate=0.01), told("halt", "09:10", symbol="B")]
    lines += [
        *buckets(0, 11),
        *bars(3, volume=9e4),
        fill("09:30", 5, price=8),
        order("12:00", SECOND, id="next"),
    ]
    lines += buckets(11, 12)
    rest = [
        fill("09:30", 4),
        fill("10:00", 1, price=10),
        *bars(2, volume=1e5),
        *buckets(12),
        *buckets(0, 7, SECOND),
    ]
    durable(tmp_path, lines)
    assert (tmp_path / "session.stmat").exists()
    with Desk(state=tmp_path) as desk, Desk(model()) as twin:
        assert desk.start()[:-1] == of("slice", fed(twin, lines))
        assert fed(desk, rest) == fed(twin, rest)


def test_a_damaged_snapshot_costs_only_time(tmp_path):
    before = of("slice", durable(tmp_path, DAY[:-2]))
    (tmp_path / "session.stmat").write_bytes((tmp_path / "session.stmat").read_bytes()[:-99])
    assert of("slice", durable(tmp_path, [])) == before


@pytest.mark.parametrize("stop", [20, len(DAY) - 2])
@pytest.mark.parametrize(
    "damage",
    [
        lambda data: data.replace(b"100000", b"900000", 1),
        lambda data: data[:-70] + bytes(70),
        lambda data: b"\n".join(line for line in data.split(b"\n") if b"change" not in line),
        lambda data: data[:-1] + b"x",
        None,
    ],
)
def test_a_damaged_journal_is_refused_and_left_as_it_is(tmp_path, stop, damage):
    durable(tmp_path, DAY[:stop])
    (journal,) = tmp_path.glob("journal-*")
    journal.unlink() if damage is None else journal.write_bytes(damage(journal.read_bytes()))
    files = {path: path.read_bytes() for path in tmp_path.glob("*.*")}
    with pytest.raises(FormatError, match=r"journal-0\.txt is (damaged at its line \d+|missing)"):
        Desk(state=tmp_path)
    assert files == {path: path.read_bytes() for path in tmp_path.glob("*.*")}


def test_lines_that_are_sent_again_are_counted_once(tmp_path):
    for lines, count in ((DAY[:10], 10), (DAY[5:25], 25), (DAY[20:23], 25), ([DAY[3], DAY[25]], 27)):
        durable(tmp_path, lines)
        assert of("ready", durable(tmp_path, []), "lines") == [count]


def test_each_numbered_line_is_acknowledged(tmp_path):
    first, second = (bars(0, symbols=A, volume=volume)[0] for volume in (5, 6))
    lines = [order(), first, second, order(id="x", size=0), order(date=SECOND, id="y"), {"type": "nothing"}]
    numbered = [line | {"seq": seq} for seq, line in zip([1, 2, 3, 4, 7, 8], lines, strict=True)]
    records = durable(tmp_path, [*numbered, numbered[1]])
    statuses = ["accepted", "accepted", "accepted", "refused", "queued", "malformed", "repeated"]
    assert of("ack", records, "seq", "status") == list(zip([1, 2, 3, 4, 7, 8, 2], statuses, strict=True))
    assert sum("Lines 5 to 6" in message for message in of("notice", records, "message")) == 1
    assert of("ready", durable(tmp_path, []), "seq") == [8]


def test_each_days_journal_and_records_are_kept(tmp_path):
    fills = [
        fill("09:30", 10, price=50.0),
        fill("09:30", 30, price=51.0, timestamp=at("09:41")),
        fill("10:00", 5),
    ]
    lines = [order(side="sell", end="12:00"), *buckets(0, 1), *fills, *buckets(1)]
    records = durable(tmp_path, lines)
    journal = (tmp_path / "days" / FIRST / "journal-0.txt").read_text().splitlines()
    assert [json.loads(entry[1:-9]) for entry in journal if entry[0] == ">"] == lines
    kept = [
        json.loads(line) for path in sorted(tmp_path.glob("days/*/records.jsonl")) for line in path.open()
    ]
    assert [record for record in kept if record["type"] != "execution"] == records
    with pytest.warns(stmat.exceptions.DataQualityWarning, match="1 slice had fills without a price"):
        (found,) = read_fills(tmp_path, keep=["size"]).to_dict("records")
    times = {"timestamp": "09:41", "arrival": "09:00", "start": "09:30", "end": "12:00"}
    expected = {"order": "o", "symbol": A, "side": "sell", "quantity": 30, "price": 51, "size": 100_000}
    expected |= {name: pd.Timestamp(at(time)) for name, time in times.items()}
    assert {name: found[name] for name in expected} == expected


def test_messages_may_hold_pythons_own_types():
    stamp = pd.Timestamp(at("13:00"), tz="UTC")
    given = order(size={A: np.int64(100_000)}, end=datetime.time(15)) | {"timestamp": stamp}
    other = given | {"timestamp": np.datetime64(at("09:00")), "size": pd.Series({A: 100_000})}
    assert of("slice", run([MappingProxyType(other)])) == of("slice", run([given]))
    assert of("slice", run([given])) == of("slice", run([order(end="15:00")])) != []
    assert (
        of("notice", run([None, {(1, 2): 3}, {"timestamp": object()}, "\ud800\n\0"]), "kind")
        == ["malformed"] * 4
    )


def test_a_fixed_offset_is_a_zone():
    assert of("forecast", run([clock("04:30Z")], timezone="+05:30"), "bucket")[-1] == "10:00"


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({"fills": "all"}, "fills must be"),
        ({"timezone": "Mars/Olympus"}, "timezone must be"),
        ({"grace": -1}, "grace"),
        ({"closing_window": 10}, "closing_window must be"),
        ({"closing_window": "soon"}, "closing_window must be"),
        ({"closing_window": "1D"}, "closing_window must be"),
        ({"grace": 1e6}, "less than a day"),
        ({"events": 5}, "events must be"),
    ],
)
def test_bad_options_are_refused(options, message):
    with pytest.raises(ValueError, match=message):
        Desk(model(), **options)


def test_a_desk_needs_a_dated_model_and_its_own_options(tmp_path):
    with pytest.raises(ValueError, match="holds no state yet"):
        Desk(state=tmp_path)
    with pytest.raises(ValueError, match="no state folder"):
        Desk()
    with pytest.raises(ValueError, match="must be a fitted"):
        Desk(panel())
    with pytest.raises(ValueError, match="no 'mape' forecast"):
        Desk(model("sma"), target="mape")
    for labels in ({"days": panel().days}, {"buckets": panel().buckets}):
        with pytest.raises(ValueError, match="whose days have dates"):
            Desk(stmat.VolumeForecaster("sma", window=20).fit(stmat.Panel(panel().volume, **labels)))
    durable(tmp_path, [], fills="strict")
    with pytest.raises(ValueError, match="another fills"):
        Desk(state=tmp_path, fills="assumed")
    with Desk(state=tmp_path, fills="strict") as desk:
        desk.handle(order())
        assert repr(desk) == f"<desk on {FIRST} at bucket 09:30, with 1 orders>"
        with pytest.raises(ValueError, match="another stmat live is using"):
            Desk(state=tmp_path)
    with pytest.raises(ValueError, match="is a file"):
        Desk(state=tmp_path / "lock")


@pytest.mark.parametrize(("window", "closes"), [(datetime.timedelta(minutes=25), "16:25"), ("0s", "16:00")])
def test_the_closing_window_says_when_the_day_ends(window, closes):
    desk = Desk(recording.model("plain"), closing_window=window)
    just_before = pd.Timestamp(at(closes)) - pd.Timedelta("1s")
    assert not of("close", desk.handle({"type": "clock", "timestamp": just_before}))
    assert of("close", desk.handle(clock(closes)), "date") == [FIRST]


def test_a_journal_shorter_than_its_snapshot_says_is_refused(tmp_path):
    durable(tmp_path, DAY[:-2])
    (journal,) = tmp_path.glob("journal-*")
    journal.write_bytes(b"".join(journal.read_bytes().splitlines(keepends=True)[:9]))
    with pytest.raises(FormatError, match="has lost its end"):
        Desk(state=tmp_path)


def test_a_damaged_journal_can_be_cut_as_its_error_says(tmp_path):
    durable(tmp_path, DAY[:20])
    (journal,) = tmp_path.glob("journal-*")
    entries = journal.read_bytes().splitlines(keepends=True)
    journal.write_bytes(b"".join([*entries[:7], b"x", *entries[7:]]))
    with pytest.raises(FormatError, match=f"line 8,.* first {len(b''.join(entries[:7]))} bytes"):
        Desk(state=tmp_path)


def test_a_state_that_is_no_desks_is_refused(tmp_path):
    model().start_day().save(tmp_path / "state.stmat")
    with pytest.raises(FormatError, match="damaged"):
        Desk(state=tmp_path)


def test_what_a_kill_left_behind_is_cleared_or_ended(tmp_path):
    durable(tmp_path, DAY[:3])
    (scratch := tmp_path / f".{'a' * 32}.tmp").write_bytes(b"half a file")
    trail = tmp_path / "days" / FIRST / "records.jsonl"
    trail.write_bytes(trail.read_bytes() + b'{"type": "sli')
    durable(tmp_path, DAY[3:9])
    lines = trail.read_text().splitlines()
    assert not scratch.exists() and lines.count('{"type": "sli') == 1 and all(lines)


def test_a_journal_that_cannot_be_moved_is_copied_once(tmp_path):
    def unless_a_journal(action):
        def act(path, *arguments, **options):
            if path.name.startswith("journal-"):
                raise PermissionError(path)
            return action(path, *arguments, **options)

        return act

    with mock.patch.multiple(
        Path, replace=unless_a_journal(Path.replace), unlink=unless_a_journal(Path.unlink)
    ):
        durable(tmp_path, DAY)
    old = (tmp_path / "journal-0.txt").read_bytes()
    durable(tmp_path, buckets(date=SECOND))
    filed = {path.relative_to(tmp_path).as_posix() for path in tmp_path.rglob("journal-*")}
    assert filed == {f"days/{FIRST}/journal-0.txt", f"days/{SECOND}/journal-1.txt", "journal-2.txt"}
    assert (tmp_path / "days" / FIRST / "journal-0.txt").read_bytes() == old


def test_a_new_day_is_on_the_disk_with_its_folders(tmp_path):
    durable(tmp_path, DAY[:-1])
    with Desk(state=tmp_path) as desk:
        desk.start()
        with (
            mock.patch.object(folder, "sync_folder") as own,
            mock.patch.object(audit, "sync_folder") as trail,
        ):
            desk.handle(DAY[-1])
    assert own.call_args_list == [mock.call(tmp_path)] * 2
    new = tmp_path / "days" / SECOND
    assert trail.call_args_list == [mock.call(path) for path in (new, new.parent, tmp_path)]


@pytest.mark.parametrize("restarts_in", [0, 1])
def test_a_slice_that_todays_rules_would_not_send_stands_if_it_is_in_the_journal(tmp_path, restarts_in):
    lines = [order(start="10:30"), *buckets(0, 2 + restarts_in)]
    sent = of("slice", durable(tmp_path, lines), "id", "quantity")
    with mock.patch.object(Blotter, "_in_time", lambda blotter, *_: np.zeros(1, dtype=bool)):
        desk = Desk(state=tmp_path)
    with desk:
        assert of("slice", desk.start(), "id", "quantity") == sent
        assert desk.handle({"type": "status"}) == [status(lines)]
        assert of("slice", fed(desk, buckets(2 + restarts_in)), "quantity") == pytest.approx(
            of("slice", run([lines[0], *buckets()]), "quantity")[len(sent) :]
        )


def test_a_line_that_fails_midway_is_undone_to_the_latest_snapshot(tmp_path):
    lines = [order(), *buckets(0, 13), told("halt", "16:00", symbol=A)]
    with Desk(model(), state=tmp_path) as desk:
        fed(desk, lines)
        with mock.patch.object(Book, "order", side_effect=KeyError):
            assert of("notice", desk.handle(told("cancel", "16:00")), "kind") == ["refused"]
        assert desk.handle({"type": "status"}) == [status(lines)]


def test_what_is_not_a_plain_bar_is_on_the_disk_before_its_records_are_given(tmp_path):
    with Desk(model(), state=tmp_path) as desk, mock.patch("os.fsync") as sync:
        desk.start()
        counts = []
        for line in (order(), bars(0)[0], told("pause", "09:40"), bars(0)[1] | {"seq": 1}):
            sync.reset_mock()
            desk.handle(line)
            counts.append(sync.call_count)
    assert counts == [2, 0, 1, 2]


def test_records_that_had_not_got_out_are_given_after_a_restart_and_no_others(tmp_path):
    with Desk(model(), state=tmp_path) as desk:
        fed(desk, [*buckets(0, 1), *bars(1)])
        with mock.patch.object(AuditTrail, "append", side_effect=OSError), pytest.raises(OSError):
            desk.handle(clock("10:30"))
        with pytest.raises(ValueError, match="desk is closed"):
            desk.handle(clock("10:30"))
    with Desk(state=tmp_path) as desk:
        assert of("forecast", desk.start(), "bucket") == ["10:30"] * 3


def test_a_journal_whose_slices_its_lines_no_longer_give_is_refused(tmp_path):
    durable(tmp_path, [order()])
    with (
        mock.patch("stmat.live.engine.routing.place_order"),
        pytest.raises(FormatError, match="no longer give"),
    ):
        Desk(state=tmp_path)
    with Desk(state=tmp_path) as desk:
        assert len(of("slice", desk.start())) == 1


def test_a_folder_that_has_lost_its_state_is_not_started_afresh(tmp_path):
    durable(tmp_path, [order()])
    (tmp_path / "state.stmat").unlink()
    with pytest.raises(FormatError, match="has a journal but no"):
        Desk(model(), state=tmp_path)
    with pytest.raises(ValueError, match="is a file"):
        Desk(model(), state=tmp_path / "lock")


def test_the_audit_trail_gives_whole_fills_with_prices(tmp_path):
    durable(tmp_path, [order(side="buy"), fill("09:30", 5)])
    with pytest.raises(ValueError, match="has a price"):
        read_fills(tmp_path)
    with (tmp_path / "days" / FIRST / "records.jsonl").open("a") as file:
        file.write('{"type": "execution", "sli')
    with Desk(state=tmp_path) as desk:
        fed(
            desk,
            [fill("09:30", 7, price=10), told("change", "09:40", size=5e4), *buckets(0, 1), fill("10:00", 0)],
        )
    assert read_fills(tmp_path, keep=["size"])[["quantity", "price", "size"]].to_numpy().tolist() == [
        [7, 10, 5e4]
    ]


@pytest.mark.parametrize(("after_restart", "taken"), [("cd", 4), ("bcde", 5), ("abe", 7), ("ee", 6)])
def test_only_lines_that_run_up_to_the_last_one_taken_count_as_a_resend(after_restart, taken):
    count = LineCount()
    for line in "abcd":
        count.add(line.encode())
    count.restart()
    for line in after_restart:
        count.add(line.encode())
    assert count.taken == taken


def test_a_snapshot_remembers_which_symbols_were_heard(tmp_path):
    late = buckets(13, symbols="BC")
    durable(tmp_path, [*buckets(0, 2), *buckets(2, 13, symbols="BC")])
    with Desk(state=tmp_path) as desk:
        resumed = of("forecast", fed(desk, late))[-3:]
    assert resumed == of("forecast", run([*buckets(0, 2), *buckets(2, 13, symbols="BC"), *late]))[-3:]


@pytest.mark.parametrize(
    ("owner", "name"),
    [(AuditTrail, "append"), (Archive, "write"), (StateFolder, "_tidy"), (Journal, "mark_written")],
)
def test_a_write_that_fails_at_the_close_loses_no_result(tmp_path, owner, name):
    with Desk(model(), state=tmp_path) as desk:
        fed(desk, DAY[:-1])
        with mock.patch.object(owner, name, side_effect=OSError), pytest.raises(OSError):
            desk.handle(DAY[-1])
    assert of("result", durable(tmp_path, [])) == of("result", run(DAY)) != []
    assert not of("result", durable(tmp_path, []))


def test_a_snapshot_that_cannot_be_written_costs_only_time(tmp_path):
    with Desk(model(), state=tmp_path) as desk, mock.patch.object(Archive, "write", side_effect=OSError):
        found = fed(desk, DAY[:-2])
    assert of("slice", durable(tmp_path, [])) == of("slice", found)


def test_threads_take_turns(tmp_path):
    def feed(symbol):
        lines = (
            {"timestamp": at(f"09:30:{n // 10:02}.{n % 10}"), "symbol": symbol, "volume": 1}
            for n in range(300)
        )
        return fed(desk, [line | {"seq": f"{symbol}{n}"} for n, line in enumerate(lines)])

    interval = sys.getswitchinterval()
    sys.setswitchinterval(1e-5)
    try:
        with Desk(model(), state=tmp_path) as desk, ThreadPoolExecutor(3) as pool, mock.patch("os.fsync"):
            desk.start()
            found = list(pool.map(feed, "ABC"))
    finally:
        sys.setswitchinterval(interval)
    assert [{seq[0] for seq in of("ack", own, "seq")} for own in found] == [{"A"}, {"B"}, {"C"}]
    assert of("ready", durable(tmp_path, []), "lines") == [900]


def test_a_replay_depends_on_the_journal_and_not_on_the_file_of_events(tmp_path):
    events = tmp_path / "events.csv"
    events.write_text("symbol,timestamp,kind\n")
    with Desk(model(), state=tmp_path / "desk", events=events) as desk:
        fed(desk, DAY[:-1])
        events.write_text(f"symbol,timestamp,kind\nA,{SECOND} 07:00,earnings\n")
        with mock.patch.object(AuditTrail, "append", side_effect=OSError), pytest.raises(OSError):
            desk.handle(DAY[-1])
    events.unlink()
    assert "earnings" in of("day", durable(tmp_path / "desk", []), "kinds")[0]
    later = durable(tmp_path / "desk", buckets(date=SECOND))
    assert "events known so far" in of("notice", later, "message")[-1]


def test_a_folder_is_made_with_its_parents_and_keeps_only_what_the_day_needs(tmp_path):
    state = tmp_path / "desks" / "one"
    durable(state, DAY[:-2])
    assert (state / "session.stmat").exists()
    (state / "journal-9.txt").touch()
    durable(state, DAY[-2:])
    assert {path.name for path in state.iterdir()} == {"days", "journal-1.txt", "lock", "state.stmat"}
    assert [path.name for path in state.glob("days/*/journal-*")] == ["journal-0.txt"]


def test_a_restart_writes_no_new_checkpoint_and_syncs_its_own_entry(tmp_path):
    durable(tmp_path, DAY[:9])
    before = (tmp_path / "state.stmat").read_bytes()
    with mock.patch.object(Journal, "flush", autospec=True, side_effect=Journal.flush) as flush:
        durable(tmp_path, [])
    assert (tmp_path / "state.stmat").read_bytes() == before
    assert flush.call_args_list[0].kwargs == {"to_disk": True}


def test_the_journal_is_on_the_disk_before_a_snapshot_points_into_it(tmp_path, monkeypatch):
    monkeypatch.setattr(recovery, "_SNAPSHOT_LINES", 2)
    with Desk(model(), state=tmp_path) as desk:
        desk.start()
        with mock.patch.object(Journal, "flush", autospec=True, side_effect=Journal.flush) as flush:
            desk.handle(bars(0)[0])
    assert (tmp_path / "session.stmat").exists() and flush.call_args.kwargs == {"to_disk": True}


def test_a_day_that_was_ended_early_can_be_opened_again_after_a_restart_and_an_undone_line(tmp_path):
    durable(tmp_path, [order(), *buckets(0, 4), clock("17:00")])
    with Desk(state=tmp_path) as desk:
        with mock.patch.object(Book, "order", side_effect=KeyError):
            desk.handle({"type": "status", "id": "o"})
        (found,) = of("status", fed(desk, [{"type": "reset", "date": FIRST}, {"type": "status"}]))
    assert (found["bucket"], len(found["orders"])) == ("11:30", 1)


def test_a_resend_is_counted_once_across_a_snapshot(tmp_path, monkeypatch):
    durable(tmp_path, DAY[:10])
    monkeypatch.setattr(recovery, "_SNAPSHOT_LINES", 3)
    with Desk(state=tmp_path) as desk:
        fed(desk, DAY[:5])
        with mock.patch.object(Book, "order", side_effect=KeyError):
            desk.handle({"type": "status", "id": "o"})
    assert of("ready", durable(tmp_path, []), "lines") == [16]


@pytest.mark.parametrize("is_written_late", [False, True])
def test_the_events_outlast_a_snapshot_and_an_undone_line(tmp_path, monkeypatch, is_written_late):
    monkeypatch.setattr(recovery, "_SNAPSHOT_LINES", 1)
    events = tmp_path / "events.csv"
    text = f"symbol,timestamp,kind\nA,{FIRST} 16:05,earnings\n"
    events.write_text(text.replace(FIRST, "2024-01-05") if is_written_late else text)
    desk = Desk(model(), events=events)
    desk.handle(order())
    if is_written_late:
        events.write_text(f"{text}\n")
    with mock.patch.object(Book, "order", side_effect=KeyError):
        desk.handle({"type": "status", "id": "o"})
    assert "earnings" in of("day", fed(desk, buckets()), "kinds")[-1]


def test_the_bars_of_the_last_bucket_outlast_a_snapshot(tmp_path, monkeypatch):
    monkeypatch.setattr(recovery, "_SNAPSHOT_LINES", 1)
    durable(tmp_path, [*buckets(12, 13), *bars(13)])
    assert of("close", durable(tmp_path, [clock("16:30")]), "bars") == [6]
