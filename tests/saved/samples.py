"""Writes a saved sample of each kind, from simulated data, with what it forecast when it was saved.

Run ``python -m tests.saved.samples`` once for each new format version. Samples are never rewritten.
"""

import json
from pathlib import Path

import numpy as np
import pandas as pd
import stmat
from stmat._base.archive import FORMAT_VERSION
from stmat.market.simulated_events import simulate_eventful_market
from stmat.volume.names import METHODS


def outputs(thing):
    if isinstance(thing, stmat.VolumeForecaster):
        return [thing.window, *thing.bandwidth]
    if hasattr(thing, "residuals"):
        exog = np.ones((2, len(thing.exog_names))) if thing.exog_names else None
        exog = {"wage": np.ones((2, 4, 2))} if "wage" in thing.exog_names else exog
        return np.concatenate([thing.forecast(2, exog=exog), thing.residuals], axis=None).tolist()
    if hasattr(thing, "next_slice"):
        tables = (order.to_frame()[["slice", "left"]] for order in thing.day.orders)
        return np.concatenate([thing.filled, *tables], axis=None).tolist()
    day = thing.start_day() if hasattr(thing, "start_day") else thing
    first = day.forecast("mean")
    day.observe([1e5, 2e5], [50, 60])
    return np.concatenate(
        [first, day.forecast(), day.close(refit=False).start_day().forecast()], axis=None
    ).tolist()


def samples():
    market = stmat.simulate_market(days=13, symbols=2, buckets=4, seed=0)
    x = np.log(market.volume)
    yield "fit-banded", stmat.BandedAR((1, 1), causal=True).fit(x)
    yield "fit-diagonal", stmat.DiagonalAR(*stmat.correlation_weights(x, causal=True)).fit(x)
    yield "fit-mar", stmat.MatrixAR().fit(x)
    long = np.log(stmat.simulate_market(days=60, symbols=2, buckets=4, seed=0).volume)
    yield "fit-iv", stmat.BandedAR((1, 0), causal=True, method="iv").fit(long)
    yield "fit-separable", stmat.BandedAR((1, 1), causal=True, method="qml", covariance="separable").fit(long)
    long[[3, 20, 59], [0, 2, 1], [1, 0, 1]] = np.nan
    gappy = stmat.BandedAR((1, 1), causal=True, lags=2, missing="impute")
    yield "fit-lags-exog-gaps", gappy.fit(long, exog=np.arange(60) % 5 == 0)
    yield from labelled_fits(long)
    yield "forecaster", stmat.VolumeForecaster("ls", window=30, bandwidth=(2, 1))
    yield "model", stmat.VolumeForecaster("kalman", window=12).fit(market)
    for method in METHODS:
        day = stmat.VolumeForecaster(method, window=12).fit(market[:-1]).start_day()
        day.observe(market.volume[-1, 0], market.price[-1, 0])
        yield f"day-{method}", day
    yield "orders", orders(market)
    yield "orders-over-days", orders_over_days(market)
    yield "fit-spatial", spatial_fit()
    yield "day-special", special_day()


def labelled_fits(logs):
    columns = pd.MultiIndex.from_product([["a", "b", "c", "d"], [7, 3]], names=["bucket", "symbol"])
    x = pd.DataFrame(np.exp(logs).reshape(60, 8), pd.bdate_range("2024-01-01", periods=60), columns)
    prepare = stmat.Preparation(transform="log", season="weekday", standardise=True, order="both")
    options = {"prepare": prepare, "missing": "impute"}
    yield "fit-terms", stmat.MatrixAR(terms=2, rank=(3, 2), ridge="auto", **options).fit(x)
    yield "fit-factor", stmat.MatrixFactor((2, 1), lags=2, **options).fit(x)
    yield "fit-auto", stmat.AutoAR(**options).fit(x)


def special_day():
    """A half day, with events, a pre-market and a bar held back."""
    panel, events = simulate_eventful_market(140, seed=0)
    panel = panel[:"2024-12-23"].select(["SIM1", "SIM2"])
    day = stmat.VolumeForecaster(window=6).fit(panel, events=events).start_day(premarket=[1e4, 2e4])
    day.observe([1e9, 2e5], panel.price[-1, -1])
    return day


def orders(market):
    day = stmat.VolumeForecaster("kalman", window=12).fit(market[:-1]).start_day()
    stmat.execution.PovSchedule(day, size={market.symbols[1]: 1e5}, rate=0.05, lot=100)
    vwap = stmat.execution.VwapSchedule(day, size=[5000, 7000], cap=0.2, lot=10)
    volumes = market.volume[-1, 0] * [np.nan, 1]
    for order in day.orders:
        order.next_slice()
        order.observe(volumes)
    day.observe(volumes)
    return vwap


def orders_over_days(market):
    """A basket on its second day, beside an order of each other algorithm."""
    day = stmat.VolumeForecaster("kalman", window=11).fit(market[:-2]).start_day()
    basket = stmat.execution.VwapSchedule(day, size=[9000, -7000], balance=0.02, end=market.days[-1])
    for volumes, prices in zip(market.volume[-2], market.price[-2], strict=True):
        basket.next_slice()
        day.observe(volumes, prices)
        basket.observe(volumes)
    basket.carry(day := day.close().start_day())
    stmat.execution.TwapSchedule(day, size=[4000, 0], min_slice=500, randomise=0.2, seed=7)
    stmat.execution.CloseSchedule(day, size=[0, -3e5], cap=0.15)
    stmat.execution.ShortfallSchedule(day, size=[2e5, 1e5], urgency=2, cap=0.1)
    for order in day.orders:
        order.next_slice()
        order.observe(market.volume[-1, 0])
    day.observe(market.volume[-1, 0], market.price[-1, 0])
    return basket


def spatial_fit():
    """A diagonal model with labelled weights, shared coefficients and a regressor that varies by cell."""
    regions = list("ABCD")
    borders = pd.DataFrame(np.eye(4, k=1) + 2 * np.eye(4, k=-1), regions, regions)
    wage, values = np.random.default_rng(0).normal(size=(2, 80, 4, 2))
    x = pd.DataFrame(
        (values + wage).reshape(80, 8), columns=pd.MultiIndex.from_product([regions, ["x", "y"]])
    )
    model = stmat.DiagonalAR(
        borders, np.eye(2), np.eye(4), np.eye(2), method="iv", shared="both", row_standardise=True
    )
    return model.fit(x, exog={"wage": wage})


if __name__ == "__main__":
    folder, expected = Path(__file__).parent / f"version-{FORMAT_VERSION}", {}
    folder.mkdir()
    for name, thing in samples():
        thing.save(folder / f"{name}.stmat")
        expected[name] = outputs(thing)
    (folder / "expected.json").write_text(json.dumps(expected) + "\n")
