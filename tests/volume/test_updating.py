"""From one day to the next: a model that takes in new days, and its forecasts of the days ahead."""

from functools import cache

import numpy as np
import pandas as pd
import pytest
import stmat
from stmat.exceptions import DataQualityWarning

from tests.volume.days import rebuilt

pytestmark = pytest.mark.filterwarnings("ignore::stmat.exceptions.SuspectBarWarning")

MARKET = stmat.simulate_market(days=34, symbols=3, buckets=7, seed=3)


@cache
def fitted(method="blend"):
    return stmat.VolumeForecaster(method, window=30).fit(MARKET[:30])


def curve(model):
    return model.start_day().to_frame()


def part(days, buckets=slice(None), symbols=slice(None), factor=1):
    labels = {
        "days": MARKET.days[days],
        "buckets": MARKET.buckets[buckets],
        "symbols": MARKET.symbols[symbols],
    }
    volume, price = (array[days][:, buckets][:, :, symbols] for array in (MARKET.volume, MARKET.price))
    return stmat.Panel(volume * factor, price / factor, **labels)


@pytest.mark.parametrize("method", ["blend", "yw", "adj_sma"])
def test_it_gives_what_observing_the_days_would(method):
    volume = MARKET.volume.copy()
    volume[31, 3, 1] *= 500
    panel = rebuilt(MARKET, volume=volume)
    model = fitted(method)
    for position in range(30, 34):
        day = model.start_day(panel.days[position])
        for bucket in range(7):
            volume, price, high, low = (
                None if x is None else x[position, bucket]
                for x in (panel.volume, panel.price, panel.high, panel.low)
            )
            day.observe(volume, price, high=high, low=low)
        model = day.close()
    updated = fitted(method).update(panel[28:32]).update(panel)
    pd.testing.assert_frame_equal(curve(updated), curve(model))
    assert updated.update(panel) is updated and curve(updated)["last_day"][0] == panel.days[-1]


def test_symbols_are_matched_by_name():
    plain = fitted().update(part(slice(30, 32)))
    pd.testing.assert_frame_equal(
        curve(fitted().update(part(slice(30, 32), symbols=[2, 0, 1]))), curve(plain)
    )
    with pytest.warns(DataQualityWarning, match="panel lacks SIM3"):
        fitted().update(part(slice(30, 32), symbols=[1, 0]))
    with pytest.warns(DataQualityWarning, match="model lacks SIM3"):
        assert len(fitted().drop_symbol("SIM3").update(MARKET).symbols) == 2


def test_a_day_that_is_not_over_waits():
    with pytest.warns(DataQualityWarning, match="stop before the close"):
        assert fitted().update(part(slice(30, 31), slice(4))) is fitted()


def test_a_split_restates_the_model_and_is_noticed_if_it_is_not_given():
    restated = part(slice(29, 33), factor=np.array([1, 4, 1]))
    with pytest.warns(DataQualityWarning, match="splits={'SIM2': 4"):
        fitted().update(restated)
    model = fitted().update(restated, splits={"SIM2": {MARKET.days[31]: 4, MARKET.days[5]: 2}})
    expected = fitted().update(part(slice(29, 33))).start_day().forecast() * [1, 4, 1]
    np.testing.assert_allclose(model.start_day().forecast(), expected, rtol=0.02)


@pytest.mark.parametrize(
    ("panel", "words"),
    [
        (stmat.Panel(MARKET.volume, buckets=MARKET.buckets, symbols=MARKET.symbols), "needs dates"),
        (stmat.simulate_market(days=34, symbols=3, buckets=13), "not the model's"),
        (rebuilt(MARKET, symbols=["X", "Y", "Z"]), "none of the model's symbols"),
        (MARKET.volume, "must be a Panel"),
    ],
)
def test_a_panel_that_does_not_fit_is_refused(panel, words):
    with pytest.raises(ValueError, match=words):
        fitted().update(panel)


@pytest.mark.parametrize("method", ["blend", "adj_sma"])
def test_a_bucket_that_never_trades_has_no_volume_in_the_curve(method):
    volume = MARKET.volume.copy()
    volume[:, 5] = volume[:, 2, 0] = 0
    model = (
        stmat.VolumeForecaster(method, window=30).fit(rebuilt(MARKET, volume=volume)).add_symbol("NEW", 1e6)
    )
    table = curve(model).pivot(index="bucket", columns="symbol", values="forecast")
    assert ((table[MARKET.symbols] == 0).to_numpy() == (volume[0] == 0)).all() and (
        table["NEW"] > 0
    ).sum() >= 6


def test_the_first_day_ahead_is_the_sum_of_its_buckets_and_later_ones_are_less_certain():
    table = fitted().forecast_days(10, level=0.8)
    assert table["date"].unique().tolist() == pd.bdate_range(MARKET.days[30], periods=10).tolist()
    np.testing.assert_allclose(table["mean"][:3], fitted().start_day().forecast("mean").sum(axis=0))
    assert (table["lower"] < table["median"]).all() and (table["mean"] < table["upper"]).all()
    widths = np.log(table["upper"] / table["lower"]).to_numpy().reshape(10, 3)
    assert (np.diff(widths, axis=0) >= -1e-12).all() and (widths[-1] > 1.05 * widths[0]).all()
    soon, late = (
        np.log(np.divide(*fitted().start_day(date).interval()[::-1]))
        for date in (None, table["date"].iloc[-1])
    )
    assert (late > soon).all()
    with pytest.raises(ValueError, match="at most 260"):
        fitted().forecast_days(261)


def test_the_days_ahead_follow_a_persistent_level_and_their_intervals_cover():
    rng = np.random.default_rng(0)
    levels = np.zeros((65, 600))
    for day in range(1, 65):
        levels[day] = 0.8 * levels[day - 1] + rng.normal(0, 0.2, 600)
    volume = 1e4 * np.exp(levels)[:, None] * np.array([2, 1, 3])[:, None]
    table = stmat.VolumeForecaster("sma").fit(stmat.Panel(volume[:60])).forecast_days(5)
    actual = volume[60:].sum(axis=1).ravel()
    assert np.mean((table["lower"] <= actual) & (actual <= table["upper"])) == pytest.approx(0.9, abs=0.04)
    errors = np.log(actual / table["median"])[600:1200]
    assert errors.std() < 0.9 * (levels[61] - levels[40:60].mean(axis=0)).std()


def test_a_half_day_ahead_has_less_volume():
    days = pd.bdate_range(end="2024-11-26", periods=34)
    market = stmat.simulate_market(days=34, symbols=1, buckets=13)
    model = stmat.VolumeForecaster(window=30).fit(rebuilt(market, days=days, calendar="XNYS"))
    table = model.forecast_days(3).set_index("date")["mean"]
    assert table.index.strftime("%d").tolist() == ["27", "29", "02"] and table.iloc[1] < 0.7 * table.iloc[2]
