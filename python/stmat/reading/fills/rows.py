"""From one table to its reports: each execution, bust and correction as a row of a frame."""

import re
from dataclasses import replace
from typing import Any

import numpy as np
import pandas as pd
import pyarrow as pa

from stmat._base.typing import Bools, Floats
from stmat.reading.cells.arrays import Cells, as_labels, decoded, is_text, matches
from stmat.reading.fills.columns.layout import NEEDED, FillLayout
from stmat.reading.fills.doubts import refuse_doubtful_columns, refuse_ragged_rows, warn_of_doubtful_amounts
from stmat.reading.fills.fees import total_fees
from stmat.reading.fills.kinds import reversals, row_kinds
from stmat.reading.fills.request import FillRequest
from stmat.reading.fills.sides import fill_sides
from stmat.reading.fills.times import fill_times
from stmat.reading.named_columns import NamedColumns
from stmat.reading.notes import Notes


def table_reports(layout: FillLayout, request: FillRequest, notes: Notes) -> tuple[pd.DataFrame, np.ndarray]:
    """Return a table's reports, and the kinds of the rows that are none.

    The frame has the columns of the result, and those for the ledger, whose names begin with "_".
    """
    refuse_doubtful_columns(layout)
    kinds = row_kinds(layout, notes)
    # A cancellation can undo a trade only if it names one, or repeats its amounts.
    may_undo = (layout.ids("original") != "") | layout.has_amounts()
    may_undo &= layout.survey.is_filled(layout.positions["timestamp"])
    kept = np.isin(kinds, ("fill", "bust", "correction")) | ((kinds == "cancel") & may_undo)
    if not kept.any():
        return pd.DataFrame(), kinds
    options = replace(request.options, decimal=layout.survey.mark)
    columns = NamedColumns(layout.survey.table, layout.positions, options, notes, has_options=True).keep(kept)
    refuse_ragged_rows(columns)
    is_fill = np.isin(kinds[kept], ("fill", "correction"))
    signed, price, arrival_price = _amounts(columns, is_fill, layout.sides()[kept])
    columns.refuse("symbol", is_fill & (columns.text("symbol") == ""), "every fill needs one")
    times = fill_times(layout, columns, request.days, request.for_analysis)
    order_role = "id" if request.for_analysis and "order" not in columns else "order"
    reports: dict[str, Any] = {
        "timestamp": times.pop("timestamp"),
        "symbol": _symbols(columns),
        "side": fill_sides(layout, columns, kept, np.where(is_fill, signed, np.nan), request.for_analysis),
        "quantity": np.abs(signed),
        "price": price,
        "order": layout.ids(order_role)[kept],
        "fee": total_fees(layout, columns, kept, np.abs(signed), price),
        **times,
    }
    if "arrival price" in columns:
        reports["arrival_price"] = arrival_price
    if layout.sources.get("size") == "desk":
        reports["size"] = layout.numbers("size")[kept]
    reports |= {name: values[kept] for name, values in _for_the_ledger(layout, kinds).items()}
    warn_of_doubtful_amounts(layout, kinds, notes)
    return pd.DataFrame(_further_columns(columns, request, reports) | reports), kinds[~kept]


def _amounts(columns: NamedColumns, is_fill: Bools, sides: np.ndarray) -> tuple[Floats, Floats, Floats]:
    """Return the quantity with its sign, the price and the arrival price, all checked."""
    signed, price, arrival_price = _with_whole_units(columns).numbers("quantity", "price", "arrival price")
    # Some statements sign a price as they do its cash.
    if ((price * sides)[is_fill] < 0).all():
        price = np.abs(price)
    columns.refuse("quantity", is_fill & np.isnan(signed), "every fill needs one")
    columns.refuse("price", is_fill & (signed != 0) & ~(price > 0), "it must be above 0")
    columns.refuse("arrival price", arrival_price <= 0, "it must be above 0")
    return signed, price, arrival_price


def _for_the_ledger(layout: FillLayout, kinds: np.ndarray) -> dict[str, np.ndarray]:
    """Return what shows copies, changes and running totals, for all of a table's rows."""
    return {
        "_row": np.arange(len(kinds)),
        "_kind": kinds,
        "_execution": layout.ids("execution"),
        "_original": layout.ids("original"),
        "_account": layout.text("account"),
        "_is_reversal": reversals(layout, kinds),
        "_is_whole": np.full(len(kinds), layout.has_whole_orders),
        "_may_be_total": np.full(len(kinds), layout.sources.get("quantity") == "filled quantity"),
        "_size": np.abs(layout.numbers("size")),
        "_cumulative": np.abs(layout.numbers("cumulative")),
        "_average": layout.numbers("average"),
    }


def _with_whole_units(columns: NamedColumns) -> NamedColumns:
    """Part a quantity from a unit that begins with digits, as in "2.51INCH" of the symbol 1INCHUSDT."""
    cells = columns.cells("quantity")
    if not is_text(cells) or not matches(cells, r"\d[A-Z]+$").any():
        return columns
    parted = []
    for text, symbol in zip(columns.text("quantity"), columns.text("symbol"), strict=True):
        units = (symbol[:stop] for stop in range(len(symbol), 0, -1) if re.search("[A-Z]", symbol[:stop]))
        parted.append(text.removesuffix(next((unit for unit in units if text.endswith(unit)), "")))
    table = columns.table.with_column("", pa.array(parted, pa.string()))
    return replace(columns, table=table, positions={**columns.positions, "quantity": len(table.columns) - 1})


def _symbols(columns: NamedColumns) -> np.ndarray:
    """Return the symbols, with the suffix of a share class, or with what tells an option from its stock."""
    symbols = columns.text("symbol")
    suffixes = columns.text("suffix")
    symbols = np.where(suffixes == "", symbols, symbols + "." + suffixes)
    if "strike" not in columns:
        return symbols
    is_option = matches(pa.array(columns.text("strike"), pa.string()), "[1-9]")
    is_option &= ~matches(pa.array(symbols, pa.string()), r"\d")
    terms = zip(symbols, *map(columns.text, ("expiry", "strike", "right")), strict=True)
    return np.where(
        is_option, np.array([" ".join(filter(None, own)) for own in terms], dtype=object), symbols
    )


def _further_columns(columns: NamedColumns, request: FillRequest, taken: dict[str, Any]) -> dict[str, Any]:
    """Return the columns that the caller asked to keep, under their own headings."""
    table = columns.table
    read = {
        columns.positions.get(role)
        for role in (*NEEDED, "date", "side", "order", "arrival", "start", "end", "arrival price")
    }
    positions = {name: i for i, name in enumerate(table.header) if name and i not in read and name[0] != "_"}
    if request.keep is not True:
        found = {name: table.find(name) for name in request.keep}
        positions = {name: position for name, position in found.items() if position is not None}
    return {name: _values(table.columns[i]) for name, i in positions.items() if name not in taken}


def _values(cells: Cells) -> Any:
    """Return a column's values. Text becomes numbers if all of it is, and no id would lose a digit."""
    if not is_text(cells):
        return decoded(cells).to_pandas()
    text = pd.Series(as_labels(cells)).replace("", None)
    is_number = text.dropna().str.fullmatch(r"-?(0|[1-9]\d{0,14})(\.\d+)?")
    return pd.to_numeric(text) if len(is_number) and is_number.all() else text
