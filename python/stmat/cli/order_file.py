"""A file of orders, with a row for each. Its columns are the terms that orders have in Python."""

import warnings
from dataclasses import dataclass
from typing import Any

import numpy as np

from stmat._base.wording import some
from stmat.exceptions import DataQualityWarning
from stmat.execution import placing
from stmat.execution.algorithms import ALGORITHMS
from stmat.execution.fills import ORDER_NAMES, SIDES
from stmat.market.clock import day_of
from stmat.reading.named_columns import NamedColumns, named_tables
from stmat.reading.names import plain
from stmat.volume.day import VolumeDay

_HEADINGS = {
    **ORDER_NAMES,
    **{term: plain(term) for term in placing.ALL_TERMS},
    "algorithm": "algorithm algo strategy",
    "rate": "rate povrate participationrate participation",
    "cap": "cap maxparticipation",
    "lot": "lot lotsize",
    "auction": "auction",
    "spread": "spreadbps spread",
}
_SPELLINGS = {name: " ".join((name, *kind.aliases)) for name, kind in ALGORITHMS.items()}
_YES_OR_NO = {"yes": "yes y true 1", "no": "no n false 0"}


@dataclass(frozen=True)
class ListedOrder:
    """One row. The size in its ``terms`` is below 0 for a sale, and a ``spread`` may be NaN."""

    table: NamedColumns
    row: int
    id: str
    symbol: str
    side: str | None
    terms: dict[str, Any]
    spread: float


def open_orders(source: object) -> list[NamedColumns]:
    tables = named_tables(source, _HEADINGS, ("symbol", "size"))
    if unused := sorted({name for table in tables for name in table.unused()}):
        warnings.warn(f"These columns are not used: {some(unused, 8)}.", DataQualityWarning, stacklevel=1)
    return tables


def orders_of(table: NamedColumns, day: VolumeDay, zone: str | None) -> list[ListedOrder]:
    columns = _columns(table)
    size = columns["size"]
    side = table.choices("side", SIDES)
    table.refuse("size", ~(np.abs(size) > 0) | ((size < 0) & (side == "buy")), "it must be above 0")
    columns["size"] = np.where(side == "sell", -np.abs(size), size)
    spread = columns.pop("spread")
    assert day.date is not None
    for role in ("start", "end"):
        columns[role] = table.clock_times(role, zone, day_of(day.date.date()), later=role == "end")
    symbols = day.model.symbols[table.symbols(day.model.symbols)]
    orders = []
    for row, name in enumerate(table.text("order")):
        terms = {term: values[row] for term, values in columns.items() if _is_given(values[row])}
        try:
            terms["algorithm"] = placing.algorithm_of(terms).name
        except ValueError as error:
            raise table.error(str(error), row) from None
        own_side = side[row] or ("sell" if size[row] < 0 else None)
        orders.append(
            ListedOrder(table, row, name or str(row + 1), symbols[row], own_side, terms, spread[row])
        )
    return orders


def _columns(table: NamedColumns) -> dict[str, Any]:
    kinds = [(term, kind) for terms in placing.TERMS.values() for term, kind in terms.items()]
    numeric = list(dict.fromkeys(term for term, kind in kinds if isinstance(kind, type)))
    found = table.numbers("size", "spread", fractions=tuple(numeric))
    columns: dict[str, Any] = dict(zip(["size", "spread", *numeric], found, strict=True))
    for term in placing.ALL_TERMS:
        if (term, int) in kinds:
            table.refuse(term, columns[term] % 1 > 0, "it must be a whole number")
            columns[term] = [None if np.isnan(value) else int(value) for value in columns[term]]
        elif term not in columns:
            words = {
                word: word
                for name, kind in kinds
                if name == term and isinstance(kind, tuple)
                for word in kind
            }
            columns[term] = table.choices(term, words)
    columns["algorithm"] = table.choices("algorithm", _SPELLINGS)
    columns["auction"] = [
        {"yes": True, "no": False}.get(word) for word in table.choices("auction", _YES_OR_NO)
    ]
    return columns


def _is_given(value: object) -> bool:
    return value is not None and value != "" and not (isinstance(value, float) and np.isnan(value))
