"""What is known of a day before it opens: its date, its hours, its kinds and its events."""

from collections.abc import Sequence
from dataclasses import dataclass, field, replace
from typing import Self

import numpy as np

from stmat._base.typing import Bools
from stmat.market import kinds
from stmat.market.clock import DAY
from stmat.market.events import MARKET, Events
from stmat.market.hours import Hours
from stmat.market.timetable import Timetable

# An event marks the day before it, the first day that can react to it, and the days after that.
DAYS_AFTER = 3
_SUFFIXES = (*(f"+{days}" for days in range(DAYS_AFTER, 0, -1)), "", "-1")
# No event further than this from a day can mark it.
EVENT_REACH = 30 * DAY


@dataclass(frozen=True)
class Dummies:
    """A day's kinds: those of the whole ``market``, and those of single ``symbols``, by position."""

    market: tuple[str, ...] = ()
    symbols: dict[str, tuple[int, ...]] = field(default_factory=dict)

    @property
    def kinds(self) -> tuple[str, ...]:
        return tuple(dict.fromkeys((*self.market, *self.symbols)))

    def without_symbol(self, column: int) -> Self:
        moved = {
            kind: tuple(at - (at > column) for at in columns if at != column)
            for kind, columns in self.symbols.items()
        }
        return replace(self, symbols={kind: columns for kind, columns in moved.items() if columns})


@dataclass(frozen=True, eq=False)
class SessionContext:
    """``closed`` buckets are known to be shut. ``unlikely`` ones have lately been, but may open."""

    date: int | None
    closed: Bools
    unlikely: Bools
    dummies: Dummies


def context_of(
    date: int | None,
    timetable: Timetable,
    earlier: Sequence[int],
    usually: Bools,
    events: Events,
    closed: Bools | None = None,
) -> SessionContext:
    """Return what is known of a day before it opens.

    ``earlier`` are the latest trading days, and ``usually`` the buckets that they kept closed.

    ``closed`` overrides the calendar.
    """
    dummies = Dummies()
    by_calendar = None
    if date is not None:
        year = kinds.year_around(date, timetable.calendar, earlier)
        before = kinds.previous_days(date, year, earlier, DAYS_AFTER + 1)
        dummies = _with_events(kinds.kinds_of(date, year, before[0]), events, date, before, year, timetable)
        if date in year.hours:
            by_calendar, usually = _by_calendar(date, year, timetable, usually)
    closed = by_calendar if closed is None else closed
    if closed is None:
        return SessionContext(date, np.zeros_like(usually), usually, dummies)
    short = timetable.short_day_kinds(closed, usually)
    others = tuple(
        kind for kind in dummies.market if kind not in ("half_day", "late_open") or closed is by_calendar
    )
    return SessionContext(
        date, closed, np.zeros_like(usually), replace(dummies, market=tuple(dict.fromkeys((*short, *others))))
    )


def _by_calendar(
    date: int, year: kinds.Year, timetable: Timetable, usually: Bools
) -> tuple[Bools | None, Bools]:
    """Return the buckets that the calendar shuts today, and ``usually`` corrected for the season."""
    today, regular = year.hours[date]
    if today == regular and len(year.regular_hours) == 1:
        return None, usually
    # Buckets that no regular hours ever cover are the user's extended hours, and stay open on a regular day.
    by_season = np.array([timetable.closed_outside(hours) for hours in year.regular_hours])
    seasonal = by_season.any(axis=0) & ~by_season.all(axis=0)
    out_of_season = seasonal & timetable.closed_outside(regular)
    usually = np.where(seasonal, out_of_season, usually)
    shut = out_of_season if today == regular else timetable.closed_by_calendar(today, regular)
    return (shut if shut.any() and not shut.all() else None), usually


def _with_events(
    market: tuple[str, ...],
    events: Events,
    date: int,
    before: list[int],
    year: kinds.Year,
    timetable: Timetable,
) -> Dummies:
    """Return a day's kinds, with those that events give it.

    An event belongs to the first day that closes after it, and counts if it was known by today's open.
    """
    if not len(events):
        return Dummies(market)
    days = [*before[::-1], date, kinds.next_day(date, year)]
    edges = events.time.searchsorted([day * DAY + _hours(day, year, timetable)[-1][1] for day in days])
    opening = date * DAY + _hours(date, year, timetable)[0][0]
    found: dict[str, set[int]] = {}
    for suffix, first, last in zip(_SUFFIXES, edges[:-1], edges[1:], strict=True):
        for row in (first + np.flatnonzero(events.known[first:last] <= opening)).tolist():
            found.setdefault(events.names[events.kind[row]] + suffix, set()).add(int(events.column[row]))
    market = tuple(dict.fromkeys((*market, *sorted(kind for kind in found if MARKET in found[kind]))))
    return Dummies(market, {kind: tuple(sorted(found[kind])) for kind in sorted(found) if kind not in market})


def _hours(day: int, year: kinds.Year, timetable: Timetable) -> Hours:
    if timetable.calendar is not None and day not in year.hours:
        year = kinds.year_around(day, timetable.calendar, ())
    return year.hours[day][0] if day in year.hours else timetable.hours
