"""Plots of an order's progress through one day of a backtest."""

from __future__ import annotations

from typing import TYPE_CHECKING, Any

import numpy as np

from stmat._base.typing import Floats
from stmat.evaluation.methods import STATIC
from stmat.evaluation.orders import STATIC_DAYS
from stmat.evaluation.periods import Session
from stmat.evaluation.result import BacktestResult, record_of
from stmat.evaluation.scores import pov_error, vwap_error
from stmat.evaluation.scores.tables import ratio
from stmat.execution import PovOrder
from stmat.report import canvas, pick
from stmat.report.clock_axis import clock_axis

if TYPE_CHECKING:
    from matplotlib.axes import Axes


def vwap(
    result: BacktestResult,
    *,
    method: str | None = None,
    symbol: str | None = None,
    day: Any = None,
    ax: Axes | None = None,
) -> Axes:
    """Plot a VWAP order's progress against the market's, and against the static curve's.

    Parameters
    ----------
    result : BacktestResult
    method : str, optional
        By default, the best.
    symbol : str, optional
        By default, the most traded.
    day : date, str or int, optional
        A test day, or its position among them. By default, the symbol's last complete one.
    ax : matplotlib.axes.Axes, optional

    Returns
    -------
    matplotlib.axes.Axes
    """
    method, row, column, heading = _chosen(result, method, symbol, day)
    record = record_of(result)
    ax = canvas.one(ax)
    market = np.zeros(record.session.count)
    market[record.order.span] = np.nan_to_num(result.panel.volume[row, record.order.span, column])
    edges = np.arange(record.session.count + 1.0)
    lines = (
        (ratio(market, market.sum()), "the market's volume", _IDEAL),
        (record.static_schedule[row, :, column], f"static {STATIC_DAYS}-day curve", _RIVAL),
        (result.schedules[method][row, :, column], f"{canvas.label(method)} schedule", _ORDER),
    )
    entries = [(ax.plot(edges, _running(shares), **style)[0], name) for shares, name, style in lines]
    return _finish(ax, record.session, entries, f"VWAP order in {heading}")


def pov(
    result: BacktestResult,
    *,
    method: str | None = None,
    symbol: str | None = None,
    day: Any = None,
    rate: float = 0.1,
    size: float = pov_error.SIZE,
    start: str | int | None = None,
    ax: Axes | None = None,
) -> Axes:
    """Plot a POV order's progress against that of an order with a perfect forecast.

    Parameters
    ----------
    result : BacktestResult
    method, symbol, day : optional
        As in `vwap`.
    rate, size, start : optional
        As in `BacktestResult.pov`.
    ax : matplotlib.axes.Axes, optional

    Returns
    -------
    matplotlib.axes.Axes
    """
    method, row, column, heading = _chosen(result, method, symbol, day)
    panel = result.panel[row : row + 1].select(result.panel.symbols[column])
    volume = record_of(result).scored_volume[row : row + 1, :, column : column + 1]
    daily = pov_error.PovOrders.of(panel, volume, size, start)
    (rate,) = pov_error.checked_rates(rate)
    if not daily.size.all():
        raise ValueError(
            f"no order is placed in {heading}, which has no trade or an unknown volume; choose another."
        )
    orders = daily.orders(rate)
    ax = canvas.one(ax)
    order = orders.trade(result.forecasts[method][row, :, column])
    ideal = orders.trade(daily.volume)
    achieved = rate * (1 + order.participation_error.item())
    outcome = f"traded {achieved:.1%} of volume" if order.finished.item() else "unfinished"
    entries = [
        (ax.plot(*_path(daily, ideal), **_IDEAL)[0], "perfect forecast"),
        (ax.plot(*_path(daily, order), **_ORDER)[0], f"{canvas.label(method)}\n({outcome})"),
    ]
    return _finish(ax, Session.of(panel), entries, f"POV order at {100 * rate:g}% in {heading}")


def pacing(result: BacktestResult, *, method: str | None = None, ax: Axes | None = None) -> Axes:
    """Plot tracking error against excess impact, as a VWAP order catches up more or less quickly.

    The backtest's orders are run again on its forecasts, for a sample of the symbols if there are many.

    Parameters
    ----------
    result : BacktestResult
        A backtest on bars with prices.
    method : str, optional
        By default, the best.
    ax : matplotlib.axes.Axes, optional
        Where to draw. By default, on a new figure.

    Returns
    -------
    matplotlib.axes.Axes
        The axes drawn on.
    """
    method = pick.method(result, method)
    points = vwap_error.pacing_frontier(record_of(result), method)
    ax = canvas.one(ax)
    x = points["excess_impact"]
    y = points["tracking_bps"]
    line = ax.plot(x.drop(STATIC), y.drop(STATIC), color=canvas.GREY, marker=".", linewidth=1)[0]
    marks = (
        ("balanced", "balanced pacing", canvas.BLUE),
        ("tight", "tight pacing", canvas.INK),
        (STATIC, f"static {STATIC_DAYS}-day curve", canvas.ORANGE),
    )
    entries = [
        (ax.plot(x[key], y[key], "o", color=colour, markersize=8)[0], name) for key, name, colour in marks
    ]
    ax.xaxis.set_major_formatter(lambda value, _: f"{100 * value:g}%")
    ax.set_xlabel("excess impact")
    canvas.legend(ax, [*entries, (line, "slower to faster\ncatching up")], outside=True)
    return canvas.finish(ax, f"Tracking against impact for {canvas.label(method)}", "distance from VWAP, bps")


_IDEAL: dict[str, Any] = {"color": canvas.INK, "linewidth": 1.3}
_RIVAL: dict[str, Any] = {"color": canvas.ORANGE, "linewidth": 1.5, "linestyle": "--"}
_ORDER: dict[str, Any] = {"color": canvas.BLUE, "linewidth": 2.0}


def _chosen(
    result: BacktestResult, method: str | None, symbol: str | None, day: Any
) -> tuple[str, int, int, str]:
    panel = result.panel
    column = pick.symbol(panel.symbols, symbol, panel.volume)
    row = pick.day(panel, day, column)
    heading = f"{canvas.label(panel.symbols[column])}, {pick.day_name(panel, row)}"
    return pick.method(result, method), row, column, heading


def _running(shares: Floats) -> Floats:
    return np.concatenate([[0.0], np.cumsum(shares)])


def _path(daily: pov_error.PovOrders, order: PovOrder) -> tuple[Floats, Floats]:
    """Return an order's path from its start to the moment at which it finished."""
    clock = _running(daily.trading.ravel().astype(np.float64))
    last = max(int(np.searchsorted(clock, order.time.item() - 1e-9)), daily.start)
    edges = np.arange(last + 1.0)
    edges[-1] -= clock[last] - order.time.item()
    return edges[daily.start :], _running(order.fills.ravel() / daily.size.item())[daily.start : last + 1]


def _finish(ax: Axes, session: Session, entries: list[tuple[Any, str]], heading: str) -> Axes:
    clock_axis(ax, session)
    canvas.percent_axis(ax)
    ax.set_ylim(0, 1.03)
    canvas.legend(ax, reversed(entries), outside=True)
    return canvas.finish(ax, heading, "share of the order done")
