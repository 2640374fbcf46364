"""Transaction cost analysis: what orders paid against the market, and why."""

import warnings
from dataclasses import dataclass
from typing import Self

import numpy as np
import pandas as pd

from stmat._base.files import PathLike
from stmat._base.typing import Bools, Floats, Ints, Times
from stmat._base.wording import count, some
from stmat.exceptions import DataQualityWarning
from stmat.execution.algorithms.base import share
from stmat.execution.costs.impact import relative_impact
from stmat.execution.fills import NO_TIME, placed_fills
from stmat.market.clock import DAY, MINUTE, stamp_text
from stmat.market.panel import Panel
from stmat.market.timetable import Timetable, dates_of

_BPS = 1e4
_NEVER = np.iinfo(np.int64).max
# Auctions print a little outside the hours. A fill further out than this suggests a wrong time zone.
_SLACK = 15 * MINUTE
# A fill this far from its bucket's price suggests other units, or bars adjusted for a split.
_FAR_PRICE = 0.2


def analyse(fills: pd.DataFrame | PathLike, panel: Panel) -> pd.DataFrame:
    r"""Measure each order's slippage against the market, and split it into its causes.

    Parameters
    ----------
    fills : data frame or path
        A row for each fill, with its ``symbol``, ``timestamp``, ``quantity``, ``price`` and ``side``
        (buy or sell), and the id of its ``order``. Usual other names for these are understood. Optional
        columns give the order's ``arrival`` time, its ``arrival_price``, and the ``start`` and ``end`` of
        its interval. Times without a zone are exchange time.
    panel : Panel
        Bars with prices, for the fills' symbols and days.

    Returns
    -------
    DataFrame
        A row for each order, symbol and trading day, indexed by ``order``. Slippage is in basis points, and
        above 0 is a cost for either side.

        - ``symbol``, ``side``, ``date``, the ``quantity`` filled and its average ``price``.
        - ``start``, ``end``: the first and last bucket of the order's interval.
        - ``arrival_price``, ``vwap``, ``close``: the benchmarks.
        - ``arrival_bps``, ``vwap_bps``, ``close_bps``: the slippage against each.
        - ``schedule_bps``, ``within_bps``: the parts of ``vwap_bps`` that came from how the order was spread
          over the buckets, and from its prices within them.
        - ``participation``, ``peak_participation``: its share of the market's volume in the interval, and
          the highest in one bucket.
        - ``excess_impact``: as in :meth:`stmat.BacktestResult.vwap_tracking`.

    Warns
    -----
    stmat.exceptions.DataQualityWarning
        If fills have no side, lie outside the trading hours or far from the bars' prices, or if bars are
        missing.

    Notes
    -----
    Let :math:`w_t` and :math:`m_t` be the order's and the market's shares of the interval's volume in bucket
    :math:`t`, and :math:`p_t` and :math:`P_t` their average prices. For a buy,

    .. math::

        \sum_t w_t p_t - \text{VWAP} = \underbrace{\sum_t (w_t - m_t) P_t}_{\text{schedule}}
        + \underbrace{\sum_t w_t (p_t - P_t)}_{\text{within buckets}}

    The interval is of whole buckets, and holds every fill. It begins with the first bucket that starts at or
    after ``start``, or else ``arrival``, and stops at ``end``, or else with the last fill's bucket. Unless
    it is given, the arrival price is that of the last bucket to end before the order arrived, or of the
    day's first. The close is the price of the day's last bucket.

    Examples
    --------
    >>> import pandas as pd, stmat
    >>> labels = {"days": ["2026-03-20"], "buckets": ["09:30", "10:00"], "symbols": ["A"]}
    >>> panel = stmat.Panel([[[100], [300]]], [[[10.0], [10.4]]], **labels)
    >>> fills = pd.DataFrame({"timestamp": ["2026-03-20 09:41", "2026-03-20 10:12"], "price": [10.0, 10.5]})
    >>> table = stmat.execution.analyse(fills.assign(order="o1", symbol="A", side="buy", quantity=10), panel)
    >>> table.loc["o1", ["vwap_bps", "schedule_bps", "within_bps"]].astype(float).round(1).tolist()
    [-48.5, -97.1, 48.5]
    """
    return analyse_in_zone(fills, panel, None)


def analyse_in_zone(fills: object, panel: Panel, zone: str | None) -> pd.DataFrame:
    """``zone`` is the exchange's, for a panel without a calendar."""
    if not isinstance(panel, Panel):
        raise ValueError(f"panel must be a Panel, not a {type(panel).__name__}; make one with read_bars().")
    if panel.price is None or panel.days.dtype.kind != "M" or panel.bucket_starts is None:
        raise ValueError("the analysis needs bars with prices, dates and times of day.")
    table = placed_fills(fills, panel, zone)
    orders, order_of = _orders(table)
    market = _Market.of(panel, orders["day"].to_numpy(), orders["column"].to_numpy())
    bucket = market.bucket_of(table["time"].to_numpy(), order_of)
    quantity, paid = np.zeros((2, *market.volume.shape))
    np.add.at(quantity, (order_of, bucket), table["quantity"].to_numpy())
    np.add.at(paid, (order_of, bucket), (table["quantity"] * table["price"]).to_numpy())
    first, last = _interval(orders, market, quantity > 0)
    labels = {
        "symbol": panel.symbols[orders["column"]],
        "side": np.where(orders["sign"] > 0, "buy", "sell"),
        "date": panel.days[orders["day"]],
        "start": panel.buckets[first],
        "end": panel.buckets[last],
    }
    index = pd.Index(orders["order"].where(orders["order"] != "", labels["symbol"]), name="order")
    figures = _figures(orders, market, quantity, paid, first, last, index)
    return pd.DataFrame(labels | figures).set_axis(index)


@dataclass(frozen=True)
class _Market:
    """Each order's own day and symbol: arrays are (orders, buckets), with times in nanoseconds."""

    volume: Floats
    price: Floats
    is_open: Bools
    starts: Times
    ends: Times
    has_auction: bool

    @classmethod
    def of(cls, panel: Panel, day: Ints, column: Ints) -> Self:
        timetable, is_open = Timetable.of(panel), ~panel.closed[day]
        assert panel.price is not None and timetable.starts is not None and timetable.ends is not None
        midnight = np.array(dates_of(panel))[day, None] * DAY
        starts, ends = midnight + timetable.starts, midnight + timetable.ends
        if timetable.auction and len(timetable) > 1:
            # On a short day, the auction comes as much earlier as the end of continuous trading.
            early = ends[:, -2] - np.where(is_open, ends, 0)[:, :-1].max(axis=1)
            starts[:, -1] -= early
            ends[:, -1] -= early
        volume = np.where(is_open, panel.volume[day, :, column], 0.0)
        return cls(volume, panel.price[day, :, column], is_open, starts, ends, timetable.auction)

    def bucket_of(self, times: Times, order_of: Ints) -> Ints:
        """The last open bucket that has begun, or else the first."""
        first = self.is_open.argmax(axis=1)[order_of]
        bucket = first.copy()
        for later in range(1, self.volume.shape[1]):
            bucket[self.is_open[order_of, later] & (self.starts[order_of, later] <= times)] = later
        early, late = self.starts[order_of, first] - times, times - self.ends[order_of, bucket]
        if (outside := np.maximum(early, late) > _SLACK).any():
            _warn(
                f"The bars' hours leave out {count(outside.sum(), 'fill')}, the first at "
                f"{stamp_text(times[outside][0])}. Each counts in the bucket before it, or in the day's "
                "first. Check that the fills are in exchange time."
            )
        return np.asarray(bucket)

    def last_price(self, buckets: Bools) -> Floats:
        """Of the last of these buckets that has a price, or NaN."""
        priced = buckets & ~np.isnan(self.price)
        return np.where(priced.any(axis=1), self.price[np.arange(len(priced)), _last(priced)], np.nan)


def _orders(fills: pd.DataFrame) -> tuple[pd.DataFrame, Ints]:
    """A row for each order, and each fill's row. Fills that disagree give the order its widest interval."""
    fills = fills.replace({role: {NO_TIME: _NEVER} for role in ("arrival", "start")})
    grouped = fills.groupby(["order", "column", "day", "sign"], sort=False)
    firsts = dict.fromkeys(("time", "arrival", "start"), "min")
    orders = grouped.agg(firsts | {"arrival_price": "first", "end": "max"}).reset_index()
    orders = orders.replace({role: {_NEVER: NO_TIME} for role in ("arrival", "start")})
    return orders, np.asarray(grouped.ngroup(), dtype=np.intp)


def _interval(orders: pd.DataFrame, market: _Market, filled: Bools) -> tuple[Ints, Ints]:
    arrival, start, end = (orders[role].to_numpy()[:, None] for role in ("arrival", "start", "end"))
    begins = np.maximum(start, arrival)
    from_start = market.is_open & (begins != NO_TIME) & (market.starts >= begins)
    return (filled | from_start).argmax(axis=1), _last(filled | (market.is_open & (market.starts < end)))


def _figures(
    orders: pd.DataFrame,
    market: _Market,
    quantity: Floats,
    paid: Floats,
    first: Ints,
    last: Ints,
    names: pd.Index,
) -> dict[str, Floats]:
    buckets = np.arange(quantity.shape[1])
    inside = (buckets >= first[:, None]) & (buckets <= last[:, None])
    known = ~np.isnan(market.volume) & ((market.volume == 0) | ~np.isnan(market.price))
    volume = np.where(inside & known, market.volume, 0.0)
    total, size = volume.sum(axis=1), quantity.sum(axis=1)
    own_prices, average = share(paid, quantity), paid.sum(axis=1) / size
    # Where the market's price is not known, the order's own stands for it.
    prices = np.where(np.isnan(market.price), own_prices, market.price)
    traded = np.where(total > 0, total, np.nan)
    vwap, scheduled = (volume * prices).sum(axis=1) / traded, (quantity * prices).sum(axis=1) / size
    arrival, close = _arrival_price(orders, market), _close(market)
    for flagged, problem in (
        ((inside & ~known).any(axis=1), "Bars are missing during {}, and are left out of the benchmarks."),
        (np.isnan(close), "The bars lack the close for {}, so close_bps is NaN."),
        (((quantity > volume) & known).any(axis=1), "In some bucket, {} traded more than the bars' volume."),
        (
            ((quantity > 0) & (np.abs(own_prices - prices) > _FAR_PRICE * prices)).any(axis=1),
            "The prices of {} are far from the bars'. Check their units, and any adjustment for splits.",
        ),
    ):
        if flagged.any():
            _warn(problem.format(f"{count(flagged.sum(), 'order')} ({some(names.to_numpy()[flagged], 3)})"))
    sign, counted = _BPS * orders["sign"].to_numpy(), quantity * (volume > 0)
    own, shares = share(counted, counted.sum(axis=1, keepdims=True)), volume / traded[:, None]
    return {
        "quantity": size,
        "price": average,
        "arrival_price": arrival,
        "vwap": vwap,
        "close": close,
        "arrival_bps": sign * (average / arrival - 1),
        "vwap_bps": sign * (average / vwap - 1),
        "close_bps": sign * (average / close - 1),
        "schedule_bps": sign * (scheduled / vwap - 1),
        "within_bps": sign * (average - scheduled) / vwap,
        "participation": (quantity * known).sum(axis=1) / traded,
        "peak_participation": np.where(total > 0, share(counted, volume).max(axis=1), np.nan),
        "excess_impact": np.where(own.any(axis=1), relative_impact(own, shares, axis=1) - 1, np.nan),
    }


def _arrival_price(orders: pd.DataFrame, market: _Market) -> Floats:
    arrival, start, first_fill = (orders[role].to_numpy() for role in ("arrival", "start", "time"))
    time = np.where(arrival != NO_TIME, arrival, np.where(start != NO_TIME, start, first_fill))
    before = market.last_price(market.is_open & (market.ends <= np.minimum(time, first_fill)[:, None]))
    opening = market.price[np.arange(len(time)), np.isnan(market.price).argmin(axis=1)]
    given = orders["arrival_price"].to_numpy()
    return np.where(np.isnan(given), np.where(np.isnan(before), opening, before), given)


def _close(market: _Market) -> Floats:
    """NaN if the bars stop before the end of continuous trading, as they do during the day."""
    continuous = market.is_open.copy()
    continuous[:, -1] &= not market.has_auction
    ending = np.arange(continuous.shape[1]) >= _last(continuous)[:, None]
    reached = (ending & market.is_open & ~np.isnan(market.volume)).any(axis=1)
    return np.where(reached, market.last_price(market.is_open), np.nan)


def _last(flags: Bools) -> Ints:
    return np.asarray(flags.shape[1] - 1 - flags[:, ::-1].argmax(axis=1))


def _warn(message: str) -> None:
    warnings.warn(message, DataQualityWarning, stacklevel=5)
