"""What holds for every order in Python, whatever the bars, the reports and the changes."""

import numpy as np
import pytest
import stmat
from hypothesis import given, settings
from hypothesis import strategies as st
from stmat.execution import CloseSchedule, PovSchedule, ShortfallSchedule, TwapSchedule, VwapSchedule

from tests.execution.days import auction_market, auction_model, fixed, trade
from tests.volume.days import rebuilt

pytestmark = pytest.mark.filterwarnings("ignore::stmat.exceptions.DataQualityWarning")

VOLUME = auction_market().volume[-1]
KINDS = {
    "balanced": lambda day, cap, **terms: VwapSchedule(day, cap=cap, **terms),
    "tight": lambda day, cap, **terms: VwapSchedule(day, cap=cap, pacing="tight", **terms),
    "shortfall": lambda day, cap, **terms: ShortfallSchedule(day, cap=cap, urgency=2, **terms),
    "pov": lambda day, cap, **terms: PovSchedule(day, rate=cap or 0.1, **terms),
}


def faulty(rng):
    """One symbol stalls for good, and others have empty, missing and wild bars."""
    volume = VOLUME * rng.choice([1, 0, np.nan, 300], VOLUME.shape, p=[0.8, 0.08, 0.08, 0.04])
    volume[rng.integers(len(volume)) :, 0] = rng.choice([0, np.nan])
    return volume


@settings(max_examples=60, derandomize=True, deadline=None, database=None)
@given(
    kind=st.sampled_from(list(KINDS)),
    fills=st.sampled_from(["assumed", "strict"]),
    cap=st.sampled_from([None, 0.001, 0.05]),
    lot=st.sampled_from([None, 100]),
    margin=st.sampled_from([0, 60, 1800]),
    reports=st.sampled_from([0, 0.5, 1]),
    seed=st.integers(0, 2**32),
)
def test_what_was_sent_less_what_was_reported_unfilled_never_exceeds_the_size(
    kind, fills, cap, lot, margin, reports, seed
):
    rng, day = np.random.default_rng(seed), auction_model().start_day()
    size = (rng.uniform(0.002, 0.06, 3) * VOLUME.sum(axis=0)).round()
    order = KINDS[kind](day, cap, size=size, lot=lot, fills=fills, cutoff_margin=margin)
    exposed, auction = np.zeros(3), np.zeros(3)
    for bucket, volumes in enumerate(faulty(rng)):
        if rng.random() < 0.05:
            size = size + rng.integers(0, 5000, 3)
            order.change(size=size)
        early, quantity = order.auction_slice(), order.next_slice()
        auction += early
        exposed += quantity + early
        assert (quantity >= 0).all() and (early >= 0).all() and (exposed <= size * (1 + 1e-12)).all()
        # The cut-off is at 15:50, so the slice goes with that of 15:45, or with a long margin of 15:15.
        assert not early.any() or bucket == (23 if margin == 1800 else 25)
        assert bucket < 26 or not quantity.any()
        if cap and kind != "pov":
            most = np.maximum(1.5 * cap * day.forecast("mean")[0], lot or 0)
            assert (quantity <= most * (1 + 1e-9)).all()
        out = auction if bucket == 26 else quantity
        filled = np.floor(out * rng.choice([0, 0.5, 1], 3)) if rng.random() < reports else None
        exposed -= 0 if filled is None else out - filled
        day.observe(volumes)
        order.observe(volumes, filled=filled)
    np.testing.assert_allclose(order.filled + order.working, exposed, atol=1e-6)


@pytest.mark.parametrize("kind", ["balanced", "tight", "shortfall"])
@pytest.mark.parametrize("silence", [0, np.nan])
def test_an_order_in_a_stalled_symbol_sends_its_size_exactly(kind, silence):
    volume, day = VOLUME.copy(), auction_model().start_day()
    volume[4:, 1] = silence
    _, order = trade(day, volume, KINDS[kind](day, None, size=20_050, lot=100))
    assert order.to_frame().groupby("symbol")["slice"].sum().tolist() == [20_050] * 3


@pytest.mark.parametrize(
    ("fills", "filled", "working", "second"),
    [("assumed", 100, 0, 100), ("strict", 0, 100, 100), ("reported", 0, 0, 175), ("estimated", 0, 0, 175)],
)
def test_what_becomes_of_a_slice_without_a_report(fills, filled, working, second):
    _, order = trade(fixed([1] * 4), [np.nan], size=400, pacing="tight", fills=fills)
    assert (order.filled, order.working, order.next_slice()) == (filled, working, second)


@pytest.mark.parametrize("kind", KINDS)
def test_the_auction_slice_is_its_share_of_what_is_left_and_never_changes(kind):
    day = auction_model().start_day()
    size = 1e9 if kind == "pov" else 1e4
    order = KINDS[kind](day, None, size=size, start="15:00", cutoff_margin=900)
    trade(day, VOLUME[:24], order)
    means, left, early = day.forecast("mean"), order.left, order.auction_slice()
    if kind != "shortfall":
        np.testing.assert_allclose(early, means[-1] * (0.1 if kind == "pov" else left / means.sum(axis=0)))
    trade(day, VOLUME[24:] * 3, order)
    np.testing.assert_allclose(order.to_frame()["slice"][-3:], early, rtol=1e-12)
    assert kind == "pov" or order.filled == pytest.approx(size)


def test_the_cap_holds_in_the_auction_too():
    day = auction_model().start_day()
    _, order = trade(day, VOLUME[:25], size=1e9, cap=0.01, cap_basis="forecast")
    np.testing.assert_allclose(order.auction_slice(), 0.01 * day.forecast("mean")[-1])


def test_a_pov_order_that_will_be_done_sooner_sends_nothing_to_the_auction():
    day = auction_model().start_day()
    trade(day, VOLUME[:25])
    order = PovSchedule(day, size=0.05 * day.forecast("mean")[0], rate=0.1)
    assert not order.auction_slice().any() and (order.next_slice() == order.size).all()


def test_an_order_placed_after_the_cut_off_stays_out_of_the_auction():
    day = auction_model().start_day()
    trade(day, VOLUME[:25])
    fills, _ = trade(day, VOLUME[25:], size=100, cutoff_margin=900)
    assert fills.tolist() == [[100] * 3, [0] * 3]


@pytest.mark.parametrize("margin", [60, 1800])
def test_the_backtest_obeys_the_same_cut_off(margin):
    result = stmat.backtest(auction_market(), ["kalman"], window=40, test_days=1, cutoff_margin=margin)
    fills, _ = trade(auction_model().start_day(), VOLUME, cutoff_margin=margin)
    np.testing.assert_allclose(result.schedules["kalman"][0], fills, atol=1e-12)


@pytest.mark.parametrize("fills", ["assumed", "estimated"])
@pytest.mark.parametrize(
    ("kind", "terms"),
    [
        (VwapSchedule, {}),
        (VwapSchedule, {"cap": 0.04, "lot": 100}),
        (VwapSchedule, {"cap": 0.04, "cap_basis": "forecast", "lot": 2000}),
        (VwapSchedule, {"balance": 0.01, "end": "2024-02-28"}),
        (PovSchedule, {"rate": 0.035, "lot": 100}),
        (ShortfallSchedule, {"urgency": 2, "cap": 0.05}),
        (TwapSchedule, {"randomise": 0.3, "min_slice": 4000}),
        (CloseSchedule, {"cap": 0.1}),
    ],
)
def test_no_slice_depends_on_the_unit_of_volume(kind, terms, fills):
    def slices(unit):
        market = auction_market()
        volume = market.volume * unit
        volume[-1, [3, 9], [0, 1]] = 0, np.nan
        volume[-1, 14, 2] *= 500
        model = stmat.VolumeForecaster("adj_sma", window=20).fit(rebuilt(market, volume=volume)[:-1])
        scaled = {
            name: value * unit if name in ("lot", "min_slice") else value for name, value in terms.items()
        }
        size = 0.03 * volume[-2].sum(axis=0) * [1, -1, 1]
        order = kind(model.start_day(), size=size, fills=fills, **terms | scaled)
        return trade(order.day, volume[-1], order)[0] / unit

    np.testing.assert_allclose(slices(2.0**-30), slices(1.0), rtol=1e-6, atol=1e-3)
