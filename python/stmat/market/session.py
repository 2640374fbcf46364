"""Finding a bucket by its start or its position."""

import datetime

import pandas as pd

from stmat._base import checks
from stmat._base.wording import some
from stmat.market.clock import clock, parse_clock

Moment = str | int | datetime.time | datetime.datetime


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
