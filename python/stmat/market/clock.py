"""Times in whole nanoseconds, days counted from 1 January 1970, and both as text."""

import datetime
import re
from functools import lru_cache

import numpy as np
import pandas as pd

SECOND = 1_000_000_000
MINUTE = 60 * SECOND
HOUR = 60 * MINUTE
DAY = 24 * HOUR
# Stands for a time that is missing. It is NumPy's NaT.
NO_TIME = np.iinfo(np.int64).min

WEEKDAYS = ("monday", "tuesday", "wednesday", "thursday", "friday", "saturday", "sunday")

_EPOCH = datetime.date(1970, 1, 1).toordinal()
_CLOCK = re.compile(r"(\d{1,2}):([0-5]\d)(?::([0-5]\d))?")


@lru_cache(maxsize=4096)
def parse_clock(text: str) -> int | None:
    """Return the time after midnight that ``text`` names, from 00:00 to 24:00, or None."""
    match = _CLOCK.fullmatch(text.strip())
    if match is None:
        return None
    time = int(match[1]) * HOUR + int(match[2]) * MINUTE + int(match[3] or 0) * SECOND
    return time if time <= DAY else None


@lru_cache(maxsize=4096)
def clock(time: int, *, seconds: bool = False) -> str:
    hours, rest = divmod(int(time) % DAY, HOUR)
    minutes, rest = divmod(rest, MINUTE)
    return f"{hours:02}:{minutes:02}" + (f":{rest // SECOND:02}" if seconds or rest else "")


def duration(length: int) -> str:
    """Return a length of time as the ``bucket`` option spells it."""
    for size, unit in ((HOUR, "h"), (MINUTE, "min"), (SECOND, "s")):
        if length % size == 0:
            return f"{length // size}{unit}"
    return f"{length / SECOND:g}s"


def date_text(day: int) -> str:
    """Return the date that lies this many days after 1 January 1970."""
    return str(np.datetime64(int(day), "D"))


def stamp_text(time: int) -> str:
    return f"{date_text(time // DAY)} {clock(time)}"


def date_of(day: int) -> datetime.date:
    return datetime.date.fromordinal(day + _EPOCH)


def day_of(date: datetime.date) -> int:
    return date.toordinal() - _EPOCH


def weekday(day: int) -> int:
    """Return the day of the week, with Monday as 0."""
    return (day + 3) % 7


def year_of(day: int) -> int:
    return date_of(day).year


def days_of_years(first: int, last: int) -> range:
    return range(day_of(datetime.date(first, 1, 1)), day_of(datetime.date(last + 1, 1, 1)))


def day_number(name: str, date: object) -> int:
    """Return the day of a date that the user gave as the argument ``name``."""
    try:
        if not isinstance(date, str | datetime.date | np.datetime64):
            raise ValueError
        stamp = pd.Timestamp(datetime.datetime.fromisoformat(date) if isinstance(date, str) else date)
        if not 1900 <= stamp.year < 2200:
            raise ValueError
    except ValueError:
        raise ValueError(f"{name} must be a date such as '2026-03-20', not {date!r}.") from None
    return day_of(stamp.date())
