"""The recursion of a Kronecker model, ``X_t = A0 X_t B0' + A1 X_{t-1} B1' + ... + E_t``."""

from collections.abc import Sequence
from functools import cached_property

import numpy as np

from stmat._base import native
from stmat._base.typing import Floats
from stmat.models.recursions import contemporaneous
from stmat.models.recursions.band import Factors
from stmat.models.recursions.recursion import LARGEST_DENSE, Recursion, radius


class Dynamics(Recursion):
    def __init__(self, factors: Factors) -> None:
        self.factors = factors

    def __reduce__(self) -> tuple[type["Dynamics"], tuple[Factors]]:
        return Dynamics, (self.factors,)

    @property
    def lags(self) -> int:
        return self.factors.lags

    @property
    def shape(self) -> tuple[int, int]:
        return self.factors.shape

    @cached_property
    def settle(self) -> contemporaneous.Solver:
        return contemporaneous.solver(self.factors.a0, self.factors.b0)

    def carried(self, *previous: Floats) -> Floats:
        """Add up the lags' terms, and those of any regressors that follow the lags among ``previous``."""
        factors = self.factors
        total = native.apply(*factors.term(1), previous[0])
        for term in range(2, min(1 + factors.terms_per_lag * len(previous), factors.n_terms)):
            total += native.apply(*factors.term(term), previous[factors.lag_of(term) - 1])
        return total

    def unexplained(self, sources: Sequence[Floats]) -> Floats:
        now = sources[0]
        if not len(now):
            return now
        left = self.carried(*sources[1:])
        if not self.factors.a0.is_empty:
            left += native.apply(*self.factors.term(0), now)
        return np.subtract(now, left, out=left)

    @cached_property
    def spectral_radius(self) -> float:
        if self._is_one_product:
            return radius(self.factors.a1.dense()) * radius(self.factors.b1.dense())
        return super().spectral_radius

    def radius_is_below(self, limit: float) -> bool:
        return self.spectral_radius < limit if self._is_one_product else super().radius_is_below(limit)

    @property
    def _is_one_product(self) -> bool:
        return self.factors.a0.is_empty and self.factors.n_terms == 2 and max(self.shape) <= LARGEST_DENSE
