"""The regressors of a model, checked and centred."""

from dataclasses import dataclass
from typing import Self

import numpy as np

from stmat._base.typing import Floats, Ints
from stmat.models.data.exog import Exog, default_names

_COLLINEAR = 1e-7


@dataclass(frozen=True)
class Regressors:
    """The regressors that all cells share are ``mean + values``, of shape ``(n, k)``. ``k`` may be 0."""

    values: Floats
    mean: Floats
    names: tuple[str, ...]

    @classmethod
    def of(cls, exog: Exog, *, demean: bool) -> Self:
        values = exog.common
        mean = _mean(values) if demean else np.zeros(values.shape[1])
        return cls(values - mean, mean, exog.common_names or default_names(values.shape[1]))

    def solver(self, first: int) -> Floats:
        """Return the map from a series, from period ``first`` on, to its coefficients on the regressors."""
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


@dataclass(frozen=True)
class VaryingRegressors:
    """Hold the regressors that vary by cell, each with one coefficient. There may be none.

    ``values`` has shape ``(m, n, p, q)``. Like the series, each regressor has lost its ``means`` in each
    season, ``(m, seasons, p, q)``, and each cell is divided by the series' scale for that cell. Each is also
    divided by one of the ``sizes``, so that its units have no bearing on any estimator.
    """

    values: Floats
    means: Floats
    sizes: Floats
    names: tuple[str, ...]

    @classmethod
    def of(cls, exog: Exog, series: Floats, seasons: Ints | None, scales: Floats | float) -> Self:
        """Centre and scale them as the ``series`` was. With no ``seasons`` it was not centred."""
        given = exog.varying
        if not len(given):
            return cls.none(series.shape)
        if seasons is None:
            seasons = np.zeros(len(series), dtype=np.intp)
            means = np.zeros_like(given[:, :1])
        else:
            by_season = [given[:, seasons == season].swapaxes(0, 1) for season in range(seasons.max() + 1)]
            means = np.stack(list(map(_mean, by_season)), axis=1)
        centred = (given - means[:, seasons]) / scales
        peaks = np.abs(centred).max(axis=(1, 2, 3), keepdims=True)
        peaks[peaks == 0] = 1
        spreads = np.sqrt(np.square(centred / peaks).mean(axis=(1, 2, 3), keepdims=True))
        sizes = peaks * np.where(spreads > 0, spreads, 1) / (np.sqrt(np.square(series).mean()) or 1.0)
        values = np.ascontiguousarray(centred / sizes)
        return cls(values, means, sizes.ravel(), exog.varying_names or default_names(len(given)))

    @classmethod
    def none(cls, shape: tuple[int, ...]) -> Self:
        return cls(np.empty((0, *shape)), np.empty((0, 1, *shape[1:])), np.empty(0), ())

    def prepared(self, given: Floats, seasons: Ints, scales: Floats | float) -> Floats:
        """Centre and scale the values of other periods as those of the training data were."""
        means = self.means if self.means.shape[1] == 1 else self.means[:, seasons]
        return (given - means) / scales / self.sizes[:, None, None, None]

    def require_distinct(self, left: list[Floats]) -> None:
        """Refuse a regressor that adds nothing. ``left`` holds each, less what the common ones explain."""
        flat = np.array(left).reshape(len(left), -1).T
        own = np.abs(np.diagonal(np.linalg.qr(flat, mode="r")))
        whole = np.linalg.norm(self.values.reshape(len(left), -1), axis=1)
        if (repeats := np.flatnonzero(own <= _COLLINEAR * whole)).size:
            raise ValueError(
                f"the regressor {self.names[repeats[0]]!r} does not change over time, or follows from the "
                "seasons or the other regressors; drop it, as each cell already has its own mean."
            )


def _mean(values: Floats) -> Floats:
    """Average over the first axis. Differences from the first row give a constant its exact mean."""
    return np.asarray(values[0] + (values - values[0]).mean(axis=0))
