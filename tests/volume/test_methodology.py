"""Each mechanism of docs/methodology.md, against its formula or on a market made to need it."""

from dataclasses import replace
from unittest import mock

import numpy as np
import pandas as pd
import pytest
import stmat
from stmat._base import native
from stmat.market.timetable import Timetable, day_number
from stmat.volume import seasonal
from stmat.volume.effects import estimate
from stmat.volume.effects.priors import prior_effects
from stmat.volume.effects.statistics import components, curves_from
from stmat.volume.methods import kalman
from stmat.volume.methods.blend import features, regression
from stmat.volume.methods.blend import model as blend_model

from tests.reference import blend_fit as twin
from tests.reference import intervals as interval_twin
from tests.reference import outliers as outlier_twin
from tests.reference.blend import filtered
from tests.volume.days import after, feed, fit, one_step, rebuilt

pytestmark = pytest.mark.filterwarnings("ignore::stmat.exceptions.StmatWarning")


def noise(*shape, seed=0):
    return np.random.default_rng(seed).standard_normal(shape)


def log_variance(day):
    return np.log(day.forecast() / day.forecast("mape"))


@pytest.fixture(scope="module")
def special(eventful):
    return stmat.VolumeForecaster().fit(eventful[0][:"2024-12-19"], events=eventful[1])


@pytest.mark.parametrize("buckets", [7, 50])
def test_the_curve_is_the_twins(buckets):
    logs = noise(20, buckets, 3) * [0.2, 0.4, 0.5] + 0.3 * noise(20, buckets, 1, seed=1) + noise(20, 1, 3)
    logs[:, -1] += [2, 1, 0]
    np.testing.assert_allclose(seasonal.centre_on_shrunk_curve(logs.copy())[0], twin.curve(logs), atol=1e-9)


def test_the_regressions_and_their_variance_multipliers_are_the_twins():
    x, errors = noise(66, 12, 55), noise(66, 12, 9, seed=1)
    x[:, :, 42] = 1
    errors[:, :, :8] *= (np.add.outer(np.arange(66), regression.HORIZONS) < 66)[:, None]
    columns = np.concatenate([x, errors], axis=2)
    weights = regression.ridge_weights(products := columns.mT @ columns)
    np.testing.assert_allclose(weights, twin.weights(x, errors), atol=1e-12)
    left = errors[:, :, 0] - np.einsum("trk,tk->tr", x, weights[:, 0])
    multipliers = regression.variance_multiplier(products, weights, regression.NEXT)
    np.testing.assert_allclose(multipliers, ((left**2).sum(axis=1) + 20) / (12 + 20))


def test_the_features_of_the_last_days_are_the_twins(market):
    volume = market.volume.copy()
    volume[-3, :, 0] *= 200
    model = fit("blend", stmat.Panel(volume))
    expected = twin.last_days(np.log(volume / model.seasonal), model._method.symbol_scales[0])
    np.testing.assert_allclose(model.start_day()._method.daily_features[:7], expected, atol=1e-9)


def test_an_effect_is_the_posterior_mode_under_its_priors(monkeypatch):
    logs, marked = 0.2 * noise(40, 18, 1), np.arange(40) % 7 == 3
    logs[marked] += np.linspace(0.6, 0, 18)[:, None] ** 2
    # Every day is a Monday, so that the event is the one kind to vary.
    days = pd.date_range("2024-01-01", periods=40, freq="7D")
    events = pd.DataFrame({"symbol": None, "timestamp": days[marked], "kind": "it"})
    statistics = (
        stmat.VolumeForecaster(window=40).fit(stmat.Panel(np.exp(logs), days=days), events=events)._statistics
    )
    sums, start = statistics.effects, np.linspace(0.1, 0.3, 18)
    own = [sums.kinds.index("it")]
    sums = replace(
        sums,
        kinds=("it",),
        dummy_products=sums.dummy_products[:, own][:, :, own],
        cross_products=sums.cross_products[:, own],
    )
    monkeypatch.setattr(estimate, "prior_effects", lambda *arguments: {"it": start})
    scales, degrees = (
        np.array([0.03, *[0.015] * 3, 0.04, *[0.01] * 16, 0.04]),
        np.array([2] * 5 + [4] * 16 + [2]),
    )
    totals = sums.cross_products[0, 0], sums.dummy_products[0, 0, 0], sums.squares[0], 39
    expected = curves_from(
        twin.effect(*totals, components(start, False), scales, degrees)[:, None], 18, False
    )
    np.testing.assert_allclose(
        estimate.estimate_effects(replace(statistics, effects=sums)).curves, expected.T
    )


def test_starting_effects_are_fitted_to_the_buckets_width_and_to_an_auction_in_the_last():
    def witching(buckets, last_over_previous):
        panel, recent = stmat.simulate_market(days=1, symbols=1, buckets=buckets), np.zeros((buckets, 1))
        recent[-1] = np.log(last_over_previous)
        timetable = Timetable(panel.buckets, panel.bucket_width.value, calendar="XNYS")
        return np.exp(prior_effects(timetable, day_number("day", "2026-01-02"), recent)["witching"])

    narrow, wide = witching(26, 1), witching(13, 1)
    assert wide[0] - narrow[1] == pytest.approx(0.5**0.6 * (narrow[0] - narrow[1]))
    assert witching(26, 2.5)[-1] == pytest.approx(narrow[-1])
    assert witching(26, 5)[-1] == pytest.approx((narrow[-1] + witching(26, 1e12)[-1]) / 2)
    assert witching(26, 1e12)[-1] > 1.3 * narrow[-1]


@pytest.mark.parametrize("skipped", [0, 3])
def test_uncertain_effects_add_their_variance(special, skipped):
    table, added, variances = np.log(special.effects().drop(columns="days")), [], []
    for date in ("2024-12-20", "2025-01-10"):
        day = special.start_day(date)
        for _ in range(skipped):
            day.observe({})
        effect = table.loc[table.index.intersection(day.kinds)].sum().to_numpy()
        of_level = (0.35 * effect.mean()) ** 2 / (1 + skipped / (0.03 * len(effect)))
        added.append((of_level + (0.3 * (effect - effect.mean())) ** 2)[skipped:])
        variances.append(log_variance(day)[:, 0])
    assert added[0].max() > 0.05
    np.testing.assert_allclose(variances[0] - variances[1], 61 / 59 * (added[0] - added[1]), atol=1e-9)


def test_uncertain_effects_widen_the_interval_of_the_volume_left(special):
    day = special.start_day("2024-12-20")
    witching = np.log(np.divide(*day.remaining_interval()[::-1]))
    with mock.patch.multiple(blend_model, _LEVEL_EFFECT_ERROR=0.0, _BUCKET_EFFECT_ERROR=0.0):
        ordinary = np.log(np.divide(*special.start_day("2024-12-20").remaining_interval()[::-1]))
    assert (witching > 1.02 * ordinary).all()


def test_the_open_is_less_certain_without_its_premarket(special, eventful):
    usual = np.median(eventful[0].premarket, axis=0)
    known, unknown = (log_variance(special.start_day("2025-01-08", premarket=x)) for x in (usual, None))
    assert (unknown[0] > 1.3 * known[0]).all()
    np.testing.assert_allclose(unknown[1:], known[1:])


def test_the_scale_of_a_deviation_and_the_rise_that_prices_explain_follow_their_formulas(market):
    model = fit("blend", stmat.Panel(market.volume[:-1], market.price[:-1]))
    busy = stmat.Panel(market.volume * np.where(np.arange(32) == 31, 2, 1)[:, None, None], market.price)
    day, blend, moves = after(model, busy, -1, 2), model._method, np.array([0.5, 3, 8, 90])
    price = market.price[-1, 1] * np.exp(moves * blend.return_scale[2])
    found = day._method.deviation_scale(day._bars.state, 2, (np.ones(4), price, *np.full((2, 4), np.nan)))
    logs = np.log(busy.volume / model.seasonal).reshape(-1, 4)
    level, intraday, deviation = np.transpose(
        [filtered(blend.parameters[j], logs[:, j], 7)[:, -5] for j in range(4)]
    )
    np.testing.assert_allclose(found[0], deviation * np.sqrt(blend.variance_multiplier[2]))
    np.testing.assert_allclose(found[1], outlier_twin.explained_rise(moves, level + intraday))


def test_the_levels_memory_is_moved_halfway_to_one(market):
    logs = np.log(market.volume) - np.log(market.volume).mean(axis=0)
    np.testing.assert_allclose(kalman.estimate(logs)[:, 0], (1 + native.kalman_fit(logs)[:, 0]) / 2)


def test_one_odd_symbol_does_not_set_the_markets_dynamics():
    logs = noise(40, 10, 5) * [0.2, 0.3, 0.4, 0.5, 0.6]
    logs[:, :, 2] = 0.4 * np.sqrt(2) * np.sin(np.arange(400) / 4).reshape(40, 10)
    assert (np.abs(fit("blend", stmat.Panel(np.exp(logs)))._method.parameters[:, 1]) < 0.8).all()


@pytest.mark.parametrize("method", ["yw", "kalman", "blend"])
def test_a_noisy_bucket_and_a_noisy_symbol_get_their_own_variance(method):
    scale = np.outer([0.3, 0.3, 0.7, 0.3, 0.3, 0.3], [1, 1, 1, 1, 1, 2])
    day = fit(method, stmat.Panel(np.exp(scale * noise(80, 6, 6)))).start_day()
    np.testing.assert_allclose(np.sqrt(log_variance(day))[:5], scale[:5], rtol=0.35)


def test_a_symbols_close_has_a_variance_of_its_own():
    logs = 0.5 * noise(60, 8, 12)
    logs[:, -1] *= np.repeat([0.3, 1.5], 6)
    deviation = np.sqrt(log_variance(fit("blend", stmat.Panel(np.exp(logs))).start_day()))
    assert deviation[-1, 6:].mean() > 2 * deviation[-1, :6].mean()
    assert deviation[3, 6:].mean() < 1.3 * deviation[3, :6].mean()


def test_the_closes_interval_takes_its_shape_from_the_closes_own_errors():
    # The close is either high or low, so that half of its errors reach almost as far as nine tenths.
    logs = 0.5 * noise(60, 8, 20)
    logs[:, -1] = 0.5 * np.sign(logs[:, -1])
    day = fit("blend", stmat.Panel(np.exp(logs))).start_day()
    half, most = (np.log(np.divide(*day.interval(level)[::-1])).mean(axis=1) for level in (0.5, 0.9))
    assert half[-1] / most[-1] > 0.7 and half[3] / most[3] < 0.55


def test_intervals_are_as_skewed_as_the_errors():
    logs = 0.5 * (1 - np.random.default_rng(0).exponential(size=(60, 8, 10)))
    day = fit("kalman", stmat.Panel(np.exp(logs))).start_day()
    lower, upper = np.log(np.array(day.interval()) / day.forecast()).mean(axis=(1, 2))
    np.testing.assert_allclose([lower, upper], 0.5 * (1 + np.log([0.05, 0.95])), rtol=0.15)


def test_a_tail_beyond_the_replays_errors_still_widens():
    day = fit("kalman", stmat.Panel(np.exp(0.5 * noise(10, 4, 1)))).start_day()
    assert (day.interval(0.9999)[1] > 1.3 * day.interval(0.998)[1]).all()


def test_intervals_do_not_widen_with_the_variance_that_corrects_the_mean():
    from scipy.signal import lfilter

    logs = lfilter([0.3], [1, -0.9], noise(61 * 16, 20), axis=0).reshape(61, 16, 20) + 0.1 * noise(
        61, 16, 20, seed=1
    )
    panel = stmat.Panel(np.exp(logs))
    lower, upper = after(fit("blend", panel[:-1]), panel, -1, 2).interval()
    true_deviation = np.sqrt(0.09 * np.cumsum(0.81 ** np.arange(12)) + 0.01)
    np.testing.assert_allclose(np.log(upper / lower).mean(axis=1)[:12], 2 * 1.645 * true_deviation, rtol=0.12)


def test_the_interval_of_the_volume_left_follows_the_symbol_and_the_time_of_day():
    panel = stmat.Panel(np.exp(noise(61, 16, 6) * np.repeat([0.2, 0.6], 3)))
    model = fit("kalman", panel[:-1])
    early, late = (np.log(np.divide(*after(model, panel, -1, t).remaining_interval()[::-1])) for t in (0, 15))
    assert early[3:].min() > 2 * early[:3].max() and (late > 2.5 * early).all()


def test_a_short_window_widens_the_intervals_by_its_error_inflation():
    hits = []
    for seed in range(12):
        panel = stmat.Panel(np.exp(0.5 * noise(6, 8, 20, seed=seed)))
        lower, upper = fit("kalman", panel[:-1]).start_day().interval(0.8)
        hits.append((lower < panel.volume[-1]) & (panel.volume[-1] < upper))
    assert np.mean(hits) == pytest.approx(0.8, abs=0.035)


@pytest.mark.parametrize("method", ["ls", "kalman", "blend"])
def test_the_mean_is_right_where_odd_lots_skew_volume_to_the_left(method):
    rng = np.random.default_rng(0)
    volume = 1e3 * np.exp(0.3 * noise(60, 30, 3)) * np.where(rng.random((60, 30, 3)) < 0.2, 0.02, 1)
    means = fit(method, stmat.Panel(volume)).start_day().forecast("mean")
    assert means.mean() == pytest.approx(volume.mean(), rel=0.25 if method == "ls" else 0.12)


def test_the_convexity_is_the_smearing_estimate_weighted_towards_busy_days():
    logs = 0.9 * np.log(np.random.default_rng(0).gamma([0.5, 2.2, 50], size=(40, 200, 3))) + noise(40, 1, 3)
    logs -= logs.mean(axis=(0, 1))
    level = logs.mean(axis=1, keepdims=True)
    weights = np.broadcast_to(np.exp(level.clip(-1.5, 1.5)), logs.shape)
    measured = 2 * np.log(np.average(np.exp(logs - level), (0, 1), weights)) / (logs - level).var(axis=(0, 1))
    assert measured[0] < 0.8 < measured[1] < 0.9 < measured[2]
    np.testing.assert_allclose(seasonal.convexity(logs), [measured[0], 2 * measured[1] - 0.8, 1], rtol=1e-3)


def test_a_cells_trade_probability_is_shrunk_only_where_it_could_be_luck():
    volume = 1.0 * (np.random.default_rng(0).random((20, 60, 1)) < 0.7)
    volume[:, 0] = 0
    probability = seasonal.trade_probability(volume)[:, 0]
    assert probability[0] < 0.02 and probability[1:].std() < 0.8 * volume[:, 1:].mean(axis=0).std()


def test_a_bucket_that_has_lately_been_closed_is_expected_to_stay_so_until_it_trades(market):
    closed, volume = np.zeros(market.shape[:2], dtype=bool), market.volume.copy()
    closed[-6:, -1], volume[-6:, -1] = True, np.nan
    model = fit("blend", rebuilt(market, volume=volume, closed=closed, calendar=None))
    day = model.start_day()
    assert (day.forecast("mean")[-1] < 1e-4 * day.forecast("mean")[-2]).all()
    tomorrow = []
    for factor in (1, 15):
        day = feed(model.start_day(), market, 0, 6)
        day.observe(factor * day.forecast()[0])
        tomorrow.append(day.close(refit=False).start_day().forecast()[0])
    assert (tomorrow[1] > 1.05 * tomorrow[0]).all()


def test_the_intervals_are_the_twins():
    panel = stmat.simulate_market(days=10, symbols=3, buckets=8)
    model = fit("kalman", stmat.Panel(panel.volume))
    unused = replace(model, _state=model._method.blank_state())
    errors, day = interval_twin.replay(unused, panel.volume, range(8)), model.start_day()
    for side, probability in enumerate((0.05, 0.95)):
        by_horizon, by_symbol = interval_twin.log_limits(*errors, probability)
        found = np.log(day.interval(0.9)[side] / day.forecast()) / np.sqrt(log_variance(day))
        np.testing.assert_allclose(found[list(interval_twin.HORIZONS), 0], by_horizon)
        found = np.log(day.remaining_interval(0.9)[side] / day.forecast("mean").sum(axis=0))
        np.testing.assert_allclose(found, by_symbol)


def test_no_effect_is_learnt_from_under_ten_days_nor_taken_from_elsewhere_for_a_few_buckets():
    market = stmat.simulate_market(days=12, symbols=2, buckets=3)
    panel = rebuilt(market, days=pd.bdate_range(end="2026-03-19", periods=12), calendar="XNYS")
    assert fit("blend", panel[2:]).effects().empty
    assert "monday" in fit("blend", panel[1:]).effects().index


def test_a_symbols_close_weighs_as_much_as_its_days_against_five_of_the_markets():
    closes, variances = noise(20, 4) * [0.1, 0.5, 1, 3], np.array([0.1, 0.2, 0.3, 0.4])
    means = noise(20, 4, seed=1)
    own = closes - 0.6 * means
    squares = ((own - own.sum(axis=1, keepdims=True) / (4 + 8)).clip(-1.5, 1.5) ** 2 + 0.03) / variances
    expected = (squares.sum(axis=0) / squares.mean() + 5) / (20 + 5)
    np.testing.assert_allclose(features.closing_variance(closes, means, variances), expected)


def test_the_revisions_of_forecasts_are_covered_at_their_level():
    panel, hits = stmat.simulate_market(days=55, symbols=20, buckets=10, seed=1), []
    model = fit("kalman", panel[:40])
    revisions = model._forecast_revisions(0.0)
    for volume in panel.volume[40:]:
        day = model.start_day()
        low, high = (
            path.cumsum(axis=0) for path in revisions.paths(day.forecast("mean"), slice(None), [0.1, 0.9])
        )
        revised = one_step(day, volume, target="mean").cumsum(axis=0)
        hits.append(((low < revised) & (revised < high))[1:].mean(axis=1))
        model = day.close(refit=False)
    np.testing.assert_allclose(np.mean(hits, axis=0), 0.8, atol=0.08)


def test_the_premarkets_innovation_is_the_error_of_its_ridge_regression(market):
    premarket = 0.01 * market.volume.sum(axis=1) * np.exp(noise(32, 4)) * (noise(32, 4, seed=1) > -1)
    model = fit("blend", stmat.Panel(market.volume[:-1], premarket=premarket[:-1]))
    shares = np.log(premarket / model.seasonal.sum(axis=0) + 1e-3)
    y, level = shares - shares[:-1].mean(axis=0), np.log(market.volume / model.seasonal).mean(axis=1)
    x = np.array(
        [
            [twin.ewma(y[:day], 0), twin.ewma(y[:day], 4), twin.ewma(level[:day], 0)]
            for day in range(len(market))
        ]
    ).mT
    rows = x[:-1].reshape(-1, 3)
    errors = y - x @ np.linalg.solve(rows.T @ rows + 5 * np.eye(3), rows.T @ y[:-1].ravel())
    deviation = np.sqrt(((errors[:-1] ** 2).sum() + 1) / (len(rows) + 1)) + 0.05
    found = model.start_day(premarket=premarket[-1])._method.daily_features[7]
    np.testing.assert_allclose(found, errors[-1] / deviation)


def test_the_unit_of_ranges_that_never_vary_comes_from_its_prior(market):
    half = np.where(np.arange(4) == 0, 1e-3, 1e-3 * np.exp(0.4 * noise(*market.shape)))
    panel = rebuilt(market, high=market.price * (1 + half), low=market.price * (1 - half))
    units = fit("blend", panel)._method.symbol_scales[2]
    assert units[0] == pytest.approx(np.sqrt((32 * 7 + 20) / (20 * 0.1)), rel=0.01)


@pytest.mark.parametrize("method", ["kalman", "blend"])
def test_a_bucket_that_never_varied_is_not_forecast_with_certainty(method):
    logs = 0.5 * noise(60, 8, 20)
    logs[:, 0] = 0
    variance = log_variance(fit(method, stmat.Panel(np.exp(logs))).start_day()).mean(axis=1)
    assert variance[0] > 0.12 * variance[3]


def test_kalmans_variance_multiplier_is_shrunk_to_one(market):
    model = fit("kalman", stmat.Panel(market.volume[:8, :, :1]))
    logs = np.log(market.volume[:8, :, :1] / model.seasonal).ravel()
    level, intraday, deviation = filtered(model._method.parameters[0], logs, 7)
    squares = (((logs - level - intraday) / deviation) ** 2).reshape(8, 7).sum(axis=0)
    np.testing.assert_allclose(model._method.variance_multiplier, (squares + 20) / (8 + 20))


def test_a_new_symbols_level_is_as_uncertain_as_what_is_known_of_it(market):
    model = fit("blend", market)
    unknown, told = (log_variance(model.add_symbol("NEW", volume).start_day())[0] for volume in (None, 1e6))
    multiplier = 33 / 31 * model._method.variance_multiplier[0]
    assert unknown[-1] - told[-1] == pytest.approx(multiplier * (4 - 0.4), rel=0.01)


def test_a_symbol_that_has_left_the_window_returns_at_an_ewma_of_its_daily_volume(market):
    volume = market.volume.copy()
    volume[20:, :, 0] = 0
    expected = np.exp(pd.Series(np.log(volume[:20, :, 0].sum(axis=1))).ewm(alpha=0.2, adjust=False).mean())
    day = fit("sma", stmat.Panel(volume), window=10).start_day()
    assert day.forecast()[:, 0].sum() == pytest.approx(expected.iloc[-1])


def test_one_block_in_the_window_does_not_undo_the_convexity_of_thin_bars():
    logs = np.log(np.random.default_rng(0).gamma(0.5, size=(40, 200, 1)))
    usual, logs[3, 7] = seasonal.convexity(logs), 15
    assert seasonal.convexity(logs) == pytest.approx(usual, rel=0.03)


def test_the_premarket_enters_at_the_open_and_then_fades_fast_and_slowly():
    weights = features.time_weights(34)
    assert (weights[:, :-3] == 1).all() and weights[0, -3:].tolist() == [1, 0, 0]
    np.testing.assert_allclose([weights[1:, -3].max(), weights[2, -2], weights[17, -1]], [0, 0.5, 0.5])


def test_a_new_symbol_starts_from_the_markets_mean_curve(market):
    model = fit("blend", market)
    mean = np.exp(np.log(model.seasonal).mean(axis=1))
    added = model.add_symbol("NEW", 1e6).seasonal[:, -1]
    np.testing.assert_allclose(added / added.sum(), mean / mean.sum())


def test_an_event_raises_only_its_own_symbols_forecast(special):
    event = pd.DataFrame(
        {"symbol": [special.symbols[1]], "timestamp": "2025-01-10 07:00", "kind": "earnings"}
    )
    ratios = (
        special.start_day("2025-01-10", events=event).forecast() / special.start_day("2025-01-10").forecast()
    )
    assert ratios[0, 1] > 1.5 and np.allclose(np.delete(ratios, 1, axis=1), 1)


@pytest.mark.parametrize("traded", [True, False])
def test_a_bucket_that_was_expected_to_stay_closed_is_remembered_as_it_turned_out(market, traded):
    closed = np.zeros(market.shape[:2], dtype=bool)
    closed[-8:, -1], closed[-1, -1] = True, not traded
    panel = rebuilt(market, volume=np.where(closed[:, :, None], np.nan, market.volume), closed=closed)
    live = feed(fit("blend", panel[:-1], window=25).start_day(), panel, -1).close()
    np.testing.assert_allclose(
        live.start_day().forecast("mean"), fit("blend", panel, window=25).start_day().forecast("mean")
    )
