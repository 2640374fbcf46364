"""Plots of what orders cost."""

from __future__ import annotations

from typing import TYPE_CHECKING

import numpy as np
import pandas as pd

from stmat.evaluation.text import slippage
from stmat.execution import FittedImpactModel, summarise
from stmat.execution.costs.measures import SHORTFALL_PARTS
from stmat.report import canvas

if TYPE_CHECKING:
    from matplotlib.axes import Axes

_MOST_BARS = 12
_MOST_POINTS = 2000


def impact(fit: FittedImpactModel, *, ax: Axes | None = None) -> Axes:
    """Plot what orders cost against their size, beside what a fitted impact model expects of them.

    Each point is the mean of a tenth of the orders, with two standard errors on either side.

    Parameters
    ----------
    fit : FittedImpactModel
        From :meth:`stmat.execution.ImpactModel.fit`.
    ax : matplotlib.axes.Axes, optional

    Returns
    -------
    matplotlib.axes.Axes
    """
    if not isinstance(fit, FittedImpactModel):
        raise ValueError(f"fit must come from ImpactModel.fit(), not be a {type(fit).__name__}.")
    ax = canvas.one(ax)
    table = fit.by_size
    points = ax.errorbar(table["size"], table["cost_bps"], 2 * table["std_error"], fmt="o", color=canvas.INK)
    line = ax.plot(table["size"], table["fitted_bps"], color=canvas.BLUE)[0]
    ax.set(xscale="log", xlabel="size, as a share of the daily volume")
    ax.xaxis.set_major_formatter(lambda value, _: f"{100 * value:g}%")
    ax.xaxis.set_minor_formatter(lambda *_: "")
    canvas.legend(ax, [(points, "paid"), (line, "fitted")], outside=True)
    return canvas.finish(ax, "Cost against size", "cost, bps")


def shortfall_parts(table: pd.DataFrame, *, ax: Axes) -> Axes:
    names = [*SHORTFALL_PARTS, "shortfall"]
    means = summarise(table).iloc[0]
    heights = np.array([means[f"{name}_bps"] for name in names])
    bottoms = np.append(heights[:-1].cumsum() - heights[:-1], 0)
    bars = ax.bar(names, heights, 0.6, bottom=bottoms, color=[*[canvas.BLUE] * 4, canvas.INK])
    ax.bar_label(bars, [f"{height:+z.1f}" for height in heights], fontsize=9)
    ax.use_sticky_edges = False
    ax.margins(y=0.12)
    ax.axhline(0, color=canvas.GREY, linewidth=0.8)
    return canvas.finish(ax, "Implementation shortfall and its parts", "cost, bps")


def vwap_parts(table: pd.DataFrame, *, ax: Axes) -> Axes:
    rows = slippage.largest(table, _MOST_BARS)
    x = np.arange(len(rows))
    entries = [
        (ax.bar(x - 0.2, rows["schedule_bps"], 0.4, color=canvas.BLUE), "schedule"),
        (ax.bar(x + 0.2, rows["within_bps"], 0.4, color=canvas.ORANGE), "prices within buckets"),
        (ax.plot(x, rows["vwap_bps"], "D", color=canvas.INK, markersize=5)[0], "against VWAP"),
    ]
    room = 100 // len(rows)
    names = [name if len(name) <= room else f"…{name[1 - room :]}" for name in map(canvas.label, rows.index)]
    ax.set_xticks(x, names, parse_math=False, fontsize=8)
    ax.axhline(0, color=canvas.GREY, linewidth=0.8)
    canvas.legend(ax, entries, outside=True)
    which = "by order" if len(rows) == len(table) else f"of the {len(rows)} largest orders"
    return canvas.finish(ax, f"Slippage against VWAP {which}", "cost, bps")


def against_participation(table: pd.DataFrame, *, ax: Axes) -> Axes:
    entries = []
    for side, colour, marker in (("buy", canvas.BLUE, "o"), ("sell", canvas.ORANGE, "s")):
        rows = slippage.largest(table[table["side"] == side], _MOST_POINTS)
        points = ax.plot(rows["participation"], rows["arrival_bps"], marker, color=colour, alpha=0.7)
        entries.append((points[0], side))
    ax.xaxis.set_major_formatter(lambda value, _: f"{100 * value:g}%")
    ax.set(xlabel="participation", xlim=(0, None))
    ax.axhline(0, color=canvas.GREY, linewidth=0.8)
    canvas.legend(ax, entries, outside=True)
    return canvas.finish(ax, "Slippage against the arrival price", "cost, bps")
