"""How far the forecasts of the coming buckets will be revised before each of them trades.

A POV order trades its rate times each bucket's forecast from one bucket ahead. So when it is done depends on

    r(t, h) = log(sum of those forecasts over buckets t to t + h / the same sum as forecast at t)

A replay of the window gives the standard deviation of r by t and h, a scale for each symbol, and the shape of
its distribution.
"""

from collections.abc import Iterable, Sequence
from dataclasses import dataclass
from typing import Self

import numpy as np

from stmat._base.typing import Floats, Ints
from stmat.volume.intervals import calibration_origins, log_ratio, root_mean_square
from stmat.volume.methods.base import LogNormalDay
from stmat.volume.replay import ReplayedDay

_HORIZONS = 12
_PRIOR_DAYS = 4
_QUANTILES = np.linspace(0, 1, 1001)


@dataclass(frozen=True, eq=False)
class ForecastRevisions:
    """``deviation`` is (origins, horizons). ``quantiles`` are those of r over it and over ``by_symbol``."""

    buckets: int
    origins: Ints
    horizons: Ints
    deviation: Floats
    by_symbol: Floats
    quantiles: Floats

    @classmethod
    def of(cls, days: Iterable[ReplayedDay], buckets: int, symbols: int) -> Self:
        origins = calibration_origins(buckets)
        horizons = np.unique(np.geomspace(1, buckets, _HORIZONS).round().astype(np.intp) - 1)
        found = [_revisions(day, origins, horizons) for day in days]
        revisions = np.reshape(found, (len(found), len(origins), len(horizons), symbols))
        deviation = np.sqrt(
            np.nansum(revisions**2, axis=(0, 3)) / (np.isfinite(revisions).sum(axis=(0, 3)) + 1e-9)
        )
        revisions = revisions / np.where(deviation > 1e-9, deviation, np.nan)[:, :, None]
        by_symbol = root_mean_square(revisions, (0, 1, 2), _PRIOR_DAYS * deviation.size)
        standard = (revisions / by_symbol)[np.isfinite(revisions)]
        quantiles = np.quantile(standard, _QUANTILES) if len(standard) else np.zeros(len(_QUANTILES))
        return cls(buckets, origins, horizons, deviation, by_symbol, quantiles)

    def paths(self, forecasts: Floats, columns: Ints | slice, probabilities: Sequence[float]) -> list[Floats]:
        """For each probability, volumes for the buckets left whose running sums are at that quantile."""
        now, ahead = self.buckets - len(forecasts), np.arange(len(forecasts))
        by_horizon = [np.interp(now, self.origins, column) for column in self.deviation.T]
        scale = np.outer(np.interp(ahead, self.horizons, by_horizon), self.by_symbol[columns])
        totals = (
            forecasts.cumsum(axis=0) * np.exp(np.interp(probability, _QUANTILES, self.quantiles) * scale)
            for probability in probabilities
        )
        running = (np.maximum.accumulate(total, axis=0) for total in totals)
        return [np.diff(total, axis=0, prepend=0) * (forecasts > 0) for total in running]


def _revisions(day: ReplayedDay, origins: Ints, horizons: Ints) -> Floats:
    method, buckets = day.method, len(day.states)
    one_ahead = np.array([method.means(day.predict(bucket, 1), bucket)[0] for bucket in range(buckets)])
    revisions = np.empty((len(origins), len(horizons), one_ahead.shape[1]))
    for row, origin in enumerate(origins.tolist()):
        at_origin = method.means(day.predict(origin), origin)
        ratios = log_ratio(one_ahead[origin:].cumsum(axis=0), at_origin.cumsum(axis=0))
        revisions[row] = ratios[np.minimum(horizons, len(ratios) - 1)]
    inflation = method.error_inflation if isinstance(method, LogNormalDay) else 1.0
    # A day on which a symbol is not known has no revisions, and says nothing of their size.
    return np.where((day.volume > 0).any(axis=0), revisions * inflation, np.nan)
