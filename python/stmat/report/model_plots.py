"""Plots of fitted matrix models and of the evidence for their structure."""

from __future__ import annotations

from collections.abc import Iterable, Iterator, Sequence
from typing import TYPE_CHECKING, Any

import numpy as np

from stmat._base.typing import Floats
from stmat.report import canvas
from stmat.report.extra import load

if TYPE_CHECKING:
    from matplotlib.axes import Axes

_MOST_TICKS = 25
_MOST_WRITTEN_CELLS = 150
_PERIODS = ("same period", "period before")


def coefficients(
    fit: Any,
    *,
    rows: Iterable[object] | None = None,
    columns: Iterable[object] | None = None,
    ax: Sequence[Axes] | None = None,
) -> list[Axes]:
    """Plot heat maps of A0, B0, A1 and B1, of any further lags and of each regressor, each on its own scale.

    Parameters
    ----------
    fit : fitted BandedAR, DiagonalAR, MatrixAR or MatrixFactor
        For a factor model the maps are of its loadings.
    rows, columns : sequence, optional
        Labels for the series' rows and columns, such as buckets and symbols. By default they are those of the
        data that was fitted.
    ax : sequence of matplotlib.axes.Axes, optional
        Two for the contemporaneous term, two for each term of each lag, and one for each regressor.

    Returns
    -------
    list of matplotlib.axes.Axes
        One for each map.
    """
    maps = list(_heat_maps(fit))
    p, q = fit.mean.shape
    labels = {
        "a": _labels("rows", fit.row_labels if rows is None else rows, p),
        "b": _labels("columns", fit.column_labels if columns is None else columns, q),
    }
    height = -(-len(maps) // 2)
    axes = canvas.several(ax, (height, 2) if ax is None else (len(maps), 1), (9.0, 3.8 * height))
    for spare in axes[len(maps) :]:
        spare.remove()
    for panel, (heading, sides, matrix) in zip(axes, maps, strict=False):
        largest = float(np.abs(matrix).max()) or 1.0
        image = panel.imshow(matrix, cmap="RdBu_r", vmin=-largest, vmax=largest, interpolation="nearest")
        panel.figure.colorbar(image, ax=panel, shrink=0.8)
        labels["f"] = [str(factor + 1) for factor in range(matrix.shape[1])]
        _name_cells(panel, labels[sides[0]], labels[sides[1]])
        if sides[1] == "f":
            panel.set(xlabel="factor", aspect="auto")
        elif sides == "ab":
            panel.set(xlabel="column", ylabel="row", aspect="auto")
        else:
            panel.set(xlabel="effect of", ylabel="effect on")
        canvas.title(panel, heading if matrix.any() else f"{heading} (all 0)")
    return axes[: len(maps)]


def _heat_maps(fit: Any) -> Iterator[tuple[str, str, Floats]]:
    """Yield each map's heading, the sides that label its two axes, and its matrix."""
    if hasattr(fit, "row_loadings"):
        yield "Row loadings", "af", fit.row_loadings
        yield "Column loadings", "bf", fit.column_loadings
    elif hasattr(fit, "a_terms"):
        for lag, terms in enumerate(zip(([fit.a0], *fit.a_terms), ([fit.b0], *fit.b_terms), strict=True)):
            when = _PERIODS[lag] if lag < len(_PERIODS) else f"{lag} periods before"
            for term, (a, b) in enumerate(zip(*terms, strict=True), 1):
                name = f"{lag}.{term}" if len(terms[0]) > 1 else lag
                yield f"A{name}: rows, {when}", "aa", a
                yield f"B{name}: columns, {when}", "bb", b
    else:
        raise ValueError(
            "fit must be that of a BandedAR, DiagonalAR, MatrixAR or MatrixFactor, not "
            f"{type(fit).__name__}; an AutoAR's fit has its table and var_coefs."
        )
    for name, matrix in zip(fit.exog_names, fit.exog_coefs, strict=True):
        yield f"Effect of {canvas.label(name)}", "ab", matrix


def bandwidth(selection: Any, *, ax: Axes | None = None) -> Axes:
    """Plot the score of each candidate pair of bandwidths, with the chosen one framed.

    Parameters
    ----------
    selection : result of `stmat.select_bandwidth`
        The choice, with its evidence.
    ax : matplotlib.axes.Axes, optional
        Where to draw. By default, in a new figure.

    Returns
    -------
    matplotlib.axes.Axes
        The one drawn on.
    """
    grid = selection.table["score"].unstack()
    scores = grid.to_numpy(dtype=np.float64)
    k_a, k_b = selection.bandwidth
    lowest_wins = selection.method == "bic"
    if lowest_wins:
        scores = scores - np.nanmin(scores)
    ax = canvas.one(ax, (6.0, 4.6))
    ranks = np.where(np.isnan(scores), np.nan, np.searchsorted(np.sort(scores, axis=None), scores))
    ax.imshow(-ranks if lowest_wins else ranks, cmap=_shades(), origin="lower", aspect="auto")
    _write_cells(ax, scores)
    corner = (list(grid.columns).index(k_b) - 0.5, list(grid.index).index(k_a) - 0.5)
    frame = load("matplotlib.patches").Rectangle(corner, 1, 1, fill=False, linewidth=2.5, clip_on=False)
    ax.add_patch(frame).set(edgecolor=canvas.ORANGE, zorder=3)
    ax.set_xticks(range(grid.shape[1]), map(str, grid.columns))
    ax.set_yticks(range(grid.shape[0]), map(str, grid.index))
    ax.set(xlabel="bandwidth of B (columns)", ylabel="bandwidth of A (rows)")
    meaning = "BIC above its lowest" if lowest_wins else f"{selection.method} score"
    canvas.title(ax, f"Bandwidth ({k_a}, {k_b}) chosen: {meaning}")
    return ax


def adjacency(
    ordering: Any, *, labels: Iterable[object] | None = None, ax: Sequence[Axes] | None = None
) -> list[Axes]:
    """Plot which variables depend on each other, before and after ordering, with the band that holds them.

    Parameters
    ----------
    ordering : result of `stmat.order_variables`
        The order, with the pairs that depend on each other.
    labels : sequence, optional
        The variables' names, in the order in which they were given.
    ax : sequence of two matplotlib.axes.Axes, optional
        Where to draw. By default, in a new figure.

    Returns
    -------
    list of two matplotlib.axes.Axes
        Before and after ordering.
    """
    linked = np.asarray(ordering.adjacency, dtype=bool)
    names = _labels("labels", labels, len(linked))
    axes = canvas.several(ax, (1, 2), (9.0, 4.6))
    orders = {"As given": np.arange(len(linked)), "Ordered": np.asarray(ordering.order)}
    shades = load("matplotlib.colors").ListedColormap(["white", "#e3eef6", canvas.BLUE])
    for panel, (heading, order) in zip(axes, orders.items(), strict=True):
        matrix = linked[np.ix_(order, order)]
        distance = np.abs(np.subtract.outer(*[np.arange(len(order))] * 2))
        width = int(distance[matrix].max(initial=0))
        panel.imshow(
            np.where(matrix, 2, distance <= width), cmap=shades, vmin=0, vmax=2, interpolation="nearest"
        )
        _name_cells(panel, *[[names[i] for i in order]] * 2)
        canvas.title(panel, f"{heading}: bandwidth {width}")
    return axes


def spillovers(result: Any, *, ax: Axes | None = None) -> Axes:
    """Plot a spillover table as a heat map. Only the spillovers between different rows are coloured.

    Parameters
    ----------
    result : result of a fit's ``spillovers``
        The table.
    ax : matplotlib.axes.Axes, optional
        Where to draw. By default, in a new figure.

    Returns
    -------
    matplotlib.axes.Axes
        The one drawn on.
    """
    if not hasattr(result, "from_others"):
        raise ValueError(f"result must be what fit.spillovers() returns, not {type(result).__name__}.")
    shares = result.table.to_numpy()
    names = _labels("labels", result.table.index, len(shares))
    ax = canvas.one(ax, (7.0, 5.6))
    image = ax.imshow(np.where(np.eye(len(shares)), np.nan, shares), cmap=_shades(), vmin=0, aspect="auto")
    ax.figure.colorbar(image, ax=ax, shrink=0.8, label="share of forecast error variance, %")
    _write_cells(ax, shares.round(1))
    _name_cells(ax, names, names)
    ax.set(xlabel="shock to", ylabel="variance of")
    canvas.title(ax, f"Spillovers at horizon {result.steps}: total index {result.total:.1f}%")
    return ax


def _labels(name: str, labels: Iterable[object] | None, size: int) -> list[str]:
    texts = [canvas.label(label) for label in (range(size) if labels is None else labels)]
    if len(texts) != size:
        raise ValueError(f"{name} must hold {size} labels, not {len(texts)}.")
    return texts


def _name_cells(ax: Axes, rows: list[str], columns: list[str]) -> None:
    places, shown = _ticks(columns)
    upright = len(shown) * max(map(len, shown)) <= 30
    ax.set_xticks(places, shown, fontsize=8, rotation=0 if upright else 90, parse_math=False)
    ax.set_yticks(*_ticks(rows), fontsize=8, parse_math=False)


def _ticks(names: list[str]) -> tuple[range, list[str]]:
    places = range(0, len(names), -(-len(names) // _MOST_TICKS))
    return places, [names[place] for place in places]


def _shades() -> Any:
    return load("matplotlib.colors").LinearSegmentedColormap.from_list("pale blue", ["white", "#8cc2e3"])


def _write_cells(ax: Axes, values: Floats) -> None:
    if values.size <= _MOST_WRITTEN_CELLS:
        for (row, column), value in np.ndenumerate(values):
            text = "" if np.isnan(value) else f"{value:,.0f}" if 100 <= abs(value) < 1e7 else f"{value:.3g}"
            ax.text(column, row, text, ha="center", va="center", fontsize=9)
