"""Plots of the days that are not ordinary."""

from __future__ import annotations

from collections.abc import Iterable
from typing import TYPE_CHECKING, Any

import numpy as np
import pandas as pd

from stmat._base.wording import some
from stmat.evaluation.periods import Session
from stmat.evaluation.result import BacktestResult
from stmat.evaluation.scores.kinds import ALL
from stmat.market.kinds import WEEKDAYS
from stmat.report import canvas
from stmat.report.clock_axis import centres, clock_axis

if TYPE_CHECKING:
    from matplotlib.axes import Axes

_MOST_KINDS = 7
_FACTORS = (0.1, 0.2, 0.3, 0.5, 0.7, 0.85, 1, 1.2, 1.5, 2, 3, 5, 10, 20)


def effects(model: Any, *, kinds: str | Iterable[str] | None = None, ax: Axes | None = None) -> Axes:
    """Plot what kinds of day do to each bucket's volume.

    Parameters
    ----------
    model : fitted ``blend``
    kinds : str or sequence of str, optional
        By default, the seven with the largest effects.
    ax : matplotlib.axes.Axes, optional

    Returns
    -------
    matplotlib.axes.Axes
    """
    table = model.effects().drop(columns="days")
    chosen = (
        largest(table, _MOST_KINDS) if kinds is None else [kinds] if isinstance(kinds, str) else list(kinds)
    )
    if not chosen or not set(chosen) <= set(table.index):
        raise ValueError(f"kinds must be among the model's ({some(table.index, 12) or 'it has no dates'}).")
    ax = canvas.one(ax)
    session = Session.from_labels(pd.Index(model.buckets))
    ax.set_prop_cycle(color=canvas.COLOURS)
    lines = ax.plot(centres(session), table.loc[chosen].to_numpy().T, ".-", markersize=4)
    ax.axhline(1, color=canvas.INK, linewidth=0.8)
    ax.set_yscale("log")
    low, high = ax.get_ylim()
    ticks = [factor for factor in _FACTORS if low <= factor <= high]
    ax.set_yticks(ticks, [f"\u00d7{factor:g}" for factor in ticks])
    ax.minorticks_off()
    clock_axis(ax, session)
    canvas.legend(ax, zip(lines, map(canvas.label, chosen), strict=True), outside=True)
    return canvas.finish(ax, "What each kind of day does to volume", "against an ordinary day")


def largest(factors: pd.DataFrame, most: int) -> list[str]:
    sizes = np.abs(np.log(factors.to_numpy())).max(axis=1)
    return list(factors.index[np.argsort(-sizes, kind="stable")[:most]])


def errors_by_kind(result: BacktestResult, *, ax: Axes) -> Axes:
    """Plot the errors on ordinary days, and on the kinds on which the methods differ most."""
    errors = result.by_kind()["log_rmse"].unstack("method")[list(result.summary().index)]
    errors = errors.drop(index=[ALL, *WEEKDAYS], errors="ignore")
    gaps = (errors.max(axis=1) - errors.min(axis=1)).iloc[2:]
    shown = errors.loc[[*errors.index[:2], *gaps.nlargest(_MOST_KINDS - 1).index]]
    width = 0.8 / shown.shape[1]
    places = np.arange(len(shown))
    ax.set_prop_cycle(color=canvas.COLOURS)
    bars = [ax.bar(places + at * width, shown[method], width) for at, method in enumerate(shown)]
    names = [canvas.label(kind).replace("_", "\n") for kind in shown.index]
    ax.set_xticks(places + 0.4 - width / 2, names, fontsize=9, parse_math=False)
    canvas.legend(ax, zip(bars, map(canvas.label, shown.columns), strict=True), outside=True)
    return canvas.finish(ax, "Forecast error by kind of day", "log RMSE")
