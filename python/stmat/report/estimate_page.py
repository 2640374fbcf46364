"""The page of the estimates for a list of orders."""

from __future__ import annotations

from functools import partial
from typing import TYPE_CHECKING

import numpy as np
import pandas as pd

from stmat._base.typing import Floats
from stmat.evaluation.text.display import printable
from stmat.evaluation.text.estimates import Estimates
from stmat.execution.algorithms.base import share
from stmat.market.panel import Panel
from stmat.report import canvas, figures, grids, page

if TYPE_CHECKING:
    from matplotlib.axes import Axes

_MOST_ORDERS = 2000
# A curve is drawn through at most so many points, in a box of this width and height.
_POINTS = 80
_BOX = 100


def render(
    estimates: Estimates, frontier: pd.DataFrame | None, source: str, panel: Panel, warnings: list[str]
) -> str:
    plan = estimates.estimate.plan
    table = estimates.table
    legs = np.sort(np.argsort(-np.nan_to_num(estimates.estimate.values), kind="stable")[:_MOST_ORDERS])
    names = [printable(f"{order} ({symbol})") for order, symbol in table["symbol"].items()]
    plots: list[figures.Plot] = []
    if frontier is not None:
        caption = (
            "The line is these orders as shortfall orders with the same sizes, times and caps, labelled with "
            "their urgency. Trading sooner lowers the risk, and costs more impact."
        )
        plots.append((partial(_frontier, frontier, estimates), caption))
    return page.filled(
        "estimate.html",
        title="Estimated costs",
        when=estimates.when,
        orders_file=source,
        bars=panel.quality.source,
        headline=estimates.headline,
        warnings=warnings,
        hard=[(names[leg], reasons) for leg, reasons in estimates.difficulties()],
        pictures=figures.drawn(plots),
        legend=estimates.legend,
        orders=grids.of_texts(estimates.shown().iloc[[*legs, *range(len(plan.column), len(table))]], "order"),
        curves=[(names[leg], *_curve(estimates, leg)) for leg in legs.tolist()],
        left_out=len(plan.column) - len(legs),
    )


def _curve(estimates: Estimates, leg: int) -> tuple[str, str, str]:
    """Return the points of an order's curve and of the market's, and the text for the end of their axis."""
    plan = estimates.estimate.plan
    buckets = estimates.day.model.buckets
    today = len(buckets) - estimates.day.n_observed
    later = max(int(np.flatnonzero(plan.slices[:, leg]).max(initial=0)) - today, -1) // len(buckets) + 1
    rows = slice(today + later * len(buckets))
    days = f" on day {plan.days[leg]:.0f}" if later else ""
    return _points(plan.slices[rows, leg]), _points(plan.volumes[rows, leg]), f"the close{days}"


def _points(quantities: Floats) -> str:
    done = np.append(0, share(quantities.cumsum(), quantities.sum()))
    shown = np.unique(np.linspace(0, len(quantities), _POINTS).round().astype(int))
    return " ".join(f"{_BOX * edge / len(quantities):.1f},{_BOX * (1 - done[edge]):.1f}" for edge in shown)


def _frontier(frontier: pd.DataFrame, estimates: Estimates, *, ax: Axes) -> Axes:
    total = estimates.estimate.total()
    cost = frontier["impact_bps"] + frontier["spread_bps"]
    given = (total["risk_bps"], total["impact_bps"] + total["spread_bps"])
    entries = [
        (ax.plot(frontier["risk_bps"], cost, "o-", color=canvas.BLUE, markersize=4)[0], "by urgency"),
        (ax.plot(*given, "D", color=canvas.ORANGE)[0], "the orders as given"),
    ]
    for urgency, *point in zip(frontier.index, frontier["risk_bps"], cost, strict=True):
        ax.annotate(
            str(urgency), (point[0], point[1]), (0, 6), textcoords="offset points", ha="center", fontsize=8
        )
    ax.set_xlabel(f"price risk at {100 * estimates.estimate.level:g}%, bps")
    ax.margins(y=0.12)
    canvas.legend(ax, entries, outside=True)
    return canvas.finish(ax, "Expected cost against risk, for all of the orders", "impact and spread, bps")
