"""Reading fills as brokers export them: a straight line of stages, in the modules beside this file."""

from __future__ import annotations

import datetime
import warnings
from collections import Counter
from collections.abc import Iterable, Mapping, Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np
import pandas as pd

from stmat._base.typing import Bools
from stmat._base.wording import count, option
from stmat.exceptions import BarsError, DataQualityWarning
from stmat.reading.fills.columns.layout import FillLayout
from stmat.reading.fills.columns.words import UNKNOWN
from stmat.reading.fills.ledger import standing_fills
from stmat.reading.fills.request import OPTIONAL, RESULT, FillRequest
from stmat.reading.fills.rows import table_reports
from stmat.reading.fills.tables import fill_layouts
from stmat.reading.fills.times import ORDER_TIMES
from stmat.reading.notes import Notes
from stmat.reading.opening.sources import describe
from stmat.reading.opening.table import Table

# Why rows are left out, by the name that the stages give them. The first ones get a warning.
_WARNED = {
    "busted": "busts, and the fills that they undo",
    "corrected": "fills that a correction replaced",
    "copies": "copies of a fill",
    "unfilled": "orders with no fill, such as new, cancelled and rejected ones",
    "other": "no trades, such as dividends, fees and transfers",
}
_REASONS = _WARNED | {
    UNKNOWN: "rows of an unknown kind",
    "orders": "whole orders whose executions are there too",
    "totals so far": "running totals that did not change",
    "blank": "rows with no quantity",
    "total": "totals, remarks and empty rows",
}
_SAME_AS = {"cancel": "unfilled", "order": "orders"}


def read_fills(
    source: Any,
    *,
    columns: Mapping[str, str | int | Sequence[str | int] | None] | None = None,
    timezone: str | datetime.tzinfo | None = None,
    source_timezone: str | datetime.tzinfo | None = None,
    keep: bool | str | Iterable[str] = False,
    words: Mapping[str, str] | None = None,
    date_order: str | None = None,
    decimal: str | None = None,
    separator: str | None = None,
    encoding: str | None = None,
    max_bytes: int | None = None,
) -> pd.DataFrame:
    """Read what a broker or an order system exports into one row for each real execution.

    Columns are found by their headings and their values. Busts and corrections are applied, and copies,
    unfilled orders and whatever is no trade are left out.

    Parameters
    ----------
    source : path, data frame, or a list of them
        Anything that :func:`stmat.read_bars` opens, a statement with several sections, XML, HTML, a FIX log,
        or the folder of a desk.
    columns : mapping, optional
        The column for a role, by name or position from 0, or None for none: ``{"quantity": "Shares"}``. The
        roles are the result's columns; ``date`` and ``time``; the id of an ``execution``, and of the
        ``original`` that a bust or a correction names; and a row's ``status`` and ``type``. A list of columns
        is added up to one ``fee``.
    timezone : str, optional
        The zone of the result, such as ``"America/New_York"``. Times that name no zone are taken to be in it.
    source_timezone : str, optional
        The zone of times that name none, if it is another.
    keep : bool or sequence of str
        Further columns to keep under their own headings, such as ``["Trader"]``. True keeps all.
    words : mapping, optional
        What cells mean that stmat does not know: ``{"K": "buy", "JNL": "other"}``. A meaning is "buy",
        "sell", "fill", "bust", "correction", or "other" for a row that is no trade.
    date_order, decimal, separator, encoding, max_bytes : optional
        As in :func:`stmat.read_bars`.

    Returns
    -------
    DataFrame
        In the order of the source, with these columns:

        - ``timestamp``: with its zone, if the file or the options give one.
        - ``symbol``, and ``side``, which is "buy" or "sell".
        - ``quantity`` and ``price``, both above 0.
        - ``order``: the order's id, or missing.
        - ``fee``: all of the fill's charges, where above 0 is a cost. Missing if the file has none.
        - ``arrival``, ``arrival_price``, ``start`` and ``end``, where the file has them.

        ``attrs["left_out"]`` counts the other rows by their reason, and ``attrs["notes"]`` says which columns
        were read and what was guessed.

    Raises
    ------
    stmat.exceptions.BarsError
        If the file is faulty or can be read in two ways. The message names the place and the fix.
    FileNotFoundError
        If nothing matches a path.

    Warns
    -----
    stmat.exceptions.DataQualityWarning
        If rows were left out that look like fills, or if a guess deserves a look.

    Examples
    --------
    >>> import pandas as pd, stmat
    >>> export = pd.DataFrame(
    ...     {
    ...         "Ticker": ["ABC", "ABC"],
    ...         "Exec Time": ["2026-03-20 09:41", "2026-03-20 10:12"],
    ...         "B/S": ["BOT", "SLD"],
    ...         "Filled": [100, 40],
    ...         "Price": [10.5, 9.9],
    ...         "Avg Price": [10.0, 10.2],
    ...     }
    ... )
    >>> fills = stmat.execution.read_fills(export)
    >>> fills[["side", "quantity", "price"]].to_numpy().tolist()
    [['buy', 100.0, 10.0], ['sell', 40.0, 10.2]]
    """
    given = dict(locals())
    del given["source"]
    reading = read_executions(source, FillRequest.checked(**given))
    for sentence in reading.warnings:
        warnings.warn(sentence, DataQualityWarning, stacklevel=2)
    return reading.fills


@dataclass(frozen=True)
class FillReading:
    """The result of `read_fills`, with its warnings and the place in the source of each fill."""

    fills: pd.DataFrame
    warnings: list[str]
    _tables: list[Table]
    _places: np.ndarray

    def refuse(self, name: str, bad: Bools, rule: str) -> None:
        """Raise for the first bad fill, with its place, its value in a column and the rule that it breaks."""
        if bad.any():
            table, row = self._places[bad.argmax()]
            value = str(self.fills[name].iloc[int(bad.argmax())])
            raise self._tables[table].error(f"the {name} is {value!r}, but {rule}.", int(row))


def read_executions(source: object, request: FillRequest) -> FillReading:
    """Read a source of fills, or a list of them."""
    notes = Notes()
    sources = list(source) if isinstance(source, list | tuple) else [source]
    if not sources:
        raise ValueError("source is an empty list; give at least one file or data frame.")
    layouts = [layout for own in sources for layout in fill_layouts(own, request, notes)]
    name = describe(sources[0]) if len(sources) == 1 else "the list of sources"
    if not layouts:
        raise BarsError(f"{name} has no rows.")
    _require_kept_columns(layouts, request)
    left_out: Counter[str] = Counter()
    parts = []
    for number, layout in enumerate(layouts):
        reports, others = table_reports(layout, request, notes)
        left_out.update(_SAME_AS.get(kind, kind) for kind in map(str, others))
        parts += [reports.assign(_table=number)] if len(reports) else []
        _note_columns(layout, notes)
    fills = standing_fills(_joined(parts), left_out, notes) if parts else pd.DataFrame()
    reasons = {_REASONS[reason]: left_out[reason] for reason in _REASONS if left_out[reason]}
    if fills.empty:
        raise BarsError(f"{name} holds no fills, so there is nothing to analyse. {_listed(reasons)}")
    if warned := {reason: rows for reason, rows in reasons.items() if reason in _WARNED.values()}:
        notes.warn(_listed(warned))
    further = [name for name in fills if name not in (*RESULT, *OPTIONAL) and not str(name).startswith("_")]
    result = fills[[*RESULT, *(name for name in OPTIONAL if name in fills), *further]].reset_index(drop=True)
    result["order"] = result["order"].where(result["order"] != "")
    result.attrs = {"left_out": reasons, "notes": [sentence for _, sentence in notes.sentences()]}
    return FillReading(
        result,
        [sentence for kind, sentence in notes.sentences() if kind == "warnings"],
        [layout.survey.table for layout in layouts],
        fills[["_table", "_row"]].to_numpy(),
    )


def _require_kept_columns(layouts: list[FillLayout], request: FillRequest) -> None:
    tables = [layout.survey.table for layout in layouts]
    for name in () if request.keep is True else request.keep:
        if all(table.find(name) is None for table in tables):
            raise tables[0].error(f"there is no column {name!r} to {option('keep')}; {tables[0].listing()}.")


def _note_columns(layout: FillLayout, notes: Notes) -> None:
    roles = [role for role in ("date", *RESULT, "execution", *ORDER_TIMES) if role in layout.positions]
    notes.guess(f"Columns: {', '.join(f'{role} from {layout.title(role)}' for role in roles)}.")


def _joined(parts: list[pd.DataFrame]) -> pd.DataFrame:
    """Return the tables' reports end to end, in UTC if their zones differ."""
    zones = {str(part["timestamp"].dt.tz) for part in parts}
    if len(zones) > 1 and "None" in zones:
        raise BarsError(
            "only some of the files give the zone of their times; say what the others' is with "
            f"{option('timezone')}."
        )
    if len(zones) > 1:
        times = ("timestamp", *ORDER_TIMES)
        parts = [
            part.assign(**{name: part[name].dt.tz_convert("UTC") for name in times if name in part})
            for part in parts
        ]
    with warnings.catch_warnings(action="ignore", category=FutureWarning):  # Of a column that is all missing.
        return pd.concat(parts, ignore_index=True)


def _listed(reasons: Mapping[str, int]) -> str:
    return (
        "Left out: "
        + "; ".join(f"{count(rows, 'row')} of {reason}" for reason, rows in reasons.items())
        + "."
    )
