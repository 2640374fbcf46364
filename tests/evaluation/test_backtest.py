import pickle
import threading
import warnings
from concurrent.futures import Executor, Future, ThreadPoolExecutor

import numpy as np
import pytest
import stmat
from stmat.exceptions import SmallSampleWarning
from stmat.execution import VwapSchedule
from stmat.volume.names import METHODS

from tests.evaluation.forecasters import CurveDay, Fixed, Grumbling, Mean

WINDOW = 25


@pytest.fixture(scope="module")
def panel():
    market = stmat.simulate_market(days=WINDOW + 5, symbols=3, buckets=6, seed=4)
    volume = market.volume.copy()
    volume[[3, -2], 1, 0], volume[[7, -2], 2, 1] = np.nan, 0
    return like(market, volume, market.price)


def like(panel, volume, price):
    return stmat.Panel(volume, price, days=panel.days, buckets=panel.buckets, symbols=panel.symbols)


def live(forecaster, panel, position, target="median", **order):
    first = 0 if isinstance(forecaster, stmat.VolumeForecaster) else position - WINDOW
    day = forecaster.fit(panel[first:position]).start_day()
    schedule, forecasts, done = VwapSchedule(day, fills="estimated", **order), [], [np.zeros(panel.shape[2])]
    for volumes, prices in zip(panel.volume[position], panel.price[position], strict=True):
        forecasts.append(day.forecast(target=target)[0])
        schedule.next_slice()
        day.observe(volumes, prices)
        schedule.observe(volumes)
        done.append(schedule.filled)
    return np.array(forecasts), np.diff(done, axis=0) / order.get("size", 1)


@pytest.mark.parametrize("cap", [None, 0.06])
@pytest.mark.parametrize("method", METHODS)
def test_changing_later_data_changes_no_earlier_forecast_or_schedule(panel, method, cap):
    rng, (day, bucket) = np.random.default_rng(0), (1, 3)
    volume, price = panel.volume.copy(), panel.price.copy()
    for array in (volume, price):
        later = array.reshape(-1, 3)[(len(panel) - 3 + day) * 6 + bucket :]
        later *= rng.lognormal(1, 1, later.shape)
        later[rng.random(later.shape) < 0.2] = np.nan
    before, after = (
        stmat.backtest(data, [method], window=WINDOW, test_days=3, vwap_cap=cap)
        for data in (panel, like(panel, volume, price))
    )
    known = day * 6 + bucket + 1
    # Under a cap, what a bucket's slice gets depends on that bucket's own volume.
    for name, rows in (("forecasts", known), ("schedules", known - (cap is not None))):
        old, new = (getattr(result, name)[method].reshape(-1, 3) for result in (before, after))
        np.testing.assert_array_equal(old[:rows], new[:rows])
        assert (old[rows:] != new[rows:]).any()


@pytest.mark.parametrize("method", METHODS)
def test_replaying_a_day_live_gives_the_backtests_numbers(panel, method):
    result = stmat.backtest(panel, [method], window=WINDOW, test_days=2)
    forecasts, shares = live(stmat.VolumeForecaster(method, window=WINDOW), panel, len(panel) - 2)
    np.testing.assert_allclose(result.forecasts[method][0], forecasts, rtol=1e-11)
    np.testing.assert_allclose(result.schedules[method][0], shares, atol=1e-12)
    np.testing.assert_allclose(result.schedules[method].sum(axis=1), 1, rtol=1e-12)


@pytest.mark.parametrize("forecaster", [stmat.VolumeForecaster("blend", window=WINDOW), Mean(0.5)])
@pytest.mark.parametrize(("end", "position"), [("14:55", 5), (None, 6)])
@pytest.mark.filterwarnings("ignore::stmat.exceptions.SuspectBarWarning")
def test_a_capped_order_over_part_of_the_day_is_the_live_one(panel, forecaster, end, position):
    options = {"vwap_start": "10:00", "vwap_end": end, "vwap_cap": 0.1, "vwap_size": 0.06}
    result = stmat.backtest(panel, {"m": forecaster}, window=WINDOW, test_days=2, target="mean", **options)
    size = 0.06 * np.nanmean(panel.volume[-24:-2], axis=0).sum(axis=0)
    forecasts, shares = live(
        forecaster, panel, len(panel) - 2, "mean", start=1, end=position, size=size, cap=0.1
    )
    np.testing.assert_allclose(result.forecasts["m"][0], forecasts, rtol=1e-11)
    np.testing.assert_allclose(result.schedules["m"][0], shares, atol=1e-12)
    unfinished = (result.schedules["m"].sum(axis=1) < 0.999999).sum()
    assert result.vwap_tracking(by_symbol=False).loc["m", "unfinished"] == unfinished > 0


def owner(array):
    return array if array.base is None else owner(array.base)


def test_a_users_forecaster_can_neither_see_nor_change_later_data(panel):
    histories, observed = [], []

    class Vandal(CurveDay):
        def fit(self, history):
            histories.append(history)
            return self

        def start_day(self):
            return Vandal(self.curve)

        def observe(self, volumes, prices=None):
            observed.extend([volumes, prices])
            volumes[:] = prices[:] = -1
            super().observe(volumes, prices)

    untouched = pickle.dumps(panel)
    result = stmat.backtest(panel, [Vandal(np.ones((6, 3))), Mean(0.5)], window=10, test_days=3)
    assert [list(seen.days) for seen in histories] == [list(panel.days[d - 10 : d]) for d in (27, 28, 29)]
    assert all(owner(array).size == 180 for seen in histories for array in (seen.volume, seen.price))
    assert all(owner(array).size == 3 for array in observed)
    assert pickle.dumps(panel) == untouched
    alone = stmat.backtest(panel, Mean(0.5), window=10, test_days=3)
    np.testing.assert_array_equal(result.forecasts["Mean"], alone.forecasts["Mean"])


def test_a_users_forecaster_stays_in_the_calling_thread(panel):
    threads = set()

    class Local(Mean):
        def fit(self, history):
            threads.add(threading.get_ident())
            return super().fit(history)

    result = stmat.backtest(panel, ["sma", Local(), "adj_sma"], window=WINDOW, test_days=4)
    assert threads == {threading.get_ident()}
    assert list(result.forecasts) == ["sma", "Local", "adj_sma"]


def test_a_forecaster_object_keeps_its_own_window(panel):
    short = stmat.VolumeForecaster("sma", window=5)
    result = stmat.backtest(panel, {"short": short, "long": "sma"}, window=WINDOW, test_days=1)
    np.testing.assert_allclose(result.forecasts["short"][0, 0], panel.volume[-6:-1, 0].mean(axis=0))
    np.testing.assert_allclose(result.forecasts["long"][0, 0], panel.volume[-23:-1, 0].mean(axis=0))
    with pytest.warns(SmallSampleWarning, match="window of 60 days, but only 29"):
        stmat.backtest(panel, stmat.VolumeForecaster("sma"), window=10, test_days=1)


def test_a_task_holds_only_its_window_and_its_day():
    sizes = []

    class Measuring(Executor):
        def submit(self, function, task):
            sizes.append(len(sent := pickle.dumps(task)))
            future = Future()
            future.set_result(function(pickle.loads(sent)))
            return future

    stmat.backtest(stmat.simulate_market(days=200), ["sma"], window=10, test_days=3, executor=Measuring())
    needed = 11 * 26 * 8 * 8 * 2
    assert len(sizes) == 3 and needed < max(sizes) < 1.15 * needed


@pytest.mark.parametrize("threaded", [False, True])
def test_warnings_from_fits_are_counted_and_not_repeated(panel, threaded):
    with warnings.catch_warnings(action="error"), ThreadPoolExecutor(4) as pool:
        state = (list(warnings.filters), warnings.showwarning)
        result = stmat.backtest(
            panel, Grumbling(), window=5, test_days=20, executor=pool if threaded else None
        )
        assert state == (warnings.filters, warnings.showwarning)
    assert "Grumbling gave a ConvergenceWarning on 4 of 20 days." in str(result)


def test_other_warnings_get_through(panel):
    class Loud(Mean):
        def fit(self, history):
            warnings.warn("mine", UserWarning, stacklevel=1)
            return super().fit(history)

    with pytest.warns(UserWarning, match="mine"):
        stmat.backtest(panel, Loud(), window=5, test_days=1)


def test_an_error_names_the_method_and_the_day(panel):
    with pytest.raises(ValueError, match=r"Fixed's forecast\[0, 0\] is -1.0") as caught:
        stmat.backtest(panel, Fixed(-np.ones((6, 3))), window=5, test_days=1)
    assert caught.value.__notes__ == ["while backtesting Fixed on day 2024-02-12"]


def test_progress_goes_to_standard_error_and_only_on_request(panel, capsys):
    stmat.backtest(panel, Mean(), window=5, test_days=2)
    assert capsys.readouterr() == ("", "")
    stmat.backtest(panel, Mean(), window=5, test_days=2, progress=True)
    out, err = capsys.readouterr()
    assert not out and "0/2" in err


def test_results_pickle_and_cannot_be_changed(panel):
    result = stmat.backtest(panel, ["sma", Mean()], window=WINDOW, test_days=5)
    copy = pickle.loads(pickle.dumps(result))
    assert str(copy) == str(result)
    with pytest.raises(ValueError, match="read-only"):
        copy.forecasts["sma"][0] = 0


def test_the_default_methods_are_those_that_serve_the_target(panel):
    result = stmat.backtest(panel, window=WINDOW, test_days=1, target="mape")
    assert list(result.forecasts) == ["yw", "kalman", "blend"]
    assert result.summary()["mape"].is_monotonic_increasing


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({"panel": np.ones((30, 6, 3))}, "must be a Panel"),
        ({"methods": ["arima"]}, "'sma', 'adj_sma'"),
        ({"methods": []}, "methods is empty"),
        ({"methods": [Mean(), Mean()]}, "name them in a dict"),
        ({"methods": {"static": "sma"}}, "static VWAP curve"),
        ({"methods": [Mean]}, r"pass an instance, Mean\(\)"),
        ({"methods": [3]}, "fit"),
        ({"methods": Fixed(np.ones((6, 2)))}, r"here \(6, 3\), not \(6, 2\)"),
        ({"methods": Fixed(np.full((6, 3), np.nan))}, "must be finite"),
        ({"test_days": 6}, "need 31 days, but the panel has 30; test at most 5 days"),
        ({"test_days": 0}, "test_days must be"),
        ({"target": "mape"}, "sma has no 'mape' forecast"),
        ({"target": "mode"}, "target must be"),
        ({"vwap_start": "17:00"}, "within 09:30-16:00"),
        ({"vwap_end": "noon"}, "such as '10:30'"),
        ({"vwap_cap": 10}, "0.1 for 10%"),
        ({"executor": 4}, "concurrent.futures"),
    ],
)
def test_bad_input_is_named(panel, options, message):
    with pytest.raises(ValueError, match=message):
        stmat.backtest(**{"panel": panel, "methods": "sma", "window": WINDOW, "test_days": 1} | options)
