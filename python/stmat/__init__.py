"""Spatio-temporal autoregressions for matrix time series, and intraday volume forecasts."""

import importlib as _importlib
import typing as _typing

if _typing.TYPE_CHECKING:
    from stmat import exceptions, execution, live, plot
    from stmat._base.threads import get_num_threads, set_num_threads
    from stmat._loading import load
    from stmat.evaluation.backtest import backtest
    from stmat.evaluation.result import BacktestResult
    from stmat.market.exchange import Exchange
    from stmat.market.panel import Panel
    from stmat.market.simulated import simulate_market
    from stmat.models.auto.combination import AutoAR
    from stmat.models.auto.cross_validation import cross_validate
    from stmat.models.auto.factor import MatrixFactor
    from stmat.models.data.preparation import Preparation
    from stmat.models.data.seasonal import deseasonalise
    from stmat.models.kronecker.banded import BandedAR
    from stmat.models.kronecker.bandwidth import select_bandwidth
    from stmat.models.kronecker.diagonal import DiagonalAR
    from stmat.models.kronecker.lags import select_lags
    from stmat.models.kronecker.mar import MatrixAR
    from stmat.models.kronecker.ordering import order_variables
    from stmat.models.kronecker.weights import correlation_weights
    from stmat.models.recursions.simulation import simulate
    from stmat.reading.read import read_bars
    from stmat.volume.forecaster import VolumeForecaster

    __version__: str

__all__ = [
    "AutoAR",
    "BacktestResult",
    "BandedAR",
    "DiagonalAR",
    "Exchange",
    "MatrixAR",
    "MatrixFactor",
    "Panel",
    "Preparation",
    "VolumeForecaster",
    "backtest",
    "correlation_weights",
    "cross_validate",
    "deseasonalise",
    "exceptions",
    "execution",
    "get_num_threads",
    "live",
    "load",
    "order_variables",
    "plot",
    "read_bars",
    "select_bandwidth",
    "select_lags",
    "set_num_threads",
    "simulate",
    "simulate_market",
]

# Each name loads on first use, so that a model's user does not wait for pandas.
_HOMES = {
    "AutoAR": "models.auto.combination",
    "BacktestResult": "evaluation.result",
    "BandedAR": "models.kronecker.banded",
    "DiagonalAR": "models.kronecker.diagonal",
    "MatrixAR": "models.kronecker.mar",
    "MatrixFactor": "models.auto.factor",
    "Panel": "market.panel",
    "Preparation": "models.data.preparation",
    "Exchange": "market.exchange",
    "VolumeForecaster": "volume.forecaster",
    "backtest": "evaluation.backtest",
    "correlation_weights": "models.kronecker.weights",
    "cross_validate": "models.auto.cross_validation",
    "deseasonalise": "models.data.seasonal",
    "get_num_threads": "_base.threads",
    "load": "_loading",
    "order_variables": "models.kronecker.ordering",
    "read_bars": "reading.read",
    "select_bandwidth": "models.kronecker.bandwidth",
    "select_lags": "models.kronecker.lags",
    "set_num_threads": "_base.threads",
    "simulate": "models.recursions.simulation",
    "simulate_market": "market.simulated",
}

if not _typing.TYPE_CHECKING:

    def __getattr__(name: str) -> object:
        if name == "__version__":
            return _importlib.import_module("stmat._base.version").version()
        if name in _HOMES:
            return getattr(_importlib.import_module(f"stmat.{_HOMES[name]}"), name)
        if name in __all__:
            return _importlib.import_module(f"stmat.{name}")
        raise AttributeError(f"module 'stmat' has no attribute {name!r}")

    def __dir__() -> list[str]:
        return [*__all__, "__version__"]
