"""What a desk's orders send."""

import numpy as np
import pytest
import stmat
from stmat.execution import PovSchedule, ShortfallSchedule, VwapSchedule

from tests.live.markets import (
    FIRST,
    HISTORY,
    SECOND,
    A,
    B,
    C,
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
    told,
)

STATUS = {"type": "status"}


def total(records, name="o"):
    return sum(quantity for owner, quantity in of("slice", records, "order", "quantity") if owner == name)


def test_orders_side_by_side_send_what_each_would_in_python():
    terms = {
        "v": (VwapSchedule, {"size": {A: 50_050, C: 9000}, "lot": 100}),
        "w": (VwapSchedule, {"size": {B: 4e5}, "cap": 0.05, "start": "10:30", "auction": False}),
        "t": (VwapSchedule, {"size": {A: 7000}, "pacing": "tight", "end": "14:00"}),
        "p": (PovSchedule, {"size": {B: 1e7}, "rate": 0.1}),
        "s": (ShortfallSchedule, {"size": {C: 3e4}, "urgency": 2.0}),
    }
    records = run([*(order(id=name, **given) for name, (_, given) in terms.items()), *buckets()])
    day, expected = model().start_day(), {}
    orders = {name: kind(day, **given) for name, (kind, given) in terms.items()}
    for label, volumes, prices in zip(
        panel().buckets, panel().volume[HISTORY], panel().price[HISTORY], strict=True
    ):
        for name, schedule in orders.items():
            for bucket, slices in ((label, schedule.next_slice()), ("16:00", schedule.auction_slice())):
                expected |= {
                    f"{FIRST}/{bucket}/{name}/{s}": q for s, q in zip("ABC", slices, strict=True) if q
                }
        day.observe(volumes, prices)
        for schedule in orders.values():
            schedule.observe(volumes)
    assert dict(of("slice", records, "id", "quantity")) == pytest.approx(expected, rel=1e-9)
    assert not of("notice", records)


def test_a_symbol_whose_bars_stop_gets_its_size_and_one_warning():
    records = run([order(), *buckets(0, 3), *buckets(3, symbols=(B, C))])
    assert total(records) == pytest.approx(100_000, rel=1e-12)
    (message,) = of("notice", records, "message")
    assert "silent for A." in message
    assert total(run([order(), *buckets(0, 3), *buckets(3, symbols=(B, C))], fills="estimated")) > 150_000


def test_a_symbol_that_is_absent_all_day_is_not_known_rather_than_idle():
    found = of("forecast", run(buckets(symbols=(B, C)), "sma"), "forecast")[-3]
    day = model("sma").start_day()
    for volumes in panel().volume[HISTORY]:
        day.observe(volumes * [np.nan, 1, 1])
    assert found == pytest.approx(day.close().start_day().forecast()[0, 0])


def test_a_slice_carries_side_limit_start_and_expiry():
    lines = [order(side="buy", limit=52.5), told("change", "09:40", limit=53), *buckets(0, 1)]
    assert of("slice", run(lines), "side", "limit", "start", "expiry", "auction") == [
        ("buy", 52.5, at("09:30:00"), at("10:00:00"), False),
        ("buy", 53, at("10:00:00"), at("10:30:00"), False),
    ]


def test_a_start_inside_a_bucket_gets_that_part_of_its_volume():
    whole, part = (
        of("slice", run([*buckets(0, 1), order(time, size=1e9, rate=0.1, start="now")]))[0]
        for time in ("10:00", "10:20")
    )
    assert part["start"] == at("10:20:00") and part["quantity"] == pytest.approx(whole["quantity"] / 3)
    assert not of("slice", run([*buckets(0, 1), order("10:20")]))


def test_rate_and_cap_can_change():
    lines = [
        order(size=1e9, rate=0.1, pacing="forecast"),
        order(id="capped", size=1e9, cap=0.1, cap_basis="forecast"),
    ]
    changes = [told("change", "09:40", rate=0.3), told("change", "09:40", id="capped", cap=0.05)]
    before, after = (of("slice", run([*lines, *x, *buckets(0, 1)]), "quantity")[2:] for x in ([], changes))
    assert after == pytest.approx([3 * before[0], before[1] / 2])


@pytest.mark.parametrize(("margin", "last"), [(60, "15:30"), (1200, "15:30"), (1201, "15:00")])
def test_the_auctions_slice_is_out_before_the_cutoff(margin, last):
    records = run([order(), *buckets()], cutoff_margin=margin)
    (auction,) = [record for record in of("slice", records) if record["auction"]]
    assert (auction["bucket"], auction["start"]) == ("16:00", at(f"{last}:00"))
    assert total(records) == pytest.approx(100_000) and "15:30" in of("slice", records, "bucket")


def test_past_the_cutoff_continuous_trading_takes_the_rest():
    records = run([order(), *buckets(0, 11), *bars(11), clock("15:51"), *buckets(12)])
    assert not any(of("slice", records, "auction")) and total(records) == pytest.approx(100_000)
    assert ["cut-off" in message for message in of("notice", records, "message")] == [True]
    late = run([*buckets(0, 12), order("15:55")])
    assert "cut-off has passed" in of("notice", late, "message")[0] and not of("slice", late)


@pytest.mark.parametrize("stamp", ["10:59", "11:00:01", "14:00"])
@pytest.mark.parametrize("kind", ["cancel", "pause", "halt"])
def test_no_slice_follows_a_stop_however_it_is_stamped(kind, stamp):
    desk = stmat.live.Desk(model())
    assert len(of("slice", fed(desk, [order(), *buckets(0, 2), *bars(2)]))) == 3
    assert not of("slice", fed(desk, [told(kind, stamp), *buckets(2)]))


@pytest.mark.parametrize(
    ("lines", "size"),
    [
        ([("10:00", 0), ("10:00", 9e4), ("10:00", 0)], 0),
        ([("10:01", 0), ("10:00", 12e4)], 0),
        ([("10:01", 12e4), ("10:00", 0)], 0),
        ([("10:00", 9e4), ("10:00", 0), ("10:00", 9e4)], 0),
        ([("10:00", 0), ("10:01", 9e4), ("10:00", 0)], 9e4),
        ([("10:00", 0), ("10:00", 9e4)] * 2, 9e4),
        ([("10:00", 5e4), ("10:00", 9e4), ("10:00", 5e4)], 5e4),
        ([("15:00", 5e4), ("10:01", 9e4), ("10:02", 8e4), ("15:00", 5e4)], 8e4),
    ],
)
def test_instructions_that_are_late_or_come_twice(lines, size):
    changes = [told("change", time, size=new) for time, new in lines]
    assert of("status", run([order(), *buckets(0, 1), *changes, STATUS]))[0]["orders"][0]["size"] == size


def test_a_refused_line_can_be_sent_again():
    cancel, new = told("cancel", "09:01"), order(id="n", symbol="NEW")
    records = run(
        [cancel, new, {"type": "day", "date": FIRST, "add": {"NEW": 1e6}}, new, order(), cancel, STATUS]
    )
    assert of("notice", records, "kind") == ["refused", "refused"]
    assert [found["state"] for found in of("status", records)[0]["orders"]] == ["active", "cancelled"]


def test_a_resumed_order_catches_up_gradually_and_a_halt_stops_one_symbol():
    basket, before = order(size={A: 1e5, B: 1e5}), buckets(0, 2)
    lines = [
        basket,
        *before,
        told("halt", "10:40", symbol=A),
        *buckets(2, 6),
        told("resume", "12:45", symbol=A),
    ]
    records = run([*lines, *buckets(6)])
    slices, usual = (
        {
            (bucket, symbol): quantity
            for bucket, symbol, quantity in of("slice", x, "bucket", "symbol", "quantity")
        }
        for x in (records, run([basket, *buckets()]))
    )
    assert set(usual) - set(slices) == {("11:00", A), ("11:30", A), ("12:00", A)}
    assert (
        slices["12:30", A] < usual["12:30", A]
        and usual["13:00", A] < slices["13:00", A] < 2 * usual["13:00", A]
    )
    assert of("result", records, "left") == [0, 0]


def test_a_halt_lasts_into_the_next_day():
    records = run([told("halt", "09:00"), *buckets(), order(date=SECOND)])
    assert not of("slice", records) and "halt of all symbols" in of("notice", records, "message")[0]
    lifted = [
        told("halt", "09:00"),
        *buckets(),
        order(date=SECOND),
        {"type": "resume", "timestamp": at("09:10", SECOND)},
    ]
    assert of("slice", run(lifted), "date", "bucket") == [(SECOND, "09:30")]


@pytest.mark.parametrize(
    ("mode", "report", "unfilled"),
    [
        ("assumed", None, 0),
        ("assumed", {}, 0.75),
        ("assumed", {"final": False}, 0),
        ("strict", None, 0),
        ("strict", {}, 0),
        ("strict", {"final": True}, 0.75),
        ("reported", None, 1),
        ("reported", {}, 0.75),
    ],
)
def test_what_is_made_up_for_depends_on_the_mode_and_the_report(mode, report, unfilled):
    desk = stmat.live.Desk(model(), fills=mode)
    (first,) = of("slice", desk.handle(order()), "quantity")
    lines = [] if report is None else [fill("09:30", first / 4, **report)]
    assert of("slice", fed(desk, [*lines, *buckets(0, 1)]), "left") == [
        pytest.approx(1e5 - first * (1 - unfilled))
    ]


def test_fills_are_checked_against_their_slice():
    lines = [
        order(side="buy", limit=50),
        fill("09:30", 1e6),
        fill("10:00", 1),
        fill("09:30", 300, price=49, timestamp=at("09:40")),
        fill("09:30", 100, price=49, timestamp=at("09:35")),
        fill("09:30", 200),
        fill("09:30", 250, price=51, timestamp=at("09:41")),
        fill("09:30", 260, timestamp=17),
        STATUS,
    ]
    records = run(lines, fills="strict")
    assert of("notice", records, "kind") == ["refused", "refused", "late", "late", "warning", "warning"]
    (status,), (sent,) = of("status", records)[0]["orders"], of("slice", records, "quantity")
    assert (status["filled"], status["working"], status["price"]) == (260, pytest.approx(sent - 260), 51)


@pytest.mark.parametrize(("factor", "kind", "counted"), [(1.2, "warning", 1.2), (1.3, "refused", 1)])
def test_a_small_overfill_counts_and_a_large_one_is_refused(factor, kind, counted):
    desk = stmat.live.Desk(model())
    (first,) = of("slice", desk.handle(order()), "quantity")
    records = fed(desk, [fill("09:30", factor * first), *buckets(0, 1)])
    assert of("notice", records, "kind") == [kind]
    assert of("slice", records, "left") == [pytest.approx(1e5 - counted * first)]


def test_a_fill_that_comes_after_its_rest_was_sent_again_warns():
    desk = stmat.live.Desk(model(), fills="reported")
    first, _ = of("slice", fed(desk, [order(end="10:30"), *buckets(0, 1)]), "quantity")
    assert "more than its size" in of("notice", desk.handle(fill("09:30", first)), "message")[0]


def test_an_order_from_the_evening_waits_for_the_morning():
    evening = [*buckets(0, 13), order("16:05", id="early"), *buckets(13), order("17:00")]
    morning = [{"type": "day", "date": SECOND, "splits": {B: 2}}, told("cancel", "08:00", SECOND), STATUS]
    records = run([*evening, *morning, *buckets(date=SECOND)])
    assert of("status", records, "queued") == [["early", "o"]] and "refused" not in of(
        "notice", records, "kind"
    )
    assert of("result", records, "order", "filled") == [("early", pytest.approx(1e5)), ("o", 0)]
    assert of("slice", records, "date", "bucket")[0] == (SECOND, "09:30")


def test_a_confirmation_holds_for_the_volume_that_it_saw():
    block, confirm = (
        bars(1, symbols=A, volume=1e9),
        {"type": "confirm", "timestamp": at("10:00"), "symbol": A},
    )

    def remaining(*lines):
        return of("forecast", run([*buckets(0, 2), *block, *lines, *buckets(2, 3)]), "remaining")[-3]

    revised = bars(1, symbols=A, volume=2e9)
    assert remaining(confirm) > 1.5 * remaining() and remaining(confirm, *revised) == remaining()
    assert remaining(confirm, *revised, confirm) > remaining(confirm)
