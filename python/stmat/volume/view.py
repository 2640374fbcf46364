"""What the other packages may know of a volume model and its day, beyond what users see."""

from collections.abc import Callable, Iterator, Mapping
from functools import cached_property
from typing import Any

import numpy as np

from stmat._base.archive import Archive, Arrays
from stmat._base.typing import Bools, Floats, Ints
from stmat.market.events import Events
from stmat.market.session import Moment
from stmat.market.session_context import SessionContext
from stmat.market.timetable import Timetable
from stmat.volume.bars import BarStore
from stmat.volume.day import Follower, VolumeDay
from stmat.volume.model import VolumeModel
from stmat.volume.outlook import ComingDay
from stmat.volume.revisions import ForecastRevisions
from stmat.volume.storage import schema
from stmat.volume.volatility import VolatilityModel
from stmat.volume.window import Bar


class ModelView:
    """Dates are counted from 1 January 1970."""

    def __init__(self, model: VolumeModel) -> None:
        self.model = model

    @property
    def timetable(self) -> Timetable:
        return self.model._statistics.timetable

    @property
    def last_date(self) -> int | None:
        dates = self.model._statistics.dates
        return dates[-1] if dates else None

    @property
    def events(self) -> Events:
        return self.model._events

    @property
    def window_volume(self) -> Floats:
        """The volumes that the model was fitted on, (days, buckets, symbols)."""
        return self.model._history.volume

    @property
    def recent_volume(self) -> Floats:
        """The mean volume of recent days, (buckets, symbols)."""
        return self.model._recent_volume

    @property
    def volatility(self) -> VolatilityModel | None:
        """The model of price volatility, if there were prices to fit it on."""
        return self.model._volatility

    @property
    def revisions(self) -> ForecastRevisions:
        return self.model._forecast_revisions

    def date_after(self, date: int) -> int:
        """Return the next trading day."""
        return self.model._statistics.date_after(date)

    def days_after(self, date: int) -> Iterator[ComingDay]:
        """Give the forecasts of the trading days after this date, without end."""
        return self.model._outlook.days(date)


class DayView:
    """Arrays have a row for each bucket and a column for each symbol, or for each of the ``columns``."""

    def __init__(self, day: VolumeDay) -> None:
        self.day = day
        self._forecast: tuple[int, str, Floats] | None = None
        self._state: object = None

    @cached_property
    def model(self) -> ModelView:
        return ModelView(self.day.model)

    @property
    def context(self) -> SessionContext:
        return self.day._context

    @property
    def bars(self) -> BarStore:
        return self.day._bars

    @property
    def splits(self) -> Floats | None:
        """The new shares for each old one, if the day began with splits."""
        return self.day._splits

    def position(self, at: Moment) -> int:
        """Return the bucket that starts at this time."""
        return self.day._position(at)

    def forecast(self, target: str, columns: Ints | slice) -> Floats:
        """Forecast the buckets left."""
        state = self.bars.state
        if (
            self._forecast is None
            or self._forecast[:2] != (self.bars.count, target)
            or self._state is not state
        ):
            self._forecast = (self.bars.count, target, self.day.forecast(target))
            self._state = state
        return self._forecast[2][:, columns]

    def next_and_means(self, target: str) -> tuple[Floats, Floats]:
        """Return the next bucket's forecast at the target, and the means of all buckets left."""
        predicted = self.day._predict()
        means = self.day._at_target(predicted, "mean")
        at_target = means if target == "mean" else self.day._at_target(predicted, target)
        return at_target[0], means

    def daily_volatility(self) -> Floats:
        """Return the volatility from one close to the next, as it was expected before the open."""
        assert self.model.volatility is not None
        no_prices = np.empty((0, len(self.day.model.symbols)))
        by_bucket = self.model.volatility.forecast(no_prices, self.day._activity(), self.context.closed)
        return np.asarray(np.sqrt(np.square(by_bucket).sum(axis=0)))

    def expected_total(self) -> Floats:
        """Return the whole day's volume. A bar that is not known, or is held, counts as the usual one."""
        bars = self.bars
        now = bars.count
        usual = self.day._method.seasonal[:now] * ~bars.closed[:now, None]
        so_far = np.where(np.isnan(bars.volume[:now]) | bars.held[:now], usual, bars.volume[:now])
        return np.asarray(so_far.sum(axis=0) + self.day.forecast("mean").sum(axis=0))

    def take(self, bar: Bar) -> None:
        """Observe a bar that has been checked already."""
        self.day._take(bar)

    def revise(self, corrected: Mapping[int, Bar], confirmed: Mapping[int, Bools]) -> None:
        """Correct and confirm any number of buckets, with one replay."""
        self.day._revise(corrected, confirmed)

    def at_the_open(self) -> VolumeDay:
        """Return the same day with no bucket observed, and no orders."""
        return VolumeDay(self.day.model, self.context, self.day._premarket, self.splits)

    def attach(self, order: object, saved_parts: Callable[[], tuple[dict[str, Any], Arrays]]) -> None:
        """Add an order to ``day.orders``, so that it is saved with the day."""
        self.day._followers.append(Follower(order, saved_parts))

    def archive(self) -> Archive:
        return schema.day_archive(self.day)
