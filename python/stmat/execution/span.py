"""When an order trades: its buckets today, and the day on which it ends."""

import datetime
import math
import warnings
from dataclasses import dataclass, replace
from typing import Self

import numpy as np

from stmat._base import checks
from stmat._base.typing import Floats
from stmat.exceptions import DataQualityWarning
from stmat.execution import arguments
from stmat.execution.following import FollowedDay
from stmat.market.buckets import Moment, buckets_before, buckets_passed
from stmat.market.clock import DAY, MINUTE, clock, date_text, day_of, parse_clock
from stmat.market.labels import bucket_starts
from stmat.market.zones import local_time

End = Moment | datetime.date
_MOST_CALENDAR_DAYS = 366
# The year that strptime gives a time without a date.
_NO_YEAR = 1900
_DAY_IS_OVER = "the day is over; give an end on a later date, or place a new order on the next day."


@dataclass(frozen=True)
class Span:
    """From ``start`` to ``end``, counted in buckets. 2.25 lies a quarter of the way into bucket 2.

    Unless ``auction`` is None, it decides on each day's last bucket. With a ``last_date``, counted from 1970,
    the ``end`` is on that day, and the days before it run to their close. Unless the span is
    ``partial``, an end inside a bucket moves on to that bucket's end.
    """

    start: float
    end: float
    auction: bool | None
    last_date: int | None = None
    partial: bool = False

    @classmethod
    def checked(
        cls, day: FollowedDay, start: float, end: End | None, auction: bool | None, *, partial: bool
    ) -> Self:
        span = cls(start, len(day.closed), _checked_auction(day, auction), partial=partial)
        return span._ending(day, start, end)

    def changed(self, day: FollowedDay, now: int, end: End | None, auction: bool | None) -> Self:
        span = self if auction is None else replace(self, auction=_checked_auction(day, auction))
        return span._ending(day, max(now, self.start), end)

    def continues(self, day: FollowedDay) -> bool:
        """Say whether the order goes on after this day."""
        return self.last_date is not None and day.date is not None and day.date < self.last_date

    def end_on(self, day: FollowedDay) -> float:
        return len(day.closed) if self.continues(day) else self.end

    def weights(self, day: FollowedDay) -> Floats:
        """Return the part of each of the day's buckets in which the order trades."""
        edges = np.arange(len(day.closed) + 1.0).clip(self.start, max(self.start, self.end_on(day)))
        weights = np.diff(edges)
        if self.auction is not None:
            weights[-1] = self.auction
        return np.asarray(weights * ~day.closed)

    def has_only_the_auction(self, day: FollowedDay) -> bool:
        return not (self.continues(day) or self.weights(day)[:-1].any())

    def _ending(self, day: FollowedDay, first: float, end: End | None) -> Self:
        """Return the span with a new end, if it then has a bucket from ``first`` on."""
        span = self
        if first >= len(day.closed) and not (isinstance(end, str | datetime.date) or self.continues(day)):
            raise ValueError(_DAY_IS_OVER)
        if end is not None:
            last_date, position = _end_of(day, math.floor(first), end)
            span = replace(self, end=position if self.partial else math.ceil(position), last_date=last_date)
        if span.continues(day):
            return span
        if first >= len(day.closed):
            raise ValueError(_DAY_IS_OVER)
        if not replace(span, start=first).weights(day).any():
            raise ValueError(
                f"the order has no bucket to trade in: from {day.buckets[math.floor(first)]} to its end, "
                "today's market is closed or the auction is left out; choose an earlier start or a later end."
            )
        return span


def start_of(day: FollowedDay, now: int, start: Moment | None, *, partial: bool = False) -> float:
    """Return the first bucket that begins at or after ``start``, or with ``partial`` its very place."""
    if start is None:
        return now
    last = len(day.closed) - 1
    if not isinstance(start, str | datetime.time | datetime.datetime):
        return arguments.position("start", start, now, last)
    position = start_place(day, start, partial=partial)
    if position < now:
        position = math.ceil(position)
    if position < now:
        raise ValueError(
            f"start is {start}, but must be {day.buckets[now]} or later, when the order can first trade."
        )
    if math.floor(position) > last:
        raise ValueError(f"start is {start}, but the day's last bucket starts at {day.buckets[-1]}.")
    return position


def start_place(day: FollowedDay, start: str | datetime.time | datetime.datetime, *, partial: bool) -> float:
    """Return where a start lies among the day's buckets, which may be before the first or after the last."""
    moment = _parsed("start", start, day)
    if isinstance(moment, str):
        time = _time_of_day("start", moment, day)
    elif isinstance(moment, datetime.datetime):
        time = local_time(moment, day.zone) - (day.date or 0) * DAY
    else:
        time = (day_of(moment) - (day.date or 0)) * DAY + day.deadlines(0).starts[0]
    position = _place(day, time)
    return position if partial else math.ceil(position)


def _checked_auction(day: FollowedDay, auction: bool | None) -> bool | None:
    if auction is None:
        return None
    auction = checks.flag("auction", auction)
    if not day.timetable.auction:
        raise ValueError(
            "auction needs the closing auction in a bucket of its own; read the bars with "
            "auction='bucket', or set the order's end instead."
        )
    return auction


def _end_of(day: FollowedDay, first: int, end: End) -> tuple[int | None, float]:
    """Return the order's last date if that is after today, and where it ends on that day."""
    close = len(day.closed)
    if not isinstance(end, str | datetime.time | datetime.date):
        return None, arguments.position("end", end, first + 1, close)
    moment = _parsed("end", end, day)
    if isinstance(moment, str):
        position = _place(day, _time_of_day("end", moment, day))
    else:
        date, position = _dated_end(day, moment)
        if date != day.date:
            return date, position
    if first >= close:
        raise ValueError(_DAY_IS_OVER)
    if position <= first:
        raise ValueError(
            f"end is {end}, but must be after {day.buckets[first]}, when the order can first trade."
        )
    return None, position


def _dated_end(day: FollowedDay, moment: datetime.date) -> tuple[int, float]:
    """Return the last trading day that opens before the moment, and the moment's place on it."""
    assert day.date is not None and day.timetable.starts is not None
    date = day_of(moment)
    position: float = len(day.closed)
    if isinstance(moment, datetime.datetime):
        time = local_time(moment, day.zone)
        date = (time - int(day.timetable.starts[0]) - 1) // DAY
        position = _place(day, time - date * DAY)
    if date < day.date:
        return day.date, 0
    if date > day.date + _MOST_CALENDAR_DAYS:
        raise ValueError(f"end is {moment}, but must lie within a year of {date_text(day.date)}.")
    last = day.date
    while (following := day.date_after(last)) <= date:
        last = following
    return last, position if last == date else len(day.closed)


def _parsed(name: str, given: str | datetime.time | datetime.date, day: FollowedDay) -> str | datetime.date:
    """Return a time of day as text, or else a date, or a datetime that is not a bare date."""
    moment = given
    if isinstance(moment, str):
        if parse_clock(moment) is not None:
            return moment
        try:
            moment = datetime.datetime.fromisoformat(moment)
        except ValueError:
            raise ValueError(
                f"{name} must be a time such as '10:30' or '2027-01-08 16:00', or a bucket's position, not "
                f"{given!r}."
            ) from None
    if isinstance(moment, datetime.time):
        if moment.tzinfo is None:
            return f"{moment:%H:%M:%S}"
        raise ValueError(f"{name} is {given}, a time with a zone but no date; give a datetime.")
    if isinstance(moment, datetime.datetime):
        if moment.tzinfo is not None and day.zone is None:
            message = f"The exchange's zone is not known, so {name}, {given}, is taken as its own time."
            warnings.warn(f"{message} Read the bars with a calendar.", DataQualityWarning, stacklevel=2)
        if (day.date is None and not isinstance(given, str)) or moment.year == _NO_YEAR:
            return clock(local_time(moment, day.zone), seconds=True)
        opens_later = day.timetable.starts is not None and day.timetable.starts[0] >= 0
        is_bare_date = isinstance(given, str) and len(given.strip()) <= len("2027-01-08")
        if is_bare_date or (opens_later and moment.tzinfo is None and moment.time() == datetime.time()):
            moment = moment.date()
    if day.date is None or day.timetable.starts is None:
        raise ValueError(
            f"{name} is {given}, but the day has no date or no clock; give a time or a position."
        )
    return moment


def _time_of_day(name: str, text: str, day: FollowedDay) -> int:
    """Return a time on the clock of the timetable, on which a night session opens before 0."""
    starts = day.timetable.starts
    before = buckets_before(
        name, text, bucket_starts(day.buckets), day.timetable.width / MINUTE, ending=name == "end"
    )
    assert starts is not None
    if not before:
        return int(starts[0])
    return int(starts[before - 1] + ((parse_clock(text) or 0) - starts[before - 1] - 1) % DAY + 1)


def _place(day: FollowedDay, time: int) -> float:
    """Count the buckets before a time, with the part that has passed of one in continuous trading."""
    starts = day.timetable.starts
    ends = day.timetable.ends
    assert starts is not None and ends is not None
    passed = buckets_passed(time, starts, ends)
    is_whole = passed > len(starts) - day.timetable.auction or not day.timetable.width
    return math.ceil(passed) if is_whole else passed
