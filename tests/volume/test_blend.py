import numpy as np
import pytest
import stmat
from stmat._base import native
from stmat.market.session_context import SessionContext
from stmat.volume import seasonal
from stmat.volume.methods.blend.intraday import blank_state, for_core
from stmat.volume.window import Bar

from tests.reference import blend as twin
from tests.volume.days import after, changed, fit


def random_window(rng, shape):
    logs, log_returns = rng.standard_t(3, (2, *shape))
    ranges = rng.lognormal(0, 0.5, shape)
    for array, gap in (
        (logs, np.nan),
        (logs, -np.inf),
        (log_returns, np.nan),
        (ranges, np.nan),
        (ranges, 0),
    ):
        array[rng.random(shape) < 0.1] = gap
    inputs, time_weights = rng.uniform(0.2, 2, (shape[0], shape[2], 12)), rng.random((shape[1], 10))
    return rng.uniform(0.2, 0.9, (shape[2], 5)), logs, log_returns, ranges, inputs, time_weights


def learnt(models, logs, log_returns, ranges, inputs, time_weights, is_open=True):
    inputs, flags = inputs.mT.copy(), np.full(logs.shape[:2], is_open)
    market = for_core(models, blank_state(models), inputs[0])
    return native.blend_learn(market, logs, flags, (log_returns, ranges, inputs, time_weights))


@pytest.mark.parametrize("symbols", [1, 3, 107])
def test_the_products_are_those_of_the_plain_twin(symbols):
    window = random_window(np.random.default_rng(symbols), (5, 10, symbols))
    columns = np.concatenate(twin.design(*window), axis=-1).reshape(5, 10, symbols, -1)
    expected = np.einsum("tbjk,tbjl->bkl", columns * np.isfinite(window[1])[..., None], columns)
    # Single precision, relative to the sizes of the two columns.
    sizes = np.sqrt(np.einsum("bkk->bk", expected) + 1)
    assert (np.abs(learnt(*window)[0] - expected) < 1e-5 * sizes[:, :, None] * sizes[:, None]).all()


def test_buckets_that_are_closed_take_no_time():
    models, *series, inputs, time_weights = random_window(np.random.default_rng(0), (4, 9, 3))
    is_open = np.isin(np.arange(9), [3, 4, 8], invert=True)
    products, state = learnt(models, *series, inputs, time_weights, is_open)
    without, same = learnt(
        models, *(x.compress(is_open, axis=1) for x in series), inputs, time_weights[is_open]
    )
    np.testing.assert_array_equal(products[is_open], without)
    for part, other in zip(state, same, strict=True):
        np.testing.assert_array_equal(part, other)
    assert not products[~is_open].any()


def test_a_live_forecast_is_the_filter_plus_the_twins_regressors_times_the_weights(market):
    panel = stmat.Panel(market.volume, market.price)
    model = fit("blend", panel[:-1])
    blend, now, day = model._method, (len(market) - 1) * 7 + 2, after(model, panel, -1, 2)
    logs = np.log(market.volume / model.seasonal)
    log_returns = np.diff(np.log(market.price).reshape(-1, 4), axis=0, prepend=np.nan).reshape(market.shape)
    inputs, no_ranges = (
        np.tile(day._method.daily_features.T, (len(market), 1, 1)),
        np.full(market.shape, np.nan),
    )
    x, _ = twin.design(
        blend.parameters, logs, log_returns / blend.return_scale, no_ranges, inputs, blend.time_weights
    )
    level, intraday, sd = twin.filtered(blend.parameters[2], logs[:, :, 2].ravel(), 7)[:, now]
    *by_horizon, close = blend.weights[2] @ x[now, 2]
    corrections = np.append(np.interp(np.arange(4), twin.HORIZONS, by_horizon), close)
    logs = level + intraday * blend.parameters[2, 1] ** np.arange(5) + sd * corrections
    np.testing.assert_allclose(day.forecast()[:, 2], model.seasonal[2:, 2] * np.exp(logs))


def test_the_variance_of_later_buckets_grows_twice_as_fast_as_the_filters(market):
    panel = stmat.Panel(market.volume, market.price)
    model = fit("blend", panel[:-1])
    blend, day = model._method, after(model, panel, -1, 2)
    _, plain = native.kalman_forecast(blend.parameters, day._bars.state["filter"], 4)
    expected = 32 / 30 * (blend.variance_multiplier[2:6, None] * plain[0] + 2 * (plain - plain[0]))
    np.testing.assert_allclose(np.log(day.forecast() / day.forecast("mape"))[:4], expected)


@pytest.mark.filterwarnings("ignore::stmat.exceptions.DataQualityWarning")
def test_means_of_the_rest_of_the_day_are_unbiased_on_skewed_real_volume(data_dir):
    panel, ratios = stmat.read_bars(data_dir / "ru-moex-10min.parquet", duplicates="last")[:-120], []
    for position in range(len(panel) - 120, len(panel), 3):
        day = after(fit("blend", panel[position - 60 : position]), panel, position, 10)
        ratios.append(panel.volume[position, 10:].sum(axis=0) / day.forecast("mean").sum(axis=0))
    assert abs(np.nanmean(ratios) - 1) < 0.07


def test_the_state_after_a_fit_is_that_of_a_live_replay_of_its_window(eventful):
    panel, events = eventful
    model = stmat.VolumeForecaster(window=30).fit(panel, events=events)
    blend, statistics, history = model._method, model._statistics, model._history
    state = blend.blank_state()
    assert statistics.closed.any()
    for position, (closed, dummies) in enumerate(zip(statistics.closed, statistics.dummies, strict=True)):
        day = blend.for_day(
            SessionContext(None, closed, closed & False, dummies), history.premarket[position], state
        )
        for bucket in range(len(closed)):
            day.observe(state, bucket, Bar(*history.bars(position)[bucket]))
    for name, array in model._state.items():
        np.testing.assert_allclose(state[name], array, atol=1e-5 if name == "ewma" else 1e-9, err_msg=name)


def test_it_learns_that_a_price_move_brings_volume():
    rng = np.random.default_rng(0)
    returns = rng.standard_normal((41 * 10, 6))
    logs = 0.6 * np.abs(np.roll(returns, 1, axis=0)) + 0.3 * rng.standard_normal(returns.shape)
    volume, price = (np.exp(array).reshape(41, 10, 6) for array in (logs, 0.01 * returns.cumsum(axis=0)))
    errors = [
        stmat.backtest(stmat.Panel(volume, given), "blend", window=35, test_days=6)
        .summary()["log_rmse"]
        .item()
        for given in (price, None)
    ]
    assert errors[0] < 0.8 * errors[1]


def test_a_model_fitted_with_prices_is_not_biased_when_they_stop(market):
    long = stmat.simulate_market(days=61, symbols=12, buckets=26, seed=1)
    model = fit("blend", long[:-1])
    priced, unpriced = (after(model, panel, -1, 20) for panel in (long, stmat.Panel(long.volume)))
    assert abs(np.log(unpriced.forecast() / priced.forecast()).mean()) < 0.03


def test_symbols_order_and_units_do_not_matter(market):
    order, units = [2, 0, 3, 1], np.array([1e-6, 1, 1e9, 7])
    other = changed(market, market.volume[:, :, order] * units, market.price[:, :, order] / units)
    first, second = (after(fit("blend", panel[:-1]), panel, -1, 3) for panel in (market, other))
    np.testing.assert_allclose(second.forecast("mean"), first.forecast("mean")[:, order] * units, rtol=1e-6)


def test_shrinking_smooths_noise_and_keeps_an_auction():
    truth = np.cos(np.linspace(0, 2 * np.pi, 60))[:, None] + np.arange(5.0)
    truth[-1] += 2
    logs = truth + 0.7 * np.random.default_rng(0).standard_normal((40, 60, 5))
    plain, shrunk = seasonal.mean_curve(logs) - truth, seasonal.centre_on_shrunk_curve(logs)[0] - truth
    assert np.square(shrunk).mean() < 0.5 * np.square(plain).mean()
    assert np.abs(shrunk[-1].mean()) < 0.15


@pytest.mark.parametrize("name", ["in-nse-5", "cn-sse-15min"])
@pytest.mark.filterwarnings("ignore::stmat.exceptions.DataQualityWarning")
def test_it_beats_kalman_on_real_bars(data_dir, name):
    panel = stmat.read_bars(data_dir / f"{name}.parquet")
    errors = stmat.backtest(panel, ["kalman", "blend"], test_days=20).summary()["log_rmse"]
    assert errors["blend"] < 0.995 * errors["kalman"]
