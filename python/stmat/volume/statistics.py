"""Sufficient statistics of all earlier days, whose size does not grow with the number of days."""

from collections.abc import Iterable, Iterator, Sequence
from dataclasses import dataclass, replace
from typing import Any, Self

import numpy as np

from stmat._base.typing import Bools, Floats
from stmat.market import kinds
from stmat.market.clock import DAY
from stmat.market.events import Events
from stmat.market.panel import Panel
from stmat.market.session_context import EVENT_REACH, Dummies, SessionContext, context_of
from stmat.market.timetable import Timetable, dates_of, slots_of, usually_closed
from stmat.volume.effects.statistics import EffectStatistics
from stmat.volume.window import logs_of

_DAILY_VOLUME_RATE = 0.2
_FEWEST_CLOSURES = 5
_CELLS_AT_ONCE = 500_000


@dataclass(frozen=True, eq=False)
class SufficientStatistics:
    """``closed`` and ``dummies`` have a row for each of the latest days, and ``dates`` for a few of them.

    ``log_daily_volume`` is an EWMA over the days on which each symbol traded, and ``idle_days`` counts the
    days since the last of them. Both are NaN for a symbol that has never traded. Only a method that learns
    effects keeps ``dummies`` and ``effects``.
    """

    timetable: Timetable
    dates: tuple[int, ...]
    closed: Bools
    log_daily_volume: Floats
    idle_days: Floats
    dummies: tuple[Dummies, ...] = ()
    effects: EffectStatistics | None = None

    @classmethod
    def blank(cls, timetable: Timetable, symbols: int, *, learns: bool) -> Self:
        effects = EffectStatistics.blank(len(timetable), symbols, timetable.auction) if learns else None
        never = np.full(symbols, np.nan)
        closed = np.zeros((0, len(timetable)), dtype=bool)
        return cls(timetable, (), closed, never, never, (), effects)

    @classmethod
    def of(cls, panel: Panel, events: Events, window: int, *, learns: bool) -> Self:
        """Return the statistics after all of the panel's days."""
        statistics = cls.blank(Timetable.of(panel), panel.shape[2], learns=learns)
        dates = dates_of(panel)
        together = max(_CELLS_AT_ONCE // panel.volume[0].size, 1)
        for first in range(0, len(panel), together):
            days = slice(first, first + together)
            statistics = statistics._after(
                dates[days], panel.volume[days], panel.closed[days], events, window
            )
        return statistics

    @classmethod
    def through(
        cls, panel: Panel, first: int, events: Events, window: int, *, learns: bool
    ) -> Iterator[Self]:
        """Yield the statistics after the panel's ``first`` days, and then after each of the others."""
        yield (statistics := cls.of(panel[:first], events, window, learns=learns))
        for day in zip(dates_of(panel)[first:], panel.volume[first:], panel.closed[first:], strict=True):
            yield (statistics := statistics.after(*day, events, window))

    def context(self, date: int | None, events: Events, closed: Bools | None = None) -> SessionContext:
        return context_of(date, self.timetable, self.dates, usually_closed(self.closed), events, closed)

    def context_of_traded(self, date: int | None, volume: Floats, events: Events) -> SessionContext:
        """Return what was known of a past day at its open.

        A session that the calendar cuts short by mistake was announced, so a desk would have given its hours.
        """
        context = self.context(date, events)
        if (volume[context.closed] > 0).any():
            return self.context(date, events, context.closed & ~(volume > 0).any(axis=1))
        return context

    def ordinary_day(self) -> SessionContext:
        return self.context(None, Events())

    def events_still_needed(self, events: Events) -> Events:
        return events.between(self.dates[-1] * DAY - EVENT_REACH) if self.dates else events

    def next_date(self) -> int | None:
        return self.date_after(self.dates[-1]) if self.dates else None

    def date_after(self, date: int) -> int:
        """Return the next trading day."""
        return kinds.next_day(date, kinds.year_around(date, self.timetable.calendar, self.dates))

    def after(self, date: int | None, volume: Floats, closed: Bools, events: Events, window: int) -> Self:
        """Return the statistics after one more day."""
        return self._after([date], volume[None], closed[None], events, window)

    def _after(
        self, dates: Sequence[int | None], volume: Floats, closed: Bools, events: Events, window: int
    ) -> Self:
        dummies = self.dummies
        effects = self.effects
        traded = volume > 0
        if effects is not None:
            new_dummies, closed = self._dummies_and_closures(
                dates, np.asarray(traded.any(axis=2)), closed, events
            )
            dummies = (*dummies, *new_dummies)[-window:]
            if days := [day for day, own in enumerate(new_dummies) if dates[day] is not None or own.kinds]:
                logs = in_slots(logs_of(volume[days]), closed[days])
                effects = effects.after(logs, [new_dummies[day] for day in days], self.timetable.auction)
        totals = np.where(traded, volume, 0).sum(axis=1)
        log_daily_volume, idle_days = _daily_volume(self.log_daily_volume, self.idle_days, totals)
        return replace(
            self,
            dates=(*self.dates, *(date for date in dates if date is not None))[-kinds.DAYS_LOOKED_BACK :],
            closed=np.concatenate([self.closed, closed])[-max(window, _FEWEST_CLOSURES) :],
            log_daily_volume=log_daily_volume,
            idle_days=idle_days,
            dummies=dummies,
            effects=effects,
        )

    def _dummies_and_closures(
        self, dates: Sequence[int | None], traded: Bools, closed: Bools, events: Events
    ) -> tuple[list[Dummies], Bools]:
        """Return each day's dummies, and its buckets that were shut and did not trade."""
        earlier = self.dates
        dummies = []
        first = len(self.closed)
        closures = np.concatenate([self.closed, closed])
        never = np.zeros(closed.shape[1], dtype=bool)
        lately_closed = bool(self.closed[-_FEWEST_CLOSURES:].any())
        given = np.asarray(closed.any(axis=1))
        for day, date in enumerate(dates):
            usually = usually_closed(closures[: first + day]) if lately_closed else never
            context = context_of(
                date, self.timetable, earlier, usually, events, closed[day] if given[day] else None
            )
            if np.count_nonzero(context.closed):
                closures[first + day] = context.closed & ~traded[day]
                lately_closed = True
            earlier = earlier if date is None else (*earlier, date)[-kinds.DAYS_LOOKED_BACK :]
            dummies.append(context.dummies)
        return dummies, closures[first:]

    def restated(self, splits: Floats) -> Self:
        shift = np.log(splits)
        old = self.effects
        return replace(
            self,
            log_daily_volume=self.log_daily_volume + shift,
            effects=old and replace(old, recent=old.recent + shift),
        )

    def with_symbol(self, log_daily_volume: float) -> Self:
        return replace(
            self,
            log_daily_volume=np.append(self.log_daily_volume, log_daily_volume),
            idle_days=np.append(self.idle_days, np.nan),
            effects=self.effects and self.effects.with_symbol(),
        )

    def without_symbol(self, column: int) -> Self:
        return replace(
            self,
            log_daily_volume=np.delete(self.log_daily_volume, column),
            idle_days=np.delete(self.idle_days, column),
            dummies=tuple(dummies.without_symbol(column) for dummies in self.dummies),
            effects=self.effects and self.effects.without_symbol(column),
        )


class SummarisedPanel(Panel):
    """A panel's latest days, as a backtest's task holds them, with the ``statistics`` of all its days."""

    plain: Panel
    statistics: SufficientStatistics

    @classmethod
    def of(cls, days: Panel, statistics: SufficientStatistics) -> Self:
        window = object.__new__(cls)
        window.__setstate__(vars(days) | {"plain": days, "statistics": statistics})
        return window

    # A part of it is a plain panel, which the statistics do not describe.
    def __getitem__(self, days: slice) -> Any:
        return self.plain[days]

    def select(self, symbols: str | Iterable[str]) -> Any:
        return self.plain.select(symbols)


def _daily_volume(log_ewma: Floats, idle_days: Floats, totals: Floats) -> tuple[Floats, Floats]:
    """Return the EWMA of log daily volume and the days since the last trade, after these ``totals``."""
    traded = totals > 0
    logs = np.log(np.where(traded, totals, np.nan))
    first_logs = logs[traded.argmax(axis=0), np.arange(len(log_ewma))]
    log_ewma = np.where(np.isnan(log_ewma), first_logs, log_ewma)
    for day, rate in zip(np.where(traded, logs, 0), _DAILY_VOLUME_RATE * traded, strict=True):
        log_ewma = log_ewma + rate * (day - log_ewma)
    return log_ewma, np.where(traded.any(axis=0), traded[::-1].argmax(axis=0), idle_days + len(totals))


def in_slots(days: Floats, closed: Bools) -> Floats:
    """Move each short day's buckets to where they would be in a whole day, in place, with NaN between."""
    for day in np.flatnonzero(closed.any(axis=1)):
        moved = np.full(days.shape[1:], np.nan)
        moved[slots_of(closed[day])] = days[day, ~closed[day]]
        days[day] = moved
    return days
