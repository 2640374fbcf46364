"""Baskets with buys and sales."""

import numpy as np
import pytest
import stmat
from hypothesis import given, settings
from hypothesis import strategies as st
from stmat.execution import PovSchedule, ShortfallSchedule, TwapSchedule, VwapSchedule

from tests.execution.days import auction_market, auction_model, trade

pytestmark = pytest.mark.filterwarnings("ignore::stmat.exceptions.SuspectBarWarning")

VOLUME = auction_market().volume[-1]
# With prices that stand still, the cash traded is known beforehand.
PRICE = auction_market().price[-2, -1]
KINDS = [
    (VwapSchedule, {}),
    (ShortfallSchedule, {"urgency": 3}),
    (TwapSchedule, {}),
    (PovSchedule, {"rate": 0.003}),
]


def strays(order, fill_rates):
    """Trade the day, and return how far the net cash traded was from its plan after each bucket."""
    gross = np.abs(order.size) @ PRICE
    net = order.size @ PRICE / gross
    found = []
    for bucket, volumes in enumerate(VOLUME):
        order.auction_slice()
        quantity = order.next_slice() if bucket < 26 else order.working
        order.day.observe(volumes, PRICE)
        order.observe(volumes, filled=quantity * fill_rates(bucket))
        cash = (order.filled + order.working * fill_rates(bucket)) * PRICE
        found.append((cash.sum() - net * np.abs(cash).sum()) / gross)
    return np.array(found)


def test_a_sale_is_the_mirror_of_a_buy():
    bought, _ = trade(auction_model().start_day(), VOLUME[:9], size=[5000, 8000, 0], lot=100)
    signed, order = trade(auction_model().start_day(), VOLUME[:9], size=[5000, -8000, 0], lot=100)
    np.testing.assert_array_equal(signed, bought * [1, -1, 1])
    np.testing.assert_array_equal(order.left, [5000, -8000, 0] - signed.sum(axis=0))
    table = order.to_frame().groupby("symbol")
    assert table["slice"].sum().tolist() == [5000, -8000] and table["left"].first().tolist()[1] < 0


def test_a_leg_keeps_its_side():
    order = VwapSchedule(auction_model().start_day(), size={"SIM1": 500, "SIM2": -800})
    order.change(size={"SIM2": -900})
    assert order.size.tolist() == [500, -900, 0]
    with pytest.raises(ValueError, match="to change sides"):
        order.change(size={"SIM2": 900})
    with pytest.raises(ValueError, match="for a sale at most 0"):
        order.observe(VOLUME[0], filled={"SIM2": 5})


@pytest.mark.parametrize(("kind", "terms"), KINDS)
@pytest.mark.parametrize("net", [0, 0.5])
def test_the_side_that_is_ahead_waits_for_one_that_goes_unfilled(kind, terms, net):
    def placed(**balance):
        size = np.array([1, -0.6, -0.4]) * [1 + net, 1, 1] * 1e6 / PRICE
        return kind(auction_model().start_day(), size=size, **terms, **balance)

    def no_sales(bucket):
        return np.array([1, bucket < 4, bucket < 4])

    # Nothing foretells the first bucket that goes unfilled. After it the buys wait.
    found = strays(placed(balance=0.02), no_sales)
    assert found.max() <= max(found[4], 0.02) + 1e-9
    assert strays(placed(), no_sales).max() > 2 * found.max()


def test_the_side_that_is_behind_is_never_sped_up_and_a_basket_in_step_is_left_alone():
    size = np.array([1, -1, 0]) * 1e6 / PRICE
    free, wide, tight = (
        VwapSchedule(auction_model().start_day(), size=size, balance=balance).next_slice()
        for balance in (None, 0.5, 0)
    )
    np.testing.assert_allclose(wide, free)
    assert (np.abs(tight) <= np.abs(free) * (1 + 1e-12)).all() and np.isclose(tight, free)[:2].sum() == 1
    assert tight @ PRICE == pytest.approx(0, abs=1e-3)


def test_both_sides_wait_while_one_sides_reports_are_missing():
    day = auction_model().start_day()
    order = TwapSchedule(day, size=np.array([1, -1, 0]) * 1e6 / PRICE, balance=0.02, fills="strict")
    for bucket, volumes in enumerate(VOLUME[:20]):
        quantity = order.next_slice()
        day.observe(volumes, PRICE)
        order.observe(volumes)
        order.amend(bucket, filled={"SIM1": quantity[0]})
    assert 0 < order.filled[0] * PRICE[0] < 0.2e6 and -order.working[1] * PRICE[1] < 0.3e6


@settings(max_examples=30, derandomize=True, deadline=None, database=None)
@given(kind=st.sampled_from(KINDS[:3]), lot=st.sampled_from([None, 1]), seed=st.integers(0, 2**32))
def test_new_slices_never_take_the_side_that_is_ahead_beyond_the_balance(kind, lot, seed):
    rng = np.random.default_rng(seed)
    size = (rng.uniform(0.2, 1, 3) * [1, -1, rng.choice([-1, 1])] * 1e6 / PRICE).round()
    order = kind[0](auction_model().start_day(), size=size, lot=lot, balance=0.01, **kind[1])
    assert np.abs(strays(order, lambda _: 1)).max() <= 0.0102
    assert np.abs(order.left / size).max() < 0.01


def test_a_balance_needs_prices_and_is_a_share():
    market = auction_market()
    day = (
        stmat.VolumeForecaster("sma", window=20)
        .fit(stmat.Panel(market.volume, symbols=market.symbols))
        .start_day()
    )
    with pytest.raises(ValueError, match="balance needs prices"):
        VwapSchedule(day, size=[5, -5, 0], balance=0.02)
    with pytest.raises(ValueError, match=r"0\.02 for 2%"):
        VwapSchedule(auction_model().start_day(), size=[5, -5, 0], balance=2)
