"""A checked series, centred and scaled for the core."""

from collections.abc import Iterator
from dataclasses import dataclass
from typing import Self

import numpy as np
from numpy.typing import ArrayLike

from stmat._base import checks, native
from stmat._base.typing import Bools, Floats
from stmat.models.data.labels import Labels
from stmat.models.data.preparation import FittedPreparation, Preparation
from stmat.models.data.regressors import Regressors
from stmat.models.data.series import MatrixSeries, read

FEWEST_OBSERVATIONS = 3


@dataclass(frozen=True)
class Gaps:
    """Which cells are missing, and a few draws of how far they lie from their means, a row for each draw."""

    missing: Bools
    deviations: Floats


@dataclass(frozen=True)
class Sample:
    """The caller's series, once prepared, is ``mean + scale * values``.

    The scale is a power of two. Gaps hold their expected values. The labels are in the order of ``values``.
    """

    values: Floats
    mean: Floats
    scale: float
    exog: Regressors
    gaps: Gaps | None = None
    labels: Labels | None = None
    preparation: FittedPreparation | None = None

    @classmethod
    def of(
        cls,
        x: ArrayLike | MatrixSeries,
        *,
        demean: bool,
        exog: ArrayLike | None = None,
        missing: str = "raise",
        prepare: Preparation | None = None,
    ) -> Self:
        series = read("x", x)
        preparation = None
        if prepare is not None:
            require_allowed("x", series.values, missing)
            preparation = prepare._learnt(series)
            series = preparation._applied(series, preparation._seasons_of(series, preparation._first))
        array = series.values
        if len(array) < FEWEST_OBSERVATIONS:
            raise ValueError(
                f"x has too few observations ({len(array)}); a fit needs at least {FEWEST_OBSERVATIONS}, "
                "with time on the first axis."
            )
        regressors = Regressors.of(exog, len(array), demean=demean)
        gaps = None
        if missing == "impute" and (unknown := np.isnan(array)).any():
            array = _with_means(array, unknown)
            gaps = Gaps(unknown, np.empty((0, int(unknown.sum()))))
        values = np.empty_like(array)
        found = native.standardise(array, demean, values)
        if found is None:
            require_allowed("x", array, missing)
            raise ValueError("x is so large that its sums overflow; divide it by a constant.")
        mean, scale = found
        values.flags.writeable = mean.flags.writeable = False
        return cls(values, mean, scale, regressors, gaps, series.labels, preparation)

    @property
    def n(self) -> int:
        return len(self.values)

    @property
    def shape(self) -> tuple[int, int]:
        return self.values.shape[1], self.values.shape[2]

    @property
    def cells(self) -> int:
        return self.mean.size

    @property
    def given_labels(self) -> Labels | None:
        """In the caller's order."""
        return self.labels if self.preparation is None else self.preparation._labels

    def completions(self) -> Iterator[Floats]:
        """The series with each draw added to its gaps' means, and then with each taken away."""
        if self.gaps is None or not len(self.gaps.deviations):
            yield self.values
            return
        for deviation in (*self.gaps.deviations, *-self.gaps.deviations):
            values = self.values.copy()
            values[self.gaps.missing] += deviation
            yield values

    def require_periods(self, lags: int) -> None:
        count = len(self.exog.names)
        if self.n < (needed := FEWEST_OBSERVATIONS + lags - 1 + count):
            raise ValueError(
                f"x has too few observations ({self.n}) for {lags} lags and {count} columns of exog, which "
                f"need at least {needed}; use fewer of those, or a longer series."
            )

    def objective(self, frame_sum: float, loss: str) -> float:
        """A sum over the core's frames, on the paper's scale and in the data's units."""
        value = max(frame_sum, 0.0) * self.scale * self.scale
        return value / self.cells**2 * self.scale * self.scale if loss == "yule-walker" else value


def _with_means(array: Floats, unknown: Bools) -> Floats:
    if (few := np.argwhere((~unknown).sum(axis=0) < FEWEST_OBSERVATIONS)).size:
        raise ValueError(
            f"x[:, {few[0, 0]}, {few[0, 1]}] has fewer than {FEWEST_OBSERVATIONS} values that are not "
            "missing, too few to impute from; drop its row or its column."
        )
    checks.require_finite("x", np.where(unknown, 0, array))
    # Differences from a known value give a constant cell its exact mean.
    known = np.nanmax(array, axis=0)
    with np.errstate(over="ignore", invalid="ignore"):
        return np.where(unknown, known + np.nanmean(array - known, axis=0), array)


def require_allowed(name: str, array: Floats, missing: str) -> None:
    """An infinity never is, and a NaN only if missing values are imputed."""
    try:
        checks.require_finite(name, np.where(np.isnan(array), 0, array) if missing == "impute" else array)
    except ValueError as error:
        fix = " A model takes NaN with missing='impute'." * (
            missing != "impute" and bool(np.isnan(array).any())
        )
        raise ValueError(f"{error}{fix}") from None
