"""How a desk's clock moves, and how it goes from day to day."""

import pytest
import stmat

from tests.live.markets import (
    FIRST,
    HISTORY,
    SECOND,
    THIRD,
    A,
    B,
    answer,
    at,
    bars,
    buckets,
    clock,
    fed,
    model,
    of,
    order,
    panel,
    run,
    status,
    told,
)
from tests.volume.days import rebuilt

FAR = "2025-06-02"


def wrong(date, symbols="ABC", time="10:30"):
    return [{"timestamp": at(time, date), "symbol": symbol, "volume": 5} for symbol in symbols]


def without_clock(lines):
    return [line for line in lines if line.get("type") != "clock"]


@pytest.mark.parametrize("lines", [list, without_clock])
@pytest.mark.parametrize(
    "strays",
    [
        wrong(FAR),
        wrong(SECOND),
        wrong(FAR, "XY"),
        wrong(FIRST, time="19:00"),
        wrong(FIRST, "AB", "20:00") * 9,
    ],
)
def test_bars_with_a_wrong_stamp_change_nothing(lines, strays):
    head, tail = [order(), *lines(buckets(0, 4))], [*lines(buckets(4)), clock("16:30")]
    found, expected = run([*head, *strays, *tail]), run([*head, *tail])
    assert of("slice", found) == of("slice", expected) and of("result", found) == of("result", expected)


@pytest.mark.parametrize("step", [1, -1])
def test_an_instruction_and_bars_that_are_wrong_in_different_ways_do_not_corroborate_each_other(step):
    strays = [told("halt", "16:05", symbol=B), *wrong(SECOND)][::step]
    head, tail = [order(), *buckets(0, 4)], buckets(4)
    assert of("slice", run([*head, *strays, *tail])) == of("slice", run([*head, *tail]))


def test_one_symbol_cannot_move_the_clock_over_a_bucket_but_the_market_can():
    head = [order(), *buckets(0, 2)]
    assert of("slice", run([*head, *bars(6, symbols=A), *bars(6, symbols=B)]), "bucket")[-1] == "10:30"
    assert of("slice", run([*head, *bars(6)], grace=0), "bucket")[-2:] == ["10:30", "12:30"]


def test_an_outage_with_a_grace_is_survived():
    records = run([order(), *bars(0), *bars(1), *bars(3), *bars(4), *bars(5), clock("16:30")], grace=30)
    assert of("close", records, "kept") == [True]


def test_bars_alone_go_on_to_the_next_day_and_no_further():
    day = without_clock(buckets())
    assert of("day", run([*day, *bars(0, SECOND)]), "date") == [FIRST, SECOND]
    skipping = run([*day, *bars(0, THIRD), *bars(1, THIRD)])
    assert (
        of("day", skipping, "date") == [FIRST]
        and "send a clock line" in of("notice", skipping, "message")[-1]
    )


def test_a_clock_line_releases_a_desk_that_has_missed_a_close_and_no_bar_is_lost():
    records = run(
        [
            *buckets(0, 4),
            *without_clock(buckets(0, 3, SECOND)),
            clock("11:00", SECOND),
            *buckets(3, 14, SECOND),
        ]
    )
    assert of("close", records, "date", "bars") == [(FIRST, 12), (SECOND, 42)]


def test_orders_for_tomorrow_neither_end_today_nor_get_lost():
    orders = [order(f"08:{minute:02}", SECOND, id=f"o{minute}") for minute in range(30)]
    records = run([order(), *buckets(0, 4), *orders, *buckets(4), *bars(0, SECOND)])
    assert of("result", records, "left") == [0]
    assert {name for date, name in of("slice", records, "date", "order") if date == SECOND} == {
        o["id"] for o in orders
    }


def test_a_reset_returns_to_a_day_that_wrong_clock_lines_ended(tmp_path):
    with stmat.live.Desk(model(), state=tmp_path) as desk:
        before = fed(desk, [order(), *buckets(0, 4), clock("10:00", FAR), clock("10:01", FAR)])
        assert of("day", before, "date") == [FIRST, FAR]
        assert of("notice", desk.handle(bars(4)[0]), "kind") == ["late"]
    with stmat.live.Desk(state=tmp_path) as desk:
        paused = fed(desk, [{"type": "reset", "date": FIRST}, {"type": "status"}])
        assert of("status", paused)[0]["orders"][0]["state"] == "paused"
        after = fed(desk, [told("resume", "11:30"), *buckets(4)])
    expected = run([order(), *buckets()])
    assert of("slice", before + after) == of("slice", expected)
    assert of("forecast", after)[-3:] == of("forecast", expected)[-3:]


def test_a_reset_goes_forwards_and_back_but_gives_no_slice_id_twice():
    there, back = ({"type": "reset", "date": date} for date in (THIRD, SECOND))
    lines = [*buckets(), there, order(date=THIRD), back, *buckets(date=SECOND), order(date=THIRD, size=5)]
    records = run([*lines, {"type": "reset", "date": FIRST}])
    assert (
        of("day", records, "date") == [FIRST, SECOND, THIRD, SECOND, THIRD] and len(of("slice", records)) == 1
    )
    first, second = of("notice", records, "message")
    assert "use another" in first and "cannot go back" in second


def test_a_reset_forwards_keeps_the_day_that_it_leaves():
    records = run([*buckets(0, 4), {"type": "reset", "date": THIRD}])
    assert of("close", records, "date", "kept") == [(FIRST, True)] and of("day", records, "date")[-1] == THIRD


def test_a_day_that_is_opened_again_has_its_clock_back():
    lines = [
        order(),
        *buckets(0, 4),
        clock("10:00", FAR),
        clock("10:01", FAR),
        {"type": "reset", "date": FIRST},
    ]
    assert status(lines)["clock"] == at("11:30:00") and "paused" in of("notice", run(lines), "message")[-1]


def test_a_right_line_between_two_wrong_ones_keeps_them_from_agreeing():
    lines = [order(), *buckets(0, 2), *wrong(FIRST, "AB", "13:00"), bars(2)[0], *wrong(FIRST, "C", "13:00")]
    assert status(lines)["bucket"] == "10:30"


def test_wrong_lines_that_are_days_apart_do_not_agree():
    assert status([*buckets(0, 2), clock("10:00", FAR), clock("10:00", THIRD)])["date"] == FIRST


def test_an_instruction_moves_the_clock_and_with_a_bar_can_end_an_outage():
    head = [order(), *buckets(0, 2)]
    assert status([*head, told("halt", "11:01", symbol=B)])["bucket"] == "11:00"
    assert status([*head, told("halt", "13:01", symbol=B)])["bucket"] == "10:30"
    assert status([*head, told("halt", "13:31", symbol=B), *wrong(FIRST, A, "13:00")])["bucket"] == "13:30"


def test_a_feed_with_clock_lines_is_not_over_until_one_says_so():
    assert status([*buckets(0, 12), *bars(12), *bars(0, SECOND)])["date"] == FIRST
    assert status([*without_clock(buckets(0, 13)), *bars(0, SECOND)])["date"] == SECOND


def test_a_whole_market_that_is_early_gets_ten_notices():
    many = [line for hour in range(10, 16) for line in wrong(FAR, time=f"{hour}:00")]
    assert of("notice", run([*buckets(0, 2), *many]), "kind") == ["early"] * 10


def test_a_silence_gets_a_warning_only_if_it_is_unusual_and_unexplained():
    volume = panel().volume.copy()
    volume[::2, :, 1] = 0
    thin = stmat.VolumeForecaster("kalman", window=20).fit(rebuilt(panel(), volume=volume)[:HISTORY])
    lines = [told("halt", "09:00", symbol="C"), *buckets(0, 6, symbols=A)]
    assert of("notice", fed(stmat.live.Desk(thin), lines)) == []
    assert [message[:32] for message in of("notice", run(lines), "message")] == [
        "The feed has gone silent for B. "
    ]


def place(lines, **options):
    found = status(lines, **options)
    return found["date"], found["bucket"]


OPEN = buckets(0, 2)
TOMORROWS_ORDER = order("09:31", SECOND, id="next")


@pytest.mark.parametrize(
    ("lines", "expected"),
    [
        # An open day ends for a quorum of bars with an instruction, and for neither alone.
        ([*OPEN, *bars(0, SECOND), TOMORROWS_ORDER], (SECOND, "09:30")),
        ([*OPEN, *bars(0, SECOND, A), TOMORROWS_ORDER], (FIRST, "10:30")),
        ([*OPEN, TOMORROWS_ORDER, told("halt", "09:32", SECOND)], (FIRST, "10:30")),
        # A day without bars or orders has nothing to lose.
        ([TOMORROWS_ORDER, told("halt", "09:32", SECOND)], (SECOND, "09:30")),
        # A clock line needs no other until the next day's first bucket ends.
        ([*OPEN, clock("09:59", SECOND)], (SECOND, "09:30")),
        ([*OPEN, clock("10:00", SECOND)], (FIRST, "10:30")),
        ([*OPEN, clock("10:00", SECOND), *bars(1, SECOND, A)], (SECOND, "10:00")),
        # In the last bucket, one stray bar of the next day is not enough, but a late one of today is.
        ([*without_clock(buckets()), *bars(0, SECOND, A)], (FIRST, "16:00")),
        ([*without_clock(buckets()), *wrong(FIRST, A, "17:00")], (SECOND, "09:30")),
        ([*without_clock(buckets()), order("09:31", SECOND)], (SECOND, "09:30")),
        ([*buckets(0, 13), *wrong(FIRST, A, "17:00")], (FIRST, "16:00")),
        ([*buckets(0, 13), *bars(0, SECOND)], (SECOND, "09:30")),
        # The quorum is of the symbols that were trading, and never one.
        ([*buckets(0, 2, symbols="AB"), *bars(6, symbols="AB")], (FIRST, "12:30")),
        ([*buckets(0, 2, symbols=A), *bars(6, symbols=A)], (FIRST, "10:30")),
        ([*buckets(0, 2, symbols=A), *bars(2, symbols="BC"), *bars(6, symbols="AB")], (FIRST, "10:30")),
        ([*buckets(0, 1), *buckets(1, 2, symbols="AB"), *bars(6, symbols="AB")], (FIRST, "12:30")),
        (bars(6, symbols="AB"), (FIRST, "09:30")),
        # The days that the clock passes over are never opened.
        ([*OPEN, clock("10:00", THIRD), clock("10:01", THIRD)], (THIRD, "10:00")),
        ([*OPEN, clock("10:00", "2026-01-05"), told("halt", "10:01", "2026-01-05")], (FIRST, "10:30")),
    ],
)
def test_what_it_takes_to_move_the_clock(lines, expected):
    assert place(lines) == expected


def test_days_that_are_passed_over_have_no_records():
    assert of("day", run([*OPEN, clock("10:00", THIRD), clock("10:01", THIRD)]), "date") == [FIRST, THIRD]


def test_a_copy_is_no_sign_that_the_lines_ahead_were_wrong():
    halt, resume = (told(kind, "10:00", symbol=B) for kind in ("halt", "resume"))
    ahead = wrong(FIRST, time="13:00")
    assert place([*OPEN, halt, resume, *ahead[:2], halt, ahead[2]]) == (FIRST, "13:00")


def test_an_order_of_a_day_that_has_closed_is_late_and_counts_if_that_day_is_opened_again():
    late = order("11:00", id="late")
    ended = [*OPEN, clock("17:00")]
    assert of("notice", answer(ended, late), "kind") == ["late"]
    assert of("notice", answer([*buckets(), *buckets(date=SECOND)], order("15:00", SECOND)), "kind") == [
        "late"
    ]
    reopened = [*ended, late, {"type": "reset", "date": FIRST}, late]
    assert [position["order"] for position in status(reopened)["orders"]] == ["late"]


@pytest.mark.parametrize(("kind", "notices"), [("halt", []), ("resume", ["late"])])
def test_a_line_of_a_day_that_has_closed_can_only_stop_trading(kind, notices):
    before = [told("halt", "09:00", symbol=A), *buckets()]
    found = answer(before, told(kind, "15:00", symbol=B if kind == "halt" else A))
    assert of("notice", found, "kind") == notices


def test_a_day_is_described_once_and_before_it_has_begun():
    description = {"type": "day", "date": FIRST, "premarket": {A: 5}}
    assert not of("notice", answer([], description))
    for before in (description | {"premarket": {A: 6}}, clock("10:00"), order(), bars(0)[0]):
        assert "described once" in answer([before], description)[0]["message"]


def test_a_description_counts_again_on_a_day_that_has_lost_it():
    description = {"type": "day", "date": SECOND, "hours": "09:30-13:00"}
    there, back = ({"type": "reset", "date": date} for date in (SECOND, FIRST))
    lines = [there, description, back, there | {"timestamp": at("09:00")}]
    assert len(of("day", answer(lines, description), "buckets")[0]) < 14
    assert of("notice", answer([*lines, description], description), "kind") == ["repeated"]


def test_an_order_whose_symbols_the_day_drops_ends():
    lines = [order(end=THIRD), *buckets(), {"type": "day", "date": SECOND, "drop": [A]}]
    assert status(lines)["orders"] == [] and "which the day drops" in of("notice", run(lines), "message")[-1]


def test_a_confirmation_is_for_its_own_bucket():
    def remaining(*more):
        spikes = [[*bars(bucket), *bars(bucket, symbols=A, volume=3e8)] for bucket in (1, 4)]
        lines = [*buckets(0, 1), *spikes[0], *buckets(2, 4), *spikes[1], *more, *buckets(5, 7)]
        return of("forecast", run(lines, "adj_sma"), "remaining")[-3]

    first, second = ({"type": "confirm", "timestamp": at(time), "symbol": A} for time in ("10:00", "11:30"))
    assert remaining() < remaining(second) < remaining(first, second)
