"""A volume forecaster that has been fitted."""

from __future__ import annotations

import datetime
import warnings
from collections.abc import Iterable, Mapping
from dataclasses import dataclass, replace
from functools import cached_property
from itertools import islice
from typing import TYPE_CHECKING, Any, Self, cast

import numpy as np
import pandas as pd

from stmat._base import checks
from stmat._base.files import PathLike
from stmat._base.typing import Bools, Floats
from stmat._base.wording import count, some
from stmat.exceptions import DataQualityWarning
from stmat.market.clock import date_text
from stmat.market.events import Events, EventSource
from stmat.market.kinds import in_order
from stmat.market.panel import Panel
from stmat.market.timetable import all_slots, dates_of, usually_closed
from stmat.volume import inputs, updating
from stmat.volume.ahead.outlook import Outlook
from stmat.volume.day import VolumeDay
from stmat.volume.methods.average import recent_mean
from stmat.volume.methods.base import FittedMethod, State
from stmat.volume.methods.blend.model import Blend
from stmat.volume.methods.registry import RECIPES, at_usual_volume, fit_method
from stmat.volume.splits import split_factors
from stmat.volume.statistics import SufficientStatistics
from stmat.volume.storage.schema import model_archive
from stmat.volume.uncertainty.intervals import Calibration
from stmat.volume.uncertainty.price_risk import PriceRisk
from stmat.volume.uncertainty.replay import replayed_days
from stmat.volume.uncertainty.revisions import ForecastRevisions
from stmat.volume.uncertainty.volatility import VolatilityModel
from stmat.volume.window import Bar, History

if TYPE_CHECKING:
    from stmat.volume.forecaster import VolumeForecaster

_STOPPED_DAYS = 3
_MOST_DAYS_AHEAD = 260


@dataclass(frozen=True, eq=False, repr=False)
class VolumeModel:
    """A fitted forecaster of volume, ready for the next day. It never changes.

    Get one from :meth:`stmat.VolumeForecaster.fit`, from :meth:`VolumeDay.close` or from :func:`stmat.load`.

    Attributes
    ----------
    forecaster : VolumeForecaster
        The method and its settings.
    symbols : pandas.Index
        The labels of a forecast's columns.

    Examples
    --------
    >>> import stmat
    >>> panel = stmat.simulate_market(days=60, symbols=3, buckets=13)
    >>> model = stmat.VolumeForecaster().fit(panel)
    >>> model.add_symbol("NEW", daily_volume=2e6)
    <blend volume model of 4 symbols in 13 buckets, from 60 days>
    """

    forecaster: VolumeForecaster
    symbols: pd.Index
    _history: History
    _statistics: SufficientStatistics
    _events: Events
    _method: FittedMethod
    _state: State

    @property
    def buckets(self) -> pd.Index:
        """The labels of a forecast's rows."""
        return self._statistics.timetable.buckets

    @property
    def auction(self) -> bool:
        """Whether the last bucket of every day is the closing auction."""
        return self._statistics.timetable.auction

    @property
    def seasonal(self) -> Floats:
        """The usual volume, ``(buckets, symbols)``, before any effect of the kind of day."""
        unknown = np.full(len(self.symbols), np.nan)
        return self._method.for_day(self._statistics.ordinary_day(), unknown, self._state).seasonal.copy()

    @property
    def stopped(self) -> tuple[str, ...]:
        """The symbols that once traded, but not on the last three days."""
        return tuple(self.symbols[self._statistics.idle_days >= _STOPPED_DAYS])

    def start_day(
        self,
        date: str | datetime.date | None = None,
        *,
        hours: str | Iterable[str | tuple[str, str]] | None = None,
        events: EventSource = None,
        splits: Mapping[str, Any] | None = None,
        premarket: inputs.Values | None = None,
    ) -> VolumeDay:
        """Begin a day. Days begun from one model do not affect each other.

        Parameters
        ----------
        date : str or date, optional
            By default the trading day that follows the history. A later one has wider intervals.
        hours : str, optional
            Today's hours, such as ``"09:30-13:00"``, in place of the calendar's.
        events : DataFrame or path, optional
            More events, as in :meth:`stmat.VolumeForecaster.fit`. The day's model keeps them for later days.
        splits : dict, optional
            New shares for each old one, from today: ``{"ABC": 4}``, or by date as in :func:`stmat.read_bars`.
            The day's model has its history restated in the new shares.
        premarket : array_like, dict or Series, optional
            The volume traded before the open, by symbol as in :meth:`VolumeDay.observe`.

        Returns
        -------
        VolumeDay
            The day, with no bucket observed yet.

        Warns
        -----
        stmat.exceptions.DataQualityWarning
            If a symbol has stopped trading, or the calendar ends before the date.
        """
        statistics = self._statistics
        day = inputs.trading_date(date, statistics, has_hours=hours is not None)
        if events is not None and day is None:
            raise ValueError("events need a date, and the model's days have none; pass date as well.")
        model = self._with_events(events)
        factors = None if splits is None else split_factors(splits, self.symbols, statistics.dates, day)
        if factors is not None:
            model = model._restated(factors)
        closed = None if hours is None else inputs.closed_buckets(hours, statistics.timetable)
        context = model._statistics.context(day, model._events, closed)
        started = VolumeDay(model, context, inputs.premarket(premarket, self.symbols), factors)
        if self.stopped:
            warnings.warn(
                f"{some(self.stopped)} did not trade on the last {_STOPPED_DAYS} days or more. The forecasts "
                "suppose that trading resumes; if it will not, use drop_symbol().",
                DataQualityWarning,
                stacklevel=2,
            )
        return started

    def update(
        self, panel: Panel, *, events: EventSource = None, splits: Mapping[str, Any] | None = None
    ) -> Self:
        """Take in the panel's days after the model's last, as if each had been observed and closed.

        Parameters
        ----------
        panel : Panel
            Any number of days, with dates. Symbols and buckets are matched by their labels. A last day that
            is not complete is left out, so that a later call can take it whole.
        events : DataFrame or path, optional
            More events, as in :meth:`stmat.VolumeForecaster.fit`.
        splits : dict, optional
            The splits for which the panel was restated, by date as in :func:`stmat.read_bars`. Those since
            the model's last day restate its history too.

        Returns
        -------
        VolumeModel
            The model for the day after them, or this one if nothing is new.

        Warns
        -----
        stmat.exceptions.DataQualityWarning
            If days are left out or missing, if the symbols differ, or if earlier prices have been restated.

        Examples
        --------
        >>> import stmat
        >>> panel = stmat.simulate_market(days=63, symbols=2)
        >>> model = stmat.VolumeForecaster().fit(panel[:60]).update(panel)
        >>> model.update(panel) is model
        True
        """
        statistics = self._statistics
        bars = updating.aligned(panel, self.symbols, statistics.timetable)
        new = updating.new_days(bars, statistics)
        model = self._with_events(events)
        if not len(new):
            return model
        updating.warn_of_differences(panel, self.symbols)
        if splits is not None:
            model = model._restated(
                split_factors(splits, self.symbols, statistics.dates, dates_of(bars)[new[-1]])
            )
        updating.warn_of_restated(bars, new[0], model._history, statistics.dates)
        for position in new:
            model = model._after_day(bars[position : position + 1])
        return model

    def forecast_days(self, days: int, *, level: float = 0.9) -> pd.DataFrame:
        """Forecast each symbol's volume on the next trading days.

        Half days count for every method, and with ``blend`` so do the other kinds of day and known events.

        Parameters
        ----------
        days : int
            How many trading days to forecast, at most 260.
        level : float
            The probability that an interval holds the day's volume.

        Returns
        -------
        DataFrame
            A row for each ``date`` and ``symbol``, with the ``mean``, the ``median``, and the ``lower`` and
            ``upper`` limits. The first day's mean is the sum of the means of `start_day`. Without dates in
            the history, ``date`` is missing.

        Examples
        --------
        >>> import stmat
        >>> model = stmat.VolumeForecaster().fit(stmat.simulate_market(days=60, symbols=2))
        >>> model.forecast_days(5).shape
        (10, 6)
        """
        if checks.integer("days", days, minimum=1) > _MOST_DAYS_AHEAD:
            raise ValueError(f"days must be at most {_MOST_DAYS_AHEAD}, about a year, not {days}.")
        level = checks.probability("level", level)
        daily = self._outlook.daily
        tomorrow = self.start_day().forecast("mean").sum(axis=0)
        tables = []
        for day in islice(self._outlook.days(), days):
            mean = tomorrow if day.ahead == 1 else day.mean
            median = np.minimum(day.median, mean)
            lower, upper = daily.errors.limits(median, daily.deviation(day.ahead), level)
            date = pd.NaT if day.context.date is None else pd.Timestamp(date_text(day.context.date))
            labels = {"date": pd.DatetimeIndex([date] * len(mean)).as_unit("ns"), "symbol": self.symbols}
            values = {"mean": mean, "median": median, "lower": lower, "upper": upper}
            tables.append(pd.DataFrame(labels | values))
        return pd.concat(tables, ignore_index=True)

    def effects(self) -> pd.DataFrame:
        """Show what each kind of day does to volume. Only ``blend`` learns this.

        Returns
        -------
        DataFrame
            A row per kind and a column per bucket, as factors: those of a day's kinds multiply. The last
            column, ``days``, counts the panel's days behind each, or for events of single symbols their days.
            With 0 it is a starting value. ``"earnings-1"`` is the day before ``"earnings"``, and so on.
        """
        sums = self._statistics.effects
        if not isinstance(self._method, Blend) or sums is None:
            raise ValueError(f"{self.forecaster.method} takes every day alike, so has no effects; use blend.")
        effects = self._method.effects
        days = dict(zip(sums.kinds, sums.days, strict=True))
        factors = np.exp(effects.curves[:, all_slots(usually_closed(self._statistics.closed))])
        table = pd.DataFrame(factors, pd.Index(effects.kinds, name="kind", dtype=str), self.buckets)
        table["days"] = np.array([days.get(kind, 0) for kind in effects.kinds], dtype=np.int64)
        return table.loc[in_order(effects.kinds)]

    def add_symbol(self, symbol: str, daily_volume: float | None = None) -> Self:
        """Add a symbol, which starts from the market's curve.

        ``blend`` leaves the other symbols as they were. The other methods refit on their window.

        Parameters
        ----------
        symbol : str
            Its name. It comes last in the model's order.
        daily_volume : float, optional
            What it is expected to trade in a day. Without this, its first bar sets its level.

        Returns
        -------
        VolumeModel
            A new model.
        """
        if not isinstance(symbol, str) or symbol in self.symbols:
            raise ValueError(f"symbol must be a name that the model does not have yet, not {symbol!r}.")
        if (
            daily_volume is not None
            and not 0 < checks.non_negative("daily_volume", daily_volume) < inputs.LARGEST_VOLUME
        ):
            raise ValueError(f"daily_volume must be above 0, not {daily_volume!r}; or leave it out.")
        model = replace(
            self,
            symbols=self.symbols.append(pd.Index([symbol], name="symbol")),
            _history=self._history.with_symbol(),
            _statistics=self._statistics.with_symbol(np.log(daily_volume or np.nan)),
        )
        if not isinstance(self._method, Blend):
            return model._refitted()
        method, state = self._method.with_symbol(self._state, familiar=daily_volume is not None)
        return model._with(*at_usual_volume(method, state, model._statistics, model.symbols == symbol))

    def drop_symbol(self, symbol: str) -> Self:
        """Drop a symbol. ``blend`` leaves the others as they were, and the other methods refit.

        Parameters
        ----------
        symbol : str
            Its name.

        Returns
        -------
        VolumeModel
            A new model.
        """
        if not isinstance(symbol, str) or symbol not in self.symbols or len(self.symbols) == 1:
            raise ValueError(
                f"symbol must be one of {some(self.symbols)}, and not the last left, not {symbol!r}."
            )
        column = self.symbols.tolist().index(symbol)
        model = replace(
            self,
            symbols=self.symbols.delete(column),
            _history=self._history.without_symbol(column),
            _statistics=self._statistics.without_symbol(column),
            _events=self._events.without_symbol(column),
        )
        if not isinstance(self._method, Blend):
            return model._refitted()
        return model._with(*self._method.without_symbol(self._state, column))

    def save(self, path: PathLike) -> None:
        """Write the model and its window of days for :func:`stmat.load`.

        Parameters
        ----------
        path : str or path
            The file to write.
        """
        model_archive(self).write(path)

    def __repr__(self) -> str:
        ignored = self._events.ignored
        note = f", {count(ignored, 'event')} of other symbols ignored" if ignored else ""
        return (
            f"<{self.forecaster.method} volume model of {count(len(self.symbols), 'symbol')} in "
            f"{count(len(self.buckets), 'bucket')}, from {count(len(self._history), 'day')}{note}>"
        )

    def _require_errors(self, wanted: str) -> None:
        if not self.forecaster.has_intervals:
            others = ", ".join(name for name, recipe in RECIPES.items() if recipe.has_intervals)
            raise ValueError(
                f"{self.forecaster.method} has no model of its errors, so no {wanted}; use {others}."
            )

    @cached_property
    def _calibration(self) -> Calibration:
        self._require_errors("intervals")
        return Calibration.of(self._method, self._history, self._statistics)

    @cached_property
    def _revisions(self) -> dict[float, ForecastRevisions]:
        return {}

    def _forecast_revisions(self, gain: float) -> ForecastRevisions:
        if gain not in self._revisions:
            days = replayed_days(self._method, self._history, self._statistics)
            self._revisions[gain] = ForecastRevisions.of(days, len(self.buckets), len(self.symbols), gain)
        return self._revisions[gain]

    @cached_property
    def _outlook(self) -> Outlook:
        return Outlook(self._method, self._state, self._history, self._statistics, self._events)

    @cached_property
    def _volatility(self) -> VolatilityModel | None:
        prices = self._history.price
        if prices is None or np.isnan(prices).all():
            return None
        return VolatilityModel.fit(prices, self._statistics.closed[-len(prices) :])

    @cached_property
    def _price_risk(self) -> PriceRisk | None:
        prices = self._history.price
        if prices is None or self._volatility is None:
            return None
        return PriceRisk.fit(self._volatility, prices, self._statistics.closed[-len(prices) :])

    @cached_property
    def _recent_volume(self) -> Floats:
        return recent_mean(self._history.cleaned().volume)

    def _with_events(self, events: EventSource) -> Self:
        if events is None:
            return self
        more = Events.of(events, self.symbols, self._statistics.timetable.calendar)
        return replace(self, _events=self._events.joined(more))

    def _after_day(self, today: Panel) -> Self:
        """Return the model after it has observed and closed a panel of one day."""
        context = self._statistics.context_of_traded(dates_of(today)[0], today.volume[0], self._events)
        premarket = np.full(len(self.symbols), np.nan) if today.premarket is None else today.premarket[0]
        day = VolumeDay(self, context, premarket)
        for volume, *prices in History.of(today).bars(0):
            inputs.check_volumes("volumes", volume, self.symbols)
            day._take(Bar(volume, *prices))
        return cast(Self, day.close())

    def _with(self, method: FittedMethod, state: State) -> Self:
        return replace(self, _method=method, _state=state)

    def _refitted(self) -> Self:
        forecaster = self.forecaster
        return self._with(
            *fit_method(forecaster.method, self._history, self._statistics, forecaster.bandwidth)
        )

    def _restated(self, splits: Floats) -> Self:
        history = self._history.restated(splits)
        statistics = self._statistics.restated(splits)
        model = replace(self, _history=history, _statistics=statistics)
        return model._with(*self._method.rescaled(self._state, splits, 1 / splits))

    def _rolled(self, date: int | None, today: History, closed: Bools, state: State | None) -> Self:
        """Return the model after one more day. It is refitted, unless it is given a ``state``."""
        window = self.forecaster.window
        history = self._history.rolled(today, window)
        statistics = self._statistics.after(date, today.cleaned().volume[0], closed, self._events, window)
        events = statistics.events_still_needed(self._events)
        model = replace(self, _history=history, _statistics=statistics, _events=events)
        return model._refitted() if state is None else model._with(self._method, state)
