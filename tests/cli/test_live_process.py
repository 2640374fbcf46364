"""A desk among other processes and open files. Locks, renames and pipes differ between systems."""

import json
import subprocess
import sys
import threading
from contextlib import ExitStack
from pathlib import Path

import pytest
import stmat
from stmat.live import Desk

from tests.cli.feeds import bar_lines, line, long_bars, run

MARKET = stmat.simulate_market(days=9, symbols=2, buckets=13, seed=1)
FIRST, SECOND, THIRD = MARKET.days[6:].strftime("%Y-%m-%d")
START = ["history.csv", "--state", "desk", "--method", "adj_sma", "--window", "5"]
ORDER = line("order", id="v", timestamp=f"{FIRST} 09:00", symbol=MARKET.symbols[0], size=13_000)


@pytest.fixture(autouse=True)
def history(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    long_bars(MARKET[:6]).to_csv("history.csv", index=False)


@pytest.fixture
def process():
    """Start ``stmat live`` in a process of its own, and wait until it is ready."""
    command = [sys.executable, "-c", "import stmat.cli; raise SystemExit(stmat.cli.main())", "live", *START]
    pipes = dict.fromkeys(("stdin", "stdout", "stderr"), subprocess.PIPE)
    with subprocess.Popen(command, bufsize=0, **pipes) as child:
        try:
            read_until(child, "ready")
            yield child
        finally:
            child.kill()


def read_until(child, kind):
    for text in child.stdout:
        assert text.endswith(b"}\n")
        if (record := json.loads(text))["type"] == kind:
            return record
    pytest.fail(child.stderr.read().decode())


def test_a_process_holds_its_folder_until_it_is_killed_and_its_slices_survive(process, capsys):
    process.stdin.write(b"\r\n".join([ORDER, *bar_lines(long_bars(MARKET[6:7]))[:4], b""]))
    sent = read_until(process, "slice")
    assert run(START, []) == (1, [])
    assert "another stmat live is using desk" in capsys.readouterr().err
    process.kill()
    process.wait()
    status, records = run(START, [])
    assert status == 0
    assert sent in records


def test_a_process_stops_quietly_when_its_reader_has_gone(process):
    process.stdout.close()
    process.stdin.write(ORDER + b"\n")
    process.stdin.close()
    assert process.wait(60) == 141
    assert process.stderr.read() == b""


def trade(desk, position):
    """Send a day's bars. The first of them ends the day before."""
    for text in bar_lines(long_bars(MARKET[position : position + 1])):
        desk.handle(text.decode())


def new_desk():
    return Desk(stmat.VolumeForecaster("adj_sma", window=5).fit(MARKET[:6]), state="desk")


def test_a_journal_and_a_snapshot_that_are_being_read_do_not_stop_the_next_day():
    with new_desk() as desk:
        trade(desk, 6)
        with ExitStack() as reader:
            for name in ("journal-0.txt", "session.stmat"):
                reader.enter_context(open(f"desk/{name}", "rb"))
            desk.handle({"type": "clock", "timestamp": f"{SECOND} 09:00"})
            assert stmat.load("desk/state.stmat").date.strftime("%Y-%m-%d") == SECOND
        trade(desk, 7)
        trade(desk, 8)
    journals = sorted(path.as_posix() for path in Path("desk").rglob("journal-*"))
    filed = [f"desk/days/{FIRST}/journal-0.txt", f"desk/days/{SECOND}/journal-1.txt"]
    assert journals == [*filed, "desk/journal-2.txt"]


def test_saving_waits_for_a_brief_reader_of_the_old_file():
    forecaster = stmat.VolumeForecaster("adj_sma", window=5)
    forecaster.fit(MARKET[:6]).save("model.stmat")
    newer = forecaster.fit(MARKET[:7])
    with open("model.stmat", "rb") as reader:
        closing = threading.Timer(0.3, reader.close)
        closing.start()
        newer.save("model.stmat")
        closing.join()
    assert stmat.load("model.stmat").start_day().date == newer.start_day().date


@pytest.mark.skipif(sys.platform != "win32", reason="other systems replace a file that is open")
def test_saving_over_a_file_that_stays_open_names_the_cause_and_leaves_nothing_behind():
    model = stmat.VolumeForecaster("adj_sma", window=5).fit(MARKET[:6])
    Path("model.stmat").write_bytes(b"old")
    with open("model.stmat", "rb"), pytest.raises(PermissionError, match="open in another program"):
        model.save("model.stmat")
    assert Path("model.stmat").read_bytes() == b"old"
    assert not list(Path().glob("*.tmp"))
