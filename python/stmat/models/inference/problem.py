"""A fit, as inference sees it: the sample, the estimates and the estimator."""

from collections.abc import Iterable
from dataclasses import dataclass, replace
from functools import cached_property
from typing import Literal

import numpy as np

from stmat._base import native
from stmat._base.typing import Floats
from stmat.models.data.design import Design, Sources
from stmat.models.data.sample import Sample
from stmat.models.inference.layout import EntryLayout
from stmat.models.recursions import covariance
from stmat.models.recursions.band import Band, Factors
from stmat.models.recursions.dynamics import Dynamics


@dataclass(frozen=True)
class Problem:
    """In a diagonal model the estimates are diagonal, and scale the rows of the known ``weights``.

    ``shared`` says whether all the rows have one coefficient, and whether all the columns do.
    """

    sample: Sample
    design: Design
    estimates: Factors
    weights: Factors | None
    method: str
    ridge: float
    rank: tuple[int, int] | None = None
    shared: tuple[bool, bool] = (False, False)

    @cached_property
    def dynamics(self) -> Dynamics:
        return Dynamics(self.estimates if self.weights is None else self.weights.scaled_rows(self.estimates))

    @cached_property
    def residuals(self) -> Floats:
        return self.dynamics.unexplained(self.design.sources)

    @cached_property
    def layouts(self) -> tuple[EntryLayout, EntryLayout]:
        a = self.estimates[0::2]
        b = self.estimates[1::2]
        return EntryLayout.of(a, hollow=self.weights is None), EntryLayout.of(b, hollow=False)

    @property
    def terms(self) -> range:
        return range(self.estimates.n_terms)

    @property
    def uses_moments(self) -> bool:
        return self.method in ("yule-walker", "nkp")

    @property
    def has_ties(self) -> bool:
        return any(self.shared) or self.estimates.n_varying > 0

    def role(self, side: int, term: int) -> Literal["free", "shared", "fixed"]:
        """Say whether a matrix has its own coefficient in each place, one for all, or is fixed at 1."""
        is_regressor = term >= self.estimates.n_terms - self.estimates.n_varying
        if is_regressor or all(self.shared):
            return "shared" if side else "fixed"
        return "fixed" if self.shared[side] else "free"

    def is_bilinear(self, term: int) -> bool:
        """Say whether both matrices of a term are free, so that their scales trade against each other."""
        return self.role(0, term) == self.role(1, term)

    def moved(self, changes: tuple[Floats, Floats]) -> "Problem":
        """Return the problem with a change added to each slot of each side's layout."""
        sides = list(zip(self.layouts, changes, strict=True))
        steps = [layout.band(term, change) for term in self.terms for layout, change in sides]
        bands = (
            Band(at.lo, at.diagonals + by.diagonals) for at, by in zip(self.estimates, steps, strict=True)
        )
        return replace(self, estimates=self.estimates.with_bands(bands))

    def ties(self, side: int, terms: Iterable[int]) -> Floats:
        """Return a column for each parameter of these terms, with a 1 in each slot that holds it.

        A fixed matrix gets a column of zeros.
        """
        columns = []
        for term in terms:
            slots = self.layouts[side].of_term(term)
            if self.role(side, term) == "free":
                columns.append(np.equal.outer(np.arange(len(slots)), np.flatnonzero(slots)))
            else:
                columns.append(slots[:, None] * (self.role(side, term) == "shared"))
        return np.hstack(columns).astype(np.float64)

    def parameters_of(self, term: int) -> int:
        counts = [
            int(layout.of_term(term).sum()) if self.role(side, term) == "free" else 1
            for side, layout in enumerate(self.layouts)
        ]
        return max(sum(counts) - 1, 0)

    @property
    def n_parameters(self) -> int:
        if self.has_ties:
            return sum(map(self.parameters_of, self.terms))
        return _count_coefficients(self.estimates, self.weights is None, self.rank)

    @property
    def inflation(self) -> float:
        """Return by how much the residuals' variance falls short of the innovations'."""
        count = self.residuals.size
        cells = self.sample.cells
        spent = self.n_parameters + cells * (bool(self.sample.mean.any()) + len(self.sample.exog.names))
        return count / max(count - spent, cells)

    @cached_property
    def precisions(self) -> covariance.Precisions:
        """Return what the estimator weighs the residuals by, along the rows and along the columns."""
        if self.method in ("mle", "iv", "separable"):
            return covariance.precisions(self.residuals)
        return np.eye(self.sample.shape[0]), np.eye(self.sample.shape[1])

    def frames(self) -> Sources:
        """Return the regressors of the sum of squares that was minimised."""
        frames = native.frames(self.design.for_core, "yule-walker" if self.uses_moments else "least-squares")
        if not len(frames[0]):  # a constant series has rank 0, and so no frames
            frames = [np.zeros((1, *self.sample.shape))] * len(frames)
        return self.weighted(frames)

    def instruments(self) -> Sources:
        """Return what each period's residuals are multiplied by in the estimating equations."""
        sources = self.design.sources
        whole = self.design.whole
        if not self.uses_moments:
            return self.weighted(sources)
        rows = [source.reshape(len(source), -1) for source in sources]
        lags = np.hstack(rows[1:])
        moments = [(lags.T, term) for term in rows]
        if whole is not None:  # the paper's covariance takes in the last period too
            moments[1] = whole.reshape(len(whole), -1).T, whole.reshape(len(whole), -1)
        return self.weighted(
            [np.linalg.multi_dot([lags, *pair]).reshape(sources[0].shape) / self.design.n for pair in moments]
        )

    @cached_property
    def predictable(self) -> Sources:
        """Return the sources, with the current period as the lags predict it."""
        lags = self.design.sources[1:]
        return self.weighted([self.dynamics.step(*lags), *lags])

    def penalties(self, frames: Sources) -> Floats:
        """Return the ridge's weight on each term's ``|B ⊗ A|²``."""
        return np.array([self.ridge * np.vdot(source, source) / self.sample.cells for source in frames])

    def weighted(self, sources: Sources) -> Sources:
        """Return what each term multiplies: its lag's source, between any known weights."""
        if self.weights is None:
            return [sources[self.estimates.lag_of(term)] for term in self.terms]
        return [native.apply(*self.weights.term(term), source) for term, source in enumerate(sources)]


def _count_coefficients(estimates: Factors, hollow: bool, rank: tuple[int, int] | None) -> int:
    """Count the free coefficients. ``hollow`` says that the diagonal of ``A0`` is fixed at zero.

    The ``r`` terms of a lag can be mixed by any ``r x r`` matrix, so ``r²`` of their entries are not free.
    """

    def entries(band: Band) -> int:
        return sum(band.dim - abs(offset) for offset in range(band.lo, band.hi + 1))

    a0 = estimates.a0
    count = estimates.n_terms - 1
    contemporaneous = entries(a0) - a0.dim * (hollow and a0.lo <= 0 <= a0.hi) + entries(estimates.b0)
    if rank is None:
        lagged = sum(map(entries, estimates[2:]))
    else:
        lagged = sum(k * (dim + count * dim - k) for k, dim in zip(rank, estimates.shape, strict=True))
    return max(contemporaneous - 1, 0) + lagged - estimates.lags * estimates.terms_per_lag**2
