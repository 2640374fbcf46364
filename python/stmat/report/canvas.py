"""What the plots share: axes, colours, and labels that stay plain text."""

from __future__ import annotations

from collections.abc import Iterable, Sequence
from typing import TYPE_CHECKING, Any

import numpy as np

from stmat.evaluation.text.display import printable
from stmat.report.extra import load

if TYPE_CHECKING:
    from matplotlib.axes import Axes

# Paul Tol's schemes, which stay distinct under colour blindness.
COLOURS = ("#0077bb", "#ee7733", "#009988", "#cc3311", "#aa4499", "#33bbee", "#999933", "#332288", "#882255")
BLUE, ORANGE = COLOURS[:2]
INK, GREY, PALE = "#222222", "#777777", "#c9ced4"
SIZE = (9.0, 3.8)
_LONGEST_LABEL = 32


def one(ax: Axes | None, size: tuple[float, float] = SIZE) -> Axes:
    return several(None if ax is None else [ax], (1, 1), size)[0]


def several(ax: Sequence[Axes] | None, grid: tuple[int, int], size: tuple[float, float]) -> list[Axes]:
    if ax is None:
        ax = load("matplotlib.pyplot").subplots(*grid, figsize=size, layout="constrained")[1]
    axes = list(np.array(ax, dtype=object).flat)
    if len(axes) != grid[0] * grid[1]:
        raise ValueError(f"ax must hold {grid[0] * grid[1]} axes for this plot, not {len(axes)}.")
    return axes


def label(name: object) -> str:
    text = printable(name)
    return text if len(text) <= _LONGEST_LABEL else f"{text[: _LONGEST_LABEL - 3]}..."


def title(ax: Axes, text: str) -> None:
    ax.set_title(text, loc="left", fontsize=11, parse_math=False)


def finish(ax: Axes, heading: str, ylabel: str) -> Axes:
    title(ax, heading)
    ax.set_ylabel(ylabel)
    ax.spines[["top", "right"]].set_visible(False)
    ax.grid(axis="y", color="#e6e8eb", linewidth=0.8)
    ax.set_axisbelow(True)
    return ax


def legend(
    ax: Axes, entries: Iterable[tuple[Any, str]], *, outside: bool = False, where: str = "best"
) -> None:
    """Draw a legend. Its texts are set afterwards, or one that starts with an underscore is hidden."""
    handles, labels = zip(*entries, strict=True)
    place: dict[str, Any] = {"loc": "upper left", "bbox_to_anchor": (1, 1)} if outside else {"loc": where}
    box = ax.legend(handles, ["."] * len(labels), frameon=False, fontsize=9, **place)
    for text, name in zip(box.get_texts(), labels, strict=True):
        text.set(text=name, parse_math=False)


def percent_axis(ax: Axes) -> None:
    ax.yaxis.set_major_formatter(lambda value, _: f"{100 * value:g}%")


def volume_axis(ax: Axes) -> None:
    ax.yaxis.set_major_formatter(_amount)
    ax.set_ylim(bottom=0)


def _amount(value: float, _: object) -> str:
    for size, suffix in ((1e9, "B"), (1e6, "M"), (1e3, "k")):
        if abs(value) >= size:
            return f"{value / size:g}{suffix}"
    return f"{value:g}"
