"""The step from a time to a bucket.

A bucket holds the times from its start up to, but not including, its end. ``starts`` rise, and share one
clock with ``ends`` and with the times that are looked up.
"""

import datetime
from bisect import bisect_left, bisect_right
from collections.abc import Sequence

import numpy as np
import pandas as pd

from stmat._base import checks
from stmat._base.typing import Bools, Floats, Times
from stmat._base.wording import some
from stmat.market.clock import DAY, MINUTE, clock, parse_clock
from stmat.market.hours import Hours

Moment = str | int | datetime.time | datetime.datetime
Edges = Sequence[int] | Times


def bucket_edges(hours: Hours, width: int) -> tuple[Times, Times]:
    """Return the buckets' starts and ends.

    They count from each open, and the last before a close may be short.
    """
    starts = [np.arange(start, end, width) for start, end in hours]
    ends = [np.minimum(own + width, end) for own, (_, end) in zip(starts, hours, strict=True)]
    return np.concatenate(starts), np.concatenate(ends)


def bucket_of(time: int, starts: Edges, ends: Edges) -> int | None:
    """Return the position of the bucket that holds a time, or None if none does."""
    bucket = bisect_right(starts, time) - 1
    return bucket if bucket >= 0 and time < ends[bucket] else None


def buckets_of(times: Times, starts: Times, ends: Times) -> tuple[Times, Bools]:
    """Return the last bucket that has begun at each time, or else the first, and mark times outside it."""
    unit = max(int(np.gcd.reduce(np.append(starts, ends))), 1)
    first = starts[0] - unit
    if len(times) <= (ends[-1] - first) // unit + 1:
        bucket = (np.searchsorted(starts, times, side="right") - 1).clip(0)
        return bucket, (times >= ends[bucket]) | (times < starts[0])

    # Many times are looked up faster in a table that has a row for each step on which an edge can lie.
    bucket, outside = buckets_of(np.arange(first, ends[-1] + unit, unit), starts, ends)
    rows = (times - first) // unit
    return bucket.take(rows, mode="clip"), outside.take(rows, mode="clip")


def buckets_passed(time: int, starts: Edges, ends: Edges) -> float:
    """Count the buckets that are over at a time, and add the part that has passed of one under way."""
    begun = bisect_left(starts, time)
    if not begun or time >= ends[begun - 1]:
        return begun
    last = begun - 1
    return float(last + (time - starts[last]) / (ends[last] - starts[last]))


def buckets_before(name: str, text: str, starts: Floats | None, width: float, *, ending: bool = False) -> int:
    """Count the buckets that start before a time of day. Their ``starts`` and ``width`` are in minutes."""
    time = parse_clock(text)
    if time is None:
        raise ValueError(f"{name} must be a time such as '10:30' or a bucket's position, not {text!r}.")
    if starts is None:
        raise ValueError(f"{name} is {text!r}, but the panel has no clock; give a bucket's position.")
    minute = time / MINUTE
    opens = starts[0]
    closes = starts[-1] + width
    day = DAY / MINUTE
    # In a session that reaches midnight, a time before the open may belong to the next date.
    past_close = minute + day - closes
    to_open = opens - minute
    if closes >= day and (past_close <= to_open if ending else past_close < to_open):
        minute += day
    return int(np.searchsorted(starts, minute - 1e-6))


def bucket_at(name: str, at: Moment, buckets: pd.Index) -> int:
    """Return the position of the bucket that starts at this time. A whole number is a position already."""
    if isinstance(at, datetime.time | datetime.datetime):
        at = f"{at:%H:%M:%S}"
    if not isinstance(at, str):
        if checks.integer(name, at, minimum=0) >= len(buckets):
            raise ValueError(f"{name} is bucket {at}, but the day's last is {len(buckets) - 1}.")
        return int(at)
    if pd.api.types.is_integer_dtype(buckets):
        raise ValueError(f"{name} is {at!r}, but the buckets have no clock; give a bucket's position.")
    time = parse_clock(at)
    label = None if time is None else clock(time, seconds=len(buckets[0]) > len("00:00"))
    if label not in buckets:
        raise ValueError(f"{name} must be the start of a bucket ({some(buckets, 3)}), not {at!r}.")
    return int(buckets.get_loc(label))  # type: ignore[arg-type]
