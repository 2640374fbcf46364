"""Changes, pauses, halts and reports of fills, when they come late, twice or for another day."""

import pytest

from tests.live.markets import (
    FIRST,
    SECOND,
    A,
    B,
    answer,
    at,
    bars,
    buckets,
    clock,
    fill,
    of,
    order,
    run,
    status,
    told,
)

MORNING = [order(), *buckets(0, 2)]


def state(lines, **options):
    return status(lines, **options)["orders"][0]["state"]


@pytest.mark.parametrize(
    ("stop", "named", "stopped"), [("pause", {}, "paused"), ("halt", {"symbol": A}, "halted")]
)
def test_only_a_new_and_current_line_lifts_a_stop(stop, named, stopped):
    first, lift, second = (
        told(kind, time, **named) for kind, time in ((stop, "10:31"), ("resume", "10:32"), (stop, "10:33"))
    )
    assert state([*MORNING, first, lift]) == state([*MORNING, first, lift, first]) == "active"
    assert state([*MORNING, first, lift, second, lift]) == stopped
    assert state([*MORNING, second, lift]) == state([*MORNING, first, second, lift]) == stopped
    assert state([*MORNING, second, told("resume", "10:34", **named), first]) == stopped


def test_a_stop_with_a_wrong_date_does_not_overtake_later_instructions():
    assert state([*MORNING, told("pause", "10:00", "2024-12-02"), told("resume", "10:35")]) == "active"


def test_sizes_of_zero_by_symbol_stop_an_order_however_old_their_stamp():
    lines = [*MORNING, told("change", "10:40", size=9e4), told("change", "10:31", size={A: 0})]
    assert state(lines) == "cancelled"


def test_an_order_that_resumes_inside_a_bucket_trades_its_rest():
    head = [order(), told("pause", "09:01"), clock("10:00")]
    ((start, late),) = of("slice", answer(head, told("resume", "10:20")), "start", "quantity")
    assert (
        start == at("10:20:00")
        and late < of("slice", answer(head, told("resume", "10:00")), "quantity")[0] / 2
    )


def test_a_partial_start_at_a_later_time_trades_from_then():
    assert of("slice", run([order(start="10:10", partial=True), *buckets(0, 2)]), "start")[0] == at(
        "10:10:00"
    )


@pytest.mark.parametrize(("change", "last"), [({"end": "12:00"}, "11:30"), ({"auction": False}, "15:30")])
def test_a_change_of_the_end_moves_the_last_slice(change, last):
    records = run([*MORNING, told("change", "10:31", **change), *buckets(2)])
    assert max(of("slice", records, "bucket")) == last and of("result", records, "left") == [0]


def test_a_change_of_one_limit_keeps_the_other_and_null_removes_both():
    placed = order(size={A: 1e4, B: 1e4}, side="buy", limit={A: 10, B: 20})
    lines = [
        placed,
        told("change", "09:31", limit={B: 21}),
        *buckets(0, 1),
        told("change", "10:01", limit=None),
    ]
    assert of("slice", run([*lines, *buckets(1, 2)]), "limit") == [10, 20, 10, 21, None, None]


def test_a_size_below_what_is_out_gets_a_warning_and_no_more_slices():
    records = run([*MORNING, told("change", "10:31", size=5), *buckets(2)])
    assert "than its new size" in of("notice", records, "message")[0] and len(of("slice", records)) == 3


def test_a_cancel_after_the_close_is_for_todays_order_and_for_tomorrows_of_the_same_id():
    lines = [
        *MORNING,
        order("17:00"),
        *buckets(2, 3),
        told("cancel", "17:05"),
        *buckets(3),
        *buckets(0, 2, SECOND),
    ]
    assert of("slice", run(lines), "date", "bucket")[-1] == (FIRST, "11:00")


def test_a_cancel_during_the_day_spares_tomorrows_order_of_the_same_id():
    lines = [
        *MORNING,
        order("17:00"),
        *buckets(2, 3),
        told("cancel", "11:05"),
        *buckets(3),
        *buckets(0, 1, SECOND),
    ]
    assert of("slice", run(lines), "date", "bucket")[-3:] == [
        (FIRST, "11:00"),
        (SECOND, "09:30"),
        (SECOND, "10:00"),
    ]


def test_a_waiting_order_that_cannot_be_placed_is_refused_when_its_time_comes():
    records = run([*buckets(), order("17:00", size={"Z": 5}), clock("09:15", SECOND)])
    assert of("notice", records, "kind", "line") == [("refused", 57)]


def test_bars_of_a_symbol_that_tomorrow_adds_wait_for_it():
    added, bar = {"type": "day", "date": SECOND, "add": {"D": 1e6}}, bars(0, SECOND)[0] | {"symbol": "D"}
    records = run([*buckets(0, 13), added, bar, *buckets(13), *buckets(date=SECOND)])
    assert of("close", records, "bars") == [42, 43] and "unknown" not in of("notice", records, "kind")


def test_an_auction_that_was_missed_gets_one_warning():
    lines = [order(), *buckets(0, 11), told("pause", "15:01"), *buckets(11, 12)]
    lines += [told("resume", "15:55"), told("pause", "15:56"), told("resume", "15:57")]
    assert sum("cut-off" in message for message in of("notice", run(lines), "message")) == 1


@pytest.mark.parametrize(
    ("first", "second", "is_news"),
    [
        ({}, {}, False),
        ({"final": True}, {"final": True}, False),
        ({"final": False}, {"final": False}, False),
        ({"price": 10}, {"price": 10}, False),
        ({}, {"final": True}, True),
        ({}, {"final": False}, True),
        ({"price": 10}, {"price": 11}, True),
        ({"timestamp": at("10:10")}, {"timestamp": at("10:11")}, True),
    ],
)
def test_a_second_report_of_one_quantity_counts_only_if_it_says_more(first, second, is_news):
    found = answer([*MORNING, fill("10:00", 50, **first)], fill("10:00", 50, **second))
    assert of("notice", found, "kind") == ([] if is_news else ["repeated"])


def test_a_paused_order_sends_nothing_while_one_beside_it_goes_on():
    lines = [order(), order(id="other"), *buckets(0, 2), told("pause", "10:31"), *buckets(2)]
    records = run([*lines[:-1], {"type": "status"}])
    assert [bucket for name, bucket in of("slice", records, "order", "bucket") if name == "o"][-1] == "10:30"
    paused, other = of("status", records)[0]["orders"]
    assert (paused["sent"], other["sent"]) == (sum(of("slice", run(MORNING), "quantity")), 100_000)


def test_a_second_instruction_in_a_bucket_gives_no_second_slice():
    records = run([*MORNING, told("change", "10:31", size=2e5), told("change", "10:32", size=3e5)])
    assert of("slice", records, "bucket") == ["09:30", "10:00", "10:30"]


@pytest.mark.parametrize("change", [{"size": 300_000}, {"cap": 0.9}])
def test_a_changed_order_is_paced_as_a_new_one_for_what_is_left(change):
    paused = [order(), *buckets(0, 1), told("pause", "10:01"), *buckets(1, 2)]
    changed = run([*paused, told("change", "10:30", **change), told("resume", "10:30"), *buckets(2, 6)])
    sent = of("slice", changed, "quantity")
    left = {"size": change.get("size", 100_000) - sum(sent[:2])}
    new = run([*buckets(0, 2), order("10:30", **change | left), *buckets(2, 6)])
    assert sent[2:] == pytest.approx(of("slice", new, "quantity"))


def test_a_halt_without_a_symbol_stops_every_order_until_it_is_lifted_itself():
    halted = [
        order(size={A: 9e4, B: 9e4}),
        told("halt", "09:10"),
        told("halt", "09:11", symbol=A),
        *buckets(0, 2),
    ]
    assert of("slice", run([*halted, told("resume", "10:31", symbol=A)]), "bucket") == ["09:30"] * 2
    assert status(halted)["halted"] is True
    assert of("slice", answer(halted, {"type": "resume", "timestamp": at("10:31")}), "symbol") == [B]
    assert "halt of all symbols still holds" in of("notice", run([*halted, *buckets(2)]), "message")[-1]


def test_a_resume_that_is_applied_again_lets_no_slice_out():
    halt, resume = (told(kind, "10:00", symbol=A) for kind in ("halt", "resume"))
    before = [order(), halt, resume, halt, *buckets(0, 2)]
    assert of("slice", answer(before, resume)) == []


def test_a_change_that_names_no_symbol_is_no_cancel():
    before = [order(), told("pause", "09:20")]
    assert of("notice", answer(before, told("change", "09:10", size={})), "kind") == ["late"]


def test_a_status_between_resent_lines_does_not_make_them_new():
    right, wrong = bars(0, symbols=A)[0], bars(0, symbols=A, volume=3e4)[0]
    resent = [order(), wrong, right, order(), {"type": "status"}]
    assert of("notice", answer(resent, wrong), "kind") == ["repeated"]
