"""The families of models that :class:`AutoAR` combines, each with the settings that are tried."""

from collections.abc import Callable, Iterable
from dataclasses import dataclass
from functools import cached_property
from itertools import product
from typing import Any

import numpy as np

from stmat._base import native
from stmat._base.typing import Floats
from stmat.models.data.design import Sources
from stmat.models.estimation.spec import clipped
from stmat.models.estimation.validation import TRIAL_SWEEPS, TRIAL_TOL
from stmat.models.recursions.band import Factors
from stmat.models.recursions.dynamics import Dynamics
from stmat.models.recursions.recursion import Recursion
from stmat.models.recursions.simple_recursions import (
    AverageLags,
    CellLags,
    FactorLags,
    VectorLags,
    WeightedSum,
)

Settings = dict[str, Any]

# The families with many coefficients for each lag try no more lags than this.
_MOST_MATRIX_LAGS = 2
# Beyond these numbers of rows or columns, a family's dense matrices take too long.
_LARGEST_FULL = 100
_LARGEST_FACTORED = 500
_MATRIX_RIDGES = (0.01, 0.1, 1.0, 10.0)
_VECTOR_RIDGES = (0.03, 0.3, 1.0, 3.0, 10.0, 30.0)


class Estimators:
    """Fit any family to one set of periods, gathering each kind of moments once."""

    def __init__(self, sources: Sources) -> None:
        self.sources = sources
        self._shape = (sources[0].shape[1], sources[0].shape[2])
        self._lags = len(sources) - 1

    def cell_ar(self, lags: int, pooling: float = 0.0) -> Recursion:
        return self._cells(lags, pooling)

    def averages(self, lags: int) -> Recursion:
        return self._averages(lags)

    def matrix_ar(
        self, lags: int, ridge: float, terms: int = 1, rank: tuple[int, int] | None = None
    ) -> Recursion:
        structure = lags, terms, (rank[0], rank[1]) if rank else self._shape
        return Dynamics(Factors.from_core(self._moments.fit(structure, _options(ridge))[0], terms))

    def banded_matrix_ar(self, lags: int, bandwidth: tuple[int, int], ridge: float) -> Recursion:
        bands = native.fit_mar(
            self.sources[: lags + 1], False, (bandwidth[0], bandwidth[1]), _options(ridge)
        )[0]
        return Dynamics(Factors.from_core(bands))

    def banded_ar(self, bandwidth: tuple[int, int], ridge: float) -> Recursion:
        return Dynamics(
            Factors.from_core(self._two_sided.fit(_options(ridge), (bandwidth[0], bandwidth[1]))[0])
        )

    def causal_ar(self, bandwidth: tuple[int, int], ridge: float) -> Recursion:
        return Dynamics(Factors.from_core(self._causal.fit(_options(ridge), (bandwidth[0], bandwidth[1]))[0]))

    def factors(self, lags: int, rank: tuple[int, int]) -> Recursion:
        rows = self._loadings[0][:, : rank[0]].copy()
        columns = self._loadings[1][:, : rank[1]].copy()
        return FactorLags.estimate(self.sources[: lags + 1], rows, columns)

    def ridge_var(self, ridge: float) -> Recursion:
        return self._vector(ridge)

    def cell_ar_and_var(self, ridge: float) -> Recursion:
        return self._sum(self._after_cells[0], self._vector_after_cells(ridge))

    def averages_and_var(self, ridge: float) -> Recursion:
        return self._sum(self._after_averages[0], self._vector_after_averages(ridge))

    def averages_and_matrix_ar(self, ridge: float) -> Recursion:
        bands = self._moments_after_averages.fit((1, 1, self._shape), _options(ridge))[0]
        return self._sum(self._after_averages[0], Dynamics(Factors.from_core(bands)))

    def _sum(self, first: Recursion, second: Recursion) -> Recursion:
        return WeightedSum([first, second], np.ones(2), np.ones(self._shape))

    @cached_property
    def _cells(self) -> Callable[[int, float], CellLags]:
        return CellLags.estimator(self.sources)

    @cached_property
    def _averages(self) -> Callable[[int], AverageLags]:
        return AverageLags.estimator(self.sources)

    @cached_property
    def _vector_for(self) -> Callable[[Floats], Callable[[float], VectorLags]]:
        return VectorLags.estimator(self.sources[1:2])

    @cached_property
    def _vector(self) -> Callable[[float], VectorLags]:
        return self._vector_for(self.sources[0])

    @cached_property
    def _vector_after_cells(self) -> Callable[[float], VectorLags]:
        return self._vector_for(self._after_cells[1])

    @cached_property
    def _vector_after_averages(self) -> Callable[[float], VectorLags]:
        return self._vector_for(self._after_averages[1])

    @cached_property
    def _moments(self) -> native.LagMoments:
        return native.LagMoments(self.sources[: _MOST_MATRIX_LAGS + 1])

    @cached_property
    def _two_sided(self) -> native.Moments:
        return native.Moments.banded(self.sources[:2], "yule-walker", clipped((2, 2), self._shape), False)

    @cached_property
    def _causal(self) -> native.Moments:
        return native.Moments.banded(self.sources[:2], "least-squares", clipped((2, 2), self._shape), True)

    @cached_property
    def _loadings(self) -> list[Floats]:
        """Find the loadings by one pass of TIPUP. Those of a lower rank are the first of a higher one's."""
        return native.factor_loadings(self.sources[0], False, 1, self._shape, 0.0, 0)[0]

    @cached_property
    def _after_cells(self) -> tuple[Recursion, Floats]:
        base = self._cells(self._lags, 1.0)
        return base, base.unexplained(self.sources)

    @cached_property
    def _after_averages(self) -> tuple[Recursion, Floats]:
        base = self._averages(self._lags)
        return base, base.unexplained(self.sources)

    @cached_property
    def _moments_after_averages(self) -> native.LagMoments:
        return native.LagMoments([self._after_averages[1], self.sources[1]])


@dataclass(frozen=True)
class Family:
    """Describe a family of models.

    ``estimate`` is a method of :class:`Estimators`, and takes any of the ``settings``.
    """

    name: str
    estimate: Callable[..., Recursion]
    settings: list[Settings]


def families(shape: tuple[int, int], most_lags: int) -> list[Family]:
    """List the families that suit matrices of this shape."""
    lags = lag_choices(most_lags)
    few = range(1, min(most_lags, _MOST_MATRIX_LAGS) + 1)
    ranks = [(min(k, shape[0]), min(k, shape[1])) for k in (1, 2, 3, 5)]
    bands = [clipped((k, k), shape) for k in (1, 2)]
    full = max(shape) <= _LARGEST_FULL
    lower = [rank for rank in ranks if rank != shape]
    listed: list[tuple[str, Callable[..., Recursion], bool, list[Settings]]] = [
        ("per-cell AR", Estimators.cell_ar, True, _grid(lags=lags, pooling=(0.0, 0.3, 3.0))),
        ("averages", Estimators.averages, True, _grid(lags=lags)),
        ("MatrixAR", Estimators.matrix_ar, full, _grid(lags=few, ridge=(0.0, *_MATRIX_RIDGES))),
        (
            "two-term MatrixAR",
            Estimators.matrix_ar,
            full and min(shape) > 1,
            _grid(lags=[1], terms=[2], ridge=(0.03, 0.3)),
        ),
        ("reduced-rank MatrixAR", Estimators.matrix_ar, full, _grid(lags=[1], rank=lower, ridge=[0.03])),
        (
            "banded MatrixAR",
            Estimators.banded_matrix_ar,
            True,
            _grid(lags=few, bandwidth=bands, ridge=[0.03]),
        ),
        (
            "BandedAR",
            Estimators.banded_ar,
            full and shape[0] > 1,
            _grid(bandwidth=bands, ridge=(0.001, 0.03, 0.3)),
        ),
        ("causal BandedAR", Estimators.causal_ar, shape[0] > 1, _grid(bandwidth=bands, ridge=(0.001, 0.1))),
        ("MatrixFactor", Estimators.factors, max(shape) <= _LARGEST_FACTORED, _grid(lags=few, rank=lower)),
        ("ridge VAR", Estimators.ridge_var, True, _grid(ridge=_VECTOR_RIDGES)),
        ("per-cell AR + VAR", Estimators.cell_ar_and_var, True, _grid(ridge=_VECTOR_RIDGES)),
        ("averages + VAR", Estimators.averages_and_var, True, _grid(ridge=_VECTOR_RIDGES)),
        ("averages + MatrixAR", Estimators.averages_and_matrix_ar, full, _grid(ridge=_MATRIX_RIDGES)),
    ]
    return [Family(name, estimate, grid) for name, estimate, suits, grid in listed if suits and grid]


def lag_choices(most: int) -> list[int]:
    return sorted({most, *(2**power for power in range(most.bit_length()))})


def _grid(**choices: Iterable[Any]) -> list[Settings]:
    return [dict(zip(choices, values, strict=True)) for values in dict.fromkeys(product(*choices.values()))]


def _options(ridge: float) -> tuple[float, int, float, bool]:
    return TRIAL_TOL, TRIAL_SWEEPS, ridge, True
