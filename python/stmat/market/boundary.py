"""Where a time of day falls among the buckets."""

import numpy as np

from stmat._base.typing import Floats
from stmat.market.clock import DAY, MINUTE, parse_clock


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
