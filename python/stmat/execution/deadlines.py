"""The times of a day by which slices must be out."""

from dataclasses import dataclass
from typing import Self

import numpy as np

from stmat._base import checks
from stmat._base.typing import Bools
from stmat.market.clock import DAY, SECOND
from stmat.market.timetable import Timetable

DEFAULT_MARGIN_SECONDS = 60.0


@dataclass(frozen=True)
class Deadlines:
    """Times are nanoseconds after the day's midnight. Buckets without a clock last one nanosecond each.

    Attributes
    ----------
    starts, ends
        When trading in each bucket starts and ends.
    auction_due
        The bucket with whose slices the auction's must be sized, to meet the exchange's cut-off. With None,
        the day's last bucket is planned like any other.
    cutoff
        The last moment at which the exchange takes an order for the auction, if that is known.
    """

    starts: tuple[int, ...]
    ends: tuple[int, ...]
    auction_due: int | None = None
    cutoff: int | None = None

    @classmethod
    def without_clock(cls, buckets: int) -> Self:
        return cls(tuple(range(buckets)), tuple(range(1, buckets + 1)))

    @classmethod
    def of(cls, timetable: Timetable, date: int | None, closed: Bools, margin: int, delay: int = 0) -> Self:
        """``delay`` is how long after its start a bucket's slices are sized."""
        if timetable.starts is None or timetable.ends is None:
            return cls.without_clock(len(closed))
        starts: list[int] = timetable.starts.tolist()
        ends: list[int] = timetable.ends.tolist()
        continuous: list[int] = np.flatnonzero(~closed[:-1]).tolist()
        if not timetable.auction or not continuous:
            return cls(tuple(starts), tuple(ends))
        # On a half day the auction keeps its label, but follows the early close.
        earlier = ends[-2] - ends[continuous[-1]]
        starts[-1] -= earlier
        ends[-1] -= earlier
        cutoff = timetable.cutoff(date, closed)
        due = None
        if cutoff is not None and ends[continuous[-1]] + delay > cutoff - margin:
            in_time = [bucket for bucket in continuous if starts[bucket] + delay <= cutoff - margin]
            due = in_time[-1] if in_time else continuous[0]
        return cls(tuple(starts), tuple(ends), due, cutoff)

    def part_left(self, bucket: int, time: int) -> float:
        """Return the part of a bucket that lies after ``time``."""
        length = self.ends[bucket] - self.starts[bucket]
        return min(max((self.ends[bucket] - time) / length, 0.0), 1.0)

    def misses_auction(self, now: int, time: int | None) -> bool:
        """Say whether it is too late for the auction. Without a ``time``, the bucket ``now`` decides."""
        if self.auction_due is None:
            return False
        if time is None or self.cutoff is None:
            return now > self.auction_due
        return time > self.cutoff


def margin_of(seconds: object, name: str = "cutoff_margin") -> int:
    """Check a number of seconds, and return it in nanoseconds."""
    margin = checks.non_negative(name, seconds) * SECOND
    if margin > DAY:
        raise ValueError(f"{name} is in seconds, and must be less than a day, not {seconds!r}.")
    return round(margin)
