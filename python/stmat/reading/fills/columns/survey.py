"""A first look at a table of a statement: the columns that may have a role, and what is in them."""

from collections.abc import Iterable, Mapping
from functools import cached_property

import numpy as np
import pandas as pd
import pyarrow as pa

from stmat._base.typing import Bools, Floats
from stmat.reading.cells.arrays import as_labels, is_text, matches, spread
from stmat.reading.cells.numbers import is_numeric, parse_numbers, proven_mark, without_units
from stmat.reading.fills.columns.words import (
    CellMeaning,
    cell_meaning,
    heading_meanings,
    heading_rank,
    meaning_of,
    whole_cell,
)
from stmat.reading.named_columns import is_given
from stmat.reading.opening.table import Table

# A column with more distinct cells than this does not mark the kinds of rows.
_MOST_LABELS = 60


class Survey:
    """Reads a table's columns leniently, since rows that are no fills are still among them.

    ``words`` are the caller's own meanings of cells.
    """

    def __init__(self, table: Table, decimal: str | None, words: Mapping[str, str]) -> None:
        self.table = table
        # The columns that the caller has given a role, which can have no other.
        self.given: set[int] = set()
        self._decimal = decimal or table.decimal
        self._words = {whole_cell(word): meaning_of([meaning]) for word, meaning in words.items()}
        self._filled: dict[int, Bools] = {}
        self._numbers: dict[int, Floats] = {}
        self._labels: dict[int, tuple[np.ndarray, list[str]]] = {}

    def ranks(self, role: str) -> dict[int, tuple[bool, int, int]]:
        """Return the rank of each column whose heading fits a role, the best first."""
        ranks = {i: heading_rank(heading, role) for i, heading in enumerate(self.table.header)}
        fitting = {i: rank for i, rank in ranks.items() if rank and i not in self.given}
        return dict(sorted(fitting.items(), key=lambda item: item[1]))

    def named(self, role: str, *, loosely: bool = False) -> list[int]:
        """Return the columns that fit a role and are not empty. ``loosely`` allows unknown words."""
        ranks = self.ranks(role).items()
        return [i for i, rank in ranks if (loosely or not rank[0]) and self.is_filled(i).any()]

    def numeric(self, role: str, *, loosely: bool = False) -> list[int]:
        """Return those of the `named` columns that hold numbers."""
        return [i for i in self.named(role, loosely=loosely) if self.holds_numbers(i)]

    def faulty(self, role: str) -> list[int]:
        """Return the best column under a role's name whatever it holds, for an error to name its cell."""
        return [i for i, rank in self.ranks(role).items() if not rank[0]][:1]

    def heading(self, position: int) -> str:
        """Return a column's heading, or "" if the table has none."""
        return self.table.header[position] if self.table.header else ""

    def says(self, position: int) -> frozenset[str]:
        """Return the meanings of the words in a column's heading."""
        return heading_meanings(self.heading(position))

    def is_filled(self, position: int) -> Bools:
        """Mark the rows in which a column is not blank."""
        if position not in self._filled:
            self._filled[position] = is_given(self.table.columns[position])
        return self._filled[position]

    def holds_numbers(self, position: int) -> bool:
        """Return whether most of a column's filled cells are numbers, by either decimal mark."""
        cells = self.table.columns[position].filter(pa.array(self.is_filled(position)))
        return len(cells) > 0 and is_numeric(without_units(spread(cells)))

    def numbers(self, position: int) -> Floats:
        """Return a column as floats, with NaN for whatever is no number."""
        if position not in self._numbers:
            cells = without_units(self.table.columns[position])
            if not is_text(cells) and not is_numeric(cells):
                cells = pa.nulls(len(cells))
            self._numbers[position] = parse_numbers(cells, self.mark or ".", strict=False)
        return self._numbers[position]

    @cached_property
    def mark(self) -> str | None:
        """Return the decimal mark, if the prices and sums of money prove one."""
        roles = ("last price", "fill price", "average price", "price", "money")
        columns = [without_units(spread(self.table.columns[i])) for role in roles for i in self.ranks(role)]
        has_marks = any(is_text(cells) and matches(cells, r"\d[.,]\d").any() for cells in columns)
        return self._decimal or (proven_mark(columns) if has_marks else None)

    def labels(self, position: int) -> tuple[np.ndarray, list[str]]:
        """Return each row's position among a column's distinct cells, and those cells."""
        if position not in self._labels:
            text = np.where(self.is_filled(position), as_labels(self.table.columns[position]), "")
            codes, cells = pd.factorize(text)
            self._labels[position] = codes, list(cells)
        return self._labels[position]

    def text(self, position: int) -> np.ndarray:
        """Return a column as text, with "" for a blank."""
        codes, cells = self.labels(position)
        return np.asarray(np.array(cells, dtype=object)[codes])

    def has_few_labels(self, position: int) -> bool:
        """Return whether a column is of text, and has few enough distinct cells to mark kinds of rows."""
        cells = self.table.columns[position]
        return is_text(cells) and len(set(spread(cells).to_pylist())) <= _MOST_LABELS

    def meanings(self, position: int, role: str) -> list[CellMeaning]:
        """Return the meaning of each of a column's distinct cells, in the order of `labels`."""
        heading = self.heading(position)
        cells = self.labels(position)[1]
        return [self._words.get(whole_cell(cell)) or cell_meaning(cell, heading, role) for cell in cells]

    def is_explained(self, cell: str) -> bool:
        """Return whether the caller has said what a cell means."""
        return whole_cell(cell) in self._words

    def sides(self, position: int, role: str = "side") -> np.ndarray:
        """Return 1 for each row that a column marks as a buy, -1 for a sale, and otherwise 0."""
        sides = np.array([meaning.side for meaning in self.meanings(position, role)])
        return np.asarray(sides[self.labels(position)[0]])

    def are_alike(self, positions: Iterable[int]) -> bool:
        """Return whether some columns hold the same values, so that it does not matter which is read."""
        first, *others = positions
        if self.holds_numbers(first):
            return all(np.array_equal(self.numbers(first), self.numbers(i), equal_nan=True) for i in others)
        return all((self.text(first) == self.text(i)).all() for i in others)

    def tie(self, role: str, positions: list[int]) -> list[int]:
        """Return the best of some ranked columns, with any that rank as high and hold other values."""
        ranks = self.ranks(role)
        best = [i for i in positions if ranks[i] == ranks[positions[0]]]
        return best[:1] if len(best) < 2 or self.are_alike(best) else best
