"""The roles of the columns of one table of fills."""

from dataclasses import dataclass, field

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc

from stmat._base.typing import Bools, Floats
from stmat.reading.cells.arrays import as_labels, matches
from stmat.reading.fills.columns.survey import Survey

NEEDED = ("symbol", "timestamp", "quantity", "price")
# An id that was saved as a number may have gained marks, as in 1,234.0.
_ID_AS_NUMBER = r"^(\d[\d,]*(\.0)?)?$"
# A spreadsheet rounds a long id to one such as 1.23457E+15.
_NO_ID = r"^(0|-1|[\d.,]+[eE]\+\d+)$"


@dataclass
class FillLayout:
    """The column of each role in one table, and what follows from the choice."""

    survey: Survey
    positions: dict[str, int] = field(default_factory=dict)
    # The roles that the caller has settled, whether with a column or with None.
    settled: set[str] = field(default_factory=set)
    fees: list[int] = field(default_factory=list)
    # For a role whose column was chosen by its heading: the role in the vocabulary that the heading fits.
    sources: dict[str, str] = field(default_factory=dict)
    # The roles for which several columns fit equally well.
    rivals: dict[str, list[int]] = field(default_factory=dict)

    @property
    def is_complete(self) -> bool:
        """Return whether the table has all that a fill needs."""
        return all(role in self.positions for role in NEEDED)

    @property
    def has_whole_orders(self) -> bool:
        """Return whether a row is an order with its average price, and not one execution."""
        return self.sources.get("price") == "average price" or (
            "execution" not in self.positions
            and bool(self.survey.named("status"))
            and "size" in self.positions
        )

    def is_open(self, role: str) -> bool:
        """Return whether a role is still to be given a column."""
        return role not in self.positions and role not in self.settled

    def choose(self, role: str, source: str, candidates: list[int]) -> None:
        """Give a role the best of some columns that fit ``source``, unless it has one."""
        if candidates and self.is_open(role):
            best = self.survey.tie(source, candidates)
            self.positions[role] = best[0]
            self.sources[role] = source
            if len(best) > 1:
                self.rivals[role] = best

    def numbers(self, role: str) -> Floats:
        """Return a role's column as floats, with NaN for whatever is no number."""
        if role not in self.positions:
            return np.full(len(self.survey.table), np.nan)
        return self.survey.numbers(self.positions[role])

    def text(self, role: str) -> np.ndarray:
        """Return a role's column as text, with "" for a blank."""
        if role not in self.positions:
            return np.full(len(self.survey.table), "", dtype=object)
        return self.survey.text(self.positions[role])

    def ids(self, role: str) -> np.ndarray:
        """Return a role's ids as text. That of an execution is "" if it cannot tell rows apart."""
        if role not in self.positions:
            return self.text(role)
        codes, cells = self.survey.labels(self.positions[role])
        ids = pa.array(cells, pa.string())
        if matches(ids, _ID_AS_NUMBER).all():
            ids = pc.replace_substring_regex(ids, r",|\.0$", "")
        is_void = matches(ids, _NO_ID) & (role in ("execution", "original"))
        return np.asarray(np.where(is_void, "", as_labels(ids))[codes])

    def sides(self) -> np.ndarray:
        """Return 1 for each row whose words say that it is a buy, -1 for a sale, and otherwise 0."""
        if "side" not in self.positions:
            return np.zeros(len(self.survey.table))
        return self.survey.sides(self.positions["side"])

    def free_columns(self) -> list[int]:
        """Return the columns that have no role yet."""
        return [i for i in range(len(self.survey.table.columns)) if i not in self.positions.values()]

    def title(self, role: str) -> str:
        """Return the heading of a role's column, for a message."""
        return self.survey.table.title(self.positions[role])

    def has_amounts(self) -> Bools:
        """Mark the rows that have both a quantity and a price."""
        return np.asarray((np.abs(self.numbers("quantity")) > 0) & (np.abs(self.numbers("price")) > 0))
