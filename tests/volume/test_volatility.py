from dataclasses import replace

import numpy as np
import pytest
import stmat
from stmat.volume.uncertainty.volatility import VolatilityModel

from tests.volume.days import feed, fit, rebuilt

BUCKETS = 12
SHAPE = 1 + 2 * np.linspace(-1, 0.6, BUCKETS) ** 2
LEVELS, NIGHT = np.array([1e-3, 2e-3, 5e-3]), 6.0


def priced(returns):
    price = 50 * np.exp(returns.reshape(-1, returns.shape[2]).cumsum(axis=0)).reshape(returns.shape)
    return stmat.Panel(np.ones(returns.shape), price)


def simulated_returns(days, seed=0):
    scale = np.outer(np.append(NIGHT, SHAPE[1:]), LEVELS)
    return scale * np.random.default_rng(seed).standard_normal((days, *scale.shape)), scale


def at_the_open(returns):
    return fit("sma", priced(returns)).start_day().volatility()


def test_it_finds_the_shape_of_the_day_each_symbols_level_and_the_night():
    returns, scale = simulated_returns(400)
    np.testing.assert_allclose(at_the_open(returns), scale, rtol=0.15)


def test_it_follows_a_recent_change_of_level_most_of_the_way():
    returns, _ = simulated_returns(200)
    usual = at_the_open(returns)
    returns[-12:, :, 0] *= 2
    ratios = (at_the_open(returns) / usual).mean(axis=0) ** 2
    np.testing.assert_allclose(ratios, [2.9, 1, 1], rtol=0.2)


@pytest.mark.parametrize("bucket", [0, 5])
def test_one_jump_is_not_a_regime(bucket):
    returns, _ = simulated_returns(60)
    usual = at_the_open(returns)
    returns[20, bucket, 0] = 0.15
    np.testing.assert_allclose(at_the_open(returns), usual, rtol=0.35)


def test_todays_returns_update_it_as_worked_by_the_formula():
    returns, _ = simulated_returns(61)
    returns[-1, 2, 0] = 0.2
    panel = priced(returns)
    day = fit("sma", panel[:-1]).start_day()
    before, after = day.volatility(), feed(day, panel, -1, 5).volatility()
    squares = np.minimum((returns[-1, 1:5] / before[1:5]) ** 2, 25)
    weights, prior = 0.5 ** (np.array([3, 2, 1, 0]) / (0.3 * BUCKETS)), 0.2 * BUCKETS
    np.testing.assert_allclose(
        after, before[5:] * np.sqrt((weights @ squares + prior) / (weights.sum() + prior))
    )


def test_yesterday_counts_for_much_more_than_a_day_last_week():
    returns, _ = simulated_returns(60)
    returns[:, :, 1] = returns[:, :, 0]
    returns[-1, :, 0] = returns[-6, :, 1] = 3 * LEVELS[0] * SHAPE
    yesterday, last_week = at_the_open(returns)[5, :2] ** 2
    assert yesterday > 1.7 * last_week


def test_it_rises_with_the_forecast_of_volume():
    model = fit("adj_sma", priced(simulated_returns(60)[0]))
    usual, busy = model.start_day(), model.start_day()
    for day, volumes in ((usual, [1, 1, 1]), (busy, [1, 3, 9])):
        day.observe(volumes, [50, 50, 50])
        day.confirm(0)
    ratio = np.minimum(busy.forecast("mean").sum(axis=0) / usual.forecast("mean").sum(axis=0), 5)
    assert ratio[1] > 1.5 and ratio[2] == 5
    np.testing.assert_allclose((busy.volatility() / usual.volatility())[-1] ** 2, ratio**0.4)


def test_it_uses_no_price_that_has_not_been_observed():
    returns, _ = simulated_returns(31)
    panel, other = priced(returns), returns.copy()
    other[-1, 4:] *= 10
    model = fit("sma", panel[:-1])
    first, second = (feed(model.start_day(), each, -1, 4) for each in (panel, priced(other)))
    np.testing.assert_array_equal(first.volatility(), second.volatility())
    assert (
        feed(second, priced(other), -1, 8).volatility() > 2 * feed(first, panel, -1, 8).volatility()
    ).all()
    # A day that has been run leaves the model as it was.
    np.testing.assert_array_equal(model.start_day().volatility(), at_the_open(returns[:-1]))


def test_the_night_falls_on_a_symbols_first_price():
    returns, _ = simulated_returns(60)
    day = fit("sma", priced(returns)).start_day()
    opening = day.volatility()
    day.observe([1, 0, 1], [50, np.nan, 50])
    np.testing.assert_allclose(day.volatility()[0], [opening[1, 0], opening[0, 1], opening[1, 2]])


def test_events_scale_the_variance_as_they_do_volume_and_closed_buckets_have_none(eventful):
    model = stmat.VolumeForecaster().fit(eventful[0][:"2024-12-19"], events=eventful[1])
    witching, ordinary, half = (model.start_day(date) for date in ("2024-12-20", "2025-01-10", "2024-12-24"))
    np.testing.assert_allclose(
        (witching.volatility() / ordinary.volatility()) ** 2,
        witching.forecast() / ordinary.forecast(),
        rtol=0.2,
    )
    assert (witching.volatility()[0] > 1.5 * ordinary.volatility()[0]).all()
    np.testing.assert_array_equal(half.volatility().all(axis=1), ~half.closed)


@pytest.mark.parametrize("carried", [-0.5, 0, 0.3])
def test_price_risk_allows_for_the_correlation_of_successive_returns(carried):
    shocks = 1e-3 * np.random.default_rng(0).standard_normal((500 * BUCKETS + 1, 3))
    returns = (shocks[1:] + carried * shocks[:-1]).reshape(500, BUCKETS, 3)
    model = fit("sma", priced(returns))
    # An even order from the second bucket on, and its average price less the price before it.
    shares = np.full((BUCKETS - 1, 3), 1 / (BUCKETS - 1))
    misses = np.abs(returns[:, 1:].cumsum(axis=1).mean(axis=1))
    risk = replace(model._price_risk, scale=1).of_orders(
        shares, model.start_day().volatility()[1:], np.arange(3), 0.8
    )
    assert (misses < risk).mean() == pytest.approx(0.775, abs=0.04)


def test_without_prices_it_says_so(market):
    with pytest.raises(ValueError, match="volatility needs prices"):
        fit("sma", rebuilt(market, price=None)).start_day().volatility()


@pytest.mark.parametrize(("returns", "correlation"), [(np.ones(720), 0.3), (np.resize([1, -1], 720), -0.45)])
def test_price_risk_is_worked_from_a_bounded_correlation_and_students_t(returns, correlation):
    model = fit("sma", priced(1e-3 * returns.reshape(60, BUCKETS, 1)))._price_risk
    # Half of the order trades in each of two buckets, whose returns have deviations of 2% and 4%.
    risk = replace(model, scale=1).of_orders(
        np.full((2, 1), 0.5), np.array([[0.02], [0.04]]), np.arange(1), 0.8
    )
    assert risk.item() == pytest.approx(
        0.02 * np.sqrt(2 + 2 * correlation) * np.sqrt(4 / 6) * 1.43976, rel=1e-4
    )


def plain_returns(prices):
    """One symbol's returns within each day, and each day's first. After that one, no price means no move."""
    returns, nights, last = np.full(prices.shape, np.nan), np.full(len(prices), np.nan), np.nan
    for day, row in enumerate(np.log(prices)):
        opened = False
        for bucket, price in enumerate(row):
            if opened:
                returns[day, bucket] = 0 if np.isnan(price) else price - last
            elif not np.isnan(price):
                nights[day], opened = price - last, True
            last = last if np.isnan(price) else price
    return returns, nights


def test_with_gaps_the_level_and_the_night_are_those_of_a_plain_twin():
    rng = np.random.default_rng(0)
    moves = rng.choice([-1, 1], (40, BUCKETS, 1)) * rng.uniform(1e-3, 2e-3, (40, 1, 1))
    price = priced(moves * np.append(3, np.ones(BUCKETS - 1))[:, None]).price.copy()
    price[rng.random(price.shape) < 0.15], price[[7, 30]] = np.nan, np.nan
    model = VolatilityModel.fit(price, np.zeros((40, BUCKETS), dtype=bool))
    returns, nights = plain_returns(price[:, :, 0])
    shape = model.variance[:, 0] / model.variance[1:, 0].mean()
    usual = shape * np.nanmean(returns**2 / shape)
    squares, counts = np.nansum(returns**2 / usual, axis=1), np.isfinite(returns).sum(axis=1)
    weights = 0.5 ** (np.arange(39, -1, -1) / np.array([[4], [1]]))
    level = (1 + ((weights @ squares + 1) / (weights @ counts + 1)).sum()) / 3
    np.testing.assert_allclose(model.variance[:, 0], usual * level, rtol=0.005)
    np.testing.assert_allclose(model.night, np.nanmean(nights**2) * level, rtol=0.005)


def test_closed_buckets_are_not_calm_ones():
    panel, closed = priced(simulated_returns(60)[0]), np.zeros((60, BUCKETS), dtype=bool)
    closed[::2, 6:] = True
    short = VolatilityModel.fit(np.where(closed[:, :, None], np.nan, panel.price), closed)
    whole = VolatilityModel.fit(panel.price, closed & False)
    assert (short.variance / whole.variance)[6:].mean() == pytest.approx(1, abs=0.15)


def test_a_gap_at_the_open_is_no_sign_of_a_volatile_day():
    returns, _ = simulated_returns(61)
    gapped, model = returns.copy(), fit("sma", priced(returns)[:-1])
    gapped[-1, 0] += 0.1
    days = (feed(model.start_day(), priced(each), -1, 3) for each in (returns, gapped))
    np.testing.assert_allclose(*(day.volatility() for day in days))


def test_price_risk_is_scaled_to_cover_moves_that_the_volatility_misses():
    # Each day has a trend of its own, which adds little to any one return and much to their sum.
    rng = np.random.default_rng(0)
    returns = 1e-3 * (rng.standard_normal((61, BUCKETS, 400)) + rng.standard_normal((61, 1, 400)))
    model = fit("sma", priced(returns[:-1]))
    shares = np.full((BUCKETS - 1, 400), 1 / (BUCKETS - 1))
    misses = np.abs(returns[-1, 1:].cumsum(axis=0).mean(axis=0))
    scaled, plain = (
        (misses < risk.of_orders(shares, model.start_day().volatility()[1:], np.arange(400), 0.8)).mean()
        for risk in (model._price_risk, replace(model._price_risk, scale=1))
    )
    assert plain < 0.5 < 0.65 < scaled < 0.85
