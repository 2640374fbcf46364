"""``stmat forecast``."""

import argparse
from collections.abc import Iterator
from dataclasses import dataclass
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd

from stmat._base import checks
from stmat._base.wording import count, some
from stmat.cli import output
from stmat.cli.reading import read_panel
from stmat.evaluation.text.display import amount, printable
from stmat.market.kinds import WEEKDAYS
from stmat.market.panel import Panel
from stmat.volume.forecaster import VolumeForecaster
from stmat.volume.from_panel import observe_from, start_of
from stmat.volume.view import DayView, ModelView

_WIDTH = 100


@dataclass(frozen=True)
class _DayForecast:
    """A day that has seen all that the panel knows of it."""

    panel: Panel
    forecaster: VolumeForecaster
    day: Any
    target: str
    level: float

    def describe(self) -> str:
        now, date = self.day.n_observed, f"{self.day.date:%Y-%m-%d}"
        when = (
            f"the rest of {date}, from {self.panel.buckets[now]}"
            if now
            else f"{date}, the trading day after {self.panel.days[-1]:%Y-%m-%d}"
        )
        fitted = count(min(self.forecaster.window, len(self.panel) - bool(now)), "day")
        title = (
            f"Volume forecast for {when} ({self.forecaster.name}, target {self.target}, fitted on {fitted})"
        )
        return "\n".join(printable(line) for line in (title, *self._what_is_special()) if line)

    def _what_is_special(self) -> Iterator[str]:
        dummies = DayView(self.day).context.dummies
        closed = self.panel.buckets[self.day.closed]
        kinds = [kind for kind in dummies.market if kind not in WEEKDAYS]
        kinds += [f"{kind} ({some(self.panel.symbols[list(at)])})" for kind, at in dummies.symbols.items()]
        yield f"It is a {self.day.date:%A}, and {'special: ' + ', '.join(kinds) if kinds else 'ordinary'}."
        if len(closed):
            yield f"Closed: {count(len(closed), 'bucket')}, {closed[0]} to {closed[-1]}."
        if self.panel.calendar is None:
            yield "Without --calendar, holidays, half days and the exchange's expiries are not known."
        yield ModelView(self.day.model).events.note()

    def tidy(self) -> pd.DataFrame:
        means = self.day.forecast(target="mean")
        totals = means.sum(axis=0)
        columns = {
            "forecast": self.day.forecast(target=self.target),
            "share": np.divide(means, totals, out=np.full(means.shape, 1 / len(means)), where=totals > 0),
        }
        if self.forecaster.has_intervals:
            columns["lower"], columns["upper"] = self.day.interval(self.level)
        index = pd.MultiIndex.from_product([self.panel.symbols, self.panel.buckets[self.day.n_observed :]])
        return pd.DataFrame({name: values.T.ravel() for name, values in columns.items()}, index)

    def text(self) -> str:
        buckets = map(str, self.panel.buckets[self.day.n_observed :])
        rows = dict(zip(buckets, self.day.forecast(target=self.target), strict=True))
        rows["expected total"] = self.day.forecast(target="mean").sum(axis=0)
        if self.forecaster.has_intervals:
            ends = (f"  {100 * self.level:g}% range {end}" for end in ("from", "to"))
            rows |= dict(zip(ends, self.day.remaining_interval(self.level), strict=True))
        table = pd.DataFrame(list(rows.values()), list(rows), list(map(printable, self.panel.symbols)))
        lines = table.map(amount).to_string(line_width=_WIDTH).split("\n")
        note = (
            ""
            if self.target == "mean"
            else "\n\nThe total is a sum of means, so it can exceed the column's sum."
        )
        return "\n".join(line.rstrip(" \\") for line in lines) + note


def run(arguments: argparse.Namespace) -> None:
    forecaster = VolumeForecaster(arguments.method, window=arguments.window)
    level, path = checks.probability("--level", arguments.level), arguments.output
    output.spare_sources(arguments, output.checked_files(arguments, "output"))
    panel = read_panel(arguments)
    forecast = _DayForecast(
        panel, forecaster, current_day(forecaster, panel, arguments.events), arguments.target, level
    )
    if path is None:
        output.show(f"{forecast.describe()}\n\n{forecast.text()}")
    else:
        output.table(forecast.tidy(), arguments, forecast.describe(), [], gap="")


def current_day(forecaster: VolumeForecaster, panel: Panel, events: Path | None) -> Any:
    """The panel's last day if its end is still unknown, and otherwise the day after it."""
    seen = np.flatnonzero(~np.isnan(panel.volume[-1]).all(axis=1)).max(initial=-1) + 1
    if panel.closed[-1, seen:].all():
        return forecaster.fit(panel, events=events).start_day()
    if len(panel) == 1:
        raise ValueError("the bars cover only part of one day; add the days before it.")
    day = start_of(forecaster.fit(panel[:-1], events=events), panel)
    for bucket in range(seen):
        observe_from(day, panel, bucket)
    return day
