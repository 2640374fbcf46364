"""Orders that a desk carries through the night, the newer algorithms, and baskets with both sides."""

import numpy as np
import pytest
from stmat.execution import CloseSchedule, TwapSchedule, VwapSchedule
from stmat.live import Desk

from tests.live.markets import (
    FIRST,
    HISTORY,
    SECOND,
    THIRD,
    A,
    B,
    C,
    at,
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

TWO_DAYS = [*buckets(), clock("09:00", SECOND), *buckets(date=SECOND)]


def in_python(kind, days, **terms):
    schedule, found = kind(model().start_day(), **terms), {}
    for number in range(days):
        if number:
            schedule.carry(schedule.day.close().start_day())
        day, position = schedule.day, HISTORY + number
        for label, volumes, prices in zip(
            panel().buckets, panel().volume[position], panel().price[position], strict=True
        ):
            for bucket, slices in ((label, schedule.next_slice()), ("16:00", schedule.auction_slice())):
                found |= {
                    f"{day.date:%Y-%m-%d}/{bucket}/o/{s}": q for s, q in zip("ABC", slices, strict=True) if q
                }
            day.observe(volumes, prices)
            schedule.observe(volumes)
    return found


@pytest.mark.parametrize(
    ("kind", "name", "terms"),
    [
        (VwapSchedule, "vwap", {"cap": 0.1, "lot": 100, "balance": 0.005}),
        (TwapSchedule, "twap", {"min_slice": 2500, "randomise": 0.3, "seed": 7}),
        (CloseSchedule, "close", {"cap": 0.01}),
    ],
)
def test_a_desk_sends_what_python_does_also_across_restarts(kind, name, terms, tmp_path):
    terms = terms | {"size": {A: 50_050, B: -80_000}, "end": SECOND}
    lines, slices = [order(algorithm=name, **terms), *TWO_DAYS], {}
    for part in (lines[:30], lines[30:57], lines[57:70], lines[70:]):
        with Desk(model(), state=tmp_path) as desk:
            records = fed(desk, part)
        slices |= {
            id: q if side == "buy" else -q for id, q, side in of("slice", records, "id", "quantity", "side")
        }
    assert slices == pytest.approx(in_python(kind, 2, **terms), rel=1e-9)


def test_results_give_the_totals_so_far_and_say_what_is_carried():
    lines = [
        order(end=f"{SECOND} 12:00", side="buy"),
        order(id="day"),
        fill("09:30", 100, price=10.0),
        *TWO_DAYS,
    ]
    second = {"type": "fill", "slice": f"{SECOND}/09:30/o/{A}", "quantity": 300, "price": 20.0}
    first, other, last = of("result", run([*lines[: -14 * 4], second, *lines[-14 * 4 :]]))
    assert first["carried"] and 0 < first["left"] < 50_000 and "carried" not in other | last
    assert (last["order"], last["left"], last["price"]) == ("o", 0, 17.5) and last["sent"] > 1e5


def test_a_carried_order_waits_for_the_morning_and_takes_instructions_meanwhile():
    evening = [order(end=THIRD), *buckets(), told("change", "17:00", size=2e5)]
    assert of("slice", run([*evening, clock("08:59", SECOND)]), "date")[-1] == FIRST
    assert of("slice", run([*evening, clock("09:00", SECOND)]), "date")[-1] == SECOND
    assert [status(evening)["orders"][0][key] for key in ("size", "state")] == [2e5, "active"]


@pytest.mark.parametrize("stop", ["cancel", "pause"])
@pytest.mark.parametrize("is_read_in_time", [True, False])
def test_a_stop_from_before_the_close_holds_the_next_day(stop, is_read_in_time):
    today = buckets()
    today.insert(len(today) - is_read_in_time, told(stop, "15:59"))
    assert SECOND not in of("slice", run([order(end=THIRD), *today, *TWO_DAYS[56:]]), "date")


def test_a_description_of_the_day_restates_a_carried_order():
    placed = order(size={A: 1e4, B: 1e4, C: 1e4}, side="buy", limit={A: 10, B: 20}, end=THIRD)
    described = {"type": "day", "date": SECOND, "splits": {B: 2}, "drop": [A]}
    records = run([placed, *buckets(), described, clock("09:00", SECOND), {"type": "status"}])
    assert of("slice", records, "symbol", "limit")[-2:] == [(B, 10), (C, None)]
    assert [position["size"] for position in of("status", records)[0]["orders"]] == [2e4, 1e4]
    assert ["drops" in text or "split" in text for text in of("notice", records, "message")] == [True, True]


def test_slices_without_a_final_report_stay_counted_with_one_warning():
    records = run([order(end=THIRD), *TWO_DAYS[:-1]], fills="strict")
    assert sum("without a final report" in text for text in of("notice", records, "message")) == 1


def test_an_order_ends_if_the_desk_passes_over_its_last_day_or_has_used_its_ids():
    passed = run([order(end=SECOND), *buckets(0, 2), {"type": "reset", "date": THIRD}])
    assert "passed over its last day" in of("notice", passed, "message")[0]
    wrong = [clock("10:30", SECOND), clock("10:31", SECOND), {"type": "reset", "date": FIRST}]
    records = run([order(end=THIRD), *buckets(0, 2), *wrong, told("resume", "10:31"), *TWO_DAYS[8:]])
    assert "another id" in of("notice", records, "message")[-1]
    assert of("slice", records, "date").count(SECOND) == 1


def test_a_halt_of_one_side_holds_the_other_back():
    def net(**balance):
        prices = dict(zip((A, B), panel().price[HISTORY - 1, -1].tolist(), strict=False))
        placed = order(size={A: 1e6 / prices[A], B: -1e6 / prices[B]}, **balance)
        records = run([placed, *buckets(0, 2), told("halt", "10:30", symbol=B), *buckets(2)])
        return (
            abs(
                sum(
                    q * prices[s] * (1 if s == A else -1)
                    for s, q in of("slice", records, "symbol", "quantity")
                )
            )
            / 2e6
        )

    assert net(balance=0.02) < 0.025 and net() > 0.3


@pytest.mark.parametrize(
    ("terms", "message"),
    [
        ({"size": {A: 5, B: -5}, "side": "buy"}, "leave the side out"),
        ({"algorithm": "twap", "rate": 0.1}, "takes no rate"),
        ({"min_slice": 5}, "only a twap order"),
        ({"algorithm": "pov"}, "rate is missing"),
        ({"algorithm": "iceberg"}, "algorithm must be"),
    ],
)
def test_terms_that_do_not_fit_are_refused(terms, message):
    ((kind, text),) = of("notice", run([order(**terms)]), "kind", "message")
    assert kind == "refused" and message in text


def test_an_end_with_a_zone_is_put_on_the_exchanges_clock():
    records = run([order(end=at("15:00Z")), *buckets()])
    assert max(of("slice", records, "expiry")) == at("11:00:00") and np.isclose(
        sum(of("slice", records, "quantity")), 1e5
    )


def test_a_size_below_zero_may_have_its_side_too():
    assert of("slice", run([order(size={A: -500}, side="sell")]), "side") == ["sell"]


def test_a_day_that_is_opened_again_takes_no_order_from_the_one_that_is_left():
    lines = [order(end=THIRD), *buckets(0, 2), clock("17:00"), clock("09:10", SECOND)]
    records = run(
        [
            *lines,
            order("09:10", SECOND, id="p", end=THIRD),
            {"type": "reset", "date": FIRST},
            {"type": "status"},
        ]
    )
    assert [position["order"] for position in records[-1]["orders"]] == ["o"]
    assert [result.get("carried") for result in of("result", records)] == [True, None, None]
