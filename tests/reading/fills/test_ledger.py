"""Invariant: whatever is resent, busted, corrected or reordered, each execution that stands counts once."""

import warnings

import numpy as np
import pandas as pd
import pytest
import stmat
from stmat.exceptions import DataQualityWarning
from stmat.execution import analyse, read_fills

HEAD = "Time,Symbol,Side,Qty,Price"


def quietly(source, **options):
    with warnings.catch_warnings(action="ignore", category=DataQualityWarning):
        return read_fills(source, **options)


def amounts(fills):
    return sorted(fills[["quantity", "price"]].itertuples(index=False, name=None))


def events(seed):
    """Return a day's reports with faults among them, and the fills that stand at its end."""
    rng = np.random.default_rng(seed)
    reports = []
    standing = {}
    latest = {}
    for step in range(40):
        time = pd.Timestamp("2026-03-16 14:30") + pd.Timedelta(seconds=7 * step)
        kind = rng.choice(["fill", "fill", "fill", "new", "cancel", "bust", "correct", "resend"])
        report = {"kind": kind, "id": f"E{step}", "time": time, "order": f"O{rng.integers(3)}", "ref": ""}
        report |= {"qty": 100.0 * rng.integers(1, 3), "px": 50 + rng.integers(2) / 4}
        if kind == "resend" and reports:
            report = reports[rng.integers(len(reports))]
        elif kind in ("bust", "correct") and standing:
            first = rng.choice(list(standing))
            # Some venues name the first execution, and others its latest correction.
            report |= {"ref": rng.choice([first, latest[first]]), "order": standing[first]["order"]}
            latest[first] = report["id"]
            standing[first] = standing[first] | {"qty": report["qty"], "px": report["px"]}
            if kind == "bust":
                del standing[first]
        elif kind in ("new", "cancel"):
            report |= {"qty": 0, "px": 0}
        else:
            report["kind"] = "fill"
            standing[report["id"]] = report
            latest[report["id"]] = report["id"]
        reports.append(report)
    return reports, sorted((own["time"], own["order"], own["qty"], own["px"]) for own in standing.values())


def fix_line(report, version, separator):
    kinds = {
        "4.4": {"fill": "150=F", "new": "150=0", "cancel": "150=4", "bust": "150=H", "correct": "150=G"},
        "4.2": {
            "fill": "20=0|150=1",
            "new": "20=0|150=0",
            "cancel": "20=0|150=4",
            "bust": "20=1|150=1",
            "correct": "20=2|150=2",
        },
    }
    stamp = f"{report['time']:%Y%m%d-%T}.000"
    line = (
        f"{stamp} : "
        f"8=FIX.{version}|9=1|35=8|52=20260316-20:00:00|37={report['order']}|17={report['id']}|"
        f"{'19=' + report['ref'] + '|' if report['ref'] else ''}{kinds[version][report['kind']]}|"
        f"39=1|55=007|54=5|38=9000|44=49|32={report['qty']:g}|31={report['px']}|60={stamp}|10=000|"
    )
    return f"8=FIX.{version}|9=1|35=0|10=000|\n{line}\n".replace("|", separator)


def table_line(report):
    kind = {
        "fill": "Trade",
        "new": "New",
        "cancel": "Canceled",
        "bust": "Trade Cancel",
        "correct": "Trade Correct",
    }
    cells = [f"{report['time']}Z", "007", "Sell", report["qty"], report["px"], kind[report["kind"]]]
    return ",".join(map(str, [*cells, report["order"], report["id"], report["ref"]])) + "\n"


@pytest.mark.parametrize("seed", range(12))
@pytest.mark.parametrize("layout", ["4.2", "4.4", "table"])
def test_each_standing_execution_counts_once(write, seed, layout):
    reports, expected = events(seed)
    reports = reports[:: -1 if seed % 2 else 1]
    head = f"{HEAD},Event,Order ID,Exec ID,Orig Exec ID\n" * (layout == "table")
    separator = ["\x01", "|", "^A"][seed % 3]
    lines = [table_line(own) if head else fix_line(own, layout, separator) for own in reports]
    # Two exports that overlap are read together.
    parts = [lines] if seed < 6 else [lines[:25], lines[15:]]
    fills = quietly([write(head + "".join(part), f"{i}.log") for i, part in enumerate(parts)])
    times = fills["timestamp"].dt.tz_convert(None)
    assert sorted(zip(times, fills["order"], fills["quantity"], fills["price"], strict=True)) == expected
    assert {*fills["symbol"]} == {"007"} and {*fills["side"]} == {"sell"}
    assert len(fills) + sum(fills.attrs["left_out"].values()) == sum(map(len, parts))


def rows(write, columns, *lines):
    """Write fills of one symbol, a minute apart."""
    body = "".join(f"2026-03-16 10:{i:02},ABC,{line}\n" for i, line in enumerate(lines))
    return write(f"{HEAD}{columns}\n{body}", "fills.csv")


@pytest.mark.parametrize(
    ("columns", "lines", "expected"),
    [
        (",Type", ["B,5,10,Trade", "B,5,10,Trade", "B,7,11,Trade", "B,5,10,Bust"], [(5, 10), (7, 11)]),
        (",Type", ["B,5,10,Trade", "B,7,11,Trade", "S,5,10,Cancel"], [(7, 11)]),
        (",Status", ["B,5,10,Filled", "B,7,11,Filled", "B,-5,10,Cancelled"], [(7, 11)]),
        (",Status", ["B,5,10,Filled", "B,5,10,Cancelled"], [(5, 10)]),
        (",Status,Trade ID", ["B,5,10,Done,a", "B,7,11,Done,b", "B,5,10,Cancelled,a"], [(7, 11)]),
        (",Event", ["B,5,10,New", "B,5,10,Fill", "B,5,10,New", "B,5,10,Cancel"], [(5, 10)]),
        (",Type,Exec ID", ["B,5,10,New,a", "B,7,11,New,b", "B,6,9,Amend,a", "B,7,11,Cancel,b"], [(6, 9)]),
        (",Exec ID", ["B,5,10,0000e0d5.6543abcd.01.01", "B,5,9,0000e0d5.6543abcd.01.02"], [(5, 9)]),
        (",Type,Exec ID,Orig Exec ID", ["B,5,10,Fill,1,", "B,7,11,Fill,2,", "B,,,Bust,3,1.0"], [(7, 11)]),
        ("", ["Buy,5,10", "Buy,7,11", "Cancel Buy,5,10"], [(7, 11)]),
    ],
)
def test_busts_and_corrections_without_fix(write, columns, lines, expected):
    assert amounts(quietly(rows(write, columns, *lines))) == expected


@pytest.mark.parametrize(
    ("columns", "lines", "count"),
    [
        (",Trade ID", ["B,5,10,1", "S,5,10,1"], 2),
        (",Fill ID,Order ID", ["B,5,10,1,a", "B,5,10,1,b"], 2),
        (",Fill ID,Account", ["B,5,10,1,a", "B,5,10,1,b"], 2),
        (",Trade ID", ["B,5,10,1.23457E+15", "B,5,10,1.23457E+15"], 2),
        (",Trade ID", ["B,5,10,1", "B,5,10,1", "B,6,10,1", "B,7,10,1"], 4),
        (",Order ID", ["B,5,10,1", "B,5,10,1"], 2),
    ],
)
def test_an_id_that_different_fills_share_shows_no_copy(write, columns, lines, count):
    assert len(read_fills(rows(write, columns, *lines))) == count


def test_what_was_left_out_is_counted_and_warned_of(write):
    lines = ["B,5,10,Trade,a", "B,5,10,Trade,a", "B,1,1,Dividend,b", "B,7,9,Trade,c", "B,7,9,Bust,c"]
    with pytest.warns(DataQualityWarning, match="2 rows of busts.*1 row of copies.*1 row of no trades"):
        fills = read_fills(rows(write, ",Type,Exec ID", *lines))
    assert list(fills.attrs["left_out"].values()) == [2, 1, 1]
    assert "execution from 'Exec ID'" in " ".join(fills.attrs["notes"])


def test_a_bust_of_an_earlier_files_fill_is_warned_of(write):
    with pytest.warns(DataQualityWarning) as caught:
        read_fills(rows(write, ",Type,Orig Trade ID", "B,5,10,Trade,", "B,5,10,Bust,z"))
    assert "No fill was found for these busts" in str(caught[0].message)


def test_a_correction_that_names_no_fill_is_refused(write):
    with pytest.raises(ValueError, match="no id says which"):
        read_fills(rows(write, ",Type", "B,5,10,Trade", "B,5,9,Correction"))


def test_overlapping_files_without_ids_are_warned_of(write):
    path = rows(write, "", "B,5,10")
    with pytest.warns(DataQualityWarning, match="count twice"):
        assert len(read_fills([path, pd.read_csv(path)])) == 2


@pytest.mark.parametrize(
    ("columns", "lines"),
    [
        ("Order Qty,Filled Qty,Avg Price", ["400,100,10", "400,400,10.75"]),
        ("Order Qty,Filled Qty,Avg Price", ["400,100,10", "400,300,11"]),
        ("Order Qty,CumQty,AvgPx", ["900,100,10", "900,100,10", "900,400,10.75"]),
        ("LastQty,CumQty,AvgPx", ["100,100,10", "300,400,10.75"]),
        ("Qty,Price,AvgPx", ["100,10,10", "300,11,10.75"]),
    ],
)
def test_running_totals_become_fills(write, columns, lines):
    body = "".join(f"2026-03-16 10:0{i},ABC,B,o,{line}\n" for i, line in enumerate(lines))
    assert amounts(read_fills(write(f"Time,Symbol,Side,Order,{columns}\n{body}"))) == [(100, 10), (300, 11)]


def test_orders_give_way_to_their_executions_in_another_file(write, tmp_path):
    write(
        "Time,Symbol,Side,Order,Filled,Avg Price\n2026-03-16 10:00,A,B,o,9,10\n2026-03-16 11:00,A,B,p,2,8",
        "a.csv",
    )
    write(f"{HEAD},Order\n2026-03-16 09:58,A,B,4,10,o\n2026-03-16 10:00,A,B,5,10,o\n", "b.csv")
    assert amounts(read_fills(tmp_path)) == [(2, 8), (4, 10), (5, 10)]


def test_fix_gives_commissions_fees_and_suffixes(write):
    line = "8=FIX.4.4|35=8|150=F|17={}|55=BRK|65=B|54=1|32=200|31=10|60=20260316-14:00:00|{}10=000|\n"
    charges = ["12=0.01|13=1|", "12=0.002|13=2|", "12=3|13=3|136=2|137=0.5|139=1|137=0.25|139=4|"]
    fills = read_fills(write("".join(line.format(i + 1, own) for i, own in enumerate(charges))))
    assert fills["fee"].tolist() == [2, 4, 3.75] and {*fills["symbol"]} == {"BRK.B"}
    with pytest.raises(ValueError, match="line 2: the message is cut short"):
        read_fills(write(line.format(1, "") + line.format(2, "")[:60]))


@pytest.fixture(scope="module")
def desk(tmp_path_factory):
    """A desk's folder, in which one slice is reported in two parts and another is busted; and its bars."""
    folder = tmp_path_factory.mktemp("desk")
    panel = stmat.simulate_market(days=11, symbols=2, buckets=13)
    date = f"{panel.days[-1]:%F}"
    order = {"type": "order", "timestamp": f"{date} 09:00", "symbol": "SIM1", "size": 90_000, "side": "sell"}
    model = stmat.VolumeForecaster("sma", window=10).fit(panel[:10])
    with stmat.live.Desk(model, state=folder, fills="strict") as live:
        live.start()
        slices = [live.handle(order | {"id": name})[0]["id"] for name in ("kept", "busted")]
        for which, quantity, time in (
            (0, 400, "09:35"),
            (1, 900, "09:36"),
            (0, 1000, "09:40"),
            (1, 0, "09:41"),
        ):
            fill = {"slice": slices[which], "quantity": quantity, "price": panel.price[-1, 0, 0]}
            live.handle({"type": "fill", "timestamp": f"{date} {time}", **fill})
    return folder, panel


@pytest.mark.parametrize("part", ["", "days", "days/*", "days/*/records.jsonl"])
def test_a_desks_trail_gives_each_slices_last_report(desk, part):
    folder, panel = desk
    source = next(folder.glob(part)) if part else folder
    (fill,) = read_fills(source).to_dict("records")
    assert (fill["order"], fill["side"], fill["quantity"], fill["size"]) == ("kept", "sell", 1000, 90_000)
    assert [f"{fill[name]:%H:%M}" for name in ("timestamp", "arrival", "end")] == ["09:40", "09:00", "16:00"]
    assert analyse(source, panel)["quantity"].tolist() == [1000]


def test_execution_records_alone_survive_repeats_and_half_lines(desk, write):
    lines = next(desk[0].glob("days/*/records.jsonl")).read_text().splitlines(keepends=True)
    lines = [line for line in lines if '"execution"' in line]
    path = write("".join([*lines, lines[0][:40] + "\n", *lines]), "copy.jsonl")
    assert read_fills(path)["quantity"].tolist() == [1000]
