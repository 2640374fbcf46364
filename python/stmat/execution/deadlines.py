"""The times of a day by which slices must be out."""

from dataclasses import dataclass
from typing import Self

import numpy as np

from stmat._base import checks
from stmat._base.typing import Bools, Floats, Ints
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
    cutoff, last_call
        The last moment at which the exchange takes an order for the auction, if that is known, and that
        moment less the user's margin.
    entry_opens
        The first moment at which the exchange takes such an order, if it does not all day.
    """

    starts: tuple[int, ...]
    ends: tuple[int, ...]
    auction_due: int | None = None
    cutoff: int | None = None
    last_call: int | None = None
    entry_opens: int | None = None

    @classmethod
    def without_clock(cls, buckets: int) -> Self:
        return cls(tuple(range(buckets)), tuple(range(1, buckets + 1)))

    @classmethod
    def of(cls, timetable: Timetable, date: int | None, closed: Bools, margin: int, delay: int = 0) -> Self:
        """Work out a day's deadlines. ``delay`` is how long after its start a bucket is planned."""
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
        if cutoff is None:
            return cls(tuple(starts), tuple(ends))
        last_call = cutoff - margin
        due = None
        if ends[continuous[-1]] + delay > last_call:
            in_time = [bucket for bucket in continuous if starts[bucket] + delay <= last_call]
            due = in_time[-1] if in_time else continuous[0]
        return cls(tuple(starts), tuple(ends), due, cutoff, last_call, timetable.entry_opens(date, closed))

    @property
    def lengths(self) -> Floats:
        """How long each bucket lasts, as a share of the first."""
        lengths = np.subtract(self.ends, self.starts)
        return np.asarray(lengths / lengths[0])

    def in_time(self, bucket: int, now: int, time: int | None, end: Floats) -> Bools:
        """Say whose slices for a bucket can leave at ``time``, for legs with these ends.

        A slice must leave before its expiry, which its order's end can bring forward. One for the auction
        must also leave by the last call. Without a clock, the time is the start of the bucket ``now``.
        """
        found = np.ones(len(end), dtype=bool) if time is None else time < self._expiries(bucket, end)
        if bucket + 1 == len(self.starts) and self.misses_auction(now, time):
            found[:] = False
        return found

    def misses_auction(self, now: int, time: int | None) -> bool:
        """Say whether it is too late to send a slice to the auction."""
        if time is None:
            return self.auction_due is not None and now > self.auction_due
        return self.last_call is not None and time > self.last_call

    def part_left(self, bucket: int, time: int, end: Floats) -> Floats:
        """Return the part of a bucket that lies between ``time`` and each of these ends."""
        length = self.ends[bucket] - self.starts[bucket]
        return np.asarray(((self._expiries(bucket, end) - time) / length).clip(0, 1))

    def window(self, bucket: int, time: int, weights: Floats, end: Floats) -> tuple[Ints, Ints]:
        """Return the starts and the expiries of slices that leave at ``time``."""
        expiries = self._expiries(bucket, end)
        starts = expiries - np.round(weights * (self.ends[bucket] - self.starts[bucket])).astype(np.int64)
        if bucket + 1 == len(self.starts) and self.last_call is not None:
            # The auction's slice starts when it is to be handed to the exchange.
            first = time if self.auction_due is not None else min(self.starts[bucket], self.last_call)
            starts[:] = first if self.entry_opens is None else max(first, self.entry_opens)
        return starts, expiries

    def _expiries(self, bucket: int, end: Floats) -> Ints:
        is_cut = (bucket < end) & (end < bucket + 1)
        if not is_cut.any():
            return np.full(len(end), self.ends[bucket])
        part = np.where(is_cut, end - bucket, 1)
        return self.starts[bucket] + np.round(part * (self.ends[bucket] - self.starts[bucket])).astype(
            np.int64
        )


def margin_of(seconds: object, name: str = "cutoff_margin") -> int:
    """Check a number of seconds, and return it in nanoseconds."""
    margin = checks.non_negative(name, seconds) * SECOND
    if margin > DAY:
        raise ValueError(f"{name} is in seconds, and must be less than a day, not {seconds!r}.")
    return round(margin)
