"""No slice leaves after a deadline, and what is then left is reported."""

from functools import cache

import pytest
import stmat

from tests.live.markets import (
    HISTORY,
    A,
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
    told,
)
from tests.volume.days import rebuilt

ENDS = panel().buckets[1:]


@cache
def model_with(**auction):
    exchange = stmat.Exchange(timezone="America/New_York", hours="09:30-16:00", **auction)
    return stmat.VolumeForecaster("sma", window=20).fit(rebuilt(panel(), calendar=exchange)[:HISTORY])


def warnings(records):
    return [message for kind, message in of("notice", records, "kind", "message") if kind == "warning"]


def auction_slices(records):
    return [
        (start[11:], quantity)
        for start, quantity, is_auction in of("slice", records, "start", "quantity", "auction")
        if is_auction
    ]


def test_a_slice_expires_with_its_order_and_gets_that_part_of_the_bucket():
    whole, part = (of("slice", run([order(size=1e9, rate=0.1, end=end)]))[0] for end in ("10:00", "09:40"))
    assert (part["start"], part["expiry"]) == (at("09:30:00"), at("09:40:00"))
    assert part["quantity"] == pytest.approx(whole["quantity"] / 3)


def test_an_order_that_resumes_before_its_end_trades_only_until_then():
    head = [order(size=1e9, rate=0.1, end="10:20"), told("pause", "09:31"), clock("10:00")]
    assert of("slice", answer(head, told("resume", "10:10")), "start", "expiry") == [
        (at("10:10:00"), at("10:20:00"))
    ]
    late = answer(head, told("resume", "10:20"))
    assert not of("slice", late) and "No slice is left" in warnings(late)[0]


def test_no_slice_is_born_expired_and_the_order_makes_up_for_it():
    rest = [line for bucket in range(2, 12) for line in [*bars(bucket), clock(f"{ENDS[bucket]}:30")]]
    lines = [order(end="15:30"), *bars(0), clock("10:30:10"), *bars(1), clock("10:30:30"), *rest]
    records = run([*lines, *buckets(12)], grace=30)
    assert of("slice", records, "bucket")[:2] == ["09:30", "10:30"] and of("result", records, "left") == [0]


@pytest.mark.parametrize(("time", "is_sent"), [("15:46:00", True), ("15:46:01", False)])
def test_the_auctions_slice_keeps_the_margin_to_the_cutoff(time, is_sent):
    found = answer([order(), *buckets(0, 11), *bars(11)], clock(time), cutoff_margin=240)
    assert (
        bool(auction_slices(found))
        == is_sent
        != any("15:46:00, has passed" in text for text in warnings(found))
    )


@pytest.mark.parametrize(("time", "is_sent"), [("16:04", True), ("16:04:01", False)])
def test_a_cutoff_after_continuous_trading_is_kept_too(time, is_sent):
    desk = stmat.live.Desk(model_with(auction="16:00-16:06", cutoff="16:05"))
    fed(desk, [order(), *buckets(0, 12), *bars(12)])
    found = desk.handle(clock(time))
    assert (
        bool(auction_slices(found)) == is_sent != any("No slice is left" in text for text in warnings(found))
    )


def test_the_auctions_slice_starts_when_the_exchange_first_takes_it():
    model = model_with(auction="16:00-16:10", entry_opens="16:01", cutoff="16:08")
    assert auction_slices(fed(stmat.live.Desk(model), [order(), *buckets()]))[0][0] == "16:01:00"
    early = fed(stmat.live.Desk(model, cutoff_margin=600), [order(), *buckets(0, 12)])
    assert auction_slices(early)[0][0] == "16:01:00"


@pytest.mark.parametrize(
    ("until", "line", "words"),
    [
        (2, told("change", "10:31", end="11:00"), "No slice is left"),
        (2, told("change", "10:31", end="10:45"), "expires after its new end"),
        (12, told("change", "15:31", size=150_000), "50000 A of order o"),
        (12, fill("15:00", 0, final=True), "A of order o"),
    ],
)
def test_what_a_line_strands_is_reported_once(until, line, words):
    records = run([order(), *buckets(0, until), line, *buckets(until)])
    assert sum(words in text for text in warnings(records)) == 1 and of("result", records, "left")[0] > 0


def test_an_order_that_is_paused_past_its_end_is_reported_and_can_be_given_a_later_one():
    records = run(
        [
            order(end="10:30"),
            told("pause", "09:31"),
            *buckets(0, 3),
            told("resume", "11:00"),
            told("change", "11:00", end="12:00"),
            *buckets(3),
        ]
    )
    assert len(warnings(records)) == 1 and of("result", records, "left") == [0]


@pytest.mark.parametrize("terms", [{"cap": 0.01}, {"rate": 0.01}])
def test_what_its_own_cap_or_rate_leaves_is_in_the_result_alone(terms):
    records = run([order(size=1e9, end="12:00", **terms), *buckets()])
    assert not warnings(records) and of("result", records, "left")[0] > 9e8


def test_fractional_lots_stay_as_written_in_every_record():
    records = run([order(size=7.5, lot=0.001), *buckets(0, 5), {"type": "status"}], fills="strict")
    (position,) = of("status", records)[0]["orders"]
    numbers = [
        *of("slice", records, "quantity"),
        *of("slice", records, "left"),
        position["sent"],
        position["working"],
    ]
    assert all(number == round(number, 3) for number in numbers) and position["symbol"] == A
