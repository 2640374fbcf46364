"""The day that an order follows: a user's, one of stmat's, or a coming day as it is forecast."""

from collections.abc import Iterator
from typing import Any

import numpy as np
import pandas as pd

from stmat._base import checks
from stmat._base.typing import Floats, Ints
from stmat.execution.algorithms.base import Curves, Forecasts
from stmat.execution.blotter import Blotter
from stmat.execution.cleaned_volume import CleanedVolume, ScreenedVolume
from stmat.execution.deadlines import Deadlines
from stmat.market.buckets import Moment, bucket_at
from stmat.market.calendars import calendar_zone
from stmat.market.labels import bucket_labels, bucket_starts, bucket_width, symbol_labels
from stmat.market.timetable import Timetable
from stmat.volume.ahead.outlook import ComingDay
from stmat.volume.day import VolumeDay
from stmat.volume.protocol import Day
from stmat.volume.view import DayView

Columns = Ints | slice
ALL = slice(None)


class FollowedDay:
    """A user's day. Its forecasts tell its shape and place.

    It may have the attributes ``symbols`` and ``buckets``, and a method ``volatility``. A ``date`` is counted
    from 1970.
    """

    date: int | None = None
    zone: str | None = None
    splits: Floats | None = None
    volume_type: type[CleanedVolume] = ScreenedVolume

    def __init__(self, day: Day, count: int, width: int) -> None:
        self.day = day
        self.width = width
        self.closed = np.zeros(count, dtype=bool)
        self.symbols: pd.Index | None = _labels(symbol_labels, getattr(day, "symbols", None), width)
        labels = _labels(bucket_labels, getattr(day, "buckets", None), count)
        buckets = pd.RangeIndex(count) if labels is None else labels
        length = bucket_width(None, bucket_starts(buckets))
        self.timetable = Timetable(buckets, 0 if length is None else length.value)

    @property
    def buckets(self) -> pd.Index:
        return self.timetable.buckets

    @property
    def now(self) -> int | None:
        """How many buckets it has observed, if that can be told without a forecast."""
        return None

    def curves(self, columns: Columns = ALL, target: str = "mean", *, with_variance: bool = False) -> Curves:
        volume = checks.finite_array("the day's forecast", self.day.forecast(target=target))
        return self.curves_around(Curves(volume[:, columns]), columns, with_variance=with_variance)

    def curves_for(self, blotter: Blotter) -> Curves:
        """Return the curves that a blotter's algorithm needs."""
        algorithm = blotter.algorithm
        target = algorithm.forecast_target
        return self.curves(blotter.terms.column, target, with_variance=algorithm.needs_variance)

    def forecasts_for(self, blotter: Blotter) -> Forecasts:
        """Return the latest forecasts for a blotter that is at the same bucket as the day."""
        self.update(blotter)
        return blotter.forecasts(self.curves_for(blotter))

    def curves_around(self, curves: Curves, columns: Columns = ALL, *, with_variance: bool = False) -> Curves:
        """Complete the curves of a forecast of volume that has been made already."""
        if not with_variance:
            return curves
        volatility = self.volatility(columns)
        return curves._replace(variance=np.ones(curves.volume.shape) if volatility is None else volatility**2)

    def volatility(self, columns: Columns) -> Floats | None:
        method = getattr(self.day, "volatility", None)
        return checks.finite_array("the day's volatility", method())[:, columns] if callable(method) else None

    def prices(self, columns: Ints) -> Floats:
        """Return each bucket's price, with the latest for those to come, and NaN where none is known."""
        return np.full((len(self.closed), len(columns)), np.nan)

    def position(self, at: Moment) -> int:
        return bucket_at("at", at, self.buckets)

    def deadlines(self, margin: int, delay: int = 0) -> Deadlines:
        return Deadlines.of(self.timetable, self.date, self.closed, margin, delay)

    def date_after(self, date: int) -> int:
        """Return the next trading day. Only a day with a date is asked."""
        raise NotImplementedError

    def later_days(self, probability: float | None = None) -> Iterator["FollowedDay"]:
        """Give the days that follow as they are forecast, without end, or none if they cannot be.

        Their volume is the mean, or the quantile at this ``probability``.
        """
        return iter(())

    def skipped(self, first: int, last: int) -> bool:
        """Say whether nothing is known of the buckets from ``first`` up to ``last``."""
        return False

    def update(self, blotter: Blotter) -> None:
        """Tell a blotter what has become of the bars that it has seen."""


class BuiltInDay(FollowedDay):
    """One of stmat's days. ``zone`` is the exchange's, where that is not its calendar's.

    A day that is ``shared`` by many orders forecasts all of its symbols, once for them all.
    """

    day: VolumeDay
    symbols: pd.Index
    volume_type = CleanedVolume

    def __init__(self, day: VolumeDay, zone: str | None = None, *, shared: bool = False) -> None:
        self.day = day
        self.view = DayView(day, narrow=not shared)
        self.timetable = self.view.model.timetable
        self.closed = day.closed
        self.symbols = day.model.symbols
        self.width = len(self.symbols)
        self.date = self.view.context.date
        self.splits = self.view.splits
        calendar = self.timetable.calendar
        self.zone = zone or (None if calendar is None else calendar_zone(calendar))

    @property
    def now(self) -> int:
        return self.day.n_observed

    def curves(self, columns: Columns = ALL, target: str = "mean", *, with_variance: bool = False) -> Curves:
        volume, log_variance = self.view.forecast(target, columns)
        curves = Curves(volume, log_variance=log_variance)
        return self.curves_around(curves, columns, with_variance=with_variance)

    def curves_around(self, curves: Curves, columns: Columns = ALL, *, with_variance: bool = False) -> Curves:
        curves = super().curves_around(curves, columns, with_variance=with_variance)
        if not self.day.model.forecaster.has_intervals:
            return curves
        return curves._replace(recent=self.view.model.recent_volume[self.now :, columns])

    def volatility(self, columns: Columns) -> Floats | None:
        return None if self.view.model.volatility is None else self.view.volatility(columns)

    def prices(self, columns: Ints) -> Floats:
        return self.view.standing_prices(columns)

    def position(self, at: Moment) -> int:
        return self.view.position(at)

    def date_after(self, date: int) -> int:
        return self.view.model.date_after(date)

    def later_days(self, probability: float | None = None) -> Iterator[FollowedDay]:
        return (ForecastDay(self, coming, probability) for coming in self.view.model.days_after(self.date))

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
        if blotter.prices is not None:
            blotter.prices = self.prices(columns)


class ForecastDay(FollowedDay):
    """A day after ``today``, at its open, as today's model forecasts it."""

    volume_type = CleanedVolume

    def __init__(self, today: BuiltInDay, coming: ComingDay, probability: float | None) -> None:
        if probability is not None:
            coming = coming._replace(mean=today.view.model.total_at(coming, probability))
        self._today = today
        self.coming = coming
        self.timetable = today.timetable
        self.closed = coming.context.closed
        self.symbols = today.symbols
        self.width = today.width
        self.date = coming.context.date

    @property
    def now(self) -> int:
        return 0

    def curves(self, columns: Columns = ALL, target: str = "mean", *, with_variance: bool = False) -> Curves:
        return self.curves_around(Curves(self.coming.curve[:, columns]), columns, with_variance=with_variance)

    def volatility(self, columns: Columns) -> Floats | None:
        model = self._today.view.model
        return None if model.volatility is None else model.volatility_on(self.coming)[:, columns]

    def prices(self, columns: Ints) -> Floats:
        return np.repeat(self._today.prices(columns)[-1:], len(self.closed), axis=0)

    def later_days(self, probability: float | None = None) -> Iterator[FollowedDay]:
        days = self._today.view.model.days_from(self.coming.ahead + 1)
        return (ForecastDay(self._today, coming, probability) for coming in days)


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
