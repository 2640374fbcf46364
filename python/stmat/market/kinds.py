"""The trading days around a date, and what kind of day it is. Days are counted from 1 January 1970."""

from collections.abc import Iterable, Sequence
from dataclasses import dataclass, field
from functools import lru_cache

import numpy as np

from stmat._base.typing import Times
from stmat.market.clock import WEEKDAYS as WEEKDAYS
from stmat.market.clock import date_of as date_of
from stmat.market.clock import days_of_years, year_of
from stmat.market.clock import weekday as weekday
from stmat.market.exchange import Calendar, listed_code_of, marked_days, trading_days, user_description
from stmat.market.exchanges.base_calendars import SIMULATED
from stmat.market.exchanges.trading_days import usual_weekdays
from stmat.market.hours import Hours

# So many earlier trading days show which days of the week a market keeps.
DAYS_LOOKED_BACK = 21
_LONGEST_HOLIDAY = 12
_NEW_YORK = "XNYS"


@dataclass(frozen=True, eq=False)
class Year:
    """The trading ``days`` of a year and of its neighbours, with the ``kinds`` and ``hours`` of its own.

    Only a calendar gives hours. They come as a pair: the day's own, and the regular hours at that date.
    """

    days: Times
    kinds: dict[int, tuple[str, ...]]
    hours: dict[int, tuple[Hours, Hours]] = field(default_factory=dict)
    holidays_known: bool = False
    # Each set of regular hours that holds in some season, or in a nearby year.
    regular_hours: frozenset[Hours] = frozenset()


def year_around(day: int, calendar: Calendar | None, earlier: Sequence[int]) -> Year:
    """Return the year of a day.

    Without a calendar, every day of the week that the ``earlier`` days keep is a session.
    """
    if calendar is not None:
        return _calendar_year(calendar, year_of(day))
    return _plain_year(_week(earlier[-DAYS_LOOKED_BACK:]), year_of(day))


def previous_days(day: int, year: Year, earlier: Sequence[int], count: int) -> list[int]:
    """Return the trading days before ``day``, the latest first.

    Where holidays are not known, ``earlier`` tells.
    """
    days = [day]
    seen = [] if year.holidays_known else list(earlier[-count:])
    while len(days) <= count:
        while seen and seen[-1] >= days[-1]:
            seen.pop()
        recent = seen and days[-1] - seen[-1] <= _LONGEST_HOLIDAY
        days.append(seen[-1] if recent else int(year.days[year.days.searchsorted(days[-1]) - 1]))
    return days[1:]


def next_day(day: int, year: Year) -> int:
    return int(year.days[year.days.searchsorted(day, "right")])


def kinds_of(day: int, year: Year, previous: int) -> tuple[str, ...]:
    """Return the kinds of a day.

    ``previous`` is the trading day before. Nothing after ``day`` is known but what ``year`` says.
    """
    kinds = [*year.kinds.get(day, ())]
    skipped = year.days.searchsorted(day) - year.days.searchsorted(previous, "right")
    if not year.holidays_known and skipped > 0:
        kinds.append("after_holiday")
    return tuple(dict.fromkeys((*kinds, WEEKDAYS[weekday(day)])))


def in_order(kinds: Iterable[str]) -> list[str]:
    """Sort kinds of day by name, with the weekdays last."""
    return sorted(kinds, key=lambda kind: (WEEKDAYS.index(kind) if kind in WEEKDAYS else -1, kind))


def short_day_kinds(hours: Hours, usual: Hours) -> list[str]:
    return ["half_day"] * (hours[-1][1] < usual[-1][1]) + ["late_open"] * (hours[0][0] > usual[0][0])


def _week(earlier: Sequence[int]) -> tuple[int, ...]:
    seen = [(day + 3) % 7 for day in earlier]
    assumed = 5 * (len(earlier) < DAYS_LOOKED_BACK)
    return tuple([day for day in range(7) if day < assumed or seen.count(day) > 1])


def _on_weekdays(first_year: int, last_year: int, week: Sequence[int]) -> Times:
    span = days_of_years(first_year, last_year)
    days = np.arange(span.start, span.stop, dtype=np.int64)
    return days[np.isin((days + 3) % 7, week)]


def _year_end(year: int) -> range:
    """Return the days from 26 to 31 December."""
    return days_of_years(year, year)[-6:]


@lru_cache(maxsize=256)
def _plain_year(week: tuple[int, ...], year: int) -> Year:
    days = _on_weekdays(year - 1, year + 1, week)
    kinds = marked_days(None, days, year)
    for day in _year_end(year):
        kinds[day].append("year_end")
    return Year(days, {day: tuple(names) for day, names in kinds.items()})


@lru_cache(maxsize=256)
def _calendar_year(calendar: Calendar, year: int) -> Year:
    known = trading_days(calendar, year, year)
    span = days_of_years(year, year)
    hours = {day: (own.hours, own.regular) for day, own in known.by_day.items() if day in span}
    days = known.days
    kinds = marked_days(calendar, known.days, year)
    weekdays = _on_weekdays(year - 1, year + 1, usual_weekdays(np.fromiter(hours, np.int64)))
    for holiday in np.setdiff1d(weekdays, days):
        at = int(days.searchsorted(holiday))
        for kind, neighbours in (("before_holiday", days[at - 1 : at]), ("after_holiday", days[at : at + 1])):
            for day in neighbours.tolist():
                kinds[day].append(kind)
    for day, (today, regular) in hours.items():
        kinds[day] += short_day_kinds(today, regular)
    if listed_code_of(calendar) not in (None, _NEW_YORK, SIMULATED):
        new_york = trading_days(_NEW_YORK, year, year).days
        for day in np.setdiff1d(_on_weekdays(year, year, range(5)), new_york).tolist():
            kinds[day].append("us_holiday")
    for day in _year_end(year):
        kinds[day].append("year_end")
    unmarked = {(day, kind) for kind, own in user_description(calendar).unmark for day in own}
    named = {
        day: tuple(kind for kind in dict.fromkeys(names) if (day, kind) not in unmarked)
        for day, names in kinds.items()
    }
    regular_hours = frozenset(own.regular for own in known.by_day.values())
    return Year(days, named, hours, known.knows_holidays(span.start), regular_hours)
