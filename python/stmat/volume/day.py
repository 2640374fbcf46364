"""A trading day in progress."""

from __future__ import annotations

import datetime
import warnings
from collections.abc import Callable, Iterable, Mapping
from functools import cached_property
from typing import TYPE_CHECKING, Any, NamedTuple

import numpy as np
import pandas as pd

from stmat._base import checks
from stmat._base.archive import Arrays
from stmat._base.files import PathLike
from stmat._base.typing import Bools, Floats, Ints
from stmat._base.wording import some
from stmat.market.buckets import Moment, bucket_at
from stmat.market.calendars import calendar_zone
from stmat.market.clock import date_text
from stmat.market.session_context import SessionContext
from stmat.market.zones import local_time
from stmat.volume import inputs
from stmat.volume.bar_warnings import BarWarnings
from stmat.volume.bars import BarStore
from stmat.volume.methods.base import LogNormalDay, PredictiveDistribution, State, at_target, predict
from stmat.volume.protocol import TARGETS
from stmat.volume.splits import last_prices
from stmat.volume.storage.schema import day_archive
from stmat.volume.uncertainty.volatility import unusual_activity
from stmat.volume.window import Bar, History

if TYPE_CHECKING:
    from stmat.volume.model import VolumeModel

# A mean forecast below this share of a usual bucket's volume says that the bucket will not trade.
_NEGLIGIBLE = 0.02


class Follower(NamedTuple):
    """Something that follows a day, and a function that gives its values and arrays for the day's file."""

    owner: Any
    saved_parts: Callable[[], tuple[dict[str, Any], Arrays]]


class SharedForecasts(NamedTuple):
    """The rest of the day as it was forecast from one ``state``, kept for all of the day's orders."""

    state: State
    predicted: PredictiveDistribution
    by_target: dict[str, Floats]


class VolumeDay:
    """A day in progress: give it each bucket as it ends, and ask it for the rest of the day.

    Get one from :meth:`VolumeModel.start_day`. Its forecasts have the shape ``(buckets left, symbols)``.

    Examples
    --------
    >>> import stmat
    >>> panel = stmat.simulate_market(days=61, symbols=3, buckets=13)
    >>> day = stmat.VolumeForecaster().fit(panel[:-1]).start_day()
    >>> day.observe(panel.volume[-1, 0], panel.price[-1, 0], at="09:30")
    >>> day.forecast("mean").shape
    (12, 3)
    """

    def __init__(
        self, model: VolumeModel, context: SessionContext, premarket: Floats, splits: Floats | None = None
    ) -> None:
        self._model = model
        self._context = context
        self._premarket = premarket
        self._splits = splits
        self._method = model._method.for_day(context, premarket, model._state)
        self._bars = BarStore(self._method, model._state, context.closed, len(model.symbols))
        self._last_close = last_prices(model._history.price, len(model.symbols))
        self._warnings = BarWarnings(model.buckets, model.symbols, self._last_close.copy())
        self._shared: SharedForecasts | None = None
        self._followers: list[Follower] = []

    @property
    def model(self) -> VolumeModel:
        """The model from which the day began, with any events and splits that it was given."""
        return self._model

    @property
    def date(self) -> pd.Timestamp | None:
        """The date, or None if the panel had none."""
        return None if self._context.date is None else pd.Timestamp(date_text(self._context.date))

    @property
    def kinds(self) -> tuple[str, ...]:
        """The kinds of day that it is, such as ``"expiry"`` and ``"friday"``, and any symbol's events."""
        return self._context.dummies.kinds

    @property
    def closed(self) -> Bools:
        """For each bucket, whether it is known to be closed today. Its forecast is then 0."""
        return self._context.closed.copy()

    @property
    def n_observed(self) -> int:
        """How many buckets have been observed or skipped, closed ones included."""
        return self._bars.count

    @property
    def held(self) -> Bools:
        """Which bars are being held back as outliers, ``(buckets observed, symbols)``."""
        return self._bars.held[: self.n_observed].copy()

    @property
    def orders(self) -> tuple[Any, ...]:
        """The orders that follow this day, and are saved with it."""
        return tuple(follower.owner for follower in self._followers)

    def observe(
        self,
        volumes: inputs.Values,
        prices: inputs.Values | None = None,
        *,
        at: Moment | None = None,
        high: inputs.Values | None = None,
        low: inputs.Values | None = None,
    ) -> None:
        """Take a bucket. Refused input leaves the day as it was.

        Parameters
        ----------
        volumes : array_like, dict or Series
            A value per symbol, in the model's order or by name. 0 means no trade. NaN, or a symbol left out,
            means not known.
        prices : array_like, dict or Series, optional
            The bucket's average prices. ``blend`` and the forecast of volatility use them.
        at : str, int or datetime, optional
            The bucket's start, such as ``"09:35"``, or its position. By default the next. Buckets that it
            skips are not known. A repeat changes nothing, and is refused if it differs.
        high, low : array_like, dict or Series, optional
            The bucket's highest and lowest prices. Only ``blend`` uses them.

        Warns
        -----
        stmat.exceptions.SuspectBarWarning
            If a bar is held back as an outlier.
        stmat.exceptions.DataQualityWarning
            If a price looks as after a split, a closed bucket has volume, or the whole market is far from
            its forecast.
        """
        if at is None and not self._left:
            raise ValueError(f"all {self.n_observed} buckets have been observed; call close() to roll on.")
        position = self.n_observed if at is None else self._position(at)
        symbols = self._model.symbols
        bar = inputs.bar(symbols, Bar(*np.full((4, len(symbols)), np.nan)), volumes, prices, high, low)
        if position < self.n_observed:
            return self._require_repeat(position, bar)
        while self.n_observed < position:
            self._bars.append()
        return self._take(bar)

    def amend(
        self,
        at: Moment,
        volumes: inputs.Values,
        prices: inputs.Values | None = None,
        *,
        high: inputs.Values | None = None,
        low: inputs.Values | None = None,
    ) -> None:
        """Correct a bucket that was observed or skipped. The day is then as if it had been right at once.

        A symbol left out, or an argument not given, keeps what it had.

        Parameters
        ----------
        at : str, int or datetime
            The bucket's start or position.
        volumes, prices, high, low : array_like, dict or Series
            As in `observe`.
        """
        position = self._observed(at)
        bar = inputs.bar(self._model.symbols, self._bars.bar(position), volumes, prices, high, low)
        self._revise({position: bar}, {})

    def confirm(self, at: Moment, symbols: str | Iterable[str] | None = None) -> None:
        """Accept a bucket's bars as real, even if they were held back.

        Parameters
        ----------
        at : str, int or datetime
            The bucket's start or position.
        symbols : str or sequence of str, optional
            By default, all of them.
        """
        position = self._observed(at)
        known = self._model.symbols
        names = known if symbols is None else [symbols] if isinstance(symbols, str) else symbols
        self._revise({}, {position: inputs.aligned("symbols", dict.fromkeys(names, 1), known, 0.0) > 0})

    def forecast(self, target: str = "median", *, steps: int | None = None) -> Floats:
        """Forecast the volume in each bucket left.

        Parameters
        ----------
        target : {"median", "mean", "mape"}
            ``"median"`` minimises the error in logs, and ``"mape"`` the percentage error; both suppose that
            the bucket trades. ``"mean"`` is the expected volume, which allows for no trade; schedule by it.
            A method without intervals has one curve for median and mean, and no ``"mape"``.
        steps : int, optional
            Give at most this many buckets, which is faster.

        Returns
        -------
        ndarray of shape (buckets left, symbols)
            Volumes, with 0 in the buckets that are closed today.
        """
        if checks.choice("target", target, TARGETS) == "mape":
            self._model._require_errors('"mape" target')
        return at_target(self._method, self._predict(steps), target, self.n_observed)

    def interval(self, level: float = 0.9, *, steps: int | None = None) -> tuple[Floats, Floats]:
        """Give a forecast interval for each bucket left, supposing that it trades.

        Parameters
        ----------
        level : float
            The probability that the interval holds the volume.
        steps : int, optional
            Give at most this many buckets.

        Returns
        -------
        lower, upper : ndarray of shape (buckets left, symbols)
            The limits.
        """
        level = checks.probability("level", level)
        calibration = self._model._calibration
        assert isinstance(self._method, LogNormalDay)
        close = self._method.closing_bucket
        row = None if close is None else close - self.n_observed
        return calibration.bucket_limits(self._predict(steps), level, row, self._stale_variance())

    def remaining_interval(self, level: float = 0.9) -> tuple[Floats, Floats]:
        """Give a forecast interval for each symbol's total volume in the buckets left.

        Parameters
        ----------
        level : float
            The probability that the interval holds the volume.

        Returns
        -------
        lower, upper : ndarray of shape (symbols,)
            The limits.
        """
        level = checks.probability("level", level)
        calibration = self._model._calibration
        assert isinstance(self._method, LogNormalDay)
        known = self._method.remaining_volume_inputs(self.n_observed)
        return calibration.total_limits(
            self.forecast("mean").sum(axis=0), known, level, self._stale_variance()
        )

    def volatility(self) -> Floats:
        """Forecast the volatility of the price in each bucket left.

        It is learnt from the window's prices, and updated by the prices and volumes given to `observe`.

        Returns
        -------
        ndarray of shape (buckets left, symbols)
            The standard deviation of the log return from the price before the bucket to the bucket's own, and
            0 where today is closed. The day's first includes the night.
        """
        return self._volatility(slice(None), self.forecast("mean"))

    def to_frame(self, target: str = "median", *, level: float = 0.9) -> pd.DataFrame:
        """Give the rest of the day as a table, with a row for each bucket and symbol.

        Parameters
        ----------
        target : {"median", "mean", "mape"}
            As in `forecast`.
        level : float
            As in `interval`.

        Returns
        -------
        DataFrame
            ``date``, ``bucket``, ``symbol``, the ``forecast``, its ``share`` of the symbol's forecasts for
            the buckets left, and the ``lower`` and ``upper`` limits, which are NaN for a method without
            intervals. Then come the exchange's ``timezone``, if it is known, and the model's ``last_day``. A
            bucket in which a symbol never traded during the window has no volume.
        """
        model = self._model
        may_trade = self._may_trade()
        forecast = self.forecast(target) * may_trade
        total = forecast.sum(axis=0)
        share = np.divide(forecast, total, out=np.zeros(forecast.shape), where=total > 0)
        lower = upper = np.full(forecast.shape, np.nan)
        if model.forecaster.has_intervals:
            lower, upper = np.array(self.interval(level)) * may_trade
        labels = {
            "date": pd.DatetimeIndex([self.date or pd.NaT]).as_unit("ns").repeat(forecast.size),
            "bucket": model.buckets[self.n_observed :].repeat(len(model.symbols)),
            "symbol": np.tile(model.symbols, len(forecast)),
        }
        values = {"forecast": forecast, "share": share, "lower": lower, "upper": upper}
        return pd.DataFrame(
            labels | {name: array.ravel() for name, array in values.items()} | self._provenance()
        )

    def close(self, *, refit: bool = True) -> VolumeModel:
        """End the day, and roll the window on by it. Buckets left, and bars held back, count as not known.

        Parameters
        ----------
        refit : bool
            With False the coefficients, effects and usual curve stay, and only the filters move on.

        Returns
        -------
        VolumeModel
            The model for the next day. This day stays as it is.
        """
        bars = self._bars
        context = self._context
        state = None if checks.flag("refit", refit) else bars.final_state()
        closed = (context.closed | context.unlikely) & ~(bars.volume > 0).any(axis=1)
        volume, price, high, low = bars.table.swapaxes(0, 1)[:, None]
        today = History(
            volume, price, high, low, self._premarket[None], bars.held[None], bars.confirmed[None]
        )
        return self._model._rolled(context.date, today, closed, state)

    def save(self, path: PathLike) -> None:
        """Write the day, its model and its orders for :func:`stmat.load`.

        Parameters
        ----------
        path : str or path
            The file to write.
        """
        day_archive(self).write(path)

    def __repr__(self) -> str:
        name = "day" if self.date is None else f"{self.date:%Y-%m-%d} ({', '.join(self.kinds)})"
        return f"<{name} at bucket {self.n_observed} of {len(self._model.buckets)}, from {self._model!r}>"

    @property
    def _left(self) -> int:
        return len(self._context.closed) - self.n_observed

    def _may_trade(self) -> Bools:
        """Mark all but the buckets left that never trade, such as the call before a closing auction."""
        has_traded = (self._model._history.volume[:, self.n_observed :] > 0).any(axis=0)
        means = self.forecast("mean")
        # A new symbol, or a day with other hours, has a full forecast where it has not traded yet.
        return np.asarray(has_traded | (means > _NEGLIGIBLE * self._model.seasonal.mean(axis=0)))

    def _provenance(self, zone: str | None = None) -> dict[str, Any]:
        statistics = self._model._statistics
        calendar = statistics.timetable.calendar
        last_day = np.datetime64(statistics.dates[-1], "D") if statistics.dates else np.datetime64("NaT")
        zone = zone if calendar is None else calendar_zone(calendar)
        return {"timezone": zone, "last_day": last_day.astype("datetime64[ns]")}

    def _stale_variance(self) -> Floats | float:
        """Return the variance of the day's log level that is due to trading days which the model missed."""
        outlook = self._model._outlook
        ahead = outlook.days_ahead(self._context.date)
        if ahead == 1:
            return 0.0
        # Each bar tells of the day's level, whatever the model knew of it before.
        bars = (self._bars.volume[: self.n_observed] > 0).sum(axis=0)
        return np.asarray(outlook.daily.stale_variance(ahead) / (1 + bars) ** 2)

    @cached_property
    def _activity(self) -> Floats:
        """The factor by which today's events multiply the usual volume of each bucket."""
        return np.asarray(self._method.seasonal / self._model.seasonal)

    def _volatility(self, columns: Ints | slice, means: Floats) -> Floats:
        """Forecast the volatility of some symbols, from their ``means`` of volume in the buckets left."""
        if (model := self._model._volatility) is None:
            raise ValueError("volatility needs prices, and the model has none; fit it on bars with prices.")
        prices = self._bars.table[: self.n_observed, Bar._fields.index("price"), columns]
        closed = self._context.closed
        activity = self._activity[:, columns]
        usual = self._model._recent_volume[:, columns] * activity * ~closed[:, None]
        activity = activity * unusual_activity(means.sum(axis=0), usual[self.n_observed :].sum(axis=0))
        return model.of_symbols(columns).forecast(prices, activity, closed)

    def _take(self, bar: Bar) -> None:
        """Observe a bar that has been checked."""
        self._bars.append(bar)
        self._warn(self.n_observed - 1)

    def _revise(self, corrected: Mapping[int, Bar], confirmed: Mapping[int, Bools]) -> None:
        """Correct and confirm any number of buckets, with one replay. A changed volume is unconfirmed."""
        bars = self._bars
        for position, bar in corrected.items():
            bars.confirmed[position] &= bar.volume == bars.volume[position]
            bars.table[position] = bar
            bars.amended[position] = True
        for position, chosen in confirmed.items():
            bars.confirmed[position] |= chosen
        bars.replay()
        for position in corrected:
            self._warn(position)

    def _position(self, at: Moment) -> int:
        timetable = self._model._statistics.timetable
        if isinstance(at, datetime.datetime) and at.tzinfo is not None and timetable.calendar is not None:
            at = pd.Timestamp(local_time(at, calendar_zone(timetable.calendar)))
        position = bucket_at("at", at, self._model.buckets)
        if isinstance(at, datetime.datetime) and self.date is not None and timetable.starts is not None:
            start = self.date + pd.Timedelta(int(timetable.starts[position]))
            if start.date() != at.date():
                raise ValueError(
                    f"at is {at}, but this day's bucket starts at {start}; begin that bar's own day."
                )
        return position

    def _observed(self, at: Moment) -> int:
        if (position := self._position(at)) >= self.n_observed:
            raise ValueError(
                f"bucket {self._model.buckets[position]} has not been observed yet; use observe()."
            )
        return position

    def _require_repeat(self, position: int, bar: Bar) -> None:
        new = np.array(bar)
        label = self._model.buckets.tolist()[position]
        if (differs := (~np.isnan(new) & (new != self._bars.table[position])).any(axis=0)).any():
            raise ValueError(
                f"bucket {label} has passed, with another bar or none for "
                f"{some(self._model.symbols[differs])}; to correct it, call amend({label!r}, ...)."
            )

    def _warn(self, position: int) -> None:
        for warning in list(self._warnings.about(self._bars, position)):
            warnings.warn(warning, stacklevel=4)

    def _predict(self, steps: int | None = None) -> PredictiveDistribution:
        steps = self._left if steps is None else min(checks.integer("steps", steps, minimum=1), self._left)
        return predict(self._method, self._bars.state, self._context.closed, self.n_observed, steps)
