"""Square matrices stored by diagonals, as the core takes and gives them."""

from collections.abc import Iterable
from typing import NamedTuple, Self

import numpy as np

from stmat._base import checks, native
from stmat._base.typing import Bools, Floats, Ints


class Band(NamedTuple):
    """Entry ``(i, i + d)`` is ``diagonals[d - lo, i]``. Places outside the matrix hold zero."""

    lo: int
    diagonals: Floats

    @classmethod
    def from_dense(cls, matrix: Floats) -> Self:
        rows, columns = np.nonzero(matrix)
        offsets = columns - rows
        lo, hi = (int(offsets.min()), int(offsets.max())) if len(offsets) else (0, -1)
        diagonals = np.zeros((hi - lo + 1, len(matrix)))
        diagonals[offsets - lo, rows] = matrix[rows, columns]
        return cls(lo, diagonals)

    @classmethod
    def identity(cls, dim: int) -> Self:
        return cls(0, np.ones((1, dim)))

    @property
    def dim(self) -> int:
        return int(self.diagonals.shape[1])

    @property
    def hi(self) -> int:
        return self.lo + len(self.diagonals) - 1

    @property
    def is_empty(self) -> bool:
        return len(self.diagonals) == 0

    def places(self) -> tuple[Ints, Ints, Bools]:
        """The row and column of each stored value, and whether that lies inside the matrix."""
        offsets, rows = np.meshgrid(np.arange(len(self.diagonals)), np.arange(self.dim), indexing="ij")
        columns = rows + offsets + self.lo
        return rows, columns, (columns >= 0) & (columns < self.dim)

    def at(self, rows: Ints, columns: Ints) -> Floats:
        """Entries that lie inside the band."""
        return self.diagonals[columns - rows - self.lo, rows]

    def dense(self) -> Floats:
        native.ensure_room(self.dim**2)
        rows, columns, inside = self.places()
        matrix = np.zeros((self.dim, self.dim))
        matrix[rows[inside], columns[inside]] = self.diagonals[inside]
        return matrix

    def transposed(self) -> "Band":
        rows, columns, inside = self.places()
        diagonals = np.zeros_like(self.diagonals)
        diagonals[(rows - columns + self.hi)[inside], columns[inside]] = self.diagonals[inside]
        return self if self.is_empty else Band(-self.hi, diagonals)

    def scaled_rows(self, diagonal: "Band") -> "Band":
        return Band(self.lo, self.diagonals * diagonal.diagonals)


class Factors(tuple[Band, ...]):
    """The A and the B of each term of ``A0 X_t B0' + A1 X_{t-1} B1' + ...``.

    The contemporaneous term comes first, and then ``terms_per_lag`` terms for each lag in turn.
    """

    terms_per_lag: int = 1

    def __new__(cls, *bands: Band, terms_per_lag: int = 1) -> Self:
        factors = super().__new__(cls, bands)
        factors.terms_per_lag = terms_per_lag
        return factors

    def __getnewargs__(self) -> tuple[Band, ...]:
        return tuple(self)

    @classmethod
    def from_core(cls, bands: Iterable[tuple[int, Floats]], terms_per_lag: int = 1) -> Self:
        return cls(*(Band(*band) for band in bands), terms_per_lag=terms_per_lag)

    @classmethod
    def from_dense(cls, **named: object) -> Self:
        """From the caller's four matrices, given under the caller's names."""
        matrices = [checks.square_matrix(name, value) for name, value in named.items()]
        names = list(named)
        for first in (0, 1):
            if len(matrices[first]) != len(matrices[first + 2]):
                raise ValueError(
                    f"{names[first]} has {len(matrices[first])} rows and {names[first + 2]} has "
                    f"{len(matrices[first + 2])}; they act on the same axis, so give them the same size."
                )
        if (loops := np.flatnonzero(np.diagonal(matrices[0]))).size:
            raise ValueError(
                f"{names[0]}[{loops[0]}, {loops[0]}] is not zero, so a cell would explain itself; "
                f"set the diagonal of {names[0]} to zero."
            )
        return cls(*map(Band.from_dense, matrices))

    @property
    def a0(self) -> Band:
        return self[0]

    @property
    def b0(self) -> Band:
        return self[1]

    @property
    def a1(self) -> Band:
        return self[2]

    @property
    def b1(self) -> Band:
        return self[3]

    @property
    def n_terms(self) -> int:
        return len(self) // 2

    @property
    def lags(self) -> int:
        return self.lag_of(self.n_terms - 1)

    @property
    def shape(self) -> tuple[int, int]:
        return self.a1.dim, self.b1.dim

    def term(self, index: int) -> tuple[Band, Band]:
        return self[2 * index], self[2 * index + 1]

    def lag_of(self, term: int) -> int:
        return -(-term // self.terms_per_lag)

    def terms_of(self, lag: int) -> list[int]:
        return [term for term in range(self.n_terms) if self.lag_of(term) == lag]

    def with_bands(self, bands: Iterable[Band]) -> "Factors":
        return Factors(*bands, terms_per_lag=self.terms_per_lag)

    def scaled_rows(self, diagonals: "Factors") -> "Factors":
        return Factors(*(band.scaled_rows(diagonal) for band, diagonal in zip(self, diagonals, strict=True)))


def factor_names(count: int) -> list[str]:
    return [f"{'ab'[index % 2]}{index // 2}" for index in range(count)]
