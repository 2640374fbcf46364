"""A market's buckets on the clock, and which of them are open on a given day."""

from dataclasses import dataclass, replace
from functools import cached_property
from typing import Self

import numpy as np
import pandas as pd

from stmat._base.typing import Bools, Ints, Times
from stmat.market import kinds
from stmat.market.calendars import holiday_warning, session_on
from stmat.market.clock import DAY, MINUTE, date_text, year_of
from stmat.market.clock import day_number as day_number
from stmat.market.exchange import Calendar
from stmat.market.exchanges.trading_days import TradingDay
from stmat.market.hours import Hours, hours_text, union
from stmat.market.labels import bucket_starts
from stmat.market.panel import Panel, reading_facts

# The share of a whole day that the rush after the open, or before the close, takes.
_RUSH = 1 / 6
# Where no date is at hand, the calendar's hours are taken as of this day, 1 December 2026.
_REFERENCE_DAY = 20_788
# An auction's bucket that begins further than this before the close is not that exchange's auction.
_LONGEST_LEAD = 15 * MINUTE


@dataclass(frozen=True, eq=False)
class Timetable:
    """The buckets of a trading day. Times are nanoseconds after the day's midnight.

    ``width`` is 0 if it is not known. With ``auction`` the last bucket is the closing auction, which is open
    on every day. ``closes`` are the ends of the intervals that the buckets were cut from, if they are known.
    """

    buckets: pd.Index
    width: int = 0
    auction: bool = False
    calendar: Calendar | None = None
    closes: tuple[int, ...] = ()

    @classmethod
    def of(cls, panel: Panel) -> Self:
        width = 0 if panel.bucket_width is None else panel.bucket_width.value
        calendar, closes = reading_facts(panel)
        plain = cls(panel.buckets, width, panel.auction, calendar, closes)
        if panel.auction or calendar is None or plain.starts is None or panel.days.dtype.kind != "M":
            return plain
        # A last bucket that begins at the calendar's latest close can only be the auction.
        days = panel.days.to_numpy().astype("datetime64[D]").view(np.int64).tolist()
        close = max(session_on(calendar, day).regular[-1][1] for day in [*days[::20], days[-1]])
        return replace(plain, auction=bool(plain.starts[-1] == close))

    def __len__(self) -> int:
        return len(self.buckets)

    @cached_property
    def starts(self) -> Times | None:
        """Return each bucket's start, after midnight of the date on which most of the day falls."""
        minutes = bucket_starts(self.buckets)
        if minutes is None:
            return None
        starts = np.round(minutes * MINUTE).astype(np.int64)
        return np.asarray(starts - DAY * (starts[0] + starts[-1] + self.width > 2 * DAY))

    @cached_property
    def ends(self) -> Times | None:
        """Return each bucket's end on a regular day. One before a break or the close may be short.

        The auction's bucket ends with the exchange's auction window, or else lasts as long as the others.
        """
        if self.starts is None:
            return None
        session = self._session(None)
        closes = self.closes
        if not closes and self.calendar is not None:
            regular = union(kinds.year_around(_REFERENCE_DAY, self.calendar, ()).regular_hours)
            closes = tuple(close for _, close in regular)
        ends = np.minimum(self.starts + (self.width or DAY), np.append(self.starts[1:], self.starts[0] + DAY))
        for close in closes:
            # A close counts only where no bucket follows at once, since buckets may cover extended hours.
            ends[(self.starts < close) & (close < ends) & ~np.isin(ends, self.starts)] = close
        if self.auction and session is not None and session.regular_auction is not None:
            start, end = session.regular_auction
            ends[-1] = self.starts[-1] + (
                end - self.starts[-1] if start <= self.starts[-1] < end else end - start
            )
        return np.asarray(ends)

    @cached_property
    def hours(self) -> Hours:
        """Return the time from the first bucket's start to the end of trading, or else the whole date."""
        if self.starts is None:
            return ((0, DAY),)
        return ((int(self.starts[0]), int(self.starts[-1]) + (self.width or DAY) * (not self.auction)),)

    def trading_day(self, times: Times) -> Times:
        """Return the date of each local time. Days change halfway between a close and the next open."""
        assert self.starts is not None and self.ends is not None
        return np.asarray((times - (self.starts[0] + self.ends[-1] - DAY) // 2) // DAY)

    def closed_outside(self, hours: Hours) -> Bools:
        if self.starts is None:
            return np.zeros(len(self), dtype=bool)
        starts = self.starts[:, None]
        opens, closes = np.transpose(hours)
        closed: Bools = ~((starts < closes) & (starts + (self.width or DAY) > opens)).any(axis=1)
        closed[-1] &= not self.auction
        return closed

    def closed_by_calendar(self, hours: Hours, regular: Hours) -> Bools:
        """Return `closed_outside` for a day whose calendar has these ``hours`` and these ``regular`` ones.

        Some closing auctions print before the calendar's close. If the auction's bucket begins before it,
        continuous trading stops that much before any early close too.
        """
        if self.auction and self.starts is not None:
            lead = regular[-1][1] - int(self.starts[-1])
            if 0 < lead <= _LONGEST_LEAD:
                hours = (*hours[:-1], (hours[-1][0], hours[-1][1] - lead))
        return self.closed_outside(hours)

    def cutoff(self, date: int | None, closed: Bools) -> int | None:
        """Return the last moment at which a market order for the closing auction is taken, if it is known.

        Where ``closed`` ends the day before the calendar does, the cut-off comes that much earlier.
        """
        session = self._session(date)
        if session is None or session.cutoff is None or self.ends is None:
            return None
        return session.cutoff + self._early_end(session, closed)

    def entry_opens(self, date: int | None, closed: Bools) -> int | None:
        """Return the first moment at which an order for the day's closing auction is taken.

        It is None where such orders are taken all day. It is on the clock of `cutoff`, moves as that does,
        and always comes before it.
        """
        session = self._session(date)
        if session is None or session.entry_opens is None or self.ends is None:
            return None
        return session.entry_opens + self._early_end(session, closed)

    def _early_end(self, session: TradingDay, closed: Bools) -> int:
        """Return how far ``closed`` moves the calendar's close, which is 0 or less."""
        assert self.ends is not None
        continuous = len(self) - self.auction
        own = np.flatnonzero(~closed[:continuous])
        listed = np.flatnonzero(~self.closed_by_calendar(session.hours, session.regular)[:continuous])
        if not len(own) or not len(listed) or own[-1] >= listed[-1]:
            return 0
        return int(self.ends[own[-1]]) - session.close

    def calendar_warning(self, date: int, previous: int | None) -> str | None:
        """Return what to tell the user on beginning ``date`` after the day ``previous``.

        Each thing is said once.

        The first day whose holidays are not known gets a warning, and so does the first whose regular hours
        run on past the last bucket.
        """
        if self.calendar is None:
            return None
        new_year = previous is None or year_of(previous) != year_of(date)
        if new_year and (warning := holiday_warning(self.calendar, date)):
            return warning
        if previous is None or self.starts is None:
            return None
        old = session_on(self.calendar, previous).regular
        new = session_on(self.calendar, date).regular
        if new[-1][1] > max(old[-1][1], int(self.starts[-1]) + self.width):
            return (
                f"From {date_text(date)} the exchange trades {hours_text(new)}, but the model's buckets "
                f"cover only {hours_text(self.hours)}; fit it on bars that have the longer hours too."
            )
        return None

    def _session(self, date: int | None) -> TradingDay | None:
        if self.calendar is None:
            return None
        session = session_on(self.calendar, _REFERENCE_DAY if date is None else date)
        return replace(session, hours=session.regular) if date is None else session

    def short_day_kinds(self, closed: Bools, usually: Bools) -> list[str]:
        continuous = len(self) - self.auction
        today = np.flatnonzero(~closed[:continuous]).tolist()
        usual = np.flatnonzero(~usually[:continuous]).tolist()
        if not len(today) or not len(usual):
            return []
        return kinds.short_day_kinds(((today[0], today[-1]),), ((usual[0], usual[-1]),))


def slots_of(closed: Bools) -> Ints:
    """Return the bucket of a whole day that each open bucket is like, in order.

    A short day's first buckets are like a whole day's first, and its last like a whole day's last. Those
    between keep their time.
    """
    slots = np.flatnonzero(~closed)
    rush = min(max(round(_RUSH * len(closed)), 2), len(slots) // 2)
    if rush:
        slots[:rush] = np.arange(rush)
        slots[-rush:] = np.arange(-rush, 0) + len(closed)
    return slots


def all_slots(closed: Bools) -> Ints:
    """Return `slots_of` for every bucket. One that is closed is like a bucket before the closing rush."""
    slots = np.arange(len(closed)).clip(0, len(closed) * 2 // 3)
    slots[~closed] = slots_of(closed)
    return slots


def usually_closed(recent: Bools) -> Bools:
    """Mark the buckets that are usually closed.

    One is open if it was on the last two days, or on most of the last five.
    """
    closed: Bools = recent[-2:].any(axis=0) & (2 * recent[-5:].sum(axis=0) > max(len(recent[-5:]), 4))
    return closed & ~closed.all()


def dates_of(panel: Panel) -> list[int | None]:
    """Return the panel's days, counted from 1970, or None for each."""
    if panel.days.dtype.kind != "M":
        return [None] * len(panel)
    return list(panel.days.to_numpy().astype("datetime64[D]").view(np.int64).tolist())
