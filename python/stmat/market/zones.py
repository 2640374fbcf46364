"""Time zones: their names, and every step between an instant and the reading of a zone's clock.

Both are nanoseconds since 1970. An instant is in UTC, and a local time is what the zone's clock shows.
"""

import datetime
import re
import zoneinfo
from contextlib import suppress
from functools import lru_cache

import numpy as np
import pandas as pd

from stmat._base.typing import Bools, Times
from stmat.market.clock import MINUTE, NO_TIME

_EPOCH = datetime.datetime(1970, 1, 1)
_FIXED_OFFSET = re.compile(r"([-+])([01]\d):([0-5]\d)")


def zone_name(zone: object) -> str | None:
    """Return the name of a zone from zoneinfo, pytz or dateutil, or a fixed offset as "+05:30"."""
    name = str(getattr(zone, "_filename", zone)).rpartition("zoneinfo/")[2].removeprefix("dateutil/")
    with suppress(zoneinfo.ZoneInfoNotFoundError, ValueError, OSError):
        return zoneinfo.ZoneInfo(name).key
    if isinstance(zone, datetime.tzinfo) and (offset := zone.utcoffset(None)) is not None:
        name = str(datetime.timezone(offset)).removeprefix("UTC") or "+00:00"
    return name if _FIXED_OFFSET.fullmatch(name) else None


def checked_zone(name: str, value: object) -> str:
    """Return the name of the zone that the user gave as the argument ``name``."""
    if (zone := zone_name(value)) is None:
        raise ValueError(f"{name} must be a time zone such as 'America/New_York', not {value!r}.")
    return zone


@lru_cache(maxsize=64)
def zone_info(zone: str) -> datetime.tzinfo:
    """Return the rules of a zone that `zone_name` has named."""
    if (fixed := _FIXED_OFFSET.fullmatch(zone)) is None:
        return zoneinfo.ZoneInfo(zone)
    offset = datetime.timedelta(hours=int(fixed[2]), minutes=int(fixed[3]))
    return datetime.timezone(offset if fixed[1] == "+" else -offset)


def offset_zone(offset: int) -> str:
    """Return the name of the zone whose clock is always this far ahead of UTC."""
    hours, minutes = divmod(abs(int(offset)) // MINUTE, 60)
    return f"{'-' if offset < 0 else '+'}{hours:02}:{minutes:02}" if offset else "UTC"


def same_clock(zone: str, other: str) -> bool:
    """Return whether two zones agree in both winter and summer."""
    seasons = np.array(["2024-01-15", "2024-07-15"], "datetime64[ns]").view(np.int64)
    return bool((local_times(seasons, zone) == local_times(seasons, other)).all())


def zoned_index(instants: Times, zone: str) -> pd.DatetimeIndex:
    """Return the instants as an index in the zone. ``NO_TIME`` becomes NaT."""
    return pd.DatetimeIndex(instants.view("datetime64[ns]"), tz="UTC").tz_convert(zone)


def local_times(instants: Times, zone: str) -> Times:
    """Return what the zone's clock shows at each instant."""
    return clock_readings(zoned_index(instants, zone))


def local_time(moment: datetime.datetime, zone: str | None) -> int:
    """Return what the zone's clock shows at one moment. One without a zone is on that clock already."""
    if moment.tzinfo is not None and zone is not None:
        moment = moment.astimezone(zone_info(zone))
    return (moment.replace(tzinfo=None) - _EPOCH) // datetime.timedelta(microseconds=1) * 1000


def clock_readings(index: pd.DatetimeIndex, zone: str | None = None) -> Times:
    """Return an index's local times: in ``zone`` if both have one, and otherwise as they are written."""
    if index.tz is not None and zone is not None:
        index = index.tz_convert(zone)
    return index.tz_localize(None).as_unit("ns").to_numpy().view(np.int64)


def instants_of(times: Times, zone: str, second: Bools | None = None) -> Times:
    """Return the instant at which the zone's clock shows each time.

    When clocks go back, an hour comes twice, and ``second`` marks the times that are of its second passing.
    Without it, such a time gets ``NO_TIME``, as does one that the clocks skip.
    """
    index = pd.DatetimeIndex(times.view("datetime64[ns]"))
    return clock_readings(index.tz_localize(zone, "NaT" if second is None else ~second, "NaT"), "UTC")


def come_twice(times: Times, zone: str) -> Bools:
    """Mark the times that the zone's clock shows twice, because it goes back."""
    first = instants_of(times, zone, np.zeros(len(times), dtype=bool))
    return np.asarray((instants_of(times, zone) == NO_TIME) & (first != NO_TIME))
