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
    """Hold true coefficients, and a series simulated from them."""

    a0: Floats
    b0: Floats
    a1: Floats
    b1: Floats
    x: Floats

    def product(self, lag: int) -> Floats:
        return product(self, lag)

    def errors(self, fit: Any) -> tuple[float, float]:
        """Return the Frobenius errors of ``B0 ⊗ A0`` and ``B1 ⊗ A1``."""
        sizes = [float(np.linalg.norm(product(fit, lag) - self.product(lag))) for lag in (0, 1)]
        return sizes[0], sizes[1]


def product(model: Any, lag: int) -> Floats:
    return np.asarray(np.kron(model.b1, model.a1) if lag else np.kron(model.b0, model.a0))


def band(dim: int, reach: int) -> Floats:
    return np.asarray(np.abs(np.subtract.outer(np.arange(dim), np.arange(dim))) <= reach, dtype=np.float64)


def correlation(dim: int, rho: float) -> Floats:
    """Return the correlations of an AR(1) along one axis."""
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
    """Draw from the paper's banded design.

    Entries in the bands are uniform on (-0.5, 0.5). ``noise`` holds the innovations' covariances.
    """
    while True:
        if draw := _simulated(_coefficients(rng, shape, bandwidth, contemporaneous), n, rng, noise):
            return draw


def innovations(rng: np.random.Generator, kind: str, shape: Shape, n: int) -> Floats:
    """Draw one of ``INNOVATIONS``, which docs/simulations.md describes.

    "correlated 0.2" sets the coefficient.
    """
    noise = rng.standard_normal((n, *shape))
    if kind.startswith("correlated"):
        rho = float(kind.removeprefix("correlated") or 0.5)
        rows = np.linalg.cholesky(correlation(shape[0], rho))
        columns = np.linalg.cholesky(correlation(shape[1], rho))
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
    """Do as :func:`banded` does, with any kind of innovations.

    It works on dense matrices, so keep shapes small.
    """
    while True:
        if draw := dense_draw(rng, _coefficients(rng, shape, bandwidth, contemporaneous), kind, n):
            return draw


def dense_draw(
    rng: np.random.Generator, matrices: list[Floats], kind: str, n: int, forcing: Floats | float = 0.0
) -> Draw | None:
    """Simulate from ``a0, b0, a1, b1``, if they are stationary. ``forcing`` is added to the equations."""
    shape = len(matrices[0]), len(matrices[1])
    impact = np.linalg.inv(np.eye(shape[0] * shape[1]) - np.kron(*matrices[:2]))
    transition = impact @ np.kron(*matrices[2:])
    # The norm of a high power bounds what is left of the start, and is cheaper than the eigenvalues.
    power = np.linalg.matrix_power(np.linalg.matrix_power(transition, 16).clip(-1e9, 1e9), 16)
    if not np.linalg.norm(power) < 1e-2:
        return None
    shocks = innovations(rng, kind, shape, n + _BURN_IN)
    shocks[_BURN_IN:] += forcing
    x = shocks.reshape(n + _BURN_IN, -1) @ impact.T
    for t in range(1, len(x)):
        x[t] += transition @ x[t - 1]
    return Draw(*matrices, x[_BURN_IN:].reshape(n, *shape))


def _coefficients(
    rng: np.random.Generator, shape: Shape, bandwidth: Shape, contemporaneous: str
) -> list[Floats]:
    rows = band(shape[0], bandwidth[0])
    columns = band(shape[1], bandwidth[1])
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


def neighbour_weights(shape: Shape) -> list[Floats]:
    """Return weights under which a cell follows the mean of the next rows now, and its own last value."""
    neighbours = band(shape[0], 1) - np.eye(shape[0])
    return [neighbours / neighbours.sum(axis=1)[:, None], np.eye(shape[1]), *map(np.eye, shape)]


def diagonal(
    rng: np.random.Generator, weights: list[Floats], n: int, kind: str | None = None
) -> tuple[Draw, list[Floats]]:
    """Return a draw and its ``alpha0, beta0, alpha1, beta1``, which are uniform on (-0.5, 0.5).

    With a ``kind`` of innovations it works on dense matrices, so keep shapes small.
    """
    while True:
        vectors = [rng.uniform(-0.5, 0.5, len(matrix)) for matrix in weights]
        matrices = [vector[:, None] * matrix for vector, matrix in zip(vectors, weights, strict=True)]
        if draw := _simulated(matrices, n, rng, {}) if kind is None else dense_draw(rng, matrices, kind, n):
            return draw, vectors


def _simulated(
    matrices: list[Floats], n: int, rng: np.random.Generator, noise: dict[str, Any]
) -> Draw | None:
    try:
        return Draw(*matrices, stmat.simulate(*matrices, n, seed=rng, **noise))
    except ValueError as error:
        if "not stationary" not in str(error):
            raise
        return None
