"""Each kind of order and each term of a parent, against a scripted venue."""

import numpy as np
import pandas as pd
import pytest
from stmat import execution

pytest.importorskip("nautilus_trader", reason="needs the extra 'nautilus'; run make test-nautilus")

from nautilus_trader.model.currencies import USD
from nautilus_trader.model.enums import OrderSide, TimeInForce
from nautilus_trader.model.identifiers import ExecAlgorithmId
from nautilus_trader.model.objects import Money, Price, Quantity

from tests.live.nautilus_rig import PRICE, SECOND, Rig, at, market


def python_slices(kind, size, **terms):
    panel, model = market()
    day = model.start_day()
    order = kind(day, size={"SIM1": size}, lot=1, **terms)
    slices = []
    for volume in panel.volume[0]:
        slices.append(order.next_slice()[0])
        day.observe(volume, [PRICE] * 2, high=[PRICE] * 2, low=[PRICE] * 2)
        order.observe(volume)
    return slices


def test_each_algorithm_trades_the_slices_of_its_python_order():
    typical = int(market()[0].volume[0, :, 0].sum())
    orders = [
        (execution.VwapSchedule, typical // 50, {}, {}),
        (execution.VwapSchedule, typical // 2, {}, {"cap": 0.1}),
        (execution.PovSchedule, typical // 2, {}, {"rate": 0.05}),
        (execution.PovSchedule, typical // 2, {}, {"rate": 0.05, "pacing": "forecast"}),
        (execution.ShortfallSchedule, typical // 50, {}, {"urgency": 2.0}),
        (execution.TwapSchedule, 9000, {"algorithm": "twap"}, {"randomise": 0.3, "seed": 7}),
        (execution.CloseSchedule, typical // 20, {"algorithm": "close"}, {"cap": 0.15}),
    ]
    rig = Rig()
    parents = [rig.submit(size, **name, **terms) for _, size, name, terms in orders]
    rig.run()
    for parent, (kind, size, _, terms) in zip(parents, orders, strict=True):
        expected = python_slices(kind, size, **terms)
        assert rig.by_bucket(parent) == expected, (kind, terms)
        assert rig.status(parent) == ("FILLED" if sum(expected) == size else "CANCELED")
    assert "before it was filled" in rig.reason(parents[1])


def test_children_keep_to_the_smallest_slice_and_the_lot():
    rig = Rig(interval=60)
    smallest = rig.submit(5300, algorithm="twap", min_slice=250, randomise=0.4, seed=1)
    lots = rig.submit(5350, lot=100)
    rig.run()
    assert min(int(child.quantity) for child in rig.children(smallest)) >= 250
    assert len(rig.children(smallest)) > 12 and rig.filled(smallest) == 5300
    assert [int(child.quantity) % 100 for child in rig.children(lots) if int(child.quantity) % 100] == [50]


def test_children_keep_to_the_venues_limits_on_size_and_to_the_pace():
    limits = {"min_notional": Money(2000, USD), "max_quantity": Quantity.from_int(300)}
    rig = Rig(limits=limits)
    parents = {size: rig.submit(size, algorithm="twap") for size in (21, 95, 1001, 20_000)}
    too_small = rig.submit(19)
    rig.run()
    for size, parent in parents.items():
        assert all(20 <= child.quantity <= 300 for child in rig.children(parent))
        assert (rig.filled(parent), rig.status(parent)) == (size, "FILLED")
        assert abs(sum(rig.by_bucket(parent)[:4]) - size / 2) <= 23
    assert "the least that the venue takes" in rig.reason(too_small)


def test_children_start_and_are_cancelled_inside_a_bucket():
    rig = Rig(treat=lambda _: "rest")
    parent = rig.submit(1000, PRICE, algorithm="twap", start="09:37:10", end="10:02:30", partial=True)
    rig.run("10:02:29")
    assert rig.times(parent)[0] == "09:37:10" and rig.cache.orders_open()
    rig.run("10:02:30")
    assert not rig.cache.orders_open()
    assert max(rig.run().times(parent)) < "10:02:30" and rig.status(parent) == "CANCELED"


@pytest.mark.parametrize(("opens", "sent"), [(None, "11:15:02"), ("11:21", "11:21:00")])
def test_an_order_for_the_close_goes_in_the_window_and_ends_filled(opens, sent):
    rig = Rig(entry_opens=opens)
    parent = rig.submit(700, algorithm="close")
    rig.run("11:30")
    (child,) = rig.children(parent)
    assert (rig.times(parent), child.time_in_force) == ([sent], TimeInForce.AT_THE_CLOSE)
    rig.run()
    assert rig.status(parent) == parent.status_string() == "FILLED" and parent.filled_qty == 700


def test_nothing_goes_to_the_auction_after_its_cutoff():
    rig = Rig(entry_opens="11:21")
    parent = rig.submit(700, algorithm="close")
    rig.run("11:20")
    rig.algorithm.handle({"type": "halt"})
    rig.run("11:25:01")
    rig.algorithm.handle({"type": "resume"})
    assert rig.run().children(parent) == [] and rig.status(parent) == "CANCELED"


def test_an_order_over_several_days_outlasts_each_close():
    rig = Rig()
    parent = rig.submit(30_000, end=f"{rig.panel.days[1]:%Y-%m-%d} 10:30")
    rig.run()
    assert rig.status(parent) == "INITIALIZED" and 10_000 < rig.filled(parent) < 28_000
    assert parent.quantity == 30_000 - rig.filled(parent)
    rig.run(day=1)
    assert (rig.filled(parent), rig.status(parent)) == (30_000, "FILLED")
    second_day = [time for time, _ in rig.family(parent) if time > at("12:00")]
    assert at("09:30", 1) < min(second_day) and at("10:15", 1) < max(second_day) < at("10:30", 1)


def test_a_fill_or_cancel_that_is_confirmed_after_the_close_is_not_lost():
    rig = Rig(treat=lambda order: "rest" if order.time_in_force == TimeInForce.AT_THE_CLOSE else "fill")
    parent = rig.submit(30_000, end=f"{rig.panel.days[1]:%Y-%m-%d} 10:30")
    rig.run("11:35")
    rig.latency = 60 * SECOND
    rig.run(day=1)
    assert (rig.filled(parent), rig.status(parent)) == (30_000, "FILLED")


def test_an_order_from_the_evening_is_worked_or_refused_in_the_morning():
    rig = Rig().run("11:50")
    parent = rig.submit(3000)
    refused = rig.submit(3000, rate=7)
    cancelled = rig.submit(3000)
    rig.strategy.cancel_order(cancelled)
    rig.run(day=1)
    assert [rig.filled(order) for order in (parent, refused, cancelled)] == [3000, 0, 0]
    assert "rate" in rig.reason(refused)


@pytest.mark.parametrize("balance", [None, 0.02])
def test_a_basket_keeps_its_balance_while_one_side_is_unfilled(balance):
    def treat(order):
        return "rest" if order.side == OrderSide.SELL and rig.now < at("10:30") else "fill"

    rig = Rig(treat=treat)
    terms = {"basket": "pair", "legs": 2, "algorithm": "twap", "balance": balance}
    buy = rig.submit(8000, **terms)
    sell = rig.submit(-8000, 99.0, symbol="SIM2", lot=10, **terms)
    rig.run("10:30")
    # The first slices go out on both sides, before it is known that one will not fill.
    assert rig.filled(buy) == 4000 if balance is None else rig.filled(buy) <= 1001 + 0.02 * 16_000
    rig.run()
    assert {(child.side, child.price) for child in rig.children(sell)} == {(OrderSide.SELL, Price(99, 2))}
    assert {child.side for child in rig.children(buy)} == {OrderSide.BUY}
    assert [rig.filled(buy), rig.filled(sell)] == [8000, 8000]


def test_a_cancel_stops_one_leg_of_a_basket():
    rig = Rig()
    buy = rig.submit(8000, basket="pair", legs=2)
    sell = rig.submit(-5000, symbol="SIM2", basket="pair", legs=2)
    rig.run("10:20")
    rig.strategy.cancel_order(sell)
    rig.run()
    assert rig.filled(buy) == 8000 and max(rig.times(sell)) < "10:20"


def test_a_basket_is_turned_down_whole():
    rig = Rig()
    pairs = {
        "agree on its end": ({"end": "10:30"}, {"end": "11:00", "symbol": "SIM2"}),
        "one parent for each instrument": ({}, {}),
        "not speed": ({}, {"speed": 1, "symbol": "SIM2"}),
        "only 2 of the legs": ({"legs": 3}, {"legs": 3, "symbol": "SIM2"}),
    }
    parents = {
        reason: [rig.submit(1000, **{"basket": f"b{number}", "legs": 2} | terms) for terms in legs]
        for number, (reason, legs) in enumerate(pairs.items())
    }
    rig.run("09:40")
    for reason, legs in parents.items():
        assert all(reason in rig.reason(leg) and rig.status(leg) == "CANCELED" for leg in legs), reason
    assert not rig.sent


def test_children_have_their_parents_terms():
    rig = Rig()
    expiry = pd.Timestamp(at("10:40"), tz="UTC")
    flags = {"post_only": True, "display_qty": Quantity.from_int(200), "tags": ["mine"]}
    passive = rig.submit(9000, 99.5, flags=flags)
    dated = rig.submit(9000, 99.5, flags={"time_in_force": TimeInForce.GTD, "expire_time": expiry})
    immediate = rig.submit(9000, flags={"time_in_force": TimeInForce.IOC}, auction=False)
    rig.run()
    for child in rig.children(passive):
        assert child.is_post_only and child.tags == ["mine"] and child.time_in_force == TimeInForce.GTC
        assert min(child.quantity, child.display_qty or child.quantity) <= 200
    assert {child.expire_time for child in rig.children(dated)} == {expiry}
    assert {child.time_in_force for child in rig.children(immediate)} == {TimeInForce.IOC}
    assert [rig.filled(parent) for parent in (passive, dated, immediate)] == [9000] * 3
    assert max(rig.times(dated)) < "10:40"


def test_a_parent_whose_terms_cannot_be_kept_is_cancelled_with_the_reason():
    rig = Rig()
    tomorrow = f"{rig.panel.days[1]:%Y-%m-%d}"
    parents = {
        "rate": rig.submit(1000, rate=7),
        "not horizon_secs": rig.submit(1000, horizon_secs=60),
        "end is 08:00": rig.submit(1000, end="08:00"),
        "algorithm": rig.submit(1000, algorithm="iceberg"),
        "size increment": rig.submit(1000, lot=0.5),
        "needs both": rig.submit(1000, basket="alone"),
        "for one auction": rig.submit(1000, flags={"time_in_force": TimeInForce.AT_THE_OPEN}),
        "is DAY": rig.submit(1000, flags={"time_in_force": TimeInForce.DAY}, end=tomorrow),
        "no post-only": rig.submit(1000, 99.0, flags={"post_only": True}, auction=True),
        "no params": rig.order(1000),
    }
    rig.strategy.submit_order(parents["no params"], params={"leverage": 2})
    bracket = rig.strategy.order_factory.bracket(
        rig.instruments["SIM1"].id,
        OrderSide.BUY,
        Quantity.from_int(1000),
        sl_trigger_price=Price(90, 2),
        tp_price=Price(110, 2),
        entry_exec_algorithm_id=ExecAlgorithmId("STMAT"),
    )
    rig.strategy.submit_order_list(bracket)
    rig.run("09:50")
    for reason, parent in [*parents.items(), *(("link between", order) for order in bracket.orders)]:
        assert reason in rig.reason(parent) and rig.status(parent) == "CANCELED", reason
    assert not rig.sent


def test_each_order_of_a_list_and_one_from_on_start_is_worked():
    class Early(Rig):
        def before_the_algorithm_starts(self):
            self.early = self.submit(500)

    rig = Early()
    listed = [rig.order(600), rig.order(-700)]
    rig.strategy.submit_order_list(rig.strategy.order_factory.create_list(listed))
    rig.run()
    assert [rig.filled(parent) for parent in (rig.early, *listed)] == [500, 600, 700]


def test_instructions_take_effect_at_once():
    rig = Rig(treat=lambda order: "rest" if rig.now < at("10:00") else "fill")
    paused, repriced, cancelled, raised = (rig.submit(4000, 101.0) for _ in range(4))
    rig.run("09:37")
    lines = [
        (paused, {"type": "pause"}),
        (repriced, {"type": "change", "limit": 100.004}),
        (cancelled, {"type": "cancel"}),
        (raised, {"type": "change", "size": 6000}),
    ]
    for parent, line in lines:
        rig.algorithm.handle(line | {"id": str(parent.client_order_id)})
    rig.run("09:37:01")
    assert {order.exec_spawn_id for order in rig.cache.orders_open()} == {raised.client_order_id}
    rig.run("10:20")
    assert max(rig.times(paused)) < "09:37" and rig.status(cancelled) == "CANCELED"
    rig.algorithm.handle({"type": "resume", "id": str(paused.client_order_id)})
    rig.run()
    assert [rig.filled(parent) for parent, _ in lines] == [4000, 4000, 0, 6000]
    prices = [float(child.price) for child in rig.children(repriced)]
    assert np.unique(prices[2:]).tolist() == [100.0]
