"""A rolling backtest of volume forecasters, and of the orders that follow them."""

from __future__ import annotations

import sys
from collections.abc import Mapping
from concurrent.futures import Executor
from dataclasses import replace
from typing import Any

from stmat._base import checks
from stmat.evaluation.compared_orders import compared_orders
from stmat.evaluation.methods import Methods, divided, fewest_days, first_test_day, resolve
from stmat.evaluation.orders import DailyOrder
from stmat.evaluation.periods import Session
from stmat.evaluation.record import Record
from stmat.evaluation.result import BacktestResult
from stmat.evaluation.running import Refits, fill
from stmat.execution.algorithms.vwap import PACINGS
from stmat.execution.arguments import fraction
from stmat.execution.costs.impact import ImpactModel, checked_impact
from stmat.execution.deadlines import DEFAULT_MARGIN_SECONDS, margin_of
from stmat.execution.terms import CAP_BASES
from stmat.market.events import Events, EventSource
from stmat.market.panel import Panel
from stmat.volume.forecaster import VolumeForecaster
from stmat.volume.protocol import TARGETS


def backtest(
    panel: Panel,
    methods: Methods | None = None,
    *,
    events: EventSource = None,
    window: int | None = None,
    test_days: int | None = None,
    refit: int = 1,
    target: str = "median",
    vwap_start: str | int | None = None,
    vwap_end: str | int | None = None,
    vwap_cap: float | None = None,
    cap_basis: str = "actual",
    vwap_size: float = 0.05,
    pacing: str = "balanced",
    cutoff_margin: float = DEFAULT_MARGIN_SECONDS,
    urgency: float | None = None,
    orders: Mapping[str, Mapping[str, Any]] | None = None,
    impact: ImpactModel | None = None,
    spread_bps: float | None = None,
    executor: Executor | None = None,
    progress: bool | None = None,
) -> BacktestResult:
    """Replay the panel's last days as if live, with each method fitted only on the days before.

    Parameters
    ----------
    panel : Panel
        The days to test, and those to learn from before them.
    methods : sequence of str or forecasters, or a dict of them by name, optional
        Names are sma, adj_sma, mar, adj_mar, yw, known_yw, ls, kalman and blend. A forecaster is a
        `VolumeForecaster`, which keeps its own window, or any object that meets
        `stmat.volume.protocol.Forecaster`. By default sma, adj_sma, yw, kalman and blend, or those of them
        that serve ``target``.
    events : data frame or path, optional
        As in `VolumeForecaster.fit`. ``blend`` learns from them, and `BacktestResult.by_kind` scores their
        days.
    window : int, optional
        The days that each fit sees. ``blend`` learns the effects of kinds of day from all earlier days.
    test_days : int, optional
        How many of the panel's last days to forecast. Both are 60 by default. With fewer than 120 days at
        least a third are tested, the rest make the window, and the result says so.
    refit : int
        Fit on every so many days of the panel, counted from its first. Between fits only the filters move on,
        as with ``close(refit=False)``. 5 is much faster than 1, and nearly as accurate.
    target : {"median", "mean", "mape"}
        What ``forecasts`` holds. VWAP schedules always follow the means.
    vwap_start, vwap_end : str or int, optional
        When each day's VWAP order runs, as times such as ``"10:00"`` or as positions of buckets. The end is
        exclusive. By default, all day.
    vwap_cap : float, optional
        That order's cap, such as 0.1. It is never filled more than that share of a bucket's volume.
    cap_basis : {"actual", "forecast"}
        That cap's, as in `stmat.execution.VwapSchedule`.
    vwap_size : float
        That order as a share of the mean daily volume of the last 22 days. It matters for the peak
        participation, and under a cap.
    pacing : {"balanced", "tight"}
        That order's, as in `stmat.execution.VwapSchedule`.
    cutoff_margin : float
        How many seconds before the exchange's cut-off its slice for the closing auction is fixed.
    urgency : float, optional
        Also run a `stmat.execution.ShortfallSchedule` with this urgency, which `BacktestResult.shortfall`
        scores.
    orders : dict, optional
        More orders for `BacktestResult.costs`, as their terms by name: ``{"slow": {"algorithm": "twap"}}``.
        A ``size`` is a share as ``vwap_size`` is, by symbol if need be, and below 0 for a sale. With ``days``
        an order runs for so many.
    impact : stmat.execution.ImpactModel, optional
        The model by which `BacktestResult.costs` costs the orders. By default `ImpactModel.default`.
    spread_bps : float, optional
        The bid-ask spread, of which orders pay half.
    executor : concurrent.futures.Executor, optional
        Runs one task per fit, which holds its days, their window and sums of the days before. By default
        the built-in methods run on `get_num_threads` threads, and other forecasters in the calling thread, in
        order of day.
    progress : bool, optional
        Whether to draw a progress bar on standard error. By default, only at a terminal.

    Returns
    -------
    BacktestResult
        The forecasts and schedules, and the tables that score them.

    Raises
    ------
    ValueError
        If the panel is too short, or a forecaster returns a wrong shape or a negative or non-finite volume.

    Notes
    -----
    Results do not depend on the executor or the number of threads, as long as no forecaster of your own
    carries anything over from one ``fit`` to the next. stmat's warnings from the fits are counted in the
    result's display instead of being repeated.

    Examples
    --------
    >>> import stmat
    >>> result = stmat.backtest(
    ...     stmat.simulate_market(days=80), ["sma", "blend"], test_days=20
    ... )
    >>> result.summary().index.tolist()
    ['blend', 'sma']
    """
    if not isinstance(panel, Panel):
        raise ValueError(f"panel must be a Panel, not a {type(panel).__name__}; make one with read_bars().")
    if executor is not None and not callable(getattr(executor, "submit", None)):
        raise ValueError(f"executor must be a concurrent.futures.Executor, not {executor!r}.")
    shown = _at_terminal() if progress is None else checks.flag("progress", progress)
    window, test_days, division = divided(len(panel), window, test_days)
    chosen = resolve(methods, window, checks.choice("target", target, TARGETS))
    refit = checks.integer("refit", refit, minimum=1)
    order = DailyOrder(
        Session.of(panel).span("the VWAP order", vwap_start, vwap_end),
        float(fraction("vwap_size", vwap_size)),
        None if vwap_cap is None else float(fraction("vwap_cap", vwap_cap)),
        checks.choice("cap_basis", cap_basis, CAP_BASES),
        checks.choice("pacing", pacing, PACINGS),
        None if urgency is None else checks.non_negative("urgency", urgency),
        margin_of(cutoff_margin),
    )
    first = first_test_day(chosen, len(panel), window, test_days)
    known = Events.of_panel(events, panel)
    refits = Refits(panel, known, chosen, first, refit, fewest_days(chosen, window))
    windows = {method.name: method.window for method in chosen}
    built_ins = {m.name: m.forecaster for m in chosen if type(m.forecaster) is VolumeForecaster}
    record = Record(panel, first, target, refit, order, windows, built_ins, known, refits.test_contexts)
    record = replace(
        record,
        compared=compared_orders(orders, panel[first:], order.size, cutoff_margin),
        impact=None if impact is None else checked_impact(impact),
        spread_bps=None if spread_bps is None else checks.non_negative("spread_bps", spread_bps),
        chosen=division,
    )
    if record.shows_costs and not record.has_prices:
        raise ValueError("orders, impact and spread_bps need prices; read bars that have a price column.")
    fill(record, refits, chosen, executor, shown)
    return BacktestResult(record)


def _at_terminal() -> bool:
    return sys.stderr is not None and sys.stderr.isatty()
