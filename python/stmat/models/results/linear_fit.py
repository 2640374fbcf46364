"""What every fit offers, whatever its model: forecasts, their intervals and saving."""

from __future__ import annotations

from abc import ABC, abstractmethod
from collections.abc import Iterable
from functools import cached_property
from statistics import NormalDist
from typing import TYPE_CHECKING, Any

import numpy as np
from numpy.typing import ArrayLike

from stmat._base import checks, native
from stmat._base.archive import Archive
from stmat._base.files import PathLike
from stmat._base.typing import Floats
from stmat.models.data.design import Design
from stmat.models.data.history import ForecastHistory, Future
from stmat.models.data.labels import Index
from stmat.models.data.preparation import FittedPreparation
from stmat.models.data.sample import Sample
from stmat.models.data.series import MatrixSeries
from stmat.models.estimation import diagnostics, notices
from stmat.models.estimation.model import MatrixModel
from stmat.models.recursions import forecast_errors, innovations
from stmat.models.recursions.recursion import Recursion

if TYPE_CHECKING:
    import pandas as pd


class LinearFit(ABC):
    """Forecasts, responses and effects are in the units and the order of the data that was given.

    Everything else describes the series that the model saw, which differs from that data if the model has
    ``prepare``. A ``pq x pq`` matrix acts on a matrix's columns stacked, as ``kron(B, A)`` does.
    """

    # What to try if the fit forecasts badly.
    _advice = "try AutoAR"

    def __init__(self, model: MatrixModel, sample: Sample, dynamics: Recursion) -> None:
        self.model: Any = model
        self._sample = sample
        self._dynamics = dynamics

    @property
    def lags(self) -> int:
        """Return how many earlier periods a forecast reads."""
        return self._dynamics.lags

    @property
    def row_labels(self) -> Index | None:
        """Return the labels of the rows in the order of the estimates, or None if the data had none."""
        return None if self._sample.labels is None else self._sample.labels.rows

    @property
    def column_labels(self) -> Index | None:
        """Return the labels of the columns in the order of the estimates, or None if the data had none."""
        return None if self._sample.labels is None else self._sample.labels.columns

    @property
    def preparation(self) -> FittedPreparation | None:
        """Return what the model's ``prepare`` learnt from the training data, if it has one."""
        return self._sample.preparation

    @property
    def mean(self) -> Floats:
        """Return what was subtracted from each cell, ``(p, q)``."""
        return self._sample.mean

    @property
    def exog_coefs(self) -> Floats:
        """Return what a unit of each regressor adds to each cell's equation, ``(k, p, q)``.

        Regressors that vary by cell come last. Each has one coefficient, which fills its matrix.
        """
        slopes = self._slopes / self._sample.varying.sizes
        filled = np.multiply.outer(slopes, np.ones(self._sample.shape))
        return np.asarray(self._sample.scale * np.concatenate([self._effects, filled]))

    @property
    def exog_names(self) -> tuple[str, ...]:
        """Return the regressors' names. Those that were given none are ``exog0``, ``exog1`` and so on."""
        return self._sample.exog.names + self._sample.varying.names

    @property
    def imputed(self) -> Floats:
        """Return ``x``, with each missing value as the model expects it given all earlier and later ones."""
        return self.mean + self._sample.scale * self._sample.values

    @property
    def residuals(self) -> Floats:
        """Return the estimated innovations of :attr:`imputed` after its first lags, ``(n - lags, p, q)``."""
        return self._dynamics.unexplained(self._design.sources) * self._sample.scale

    @property
    def var_coefs(self) -> Floats:
        """Return the model as a vector autoregression: a matrix for each lag, ``(lags, pq, pq)``."""
        return self._dynamics.var_coefs()

    @property
    def innovation_covariance(self) -> Floats:
        """Return the innovations' covariance, ``(pq, pq)``, corrected for the degrees of freedom spent."""
        return innovations.full(self._innovations) * self._inflation * self._sample.scale**2

    @property
    def row_covariance(self) -> Floats:
        """Return the rows' factor of the likeliest ``kron(column_covariance, row_covariance)``."""
        return innovations.separable(self._innovations)[0] * self._sample.scale**2

    @property
    def column_covariance(self) -> Floats:
        """Return the other factor of :attr:`row_covariance`, ``(q, q)``. Its diagonal has a mean of 1."""
        return innovations.separable(self._innovations)[1]

    @property
    def spectral_radius(self) -> float:
        """Return the largest eigenvalue, in modulus, of the companion matrix of :attr:`var_coefs`."""
        return self._dynamics.spectral_radius

    @property
    def is_stationary(self) -> bool:
        """Say whether the spectral radius is below 1, so that forecasts return to the mean."""
        return self.spectral_radius < 1

    def predict(self, x: ArrayLike, *, exog: Any = None) -> Any:
        """Forecast each period of a series from the periods before it, with the coefficients as fitted.

        Before its start the series is taken to be at its mean, so the first :attr:`lags` forecasts know less
        than the rest. To score a test period, give the training data and the test data together.

        Parameters
        ----------
        x : array_like, DataFrame or DataArray
            Any stretch of the series. Labels are matched to those of the training data. If the model has
            ``missing="impute"``, a NaN is replaced by its own forecast.
        exog : array_like, DataFrame or dict, optional
            The regressors in those periods, if the model has any. Dates and names are matched.

        Returns
        -------
        ndarray, DataFrame or DataArray
            The one-step forecasts, with the type, the shape and the labels of ``x``.
        """
        history, forcing = self._read(x, exog)
        return self._like(history, history.rolling(self._dynamics, np.arange(len(forcing)), 1, forcing)[:, 0])

    def forecast(
        self,
        steps: int = 1,
        *,
        exog: Any = None,
        history: ArrayLike | None = None,
        periods: Iterable[Any] | None = None,
    ) -> Floats:
        """Forecast the periods after the training data, or after a newer history.

        Parameters
        ----------
        steps : int, default 1
            How many periods to forecast.
        exog : array_like, DataFrame or dict, optional
            The regressors in those periods, if the model has any. Dates and names are matched.
        history : array_like, DataFrame or DataArray, optional
            The series up to the period before the forecast, at least :attr:`lags` periods of it. The
            coefficients stay as fitted. By default it is the training data.
        periods : sequence, optional
            The dates of the forecast periods, where the history's are too irregular to be continued.

        Returns
        -------
        ndarray of shape (steps, p, q)
            The forecasts, with the rows and columns in the order of the training data.
        """
        start = self._start(history)
        future = start.future(self._checked(steps), periods, labelled=exog is not None)
        return start.restored(self._expected(start, future, exog), future.seasons)

    def forecast_interval(
        self,
        steps: int = 1,
        *,
        level: float = 0.95,
        exog: Any = None,
        history: ArrayLike | None = None,
        periods: Iterable[Any] | None = None,
    ) -> tuple[Floats, Floats]:
        """Give the limits within which each cell is expected to fall.

        The limits of an :class:`AutoAR` come from its errors out of sample. Those of any other model are
        normal, and leave out the uncertainty of the coefficients.

        Parameters
        ----------
        steps : int, default 1
            How many periods to forecast.
        level : float, default 0.95
            The probability that a value falls between its limits.
        exog : array_like, DataFrame or dict, optional
            As for :meth:`forecast`.
        history : array_like, DataFrame or DataArray, optional
            As for :meth:`forecast`.
        periods : sequence, optional
            As for :meth:`forecast`.

        Returns
        -------
        lower, upper : ndarray of shape (steps, p, q)
            The limits.
        """
        start = self._start(history)
        future = start.future(self._checked(steps), periods, labelled=exog is not None)
        centre = self._expected(start, future, exog)
        margin = self._margins(start, steps, level)
        return start.restored(centre - margin, future.seasons), start.restored(
            centre + margin, future.seasons
        )

    def forecast_frame(
        self,
        steps: int = 1,
        *,
        level: float = 0.95,
        exog: Any = None,
        history: ArrayLike | None = None,
        periods: Iterable[Any] | None = None,
    ) -> pd.DataFrame:
        """Give the forecasts and their intervals as a labelled table.

        Parameters
        ----------
        steps : int, default 1
            How many periods to forecast.
        level : float, default 0.95
            The probability that a value falls between its limits.
        exog : array_like, DataFrame or dict, optional
            As for :meth:`forecast`.
        history : array_like, DataFrame or DataArray, optional
            As for :meth:`forecast`.
        periods : sequence, optional
            As for :meth:`forecast`.

        Returns
        -------
        DataFrame
            The columns ``horizon``, ``forecast``, ``lower`` and ``upper``, indexed by period, row and column.
            Where the periods' labels are unknown, the first level is ``step`` and counts from 1.
        """
        start = self._start(history)
        future = start.future(self._checked(steps), periods, labelled=True)
        centre = self._expected(start, future, exog)
        margin = self._margins(start, steps, level)
        parts = {"forecast": centre, "lower": centre - margin, "upper": centre + margin}
        restored = {name: start.restored(part, future.seasons) for name, part in parts.items()}
        return forecast_errors.table(start.labels, future, restored)

    def save(self, path: PathLike) -> None:
        """Write the fit, with its training data and its labels, for :func:`stmat.load`.

        Parameters
        ----------
        path : str or path
            The file to write. If writing fails, an earlier file is left as it was.
        """
        self._archive().write(path)

    @abstractmethod
    def _archive(self) -> Archive: ...

    @abstractmethod
    def _refitted(self, sample: Sample) -> LinearFit:
        """Return the same model on another sample, with whatever was chosen from the data held fixed."""

    @property
    @abstractmethod
    def _inflation(self) -> float:
        """Return by how much the residuals' variance falls short of the innovations'."""

    @property
    def _unpenalised(self) -> int:
        return 0

    @property
    def _slopes(self) -> Floats:
        """Return the coefficients of the regressors that vary by cell, on the sample's scale."""
        return np.empty(0)

    @cached_property
    def _design(self) -> Design:
        return Design.of(self._sample, self.lags)

    @cached_property
    def _effects(self) -> Floats:
        return self._dynamics.unexplained(self._design.loadings)

    @cached_property
    def _innovations(self) -> Floats:
        design = self._design if self._sample.gaps is None else Design.completed(self._sample, self.lags)
        return self._dynamics.unexplained(design.sources)

    @cached_property
    def _frames(self) -> Floats:
        return innovations.frames(self._innovations, self._inflation)

    @cached_property
    def _variances_by_steps(self) -> dict[int, Floats]:
        """Keep the variances that were last asked for, since a loop over histories asks again."""
        return {}

    def _warn_of_trouble(self) -> None:
        sample = self._sample
        mean = 0.0 if self.model.demean or sample.exog.names else sample.values.mean(axis=0)
        advice = self._advice + "; with demean=False, check too that the series is centred" * (
            not self.model.demean
        )
        found = diagnostics.too_short(sample, self._unpenalised)
        for warning in found + diagnostics.poor_forecasts(self._dynamics, self._design.sources, mean, advice):
            notices.warn(warning)

    def _start(self, history: ArrayLike | None) -> ForecastHistory:
        if history is None:
            return ForecastHistory.of_training(self._sample)
        return ForecastHistory.read(self._sample, "history", history, self.model.missing).filled(
            self._dynamics
        )

    def _read(self, x: ArrayLike | MatrixSeries, exog: Any) -> tuple[ForecastHistory, Floats]:
        """Return a series, and what the regressors add to each of its periods."""
        history = ForecastHistory.read(self._sample, "x", x, self.model.missing)
        assert history.series is not None
        forcing = self._forcing(*self._sample.regressors_for(exog, history.series.periods, history.seasons))
        return history.filled(self._dynamics, forcing), forcing

    def _like(self, history: ForecastHistory, values: Floats) -> Any:
        assert history.series is not None
        return MatrixSeries(values, history.series.labels, history.series.source).to_source_layout()

    def _forcing(self, common: Floats, varying: Floats) -> Floats:
        """Return what the regressors add to the equations of some periods."""
        forcing = np.tensordot(common, self._effects, 1)
        return forcing + np.tensordot(self._slopes, varying, 1) if len(varying) else forcing

    def _future_forcing(self, exog: Any, future: Future) -> Floats:
        return self._forcing(
            *self._sample.regressors_for(exog, future.periods, future.seasons, future.history)
        )

    def _checked(self, steps: int) -> int:
        steps = checks.integer("steps", steps, minimum=1)
        native.ensure_room(4 * steps * (self._sample.cells + 20))
        return steps

    def _expected(self, start: ForecastHistory, future: Future, exog: Any) -> Floats:
        forcing = self._future_forcing(exog, future)
        expected: Floats = np.concatenate(list(self._dynamics.path(start.latest(self.lags), forcing)))
        sizes = np.abs(expected).max(axis=(1, 2))
        if sizes[-1] > sizes[0] and not self._stays_bounded:
            notices.warn(diagnostics.explosive(self._dynamics, self._advice))
        return expected

    @cached_property
    def _stays_bounded(self) -> bool:
        return self._dynamics.radius_is_below(1)

    def _margins(self, start: ForecastHistory, steps: int, level: float) -> Floats:
        multiplier = self._multiplier(start, checks.probability("level", level), steps)
        if (variances := self._variances_by_steps.get(steps)) is None:
            variances = forecast_errors.from_innovations(self._dynamics, self._frames, steps)
            self._variances_by_steps = {steps: variances}
        return np.asarray(multiplier * np.sqrt(variances + self._gap_variances(start, steps)))

    def _multiplier(self, start: ForecastHistory, level: float, steps: int) -> Floats | float:
        """Return how many standard deviations the limits lie from the forecast."""
        return NormalDist().inv_cdf(0.5 + level / 2)

    def _gap_variances(self, start: ForecastHistory, steps: int) -> Floats | float:
        if start.missing is None:
            return 0.0
        return forecast_errors.from_filled_gaps(self._dynamics, self._frames, start.missing, steps)
