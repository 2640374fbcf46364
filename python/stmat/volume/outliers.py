"""The one rule that decides whether a bar is an outlier. The core applies it, in ``volume/outliers.rs``.

Let d be a bar's log volume less what was expected, s the standard deviation of d, and m the part of d that
the market shares. The bar is an outlier if

    d - m - e > max(3, 3.5 s)    or    d - m < -max(4, 8 s)

where e is the rise that the bar's own price move explains, and if neither the bar before it nor the bar after
it corroborates it. A day in progress, the fit of ``blend`` and the calibration of intervals all use this
rule. So does an order that follows a user's own day.
"""

import numpy as np

from stmat._base import native
from stmat._base.typing import Bools, Floats, Ints

# No smaller deviation can be an outlier.
SMALLEST = native.SMALLEST_OUTLIER


def beyond_thresholds(
    deviations: Floats, scale: Floats, share_of_day: Floats, explained: Floats | float = 0.0
) -> Bools:
    """Mark one bucket's bars that are too far out. One that did not trade has a deviation of NaN."""
    rows = np.empty((4, len(deviations)))
    rows[0] = deviations
    rows[1] = scale
    rows[2] = share_of_day
    rows[3] = explained
    return native.beyond_thresholds(*rows)


def market_move(deviations: Floats) -> float:
    """Return the deviation, up or down, that two thirds of the symbols that traded reach."""
    return native.market_move(np.ascontiguousarray(deviations))


def corroborates(neighbours: Floats, deviations: Floats) -> Bools:
    return np.asarray(neighbours * deviations > native.CORROBORATING_SHARE * deviations**2)


def in_window(deviations: Floats, scale: Floats, log_shares: Floats) -> tuple[Ints, ...]:
    """Return the indices of the outliers among whole days, (days, buckets, symbols).

    ``log_shares`` is the log of each bucket's usual share of the day.
    """
    return np.unravel_index(native.window_outliers(deviations, scale, log_shares), deviations.shape)
