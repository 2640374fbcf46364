"""The day that an order follows: one of stmat's, or any that meets the protocol."""

from typing import Any

import numpy as np
import pandas as pd

from stmat._base import checks
from stmat._base.typing import Floats, Ints
from stmat.execution.algorithms.base import Curves, Forecasts
from stmat.execution.blotter import Blotter
from stmat.execution.cleaned_volume import CleanedVolume, ScreenedVolume
from stmat.execution.deadlines import Deadlines
from stmat.market.clock import MINUTE
from stmat.market.labels import bucket_labels, bucket_starts, bucket_width, symbol_labels
from stmat.market.session import Moment, bucket_at
from stmat.volume.day import VolumeDay
from stmat.volume.protocol import Day
from stmat.volume.view import DayView

Columns = Ints | slice
ALL = slice(None)


class FollowedDay:
    """A user's day. Its forecasts tell its shape and place.

    It may have the attributes ``symbols`` and ``buckets``, and a method ``volatility``.
    """

    date: pd.Timestamp | None = None
    auction = False
    volume_type: type[CleanedVolume] = ScreenedVolume

    def __init__(self, day: Day, count: int, width: int) -> None:
        self.day = day
        self.width = width
        self.closed = np.zeros(count, dtype=bool)
        self.symbols: pd.Index | None = _labels(symbol_labels, getattr(day, "symbols", None), width)
        buckets = _labels(bucket_labels, getattr(day, "buckets", None), count)
        self.buckets: pd.Index = pd.RangeIndex(count) if buckets is None else buckets
        self.starts = bucket_starts(self.buckets)
        length = bucket_width(None, self.starts)
        self.bucket_minutes = 0.0 if length is None else length.value / MINUTE

    @property
    def now(self) -> int | None:
        """How many buckets it has observed, if that can be told without a forecast."""
        return None

    def curves(self, columns: Columns = ALL, target: str = "mean", *, with_variance: bool = False) -> Curves:
        volume = checks.finite_array("the day's forecast", self.day.forecast(target=target))
        return self.curves_around(volume[:, columns], columns, with_variance=with_variance)

    def curves_for(self, blotter: Blotter) -> Curves:
        """Return the curves that a blotter's algorithm needs."""
        algorithm = blotter.algorithm
        return self.curves(
            blotter.terms.column, algorithm.forecast_target, with_variance=algorithm.needs_variance
        )

    def forecasts_for(self, blotter: Blotter) -> Forecasts:
        """Return the latest forecasts for a blotter that is at the same bucket as the day."""
        self.update(blotter)
        return blotter.forecasts(self.curves_for(blotter))

    def curves_around(self, volume: Floats, columns: Columns = ALL, *, with_variance: bool = False) -> Curves:
        """Return the curves of a forecast that has been made already."""
        if not with_variance:
            return Curves(volume)
        volatility = self.volatility(columns)
        return Curves(volume, None, np.ones(volume.shape) if volatility is None else volatility**2)

    def volatility(self, columns: Columns) -> Floats | None:
        method = getattr(self.day, "volatility", None)
        return checks.finite_array("the day's volatility", method())[:, columns] if callable(method) else None

    def position(self, at: Moment) -> int:
        return bucket_at("at", at, self.buckets)

    def deadlines(self, margin: int, delay: int = 0) -> Deadlines:
        return Deadlines.without_clock(len(self.closed))

    def skipped(self, first: int, last: int) -> bool:
        """Say whether nothing is known of the buckets from ``first`` up to ``last``."""
        return False

    def update(self, blotter: Blotter) -> None:
        """Tell a blotter what has become of the bars that it has seen."""


class BuiltInDay(FollowedDay):
    day: VolumeDay
    symbols: pd.Index
    volume_type = CleanedVolume

    def __init__(self, day: VolumeDay) -> None:
        self.day = day
        self.view = DayView(day)
        self.timetable = self.view.model.timetable
        self.closed = day.closed
        self.symbols = day.model.symbols
        self.width = len(self.symbols)
        self.buckets = day.model.buckets
        self.date = day.date
        self.auction = day.model.auction
        starts = self.timetable.starts
        self.starts = None if starts is None else (starts - starts[0]) / MINUTE + starts[0] / MINUTE % 1440
        self.bucket_minutes = self.timetable.width / MINUTE

    @property
    def now(self) -> int:
        return self.day.n_observed

    def curves(self, columns: Columns = ALL, target: str = "mean", *, with_variance: bool = False) -> Curves:
        return self.curves_around(self.view.forecast(target, columns), columns, with_variance=with_variance)

    def curves_around(self, volume: Floats, columns: Columns = ALL, *, with_variance: bool = False) -> Curves:
        curves = super().curves_around(volume, columns, with_variance=with_variance)
        if not self.day.model.forecaster.has_intervals:
            return curves
        return curves._replace(recent=self.view.model.recent_volume[self.now :, columns])

    def volatility(self, columns: Columns) -> Floats | None:
        return None if self.view.model.volatility is None else self.day.volatility()[:, columns]

    def position(self, at: Moment) -> int:
        return self.view.position(at)

    def deadlines(self, margin: int, delay: int = 0) -> Deadlines:
        return Deadlines.of(self.timetable, self.view.context.date, self.closed, margin, delay)

    def skipped(self, first: int, last: int) -> bool:
        return bool(np.isnan(self.view.bars.volume[first:last]).all())

    def update(self, blotter: Blotter) -> None:
        bars = self.view.bars
        columns = blotter.terms.column
        shared = min(bars.count, blotter.now)
        for bucket in np.flatnonzero(bars.amended[:shared]).tolist():
            blotter.amend(bucket, bars.volume[bucket, columns])
        if isinstance(blotter.market, ScreenedVolume):
            blotter.market.held[:shared] &= ~bars.confirmed[:shared, columns]
        else:
            blotter.market.held[:shared] = bars.held[:shared, columns]


def followed(day: Day) -> FollowedDay:
    if isinstance(day, VolumeDay):
        return BuiltInDay(day)
    left, width = np.shape(day.forecast(target="mean"))
    return FollowedDay(day, getattr(day, "n_observed", 0) + left, width)


def _labels(checked: Any, labels: Any, size: int) -> pd.Index | None:
    """Check a user's attribute, and return None if it means something else."""
    try:
        return None if labels is None else checked(labels, size)
    except ValueError:
        return None
