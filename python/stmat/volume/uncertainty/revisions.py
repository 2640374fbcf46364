"""How far the volume that an order follows will turn out from what is forecast now.

In each bucket that volume is f + k (V - F), kept between 0 and 2 f. Here f is the forecast from one bucket
ahead, V the actual volume so far, F the sum of the earlier such values, and k a gain. When an order with a
rate or a cap is done depends on

    r(t, h) = log(the sum of that volume over buckets t to t + h / the same sum as forecast at t)

A replay of the window gives the standard deviation of r by t and h, a scale for each symbol, and the shape of
its distribution.
"""

from collections.abc import Iterable, Sequence
from dataclasses import dataclass
from typing import Self

import numpy as np

from stmat._base.typing import Floats, Ints
from stmat.volume.methods.base import LogNormalDay
from stmat.volume.uncertainty.intervals import calibration_origins, log_ratio, root_mean_square
from stmat.volume.uncertainty.replay import ReplayedDay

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
    def of(cls, days: Iterable[ReplayedDay], buckets: int, symbols: int, gain: float) -> Self:
        origins = calibration_origins(buckets)
        horizons = np.unique(np.geomspace(1, buckets, _HORIZONS).round().astype(np.intp) - 1)
        found = [_revisions(day, origins, horizons, gain) for day in days]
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
        """Return, for each probability, volumes whose running sums are at that quantile."""
        now = self.buckets - len(forecasts)
        ahead = np.arange(len(forecasts))
        by_horizon = [np.interp(now, self.origins, column) for column in self.deviation.T]
        scale = np.outer(np.interp(ahead, self.horizons, by_horizon), self.by_symbol[columns])
        totals = (
            forecasts.cumsum(axis=0) * np.exp(np.interp(probability, _QUANTILES, self.quantiles) * scale)
            for probability in probabilities
        )
        running = (np.maximum.accumulate(total, axis=0) for total in totals)
        return [np.diff(total, axis=0, prepend=0) * (forecasts > 0) for total in running]


def _revisions(day: ReplayedDay, origins: Ints, horizons: Ints, gain: float) -> Floats:
    method = day.method
    buckets = len(day.states)
    one_ahead = np.array([method.means(day.predict(bucket, 1), bucket)[0] for bucket in range(buckets)])
    actual = np.where(np.isnan(day.volume), one_ahead, day.volume)
    revisions = np.empty((len(origins), len(horizons), one_ahead.shape[1]))
    for row, origin in enumerate(origins.tolist()):
        at_origin = method.means(day.predict(origin), origin)
        ratios = log_ratio(_followed(one_ahead[origin:], actual[origin:], gain), at_origin.cumsum(axis=0))
        revisions[row] = ratios[np.minimum(horizons, len(ratios) - 1)]
    inflation = method.error_inflation if isinstance(method, LogNormalDay) else 1.0
    # A day on which a symbol is not known has no revisions, and says nothing of their size.
    return np.where((day.volume > 0).any(axis=0), revisions * inflation, np.nan)


def _followed(one_ahead: Floats, actual: Floats, gain: float) -> Floats:
    """Return F after each bucket."""
    sums = np.zeros((len(actual) + 1, actual.shape[1]))
    seen = actual.cumsum(axis=0) - actual
    for bucket, forecast in enumerate(one_ahead):
        sums[bucket + 1] = sums[bucket] + np.clip(
            forecast + gain * (seen[bucket] - sums[bucket]), 0, 2 * forecast
        )
    return sums[1:]
