"""A checked series, centred and scaled for the core."""

from collections.abc import Iterator
from dataclasses import dataclass
from typing import Any, Self

import numpy as np
from numpy.typing import ArrayLike

from stmat._base import checks, native
from stmat._base.typing import Bools, Floats, Ints
from stmat.models.data.exog import Wanted, in_order, read_exog
from stmat.models.data.labels import Index, Labels
from stmat.models.data.preparation import FittedPreparation, Preparation
from stmat.models.data.regressors import Regressors, VaryingRegressors
from stmat.models.data.series import MatrixSeries, read

FEWEST_OBSERVATIONS = 3


@dataclass(frozen=True)
class Gaps:
    """Hold which cells are missing, and a row for each of a few draws of their distance from their means."""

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
    varying: VaryingRegressors
    gaps: Gaps | None = None
    labels: Labels | None = None
    preparation: FittedPreparation | None = None

    @classmethod
    def of(
        cls,
        x: ArrayLike | MatrixSeries,
        *,
        demean: bool,
        exog: Any = None,
        missing: str = "raise",
        prepare: Preparation | None = None,
        allow_varying: bool = False,
    ) -> Self:
        series = read("x", x)
        if len(series.values) < FEWEST_OBSERVATIONS:
            raise ValueError(
                f"x has too few observations ({len(series.values)}); a fit needs at least "
                f"{FEWEST_OBSERVATIONS}, with time on the first axis."
            )
        given = read_exog(exog, Wanted(series.values.shape, series.periods, series.labels))
        if len(given.varying) and not allow_varying:
            raise ValueError(
                "only DiagonalAR takes regressors that vary by cell; give exog the shape (n, k), with one "
                "value of each regressor for each period."
            )
        preparation = None
        seasons = np.zeros(len(series.values), dtype=np.intp) if demean else None
        if prepare is not None:
            require_allowed("x", series.values, missing)
            preparation = prepare._learnt(series)
            seasons = preparation._seasons_of(series, preparation._first)
            series = preparation._applied(series, seasons)
        array = series.values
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
        values.flags.writeable = False
        mean.flags.writeable = False
        varying = VaryingRegressors.of(
            given, values, seasons, 1.0 if preparation is None else preparation.scales
        )
        common = Regressors.of(given, demean=demean)
        return cls(values, mean, scale, common, varying, gaps, series.labels, preparation)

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
        """Return the labels in the caller's order."""
        return self.labels if self.preparation is None else self.preparation._labels

    @property
    def cell_scales(self) -> Floats:
        """Return what the preparation divided each cell by, in the caller's order."""
        return np.ones(self.shape) if self.preparation is None else self.preparation.scales

    def regressors_for(
        self, exog: Any, periods: "Index | None", seasons: Ints, history: "Index | None" = None
    ) -> tuple[Floats, Floats]:
        """Return the common and the varying regressors of other periods, treated as the sample's own were."""
        steps = len(seasons)
        names = self.exog.names + self.varying.names
        if exog is None and names:
            form = f"a dict with {', '.join(names)}" if self.varying.names else f"({steps}, {len(names)})"
            raise ValueError(
                f"the model has regressors; give their future values as exog, {form}, with a row for each "
                "period to be forecast."
            )
        if exog is not None and not names:
            raise ValueError("the model was fitted without exog; leave it out here, or give it to fit too.")
        given = read_exog(
            exog, Wanted((steps, *self.shape), periods, self.given_labels, history), self.exog.names
        )
        if (given.common.shape[1], len(given.varying)) != (len(self.exog.names), len(self.varying.names)):
            raise ValueError(
                f"exog must hold the regressors that it had in fit, {names}, of which "
                f"{len(self.varying.names)} vary by cell; give it in the same form."
            )
        common = given.common[:, in_order(given.common_names, self.exog.names)]
        varying = given.varying[in_order(given.varying_names, self.varying.names)]
        return common - self.exog.mean, self.varying.prepared(varying, seasons, self.cell_scales)

    def completions(self) -> Iterator[Floats]:
        """Yield the series with each draw added to its gaps' means, and then with each taken away."""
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
        """Return a sum over the core's frames, on the paper's scale and in the data's units."""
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
    """Refuse an infinity, and a NaN too unless missing values are imputed."""
    try:
        checks.require_finite(name, np.where(np.isnan(array), 0, array) if missing == "impute" else array)
    except ValueError as error:
        fix = " A model takes NaN with missing='impute'." * (
            missing != "impute" and bool(np.isnan(array).any())
        )
        raise ValueError(f"{error}{fix}") from None
