"""A source's cells, before anything is known of their meaning."""

from collections.abc import Callable
from dataclasses import dataclass, replace
from typing import Self

import numpy as np
import pyarrow as pa

from stmat._base.typing import Bools
from stmat._base.wording import option, some
from stmat.exceptions import BarsError
from stmat.reading.cells.arrays import Cells
from stmat.reading.names import plain

FRAME = "the frame"


@dataclass(frozen=True)
class Table:
    # Its path, on through any archive.
    name: str
    # Empty for a file with no header.
    header: tuple[str, ...]
    columns: tuple[Cells, ...]
    # Says where a row is, as "line 7" or "row 5".
    locate: Callable[[int], str] = "row {}".format
    # The symbol above each column, where the header has two levels.
    owners: tuple[str, ...] = ()
    separator: str | None = None
    guessed_encoding: str | None = None
    # The decimal mark, where the format fixes it.
    decimal: str | None = None
    # The symbol that a sheet's name or a JSON key gives.
    symbol: str | None = None
    # Whether it was found among other files; and whether, being JSON or a sheet, it may well hold no bars.
    found: bool = False
    optional: bool = False
    # In a statement: the title of its section, sheet or element, and the lines above the first table.
    section: str = ""
    preamble: str = ""
    # In a statement: the rows, by where they are, that have too many cells or too few.
    ragged: frozenset[str] = frozenset()

    def __len__(self) -> int:
        return len(self.columns[0]) if self.columns else 0

    def title(self, position: int) -> str:
        return repr(self.header[position]) if self.header and self.header[position] else f"column {position}"

    def listing(self) -> str:
        """Say what columns there are, for an error."""
        if self.header:
            return f"the columns are {some(map(repr, self.header), 15)}"
        return f"there is no header, and the columns are numbered 0 to {len(self.columns) - 1}"

    def find(self, column: str | int) -> int | None:
        """Return the position of a column that the caller names or numbers, if there is one."""
        if isinstance(column, str):
            for spelling in (str, lambda name: name.strip().casefold(), plain):
                if found := [i for i, name in enumerate(self.header) if spelling(name) == spelling(column)]:
                    return found[0]
        return int(column) if str(column).isdecimal() and int(column) < len(self.columns) else None

    def position(self, role: str, column: str | int) -> int:
        """Return the position of the column that the caller gives a role."""
        if (position := self.find(column)) is None:
            raise self.error(
                f"there is no column {column!r} for the {role} in {option('columns')}; {self.listing()}."
            )
        return position

    def with_column(self, name: str, cells: Cells) -> Self:
        """Return the table with one more column, which comes last."""
        return replace(self, header=self.header and (*self.header, name), columns=(*self.columns, cells))

    def with_constant(self, name: str, value: str) -> Self:
        """Return the table with a last column that holds one value."""
        return self.with_column(name, pa.DictionaryArray.from_arrays(np.zeros(len(self), np.int32), [value]))

    def keep(self, rows: Bools) -> Self:
        if rows.all():
            return self
        kept = np.flatnonzero(rows)
        locate = self.locate
        columns = tuple(column.filter(pa.array(rows)) for column in self.columns)
        return replace(self, columns=columns, locate=lambda row: locate(int(kept[row])))

    def error(self, problem: str, row: int | None = None) -> BarsError:
        return BarsError(f"{self.name}{'' if row is None else ', ' + self.locate(row)}: {problem}")
