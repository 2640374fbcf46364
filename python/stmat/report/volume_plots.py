"""Plots of volume forecasts and their errors."""

from __future__ import annotations

from collections.abc import Iterable
from dataclasses import dataclass
from typing import TYPE_CHECKING, Any

import numpy as np
import pandas as pd

from stmat._base import checks
from stmat._base.typing import Floats
from stmat.evaluation.periods import Session
from stmat.evaluation.result import BacktestResult, findings_of
from stmat.evaluation.scores.tables import ratio
from stmat.evaluation.text.verdict import LOSS_NAMES
from stmat.market.panel import Panel
from stmat.report import canvas, pick
from stmat.report.clock_axis import centres, clock_axis
from stmat.volume.from_panel import observe_from, start_of
from stmat.volume.model import VolumeModel

if TYPE_CHECKING:
    from matplotlib.axes import Axes

_MOST_NAMED = 8


@dataclass(frozen=True, eq=False)
class Curve:
    """One symbol's day. Forecasts are one bucket ahead before bucket ``now``, and made there from then on."""

    volume: Floats
    forecast: Floats
    band: Floats | None
    level: float | None
    now: int


def forecast(
    model: Any,
    today: Panel | None = None,
    *,
    symbol: str | None = None,
    now: str | int | None = None,
    level: float | None = 0.9,
    ax: Axes | None = None,
) -> Axes:
    """Plot a day's median forecast and its band against what traded.

    Parameters
    ----------
    model : fitted VolumeForecaster
    today : Panel, optional
        The one day that follows the model's history, such as ``panel[-1:]``. It may end midday. Without
        it, the plot is the forecast at the open.
    symbol : str, optional
        By default, the most traded.
    now : str or int, optional
        A time such as ``"12:00"``, or a bucket's position. Before it, each forecast is made one bucket
        ahead. From it, the plot shows the rest of the day as forecast then. By default, the end of the data.
    level : float or None
        The band's coverage. There is no band for None, or for a method without intervals.
    ax : matplotlib.axes.Axes, optional

    Returns
    -------
    matplotlib.axes.Axes
    """
    symbols = pd.Index(model.symbols)
    session = Session.from_labels(pd.Index(model.buckets))
    column = pick.symbol(symbols, symbol, model.seasonal)
    heading = canvas.label(symbols[column])
    if today is not None:
        _check_today(model, today)
        session = Session.of(today)
        heading = f"{heading}, {pick.day_name(today, 0)}"
    position = None if now is None else session.span("now", now, None).start
    curve = replayed(
        model, today, column, position, None if level is None else checks.probability("level", level)
    )
    return draw_forecast(canvas.one(ax), session, curve, heading)


def replayed(model: Any, today: Panel | None, column: int, now: int | None, level: float | None) -> Curve:
    day = (
        start_of(model, today) if isinstance(model, VolumeModel) and today is not None else model.start_day()
    )
    volume = np.full(np.shape(model.seasonal), np.nan) if today is None else today.volume[0]
    if now is None:
        now = int(np.flatnonzero(~np.isnan(volume).all(axis=1)).max(initial=-1)) + 1
    level = level if _has_intervals(day) else None
    rows = np.empty((1 if level is None else 3, len(volume)))
    for bucket in range(min(now + 1, len(volume))):
        band = () if level is None else day.interval(level)
        rows[:, bucket:] = [values[:, column] for values in (day.forecast(), *band)]
        if bucket < now and today is not None:
            observe_from(day, today, bucket)
        elif bucket < now:
            day.observe(volume[bucket])
    return Curve(volume[:, column], rows[0], None if level is None else rows[1:], level, now)


def draw_forecast(ax: Axes, session: Session, curve: Curve, heading: str) -> Axes:
    x = centres(session)
    entries = list[tuple[Any, str]]()
    if not np.isnan(curve.volume).all():
        entries.append((ax.bar(x, np.nan_to_num(curve.volume), 0.8, color=canvas.PALE), "traded"))
    ahead = (
        "from the open" if curve.now == 0 else f"from {session.opening(min(curve.now, session.count - 1))}"
    )
    parts = (
        (slice(0, curve.now), canvas.BLUE, "forecast, one bucket ahead"),
        (slice(curve.now, None), canvas.ORANGE, f"forecast {ahead}"),
    )
    for part, colour, name in parts:
        if len(x[part]):
            entries.append(
                (ax.plot(x[part], curve.forecast[part], ".-", color=colour, markersize=4)[0], name)
            )
            if curve.band is not None:
                lower, upper = curve.band[:, part]
                band = ax.fill_between(
                    x[part], lower, upper, color=colour, alpha=0.16, linewidth=0, zorder=1.5
                )
                entries.append((band, f"its {100 * (curve.level or 0):g}% band"))
    clock_axis(ax, session)
    canvas.volume_axis(ax)
    canvas.legend(ax, entries, outside=True)
    return canvas.finish(ax, heading, "volume per bucket")


def seasonal(source: Any, *, symbols: str | Iterable[str] | None = None, ax: Axes | None = None) -> Axes:
    """Plot the usual share of a day's volume in each bucket.

    Parameters
    ----------
    source : fitted VolumeForecaster, or Panel
        A model's seasonal curve, or a panel's mean volume in each bucket.
    symbols : str or sequence of str, optional
        By default, all. More than eight are shown as their median and range.
    ax : matplotlib.axes.Axes, optional

    Returns
    -------
    matplotlib.axes.Axes
    """
    names = pd.Index(source.symbols)
    if isinstance(source, Panel):
        session = Session.of(source)
        curves = ratio(np.nansum(source.volume, axis=0), (~np.isnan(source.volume)).sum(axis=0))
    else:
        session = Session.from_labels(pd.Index(source.buckets))
        curves = source.seasonal
    if symbols is not None:
        columns = [
            pick.symbol(names, name, curves) for name in ([symbols] if isinstance(symbols, str) else symbols)
        ]
        names = names[columns]
        curves = curves[:, columns]
    ax = canvas.one(ax)
    traded = np.nansum(curves, axis=0) > 0
    if traded.any():
        shares = curves[:, traded] / np.nansum(curves[:, traded], axis=0)
        canvas.legend(ax, _draw_shares(ax, centres(session), shares, names[traded]), outside=True)
    clock_axis(ax, session)
    canvas.percent_axis(ax)
    ax.set_ylim(bottom=0)
    return canvas.finish(ax, "The usual day", "share of the day's volume")


def error_by_time(result: BacktestResult, *, loss: str | None = None, ax: Axes | None = None) -> Axes:
    """Plot each method's error in each bucket of the day, pooled over symbols.

    Parameters
    ----------
    result : BacktestResult
    loss : {"log_rmse", "mape"}, optional
        By default, the one that ranks the result's methods.
    ax : matplotlib.axes.Axes, optional

    Returns
    -------
    matplotlib.axes.Axes
    """
    loss = findings_of(result).loss if loss is None else checks.choice("loss", loss, LOSS_NAMES)
    session = Session.of(result.panel)
    ax = canvas.one(ax)
    entries = []
    errors = result.volume_error({str(b): (b, b + 1) for b in range(session.count)}, by_symbol=False)[loss]
    for rank, method in enumerate(findings_of(result).ranking.index):
        style: dict[str, Any] = {"linewidth": 2.4, "zorder": 3} if rank == 0 else {"linewidth": 1.2}
        colour = canvas.COLOURS[rank % len(canvas.COLOURS)]
        marker = "o" if session.count == 1 else None
        (line,) = ax.plot(centres(session), errors[method].to_numpy(), color=colour, marker=marker, **style)
        entries.append((line, canvas.label(method)))
    clock_axis(ax, session)
    if loss == "mape":
        canvas.percent_axis(ax)
    canvas.legend(ax, entries, outside=True)
    return canvas.finish(ax, "Error by time of day (lower is better)", LOSS_NAMES[loss])


def _draw_shares(ax: Axes, x: Floats, shares: Floats, names: pd.Index) -> list[tuple[Any, str]]:
    if len(names) <= _MOST_NAMED:
        return [
            (ax.plot(x, share, color=colour, linewidth=1.4)[0], canvas.label(name))
            for share, name, colour in zip(shares.T, names, canvas.COLOURS, strict=False)
        ]
    low, middle, high = pd.DataFrame(shares.T).quantile([0.1, 0.5, 0.9]).to_numpy()
    return [
        (ax.plot(x, middle, color=canvas.BLUE, linewidth=2)[0], f"median of {len(names):,} symbols"),
        (ax.fill_between(x, low, high, color=canvas.BLUE, alpha=0.16, linewidth=0), "the middle 80%"),
    ]


def _check_today(model: Any, today: Panel) -> None:
    if not isinstance(today, Panel) or len(today) != 1:
        raise ValueError(
            "today must be a Panel of the one day after the model's history, such as panel[-1:]."
        )
    if list(today.symbols) != list(model.symbols) or list(today.buckets) != list(model.buckets):
        raise ValueError("today must have the model's symbols and buckets; use today.select(model.symbols).")


def _has_intervals(day: Any) -> bool:
    try:
        day.interval(0.5)
    except ValueError:
        return False
    return True
