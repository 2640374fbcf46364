"""What the three Kronecker models share: lags, a ridge and an iteration."""

from __future__ import annotations

from abc import abstractmethod
from collections.abc import Callable, Sequence
from dataclasses import dataclass
from typing import Literal, NamedTuple, Self

import numpy as np

from stmat._base import checks
from stmat._base.typing import Floats
from stmat.models.data.design import Design
from stmat.models.data.sample import Sample
from stmat.models.estimation.model import MatrixModel
from stmat.models.estimation.validation import TRIAL_SWEEPS, TRIAL_TOL
from stmat.models.inference.problem import Problem
from stmat.models.recursions.band import Factors
from stmat.models.recursions.dynamics import Dynamics

Bandwidth = tuple[int, int]
# From a number of lags and a ridge to the coefficients, on moments that were gathered once.
Refit = Callable[[int, float], Factors]


class CoreEstimate(NamedTuple):
    """Hold what the core's estimators return."""

    bands: Sequence[tuple[int, Floats]]
    criterion: float
    sweeps: int
    converged: bool


class Estimate(NamedTuple):
    factors: Factors
    objective: float
    sweeps: int
    converged: bool
    stalled: bool = False
    ridge: float = 0.0


@dataclass(frozen=True, kw_only=True, eq=False, repr=False)
class Spec(MatrixModel):
    lags: int | Literal["auto"] = 1
    ridge: float | Literal["auto"] = 0.0
    tol: float = 1e-6
    max_iter: int = 1000

    def __post_init__(self) -> None:
        super().__post_init__()
        self._set(
            lags=_lag_count(self.lags),
            ridge=_ridge(self.ridge),
            tol=checks.non_negative("tol", self.tol),
            max_iter=checks.integer("max_iter", self.max_iter, minimum=1),
        )

    @property
    def _penalty(self) -> float:
        """Return the ridge, which counts as 0 until it is chosen."""
        return 0.0 if self.ridge == "auto" else self.ridge

    @property
    def _options(self) -> tuple[float, int, float, bool]:
        return self.tol, min(self.max_iter, 2**31), self._penalty, True

    @property
    def _rank(self) -> tuple[int, int] | None:
        return None

    def _as_trial(self) -> Self:
        """Loosen the tolerance, for a fit that is only a step towards a choice."""
        return self._with(tol=max(self.tol, TRIAL_TOL), max_iter=min(self.max_iter, TRIAL_SWEEPS))

    def _with_lags(self, lags: int) -> Self:
        return self._with(lags=lags)

    @property
    @abstractmethod
    def _estimator(self) -> str:
        """Return the method's name, or "separable" for QML with that covariance."""

    @property
    def _is_weighted(self) -> bool:
        return self._estimator in ("iv", "separable")

    @property
    def _weighted_name(self) -> str:
        return "method='iv'" if self._estimator == "iv" else "covariance='separable'"

    def _require_estimable_covariance(self, sample: Sample) -> None:
        """Refuse a series that is too short for the covariance by which the estimator weighs it."""
        larger = max(sample.shape)
        if self._is_weighted and (sample.n - int(self.lags) - 1) * min(sample.shape) < 2 * larger:
            raise ValueError(
                f"{self._weighted_name} cannot estimate a covariance of {larger} x {larger} from {sample.n} "
                f"matrices of {sample.shape[0]} x {sample.shape[1]}; use more observations, "
                "method='yule-walker', or method='qml' with covariance='white'."
            )

    @property
    def _shared(self) -> tuple[bool, bool]:
        """Say whether all the rows share one coefficient, and whether all the columns do."""
        return False, False

    @property
    def _known(self) -> Factors | None:
        """Return the weights whose rows the estimates scale, in a diagonal model."""
        return None

    @property
    def _labelled_weights(self) -> list[bool]:
        """Say which of a diagonal model's weights are matched to a series by their labels."""
        return []

    @abstractmethod
    def _sized(self, sample: Sample) -> Self:
        """Return the model with its bandwidths settled, or an error if it does not suit the sample."""

    @abstractmethod
    def _estimate(self, design: Design, sample: Sample) -> Estimate: ...

    def _refit(self, design: Design, sample: Sample) -> Refit:
        def refit(lags: int, ridge: float) -> Factors:
            return self._with(lags=lags, ridge=ridge)._estimate(design.with_lags(lags), sample).factors

        return refit

    def _coefficients(self, estimates: Factors) -> Factors:
        return estimates if self._known is None else self._known.scaled_rows(estimates)

    def _problem(self, sample: Sample, design: Design, estimates: Factors, ridge: float) -> Problem:
        weights = self._known and self._known.with_varying(estimates.n_varying)
        return Problem(sample, design, estimates, weights, self._estimator, ridge, self._rank, self._shared)

    def _residual_objective(self, estimates: Factors, design: Design, sample: Sample) -> float:
        residuals = Dynamics(self._coefficients(estimates)).unexplained(design.sources)
        return sample.objective(float(np.square(residuals).sum()) / design.n, "least-squares")

    def _estimate_factors(self, design: Design, sample: Sample) -> Factors:
        return self._coefficients(self._estimate(design, sample).factors)


def _ridge(value: object) -> object:
    try:
        return value if isinstance(value, str) and value == "auto" else checks.non_negative("ridge", value)
    except ValueError:
        raise ValueError(f'ridge must be a finite number of at least 0, or "auto", not {value!r}.') from None


def _lag_count(value: object) -> object:
    try:
        return (
            value if isinstance(value, str) and value == "auto" else checks.integer("lags", value, minimum=1)
        )
    except ValueError:
        raise ValueError(f'lags must be a whole number of at least 1, or "auto", not {value!r}.') from None


def bandwidth_pair(name: str, value: object, *, alternative: str = "") -> Bandwidth:
    try:
        k_a, k_b = (checks.integer(name, k, minimum=0) for k in value)  # type: ignore[attr-defined]
    except (TypeError, ValueError):
        raise ValueError(
            f"{name} must be a pair of whole numbers of at least 0, such as (2, 2){alternative}, "
            f"not {value!r}."
        ) from None
    return k_a, k_b


def require_room(name: str, bandwidth: Bandwidth, shape: tuple[int, int]) -> None:
    widest = (shape[0] - 1, shape[1] - 1)
    if bandwidth[0] > widest[0] or bandwidth[1] > widest[1]:
        raise ValueError(
            f"{name} {bandwidth} is too wide for matrices of {shape[0]} x {shape[1]}; use at most {widest}."
        )


def clipped(bandwidth: Bandwidth, shape: tuple[int, int]) -> Bandwidth:
    return min(bandwidth[0], shape[0] - 1), min(bandwidth[1], shape[1] - 1)


def rank_pair(value: object, alternative: str) -> tuple[int, int]:
    try:
        rows, columns = (checks.integer("rank", k, minimum=1) for k in value)  # type: ignore[attr-defined]
    except (TypeError, ValueError):
        raise ValueError(
            f"rank must be a pair of whole numbers of at least 1, such as (3, 2), or {alternative}, "
            f"not {value!r}."
        ) from None
    return rows, columns


def require_rank(rank: tuple[int, int], shape: tuple[int, int]) -> None:
    if rank[0] > shape[0] or rank[1] > shape[1]:
        raise ValueError(
            f"rank {rank} is too high for matrices of {shape[0]} x {shape[1]}; use at most {shape}."
        )
