"""Spatio-temporal autoregressions for matrix time series, and intraday volume forecasts."""

from importlib import import_module
from typing import Any

_HOMES = {
    "BandedAR": "models.banded",
    "DiagonalAR": "models.diagonal",
    "MatrixAR": "models.mar",
    "simulate": "models.simulation",
    "select_bandwidth": "models.bandwidth",
    "order_variables": "models.ordering",
    "load": "_loading",
    "Panel": "data.panel",
    "read_bars": "data.read",
    "simulate_market": "data.simulated",
    "backtest": "evaluation.backtest",
    "BacktestResult": "evaluation.result",
    "VolumeForecaster": "volume.forecaster",
    "get_num_threads": "_threads",
    "set_num_threads": "_threads",
}


def __getattr__(name: str) -> Any:
    if name in _HOMES:
        return getattr(import_module(f"stmat.{_HOMES[name]}"), name)
    if name in ("execution", "plot"):
        return import_module(f"stmat.{name}")
    raise AttributeError(name)
