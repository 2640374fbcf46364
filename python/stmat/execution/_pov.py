"""An order that trades a fixed percentage of the forecast volume."""

from dataclasses import dataclass
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from stmat import _checks
from stmat._typing import Bools, Floats
from stmat.execution import _arguments

CONVENTIONS = ("prorata", "paper")
# Rounding must not leave a sliver of an order that then costs a whole bucket.
_SLIVER = 1e-12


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
    size: ArrayLike,
    rate: ArrayLike,
    convention: str = "prorata",
    start: int = 0,
) -> PovOrder:
    """Simulate an order that trades ``rate`` times each bucket's forecast until it is done.

    Parameters
    ----------
    volume, forecast : array_like of shape (buckets,), (buckets, symbols) or (days, buckets, symbols)
        What the market traded, and its forecast from one bucket ahead. Each day and symbol is one order.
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

    Returns
    -------
    PovOrder

    Notes
    -----
    Participation is the quantity filled over the market's volume while the order ran. The order's own
    trades move neither that volume nor the price.

    Examples
    --------
    >>> order = pov([100, 200, 100, 400], [150, 150, 200, 200], size=45, rate=0.1)
    >>> round(order.participation_error, 6), round(order.time_error, 6), order.finished
    (0.2, -0.12, True)
    """
    _checks.choice("convention", convention, CONVENTIONS)
    actual, expected = _volumes("volume", volume), _volumes("forecast", forecast)
    if expected.shape != actual.shape:
        raise ValueError(f"forecast must have the shape of volume, {actual.shape}, not {expected.shape}.")
    axis = max(actual.ndim - 2, 0)
    actual, expected = np.moveaxis(actual, axis, 0), np.moveaxis(expected, axis, 0)
    trading = np.arange(len(actual)) >= _arguments.position("start", start, 0, len(actual) - 1)
    order = simulate(
        actual,
        expected,
        trading.reshape(-1, *[1] * (actual.ndim - 1)),
        size=_arguments.per_order("size", size, actual.shape[1:]),
        rate=_arguments.fraction("rate", rate, actual.shape[1:]),
        convention=convention,
    )
    fields = {name: value if np.ndim(value) else value.item() for name, value in vars(order).items()}
    return PovOrder(**(fields | {"fills": np.moveaxis(order.fills, 0, axis)}))


def simulate(
    volume: Floats, forecast: Floats, trading: Bools, *, size: Floats, rate: Floats | float, convention: str
) -> PovOrder:
    """`pov` on checked arrays with the buckets first. Buckets that are not ``trading`` take no time."""
    volume, forecast = np.where(trading, volume, 0.0), np.where(trading, forecast, 0.0)
    prorata = convention == "prorata"
    ideal_pace = rate * volume
    pace = np.minimum(rate * forecast, volume) if prorata else rate * forecast
    used, finished = _fraction_used(pace, size)
    ideal_used, feasible = _fraction_used(ideal_pace, size)
    fills = pace * used
    if not prorata:
        used, ideal_used = np.ceil(used), np.ceil(ideal_used)
    filled, due = fills.sum(axis=0), (ideal_pace * used).sum(axis=0)
    time, ideal_time = (used * trading).sum(axis=0), (ideal_used * trading).sum(axis=0)
    return PovOrder(
        fills=fills,
        filled=filled,
        finished=finished,
        participation_error=_relative_error(filled, due, due > 0),
        time=time,
        ideal_time=ideal_time,
        time_error=_relative_error(time, ideal_time, feasible & (ideal_time > 0)),
    )


def _fraction_used(pace: Floats, size: Floats) -> tuple[Floats, Bools]:
    """How much of each bucket an order needs at this pace, and whether it then finishes."""
    done = np.cumsum(pace, axis=0)
    left = size - np.concatenate([np.zeros_like(done[:1]), done[:-1]])
    running = left > _SLIVER * size
    used = np.divide(left, pace, out=running.astype(np.float64), where=running & (pace > left))
    return used, size - done[-1] <= _SLIVER * size


def _relative_error(value: Floats, reference: Floats, defined: Bools) -> Floats:
    return np.asarray(np.divide(value, reference, out=np.full(np.shape(value), np.nan), where=defined) - 1)


def _volumes(name: str, value: ArrayLike) -> Floats:
    array = _checks.finite_array(name, value)
    if not 1 <= array.ndim <= 3 or not array.size:
        raise ValueError(
            f"{name} must have shape (buckets,), (buckets, symbols) or (days, buckets, symbols), "
            f"none of them 0, not {array.shape}."
        )
    _arguments.refuse(name, array, array < 0, "volumes cannot be negative")
    return array
