"""Columns that a broker folds into others. Each function returns the table with them, or else None."""

from dataclasses import replace

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc

from stmat.reading.cells.arrays import as_text, is_text, matches
from stmat.reading.cells.numbers import parse_numbers, units_of
from stmat.reading.fills.columns import vocabulary
from stmat.reading.fills.columns.layout import FillLayout
from stmat.reading.opening.table import Table


def with_pairs_parted(layout: FillLayout) -> Table | None:
    """Return the table with two columns for cells such as "100@47.65", if no other gives the fill."""
    survey = layout.survey
    table = survey.table
    if "quantity" in layout.settled or survey.numeric("filled quantity"):
        return None
    for position in (i for i in range(len(table.columns)) if survey.says(i) & {"fill", "qty", "volume"}):
        text = as_text(table.columns[position])
        for names, pattern in vocabulary.PAIRED_CELLS.items():
            if (is_pair := matches(text, pattern)).any() and (is_pair | ~survey.is_filled(position)).all():
                parts = [pc.replace_substring_regex(text, pattern, group) for group in (r"\1", r"\2")]
                first, second = (parse_numbers(part, ".", strict=False) for part in parts)
                # Of two quantities, the filled one is the smaller.
                if "Order Qty" in names and (first > second).any():
                    parts.reverse()
                return table.with_column(names[0], parts[0]).with_column(names[1], parts[1])
    return None


def with_unit_as_symbol(layout: FillLayout) -> Table | None:
    """Return the table with a symbol, if only the quantity's unit gives one, as in "0.5 BTC"."""
    table = layout.survey.table
    if not layout.is_open("symbol") or "quantity" not in layout.positions:
        return None
    cells = table.columns[layout.positions["quantity"]]
    if not is_text(cells) or not matches(cells, r"\d ?[A-Z]{2,}$")[layout.has_amounts()].all():
        return None
    return table.with_column("Symbol", pa.array(units_of(cells), pa.string()))


def with_sides_joined(layout: FillLayout) -> Table | None:
    """Return the table with a side, a quantity and a price, if buys and sales have columns of their own."""
    survey = layout.survey
    buys = list(survey.ranks("buy quantity"))
    sales = list(survey.ranks("sell quantity"))
    if not buys or not sales or not layout.is_open("quantity"):
        return None
    is_buy = np.abs(survey.numbers(buys[0])) > 0
    if (is_buy & (np.abs(survey.numbers(sales[0])) > 0)).any():
        return None
    table = survey.table.with_column("Side", pa.array(np.where(is_buy, "buy", "sell")))
    for name in ("quantity", "price"):
        pair = [next(iter(survey.ranks(f"{side} {name}")), None) for side in ("buy", "sell")]
        if None not in pair:
            cells = [as_text(table.columns[i]).cast(pa.string()) for i in pair if i is not None]
            table = table.with_column(f"Fill {name}", pc.if_else(pa.array(is_buy), *cells))
    return table


def with_orders_continued(layout: FillLayout) -> Table | None:
    """Return the table with each order's cells repeated, if its later fills stand below it without them."""
    if not layout.is_complete or "side" not in layout.positions or "size" not in layout.positions:
        return None
    table = layout.survey.table
    own = [layout.positions[role] for role in ("symbol", "side", "size", "order") if role in layout.positions]
    is_blank = np.all([~matches(as_text(table.columns[i]), ".") for i in own], axis=0)
    is_later = is_blank & layout.has_amounts() & layout.survey.is_filled(layout.positions["timestamp"])
    if not is_later.any():
        return None
    rows = np.maximum.accumulate(np.where(is_later, 0, np.arange(len(table))))
    columns = [cells.take(rows) if i in own else cells for i, cells in enumerate(table.columns)]
    return replace(table, columns=tuple(columns))


UNFOLDINGS = (with_pairs_parted, with_sides_joined, with_unit_as_symbol, with_orders_continued)
