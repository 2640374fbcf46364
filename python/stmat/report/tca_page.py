"""The page of an analysis of fills."""

from collections.abc import Sequence
from functools import partial

import pandas as pd

from stmat.evaluation.text import slippage
from stmat.evaluation.text.display import as_text
from stmat.execution import FittedImpactModel
from stmat.market.panel import Panel
from stmat.report import cost_plots, figures, grids, page

_MOST_ROWS = 2000


def render(
    table: pd.DataFrame,
    groups: Sequence[str],
    fit: FittedImpactModel | None,
    source: str,
    panel: Panel,
    warnings: list[str],
) -> str:
    headline, *evidence = slippage.findings(table)
    rows = slippage.largest(table, _MOST_ROWS)
    names = groups or [name for name in ("side", "symbol") if table[name].nunique() > 1]
    details = {title: as_text(rows, columns) for title, columns in slippage.details(table).items()}
    return page.filled(
        "tca.html",
        title="Transaction cost analysis",
        scope=slippage.scope(table),
        fills=source,
        bars=panel.quality.source,
        headline=headline,
        evidence=evidence,
        warnings=warnings,
        legend=slippage.LEGEND,
        pictures=figures.drawn(_plots(table, fit)),
        summaries=[grids.of_texts(slippage.summary(table, name), name or "") for name in (None, *names)],
        fit=None if fit is None else grids.of_texts(slippage.coefficients(fit), "term"),
        details={title: grids.of_texts(texts, "order") for title, texts in details.items()},
        left_out=len(table) - len(rows),
    )


def _plots(table: pd.DataFrame, fit: FittedImpactModel | None) -> list[figures.Plot]:
    plots: list[figures.Plot] = []
    if table["shortfall"].notna().any():
        caption = "All orders together, weighted by their value at the decision. The four parts add up."
        plots.append((partial(cost_plots.shortfall_parts, table), caption))
    if len(scored := table.dropna(subset="vwap_bps")):
        caption = "The two bars of an order add up to its slippage against VWAP, which the diamond marks."
        plots.append((partial(cost_plots.vwap_parts, scored), caption))
        caption = (
            "Each point is an order. Impact shows as a rise from left to right, but price moves hide it "
            "unless there are hundreds of orders."
        )
        plots.append((partial(cost_plots.against_participation, scored), caption))
    if fit is not None:
        caption = (
            "Each point is a tenth of the orders, with two standard errors. The market's move is taken out."
        )
        plots.append((partial(cost_plots.impact, fit), caption))
    return plots
