"""The auction's slice of an order in Python. Its cut-off is 15:50, so it is due at 15:45, in bucket 25."""

import numpy as np
import pytest
import stmat
from stmat.execution import PovSchedule, VwapSchedule

from tests.execution.days import auction_market, auction_model, trade

VOLUME = auction_market().volume[-1]


def at_the_cutoff(kind=VwapSchedule, **terms):
    day = auction_model().start_day()
    return trade(day, VOLUME[:25], kind(day, **{"size": 10_000} | terms))[1]


def finish(order):
    """What the last continuous bucket and the auction fill."""
    return trade(order.day, VOLUME[25:], order)[0]


def test_a_slice_that_was_given_early_is_not_given_again_in_the_auction():
    order = at_the_cutoff()
    early = order.auction_slice()
    trade(order.day, VOLUME[25:26], order)
    assert early.all() and not order.next_slice().any() and not order.auction_slice().any()


def test_a_caller_who_never_asks_for_it_gets_it_as_the_auctions_own_slice():
    early, order = at_the_cutoff().auction_slice(), at_the_cutoff()
    trade(order.day, VOLUME[25:26], order)
    np.testing.assert_array_equal(order.next_slice(), early)


def test_a_change_sizes_it_again_only_until_it_has_been_given():
    given, planned = at_the_cutoff(), at_the_cutoff()
    early = given.auction_slice()
    planned.next_slice()
    for order in (given, planned):
        order.change(size=20_000)
    np.testing.assert_allclose(finish(given)[-1], early, rtol=1e-12)
    assert (finish(planned)[-1] > 2 * early).all()


def test_a_cancel_takes_back_a_slice_that_has_not_been_given_and_no_other():
    given, planned = at_the_cutoff(), at_the_cutoff()
    early = given.auction_slice()
    for order in (given, planned):
        trade(order.day, VOLUME[25:26], order)
        order.change(size=0)
    assert not planned.next_slice().any() and not planned.working.any()
    np.testing.assert_allclose(given.working, early, rtol=1e-12)


def test_an_order_for_the_auction_alone_needs_no_earlier_call():
    day = auction_model().start_day()
    order = VwapSchedule(day, size=500, start="16:00")
    for volume in VOLUME[:26]:
        day.observe(volume)
        order.observe(volume)
    assert order.next_slice().tolist() == [500] * 3
    with pytest.raises(ValueError, match="cut-off has passed"):
        VwapSchedule(day, size=500)


def test_an_order_that_ends_before_it_sends_nothing():
    order = at_the_cutoff(auction=False)
    assert not order.auction_slice().any() and finish(order)[0].all() and not order.left.any()


@pytest.mark.parametrize("size", [130, 190, 250])
def test_it_takes_the_odd_lot(size):
    fills = finish(at_the_cutoff(size=size, lot=100, start="15:45"))
    assert (fills[0] % 100 == 0).all() and (fills.sum(axis=0) == size).all()


def test_a_pov_order_sends_whole_lots_of_what_continuous_trading_will_leave():
    day = at_the_cutoff().day
    last, _ = day.forecast("mean")
    order = PovSchedule(day, size=0.1 * last + 250, rate=0.1, lot=100)
    assert order.auction_slice().tolist() == [200] * 3


def ahead_of_the_market(left, **terms):
    """A POV order at the cut-off that has traded too much, with ``left`` beyond its last continuous slice."""
    volume = np.concatenate([VOLUME[:24], VOLUME[24:25] / 3])
    days = [auction_model().start_day() for _ in range(2)]
    endless = trade(days[0], volume, PovSchedule(days[0], size=1e9, rate=0.1, **terms))[1]
    last, auction = days[0].forecast("mean")
    size = endless.filled + 0.1 * last + left * 0.1 * auction
    return trade(days[1], volume, PovSchedule(days[1], size=size, rate=0.1, **terms))[1], volume


@pytest.mark.parametrize("lot", [None, 100])
def test_a_pov_order_that_is_ahead_finishes_if_the_auction_had_room_for_it(lot):
    order, _ = ahead_of_the_market(0.2, lot=lot)
    finish(order)
    assert not order.left.any()


def test_a_pov_order_takes_no_more_before_the_auction_than_it_left_unused_there():
    order, volume = ahead_of_the_market(0.99)
    expected = volume.sum(axis=0) + order.day.forecast("mean").sum(axis=0)
    slowed, _ = ahead_of_the_market(2)
    assert (finish(order)[0] >= finish(slowed)[0]).all() and order.left.all()
    order, _ = ahead_of_the_market(0.7)
    finish(order)
    assert (order.filled <= 0.1 * expected * (1 + 1e-12)).all()


def test_the_table_plans_it_as_it_will_be_sent():
    order = at_the_cutoff()
    np.testing.assert_allclose(order.to_frame()["slice"][-3:], order.auction_slice())
    assert order.auction_slice().all()


def test_a_symbol_that_was_cancelled_gets_nothing_while_the_others_go_on():
    day = auction_model().start_day()
    order = PovSchedule(day, size=1e9, rate=0.1)
    trade(day, VOLUME[:25], order)
    order.change(size={"SIM1": 0})
    assert (order.auction_slice() > 0).tolist() == [False, True, True]


def test_the_papers_rule_keeps_its_pace_before_the_auction():
    order, _ = ahead_of_the_market(0.2, pacing="forecast")
    order.change(size=order.size * 1.001)
    np.testing.assert_allclose(order.next_slice(), 0.1 * order.day.forecast("mean")[0])


def test_a_saved_order_knows_whether_its_auction_slice_was_given(tmp_path):
    order = at_the_cutoff()
    order.auction_slice()
    trade(order.day, VOLUME[25:26], order)
    order.save(tmp_path / "order.stmat")
    assert not stmat.load(tmp_path / "order.stmat").next_slice().any()


@pytest.mark.parametrize("change", [{"auction": False}, {"end": 26}])
def test_an_order_that_leaves_the_auction_takes_back_its_slice(change):
    order = at_the_cutoff()
    last = order.next_slice()
    order.change(**change)
    np.testing.assert_allclose(order.working, last)
    assert not order.auction_slice().any()


def test_an_order_for_the_auction_alone_gives_its_slice_at_the_cutoff():
    assert at_the_cutoff(start="16:00", size=500).auction_slice().tolist() == [500] * 3
