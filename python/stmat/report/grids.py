"""The report's tables as rows of cells, with the best in each column marked."""

import math
from collections.abc import Callable, Iterator, Sequence
from dataclasses import dataclass, replace
from itertools import groupby

import numpy as np
import pandas as pd

from stmat._base.typing import Floats
from stmat.evaluation.methods import STATIC
from stmat.evaluation.orders import STATIC_DAYS
from stmat.evaluation.record import Record
from stmat.evaluation.result import BacktestResult, findings_of, record_of
from stmat.evaluation.scores.pov_error import RATES, PovOrders, pov_scores
from stmat.evaluation.scores.tables import Scores
from stmat.evaluation.scores.volume_error import volume_scores
from stmat.evaluation.scores.vwap_error import paper_scores, tracking_scores
from stmat.evaluation.text.display import SUMMARY_COLUMNS, shown_summary

MOST_SYMBOLS = 200
Format = Callable[[float], str]
Rows = list[tuple[str, list[tuple[str, bool]]]]


@dataclass(frozen=True)
class Grid:
    """``groups`` are (heading, columns spanned). Each block is a symbol, or "" when pooled, and its rows."""

    groups: list[tuple[str, int]]
    headings: list[str]
    blocks: list[tuple[str, Rows]]
    row_heading: str = "method"


@dataclass(frozen=True)
class ReportTable:
    title: str
    explanation: str
    pooled: Grid
    by_symbol: Grid | None


def summary(result: BacktestResult) -> Grid:
    values = result.summary()
    shown = shown_summary(findings_of(result))
    names = [name for name in SUMMARY_COLUMNS if name in values]
    ranked = [name not in ("vs_best", "p_value", "vs_static") for name in names]
    rows = _marked(list(shown.index), shown.to_numpy().tolist(), values[names].to_numpy(np.float64), ranked)
    return _grid(_headings(shown), [("", rows)])


def tables(result: BacktestResult) -> Iterator[ReportTable]:
    symbols = shown_symbols(result)
    methods = list(result.summary().index)
    for title, explanation, scores, arrange, form in _contents(record_of(result)):
        pooled, by_symbol = (arrange(scores.table(by_symbol=each)) for each in (False, True))
        rows = methods + [STATIC] * (STATIC in pooled.index)
        columns = _headings(pooled)
        each = by_symbol.loc[[(symbol, method) for symbol in symbols for method in rows]].to_numpy(np.float64)
        blocks = [
            (symbol, _rows(rows, values, columns, form))
            for symbol, values in zip(symbols, each.reshape(len(symbols), len(rows), -1), strict=True)
        ]
        whole = [("", _rows(rows, pooled.loc[rows].to_numpy(np.float64), columns, form))]
        yield ReportTable(
            title, explanation, _grid(columns, whole), _grid(columns, blocks) if len(blocks) > 1 else None
        )


def shown_symbols(result: BacktestResult) -> list[str]:
    """Return all of the symbols, or the most traded, in the panel's order."""
    totals = np.nansum(result.panel.volume, axis=(0, 1))
    return list(result.panel.symbols[np.sort(np.argsort(-totals, kind="stable")[:MOST_SYMBOLS])])


Arrange = Callable[[pd.DataFrame], pd.DataFrame]
_COUNTS = ("unfinished", "orders")
_NAMES = {STATIC: f"static {STATIC_DAYS}-day curve"}


def _contents(record: Record) -> Iterator[tuple[str, str, Scores, Arrange, Format]]:
    periods = record.session.periods(None)
    yield (
        "Volume error",
        "Mean absolute percentage error (MAPE) by part of the day, and the whole day's log RMSE.",
        volume_scores(record, periods),
        _arrange_volume,
        "{:.1%}".format,
    )
    if record.has_prices:
        yield (
            "VWAP error, as the paper defines it",
            "Mean distance from VWAP in basis points when prices are weighted by the forecasts. The weights "
            "are known only afterwards, so this cannot be traded.",
            paper_scores(record, periods),
            lambda table: _by_period(table["error_bps"], "basis points"),
            "{:.2f}".format,
        )
    orders = pov_scores(record, PovOrders.of(record.test, record.scored_volume), list(RATES))
    yield (
        "POV participation error",
        "Achieved against target participation, for an order of 5% of the day's volume. +10% at a rate of "
        "20% means that it took 22% of the market. The best is the nearest to 0.",
        orders,
        lambda table: _arrange_pov(table, "participation"),
        "{:+z.1%}".format,
    )
    yield (
        "POV time error",
        "The same orders' duration against that with a perfect forecast. An unfinished order is timed to the "
        "close, which understates its delay.",
        orders,
        lambda table: _arrange_pov(table, "time"),
        "{:+z.1%}".format,
    )
    if record.has_prices:
        yield (
            "VWAP tracking and impact of the tradeable schedule",
            "Mean distance from VWAP in basis points of an order that is sized afresh before each bucket. "
            "Excess impact is its cost under the square-root law, beyond that of trading exactly with "
            "the market.",
            tracking_scores(record),
            _arrange_tracking,
            "{:.2f}".format,
        )


def _by_period(values: "pd.Series[float]", group: str) -> pd.DataFrame:
    return pd.concat({group: values.unstack("period")}, axis=1)


def _arrange_volume(table: pd.DataFrame) -> pd.DataFrame:
    log_rmse = _by_period(table["log_rmse"], "log RMSE").iloc[:, :1]
    return pd.concat([log_rmse, _by_period(table["mape"], "MAPE")], axis=1)


def _arrange_pov(table: pd.DataFrame, kind: str) -> pd.DataFrame:
    groups = {
        "volume over-predicted, at a rate of": f"{kind}_over",
        "volume under-predicted, at a rate of": f"{kind}_under",
    }
    if table["unfinished"].any():
        groups["unfinished"] = "unfinished"
    parts = {
        group: table[name].unstack("rate").rename(columns="{:.0%}".format) for group, name in groups.items()
    }
    return pd.concat(parts, axis=1)


def _arrange_tracking(table: pd.DataFrame) -> pd.DataFrame:
    columns = {
        ("tracking", "bps"): "tracking_bps",
        ("change", "vs static"): "vs_static",
        ("impact", "excess"): "excess_impact",
        ("impact", "peak participation"): "peak_participation",
        ("orders", "scored"): "scored",
    }
    if table["unfinished"].any():
        columns["orders", "unfinished"] = "unfinished"
    return pd.DataFrame({heading: table[name] for heading, name in columns.items()})


def _rows(methods: list[str], values: Floats, columns: Sequence[tuple[str, str]], form: Format) -> Rows:
    special: dict[str, Format] = {
        "log RMSE": "{:.3f}".format,
        "change": "{:+z.1%}".format,
        "impact": "{:.1%}".format,
    }
    special |= dict.fromkeys(_COUNTS, "{:,.0f}".format)
    forms = [special.get(group, form) for group, _ in columns]
    texts = [
        ["-" if math.isnan(v) else f(v) for v, f in zip(row, forms, strict=True)] for row in values.tolist()
    ]
    ranked = [group not in (*_COUNTS, "change") for group, _ in columns]
    return _marked([_NAMES.get(method, method) for method in methods], texts, values, ranked)


def _marked(methods: list[str], texts: list[list[str]], values: Floats, ranked: list[bool]) -> Rows:
    """Mark the value nearest to 0 in each ranked column, and any that reads the same."""
    lowest = np.where(np.isnan(values), np.inf, np.abs(values)).argmin(axis=0)
    best = [
        texts[row][column] if ranked[column] and len(texts) > 1 else "-" for column, row in enumerate(lowest)
    ]
    return [
        (method, [(text, text == mark != "-") for text, mark in zip(row, best, strict=True)])
        for method, row in zip(methods, texts, strict=True)
    ]


def marked_across(values: list[float], form: Format) -> list[tuple[str, bool]]:
    """Return one row's cells, with the best among them marked."""
    texts = [["-" if math.isnan(value) else form(value)] for value in values]
    return [cells[0] for _, cells in _marked([""] * len(values), texts, np.array(values)[:, None], [True])]


def by_kind(columns: Sequence[tuple[str, str]], rows: Rows) -> Grid:
    return replace(_grid(columns, [("", rows)]), row_heading="kind")


def of_texts(table: pd.DataFrame, row_heading: str) -> Grid:
    """Return the grid of a table of text under (group, heading) columns, with nothing marked."""
    rows = [(str(name), [(cell, False) for cell in cells]) for name, *cells in table.itertuples(name=None)]
    return replace(_grid(_headings(table), [("", rows)]), row_heading=row_heading)


def _headings(table: pd.DataFrame) -> list[tuple[str, str]]:
    return [(str(column[0]), str(column[1])) for column in table.columns]


def _grid(columns: Sequence[tuple[str, str]], blocks: list[tuple[str, Rows]]) -> Grid:
    groups = [(group, len(list(members))) for group, members in groupby(group for group, _ in columns)]
    return Grid(groups, [heading for _, heading in columns], blocks)
