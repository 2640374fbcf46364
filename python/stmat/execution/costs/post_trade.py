"""Transaction cost analysis: what orders paid against the market, and why."""

from __future__ import annotations

from collections.abc import Sequence

import pandas as pd

from stmat._base import checks
from stmat._base.files import PathLike
from stmat.execution.costs.impact import ImpactModel, checked_impact
from stmat.execution.costs.measures import Trades
from stmat.execution.costs.parents import FURTHER, listed_orders, parent_orders
from stmat.execution.costs.timeline import Timeline
from stmat.execution.fills import placed_fills
from stmat.market.clock import SECOND
from stmat.market.panel import Panel, zone_of
from stmat.market.zones import checked_zone

MARKOUTS = ("5min", "30min")


def analyse(
    fills: pd.DataFrame | PathLike,
    panel: Panel,
    *,
    orders: pd.DataFrame | PathLike | None = None,
    by: str = "day",
    impact: ImpactModel | None = None,
    markouts: Sequence[str] = MARKOUTS,
    timezone: str | None = None,
) -> pd.DataFrame:
    r"""Measure what each order cost against the market, and split that into its causes.

    Parameters
    ----------
    fills : data frame or path
        Anything that `read_fills` reads, or its result. Optional columns give the order's ``arrival`` time,
        its ``arrival_price``, and the ``start`` and ``end`` of its interval.
    panel : Panel
        Bars with prices, for the fills' symbols and days, and best for 20 days before them.
    orders : data frame or path, optional
        The parent orders: the id of each ``order``, and any of ``size``, the times ``decision``, ``arrival``,
        ``start`` and ``end``, ``decision_price``, ``arrival_price``, ``symbol`` and ``side``. One without
        fills needs the last two. Other columns are passed on, for `summarise`.
    by : {"day", "order"}
        Whether an order has a row for each day with fills, or one row in all. A basket has one per symbol.
    impact : ImpactModel, optional
        The model behind ``expected_bps``. By default :meth:`ImpactModel.default`.
    markouts : sequence of str
        How long after each fill its price is compared with the market's, such as ``"5min"`` or ``"1D"``.
    timezone : str, optional
        The exchange's zone, if the panel has none. Times without a zone are exchange time.

    Returns
    -------
    DataFrame
        It is indexed by ``order``. Figures in basis points are costs if above 0, for either side.

        - ``symbol``, ``side``, ``date``, the ``quantity`` filled and its average ``price``.
        - ``start``, ``end``, ``days``: the first and last bucket of its interval, and that interval's days.
        - ``arrival_price``, ``vwap``, ``close``: the benchmarks.
        - ``arrival_bps``, ``vwap_bps``, ``close_bps``: the slippage against each.
        - ``schedule_bps``, ``within_bps``: the parts of ``vwap_bps`` that came from how the order was spread
          over the buckets, and from its prices within them.
        - ``participation``, ``peak_participation``: its share of the market's volume in the interval, and
          the highest in one bucket.
        - ``excess_impact``: as in :meth:`stmat.BacktestResult.vwap_tracking`.
        - ``size``, ``decision_price``, ``end_price``, and the ``value`` of the size at the decision.
        - ``shortfall_bps``, the sum of ``delay_bps``, ``trading_bps``, ``opportunity_bps`` and ``fees_bps``.
          The same names without ``_bps`` are in money.
        - ``daily_volume``, ``volatility``: those of the 20 days before, or NaN if the bars lack them.
        - ``expected_bps``: the ``arrival_bps`` that the impact model expects at that size and participation.
        - ``market_bps``: the ``arrival_bps`` of the same trades in the panel's other symbols, on average.
        - ``markout_5min_bps`` and so on: the slippage against the price so long after each fill.

    Warns
    -----
    stmat.exceptions.DataQualityWarning
        If fills have no side, lie outside the trading hours or far from the bars' prices, or if bars are
        missing.

    Notes
    -----
    An order of side :math:`s = \pm 1` and size :math:`X` is decided at the price :math:`P_d`, arrives at
    :math:`P_a`, and ends at :math:`P_e`. Of it, :math:`Q` is filled at an average of :math:`P`. Its
    implementation shortfall (Perold 1988) is

    .. math::

        \underbrace{s X (P_a - P_d)}_{\text{delay}} + \underbrace{s Q (P - P_a)}_{\text{trading}}
        + \underbrace{s (X - Q)(P_e - P_a)}_{\text{opportunity}} + \text{fees}

    The price at a moment is the close of the last bar that had ended, or in a day's first bar its open. The
    interval is of whole buckets, and holds every fill. It begins with the first bucket that starts at or
    after ``start``, or else ``arrival``, and stops at ``end``, or else with the last fill's bucket.

    Examples
    --------
    >>> import pandas as pd, stmat
    >>> labels = {
    ...     "days": ["2026-03-20"],
    ...     "buckets": ["09:30", "10:00"],
    ...     "symbols": ["A"],
    ... }
    >>> panel = stmat.Panel([[[100], [300]]], [[[10.0], [10.4]]], **labels)
    >>> times = ["2026-03-20 09:41", "2026-03-20 10:12"]
    >>> fills = pd.DataFrame({"timestamp": times, "price": [10.0, 10.5], "quantity": 10})
    >>> fills = fills.assign(order="o1", symbol="A", side="buy", arrival_price=10.0)
    >>> costs = stmat.execution.analyse(fills, panel, by="order")
    >>> costs[["shortfall_bps", "vwap_bps"]].round(1).to_dict("records")
    [{'shortfall_bps': 250.0, 'vwap_bps': -48.5}]
    """
    if not isinstance(panel, Panel):
        raise ValueError(f"panel must be a Panel, not a {type(panel).__name__}; make one with read_bars().")
    if panel.price is None or panel.days.dtype.kind != "M" or panel.bucket_starts is None:
        raise ValueError("the analysis needs bars with prices, dates and times of day.")
    by = checks.choice("by", by, ("day", "order"))
    impact = checked_impact(impact)
    horizons = {name: _horizon(name) for name in ([markouts] if isinstance(markouts, str) else markouts)}
    zone = zone_of(panel) or (None if timezone is None else checked_zone("timezone", timezone))
    timeline = Timeline.of(panel)
    placed = placed_fills(fills, panel, zone, keep=by == "order")
    listed = None if orders is None else listed_orders(orders, timeline, zone)
    trades = Trades.of(timeline, placed, *parent_orders(placed, listed, by), by_day=by == "day")
    table = trades.table(impact, horizons)
    for name in trades.rows.columns[trades.rows.columns.str.startswith(FURTHER)]:
        if name.removeprefix(FURTHER) not in table:
            table[name.removeprefix(FURTHER)] = trades.rows[name].to_numpy()
    return table


def _horizon(text: object) -> int:
    try:
        length = pd.Timedelta(text).value if isinstance(text, str) else 0
    except ValueError:
        length = 0
    if length < SECOND:
        raise ValueError(f"markouts must be lengths of time such as '5min' or '1D', not {text!r}.")
    return length
