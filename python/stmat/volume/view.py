"""What the other packages may know of a volume model and its day, beyond what users see."""

from collections.abc import Callable, Iterator, Mapping
from functools import cached_property
from typing import Any

import numpy as np
import pandas as pd

from stmat._base.archive import Archive, Arrays
from stmat._base.typing import Bools, Floats, Ints
from stmat.market.buckets import Moment
from stmat.market.events import Events, EventSource
from stmat.market.panel import Panel
from stmat.market.session_context import SessionContext
from stmat.market.timetable import Timetable
from stmat.volume.ahead.outlook import ComingDay
from stmat.volume.bars import BarStore
from stmat.volume.day import Follower, SharedForecasts, VolumeDay
from stmat.volume.methods.base import MethodDay, PredictiveDistribution, State, at_target, predict
from stmat.volume.model import VolumeModel
from stmat.volume.storage import schema
from stmat.volume.uncertainty.intervals import Calibration
from stmat.volume.uncertainty.price_risk import PriceRisk
from stmat.volume.uncertainty.revisions import ForecastRevisions
from stmat.volume.uncertainty.volatility import VolatilityModel
from stmat.volume.updating import buckets_seen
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
    def price_risk(self) -> PriceRisk | None:
        return self.model._price_risk

    def total_at(self, day: ComingDay, probability: float) -> Floats:
        """Return a quantile of each symbol's volume on a coming day."""
        daily = self.model._outlook.daily
        if probability == 0.5:
            return day.median
        lower, upper = daily.errors.limits(day.median, daily.deviation(day.ahead), abs(2 * probability - 1))
        return upper if probability > 0.5 else lower

    def saved_calibration(self) -> Arrays:
        """Return what the model's intervals need, as arrays to save."""
        return self.model._calibration.arrays() if self.model.forecaster.has_intervals else {}

    def restore_calibration(self, arrays: Arrays) -> None:
        if arrays:
            vars(self.model)["_calibration"] = Calibration.from_arrays(arrays)

    def with_events(self, events: EventSource) -> VolumeModel:
        return self.model._with_events(events)

    def after_day(self, today: Panel) -> VolumeModel:
        """Return the model after it has observed and closed a panel of one day."""
        return self.model._after_day(today)

    def buckets_seen(self, panel: Panel) -> int | None:
        """Return how many buckets the panel's last day has so far, or None if that day is complete."""
        return buckets_seen(panel, self.model._statistics)

    def revisions(self, gain: float) -> ForecastRevisions:
        return self.model._forecast_revisions(gain)

    def date_after(self, date: int) -> int:
        """Return the next trading day."""
        return self.model._statistics.date_after(date)

    def days_after(self, date: int | None) -> Iterator[ComingDay]:
        """Give the forecasts of the trading days after this one, without end. None is the next day."""
        return self.days_from(self.model._outlook.days_ahead(date) + 1)

    def days_from(self, ahead: int) -> Iterator[ComingDay]:
        """Give the forecasts of the trading days from so many after the history on, without end."""
        return self.model._outlook.days(ahead)

    def volatility_on(self, day: ComingDay) -> Floats:
        """Forecast the volatility of each bucket's return on a coming day."""
        assert self.volatility is not None
        no_prices = np.empty((0, len(self.model.symbols)))
        return self.volatility.forecast(no_prices, day.activity, day.context.closed)


class DayView:
    """Arrays have a row for each bucket and a column for each symbol, or for each of the ``columns``.

    A ``narrow`` view serves one order. It forecasts only that order's symbols, where the method can.
    """

    def __init__(self, day: VolumeDay, *, narrow: bool = False) -> None:
        self.day = day
        self._narrow = narrow
        self._narrowed: dict[bytes, MethodDay | None] = {}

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

    def may_trade(self) -> Bools:
        """Mark the buckets left in which each symbol is to get volume in an exported curve."""
        return self.day._may_trade()

    def provenance(self, zone: str | None = None) -> dict[str, Any]:
        """Return the columns that say which zone an exported curve is in, and how fresh its model is."""
        return self.day._provenance(zone)

    def position(self, at: Moment) -> int:
        """Return the bucket that starts at this time."""
        return self.day._position(at)

    def forecast(self, target: str, columns: Ints | slice) -> tuple[Floats, Floats | None]:
        """Forecast the buckets left, and give the variance of their logs if the method knows it."""
        if target == "mape":
            self.day.model._require_errors('"mape" target')
        if not isinstance(columns, slice) and (method := self._method_for(columns)) is not None:
            predicted = self._predict(method, method.narrowed_state(self.bars.state, columns))
            return at_target(method, predicted, target, self.bars.count), predicted.variance
        shared = self.day._shared
        if shared is None or shared.state is not self.bars.state:
            shared = SharedForecasts(self.bars.state, self._predict(self.bars.method, self.bars.state), {})
            self.day._shared = shared
        if target not in shared.by_target:
            shared.by_target[target] = at_target(self.bars.method, shared.predicted, target, self.bars.count)
        variance = shared.predicted.variance
        return shared.by_target[target][:, columns], None if variance is None else variance[:, columns]

    def volatility(self, columns: Ints | slice) -> Floats:
        return self.day._volatility(columns, self.forecast("mean", columns)[0])

    def standing_prices(self, columns: Ints) -> Floats:
        """Return the last known price in each bucket of the day, which for those to come is the latest."""
        prices = np.vstack(
            [self.day._last_close[columns], self.bars.table[:, Bar._fields.index("price"), columns]]
        )
        return np.asarray(pd.DataFrame(prices).ffill().bfill().to_numpy()[1:])

    def daily_volatility(self) -> Floats:
        """Return the volatility from one close to the next, as it was expected before the open."""
        assert self.model.volatility is not None
        no_prices = np.empty((0, len(self.day.model.symbols)))
        by_bucket = self.model.volatility.forecast(no_prices, self.day._activity, self.context.closed)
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

    def detach(self, order: object) -> None:
        self.day._followers = [follower for follower in self.day._followers if follower.owner is not order]

    def archive(self) -> Archive:
        return schema.day_archive(self.day)

    def _method_for(self, columns: Ints) -> MethodDay | None:
        if not self._narrow or 2 * len(columns) > len(self.day.model.symbols):
            return None
        key = columns.tobytes()
        if key not in self._narrowed:
            self._narrowed[key] = self.bars.method.narrowed(columns)
        return self._narrowed[key]

    def _predict(self, method: MethodDay, state: State) -> PredictiveDistribution:
        now = self.bars.count
        return predict(method, state, self.context.closed, now, len(self.context.closed) - now)
