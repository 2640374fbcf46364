"""The simulation designs of Dou, He, Tiwari and Yao (2025), and the errors that they report."""

from dataclasses import dataclass
from typing import Any

import numpy as np
import stmat
from numpy.typing import NDArray

Floats = NDArray[np.float64]
Shape = tuple[int, int]
INNOVATIONS = ("white", "correlated", "unequal", "common factor", "heavy tails")
_BURN_IN = 300


@dataclass(frozen=True)
class Draw:
    """True coefficients, and a series simulated from them."""

    a0: Floats
    b0: Floats
    a1: Floats
    b1: Floats
    x: Floats

    def product(self, lag: int) -> Floats:
        return product(self, lag)

    def errors(self, fit: Any) -> tuple[float, float]:
        """The Frobenius errors of ``B0 ⊗ A0`` and ``B1 ⊗ A1``."""
        contemporaneous, past = (
            float(np.linalg.norm(product(fit, lag) - self.product(lag))) for lag in (0, 1)
        )
        return contemporaneous, past


def product(model: Any, lag: int) -> Floats:
    return np.asarray(np.kron(model.b1, model.a1) if lag else np.kron(model.b0, model.a0))


def band(dim: int, reach: int) -> Floats:
    return np.asarray(np.abs(np.subtract.outer(np.arange(dim), np.arange(dim))) <= reach, dtype=np.float64)


def correlation(dim: int, rho: float) -> Floats:
    """That of an AR(1) along one axis."""
    return np.asarray(rho ** np.abs(np.subtract.outer(np.arange(dim), np.arange(dim))), dtype=np.float64)


def banded(
    rng: np.random.Generator,
    shape: Shape,
    n: int,
    bandwidth: Shape = (2, 2),
    *,
    contemporaneous: str = "two-sided",
    **noise: Any,
) -> Draw:
    """Entries in the bands are uniform on (-0.5, 0.5). ``noise`` holds the innovations' covariances."""
    while True:
        if draw := _simulated(_coefficients(rng, shape, bandwidth, contemporaneous), n, rng, noise):
            return draw


def innovations(rng: np.random.Generator, kind: str, shape: Shape, n: int) -> Floats:
    """One of ``INNOVATIONS``, described in docs/simulations.md. "correlated 0.2" sets the coefficient."""
    noise = rng.standard_normal((n, *shape))
    if kind.startswith("correlated"):
        rho = float(kind.removeprefix("correlated") or 0.5)
        rows, columns = (np.linalg.cholesky(correlation(dim, rho)) for dim in shape)
        return rows @ noise @ columns.T
    if kind == "unequal":
        return noise * np.outer(np.geomspace(0.5, 2, shape[0]), np.geomspace(1.5, 1 / 1.5, shape[1]))
    if kind == "common factor":
        return noise + rng.standard_normal((n, 1, 1)) * rng.uniform(0, 1, shape)
    if kind == "heavy tails":
        return noise * np.sqrt(3 / rng.chisquare(5, (n, 1, 1)))
    assert kind == "white", kind
    return noise


def driven(
    rng: np.random.Generator,
    kind: str,
    shape: Shape,
    n: int,
    bandwidth: Shape = (2, 2),
    contemporaneous: str = "two-sided",
) -> Draw:
    """As :func:`banded`, with any kind of innovations. It works on dense matrices, so keep shapes small."""
    while True:
        a0, b0, a1, b1 = _coefficients(rng, shape, bandwidth, contemporaneous)
        impact = np.linalg.inv(np.eye(a0.shape[0] * b0.shape[0]) - np.kron(a0, b0))
        transition = impact @ np.kron(a1, b1)
        # The norm of a high power bounds what is left of the start, and is cheaper than the eigenvalues.
        if (
            np.linalg.norm(np.linalg.matrix_power(np.linalg.matrix_power(transition, 16).clip(-1e9, 1e9), 16))
            < 1e-2
        ):
            break
    x = innovations(rng, kind, shape, n + _BURN_IN).reshape(n + _BURN_IN, -1) @ impact.T
    for t in range(1, len(x)):
        x[t] += transition @ x[t - 1]
    return Draw(a0, b0, a1, b1, x[_BURN_IN:].reshape(n, *shape))


def _coefficients(
    rng: np.random.Generator, shape: Shape, bandwidth: Shape, contemporaneous: str
) -> list[Floats]:
    rows, columns = (band(dim, reach) for dim, reach in zip(shape, bandwidth, strict=True))
    now = {"two-sided": rows - np.eye(shape[0]), "causal": np.tril(rows, -1), "absent": 0 * rows}[
        contemporaneous
    ]
    return [mask * rng.uniform(-0.5, 0.5, mask.shape) for mask in (now, columns, rows, columns)]


def known_weights(shape: Shape) -> list[Floats]:
    """Return ``W0, V0, W1, V1``. Within two of the diagonal, the W's hold 1 and the V's hold 0.5.

    The paper's text gives 1 to lag 0 and 0.5 to lag 1. This reading is inferred from its table.
    """
    rows = band(shape[0], 2)
    columns = band(shape[1], 2) / 2
    return [rows - np.eye(shape[0]), columns, rows, columns]


def diagonal(rng: np.random.Generator, weights: list[Floats], n: int) -> tuple[Draw, list[Floats]]:
    """A draw, and its ``alpha0, beta0, alpha1, beta1``, which are uniform on (-0.5, 0.5)."""
    while True:
        vectors = [rng.uniform(-0.5, 0.5, len(matrix)) for matrix in weights]
        matrices = [vector[:, None] * matrix for vector, matrix in zip(vectors, weights, strict=True)]
        if draw := _simulated(matrices, n, rng, {}):
            return draw, vectors


def _simulated(
    matrices: list[Floats], n: int, rng: np.random.Generator, noise: dict[str, Any]
) -> Draw | None:
    a0, b0, a1, b1 = matrices
    try:
        return Draw(a0, b0, a1, b1, stmat.simulate(a0, b0, a1, b1, n, seed=rng, **noise))
    except ValueError as error:
        if "not stationary" not in str(error):
            raise
        return None
