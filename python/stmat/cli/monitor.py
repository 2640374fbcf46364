"""``stmat monitor``."""

import argparse
import textwrap

import pandas as pd

from stmat._base import checks
from stmat._base.wording import count
from stmat.cli import output
from stmat.cli.model_file import forecaster_of, kept_model
from stmat.cli.reading import read_panel
from stmat.evaluation.monitor import FIGURES, Monitor
from stmat.evaluation.text.display import Columns, as_text, grid, printable
from stmat.market.clock import date_text
from stmat.market.panel import Panel
from stmat.market.timetable import dates_of
from stmat.volume.model import VolumeModel
from stmat.volume.updating import buckets_seen
from stmat.volume.view import ModelView

NEEDS_A_LOOK = 3
_MOST_ROWS = 100
_FORMATS = {"error": "{:.2f}", "bias": "{:+z.2f}", "coverage": "{:.0%}"}
_COLUMNS: Columns = {
    name + end: (name.capitalize(), heading, _FORMATS[name].format)
    for name in FIGURES
    for end, heading in (("", "recent"), ("_low", "usual from"), ("_high", "to"))
}
_LEGEND = (
    "The figures are those of each day's curve, as it was forecast before the open. The error is the root "
    "mean square of the log of volume over its forecast, and the bias is the mean of that."
)


def run(arguments: argparse.Namespace) -> None:
    days = checks.integer("--days", arguments.days, minimum=1)
    level = checks.probability("--level", arguments.level)
    output.spare_sources(arguments, output.checked_files(arguments, "output"))
    output.checked_files(arguments, "output", "model")
    kept = kept_model(arguments)
    if kept is None and arguments.model is not None:
        raise ValueError(f"there is no model {arguments.model}; stmat forecast --model creates one.")
    panel = read_panel(arguments)
    if buckets_seen(panel) is not None and len(panel) > 1:
        panel = panel[:-1]
    forecaster = forecaster_of(arguments) if kept is None else kept.forecaster
    table = Monitor.of(forecaster, panel, arguments.events, days, level).table()
    alerts = [f"{printable(symbol)}: {words}." for symbol, words in table["alert"].items() if words]
    alerts = [*_staleness(kept, panel), *alerts]
    output.table(table, arguments, _text(table, panel, days, alerts), [])
    if alerts:
        raise SystemExit(NEEDS_A_LOOK)


def _staleness(model: VolumeModel | None, panel: Panel) -> list[str]:
    last = None if model is None else ModelView(model).last_date
    if last is None or last == dates_of(panel)[-1]:
        return []
    return [f"The model's last day is {date_text(last)}, and that of the bars {panel.days[-1]:%Y-%m-%d}."]


def _text(table: pd.DataFrame, panel: Panel, days: int, alerts: list[str]) -> str:
    shown = table.sort_values("alert", key=lambda words: words == "", kind="stable")[:_MOST_ROWS]
    cut = f" Only {_MOST_ROWS} symbols are shown; --output writes all." * (len(table) > _MOST_ROWS)
    return "\n\n".join(
        [
            f"Forecasts of the {count(days, 'day')} up to {panel.days[-1]:%Y-%m-%d}",
            "\n- ".join(["These need a look:", *alerts]) if alerts else "Nothing needs a look.",
            grid(as_text(shown, _COLUMNS), "symbol"),
            textwrap.fill(_LEGEND + cut, 100),
        ]
    )
