"""Forecast intervals, calibrated on the errors that a fitted model makes when it replays its own window.

An interval is median x exp(q s c). Here s is the model's standard deviation of log volume, c corrects it by
horizon, and q is an empirical quantile of the replay's standardised errors, pooled over symbols.
"""

from collections.abc import Mapping
from dataclasses import dataclass
from typing import Any, Self

import numpy as np

from stmat._base.typing import Floats, Ints
from stmat.volume.methods.base import (
    FittedMethod,
    LogNormalDay,
    PredictiveDistribution,
    RemainingVolumeInputs,
)
from stmat.volume.statistics import SufficientStatistics
from stmat.volume.uncertainty.replay import ReplayedDay, replayed_days
from stmat.volume.window import History

_HORIZONS = np.array([0, 1, 3, 7, 15, 31])
_PRIOR_DAYS = 4
_PRIOR_TAIL_COUNT = 10
_MOST_ERRORS = 200_000
_WIDEST_LIMIT = 30.0
# A calibration's saved keys.
_SCALES = ("by_horizon", "by_origin", "by_symbol")
_DISTRIBUTIONS = ("buckets", "totals", "close")


@dataclass(frozen=True, eq=False)
class ErrorDistribution:
    """Standardised errors, pooled and sorted. Where a tail holds few of them, Student's t stands in."""

    errors: Floats
    days: int

    @classmethod
    def of(cls, errors: Floats, days: int) -> Self:
        kept = np.sort(errors[np.isfinite(errors)])
        return cls(kept[:: 1 + len(kept) // _MOST_ERRORS].copy(), days)

    def limits(self, centre: Floats, scale: Floats, level: float) -> tuple[Floats, Floats]:
        from scipy.special import stdtrit

        tail = (1 - level) / 2
        points = stdtrit(self.days - 1, np.array([tail, 1 - tail]))
        if len(self.errors):
            trust = 1 - _PRIOR_TAIL_COUNT / (_PRIOR_TAIL_COUNT + tail * len(self.errors))
            places = np.array([tail, 1 - tail]) * (len(self.errors) - 1)
            points += trust * (self.errors[np.round(places).astype(np.intp)] - points)
        lower, upper = (
            centre * np.exp((point * scale).clip(-_WIDEST_LIMIT, _WIDEST_LIMIT)) for point in points
        )
        return lower, upper


@dataclass(frozen=True, eq=False)
class Calibration:
    """``by_horizon`` corrects the model's own standard deviations. ``by_origin`` times ``by_symbol`` is the
    standard deviation of the log of the volume left, over its forecast. ``close`` is for a close that is
    modelled apart.
    """

    buckets: ErrorDistribution
    by_horizon: Floats
    totals: ErrorDistribution
    by_origin: Floats
    by_symbol: Floats
    close: ErrorDistribution

    @classmethod
    def of(cls, method: FittedMethod, history: History, statistics: SufficientStatistics) -> Self:
        days, buckets, _ = history.volume.shape
        origins = calibration_origins(buckets)
        errors = [_errors(day, origins) for day in replayed_days(method, history, statistics)]
        single, close, total = map(np.array, zip(*errors, strict=True))
        by_horizon = root_mean_square(single, (0, 1, 3), _PRIOR_DAYS)
        by_origin = root_mean_square(total, (0, 2), 1e-3)
        by_symbol = root_mean_square(total / by_origin[:, None], (0, 1), _PRIOR_DAYS * len(origins))
        known_days = np.isfinite(total).any(axis=1).sum(axis=0)
        measured = np.isfinite(single).any(axis=(0, 1, 3)) | (_HORIZONS == 0)
        return cls(
            ErrorDistribution.of(single / by_horizon[:, None], days),
            np.interp(np.arange(buckets), _HORIZONS[measured], by_horizon[measured]),
            ErrorDistribution.of(total / np.outer(by_origin, by_symbol), days),
            np.interp(np.arange(buckets + 1), origins, by_origin),
            by_symbol * np.sqrt(1 + _PRIOR_DAYS / (known_days + 1)),
            ErrorDistribution.of(close, days),
        )

    @classmethod
    def from_arrays(cls, arrays: Mapping[str, Floats]) -> Self:
        parts: dict[str, Any] = {name: arrays[name] for name in _SCALES}
        parts |= {
            name: ErrorDistribution(arrays[name], int(arrays[f"{name}_days"][0])) for name in _DISTRIBUTIONS
        }
        return cls(**parts)

    def arrays(self) -> dict[str, Floats]:
        arrays = {name: getattr(self, name) for name in _SCALES}
        for name in _DISTRIBUTIONS:
            arrays[name] = getattr(self, name).errors
            arrays[f"{name}_days"] = np.array([getattr(self, name).days])
        return arrays

    def bucket_limits(
        self, predicted: PredictiveDistribution, level: float, close: int | None, stale: Floats | float
    ) -> tuple[Floats, Floats]:
        """Return the limits of each bucket. ``close`` is the row that has its own errors, if any has.

        ``stale`` is the variance that is added to the logs if the model has missed some days.
        """
        assert predicted.variance is not None
        deviation = np.sqrt(predicted.variance)
        scale = np.hypot(deviation * self.by_horizon[: len(deviation), None], np.sqrt(stale))
        lower, upper = self.buckets.limits(predicted.median, scale, level)
        if close is not None and 0 <= close < len(deviation):
            scale = np.hypot(deviation[close], np.sqrt(stale))
            lower[close], upper[close] = self.close.limits(predicted.median[close], scale, level)
        return lower, upper

    def total_limits(
        self, expected: Floats, inputs: RemainingVolumeInputs, level: float, stale: Floats | float
    ) -> tuple[Floats, Floats]:
        usual = self.by_origin[inputs.slot] * self.by_symbol
        return self.totals.limits(expected, np.sqrt(usual**2 + inputs.variance + stale), level)


def calibration_origins(buckets: int) -> Ints:
    """Close together at both ends of the day, where the errors change fastest."""
    inner = [buckets * sixths // 6 for sixths in range(1, 6)]
    return np.unique(np.clip([0, 1, 3, *inner, buckets - 4, buckets - 2, buckets - 1], 0, buckets - 1))


def _errors(day: ReplayedDay, origins: Ints) -> tuple[Floats, Floats, Floats]:
    """Return each origin's standardised errors by horizon and at the close, and its total's log error."""
    method = day.method
    symbols = day.volume.shape[1]
    assert isinstance(method, LogNormalDay)
    single = np.full((len(origins), len(_HORIZONS), symbols), np.nan)
    close, total = np.full((2, len(origins), symbols), np.nan)
    for row, origin in enumerate(origins.tolist()):
        median, variance = predicted = day.predict(origin)
        assert variance is not None
        actual = _as_if_unseen(day.volume[origin:], median, method.error_inflation)
        ahead = _HORIZONS[len(actual) > _HORIZONS]
        single[row, : len(ahead)] = log_ratio(actual[ahead], median[ahead]) / np.sqrt(variance[ahead])
        if method.closing_bucket is not None and (last := method.closing_bucket - origin) >= 0:
            close[row] = log_ratio(actual[last], median[last]) / np.sqrt(variance[last])
            single[row, last == _HORIZONS] = np.nan
        expected = (method.means(predicted, origin) * ~np.isnan(actual)).sum(axis=0)
        total[row] = log_ratio(np.nansum(actual, axis=0), expected)
    return single, close, total


def _as_if_unseen(actual: Floats, median: Floats, error_inflation: Floats) -> Floats:
    """Stretch the errors to the size that they have on days that the fit did not see."""
    stretch = ((error_inflation - 1) * np.nan_to_num(log_ratio(actual, median))).clip(
        -_WIDEST_LIMIT, _WIDEST_LIMIT
    )
    return np.asarray(actual * np.exp(stretch))


def log_ratio(actual: Floats, forecast: Floats) -> Floats:
    """Return the log of a ratio, with NaN where nothing traded or nothing is known."""
    usable = (actual > 0) & (forecast > 0)
    return np.log(np.where(usable, actual, np.nan)) - np.log(np.where(usable, forecast, np.nan))


def root_mean_square(errors: Floats, axes: tuple[int, ...], prior: float) -> Floats:
    """Return the root mean square, shrunk to 1 by ``prior`` imagined errors."""
    squares = np.nansum(np.square(errors), axis=axes)
    counts = np.isfinite(errors).sum(axis=axes)
    return np.asarray(np.sqrt((squares + prior) / (counts + prior)))
