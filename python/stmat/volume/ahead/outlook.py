"""The trading days after a model's history, each with its kinds, its hours and its forecast."""

from collections.abc import Iterator
from dataclasses import dataclass
from functools import cached_property
from typing import NamedTuple

import numpy as np

from stmat._base.typing import Floats
from stmat.market.events import Events
from stmat.market.session_context import Dummies, SessionContext
from stmat.volume.ahead.daily import DailyModel
from stmat.volume.methods.base import FittedMethod, LogNormalDay, MethodDay, State
from stmat.volume.statistics import SufficientStatistics
from stmat.volume.window import History, traded_logs

# A day says how busy a symbol was only if at least this share of its usual volume lies in known buckets.
_LEAST_KNOWN = 0.5


class ComingDay(NamedTuple):
    """A day that lies so many trading days ``ahead``.

    ``usual`` is the volume of each bucket and symbol on a day of its kind, and ``activity`` the factor by
    which its kinds multiply volume. ``median`` and ``mean`` are the forecasts of the day's total.
    """

    ahead: int
    context: SessionContext
    usual: Floats
    activity: Floats
    median: Floats
    mean: Floats

    @property
    def curve(self) -> Floats:
        """The mean forecast of each bucket and symbol."""
        return np.asarray(self.usual * (self.mean / self.usual.sum(axis=0)))


@dataclass(frozen=True, eq=False)
class Outlook:
    method: FittedMethod
    state: State
    history: History
    statistics: SufficientStatistics
    events: Events

    @cached_property
    def daily(self) -> DailyModel:
        volume = self.history.cleaned().volume
        dummies = self.statistics.dummies[-len(volume) :] or [Dummies()] * len(volume)
        logs = np.empty(volume.shape[::2])
        for day, closed in enumerate(self.statistics.closed[-len(volume) :]):
            usual = self._usual(SessionContext(None, closed, np.zeros_like(closed), dummies[day]))
            known = (usual * ~np.isnan(volume[day])).sum(axis=0)
            known[known < _LEAST_KNOWN * usual.sum(axis=0)] = np.nan
            logs[day] = traded_logs(np.nansum(volume[day], axis=0) / known)
        return DailyModel.fit(logs)

    def dates(self) -> Iterator[int | None]:
        """Give the coming trading days without end, or None for each if the history has no dates."""
        date = self.statistics.next_date()
        while True:
            yield date
            date = None if date is None else self.statistics.date_after(date)

    def days_ahead(self, date: int | None) -> int:
        """Count the trading days after the history, up to and with this one."""
        if date is None:
            return 1
        return next(n for n, other in enumerate(self.dates(), 1) if other is None or other >= date)

    def days(self, first: int = 1) -> Iterator[ComingDay]:
        """Give the coming days without end, from the one that lies ``first`` days ahead."""
        for ahead, date in enumerate(self.dates(), 1):
            if ahead >= first:
                if ahead not in self._days:
                    self._days[ahead] = self._day(ahead, date)
                yield self._days[ahead]

    @cached_property
    def _days(self) -> dict[int, ComingDay]:
        return {}

    def _day(self, ahead: int, date: int | None) -> ComingDay:
        context = self.statistics.context(date, self.events)
        usual = self._usual(context)
        activity = self._on(context).seasonal / self._on(self.statistics.ordinary_day()).seasonal
        median = usual.sum(axis=0) * np.exp(self.daily.level(ahead))
        mean = median * np.exp(self.daily.deviation(ahead) ** 2 / 2)
        return ComingDay(ahead, context, usual, activity, median, mean)

    def _on(self, context: SessionContext) -> MethodDay:
        return self.method.for_day(context, np.full(self.history.volume.shape[2], np.nan), self.state)

    def _usual(self, context: SessionContext) -> Floats:
        day = self._on(context)
        usual = day.seasonal * day.trade_probability if isinstance(day, LogNormalDay) else day.seasonal
        return np.asarray(usual * ~context.closed[:, None])
