"""What a desk makes of each line, and why it turns one down."""

import json

import numpy as np
import pandas as pd
import pytest
import stmat
from stmat.live.engine import waiting
from stmat.live.engine.bars import FeedBars
from stmat.live.engine.messages import FeedBar
from stmat.live.engine.parsing import LineParser

from tests.live import recording
from tests.live.markets import (
    DATES,
    FIRST,
    HISTORY,
    SECOND,
    A,
    B,
    C,
    answer,
    at,
    bars,
    buckets,
    clock,
    fed,
    fill,
    of,
    order,
    panel,
    run,
    status,
    told,
)
from tests.volume.days import rebuilt

MORNING = [order(), *buckets(0, 2)]
BAR = {"timestamp": at("10:30"), "symbol": A, "volume": 5}
CONFIRM = {"type": "confirm", "timestamp": at("10:00"), "symbol": A}


def new(**terms):
    return order("10:30", **{"id": "new"} | terms)


@pytest.mark.parametrize(
    ("line", "kind", "reason"),
    [
        (order(), "repeated", "changes nothing"),
        (order(size=5), "refused", "must be new"),
        (new(id="a/b"), "refused", "hold no '/'"),
        (new(id=True), "malformed", "must be text"),
        (new(id=""), "malformed", "must be text"),
        (new(size={A: 5}, symbol=A), "refused", "either a symbol and its size"),
        (new(size=1e30), "refused", "a number from"),
        (new(size={A: float("nan")}), "malformed", "finite numbers"),
        (new(end=[[[]]]), "malformed", "lists or objects of those"),
        (new(rate=0.1, cap=0.1), "refused", "takes no cap"),
        (new(rate=0.1, urgency=1), "refused", "one of pacing"),
        (new(limit=5), "refused", "needs the order's side"),
        (new(size={A: 5, B: 5}, side="buy", limit=5), "refused", "object by symbol"),
        (new(start="17:00"), "refused", "no bucket is left"),
        (new(seq=1.5), "malformed", "whole number or text"),
        (new(seq=True), "malformed", "whole number or text"),
        (new(date="2024-07-15"), "late", "its day ended"),
        ({"type": "order", "timestamp": at("10:30"), "size": {A: 5}}, "malformed", "needs id"),
        (told("change", "10:30", size=1e30), "refused", "a number from"),
        (told("change", "17:00", size=5), "refused", "after the close"),
        (told("cancel", "10:30", id="other"), "refused", "no order 'other'"),
        (told("cancel", "10:30", "2024-07-15"), "late", "its day ended"),
        (told("resume", "10:30"), "repeated", "changes nothing"),
        (told("resume", "10:30", symbol=A), "repeated", "changes nothing"),
        (told("resume", "10:30", symbol=A, id="o"), "malformed", "not both"),
        (told("halt", "10:30", symbol="Z"), "refused", "no symbol 'Z'"),
        (fill("10:00", 5, final="yes"), "malformed", "true or false"),
        (fill("11:00", 0), "refused", "no such slice"),
        (fill("10:00", 5) | {"slice": f"{FIRST}/10:00/o/Z"}, "refused", "no such slice"),
        (fill("10:00", 5) | {"slice": "10:00/o/A"}, "refused", "today's slices"),
        (fill("10:00", 5) | {"slice": f"{SECOND}/10:00/o/A"}, "refused", "today's slices"),
        (BAR | {"high": 9, "low": 10}, "malformed", "high is below"),
        (BAR | {"volume": 1e30}, "malformed", "a number from"),
        (BAR | {"symbol": "Z"}, "unknown", "lacks this symbol"),
        (bars(1)[0], "repeated", "changes nothing"),
        (f"{at('10:30')},A,5,1,2", "malformed", "nor a row"),
        (CONFIRM | {"symbol": "Z"}, "refused", "no such bar"),
        (CONFIRM | {"timestamp": at("09:00")}, "refused", "no such bar"),
        (CONFIRM | {"timestamp": "2024-07-15 10:00"}, "late", "its day ended"),
        ({"type": "day", "date": FIRST, "hours": "09:30-13:00"}, "refused", "described once"),
        ({"type": "day", "date": "2024-07-15"}, "late", "its day ended"),
        ({"type": "reset", "date": FIRST}, "repeated", "changes nothing"),
        ({"type": "day", "date": FIRST, "when": 1}, "malformed", "takes no when"),
        ({"type": ["order"]}, "malformed", "its type must be"),
        ({"type": "trade"}, "malformed", "its type must be"),
        ({"timestamp": at("10:30"), "symbol": A}, "malformed", "a bar needs volume"),
        (BAR | {"volume": True}, "malformed", "a number from"),
        (BAR | {"volume": 1e-13}, "malformed", "a number from"),
        (BAR | {"symbol": 1.5}, "malformed", "must be text"),
        (BAR | {"timestamp": "1970-06-01"}, "malformed", "must be written as"),
        (BAR | {"timestamp": "soon"}, "malformed", "must be written as"),
        (new(seq=""), "malformed", "whole number or text"),
        (new(size={A: {"lots": [5]}}), "malformed", "lists or objects of those"),
        (new(size={A: -5}, side="buy"), "refused", "leave the side out"),
        (new(size={A: -1e30}), "refused", "a number from"),
        (told("change", "10:30", size=[5, 1e30, 5]), "refused", "a number from"),
        (new(date="2026-01-05"), "refused", "more than a year ahead"),
        ('{"type": "status"}  {}', "malformed", "Extra data: line 1 column 21"),
        ('"a"b,c,d', "malformed", "not CSV"),
        ("x" * 2**22, "malformed", "longer than 4 MB"),
    ],
    ids=lambda value: str(value)[:40],
)
def test_a_line_that_is_turned_down_gives_its_reason_and_changes_nothing(line, kind, reason):
    ((found, message),) = of("notice", answer(MORNING, line), "kind", "message")
    assert found == kind and reason in message
    assert status([*MORNING, line]) == status(MORNING)


@pytest.mark.parametrize(
    "line", [CONFIRM, told("pause", "10:30"), told("halt", "10:30"), told("change", "10:30", size=9e4)]
)
def test_a_line_that_comes_twice_is_repeated(line):
    assert of("notice", answer(MORNING, line)) == []
    assert of("notice", answer([*MORNING, line], line), "kind") == ["repeated"]


@pytest.mark.filterwarnings("ignore::stmat.exceptions.DataQualityWarning")
def test_a_buckets_bars_are_summed_as_the_reader_sums_them():
    lines = [
        f"{at('09:40')},B,200000,20",
        "",
        "Symbol,Timestamp,Volume,High,Low,Close",
        f"A,{at('09:30')},100000,13,9,11",
        {
            "timestamp": at("09:45"),
            "symbol": A,
            "volume": 300_000,
            "vwap": 15,
            "price": 1,
            "high": 16,
            "low": 12,
        },
        {"timestamp": at("09:45"), "symbol": C, "volume": None},
        clock("10:00"),
    ]
    ranged = rebuilt(
        panel(), high=panel().price * 1.01, low=panel().price * np.linspace(0.98, 1, 14)[:, None]
    )
    fitted = stmat.VolumeForecaster(window=20).fit(ranged[:HISTORY])
    records, day = fed(stmat.live.Desk(fitted), lines), fitted.start_day()
    day.observe({A: 400_000, B: 200_000}, {A: 14, B: 20}, high={A: 16}, low={A: 9})
    expected = np.transpose([day.forecast()[0], *(limits[0] for limits in day.interval(0.9))])
    np.testing.assert_allclose(of("forecast", records, "forecast", "lower", "upper")[-3:], expected)


@pytest.mark.parametrize(
    ("fields", "values"),
    [
        ({"volume": "0.5", "price": ""}, (0.5, None, None, None)),
        ({"volume": 0, "price": 0, "close": 9}, (0, 9, None, None)),
        ({"volume": None, "high": 12, "low": 6, "close": 9.75}, (None, 9.25, 12, 6)),
        ({"high": 12, "close": 9}, (5, 9, 12, None)),
        ({"low": 6, "close": 9}, (5, 9, None, 6)),
        ({"high": 12, "low": 6}, (5, None, 12, 6)),
        ({"vwap": 8, "price": 7, "close": 9}, (5, 8, None, None)),
        ({"vwap": None, "price": 7, "close": 9, "seq": 1.5}, (5, 7, None, None)),
    ],
)
def test_a_bars_price_is_the_best_that_it_gives(fields, values):
    assert LineParser(None, "start").parse(1, json.dumps(BAR | fields)).message.values == values


def test_bars_that_differ_in_any_value_are_no_copies_and_the_order_of_fields_is_no_difference():
    def content(line):
        return LineParser(None, "start").parse(1, json.dumps(line)).content

    changes = [{}, {"volume": None}, {"volume": 0}, {"volume": 2}, {"price": 1}, {"high": 1}, {"low": 1}]
    assert len({content(BAR | change) for change in changes}) == len(changes)
    assert content(dict(reversed(new().items()))) == content(new(seq=7))


@pytest.mark.parametrize(
    ("line", "number"),
    [
        (BAR | {"seq": "0012"}, 12),
        (BAR | {"seq": "1" * 19}, "1" * 19),
        (BAR | {"seq": "1" * 18}, int("1" * 18)),
        (BAR | {"seq": "\u0663"}, "\u0663"),
        (BAR | {"seq": "a7"}, "a7"),
        (clock("10:30") | {"seq": "0012"}, "0012"),
        (clock("10:30") | {"seq": None}, None),
    ],
)
def test_a_line_is_acknowledged_by_its_number(line, number):
    assert of("ack", answer([], line), "seq") == ([] if number is None else [number])


def test_blank_lines_and_headers_give_nothing_and_only_the_usual_header_makes_the_price_optional():
    row = f"{at('09:30')},A,5"
    assert answer([], "  ") == answer([], "\ufeffSymbol,volume,timestamp") == answer([], row) == []
    assert of("notice", answer(["timestamp,symbol,volume,vwap"], row), "kind") == ["malformed"]


def test_a_zone_needs_a_desk_that_knows_its_own():
    desk = stmat.live.Desk(recording.model("plain"))
    assert "has a zone" in desk.handle(BAR | {"timestamp": at("10:30Z")})[-1]["message"]


def test_a_confirmation_of_a_bar_stamped_at_its_end_is_for_the_bucket_before():
    line = LineParser(None, "end").parse(1, json.dumps(CONFIRM))
    assert line.message.time == pd.Timestamp(at("10:00")).value - 1


def test_the_high_and_low_of_a_bucket_are_those_of_its_bars():
    kept = FeedBars(0, 1, 3)
    rows = [(0, (1, 5, 6, 4)), (0, (3, 7, 8, 5)), (1, (1, None, 3, None)), (1, (0.5, 0.5, None, 4))]
    for time, (column, values) in enumerate(rows):
        kept.file(0, column, FeedBar(time, "", values))
    expected = [[4, 1.5, 0], [6.5, 0.5, np.nan], [8, np.nan, np.nan], [4, 4, np.nan]]
    np.testing.assert_allclose(kept.sums(0), expected)


def test_only_so_many_bars_can_wait(monkeypatch):
    monkeypatch.setattr(waiting, "_MOST_BARS", 1)
    early = BAR | {"timestamp": at("14:00", SECOND)}
    assert "too many lines" in answer([early], early | {"volume": 6})[0]["message"]
    assert status([early, order("14:00", DATES[-1])])["queued"] == ["o"]


@pytest.mark.parametrize("terms", [{"add": ["D"]}, {"drop": "A"}])
def test_a_description_of_a_day_takes_symbols_in_one_form(terms):
    assert "add must be an object" in answer([], {"type": "day", "date": FIRST} | terms)[0]["message"]


def test_bars_outside_the_hours_are_counted_and_ignored():
    early = {"timestamp": at("08:00"), "symbol": A, "volume": 1e9}
    records = run([early, *buckets()])
    assert of("close", records, "bars", "outside") == [(42, 1)]
    assert of("forecast", records) == of("forecast", run(buckets()))


def test_a_confirmation_can_come_before_its_bucket_is_complete():
    block = bars(2, symbols=A, volume=1e9)[0]
    confirm, head = CONFIRM | {"timestamp": at("10:30")}, [*MORNING, *bars(2), block]
    before, after = (
        run([*head, confirm, clock("11:00"), *buckets(3, 4)]),
        run([*head, clock("11:00"), confirm, *buckets(3, 4)]),
    )
    assert of("notice", before) == [] and "held back" in of("notice", after, "message")[0]
    assert of("forecast", before)[-3:] == of("forecast", after)[-3:]


@pytest.mark.parametrize(
    ("numbers", "missing"),
    [([1, 2, 5], "3 to 4"), ([7, 8, 1, 3], "2 to 2"), ([5, 3, 6], None), (["x", 3], None)],
)
def test_a_gap_in_the_sequence_is_reported(numbers, missing):
    records = run([clock(f"09:0{place}") | {"seq": seq} for place, seq in enumerate(numbers)])
    assert [message[6:12] for message in of("notice", records, "message")] == ([missing] if missing else [])


def test_a_sequence_number_in_csv_is_a_number():
    assert of("ack", run(["timestamp,symbol,volume,seq", f"{at('09:30')},A,5,12"]), "seq") == [12]


def test_a_status_is_answered_each_time_and_knows_what_waits():
    lines = [*MORNING, order("09:00", SECOND, id="later"), told("halt", "10:30")]
    found = status(lines, "later")
    assert (found["orders"], found["queued"], found["halted"], found["clock"]) == (
        [],
        ["later"],
        True,
        at("10:30:00"),
    )
    assert len(of("status", run([{"type": "status", "seq": 1}] * 2))) == 2
