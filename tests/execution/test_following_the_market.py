"""POV orders and caps, which look at the volume that really traded."""

from functools import cache

import numpy as np
import pytest
import stmat
from stmat.execution import PovSchedule, ShortfallSchedule, TwapSchedule, VwapSchedule

from tests.execution.days import auction_market, auction_model, fixed, trade

pytestmark = pytest.mark.filterwarnings("ignore::stmat.exceptions.SuspectBarWarning")


@cache
def market():
    return stmat.simulate_market(days=46, symbols=40, buckets=26, seed=3)


def participation(kind, size, **terms):
    model, found = stmat.VolumeForecaster("kalman", window=40).fit(market()[:40]), []
    for volume in market().volume[40:]:
        day = model.start_day()
        order = kind(day, size=size * day.forecast("mean").sum(axis=0), **terms)
        found.append(trade(day, volume, order)[0].sum(axis=0) / volume.sum(axis=0))
        model = day.close(refit=False)
    return np.concatenate(found)


def test_a_pov_order_worked_on_paper():
    day = fixed([100] * 26)
    fills, _ = trade(day, [140, 20, 900, 100], PovSchedule(day, size=1e6, rate=0.1))
    # The gaps are 0, 14 - 10 and 16 - 22. Then a gap of 77 is cut to twice the pace.
    assert fills.tolist() == pytest.approx([10, 12, 7, 20])


def test_a_pov_order_that_is_ahead_waits_and_never_trades_backwards():
    day = fixed([1000, *[10] * 25])
    fills, _ = trade(day, [100, 10, 10], PovSchedule(day, size=1e6, rate=0.1))
    assert fills.tolist() == pytest.approx([100, 0, 0])


def test_narrower_buckets_close_a_gap_more_slowly():
    day = fixed([100] * 104)
    fills, _ = trade(day, [140, 100], PovSchedule(day, size=1e6, rate=0.1))
    assert fills[1] == pytest.approx(10 + 4 * (1 - 0.5**0.5))


def test_following_the_market_at_least_halves_the_error():
    errors = [
        np.abs(participation(PovSchedule, 1, rate=0.1, pacing=p) / 0.1 - 1) for p in ("market", "forecast")
    ]
    assert errors[0].mean() < 0.5 * errors[1].mean()


@pytest.mark.parametrize(
    ("kind", "terms"), [(VwapSchedule, {}), (ShortfallSchedule, {"urgency": 2}), (TwapSchedule, {})]
)
def test_an_order_held_at_its_cap_ends_within_it(kind, terms):
    found = participation(kind, 3, cap=0.1, **terms)
    assert np.mean(found > 0.102) <= 0.05 and found.mean() > 0.093


def test_a_cap_on_the_forecast_does_not():
    assert np.mean(participation(VwapSchedule, 3, cap=0.1, cap_basis="forecast") > 0.102) > 0.2


def test_a_cap_goes_by_the_forecasts_low_quantile_and_bounds_a_burst():
    day = auction_model().start_day()
    order = VwapSchedule(day, size=1e9, cap=0.1)
    mean, variance = day.forecast("mean")[0], np.log(day.forecast() / day.forecast("mape"))[0]
    np.testing.assert_allclose(
        order.next_slice(), 0.1 * mean * np.exp(-1.2816 * variance**0.5 - variance / 2)
    )
    trade(day, [3 * mean], order)
    np.testing.assert_allclose(order.next_slice(), 0.15 * day.forecast("mean")[0])


def test_a_forecaster_without_variances_is_judged_by_todays_errors():
    fills, _ = trade(fixed([100] * 4), [100, 100 * np.exp(-0.3), 100], size=1e6, cap=0.1)
    variance = 0.3**2 / 3
    low = 100 * np.exp(-1.2816 * variance**0.5 - variance / 2)
    assert fills.tolist() == pytest.approx([10, 10, 0.1 * (100 + 100 * np.exp(-0.3) + low) - 20])


@pytest.mark.parametrize("terms", [{"rate": 0.1}, {"cap": 0.1}])
def test_a_bar_that_is_held_back_releases_no_burst(terms):
    slices = []
    for factor in (1e4, np.nan):
        day = auction_model().start_day()
        order = (PovSchedule if "rate" in terms else VwapSchedule)(day, size=1e9, **terms)
        volume = auction_market().volume[-1, :3] * [[1, 1, 1], [1, 1, 1], [factor, 1, 1]]
        slices.append(trade(day, volume, order)[1].next_slice())
    np.testing.assert_allclose(*slices)


def test_the_auction_and_the_last_bucket_share_what_the_cap_has_left():
    day, volume = auction_model().start_day(), auction_market().volume[-1]
    _, order = trade(day, volume[:25], size=1e9, cap=0.1)
    variance = np.log(day.forecast() / day.forecast("mape"))
    low = day.forecast("mean") * np.exp(-1.2816 * variance**0.5 - variance / 2)
    allowed = 0.1 * (volume[:25].sum(axis=0) + low.sum(axis=0)) - order.filled
    np.testing.assert_allclose(order.auction_slice() + order.next_slice(), allowed)


def test_a_new_rate_is_not_held_against_the_slice_that_was_out():
    day = fixed([100] * 26)
    order = PovSchedule(day, size=1e6, rate=0.3)
    order.next_slice()
    order.change(rate=0.1)
    day.observe([100])
    order.observe([100])
    assert trade(day, [140, 100], order)[0].tolist() == pytest.approx([10, 12])


def test_a_slice_that_is_asked_for_again_counts_under_the_new_rate():
    day = fixed([100] * 26)
    order = PovSchedule(day, size=1e6, rate=0.3)
    order.next_slice()
    order.change(rate=0.1)
    assert trade(day, [140, 100], order)[0].tolist() == pytest.approx([10, 12])
