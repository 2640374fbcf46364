"""A backtest as text and in a notebook."""

import math
import textwrap
from collections.abc import Callable
from html import escape
from typing import Any

import pandas as pd

from stmat.evaluation.findings import HEADLINE_RATE, Findings
from stmat.evaluation.text import verdict

_WIDTH = 100
# By a table's column: its group, its heading and its format.
Columns = dict[str, tuple[str, str, Callable[[Any], str]]]
SUMMARY_COLUMNS: Columns = {
    "log_rmse": ("Volume", "log RMSE", "{:.3f}".format),
    "mape": ("Volume", "MAPE", "{:.1%}".format),
    "vs_best": ("Volume", "vs best", "{:+z.1%}".format),
    "p_value": ("Volume", "p-value", verdict.p_text),
    "tracking_bps": ("VWAP", "bps off", "{:.1f}".format),
    "vs_static": ("VWAP", "vs static", "{:+z.1%}".format),
    "excess_impact": ("VWAP", "impact", "{:+z.1%}".format),
    "peak_participation": ("VWAP", "peak", "{:.0%}".format),
    "vwap_error_bps": ("VWAP", "paper's", "{:.1f}".format),
    "pov_participation": (f"POV at {HEADLINE_RATE:.0%}", "rate", "{:.1%}".format),
    "pov_time": (f"POV at {HEADLINE_RATE:.0%}", "time", "{:.1%}".format),
}
COST_COLUMNS: Columns = {
    **{f"{name}_bps": ("Cost, bps", name, "{:.1f}".format) for name in ("total", "impact", "spread", "risk")},
    "filled": ("Order", "filled", "{:.1%}".format),
    "participation": ("Order", "participation", "{:.1%}".format),
    "scored": ("Order", "count", "{:,}".format),
}


def shown_summary(findings: Findings) -> pd.DataFrame:
    """Return the summary as text, under (group, heading) columns."""
    summary = findings.summary
    columns = {}
    for name, (group, heading, form) in SUMMARY_COLUMNS.items():
        if name in summary:
            cells = ["-" if math.isnan(value) else form(value) for value in summary[name]]
            columns[group, heading] = ["-", *cells[1:]] if name in ("vs_best", "p_value") else cells
    return pd.DataFrame(columns, index=list(summary.index))


def costs_title(findings: Findings) -> str:
    return f"The mean cost of each kind of order, on the forecasts of {printable(findings.best)}"


def shown_costs(findings: Findings) -> pd.DataFrame:
    return as_text(findings.costs, COST_COLUMNS)


def as_text(table: pd.DataFrame, columns: Columns) -> pd.DataFrame:
    """Return some of a table's columns as text, under (group, heading) columns."""
    texts = {
        (group, heading): ["-" if pd.isna(value) else form(value) for value in table[name]]
        for name, (group, heading, form) in columns.items()
    }
    return pd.DataFrame(texts, index=table.index)


def printable(label: object) -> str:
    """Escape control characters, since they would steer a terminal or break a picture."""
    return "".join(c if c.isprintable() else c.encode("unicode_escape").decode() for c in str(label))


def amount(value: float) -> str:
    return f"{value:,.0f}" if value >= 100 else f"{value:.3g}"


def text(findings: Findings) -> str:
    opening = " ".join([verdict.headline(findings), *verdict.evidence(findings)])
    notes = [_wrapped(note, "- ") for note in verdict.caveats(findings)]
    return "\n\n".join(
        [
            f"Backtest of {verdict.scope(findings.record)}",
            _wrapped(opening),
            grid(shown_summary(findings), "method"),
            "\n".join([_wrapped(_legend(findings)), *notes]),
            *(
                [costs_title(findings), grid(shown_costs(findings), "order")]
                if findings.record.shows_costs
                else []
            ),
        ]
    )


def html(findings: Findings) -> str:
    evidence = escape(" ".join(verdict.evidence(findings)))
    notes = "".join(f"<li>{escape(note)}</li>" for note in verdict.caveats(findings))
    costs = ""
    if findings.record.shows_costs:
        costs = f"<p>{escape(costs_title(findings))}</p>{shown_costs(findings).to_html(border=0)}"
    return (
        f"<div><p>Backtest of {verdict.scope(findings.record)}</p>"
        f"<p><strong>{escape(verdict.headline(findings))}</strong> {evidence}</p>"
        f"{shown_summary(findings).to_html(border=0)}<p>{_legend(findings)}</p><ul>{notes}</ul>{costs}</div>"
    )


def _legend(findings: Findings) -> str:
    legend = f"Errors one bucket ahead, for the target {findings.record.target!r}. Lower is better."
    if findings.record.has_prices:
        legend += (
            " Impact is the excess over trading exactly with the market, and peak the highest participation."
        )
    return legend


def _wrapped(sentence: str, bullet: str = "") -> str:
    return textwrap.fill(
        printable(sentence),
        _WIDTH,
        initial_indent=bullet,
        subsequent_indent=" " * len(bullet),
        break_on_hyphens=False,
    )


def grid(table: pd.DataFrame, row_heading: str) -> str:
    """Lay the columns out in blocks, each under a rule that names its group."""
    names = ["", row_heading, *map(printable, table.index)]
    blocks = [[name.ljust(max(map(len, names))) for name in names]]
    for group in table.columns.unique(0):
        columns = [[str(heading), *map(printable, cells)] for heading, cells in table[group].items()]
        aligned = [[cell.rjust(max(map(len, column))) for cell in column] for column in columns]
        rows = ["  ".join(row) for row in zip(*aligned, strict=True)]
        blocks.append([f"{group} ".ljust(len(rows[0]), "-"), *rows])
    return "\n".join("   ".join(row).rstrip() for row in zip(*blocks, strict=True))
