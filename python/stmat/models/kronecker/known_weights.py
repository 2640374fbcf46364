"""The weight matrices of a diagonal model, from arrays, labelled frames, sparse matrices or PySAL objects."""

import sys
from dataclasses import dataclass
from typing import Any, Self

import numpy as np

from stmat._base import checks
from stmat._base.typing import Ints
from stmat.models.data.labels import Index, Labels, is_numbered, positions_unless_numbered
from stmat.models.data.series import as_pandas, is_frame, real_values
from stmat.models.recursions.band import Band, Factors

NAMES = ("w0", "v0", "w1", "v1")


@dataclass(frozen=True, eq=False)
class KnownWeights:
    """Each of the four ``bands`` has its own ``labels``, or None if it is in the order of the data."""

    bands: Factors
    labels: tuple["Index | None", ...] = (None,) * len(NAMES)

    @classmethod
    def read(cls, matrices: tuple[Any, ...], *, row_standardise: bool) -> Self:
        labelled = list(map(_read, NAMES, matrices))
        bands = [_row_standardised(band) if row_standardise else band for band, _ in labelled]
        return cls(Factors.checked(**dict(zip(NAMES, bands, strict=True))), tuple(own for _, own in labelled))

    def aligned(self, labels: Labels | None, shape: tuple[int, int]) -> "KnownWeights":
        """Return the weights in the order of a series. If it has no labels, ``w0`` and ``v0`` set it."""
        if shape != self.bands.shape:
            raise ValueError(
                f"x holds matrices of shape {shape}, but the weights are for {self.bands.shape}; "
                "w0 and w1 must be p x p, and v0 and v1 q x q."
            )
        bands = list(self.bands)
        kept: list[Index | None] = [None] * len(NAMES)
        for k, own in enumerate(self.labels):
            wanted = self.labels[k % 2] if labels is None else (labels.rows, labels.columns)[k % 2]
            if own is None or wanted is None or (labels is None and is_numbered(wanted)):
                continue
            bands[k] = bands[k].taken(
                positions_unless_numbered(NAMES[k], ("rows", "columns")[k % 2], own, wanted)
            )
            kept[k] = None if labels is None else wanted
        return KnownWeights(Factors(*bands), tuple(kept))

    def taken(self, rows: Ints, columns: Ints) -> "KnownWeights":
        """Return the weights, by position alone, for a series whose rows and columns are in a new order."""
        return KnownWeights(Factors(*map(Band.taken, self.bands, (rows, columns) * 2)))


def _read(name: str, matrix: Any) -> tuple[Band, "Index | None"]:
    """Return a matrix as a band, with its labels if it has any."""
    matrix = as_pandas(matrix)
    if is_frame(matrix):
        return _from_frame(name, matrix), matrix.index
    # PySAL's W has id_order and its Graph has unique_ids. Neither package is imported to find out.
    ids = getattr(matrix, "id_order", getattr(matrix, "unique_ids", None))
    matrix = getattr(matrix, "sparse", matrix)
    if "scipy.sparse" not in sys.modules or not sys.modules["scipy.sparse"].issparse(matrix):
        return Band.from_dense(checks.square_matrix(name, matrix)), None
    if ids is None:
        return _from_sparse(name, matrix), None
    import pandas as pd

    return _from_sparse(name, matrix), pd.Index(ids)


def _from_frame(name: str, frame: Any) -> Band:
    values = checks.square_matrix(name, real_values(name, frame))
    if is_numbered(frame.index) and not is_numbered(frame.columns.sort_values()):
        raise ValueError(f"{name} has labels on its columns only; give its rows the same ones.")
    try:
        order = positions_unless_numbered(name, "columns", frame.columns, frame.index)
    except ValueError:
        raise ValueError(
            f"{name} must have the same labels on its rows and its columns, each once."
        ) from None
    return Band.from_dense(values[:, order])


def _from_sparse(name: str, matrix: Any) -> Band:
    if matrix.ndim != 2 or matrix.shape[0] != matrix.shape[1] or not matrix.shape[0]:
        raise ValueError(f"{name} must be a square matrix, not of shape {matrix.shape}.")
    entries = matrix.tocoo(copy=True)
    entries.sum_duplicates()
    entries.eliminate_zeros()
    values = checks.finite_array(f"{name}.data", entries.data)
    return Band.from_entries(
        matrix.shape[0], entries.row.astype(np.intp), entries.col.astype(np.intp), values
    )


def _row_standardised(band: Band) -> Band:
    """Divide each row by the sum of its absolute values. A row with no neighbours stays zero."""
    sums = np.abs(band.diagonals).sum(axis=0)
    return Band(band.lo, band.diagonals / np.where(sums > 0, sums, 1))
