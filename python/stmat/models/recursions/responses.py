"""How shocks move a series, in the units and the order of the caller's data.

With ``Psi_h`` the moving-average matrices of the reduced form, and ``Sigma`` the covariance of its one-step
errors, the generalised response to cell ``j`` (Pesaran and Shin, 1998) is

    Psi_h Sigma e_j / sqrt(Sigma[j, j])

Cell ``j``'s share of the forecast error variance of cell ``i`` is proportional to the sum over ``h`` of the
square of that response at ``i`` (Diebold and Yilmaz, 2012). Cells are counted down the stacked columns.
"""

from collections.abc import Iterator
from dataclasses import dataclass
from itertools import chain, repeat
from typing import Self

import numpy as np

from stmat._base import native
from stmat._base.typing import Floats, Ints
from stmat.models.data.sample import Sample
from stmat.models.recursions import innovations
from stmat.models.recursions.recursion import Recursion

_SINGULAR = 1e-12


@dataclass(frozen=True)
class CellUnits:
    """The model's cells are the caller's over ``scales``, in the order of ``rows`` and ``columns``."""

    scales: Floats
    rows: Ints
    columns: Ints

    @classmethod
    def of(cls, sample: Sample) -> Self:
        scales = sample.cell_scales * sample.scale
        if sample.preparation is None:
            return cls(scales, np.arange(sample.shape[0]), np.arange(sample.shape[1]))
        return cls(scales, sample.preparation.row_order, sample.preparation.column_order)

    def in_model_order(self, matrices: Floats) -> Floats:
        return np.ascontiguousarray(matrices[:, self.rows][:, :, self.columns])

    def in_given_order(self, matrices: Floats) -> Floats:
        return matrices[:, np.argsort(self.rows)][:, :, np.argsort(self.columns)]


@dataclass(frozen=True)
class Responses:
    """Trace shocks through a fitted model.

    ``residuals`` are the model's, and their variance falls short of the innovations' by ``inflation``.

    An *impact* is a stack of matrices on the model's scale: what each of some shocks does in its own period.
    """

    recursion: Recursion
    residuals: Floats
    inflation: float
    units: CellUnits

    def of_innovations(self, shocks: Floats) -> Floats:
        """Return the impact of innovations that are given in the caller's units."""
        return self.recursion.settle(self.units.in_model_order(shocks / self.units.scales))

    def orthogonal(self, cells: Ints, covariance: str) -> Floats:
        """Return the impact of those cells' columns of the Cholesky factor of the innovations' covariance."""
        residuals = self.units.in_given_order(self.residuals)
        if covariance == "full":
            shocks = _cholesky_columns(innovations.frames(residuals, self.inflation), cells)
        else:
            roots = [np.linalg.cholesky(side) for side in innovations.separable(residuals)]
            size = len(roots[0])
            shocks = np.einsum("ik,jk->kij", roots[0][:, cells % size], roots[1][:, cells // size])
        return self.recursion.settle(self.units.in_model_order(shocks))

    def generalised(self, cells: Ints, covariance: str) -> Floats:
        """Return the one-step errors that are expected with one standard deviation in each of the cells."""
        if covariance == "full":
            frames = self.recursion.settle(innovations.frames(self.residuals, self.inflation))
        else:
            native.ensure_room(6 * self.units.scales.size**2)
            frames = self.orthogonal(np.arange(self.units.scales.size), covariance)
        own = innovations.stacked(self.units.in_given_order(frames))[:, cells]
        deviations = np.linalg.norm(own, axis=0)
        if not (deviations > 0).all():
            raise ValueError(
                f"the residuals of cell {_place(cells[deviations == 0][0], frames)} do not vary, so it has "
                "no shock; drop its row or its column."
            )
        return np.tensordot((own / deviations).T, frames, 1)

    def traced(self, impact: Floats, steps: int) -> Iterator[Floats]:
        """Yield the response in the caller's units, on impact and in each of the periods after."""
        for state in chain([impact], self.recursion.path([impact], repeat(0.0, steps - 1))):
            yield self.units.in_given_order(state) * self.units.scales

    def variance_shares(self, impact: Floats, steps: int) -> Floats:
        """Return each shock's share, as a column, of each cell's summed squared responses, as a row."""
        squares = sum(np.square(response / self.units.scales) for response in self.traced(impact, steps))
        by_cell = innovations.stacked(np.asarray(squares)).T
        return np.asarray(by_cell / by_cell.sum(axis=1, keepdims=True))


def _cholesky_columns(frames: Floats, cells: Ints) -> Floats:
    """Return, for each cell, what moves with the part of it that the cells before it leave unexplained."""
    left = innovations.stacked(frames).copy()
    sizes = np.square(left).sum(axis=0)
    columns = {}
    for cell in range(cells.max() + 1):
        own = left[:, cell].copy()
        if own @ own > _SINGULAR * sizes[cell]:
            own /= np.linalg.norm(own)
            columns[cell] = own @ left
            left -= np.outer(own, columns[cell])
        elif cell in cells:
            raise ValueError(
                f"the residuals of cell {_place(cell, frames)} follow from those of the {cell} cells before "
                "it, so it has no orthogonal shock; use covariance='separable', or a longer series."
            )
    return innovations.unstacked(np.array([columns[cell] for cell in cells]), frames.shape[1:])


def _place(cell: int, like: Floats) -> tuple[int, int]:
    return int(cell % like.shape[1]), int(cell // like.shape[1])
