"""The report's section on kinds of day."""

from dataclasses import dataclass
from functools import partial
from typing import Any

import numpy as np
import pandas as pd

from stmat._base.collected import collected_warnings
from stmat.evaluation.result import BacktestResult, record_of
from stmat.evaluation.scores.kinds import SPECIAL
from stmat.report import figures, grids, kind_plots

_MOST_EFFECTS = 25


@dataclass(frozen=True)
class Section:
    pictures: list[figures.Picture]
    tables: list[grids.ReportTable]


def section(result: BacktestResult) -> Section | None:
    """Return the section on kinds of day, or None if no test day was special."""
    errors = result.by_kind()
    if SPECIAL not in errors.index:
        return None
    plots: list[figures.Plot] = [
        (partial(kind_plots.errors_by_kind, result), "Each day's kinds were known before its open.")
    ]
    tables = [_errors(errors, list(result.summary().index))]
    model = _latest_blend(result)
    if model is not None and len(effects := model.effects()):
        plots.append((partial(kind_plots.effects, model), "The largest effects that blend has learnt."))
        tables.append(_effects(effects))
    return Section(figures.drawn(plots), tables)


def _latest_blend(result: BacktestResult) -> Any:
    record = record_of(result)
    blend = next((each for each in record.built_ins.values() if each.method == "blend"), None)
    with collected_warnings():
        return blend and blend.fit(record.panel[:-1], events=record.events)


def _errors(errors: pd.DataFrame, methods: list[str]) -> grids.ReportTable:
    groups = {"log_rmse": ("log RMSE", "{:.3f}"), "tracking_bps": ("VWAP tracking, bps", "{:.1f}")}
    columns = [("", "days")]
    rows = {}
    for kind, table in errors.groupby("kind", sort=False):
        table = table.droplevel("kind").loc[methods]
        columns = columns[:1]
        rows[str(kind)] = [(f"{table['days'].iloc[0]:,}", False)]
        for name, (group, form) in groups.items():
            if name in table:
                values = table[name].to_dict() | (
                    {} if name == "log_rmse" else {"static": table["static_bps"].iloc[0]}
                )
                rows[str(kind)] += grids.marked_across(list(values.values()), form.format)
                columns = columns + [(group, str(method)) for method in values]
    explanation = "A day counts under each of its kinds. It is special if it has any kind but its weekday."
    return grids.ReportTable(
        "Errors by kind of day", explanation, grids.by_kind(columns, list(rows.items())), None
    )


def _effects(effects: pd.DataFrame) -> grids.ReportTable:
    factors = effects.drop(columns="days")
    last = factors.shape[1] - 1
    shown = factors.iloc[
        :, np.unique(np.clip([0, 1, last // 4, last // 2, 3 * last // 4, last - 1, last], 0, last))
    ]
    rows = [
        (
            kind,
            [
                (text, False)
                for text in (f"{effects['days'][kind]:,}", *map("{:.2f}".format, shown.loc[kind]))
            ],
        )
        for kind in kind_plots.largest(factors, _MOST_EFFECTS)
    ]
    columns = [("", "days"), *(("factor on the bucket's volume", str(bucket)) for bucket in shown.columns)]
    explanation = (
        "As blend had learnt them by the last test day, the largest first. The factors of a day's kinds "
        "multiply. With 0 days behind it, an effect is a starting value."
    )
    return grids.ReportTable("Effects", explanation, grids.by_kind(columns, rows), None)
