"""Noticing that stamps keep another clock than the exchange, so that its hours move with daylight saving."""

from functools import lru_cache
from itertools import permutations

import numpy as np

from stmat._base.typing import Times
from stmat._base.wording import option
from stmat.market.clock import DAY, HOUR, MINUTE
from stmat.market.zones import local_times

# One zone for each common timetable of daylight saving.
_ZONES = ("America/New_York", "UTC", "Europe/London", "Australia/Sydney", "Asia/Jerusalem")
# Clocks change at weekends, so weeks are counted from a Saturday noon.
WEEK = 7 * DAY
SATURDAY_NOON = 2 * DAY + 12 * HOUR
SLOT = 30 * MINUTE
# Bringing just two lone stamps to one time of day gains 2 - sqrt(2), which is a little more than this.
_LEAST_GAIN = 0.5


def clock_shift(times: Times, groups: list[Times]) -> Times | None:
    """Return what puts each time on the clock of the last, if daylight saving moves the ``groups``.

    Each group holds stamps that should keep to the same times of day, such as all the opens. Its spread is
    the sum, over the day's half hours, of the square root of the count of stamps in each. That is least
    when they coincide, and barely moves with chance. Every pair of a zone for the exchange and a zone for
    the stamps is tried, and the one that shrinks the spread most is believed.
    """
    first, last = ((int(time) - SATURDAY_NOON) // WEEK for time in (times.min(), times.max()))

    def shift(stamps: Times, weekly: Times) -> Times:
        return HOUR * weekly.take((stamps - SATURDAY_NOON) // WEEK - first, mode="clip")

    def spread(weekly: Times) -> float:
        return sum(np.sqrt(np.bincount((own + shift(own, weekly)) % DAY // SLOT)).sum() for own in groups)

    best = min(_weekly_shifts(first, last), key=spread, default=None)
    return shift(times, best) if best is not None and spread(0 * best) - spread(best) > _LEAST_GAIN else None


def zone_advice(zone_is_known: bool) -> str:
    stamps = option("source_timezone", "UTC")
    if zone_is_known:
        return f"If the stamps name no zone, name theirs, as in {stamps}."
    return (
        f"Name the exchange's zone, as in {option('timezone', 'America/New_York')}; if the stamps name no "
        f"zone, name theirs too, as in {stamps}."
    )


@lru_cache(maxsize=8)
def _weekly_shifts(first: int, last: int) -> list[Times]:
    """Return each week's difference less the last week's, for each pair of zones in which it changes."""
    midweek = np.arange(first, last + 1) * WEEK + SATURDAY_NOON + 4 * DAY
    clocks = [local_times(midweek, zone) for zone in _ZONES]
    differences = ((one - other) // HOUR for one, other in permutations(clocks, 2))
    return [np.array(own) for own in dict.fromkeys(tuple(own - own[-1]) for own in differences) if any(own)]
