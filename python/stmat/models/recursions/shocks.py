"""The shock that an impulse response starts from."""

import math
from contextlib import suppress
from typing import Any

import numpy as np

from stmat._base import checks
from stmat._base.typing import Floats
from stmat.models.data.labels import Index
from stmat.models.data.sample import Sample
from stmat.models.recursions.innovations import separable, stacked

_SINGULAR = 1e-12


def checked(sample: Sample, shock: Any, orthogonal: bool) -> Floats:
    """As a matrix. A cell becomes a matrix with a 1 in it."""
    p, q = sample.shape
    labels = sample.labels
    if labels is not None and isinstance(shock, tuple) and len(shock) == 2:
        shock = _position(shock[0], labels.rows), _position(shock[1], labels.columns)
    is_unknown_label = isinstance(shock, tuple) and any(isinstance(part, str) for part in shock)
    given = np.empty(0) if is_unknown_label else checks.finite_array("shock", shock)
    if given.shape == (2,) and given[0] in range(p) and given[1] in range(q):
        return np.outer(np.arange(p) == given[0], np.arange(q) == given[1]).astype(np.float64)
    if given.shape != (p, q):
        raise ValueError(f"shock must be a {p} x {q} matrix, or the (row, column) of one of its cells.")
    if checks.flag("orthogonal", orthogonal):
        raise ValueError("an orthogonal shock is to one cell; give its (row, column), not a matrix.")
    return given


def orthogonalised(residuals: Floats, inflation: float, cell: tuple[int, int], kind: str) -> Floats:
    """That cell's column of the covariance's Cholesky factor, as a matrix."""
    count, p, q = residuals.shape
    if kind == "separable":
        rows, columns = map(np.linalg.cholesky, separable(residuals))
        return np.asarray(np.outer(rows[:, cell[0]], columns[:, cell[1]]))
    # Only the cells up to this one matter: its shock is what a regression on those before it leaves.
    cells = stacked(residuals)
    place = cell[0] + cell[1] * p
    own = cells[:, place] - cells[:, :place] @ np.linalg.lstsq(cells[:, :place], cells[:, place])[0]
    if not own @ own > _SINGULAR * np.square(cells[:, place]).sum():
        raise ValueError(
            f"the residuals of cell {cell} follow from those of the {place} cells before it, so it has no "
            "orthogonal shock; use covariance='separable', or a longer series."
        )
    return np.asarray((own @ cells * math.sqrt(inflation / count / (own @ own))).reshape(q, p).T.copy())


def _position(label: Any, index: Index) -> Any:
    if not isinstance(label, int | np.integer) and np.ndim(label) == 0:
        with suppress(KeyError):
            return index.get_loc(label)
    return label
