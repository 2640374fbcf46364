"""An exchange's sessions, day by day, and how a description changes them.

Days are counted from 1 January 1970. Times are nanoseconds after the day's midnight, in exchange time.
"""

from bisect import bisect_right
from collections import Counter
from collections.abc import Iterable
from dataclasses import dataclass, field, replace
from functools import cached_property
from typing import TypeVar

import numpy as np

from stmat._base.typing import Times
from stmat.market.clock import DAY, MINUTE, weekday, year_of
from stmat.market.exchanges.description import Dated, Description
from stmat.market.hours import CLOSING_WINDOW, DailyHours, Hours, between, union

# Hours that end further than this from a closing auction's window have nothing to do with that auction.
_LONGEST_CALL = 15 * MINUTE
# Special hours that hold on so many days get buckets of their own.
_LASTING = 5

_Value = TypeVar("_Value")


@dataclass(frozen=True)
class TradingDay:
    """One day's ``hours``, beside the ``regular`` hours of that time of year.

    The auction's window and the times between which it takes orders are stored as on a regular day.
    """

    hours: Hours
    regular: Hours
    regular_auction: tuple[int, int] | None = None
    regular_cutoff: int | None = None
    half_day_cutoff: int | None = None
    regular_entry_opens: int | None = None

    @property
    def close(self) -> int:
        return self.hours[-1][1]

    @property
    def delay(self) -> int:
        """Return how much later than usual the day closes. It is negative on a half day."""
        return self.close - self.regular[-1][1]

    @property
    def auction(self) -> tuple[int, int] | None:
        if self.regular_auction is None:
            return None
        return self.regular_auction[0] + self.delay, self.regular_auction[1] + self.delay

    @property
    def cutoff(self) -> int | None:
        if self.regular_cutoff is None:
            return None
        moved = self.regular_cutoff + self.delay
        return moved if self.delay >= 0 or self.half_day_cutoff is None else min(moved, self.half_day_cutoff)

    @property
    def entry_opens(self) -> int | None:
        """Return the first moment at which an order for the close is taken, or None if one is taken all day.

        A cut-off that comes no later is a broker's, who holds such orders until the exchange takes them.
        """
        if self.regular_entry_opens is None:
            return None
        moved = self.regular_entry_opens + self.delay
        return moved if self.cutoff is None or moved < self.cutoff else None


@dataclass(frozen=True, eq=False)
class TradingDays:
    """The sessions of the days in ``span``, in order of date."""

    zone: str
    span: range
    by_day: dict[int, TradingDay]
    # In these years every usual weekday is a session, for want of a list of holidays.
    unknown_years: frozenset[int] = field(default_factory=frozenset)

    @cached_property
    def days(self) -> Times:
        return np.fromiter(self.by_day, np.int64, len(self.by_day))

    def knows_holidays(self, day: int) -> bool:
        return year_of(day) not in self.unknown_years

    def between(self, first: int, last: int) -> dict[int, TradingDay]:
        """Return the sessions from one day to another, or else the nearest one after them."""
        start, stop = self.days.searchsorted((first, last + 1))
        return {day: self.by_day[day] for day in self.days[start : max(stop, start + 1)].tolist()}

    def on(self, day: int) -> TradingDay:
        """Return the day's session. A day that has none gets a regular one, as of the session before it."""
        if day in self.by_day:
            return self.by_day[day]
        before = self.by_day[int(self.days[max(int(self.days.searchsorted(day)) - 1, 0)])]
        return replace(before, hours=before.regular)


def on_weekdays(days: Iterable[int], weekdays: Iterable[int], hours: Hours) -> dict[int, TradingDay]:
    session = TradingDay(hours, hours)
    week = set(weekdays)
    return {day: session for day in days if weekday(day) in week}


def schedule_of(sessions: dict[int, TradingDay]) -> DailyHours:
    """Return the days' hours, with buckets for the regular hours and for any longer ones that last."""
    daily = [session.hours for session in sessions.values()]
    lasting = [hours for hours, days in Counter(daily).items() if days >= min(_LASTING, len(daily) // 2 + 1)]
    most = max(map(len, daily))
    times = np.array([(*hours, *[(hours[-1][1],) * 2] * (most - len(hours))) for hours in daily])
    regular = union({session.regular for session in sessions.values()})
    # Hours that begin later, as on a yearly exam day, are a day that runs late and not a longer one.
    hours = union([regular, *(own for own in lasting if own[0][0] <= regular[0][0])])
    windows = [own.auction[1] - own.close if own.auction else CLOSING_WINDOW for own in sessions.values()]
    return DailyHours(hours, np.array(list(sessions)), times[..., 0], times[..., 1], np.array(windows))


def usual_weekdays(days: Times) -> tuple[int, ...]:
    """Return the days of the week that hold more than a few of these sessions, with Monday as 0."""
    return tuple(np.flatnonzero(np.bincount((days + 3) % 7, minlength=7) > len(days) / 20).tolist())


def corrected(base: TradingDays, description: Description) -> TradingDays:
    """Return the sessions with everything that the description says laid over them."""
    by_day = dict(base.by_day)
    if description.weekdays is not None:
        added = set(description.weekdays) - set(usual_weekdays(base.days))
        by_day = {day: session for day, session in by_day.items() if weekday(day) in description.weekdays}
        by_day |= {day: base.on(day) for day in base.span if weekday(day) in added}
    special = {day: hours for day, hours in description.days if day in base.span}
    by_day |= {day: base.on(day) for day in special}
    closes = {session.regular[-1][1] for session in by_day.values() if not description.hours}
    closes |= {hours[-1][1] for _, hours in description.hours}
    for day, session in by_day.items():
        if (hours := _in_force(description.hours, day)) is not None:
            session = _with_regular_hours(session, hours)
        by_day[day] = _with_auction(session, description, day, closes)
    by_day |= {day: replace(by_day[day], hours=hours) for day, hours in special.items() if hours}
    shut = {*description.holidays, *(day for day, hours in special.items() if not hours)}
    by_day = {day: by_day[day] for day in sorted(by_day) if day not in shut}
    unknown = base.unknown_years - set(map(year_of, description.holidays))
    return TradingDays(base.zone, base.span, by_day, unknown)


def leads_up_to(close: int, auction: tuple[int, int]) -> bool:
    """Return whether hours that end at ``close`` can have their closing auction in this window."""
    return auction[0] - _LONGEST_CALL <= close <= auction[1] + _LONGEST_CALL


def _in_force(entries: Dated[_Value], day: int) -> _Value | None:
    position = bisect_right(entries, day, key=lambda entry: entry[0])
    return entries[position - 1][1] if position else None


def _with_regular_hours(session: TradingDay, regular: Hours) -> TradingDay:
    """Return the session under other regular hours. A late open or an early close still applies."""
    old_open = session.regular[0][0]
    old_close = session.regular[-1][1]
    new_open = regular[0][0]
    new_close = regular[-1][1]
    hours = regular
    if session.hours != session.regular and new_close - new_open < DAY:
        opens = new_open
        closes = new_close
        if session.hours[0][0] > old_open:
            opens = max(new_open, session.hours[0][0] + min(new_open - old_open, 0))
        # A close that stands for the exchange's own moves with it. One well before it is only cut short.
        follows = new_close >= old_close - _LONGEST_CALL
        closes = new_close + session.delay if follows else min(new_close, session.close)
        hours = between(regular, opens, closes) or session.hours
    if leads_up_to(new_close, session.regular_auction or (old_close, old_close)):
        return replace(session, hours=hours, regular=regular)
    return TradingDay(hours, regular)


def _with_auction(session: TradingDay, description: Description, day: int, closes: set[int]) -> TradingDay:
    """Return the session with that day's auction and cut-off.

    ``closes`` are the exchange's regular closes.
    """
    close = session.regular[-1][1]

    def placed(time: int) -> int:
        # A time is meant for the close that it is nearest to, and keeps its distance from any other.
        return close + min(((time - other + DAY // 2) % DAY - DAY // 2 for other in closes), key=abs)

    auction = _in_force(description.auction, day)
    cutoff = _in_force(description.cutoff, day)
    entry = _in_force(description.entry_opens, day)
    if auction is None and cutoff is None and entry is None and description.half_day_cutoff is None:
        return session
    return TradingDay(
        session.hours,
        session.regular,
        (placed(auction[0]), placed(auction[0]) + auction[1] - auction[0])
        if auction
        else session.regular_auction,
        session.regular_cutoff if cutoff is None else placed(cutoff),
        description.half_day_cutoff or session.half_day_cutoff,
        session.regular_entry_opens if entry is None else placed(entry),
    )
