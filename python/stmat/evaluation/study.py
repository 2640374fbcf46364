"""The empirical study of Dou, He, Tiwari and Yao (2025), from the ordering of the symbols to the POV orders.

The order and the bandwidths come from the days before the test days, so no forecast looks ahead.
"""

from dataclasses import dataclass

import numpy as np
import pandas as pd

from stmat._base import checks
from stmat._base.typing import Floats
from stmat.evaluation.backtest import backtest
from stmat.evaluation.result import BacktestResult
from stmat.market.panel import Panel
from stmat.models.estimation.spec import Bandwidth
from stmat.models.kronecker.bandwidth import select_bandwidth
from stmat.models.kronecker.ordering import order_variables
from stmat.models.kronecker.weights import correlation_weights
from stmat.volume.forecaster import VolumeForecaster

METHODS = ("yw", "known_yw", "mar", "adj_mar", "sma", "adj_sma")
# The paper's means over its five stocks in Tokyo, as `Study.ranking` takes them, in the order of METHODS.
PUBLISHED = {
    "volume_error": (0.366, 0.378, 0.492, 0.426, 0.578, 0.426),
    "vwap_error": (4.03, 4.72, 6.32, 5.91, 6.48, 6.33),
    "participation_error": (15.4, 16.8, 35.4, 20.7, 37.0, 21.4),
    "time_error": (19.4, 22.4, 53.7, 23.9, 49.2, 24.0),
}
_WIDEST = (10, 4)
_FEWEST_DAYS = 12


@dataclass(frozen=True, eq=False)
class Study:
    """``structure`` holds the tables of the order and the bandwidths, and ``errors`` the backtest's."""

    structure: dict[str, pd.DataFrame]
    errors: dict[str, pd.DataFrame]
    result: BacktestResult

    @property
    def ranking(self) -> pd.DataFrame:
        """Give each method's mean over the symbols beside the paper's, for each table of errors.

        Volume and VWAP count the whole day. A POV table counts the mean size of all its columns.
        """
        columns = {}
        for name, table in self.errors.items():
            figures = table.abs().mean(axis=1) if table.columns.nlevels > 1 else table.iloc[:, 0]
            columns[name, "here"] = figures.groupby("method", sort=False).mean()
            columns[name, "paper"] = pd.Series(PUBLISHED[name], list(METHODS))
        return pd.DataFrame(columns).rename_axis("method")


def run(panel: Panel, *, window: int = 60, test_days: int = 60) -> Study:
    """Order the symbols, choose the bandwidths, and backtest the paper's six methods on the last days."""
    window = checks.integer("window", window, minimum=_FEWEST_DAYS)
    if len(panel) < window + checks.integer("test_days", test_days, minimum=1):
        raise ValueError(
            f"the study needs {window} days to fit on and {test_days} to test on, but the bars have "
            f"{len(panel)}; use a shorter window, fewer test days or more bars."
        )
    earlier = _log_volume(panel[:-test_days])
    ordering = order_variables(np.exp(earlier))
    symbols = pd.Index(panel.symbols[ordering.order], name="symbol")
    earlier = earlier[:, :, ordering.order]
    density = select_bandwidth(earlier, _WIDEST, method="density")
    ratio = select_bandwidth(earlier[-window:], method="max-ratio", causal=True).bandwidth
    floor = density.bandwidth[0], min(ordering.bandwidth, _WIDEST[1])
    used = max(ratio[0], floor[0]), max(ratio[1], floor[1])
    linked = ordering.adjacency[np.ix_(ordering.order, ordering.order)]
    rules = pd.Index(["density and ordering", "max-ratio", "the larger"], name="rule")
    structure = {
        "adjacency": pd.DataFrame(linked.astype(int), symbols, list(symbols)),
        "partial_correlations": pd.DataFrame(correlation_weights(np.exp(earlier))[1], symbols, list(symbols)),
        "density": 100 * density.densities.set_axis(symbols),
        "bandwidths": pd.DataFrame([floor, ratio, used], rules, ["buckets", "symbols"]),
    }
    methods = _forecasters(window, {"yw": used, "known_yw": floor})
    result = backtest(panel.select(symbols), methods, window=window, test_days=test_days)
    return Study(structure, _error_tables(result), result)


def _log_volume(panel: Panel) -> Floats:
    """Return the log volumes. A bucket with no trade, or with an unknown volume, gets its mean."""
    traded = panel.volume > 0
    if (idle := np.flatnonzero(~traded.any(axis=(0, 1)))).size:
        raise ValueError(f"{panel.symbols[idle[0]]} did not trade before the test days; leave it out.")
    logs = np.log(np.where(traded, panel.volume, 1.0))
    return np.where(traded, logs, logs.sum(axis=0) / np.maximum(traded.sum(axis=0), 1))


def _forecasters(window: int, bandwidths: dict[str, Bandwidth]) -> dict[str, VolumeForecaster]:
    return {name: VolumeForecaster(name, window=window, bandwidth=bandwidths.get(name)) for name in METHODS}


def _error_tables(result: BacktestResult) -> dict[str, pd.DataFrame]:
    tables = {"volume_error": _wide(result.volume_error()["mape"])}
    if result.panel.price is not None:
        tables["vwap_error"] = _wide(result.vwap_error()["error_bps"])
    orders = result.pov(convention="paper", pacing="forecast")
    for kind in ("participation", "time"):
        sides = {side: _wide(100 * orders[f"{kind}_{side}"]) for side in ("over", "under")}
        tables[f"{kind}_error"] = pd.concat(sides, axis=1)
    return tables


def _wide(figures: "pd.Series[float]") -> pd.DataFrame:
    """Make the last level the columns, with everything in the order that it had."""
    columns = figures.index.unique(-1)
    rows = figures.droplevel(-1).index.unique()
    return pd.DataFrame(figures.to_numpy().reshape(len(rows), -1), rows, list(columns))
