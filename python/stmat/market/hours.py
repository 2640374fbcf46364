"""Trading hours, as intervals of the exchange's clock."""

import re
from collections.abc import Iterable
from dataclasses import dataclass, replace
from typing import Any, Self

import numpy as np

from stmat._base.typing import Times
from stmat.market.clock import DAY, MINUTE, clock, parse_clock

# Opens and closes in nanoseconds after midnight of the day's date; an evening before it is negative.
Hours = tuple[tuple[int, int], ...]
# Unless the exchange or the user says otherwise, rows this soon after a close are its closing prints.
CLOSING_WINDOW = 10 * MINUTE


@dataclass(frozen=True)
class DailyHours:
    """The hours that the buckets cover, and each day's own, in arrays of shape (days, intervals)."""

    hours: Hours
    days: Times
    opens: Times
    closes: Times
    # For how long after each day's last close its auction may print.
    windows: Times
    # How much before the exchange's own close these hours end, to make room for the auction's bucket.
    lead: int = 0

    @property
    def last_closes(self) -> Times:
        return np.asarray(np.where(self.opens < self.closes, self.closes, -DAY).max(axis=1))

    def on_grid(self, hours: Hours, width: int) -> Self:
        """Return the schedule with these hours, and with each day's opens moved to the starts of bars."""
        starts = np.array([start for start, _ in hours])
        before = starts[(starts.searchsorted(self.opens, "right") - 1).clip(0)]
        opens = np.maximum(self.opens - (self.opens - before) % width, before)
        return replace(self, hours=hours, opens=np.where(self.opens < self.closes, opens, self.opens))

    def closing_earlier(self, lead: int) -> Self:
        hours = (*self.hours[:-1], (self.hours[-1][0], self.hours[-1][1] - lead))
        closes = np.minimum(self.closes, self.last_closes[:, None] - lead)
        return replace(self, hours=hours, closes=closes, lead=lead)


def parse_hours(name: str, value: Any) -> Hours:
    items = value.split(",") if isinstance(value, str) else value
    try:
        items = list(items)
        if len(items) == 2 and all(parse_clock(str(item)) is not None for item in items):
            items = [items]
        return _in_sequence([_interval(item) for item in items])
    except (TypeError, ValueError, IndexError):
        raise ValueError(
            f"{name} must be intervals in order within 24 hours, such as '09:30-11:30,13:00-15:00', "
            f"not {value!r}."
        ) from None


def hours_text(hours: Hours) -> str:
    return ",".join(f"{clock(start)}-{'24:00' if end == DAY else clock(end)}" for start, end in hours)


def day_origin(hours: Hours) -> int:
    """Return the time at which one trading day gives way to the next: midnight, unless the hours reach it."""
    first = hours[0][0]
    last = hours[-1][1]
    if first > 0 and last < DAY:
        return 0
    return first - (DAY - (last - first)) // 2 // MINUTE * MINUTE


def union(many: Iterable[Hours]) -> Hours:
    merged: list[tuple[int, int]] = []
    for start, end in sorted(interval for hours in many for interval in hours):
        if merged and start <= merged[-1][1]:
            merged[-1] = merged[-1][0], max(end, merged[-1][1])
        else:
            merged.append((start, end))
    return tuple(merged)


def between(hours: Hours, opens: int, closes: int) -> Hours:
    """Return the hours, cut or extended at each end so that they run from ``opens`` to ``closes``."""
    times = [time for interval in hours for time in interval]
    times[0] = min(times[0], opens)
    times[-1] = max(times[-1], closes)
    cut = ((max(start, opens), min(end, closes)) for start, end in zip(times[::2], times[1::2], strict=True))
    return tuple((start, end) for start, end in cut if start < end)


def on_bar_grid(hours: Hours, stamps: Times, width: int) -> Hours:
    """Return the hours with each open moved back to where a bar would begin."""
    if not width:
        return hours
    stamps = stamps[:: len(stamps) // 3000 | 1]
    moved = []
    for start, end in hours:
        since = (stamps - start) % DAY
        phases, rows = np.unique(since[since < end - start] % width, return_counts=True)
        phase = int(phases[rows.argmax()]) if 2 * rows.max(initial=0) > rows.sum() else 0
        moved.append((start if phase % MINUTE else start - -phase % width, end))
    return union([tuple(moved)]) if moved != list(hours) and moved[-1][1] - moved[0][0] <= DAY else hours


def _interval(item: Any) -> tuple[int, int]:
    start, end = (
        parse_clock(str(time)) for time in (re.split("-|\u2013", item) if isinstance(item, str) else item)
    )
    if start is None or end is None:
        raise ValueError
    return start, (end - start) % DAY or DAY


def _in_sequence(intervals: list[tuple[int, int]]) -> Hours:
    hours = []
    end = intervals[0][0] % DAY
    for start, length in intervals:
        start = end + (start - end) % DAY
        end = start + length
        hours.append((start, end))
    first = hours[0][0]
    if end - first > DAY:
        raise ValueError
    # A day that runs past midnight has the date on which most of it falls.
    shift = DAY if first + end > 2 * DAY else 0
    return tuple((start - shift, end - shift) for start, end in hours)
