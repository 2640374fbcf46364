"""The regressors of a model, checked and centred."""

from dataclasses import dataclass
from typing import Self

import numpy as np
from numpy.typing import ArrayLike

from stmat._base import checks
from stmat._base.typing import Floats
from stmat.models.data.series import real_values

_COLLINEAR = 1e-7


@dataclass(frozen=True)
class Regressors:
    """The caller's ``exog`` is ``mean + values``, of shape ``(n, k)``. A model without any has ``k = 0``."""

    values: Floats
    mean: Floats
    names: tuple[str, ...]

    @classmethod
    def of(cls, exog: ArrayLike | None, n: int, *, demean: bool) -> Self:
        if exog is None:
            return cls(np.empty((n, 0)), np.empty(0), ())
        values = _finite(exog)
        values = values[:, None] if values.ndim == 1 else values
        if values.ndim != 2 or len(values) != n:
            raise ValueError(
                f"exog must have shape ({n}, k), a row for each matrix of x, not {values.shape}."
            )
        names = _column_names(exog) or tuple(f"exog{k}" for k in range(values.shape[1]))
        # Differences from the first row give a constant column its exact mean.
        mean = values[0] + (values - values[0]).mean(axis=0) if demean else np.zeros(values.shape[1])
        return cls(values - mean, mean, names)

    def solver(self, first: int) -> Floats:
        """Takes a series over the periods from ``first`` on to its coefficients on the regressors."""
        values = self.values[first:]
        sizes = np.abs(values).max(axis=0)
        unit = values / np.where(sizes > 0, sizes, 1)
        # A column that is constant once the first periods are dropped only repeats the mean.
        judged = unit - unit.mean(axis=0) if self.mean.any() else unit
        left = np.abs(np.diagonal(np.linalg.qr(judged, mode="r")))
        if (repeats := np.flatnonzero(left <= _COLLINEAR * np.linalg.norm(unit, axis=0))).size:
            raise ValueError(
                f"exog's column {self.names[repeats[0]]!r} is constant, or follows from the columns before "
                f"it, from row {first} on; drop it, as demean=True already gives each cell an intercept."
            )
        return np.asarray(np.linalg.pinv(unit) / sizes[:, None])

    def ahead(self, exog: ArrayLike | None, steps: int) -> Floats:
        """Values for other periods, centred as those of the training data were."""
        count = len(self.names)
        if exog is None and count:
            raise ValueError(
                f"the model has regressors; give their future values as exog, ({steps}, {count}), with a "
                "row for each period to be forecast."
            )
        if exog is None:
            return np.empty((steps, 0))
        if not count:
            raise ValueError("the model was fitted without exog; leave it out here, or give it to fit too.")
        values = _finite(exog)
        names = _column_names(exog)
        if values.ndim < 2 and values.size == steps * count and 1 in (steps, count):
            values = values.reshape(steps, count)
        if values.shape != (steps, count):
            raise ValueError(
                f"exog must have shape ({steps}, {count}), a row for each step, not {values.shape}."
            )
        if names != self.names and sorted(names) == sorted(self.names):
            values = values[:, [names.index(name) for name in self.names]]
        elif names and names != self.names and self.names[0] != "exog0":
            raise ValueError(f"exog must have the columns that it had in fit, {self.names}, not {names}.")
        return values - self.mean


def _finite(exog: ArrayLike) -> Floats:
    values = real_values("exog", exog)
    checks.require_finite("exog", values)
    return values


def _column_names(exog: object) -> tuple[str, ...]:
    """Those of a data frame, if they are distinct texts."""
    names = tuple(getattr(exog, "columns", ()))
    return names if all(isinstance(name, str) for name in names) and len(set(names)) == len(names) else ()
