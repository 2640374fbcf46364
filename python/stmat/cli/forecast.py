"""``stmat forecast``."""

import argparse
from collections.abc import Iterator
from dataclasses import dataclass

import numpy as np
import pandas as pd

from stmat._base import checks
from stmat._base.wording import count, some
from stmat.cli import output
from stmat.cli.model_file import current_day, forecaster_of, kept_day, kept_model
from stmat.cli.reading import read_panel
from stmat.evaluation.text.display import Columns, amount, as_text, grid, printable
from stmat.market.clock import WEEKDAYS, date_text
from stmat.market.panel import zone_of
from stmat.volume.day import VolumeDay
from stmat.volume.model import VolumeModel
from stmat.volume.view import DayView, ModelView

_WIDTH = 100


@dataclass(frozen=True)
class _DayForecast:
    """A day that has seen all that the panel knows of it."""

    day: VolumeDay
    zone: str | None
    target: str
    level: float

    @property
    def model(self) -> VolumeModel:
        return self.day.model

    def describe(self) -> str:
        view = ModelView(self.model)
        now = self.day.n_observed
        when = f"{self.day.date:%Y-%m-%d}, the trading day after {date_text(view.last_date or 0)}"
        if now:
            when = f"the rest of {self.day.date:%Y-%m-%d}, from {self.model.buckets[now]}"
        fitted = count(len(view.window_volume), "day")
        title = (
            f"Volume forecast for {when} ({self.model.forecaster.name}, target {self.target}, fitted on "
            f"{fitted})"
        )
        return "\n".join(printable(line) for line in (title, *self._what_is_special()) if line)

    def _what_is_special(self) -> Iterator[str]:
        dummies = DayView(self.day).context.dummies
        closed = self.model.buckets[self.day.closed]
        kinds = [kind for kind in dummies.market if kind not in WEEKDAYS]
        kinds += [f"{kind} ({some(self.model.symbols[list(at)])})" for kind, at in dummies.symbols.items()]
        yield f"It is a {self.day.date:%A}, and {'special: ' + ', '.join(kinds) if kinds else 'ordinary'}."
        if len(closed):
            yield f"Closed: {count(len(closed), 'bucket')}, {closed[0]} to {closed[-1]}."
        if ModelView(self.model).timetable.calendar is None:
            yield "Without --calendar, holidays, half days and the exchange's expiries are not known."
        yield ModelView(self.day.model).events.note()

    def tidy(self) -> pd.DataFrame:
        view = DayView(self.day)
        may_trade = view.may_trade()
        means = self.day.forecast(target="mean") * may_trade
        totals = means.sum(axis=0)
        columns = {
            "forecast": self.day.forecast(target=self.target) * may_trade,
            "share": np.divide(means, totals, out=np.full(means.shape, 1 / len(means)), where=totals > 0),
        }
        if self.model.forecaster.has_intervals:
            columns["lower"], columns["upper"] = np.array(self.day.interval(self.level)) * may_trade
        index = pd.MultiIndex.from_product([self.model.symbols, self.model.buckets[self.day.n_observed :]])
        table = pd.DataFrame({name: values.T.ravel() for name, values in columns.items()}, index)
        return table.assign(date=pd.Timestamp(self.day.date or 0), **view.provenance(self.zone))

    def text(self) -> str:
        buckets = map(str, self.model.buckets[self.day.n_observed :])
        rows = dict(
            zip(buckets, self.day.forecast(target=self.target) * DayView(self.day).may_trade(), strict=True)
        )
        rows["expected total"] = self.day.forecast(target="mean").sum(axis=0)
        if self.model.forecaster.has_intervals:
            ends = (f"  {100 * self.level:g}% range {end}" for end in ("from", "to"))
            rows |= dict(zip(ends, self.day.remaining_interval(self.level), strict=True))
        table = pd.DataFrame(list(rows.values()), list(rows), list(map(printable, self.model.symbols)))
        lines = table.map(amount).to_string(line_width=_WIDTH).split("\n")
        note = (
            ""
            if self.target == "mean"
            else "\n\nThe total is a sum of means, so it can exceed the column's sum."
        )
        return "\n".join(line.rstrip(" \\") for line in lines) + note


def run(arguments: argparse.Namespace) -> None:
    level = checks.probability("--level", arguments.level)
    output.spare_sources(arguments, output.checked_files(arguments, "output", "model"))
    kept = kept_model(arguments)
    forecaster = forecaster_of(arguments) if kept is None else kept.forecaster
    if arguments.days is not None:
        checks.integer("--days", arguments.days, minimum=1)
    panel = read_panel(arguments)
    written = []
    if arguments.model is None:
        day = current_day(forecaster, panel, arguments.events)
    else:
        day, line = kept_day(kept, panel, arguments)
        written.append(line)
    forecast = _DayForecast(day, zone_of(panel) or arguments.timezone, arguments.target, level)
    if arguments.days is not None:
        _show_days(forecast, arguments, written)
    elif arguments.output is None:
        output.show("\n\n".join([forecast.describe(), forecast.text(), *written]))
    else:
        output.table(forecast.tidy(), arguments, forecast.describe(), written, gap="")


def _show_days(forecast: _DayForecast, arguments: argparse.Namespace, written: list[str]) -> None:
    table = forecast.day.model.forecast_days(arguments.days, level=forecast.level)
    table = table.assign(**DayView(forecast.day).provenance(forecast.zone)).set_index("symbol")
    columns: Columns = {"date": ("Day", "date", "{:%Y-%m-%d}".format)}
    columns |= {name: ("Volume", name, amount) for name in ("mean", "median", "lower", "upper")}
    text = f"Daily volume, with {100 * forecast.level:g}% intervals"
    if arguments.output is None:
        text += f"\n\n{grid(as_text(table, columns), 'symbol')}"
    output.table(table, arguments, text, written)
