"""Square matrices stored by diagonals, as the core takes and gives them."""

from collections.abc import Iterable
from typing import NamedTuple, Self

import numpy as np

from stmat._base import native
from stmat._base.typing import Floats, Ints


class BandEntries(NamedTuple):
    rows: Ints
    columns: Ints
    values: Floats


class Band(NamedTuple):
    """Entry ``(i, i + d)`` is ``diagonals[d - lo, i]``. Places outside the matrix hold zero."""

    lo: int
    diagonals: Floats

    @classmethod
    def from_dense(cls, matrix: Floats) -> Self:
        places = np.nonzero(matrix)
        return cls.from_entries(len(matrix), places[0], places[1], matrix[places])

    @classmethod
    def from_entries(cls, dim: int, rows: Ints, columns: Ints, values: Floats) -> Self:
        if not len(values):
            return cls(0, np.zeros((0, dim)))
        offsets = columns - rows
        lo = int(offsets.min())
        native.ensure_room((int(offsets.max()) - lo + 1) * dim)
        diagonals = np.zeros((int(offsets.max()) - lo + 1, dim))
        diagonals[offsets - lo, rows] = values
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

    def entries(self) -> "BandEntries":
        """Return the stored values that lie inside the matrix, with their rows and columns."""
        rows = np.broadcast_to(np.arange(self.dim), self.diagonals.shape)
        columns = rows + np.arange(self.lo, self.hi + 1)[:, None]
        inside = (columns >= 0) & (columns < self.dim)
        return BandEntries(rows[inside], columns[inside], self.diagonals[inside])

    def at(self, rows: Ints, columns: Ints) -> Floats:
        """Return entries that lie inside the band."""
        return self.diagonals[columns - rows - self.lo, rows]

    def dense(self) -> Floats:
        native.ensure_room(self.dim**2)
        entries = self.entries()
        matrix = np.zeros((self.dim, self.dim))
        matrix[entries.rows, entries.columns] = entries.values
        return matrix

    def transposed(self) -> "Band":
        entries = self.entries()
        return Band.from_entries(self.dim, entries.columns, entries.rows, entries.values)

    def taken(self, order: Ints) -> "Band":
        """Return the matrix with its rows and its columns both in a new order."""
        entries = self.entries()
        kept = entries.values != 0
        places = np.argsort(order)
        return Band.from_entries(
            self.dim, places[entries.rows[kept]], places[entries.columns[kept]], entries.values[kept]
        )

    def scaled_rows(self, diagonal: "Band") -> "Band":
        return Band(self.lo, self.diagonals * diagonal.diagonals)


class Factors(tuple[Band, ...]):
    """Hold the A and the B of each term of ``A0 X_t B0' + A1 X_{t-1} B1' + ...``.

    The contemporaneous term comes first, and then ``terms_per_lag`` terms for each lag in turn. The last
    ``n_varying`` terms belong to regressors that vary by cell, and are multiples of the identity.
    """

    terms_per_lag: int = 1
    n_varying: int = 0

    def __new__(cls, *bands: Band, terms_per_lag: int = 1, n_varying: int = 0) -> Self:
        factors = super().__new__(cls, bands)
        factors.terms_per_lag = terms_per_lag
        factors.n_varying = n_varying
        return factors

    def __getnewargs__(self) -> tuple[Band, ...]:
        return tuple(self)

    @classmethod
    def from_core(cls, bands: Iterable[tuple[int, Floats]], terms_per_lag: int = 1) -> Self:
        return cls(*(Band(*band) for band in bands), terms_per_lag=terms_per_lag)

    @classmethod
    def checked(cls, **named: Band) -> Self:
        """Make the coefficients of the caller's four matrices, which are given under the caller's names."""
        factors = cls(*named.values())
        names = list(named)
        for first in (0, 1):
            if factors[first].dim != factors[first + 2].dim:
                raise ValueError(
                    f"{names[first]} has {factors[first].dim} rows and {names[first + 2]} has "
                    f"{factors[first + 2].dim}; they act on the same axis, so give them the same size."
                )
        entries = factors.a0.entries()
        if (loops := entries.rows[(entries.rows == entries.columns) & (entries.values != 0)]).size:
            raise ValueError(
                f"{names[0]}[{loops[0]}, {loops[0]}] is not zero, so a cell would explain itself; "
                f"set the diagonal of {names[0]} to zero."
            )
        return factors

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
        return self.lag_of(self.n_terms - 1 - self.n_varying)

    @property
    def shape(self) -> tuple[int, int]:
        return self.a1.dim, self.b1.dim

    @property
    def slopes(self) -> Floats:
        """Return the coefficient of each regressor that varies by cell."""
        terms = map(self.term, range(self.n_terms - self.n_varying, self.n_terms))
        return np.array([a.diagonals[0, 0] * b.diagonals[0, 0] for a, b in terms])

    def with_varying(self, count: int) -> "Factors":
        """Return the autoregressive terms, followed by identities for ``count`` regressors."""
        identities = [Band.identity(dim) for dim in self.shape] * count
        own = self[: len(self) - 2 * self.n_varying]
        return Factors(*own, *identities, terms_per_lag=self.terms_per_lag, n_varying=count)

    def term(self, index: int) -> tuple[Band, Band]:
        return self[2 * index], self[2 * index + 1]

    def lag_of(self, term: int) -> int:
        return -(-term // self.terms_per_lag)

    def terms_of(self, lag: int) -> list[int]:
        return [term for term in range(self.n_terms) if self.lag_of(term) == lag]

    def with_bands(self, bands: Iterable[Band]) -> "Factors":
        return Factors(*bands, terms_per_lag=self.terms_per_lag, n_varying=self.n_varying)

    def scaled_rows(self, diagonals: "Factors") -> "Factors":
        weights = self.with_varying(diagonals.n_varying)
        return weights.with_bands(map(Band.scaled_rows, weights, diagonals))


def factor_names(count: int) -> list[str]:
    return [f"{'ab'[index % 2]}{index // 2}" for index in range(count)]
