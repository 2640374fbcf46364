"""What is kept of all earlier days, in a size that does not grow with their number."""

from collections import deque
from collections.abc import Iterator, Sequence
from dataclasses import dataclass, replace
from typing import Self

import numpy as np

from stmat._base.typing import Bools, Floats
from stmat.market import kinds
from stmat.market.agenda import EVENT_REACH, Agenda, Marks, agenda_of
from stmat.market.clock import DAY
from stmat.market.events import Events
from stmat.market.panel import Panel
from stmat.market.timetable import Timetable, dates_of, slots_of, usually_closed
from stmat.volume.evidence import Evidence

_USUAL_RATE = 0.2
_FEWEST_CLOSURES = 5


@dataclass(frozen=True, eq=False)
class Past:
    """``closed`` and ``marks`` have a row for each of the latest days, and ``dates`` for a few of them.

    ``usual`` is the log of each symbol's daily volume when it last traded, and ``idle`` the days since. Both
    are NaN if it never has. Only a method that learns effects keeps ``marks`` and ``evidence``.
    """

    timetable: Timetable
    dates: tuple[int, ...]
    closed: Bools
    usual: Floats
    idle: Floats
    marks: tuple[Marks, ...] = ()
    evidence: Evidence | None = None

    @classmethod
    def blank(cls, timetable: Timetable, symbols: int, *, learns: bool) -> Self:
        evidence = Evidence.blank(len(timetable), symbols, timetable.auction) if learns else None
        never, closed = np.full(symbols, np.nan), np.zeros((0, len(timetable)), dtype=bool)
        return cls(timetable, (), closed, never, never, (), evidence)

    @classmethod
    def through(cls, panel: Panel, events: Events, window: int, *, learns: bool) -> Iterator[Self]:
        """After each of the panel's days in turn."""
        past = cls.blank(Timetable.of(panel), panel.shape[2], learns=learns)
        for date, volume, closed in zip(dates_of(panel), panel.volume, panel.closed, strict=True):
            yield (past := past.after(date, volume, closed, events, window))

    @classmethod
    def of(cls, panel: Panel, events: Events, window: int, *, learns: bool) -> Self:
        """After all of the panel's days."""
        if learns:
            return deque(cls.through(panel, events, window, learns=True), maxlen=1)[0]
        blank = cls.blank(Timetable.of(panel), panel.shape[2], learns=False)
        return blank._counted(dates_of(panel), panel.volume, panel.closed, window)

    def agenda(self, date: int | None, events: Events, closed: Bools | None = None) -> Agenda:
        return agenda_of(date, self.timetable, self.dates, usually_closed(self.closed), events, closed)

    def ordinary_day(self) -> Agenda:
        return self.agenda(None, Events())

    def still_to_count(self, events: Events) -> Events:
        return events.between(self.dates[-1] * DAY - EVENT_REACH) if self.dates else events

    def next_date(self) -> int | None:
        if not self.dates:
            return None
        year = kinds.year_around(self.dates[-1], self.timetable.calendar, self.dates)
        return kinds.next_day(self.dates[-1], year)

    def after(self, date: int | None, volume: Floats, closed: Bools, events: Events, window: int) -> Self:
        past = self
        if self.evidence is not None:
            agenda, traded = self.agenda(date, events, closed if closed.any() else None), volume > 0
            closed, evidence = agenda.closed & ~traded.any(axis=1), self.evidence
            if date is not None or agenda.marks.kinds:
                seen = np.log(volume if traded.all() else np.where(traded, volume, np.nan))
                evidence = evidence.after(in_slots(seen, closed), agenda.marks, self.timetable.auction)
            past = replace(self, marks=(*self.marks, agenda.marks)[-window:], evidence=evidence)
        return past._counted([date], volume[None], closed[None], window)

    def _counted(self, dates: Sequence[int | None], volume: Floats, closed: Bools, window: int) -> Self:
        """With more days in all but the marks and the evidence."""
        totals = volume.sum(axis=1, where=volume > 0)
        usual, idle = self.usual, self.idle
        for total, traded in zip(totals, totals > 0, strict=True):
            logs = np.log(total, out=usual.copy(), where=traded)
            usual = np.where(np.isnan(usual), logs, usual + _USUAL_RATE * (logs - usual))
            idle = np.where(traded, 0, idle + 1)
        return replace(
            self,
            dates=(*self.dates, *(date for date in dates if date is not None))[-kinds.DAYS_LOOKED_BACK :],
            closed=np.concatenate([self.closed, closed])[-max(window, _FEWEST_CLOSURES) :],
            usual=usual,
            idle=idle,
        )

    def restated(self, splits: Floats) -> Self:
        shift, old = np.log(splits), self.evidence
        return replace(
            self, usual=self.usual + shift, evidence=old and replace(old, recent=old.recent + shift)
        )

    def with_symbol(self, usual: float) -> Self:
        return replace(
            self,
            usual=np.append(self.usual, usual),
            idle=np.append(self.idle, np.nan),
            evidence=self.evidence and self.evidence.with_symbol(),
        )

    def without_symbol(self, column: int) -> Self:
        return replace(
            self,
            usual=np.delete(self.usual, column),
            idle=np.delete(self.idle, column),
            marks=tuple(marks.without_symbol(column) for marks in self.marks),
            evidence=self.evidence and self.evidence.without_symbol(column),
        )


class Window(Panel):
    """A panel's latest days, as a backtest's task holds them, with all its days summed up in ``past``."""

    past: Past

    @classmethod
    def of(cls, days: Panel, past: Past) -> Self:
        window = object.__new__(cls)
        window.__setstate__(vars(days) | {"past": past})
        return window


def in_slots(day: Floats, closed: Bools) -> Floats:
    """A day's buckets where they would be in a whole day, with NaN between."""
    if not closed.any():
        return day
    moved = np.full(day.shape, np.nan)
    moved[slots_of(closed)] = day[~closed]
    return moved
