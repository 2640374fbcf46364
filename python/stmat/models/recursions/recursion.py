"""What every fitted model comes down to: a linear map from the latest matrices to the next one.

    X_t = settle(carried(X_{t-1}, X_{t-2}, ...) + E_t)

``carried`` is what the lags bring into a period. ``settle`` spreads that and the innovation through the
contemporaneous term, and changes nothing in a model without one.
"""

import math
from abc import ABC, abstractmethod
from collections.abc import Callable, Iterable, Iterator, Sequence
from functools import cached_property

import numpy as np

from stmat._base import native
from stmat._base.typing import Floats
from stmat.models.recursions import innovations

LARGEST_DENSE = 200
_ARNOLDI_RESTARTS = 100
_POWER_STEPS = 2000
_SCREENING_STEPS = 300
# The chance that a random state has too little of an explosive direction for the screening to see it.
_SCREENING_RISK = 1e-3


class Recursion(ABC):
    """Every method takes and gives stacks of centred matrices, ``(count, p, q)``. Lags come latest first."""

    @property
    @abstractmethod
    def lags(self) -> int: ...

    @property
    @abstractmethod
    def shape(self) -> tuple[int, int]: ...

    @abstractmethod
    def carried(self, *previous: Floats) -> Floats:
        """Return what the lags bring into a period.

        Any that are not given are zero, and any beyond are ignored.
        """

    @cached_property
    def settle(self) -> Callable[[Floats], Floats]:
        return np.asarray

    def step(self, *previous: Floats) -> Floats:
        return self.settle(self.carried(*previous))

    def unexplained(self, sources: Sequence[Floats]) -> Floats:
        """Return the innovations, from the matrices of some periods and each of their lags."""
        return sources[0] - self.carried(*sources[1:]) if len(sources[0]) else sources[0]

    def residuals(self, values: Floats) -> Floats:
        lags = self.lags
        return self.unexplained([values[lags - lag : len(values) - lag] for lag in range(lags + 1)])

    def path(self, previous: Sequence[Floats], shocks: Iterable[Floats | float]) -> Iterator[Floats]:
        """Yield the periods that follow ``previous``, one for each shock."""
        for done, shock in enumerate(shocks):
            with np.errstate(over="ignore", invalid="ignore"):
                state = self.settle(self.carried(*previous) + shock)
            if not np.abs(state).max() < 1e140:
                raise ValueError(f"the model is explosive and overflows after {done} steps; ask for fewer.")
            previous = [state, *previous][: self.lags]
            yield state

    def var_coefs(self) -> Floats:
        """Return the matrix of each lag in the reduced form, ``(lags, pq, pq)``."""
        native.ensure_room((2 * self.lags + 4) * math.prod(self.shape) ** 2)
        units = innovations.unit_matrices(self.shape)
        states = ([np.zeros_like(units)] * lag + [units] for lag in range(self.lags))
        return np.stack([innovations.stacked(self.step(*state)).T for state in states])

    @cached_property
    def spectral_radius(self) -> float:
        size = self.lags * math.prod(self.shape)
        return (
            radius(self._companion(np.eye(size))) if size <= LARGEST_DENSE else self._radius_by_arnoldi(size)
        )

    def radius_is_below(self, limit: float) -> bool:
        """Say whether the spectral radius is below a limit.

        A random state that dies out shows so without any eigenvalues.
        """
        rng = np.random.default_rng(0)
        size = self.lags * math.prod(self.shape)
        previous = list(rng.standard_normal((self.lags, 1, *self.shape)) / math.sqrt(size))
        for _ in range(_SCREENING_STEPS):
            previous = [state / limit for state in (self.step(*previous), *previous[:-1])]
            squares = sum(np.vdot(state, state) for state in previous)
            if squares < _SCREENING_RISK**2 / size:
                return True
            if not squares < 1e60:
                break
        return self.spectral_radius < limit

    def _companion(self, states: Floats) -> Floats:
        """Move states on by a period. Each holds every lag's cells in a row."""
        lags = states.reshape(-1, self.lags, *self.shape).swapaxes(0, 1)
        following = self.step(*map(np.ascontiguousarray, lags))
        return np.stack([following, *lags[:-1]], axis=1).reshape(states.shape)

    def _radius_by_arnoldi(self, size: int) -> float:
        from scipy.sparse.linalg import ArpackError, LinearOperator, eigs

        start = np.random.default_rng(0).standard_normal(size)
        operator = LinearOperator((size, size), matvec=self._companion, dtype=np.float64)
        try:
            found = eigs(operator, k=4, ncv=40, v0=start, tol=1e-10, maxiter=_ARNOLDI_RESTARTS)[0]
        except ArpackError:
            return self._growth_rate(start)
        return float(np.abs(found).max())

    def _growth_rate(self, state: Floats) -> float:
        """Estimate the radius by power iteration.

        Arnoldi's method stalls if many eigenvalues are on the rim, or all are zero.
        """
        logs = []
        for _ in range(_POWER_STEPS):
            state = self._companion(state)
            if (norm := np.linalg.norm(state)) == 0:
                return 0.0
            logs.append(np.log(norm))
            state /= norm
        return float(np.exp(np.mean(logs[_POWER_STEPS // 2 :])))


def radius(matrix: Floats) -> float:
    return float(np.abs(np.linalg.eigvals(matrix)).max())
