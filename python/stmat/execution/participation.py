"""A POV order simulated on whole days at once, and scored against one with a perfect forecast."""

from __future__ import annotations

from dataclasses import dataclass, replace
from typing import Any, NamedTuple

import numpy as np
import pandas as pd
from numpy.typing import ArrayLike

from stmat._base import checks
from stmat._base.typing import Bools, Floats
from stmat._base.wording import some
from stmat.execution import arguments, simulator
from stmat.execution.algorithms.base import Forecasts, share
from stmat.execution.algorithms.pov import Pov, gain_of
from stmat.execution.blotter import Blotter
from stmat.execution.deadlines import Deadlines
from stmat.execution.ledger import ASSUMED, ESTIMATED, Ledger
from stmat.execution.terms import Terms
from stmat.market.labels import symbol_labels
from stmat.volume.inputs import Values

CONVENTIONS = ("prorata", "paper")
# An error below this is rounding. It must not make a perfect forecast count as too high or too low.
_ROUNDING = 1e-12
# So many buckets of orders run side by side.
_CELLS = 500_000


@dataclass(frozen=True, eq=False)
class PovOrder:
    """What became of a POV order, or of an array of them.

    All but ``fills`` are numbers for one order, and arrays with a value per order for several.

    Attributes
    ----------
    fills : ndarray
        The quantity traded in each bucket, in the shape of the volume.
    filled : float
        Their sum.
    finished : bool
        Whether the whole size was traded by the close.
    participation_error : float
        Achieved over target participation, less 1. It is NaN if the market traded nothing meanwhile.
    time, ideal_time : float
        The buckets that the order ran for, and those it would have with a perfect forecast. Both stop at
        the close.
    time_error : float
        ``time / ideal_time - 1``. For an unfinished order it is a lower bound. It is NaN if even a perfect
        forecast would not have finished.

    Examples
    --------
    >>> from stmat.execution import pov
    >>> pov([100, 200, 100, 400], [150, 150, 200, 200], size=45, rate=0.1).fills.tolist()
    [15.0, 15.0, 15.0, 0.0]
    """

    fills: Floats
    filled: Any
    finished: Any
    participation_error: Any
    time: Any
    ideal_time: Any
    time_error: Any


def pov(
    volume: ArrayLike,
    forecast: ArrayLike,
    *,
    size: Values,
    rate: Values,
    convention: str = "prorata",
    start: int = 0,
    pacing: str = "forecast",
) -> PovOrder:
    """Simulate an order that trades ``rate`` times each bucket's forecast until it is done.

    Parameters
    ----------
    volume, forecast : array_like of shape (buckets,), (buckets, symbols) or (days, buckets, symbols)
        What the market traded, and its forecast from one bucket ahead. Each day and symbol is one order.
        The columns of a data frame name the symbols, and a dict or Series below is matched with them.
    size : float or array_like
        The quantity to trade, in the units of ``volume``: one number, or one per order.
    rate : float or array_like
        The target participation, above 0 and at most 1.
    convention : {"prorata", "paper"}
        ``"prorata"`` counts the last bucket by the fraction used, and never fills more than the market
        traded, so that a perfect forecast has no error. ``"paper"`` counts the last bucket whole and does
        not limit fills, as in Dou, He, Tiwari and Yao (2025).
    start : int
        The position of the first bucket in which to trade.
    pacing : {"forecast", "market"}
        The paper's rule, or that of a `PovSchedule` by default, which also follows the actual volume.

    Returns
    -------
    PovOrder

    Notes
    -----
    Participation is the quantity filled over the market's volume while the order ran. The order's own
    trades move neither that volume nor the price.

    Examples
    --------
    >>> from stmat.execution import pov
    >>> order = pov([100, 200, 100, 400], [150, 150, 200, 200], size=45, rate=0.1)
    >>> round(order.participation_error, 6), round(order.time_error, 6), order.finished
    (0.2, -0.12, True)
    """
    checks.choice("convention", convention, CONVENTIONS)
    symbols = _symbols(volume, forecast)
    actual = _volumes("volume", volume)
    expected = _volumes("forecast", _in_order(forecast, symbols))
    if expected.shape != actual.shape:
        raise ValueError(f"forecast must have the shape of volume, {actual.shape}, not {expected.shape}.")
    axis = max(actual.ndim - 2, 0)
    actual = np.moveaxis(actual, axis, 0)
    expected = np.moveaxis(expected, axis, 0)
    trading = np.arange(len(actual)) >= arguments.position("start", start, 0, len(actual) - 1)
    orders = PovSimulation(
        actual,
        np.broadcast_to(trading.reshape(-1, *[1] * (actual.ndim - 1)), actual.shape),
        arguments.per_order("size", size, actual.shape[1:], symbols),
        arguments.fraction("rate", rate, actual.shape[1:], symbols),
        prorata=convention == "prorata",
        pacing=pacing,
    )
    order = orders.trade(expected)
    fields = {name: value if np.ndim(value) else value.item() for name, value in vars(order).items()}
    return PovOrder(**(fields | {"fills": np.moveaxis(order.fills, 0, axis)}))


class _Trades(NamedTuple):
    """``due`` is the rate's share of the market's volume while an order ran, and ``time`` how long it ran."""

    fills: Floats
    due: Floats
    time: Floats
    finished: Bools


class PovSimulation:
    """`pov` on checked arrays with the buckets first. Buckets that are not ``trading`` take no time."""

    def __init__(
        self, volume: Floats, trading: Bools, size: Floats, rate: Floats, *, prorata: bool, pacing: str
    ) -> None:
        self._gain = gain_of(pacing, len(volume))
        self._shape = size.shape
        self._prorata = prorata
        self._volume = np.nan_to_num(volume.reshape(len(volume), -1))
        self._trading = trading.reshape(len(volume), -1)
        self._size = size.ravel()
        self._rate = np.broadcast_to(rate, size.shape).ravel()
        self._ideal = self._run(self._volume)

    def trade(self, forecast: Floats) -> PovOrder:
        trades = self._run(forecast.reshape(self._volume.shape))
        ideal = self._ideal
        filled = trades.fills.sum(axis=0)
        return PovOrder(
            fills=trades.fills.reshape(-1, *self._shape),
            filled=filled,
            finished=trades.finished,
            participation_error=_relative_error(filled, trades.due, trades.due > 0),
            time=trades.time,
            ideal_time=ideal.time,
            time_error=_relative_error(trades.time, ideal.time, ideal.finished & (ideal.time > 0)),
        )

    def _run(self, forecast: Floats) -> _Trades:
        together = max(_CELLS // len(forecast), 1)
        chunks = (slice(first, first + together) for first in range(0, len(self._size), together))
        parts = zip(*(self._run_legs(forecast[:, legs], legs) for legs in chunks), strict=True)
        joined = (np.concatenate(part, axis=-1) for part in parts)
        return _Trades._make(array.reshape((*array.shape[:-1], *self._shape)) for array in joined)

    def _run_legs(self, forecast: Floats, legs: slice) -> _Trades:
        volume = self._volume[:, legs]
        trading = self._trading[:, legs]
        size = self._size[legs]
        terms = replace(Terms.plain(size, np.ones(len(volume))), weights=trading.astype(float))
        deadlines = Deadlines.without_clock(len(volume))
        ledger = Ledger.blank(ESTIMATED if self._prorata else ASSUMED, volume.shape)
        blotter = Blotter.start(Pov(self._rate[legs], self._gain), terms, deadlines, ledger)
        nothing = np.zeros(len(size))
        seen = np.cumsum(volume * trading, axis=0) - volume * trading

        def before(bucket: int) -> Forecasts:
            return Forecasts(seen[bucket], forecast[bucket], nothing, nothing)

        pace = simulator.run(blotter, before, volume.__getitem__)
        fills = blotter.ledger.filled
        finished = blotter.unsent == 0
        last = np.where(finished, len(fills) - 1 - (fills[::-1] > 0).argmax(axis=0), len(fills))
        counted = (trading & (np.arange(len(fills))[:, None] <= last) & (size > 0)) * 1.0
        if self._prorata:
            ending = np.flatnonzero(finished & (size > 0))
            at = (last[ending], ending)
            counted[at] = np.minimum(share(fills[at], np.minimum(pace[at], volume[at])), 1)
        due = self._rate[legs] * np.einsum("ij,ij->j", volume, counted)
        return _Trades(fills, due, counted.sum(axis=0), finished)


def _relative_error(value: Floats, reference: Floats, defined: Bools) -> Floats:
    error = np.divide(value, reference, out=np.full(np.shape(value), np.nan), where=defined) - 1
    return np.where(np.abs(error) < _ROUNDING, 0.0, error)


def _symbols(*tables: object) -> pd.Index | None:
    for table in tables:
        if isinstance(table, pd.DataFrame) and not isinstance(table.columns, pd.RangeIndex):
            return symbol_labels(table.columns, table.shape[1])
    return None


def _in_order(forecast: Any, symbols: pd.Index | None) -> Any:
    own = _symbols(forecast)
    if own is None or symbols is None:
        return forecast
    if set(own) != set(symbols):
        odd = some(sorted(set(own) ^ set(symbols)))
        raise ValueError(f"forecast and volume must have the same symbols, but only one has {odd}.")
    return forecast.iloc[:, own.get_indexer(symbols)]


def _volumes(name: str, value: ArrayLike) -> Floats:
    array = checks.finite_array(name, value)
    if not 1 <= array.ndim <= 3 or not array.size:
        raise ValueError(
            f"{name} must have shape (buckets,), (buckets, symbols) or (days, buckets, symbols), "
            f"none of them 0, not {array.shape}."
        )
    arguments.refuse(name, array, array < 0, "volumes cannot be negative")
    return array
