"""The covariance of residuals across cells."""

from collections.abc import Callable

import numpy as np

from stmat._base.typing import Floats

Precisions = tuple[Floats, Floats]

_ROUNDS = 30
_ROUNDING = 1e-12


def precisions(residuals: Floats) -> Precisions:
    """Return the inverses of the likeliest row and column covariances."""
    count, p, q = residuals.shape
    columns: Floats = np.eye(q)
    for _ in range(_ROUNDS):
        previous = columns
        rows = _inverse(sandwiched(residuals, columns) / (count * q))
        columns = _inverse(sandwiched(residuals.mT, rows) / (count * p))
        if np.abs(columns - previous).max() <= 1e-7 * np.abs(columns).max():
            break
    return rows, columns


def sandwiched(x: Floats, middle: Floats) -> Floats:
    """Return the sum of ``x[t] middle x[t]'``."""
    return np.asarray(np.tensordot(x @ middle, x, ((0, 2), (0, 2))), dtype=np.float64)


def concentration(residuals: Floats) -> float:
    """Return ``pq tr(S²) / tr(S)²`` for their covariance ``S``. A needless entry's gain is inflated by that.

    It is 1 for uncorrelated innovations of equal variance. Leaving out each period's product with itself
    keeps it so when ``pq > n``.
    """
    rows = residuals.reshape(len(residuals), -1)
    gram = rows @ rows.T if len(rows) < rows.shape[1] else rows.T @ rows
    squares = np.square(rows).sum(axis=1)
    own = squares @ squares
    pairs = squares.sum() ** 2 - own
    if pairs <= _ROUNDING * own:
        return 1.0
    return max(float(rows.shape[1] * (np.vdot(gram, gram) - own) / pairs), 1.0)


def decorrelation(residuals: Floats) -> Callable[[Floats], Floats]:
    """Return a linear map to ``(periods, cells that vary)`` that rids these residuals of common factors.

    It standardises the cells, and shrinks each principal component that stands out from the sampling noise of
    uncorrelated cells to the size of the others.
    """
    rows = residuals.reshape(len(residuals), -1)
    sizes = np.sqrt(np.square(rows).mean(axis=0))
    varies = sizes > _ROUNDING
    unit = rows[:, varies] / sizes[varies]
    count = len(unit)
    cells = unit.shape[1]
    wide = len(unit) < unit.shape[1]
    values, vectors = np.linalg.eigh((unit @ unit.T if wide else unit.T @ unit) / count)
    # The upper edge of the Marchenko-Pastur law, for the variance that the factors found so far leave.
    edge = (1 + np.sqrt(cells / count)) ** 2
    factors = 0
    rest = 1.0
    while factors < len(values) // 2 and values[-1 - factors] > edge * rest:
        factors += 1
        rest = max(values[:-factors].sum() / (cells - factors), _ROUNDING)
    first = len(values) - factors
    values = values[first:]
    vectors = vectors[:, first:]
    vectors = unit.T @ vectors / np.sqrt(count * values) if wide else vectors

    def decorrelated(series: Floats) -> Floats:
        scaled = series.reshape(len(series), -1)[:, varies] / sizes[varies]
        return np.asarray(scaled - (scaled @ vectors * (1 - np.sqrt(rest / values))) @ vectors.T)

    return decorrelated


def standardised(residuals: Floats) -> Floats:
    """Return the cells that vary, each with a mean square of 1: ``(periods, cells)``."""
    rows = residuals.reshape(len(residuals), -1)
    sizes = np.sqrt(np.square(rows).mean(axis=0))
    return np.asarray(rows[:, sizes > _ROUNDING] / sizes[sizes > _ROUNDING])


def _inverse(covariance: Floats) -> Floats:
    return np.asarray(np.linalg.pinv(covariance, hermitian=True), dtype=np.float64)
