"""The report's pictures, each with a caption."""

from __future__ import annotations

import base64
import io
import warnings
from collections.abc import Callable, Iterable, Iterator
from dataclasses import dataclass
from functools import partial
from typing import TYPE_CHECKING

import numpy as np

from stmat._base.collected import collected_warnings
from stmat.evaluation.result import BacktestResult, findings_of, record_of
from stmat.report import canvas, order_plots, pick, volume_plots
from stmat.report.extra import load

if TYPE_CHECKING:
    from matplotlib.axes import Axes

# Text is left to the browser, which has fonts for symbols in any script.
_SVG = {"svg.fonttype": "none", "svg.hashsalt": "stmat"}
_PLOT_AREA = (0.08, 0.13, 0.67, 0.78)
_LEVEL = 0.9

# What draws it, and its caption.
Plot = tuple[Callable[..., "Axes"], str]


@dataclass(frozen=True)
class Picture:
    source: str
    description: str
    caption: str


def pictures(result: BacktestResult) -> list[Picture]:
    return drawn(_contents(result))


def drawn(plots: Iterable[Plot]) -> list[Picture]:
    with load("matplotlib.style").context(["default", _SVG]), warnings.catch_warnings():
        warnings.filterwarnings("ignore", "Glyph .* missing from|Matplotlib currently does not support")
        return [_picture(draw, caption) for draw, caption in plots]


def _contents(result: BacktestResult) -> Iterator[Plot]:
    panel = result.panel
    column = pick.symbol(panel.symbols, None, panel.volume)
    row = pick.day(panel, None, column)
    yield (
        partial(_forecast, result, row, column),
        "The winning method on the most traded symbol's last complete test day. Each forecast was made "
        "just before its bucket.",
    )
    yield (
        partial(volume_plots.error_by_time, result),
        "All symbols and test days together, best method first.",
    )
    yield partial(volume_plots.seasonal, panel), "Each bucket's share of the volume on the test days."
    if record_of(result).has_prices:
        yield (
            partial(order_plots.pacing, result),
            "Lower and further left is better. Catching up faster after a surprise tracks VWAP a little more "
            "closely, and costs more impact.",
        )
    if panel.volume[row, :, column].sum() > 0:
        yield (
            partial(order_plots.vwap, result),
            "A schedule that stays on the market's line trades at VWAP. One day is an illustration; the "
            "tables hold the evidence.",
        )
        yield (
            partial(order_plots.pov, result),
            "An order for 5% of the day's volume. Ahead of the black line it takes too much of the market; "
            "behind it, it runs late.",
        )


def _forecast(result: BacktestResult, row: int, column: int, *, ax: Axes) -> Axes:
    record = record_of(result)
    best = findings_of(result).best
    panel = result.panel
    volume = panel.volume[row, :, column]
    forecast = result.forecasts[best][row, :, column]
    band = None
    if best in record.built_ins and record.built_ins[best].has_intervals:
        with collected_warnings():
            model = record.built_ins[best].fit(record.panel[: record.first + row], events=record.events)
            band = volume_plots.replayed(model, panel[row : row + 1], column, len(volume), _LEVEL).band
    curve = volume_plots.Curve(volume, np.asarray(forecast), band, _LEVEL, len(volume))
    heading = f"{canvas.label(best)} for {canvas.label(panel.symbols[column])}, {pick.day_name(panel, row)}"
    return volume_plots.draw_forecast(ax, record.session, curve, heading)


def _picture(draw: Callable[..., Axes], caption: str) -> Picture:
    figure = load("matplotlib.figure").Figure((9.6, 3.4))
    ax = draw(ax=figure.add_axes(_PLOT_AREA))
    svg = io.BytesIO()
    figure.savefig(svg, format="svg", metadata=dict.fromkeys(("Date", "Creator", "Format", "Type")))
    source = f"data:image/svg+xml;base64,{base64.b64encode(svg.getvalue()).decode()}"
    return Picture(source, ax.get_title("left"), caption)
