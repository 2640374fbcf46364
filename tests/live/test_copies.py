"""Lines that are sent again leave the desk as it would be without them."""

import zlib
from functools import cache
from itertools import combinations

import pytest
from stmat.live import Desk
from stmat.live.engine import copies

from tests.live.markets import (
    FIRST,
    SECOND,
    A,
    B,
    at,
    bars,
    buckets,
    clock,
    fed,
    fill,
    model,
    of,
    order,
    run,
    status,
    told,
)

FILL = fill("09:30", 100, price=50.0, final=True)
MORNING = [
    order(side="buy", rate=0.05, size=1e7),
    FILL,
    fill("09:30", 0, timestamp=at("09:40")),
    *bars(0, symbols=A, volume=3e4),
    *buckets(0, 1),
    fill("10:00", 300, timestamp=at("10:05")),
    fill("10:00", 200),
    fill("10:00", 50, timestamp=at("10:06")),
    told("change", "10:10", rate=0.02),
    told("change", "10:11", rate=0.07),
    told("halt", "10:12", symbol=A),
    told("resume", "10:13", symbol=A),
    clock("16:30"),
    {"type": "reset", "date": FIRST},
    told("resume", "10:20"),
    *buckets(1, 2),
]
REST = [*buckets(2, 4), {"type": "status"}]


def numbered(lines, first=1):
    return [line | {"seq": seq} for seq, line in enumerate(lines, first)]


def outcome(lines):
    records = run(lines, "sma", fills="reported")
    return of("slice", records), of("status", records)[0]["orders"], of("day", records, "date")


@cache
def undisturbed():
    return outcome([*MORNING, *REST])


@pytest.mark.parametrize("first", range(len(MORNING)))
def test_a_resend_from_any_line_changes_nothing(first):
    assert outcome([*MORNING, *MORNING[first:], *REST]) == undisturbed()
    feed = numbered([*MORNING, *REST])
    assert outcome([*feed[: len(MORNING)], *feed[first:]]) == undisturbed()


@pytest.mark.parametrize("first", range(0, len(MORNING), 2))
@pytest.mark.parametrize("count_from", [1, 3])
def test_nor_does_one_whose_numbers_begin_again(first, count_from):
    assert outcome([*numbered(MORNING), *numbered([*MORNING[first:], *REST], count_from)]) == undisturbed()


@pytest.mark.parametrize(("first", "last"), list(combinations(range(0, len(MORNING), 4), 2)))
def test_nor_does_one_that_stops_short(first, last):
    assert outcome([*MORNING, *MORNING[first:last], *REST]) == undisturbed()


def test_a_bar_can_be_revised_back_to_what_it_was():
    right, wrong = bars(0, symbols=A), bars(0, symbols=A, volume=3e4)
    assert outcome([order(), *right, *wrong, *buckets(0, 2), *REST]) == outcome(
        [order(), *buckets(0, 2), *REST]
    )


def test_a_higher_number_makes_the_same_content_a_new_line():
    lines = [order(side="buy"), FILL, fill("09:30", 0, timestamp=at("09:40")), FILL]
    assert [status(feed)["orders"][0]["filled"] for feed in (lines, numbered(lines))] == [0, 100]
    named = [line | {"seq": f"id{at}"} for at, line in enumerate(lines)]
    assert status(named)["orders"][0]["filled"] == 100


def test_a_halt_of_an_earlier_day_counts_unless_it_is_a_copy(tmp_path):
    day = [told("halt", "09:00", symbol=B), told("resume", "09:10", symbol=B), *buckets()]
    with Desk(model(), state=tmp_path) as desk:
        fed(desk, day)
    with Desk(state=tmp_path) as desk:
        assert of(
            "status", fed(desk, [day[0], told("halt", "15:59", symbol=A), {"type": "status"}]), "halted"
        ) == [[A]]


def test_a_wrong_clock_line_is_taken_when_its_time_really_comes():
    wrong = [clock("10:30", SECOND), clock("10:31", SECOND), {"type": "reset", "date": FIRST}]
    records = run([*buckets(0, 2), *wrong, *buckets(2), *wrong[:2], *buckets(0, 2, SECOND)], "sma")
    assert of("day", records, "date") == [FIRST, SECOND, FIRST, SECOND]
    assert of("forecast", records, "bucket")[-9::3] == ["09:30", "10:00", "10:30"]


def test_the_same_reset_can_mend_the_same_day_twice():
    reset = {"type": "reset", "date": FIRST}
    assert (
        status([*buckets(0, 2), clock("16:30"), reset, *buckets(2, 3), clock("16:31"), reset])["date"]
        == FIRST
    )


def test_an_order_that_waited_and_was_refused_can_be_sent_again():
    late = order("17:00", size={"D": 500})
    lines = [
        *buckets(),
        late,
        clock("09:05", SECOND),
        {"type": "day", "date": SECOND, "add": {"D": 1e6}},
        late,
    ]
    assert of("slice", run(lines), "symbol") == ["D"]


def test_bars_that_a_reset_discarded_count_when_they_are_sent_again():
    second = numbered(buckets(0, 3, SECOND))
    there, back = ({"type": "reset", "date": date} for date in (SECOND, FIRST))
    records = run(
        [there, *second, back, there | {"timestamp": at("09:00")}, *second, *buckets(3, date=SECOND)]
    )
    assert of("close", records, "bars")[-1] == 42


def state_after(*lines):
    found = status([order(), *lines])
    return found["orders"][0]["state"], found["orders"][0]["size"]


def test_instructions_with_one_stamp_can_be_meant_again_but_revive_nothing():
    pause, resume = (told(kind, "09:10") for kind in ("pause", "resume"))
    small, large, none = (told("change", "09:10", size=size) for size in (5e4, 9e4, {A: 0}))
    assert state_after(pause, resume, pause) == ("paused", 1e5)
    assert state_after(pause, resume, pause, resume) == ("active", 1e5)
    assert state_after(small, large, small) == ("active", 5e4)
    assert state_after(small, large, small, large) == ("active", 9e4)
    assert state_after(small, none, small) == ("cancelled", 0)
    assert state_after(small, told("change", "09:11", size=9e4), small) == ("active", 9e4)


def test_a_change_that_stops_one_symbol_is_not_undone_by_a_copy():
    basket = order(size={A: 100, B: 100})
    larger, partly = (told("change", "09:10", size=size) for size in (500, {A: 0, B: 700}))
    assert [leg["size"] for leg in status([basket, larger, partly, larger])["orders"]] == [0, 700]


@pytest.mark.parametrize("first", [0, 1])
def test_after_the_numbers_begin_again_a_higher_one_makes_the_same_content_new(first):
    bust = fill("09:30", 0, timestamp=at("09:40"))
    earlier = numbered([order(side="buy"), *bars(0)], 50)
    assert status([*earlier, *numbered([FILL, bust, FILL], first)])["orders"][0]["filled"] == 100


def test_a_number_that_comes_late_does_not_begin_the_numbering_again():
    bust = fill("09:30", 0, timestamp=at("09:40"))
    lines = zip([order(side="buy"), FILL, bust, bars(0)[0], FILL], [1, 3, 4, 2, 5], strict=True)
    assert status([line | {"seq": seq} for line, seq in lines])["orders"][0]["filled"] == 100


def test_only_the_latest_lines_are_remembered(monkeypatch):
    monkeypatch.setattr(copies, "_REMEMBERED", 2)
    count = copies.LineCount()
    for number in range(5):
        count.add(bytes(number))
    assert (count.taken, list(count.checksums)) == (5, [zlib.crc32(bytes(number)) for number in (3, 4)])
