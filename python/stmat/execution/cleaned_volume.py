"""The market's volume as orders count it: a bar that is not known or is held back counts as its forecast."""

from dataclasses import dataclass
from typing import Self

import numpy as np

from stmat._base.typing import Bools, Floats
from stmat.execution.algorithms.base import Algorithm, Curves, Forecasts
from stmat.execution.legs import differs
from stmat.execution.terms import Terms
from stmat.volume import outliers
from stmat.volume.window import traded_logs

# The 10% quantile of the standard normal distribution.
_LOW_QUANTILE = -1.2816


@dataclass(eq=False)
class CleanedVolume:
    """Arrays are (buckets, legs). ``held`` is a copy of the day's mask of outliers.

    ``expected`` is the latest forecast that was made for each bucket, and ``counted`` the part of each
    bucket that counts towards a leg's pace.
    """

    volume: Floats
    expected: Floats
    counted: Floats
    held: Bools

    @classmethod
    def start(cls, curve: Floats) -> Self:
        """Begin with the ``curve`` that is forecast when the order is placed, which is 0 until then."""
        return cls(
            np.full(curve.shape, np.nan), curve.copy(), np.zeros(curve.shape), np.zeros(curve.shape, bool)
        )

    def forecasts(self, bucket: int, curves: Curves, algorithm: Algorithm, terms: Terms) -> Forecasts:
        """Note the curves from ``bucket`` on, and sum them up for these legs."""
        weights = terms.weights[bucket:]
        curves = curves._replace(volume=self.expect(bucket, curves.volume, weights))
        market = algorithm.summarise(self.seen(bucket), curves, weights, terms.beyond)
        if not terms.has_caps:
            return market
        means = curves.volume[[0, -1]] * weights[[0, -1]]
        variance = (
            self._error_variance(bucket) if curves.log_variance is None else curves.log_variance[[0, -1]]
        )
        lows = means * np.exp(_LOW_QUANTILE * np.sqrt(variance) - variance / 2)
        return market._replace(
            mean_next=means[0], mean_auction=means[1], low_next=lows[0], low_auction=lows[1]
        )

    def seen(self, bucket: int) -> Floats:
        volume = self.volume[:bucket]
        cleaned = np.where(np.isnan(volume) | self.held[:bucket], self.expected[:bucket], volume)
        return np.asarray(np.einsum("ij,ij->j", cleaned, self.counted[:bucket]))

    def expect(self, bucket: int, forecasts: Floats, weights: Floats) -> Floats:
        """Note the forecasts from ``bucket`` on, and return those to go by."""
        self.expected[bucket:] = forecasts
        return forecasts

    def record(self, bucket: int, volume: Floats, weights: Floats) -> None:
        self.volume[bucket] = volume
        self.counted[bucket] = weights

    def amend(self, bucket: int, volume: Floats) -> None:
        self.volume[bucket] = volume

    def _error_variance(self, bucket: int) -> Floats:
        """Estimate the variance of log volume from today's accepted bars."""
        earlier = np.where(self.held[:bucket], np.nan, self._deviations(slice(bucket)))
        return np.asarray(np.nansum(earlier**2, axis=0) / ((~np.isnan(earlier)).sum(axis=0) + 1))

    def _deviations(self, buckets: slice) -> Floats:
        return np.asarray(traded_logs(self.volume[buckets]) - traded_logs(self.expected[buckets]))


@dataclass(eq=False)
class ScreenedVolume(CleanedVolume):
    """For a user's own day, which holds nothing back: the order applies the outlier rule itself.

    The forecaster has taken an outlier at face value. So while a symbol has one, the order goes by the
    ``curve`` that was forecast when it was placed, at the last trusted ``level``.
    """

    curve: Floats
    level: Floats

    @classmethod
    def start(cls, curve: Floats) -> Self:
        plain = CleanedVolume.start(curve)
        return cls(plain.volume, plain.expected, plain.counted, plain.held, curve, np.ones(curve.shape[1]))

    def expect(self, bucket: int, forecasts: Floats, weights: Floats) -> Floats:
        forecasts = np.where(self._misled(), self.level * self.curve[bucket:], forecasts)
        usual = (self.curve[bucket:] * weights).sum(axis=0)
        np.divide((forecasts * weights).sum(axis=0), usual, out=self.level, where=usual > 0)
        self.expected[bucket:] = self.level * self.curve[bucket:]
        self.expected[bucket] = forecasts[0]
        return forecasts

    def record(self, bucket: int, volume: Floats, weights: Floats) -> None:
        super().record(bucket, volume, weights)
        self._screen(bucket)

    def amend(self, bucket: int, volume: Floats) -> None:
        changed = differs(volume, self.volume[bucket])
        super().amend(bucket, volume)
        np.copyto(self.held[bucket], self._outliers(bucket), where=changed)

    def _misled(self) -> Bools:
        return np.asarray(self.held.any(axis=0))

    def _screen(self, bucket: int) -> None:
        if bucket and self.held[bucket - 1].any():
            before, now = self._deviations(slice(bucket - 1, bucket + 1))
            self.held[bucket - 1] &= ~outliers.corroborates(now, before)
        self.held[bucket] = self._outliers(bucket)

    def _outliers(self, bucket: int) -> Bools:
        own = self._deviations(slice(bucket, bucket + 1))[0]
        if not (np.abs(own) > outliers.SMALLEST).any():
            return np.zeros(len(own), dtype=bool)
        scale = np.sqrt(self._error_variance(bucket))
        day = self.curve.sum(axis=0)
        far = outliers.beyond_thresholds(own, scale, self.volume[bucket] / np.where(day > 0, day, np.nan))
        if not bucket:
            return far
        before = np.where(self.held[bucket - 1], np.nan, self._deviations(slice(bucket - 1, bucket))[0])
        return far & ~outliers.corroborates(before, own)
