"""Denials, slow venues, rate limits and restarts, against a scripted venue."""

import random

import pytest
from stmat.execution import read_fills

pytest.importorskip("nautilus_trader", reason="needs the extra 'nautilus'; run make test-nautilus")

from nautilus_trader.model.enums import OrderStatus, TimeInForce, TradingState
from nautilus_trader.model.objects import Quantity

from tests.live.nautilus_rig import PRICE, SECOND, Rig, at


def committed(rig, parent):
    """Return what a parent's children, itself apart, have filled or have open."""
    family = rig.cache.orders_for_exec_spawn(parent.client_order_id)
    children = (order for order in family if not order.is_primary)
    return sum(int(child.filled_qty if child.is_closed else child.quantity) for child in children)


def test_a_denied_childs_quantity_goes_back_to_the_parent_once():
    rig = Rig()
    parent = rig.submit(9000)
    rig.run("10:00")
    rig.risk.set_trading_state(TradingState.HALTED)
    rig.run("10:40")
    assert any(order.status == OrderStatus.DENIED for order in rig.cache.orders())
    assert parent.quantity == 9000 - rig.filled(parent)
    rig.risk.set_trading_state(TradingState.ACTIVE)
    assert (rig.run().filled(parent), rig.status(parent)) == (9000, "FILLED")


@pytest.mark.parametrize("treatment", ["rest", "reject", "half"])
def test_a_parent_whose_last_children_were_made_up_for_ends_filled(treatment):
    rig = Rig(treat=lambda _: treatment if rig.now < at("10:20") else "fill")
    parent = rig.submit(300, PRICE, rate=0.2)
    assert (rig.run().filled(parent), rig.status(parent)) == (300, "FILLED")


def test_a_parent_that_has_gone_out_rests_until_its_end_even_overnight():
    rig = Rig(treat=lambda order: "rest" if order.is_primary else "fill")
    today = rig.submit(300, PRICE, rate=0.2, end="10:40")
    longer = rig.submit(300, PRICE, rate=0.2, end=f"{rig.panel.days[1]:%Y-%m-%d} 10:00")
    assert rig.run("10:39:59").status(today) == "ACCEPTED"
    assert rig.run("10:40").status(today) == "CANCELED"
    assert rig.run("09:59:59", day=1).status(longer) == "ACCEPTED"
    assert rig.run("10:00", day=1).status(longer) == "CANCELED"


def test_no_child_follows_a_parent_that_was_rejected():
    rig = Rig(treat=lambda order: "reject" if order.is_primary else "fill")
    parent = rig.submit(300, rate=0.2)
    assert rig.run().children(parent)[-1] is parent and rig.status(parent) == "REJECTED"


@pytest.mark.parametrize(("limit", "parents"), [(100, 130), (4, 20)])
def test_the_rate_limit_starves_no_parent(limit, parents):
    rig = Rig(risk={"max_order_submit_rate": f"{limit}/00:00:01"})
    orders = [rig.submit(600, algorithm="twap", end="09:45") for _ in range(parents)]
    rig.run("09:35")
    assert {rig.filled(parent) for parent in orders} == {200}
    rig.run("09:45")
    assert {(rig.filled(parent), rig.status(parent)) for parent in orders} == {(600, "FILLED")}
    assert any(order.status == OrderStatus.DENIED for order in rig.cache.orders()) == (limit < 100)


def test_a_cancel_reaches_a_parent_that_is_on_its_way_to_the_venue():
    rig = Rig(treat=lambda _: "rest")
    queue = []
    rig.bus.deregister("RiskEngine.execute", rig.risk.execute)
    rig.bus.register("RiskEngine.execute", queue.append)
    parent = rig.submit(1, PRICE, rate=0.2)
    rig.run("09:44")
    assert len(queue) == 1
    rig.strategy.cancel_order(parent)
    assert rig.status(parent) == "INITIALIZED"
    rig.risk.execute(*queue)
    assert rig.run("10:01").status(parent) == "CANCELED" and parent.venue_order_id is not None


def test_a_fill_that_overtakes_its_cancel_counts():
    rig = Rig(treat=lambda _: "rest" if rig.now < at("09:45") else "fill")
    parent = rig.submit(9000, PRICE)
    late = rig.run("09:50").children(parent)[0]
    assert late.status == OrderStatus.CANCELED
    rig.venue.fill(late, even_if_closed=True)
    assert late.filled_qty > 0 and rig.run().filled(parent) == 9000


def test_a_folder_that_cannot_be_written_stops_the_algorithm_and_its_children(tmp_path, monkeypatch):
    def full(*_, **__):
        raise OSError("no space left on device")

    rig = Rig(treat=lambda _: "rest" if rig.now < at("09:40") else "fill", state=tmp_path)
    parent = rig.submit(9000, PRICE)
    rig.run("09:38")
    with monkeypatch.context() as patch, pytest.raises(OSError, match="no space"):
        patch.setattr("stmat.live.store.journal.Journal.flush", full)
        rig.run("09:41")
    assert not rig.run("09:42").cache.orders_open() and rig.algorithm.is_stopped
    rig.crash()
    assert rig.run().filled(parent) == 9000


def test_restarts_change_no_child(tmp_path):
    found = []
    for crashes in ([], ["09:25", "09:37", "10:15:01", "11:16", "11:27", "11:50"]):
        rig = Rig(state=tmp_path / str(len(crashes)))
        end = f"{rig.panel.days[1]:%Y-%m-%d} 10:00"
        parents = [
            rig.submit(9000),
            rig.submit(700, algorithm="close"),
            rig.submit(30_000, end=end),
            rig.submit(8000, basket="pair", legs=2, balance=0.05),
            rig.submit(-5000, symbol="SIM2", basket="pair", legs=2, balance=0.05),
        ]
        for time in crashes:
            rig.run(time).crash()
        rig.run("10:05", day=1)
        assert {rig.status(parent) for parent in parents} == {"FILLED"}
        found.append([[(time, int(child.quantity)) for time, child in rig.family(p)] for p in parents])
    assert found[0] == found[1]
    assert read_fills(tmp_path / "6")["quantity"].sum() == 52_700


def test_a_restart_after_a_night_or_a_purge_neither_loses_nor_repeats_a_fill(tmp_path):
    rig = Rig(state=tmp_path)
    parent = rig.submit(30_000, end=f"{rig.panel.days[1]:%Y-%m-%d} 10:30")
    first, *_, last = rig.run("09:37").children(parent)
    rig.crash(keep=lambda order: order.client_order_id != first.client_order_id)
    rig.run("10:07")
    rig.day = 1
    rig.crash(seconds=(at("09:10", 1) - rig.now) // SECOND)
    rig.run(day=1)
    assert first is not last and rig.filled(parent) + int(first.filled_qty) == 30_000


def test_what_only_one_side_remembers_is_cancelled(tmp_path):
    rig = Rig(treat=lambda _: "rest")
    parent = rig.submit(9000, PRICE)
    rig.run("09:37").crash()
    assert rig.status(parent) == "CANCELED" and "state folder" in rig.reason(parent)
    assert not rig.run("09:38").cache.orders_open()

    rig = Rig(state=tmp_path)
    rig.submit(9000)
    rig.run("09:37").crash(keep=lambda _: False)
    (order,) = rig.algorithm.handle({"type": "status"})[-1]["orders"]
    assert order["state"] == "cancelled" and not rig.run("10:30").cache.orders()


@pytest.mark.parametrize("seed", range(4))
def test_the_invariants_hold_under_random_faults(seed, tmp_path):
    draw = random.Random(seed)
    rig = Rig(
        treat=lambda _: draw.choice(["fill", "fill", "fill", "half", "rest", "reject"]),
        latency=draw.choice([0, 1, 5]),
        risk={"max_order_submit_rate": draw.choice(["100/00:00:01", "2/00:00:01"])},
        limits={"min_quantity": Quantity.from_int(10), "max_quantity": Quantity.from_int(900)},
        interval=draw.choice([180, 300, 900]),
        state=tmp_path,
    )
    kinds = [
        {},
        {"rate": 0.1},
        {"cap": 0.05, "end": "11:02:30"},
        {"algorithm": "twap", "min_slice": 40, "lot": 20},
        {"algorithm": "close"},
        {"flags": {"time_in_force": TimeInForce.IOC}},
    ]
    sizes = {}
    for terms in kinds:
        size = draw.choice([45, 777, 6000])
        sizes[rig.submit(size, draw.choice([None, PRICE]), **terms).client_order_id] = size
    closed_at = {}

    def check():
        if rig.now % (37 * SECOND):
            return
        for name, size in sizes.items():
            parent = rig.cache.order(name)
            left = size - committed(rig, parent)
            if parent.status == OrderStatus.INITIALIZED:
                assert parent.quantity == left
            elif parent.is_closed and parent.status != OrderStatus.FILLED:
                closed_at.setdefault(name, rig.now)
            assert left >= int(parent.filled_qty if parent.is_closed else parent.quantity)

    rig.check = check
    for time in sorted(
        f"{draw.randint(9, 11):02}:{draw.randint(20, 59)}:{draw.randint(10, 59)}" for _ in "abc"
    ):
        rig.run(time).crash(seconds=draw.choice([0, 3, 400]))
    rig.run("12:15")
    assert all(order.is_closed for order in rig.cache.orders())
    for name, size in sizes.items():
        parent = rig.cache.order(name)
        assert rig.filled(parent) < size or parent.status == OrderStatus.FILLED
        for time, child in rig.family(parent):
            assert 10 <= child.quantity <= 900 and time <= closed_at.get(name, time)
            assert time <= at("11:25" if child.time_in_force == TimeInForce.AT_THE_CLOSE else "11:30")
    assert len(rig.sent) > 20
