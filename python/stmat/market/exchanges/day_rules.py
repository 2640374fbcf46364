"""Rules such as "the third Friday", which place expiries and index changes on an exchange's calendar."""

import datetime
from collections.abc import Iterator
from dataclasses import dataclass

from stmat._base.typing import Times
from stmat.market.clock import date_of, day_of, weekday

# Where a date that falls on a holiday goes.
ROLLS = ("previous", "next", "next week")
QUARTERLY = (3, 6, 9, 12)


@dataclass(frozen=True)
class DayRule:
    """In each of ``months``: the first ``weekday`` on or after ``day``, or else that day itself.

    A negative ``day`` counts from the month's end, where -1 is the last. The date rolls off a holiday as
    ``holiday`` says, and then moves by ``shift`` trading days. The rule holds from the month ``since`` to the
    month ``until``. In a month that has one of the published ``dates``, that date replaces it.
    """

    day: int
    weekday: int | None = None
    months: tuple[int, ...] = tuple(range(1, 13))
    holiday: str = "previous"
    shift: int = 0
    since: str = "0001-01"
    until: str = "9999-12"
    dates: tuple[int, ...] = ()

    def days_in(self, year: int, sessions: Times) -> Iterator[int]:
        """Yield the days that the rule marks in a year and the months beside it.

        ``sessions`` must span three years.
        """
        published = {(date_of(day).year, date_of(day).month): day for day in self.dates}
        for month in [(year - 1, 12), *((year, month) for month in range(1, 13)), (year + 1, 1)]:
            if month in published:
                yield int(sessions[max(int(sessions.searchsorted(published[month], "right")) - 1, 0)])
            elif month[1] in self.months and self.since <= "{:04}-{:02}".format(*month) <= self.until:
                yield self._on_a_session(self._day_of_month(*month), sessions)

    def _day_of_month(self, year: int, month: int) -> int:
        first = day_of(datetime.date(year + (month - 1) // 12, (month - 1) % 12 + 1, 1))
        following = day_of(datetime.date(year + month // 12, month % 12 + 1, 1))
        day = min(first + self.day, following) - 1 if self.day > 0 else following + self.day
        return day if self.weekday is None else day + (self.weekday - weekday(day)) % 7

    def _on_a_session(self, day: int, sessions: Times) -> int:
        if self.holiday == "next week" and day not in sessions:
            day += 7
        at = (
            sessions.searchsorted(day, "right") - 1
            if self.holiday == "previous"
            else sessions.searchsorted(day)
        )
        return int(sessions.take(at + self.shift, mode="clip"))
