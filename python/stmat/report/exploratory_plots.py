"""The three figures with which Dou, He, Tiwari and Yao (2025) explore intraday volume.

An *anomaly* is the log of a bucket's volume, less its mean over the 20 days before.
"""

from __future__ import annotations

from collections.abc import Iterable, Sequence
from typing import TYPE_CHECKING

import numpy as np

from stmat._base import checks
from stmat._base.typing import Floats
from stmat.evaluation.periods import Session
from stmat.market.panel import Panel
from stmat.models.data.seasonal import deseasonalise
from stmat.report import canvas, pick

if TYPE_CHECKING:
    from matplotlib.axes import Axes

_LOOKBACK = 20
_MOST_DATES = 6


def volume_curves(panel: Panel, *, symbol: str | None = None, days: int = 22, ax: Axes | None = None) -> Axes:
    """Plot one symbol's volume curves end to end, which shows the shape that the days share.

    Parameters
    ----------
    panel : Panel
        The bars.
    symbol : str, optional
        By default, the most traded.
    days : int, default 22
        How many of the last days to show.
    ax : matplotlib.axes.Axes, optional
        Where to draw. By default, in a new figure.

    Returns
    -------
    matplotlib.axes.Axes
        The one drawn on.
    """
    column = _columns(panel, None if symbol is None else [symbol], 1)[0]
    shown = panel[-checks.integer("days", days, minimum=1) :]
    volume = shown.volume[:, :, column]
    ax = canvas.one(ax)
    ax.plot(np.arange(volume.size) / volume.shape[1], volume.ravel(), color=canvas.BLUE, linewidth=0.7)
    ax.set_xticks(range(len(shown) + 1), minor=True)
    ax.grid(axis="x", which="both", color="#e6e8eb", linewidth=0.8)
    ax.set_xlim(0, len(shown))
    _date_ticks(ax, shown, _MOST_DATES)
    canvas.volume_axis(ax)
    return canvas.finish(ax, f"{canvas.label(panel.symbols[column])}: volume by bucket", "volume")


def bucket_series(
    panel: Panel,
    *,
    buckets: Iterable[str | int] | None = None,
    symbols: Iterable[str] | None = None,
    ax: Sequence[Axes] | None = None,
) -> list[Axes]:
    """Plot the anomalies of some buckets from day to day, which shows how near buckets move together.

    Parameters
    ----------
    panel : Panel
        The bars.
    buckets : sequence of str or int, optional
        Times such as ``"09:15"``, or positions. By default, three in a row from 15 minutes after the open,
        and three from 60% of the way through the day.
    symbols : sequence of str, optional
        By default, the three most traded.
    ax : sequence of matplotlib.axes.Axes, optional
        A row for each bucket, and a column for each symbol. By default, in a new figure.

    Returns
    -------
    list of matplotlib.axes.Axes
        The axes, a row at a time.
    """
    columns = _columns(panel, symbols, 3)
    session = Session.of(panel)
    usual = np.add.outer([session.after_open(15), _afternoon(session)], range(3)).clip(max=session.count - 1)
    rows = list(np.unique(usual)) if buckets is None else [_bucket(session, bucket) for bucket in buckets]
    if not rows:
        raise ValueError("buckets is empty; give at least one time or position.")
    anomalies = _anomalies(panel, rows, columns)
    axes = canvas.several(ax, (len(rows), len(columns)), (3.6 * len(columns), 1.5 * len(rows) + 0.5))
    for own, (i, j) in zip(axes, np.ndindex(anomalies.shape[1:]), strict=True):
        own.plot(anomalies[:, i, j], color=canvas.BLUE, linewidth=0.7)
        _date_ticks(own, panel, 3)
        own.tick_params(labelsize=8, labelbottom=i == len(rows) - 1)
        heading = f"{canvas.label(panel.symbols[columns[j]])}, {session.opening(rows[i])}"
        canvas.finish(own, heading, "" if j else "anomaly")
    return axes


def bucket_pairs(
    panel: Panel,
    *,
    bucket: str | int | None = None,
    symbols: Iterable[str] | None = None,
    ax: Sequence[Axes] | None = None,
) -> list[Axes]:
    """Plot each symbol's anomaly in a bucket against each symbol's in the bucket before, with fitted lines.

    Parameters
    ----------
    panel : Panel
        The bars.
    bucket : str or int, optional
        The earlier bucket, as a time or a position. By default, that 60% of the way through the day.
    symbols : sequence of str, optional
        By default, the five most traded.
    ax : sequence of matplotlib.axes.Axes, optional
        A row for each symbol in the later bucket, and a column for each in the earlier one.

    Returns
    -------
    list of matplotlib.axes.Axes
        The axes, a row at a time.
    """
    columns = _columns(panel, symbols, 5)
    session = Session.of(panel)
    first = _afternoon(session) if bucket is None else _bucket(session, bucket)
    if first + 1 >= session.count:
        raise ValueError("bucket must have another after it; choose an earlier one.")
    anomalies = _anomalies(panel, [first, first + 1], columns)
    names = [canvas.label(panel.symbols[column]) for column in columns]
    axes = canvas.several(ax, (len(columns),) * 2, (2.0 * len(columns) + 1,) * 2)
    for own, (i, j) in zip(axes, np.ndindex(len(columns), len(columns)), strict=True):
        _scatter(own, anomalies[:, 0, j], anomalies[:, 1, i])
        if i == len(columns) - 1:
            own.set_xlabel(f"{names[j]}, {session.opening(first)}", parse_math=False)
        if j == 0:
            own.set_ylabel(f"{names[i]}, {session.opening(first + 1)}", parse_math=False)
    return axes


def _scatter(ax: Axes, earlier: Floats, later: Floats) -> None:
    known = ~np.isnan(earlier + later)
    earlier = earlier[known]
    later = later[known]
    ax.scatter(earlier, later, s=6, color=canvas.BLUE, alpha=0.5, linewidths=0)
    ax.tick_params(labelsize=8)
    if len(earlier) > 2 and np.ptp(earlier) > 0 and np.ptp(later) > 0:
        ends = np.array([earlier.min(), earlier.max()])
        ax.plot(ends, np.polyval(np.polyfit(earlier, later, 1), ends), color=canvas.ORANGE)
        canvas.title(ax, f"r = {np.corrcoef(earlier, later)[0, 1]:.2f}")


def _anomalies(panel: Panel, rows: list[int], columns: list[int]) -> Floats:
    """Return the anomalies, with NaN on the first day and wherever nothing is known to have traded."""
    volume = panel.volume[:, rows][:, :, columns]
    traded = volume > 0
    # A bucket that never trades has no mean, and any constant will do in its place.
    values = np.where(traded, volume, np.where(traded.any(axis=0), np.nan, 1.0))
    traded[0] = False
    return np.where(traded, deseasonalise(values, rolling=_LOOKBACK).anomalies, np.nan)


def _columns(panel: Panel, symbols: Iterable[str] | None, count: int) -> list[int]:
    """Return the positions of the symbols, or of the ``count`` most traded."""
    if not isinstance(panel, Panel):
        raise ValueError(f"panel must be a Panel, not a {type(panel).__name__}; make one with read_bars().")
    if symbols is None:
        return list(np.argsort(-np.nansum(panel.volume, axis=(0, 1)), kind="stable")[:count])
    return [pick.symbol(panel.symbols, name, panel.volume) for name in panel.select(symbols).symbols]


def _bucket(session: Session, bucket: str | int) -> int:
    return int(session.span("bucket", bucket, None).start)


def _afternoon(session: Session) -> int:
    return max(min(int(0.6 * session.count), session.count - 2), 0)


def _date_ticks(ax: Axes, panel: Panel, most: int) -> None:
    days = range(0, len(panel), -(-len(panel) // most))
    ax.set_xticks(days, [pick.day_name(panel, day) for day in days])
