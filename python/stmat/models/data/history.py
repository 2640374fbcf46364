"""The data that a forecast starts from, on the fit's own scale, and the way back to the caller's units."""

from collections.abc import Iterable
from dataclasses import dataclass, replace
from typing import Any, Self

import numpy as np

from stmat._base.typing import Bools, Floats, Ints
from stmat.models.data.labels import Index, Labels
from stmat.models.data.periods import following, given_periods, require_later
from stmat.models.data.sample import Sample, require_allowed
from stmat.models.data.series import MatrixSeries, aligned
from stmat.models.recursions.recursion import Recursion


@dataclass(frozen=True)
class Future:
    """Hold the periods after a history, with their labels and seasons where those are known."""

    periods: "Index | None"
    seasons: Ints
    history: "Index | None"


@dataclass(frozen=True)
class ForecastHistory:
    """Hold the series from which a forecast starts.

    ``values`` are prepared, centred and scaled as the training ``sample`` was, with no gaps left.

    ``series`` is what the caller gave, in the order of the training data, or None for the training data
    itself.
    """

    sample: Sample
    values: Floats
    missing: Bools | None
    seasons: Ints
    series: MatrixSeries | None

    @classmethod
    def of_training(cls, sample: Sample) -> Self:
        seasons = np.array([sample.preparation._last_season if sample.preparation else 0])
        return cls(sample, sample.values, sample.gaps.missing if sample.gaps else None, seasons, None)

    @classmethod
    def read(cls, sample: Sample, name: str, x: Any, missing: str) -> Self:
        """Read a newer series. Gaps are still NaN, until the history is :meth:`filled`."""
        series = aligned(name, x, sample.given_labels, sample.shape)
        require_allowed(name, series.values, missing)
        values = series.values
        seasons = np.zeros(len(series.values), dtype=np.intp)
        if (preparation := sample.preparation) is not None:
            seasons = preparation._seasons_of(series, preparation._first)
            values = preparation._applied(series, seasons).values
        gaps = np.isnan(values)
        return cls(
            sample, (values - sample.mean) / sample.scale, gaps if gaps.any() else None, seasons, series
        )

    @property
    def labels(self) -> Labels | None:
        """Return the labels in the caller's order. The periods of a new plain array are numbered from 0."""
        training = self.sample.given_labels
        if self.series is None:
            return training
        numbered = Labels.numbered(self.values.shape)
        return self.series.labels or (training and replace(training, periods=numbered.periods))

    def filled(self, recursion: Recursion, forcing: Floats | None = None) -> Self:
        """Fill each gap with its one-step forecast. ``forcing`` is what the regressors add to each period."""
        if self.missing is None:
            return self
        values = self.values.copy()
        for t in np.flatnonzero(self.missing.any(axis=(1, 2))):
            carried = recursion.carried(*lagged(values, np.array([t]), recursion.lags))
            expected = recursion.settle(carried if forcing is None else carried + forcing[t])
            np.copyto(values[t], expected[0], where=self.missing[t])
        return replace(self, values=values)

    def rolling(
        self, recursion: Recursion, origins: Ints, steps: int, forcing: Floats | None = None
    ) -> Floats:
        """Return forecasts in the caller's units, ``(origins, steps, p, q)``.

        Those past the end have no meaning.
        """
        targets = np.minimum(origins + np.arange(steps)[:, None], len(self.values) - 1)
        shocks = (0.0 if forcing is None else forcing[periods] for periods in targets)
        path = recursion.path(lagged(self.values, origins, recursion.lags), shocks)
        return np.stack(
            [self.restored(state, self.seasons[t]) for state, t in zip(path, targets, strict=True)], axis=1
        )

    def latest(self, lags: int) -> list[Floats]:
        if len(self.values) < lags:
            raise ValueError(
                f"history has {len(self.values)} periods, but the model reads the last {lags}; give the "
                "series from further back, up to the period before the forecast."
            )
        return [self.values[None, -lag] for lag in range(1, lags + 1)]

    def future(self, steps: int, periods: Iterable[Any] | None, *, labelled: bool = False) -> Future:
        """Return the periods after the history.

        The periods are worked out only if they are to be ``labelled``, or the seasons need them.
        """
        preparation = self.sample.preparation
        training = self.sample.given_labels
        index = None if periods is None else given_periods(periods, steps, "steps", training)
        own = training if self.series is None else self.series.labels
        if index is not None and own is not None:
            require_later(index, own.periods)
        if index is None and own is not None and (labelled or preparation):
            index = following(own.periods, steps, (training or own).periods)
        seasons = np.zeros(steps, dtype=np.intp)
        if preparation is not None:
            seasons = preparation._seasons_after(int(self.seasons[-1]), steps, index)
        return Future(index, seasons, None if own is None else own.periods)

    def restored(self, centred: Floats, seasons: Ints) -> Floats:
        values = self.sample.mean + self.sample.scale * centred
        preparation = self.sample.preparation
        return values if preparation is None else preparation._undone(values, seasons)


def lagged(values: Floats, periods: Ints, lags: int) -> list[Floats]:
    """Return each lag of those periods. Before its start, the series is at its mean."""
    places = [periods - lag for lag in range(1, lags + 1)]
    return [np.where((place >= 0)[:, None, None], values[np.maximum(place, 0)], 0.0) for place in places]
