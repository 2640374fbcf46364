"""Preparing a series for a model, with statistics of the training data alone.

Cell ``(i, j)`` of period ``t`` becomes

    z = (f(x) - m[s(t), i, j]) / d[i, j]

where ``f`` is a log or nothing, ``m`` holds each cell's mean in each season ``s``, and ``d`` each cell's
standard deviation about those means. The rows and columns may then be put in a new order.
"""

from __future__ import annotations

from collections.abc import Iterable
from dataclasses import dataclass, fields, replace
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from stmat._base import checks
from stmat._base.typing import Floats, Ints
from stmat.models.data import seasons
from stmat.models.data.labels import Index, Labels
from stmat.models.data.periods import as_dates, given_periods
from stmat.models.data.series import MatrixSeries, aligned, read
from stmat.models.kronecker.ordering import order_variables

# Each transform, its inverse, and the value that the data must exceed.
_TRANSFORMS: dict[str | None, tuple[Any, Any, float]] = {
    None: (np.asarray, np.asarray, -np.inf),
    "log": (np.log, np.exp, 0.0),
    "log1p": (np.log1p, np.expm1, -1.0),
}


@dataclass(frozen=True, kw_only=True, repr=False)
class Preparation:
    """Specify how to prepare a series for a model: logs, seasons, standardising and ordering.

    Give it to a model as ``prepare``. The model then learns it from the training data, applies it to any new
    data, and undoes it in every forecast. :meth:`fit` gives the same steps on their own.

    Parameters
    ----------
    transform : {"log", "log1p"}, optional
        Take the log of each value first, or of 1 plus the value, which suits counts. A forecast that is
        transformed back is a median, not a mean.
    season : int, str or tuple of str, optional
        Subtract each cell's mean in each season. Give the length of a cycle in periods, in which a
        missing date keeps its place. For dated series you can instead give
        one or more of ``"quarter"``, ``"month"``, ``"weekday"``, ``"weekend"``, ``"hour"`` and ``"minute"``.
        ``"weekend"`` has three seasons: Monday to Friday, Saturday and Sunday. By default each cell's overall
        mean is subtracted.
    standardise : bool, default False
        Divide each cell by its standard deviation about those means.
    order : {"rows", "columns", "both"}, optional
        Put related rows or columns next to each other, by :func:`order_variables`, for a banded model.

    Examples
    --------
    >>> import numpy as np, stmat
    >>> counts = np.random.default_rng(0).poisson(20, (120, 4, 3))
    >>> prepare = stmat.Preparation(transform="log1p", season=12, standardise=True)
    >>> fit = stmat.MatrixAR(prepare=prepare).fit(counts)
    >>> bool(15 < fit.forecast().mean() < 25)  # in counts again
    True
    """

    transform: str | None = None
    season: int | str | tuple[str, ...] | None = None
    standardise: bool = False
    order: str | None = None

    def __post_init__(self) -> None:
        if self.transform is not None:
            checks.choice("transform", self.transform, ("log", "log1p"))
        if self.order is not None:
            checks.choice("order", self.order, ("rows", "columns", "both"))
        object.__setattr__(self, "season", seasons.checked(self.season))
        object.__setattr__(self, "standardise", checks.flag("standardise", self.standardise))

    def __repr__(self) -> str:
        given = [(f.name, getattr(self, f.name)) for f in fields(self) if getattr(self, f.name) != f.default]
        return f"Preparation({', '.join(f'{name}={value!r}' for name, value in given)})"

    def fit(self, x: ArrayLike) -> FittedPreparation:
        """Learn the means, the standard deviations and the order from training data.

        Parameters
        ----------
        x : array_like, DataFrame or DataArray
            The training series, of shape ``(n, p, q)``. A NaN is left out of the statistics.

        Returns
        -------
        FittedPreparation
            With ``apply`` for any data and ``undo`` for the way back.
        """
        return self._learnt(read("x", x))

    def _learnt(self, series: MatrixSeries) -> FittedPreparation:
        values = _transformed(self.transform, series.values)
        n, p, q = series.values.shape
        if isinstance(self.season, tuple):
            codes = seasons.by_date(self.season, series.periods)
        elif self.season is None or series.periods is None:
            codes = np.arange(n) % int(self.season or 1)
        else:
            seasons.warn_if_irregular(series.periods)
            places = seasons.periods_after(series.periods, series.periods)
            codes = (places - places[0]) % int(self.season)
        known, index = np.unique(codes, return_inverse=True)
        if n < 2 * max(len(known), 1):
            raise ValueError(
                f"x has {n} periods, too few for the means of {len(known)} seasons; use fewer seasons, or a "
                "longer series."
            )
        pattern = np.stack([_means(values[codes == code]) for code in known])
        centred = values - pattern[index]
        scales = np.ones((p, q))
        if self.standardise:
            deviations = np.sqrt(np.nanmean(np.square(centred), axis=0))
            scales = np.where(deviations > 0, deviations, 1.0)
        filled = np.nan_to_num(centred / scales)
        rows = order_variables(filled.mT).order if self.order in ("rows", "both") else np.arange(p)
        columns = order_variables(filled).order if self.order in ("columns", "both") else np.arange(q)
        first = series.values[0].copy()
        last = int(index[-1])
        return FittedPreparation(self, pattern, scales, rows, columns, known, series.labels, first, last)


@dataclass(frozen=True, eq=False, repr=False)
class FittedPreparation:
    """Apply and undo what :meth:`Preparation.fit` has learnt. A fit holds one as ``preparation``.

    Attributes
    ----------
    preparation : Preparation
        The steps that were learnt.
    pattern : ndarray of shape (seasons, p, q)
        Each cell's mean in each season, after the transform, in the original order.
    scales : ndarray of shape (p, q)
        What each cell is divided by, in the original order.
    row_order, column_order : ndarray of int
        The original position of each prepared row and column.

    Examples
    --------
    >>> import numpy as np, stmat
    >>> x = np.random.default_rng(0).lognormal(size=(100, 4, 3))
    >>> prepare = stmat.Preparation(transform="log", standardise=True, order="both")
    >>> learnt = prepare.fit(x[:80])
    >>> bool(np.allclose(learnt.undo(learnt.apply(x[80:])), x[80:]))
    True
    """

    preparation: Preparation
    pattern: Floats
    scales: Floats
    row_order: Ints
    column_order: Ints
    _seasons: Ints
    _labels: Labels | None
    # The first training matrix, by which an array with no labels is known to start where the training did.
    _first: Floats
    _last_season: int

    def apply(self, x: ArrayLike, *, periods: Iterable[Any] | None = None) -> Any:
        """Prepare any stretch of the series with what was learnt.

        Parameters
        ----------
        x : array_like, DataFrame or DataArray
            Matrices in the original units. Labels are matched to those of the training data.
        periods : sequence, optional
            The period of each matrix of a plain array, if there are seasons. The periods of a plain training
            array are numbered from 0.

        Returns
        -------
        ndarray, DataFrame or DataArray
            The prepared series, of the type of ``x``.
        """
        series = aligned("x", x, self._labels, self.scales.shape)
        return self._applied(series, self._seasons_of(series, self._first, periods)).to_source_type()

    def undo(self, x: ArrayLike, *, periods: Iterable[Any] | None = None) -> Any:
        """Take prepared values, or forecasts of them, back to the original units and order.

        Parameters
        ----------
        x : array_like, DataFrame or DataArray
            Matrices as :meth:`apply` gives them.
        periods : sequence, optional
            As for :meth:`apply`.

        Returns
        -------
        ndarray, DataFrame or DataArray
            Of the type of ``x``.
        """
        order = self.row_order, self.column_order
        series = aligned("x", x, self._labels and self._labels.taken(*order), self.scales.shape)
        start = MatrixSeries(
            self._first[None], self._labels and replace(self._labels, periods=self._labels.periods[:1])
        )
        first = self._applied(start, self._seasons_of(start, self._first)).values[0]
        values = self._undone(series.values, self._seasons_of(series, first, periods))
        labels = series.labels and series.labels.taken(np.argsort(order[0]), np.argsort(order[1]))
        return MatrixSeries(values, labels, series.source).to_source_type()

    def __repr__(self) -> str:
        return f"<{self.preparation!r}, learnt for matrices of {self.scales.shape}>"

    def _applied(self, series: MatrixSeries, season: Ints) -> MatrixSeries:
        values = (
            _transformed(self.preparation.transform, series.values) - self.pattern[season]
        ) / self.scales
        return replace(series, values=values).taken(self.row_order, self.column_order)

    def _undone(self, values: Floats, season: Ints) -> Floats:
        values = values[..., np.argsort(self.row_order), :][..., np.argsort(self.column_order)]
        with np.errstate(over="ignore"):
            return np.asarray(
                _TRANSFORMS[self.preparation.transform][1](values * self.scales + self.pattern[season])
            )

    def _seasons_of(self, series: MatrixSeries, first: Floats, periods: Iterable[Any] | None = None) -> Ints:
        """Return the row of ``pattern`` for each period. ``first`` is how the training data would start."""
        n = len(series.values)
        season = self.preparation.season
        index = series.periods if periods is None else given_periods(periods, n, "matrices", self._labels)
        if season is None or isinstance(season, tuple):
            return self._seasons_at(index, np.zeros(n, dtype=np.intp))
        if index is None and not np.array_equal(series.values[0], first, equal_nan=True):
            raise ValueError(
                "the seasons of a plain array are unknown unless it starts where the training data did; give "
                "it from that start, or as a frame or a DataArray, whose index says where it is."
            )
        if index is not None:
            return self._seasons_at(index, self._places(index))
        places = np.zeros(1, dtype=np.intp) if self._labels is None else self._places(self._labels.periods)
        return self._seasons_at(None, np.concatenate([places, places[-1] + np.arange(1, n)])[:n])

    def _places(self, periods: Index) -> Ints:
        """Return each period's place in a cycle of fixed length, not yet reduced to one cycle."""
        if self._labels is None:
            return seasons.periods_after(Labels.numbered((2, 1, 1)).periods, periods) + 1
        last: int = self._seasons[self._last_season]
        return last + seasons.periods_after(self._labels.periods, periods)

    def _seasons_after(self, last: int, steps: int, periods: Index | None) -> Ints:
        """Return the seasons of the periods that follow one whose row of ``pattern`` is ``last``."""
        if periods is None and isinstance(self.preparation.season, tuple):
            raise ValueError(
                "the series' dates are irregular, so the seasons of the next periods are unknown; give their "
                "dates as periods."
            )
        training = as_dates(None if self._labels is None else self._labels.periods)
        is_cycle = isinstance(self.preparation.season, int)
        dates = as_dates(periods)
        if is_cycle and dates is not None and training is not None and seasons.PeriodGrid.of(training):
            return self._seasons_at(periods, self._places(dates))
        return self._seasons_at(periods, self._seasons[last] + np.arange(1, steps + 1))

    def _seasons_at(self, dates: Index | None, places: Ints) -> Ints:
        season = self.preparation.season
        codes = seasons.by_date(season, dates) if isinstance(season, tuple) else places % int(season or 1)
        if (unseen := np.flatnonzero(~np.isin(codes, self._seasons))).size:
            period = f"period {places[unseen[0]]}" if dates is None else dates[unseen[0]]
            raise ValueError(
                f"the training data had no period in the season of {period}; train on a whole cycle, or use "
                "fewer seasons."
            )
        return np.searchsorted(self._seasons, codes)


def _transformed(transform: str | None, values: Floats) -> Floats:
    function, _, floor = _TRANSFORMS[transform]
    if (bad := np.isinf(values) | (values <= floor)).any():
        place = [int(i) for i in np.argwhere(bad)[0]]
        rule = f" and above {floor:g} for transform={transform!r}" if transform else ""
        fix = "use 'log1p' for counts, or " * (transform == "log")
        raise ValueError(f"x{place} is {values[tuple(place)]}, but must be finite{rule}; {fix}set it to NaN.")
    return np.asarray(function(values))


def _means(values: Floats) -> Floats:
    if (never := np.argwhere(np.isnan(values).all(axis=0))).size:
        raise ValueError(
            f"x[:, {never[0, 0]}, {never[0, 1]}] is missing throughout a season, so it has no mean there; "
            "fill it, drop its row or its column, or use fewer seasons."
        )
    # Differences from a known value give a constant cell its exact mean.
    known = np.nanmax(values, axis=0)
    return np.asarray(known + np.nanmean(values - known, axis=0))
