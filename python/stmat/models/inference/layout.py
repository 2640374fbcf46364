"""The free coefficients of one side, as a vector."""

from dataclasses import dataclass
from typing import Self

import numpy as np

from stmat._base.typing import Bools, Floats, Ints
from stmat.models.recursions.band import Band


@dataclass(frozen=True)
class EntryLayout:
    """Each row of ``[A0, A1, ...]``, or of the B's, gets the same number of slots, some of them unused.

    Every array is ``(rows, slots)``, and a vector of the side's coefficients is such an array raveled.
    """

    bands: tuple[Band, ...]
    terms: Ints
    columns: Ints
    free: Bools
    values: Floats

    @classmethod
    def of(cls, bands: tuple[Band, ...], *, hollow: bool) -> Self:
        parts = [_slots(band, term, hollow and term == 0) for term, band in enumerate(bands)]
        return cls(bands, *(np.hstack(arrays) for arrays in zip(*parts, strict=True)))

    @property
    def rows(self) -> Ints:
        return np.broadcast_to(np.arange(len(self.columns))[:, None], self.columns.shape)

    def of_term(self, term: int) -> Bools:
        return np.ravel(self.free & np.equal(self.terms, term))

    def places(self, term: int) -> tuple[Ints, Ints]:
        """Return the row and column of each free entry of one term."""
        chosen = self.of_term(term)
        return self.rows.ravel()[chosen], self.columns.ravel()[chosen]

    def band(self, term: int, vector: Floats) -> Band:
        rows, columns = self.places(term)
        like = self.bands[term]
        diagonals = np.zeros_like(like.diagonals)
        diagonals[columns - rows - like.lo, rows] = vector[self.of_term(term)]
        return Band(like.lo, diagonals)


def _slots(band: Band, term: int, hollow: bool) -> tuple[Ints, Ints, Bools, Floats]:
    width = min(len(band.diagonals), band.dim)
    rows, slots = np.indices((band.dim, width))
    columns = np.clip(rows + band.lo, 0, band.dim - width) + slots
    offsets = columns - rows
    free = (offsets >= band.lo) & (offsets <= band.hi) & ~(hollow & (offsets == 0))
    values = np.zeros(free.shape)
    values[free] = band.at(rows[free], columns[free])
    return np.full(free.shape, term), columns, free, values
