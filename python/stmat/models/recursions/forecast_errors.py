"""The variance of a model's forecast errors, and the table that shows forecasts with their limits."""

from itertools import chain, repeat
from typing import TYPE_CHECKING

import numpy as np

from stmat._base.typing import Bools, Floats
from stmat.models.data.history import Future
from stmat.models.data.labels import Labels, product_index
from stmat.models.recursions.recursion import Recursion

if TYPE_CHECKING:
    import pandas as pd

_RECENT_PERIODS = 10


def from_innovations(recursion: Recursion, frames: Floats, steps: int) -> Floats:
    """Return the variance at each horizon.

    The outer products of the ``frames`` sum to the innovations' covariance.
    """
    responses = recursion.path([np.zeros_like(frames)], chain([frames], repeat(0.0, steps - 1)))
    return np.cumsum([np.square(state).sum(axis=0) for state in responses], axis=0)


def from_start(recursion: Recursion, frames: list[Floats], steps: int) -> Floats:
    """Return the variance due to errors in the latest periods, whose ``frames`` are given for each lag."""
    return np.array([np.square(state).sum(axis=0) for state in recursion.path(frames, [0.0] * steps)])


def from_filled_gaps(recursion: Recursion, frames: Floats, missing: Bools, steps: int) -> Floats | float:
    """Return the variance due to recent gaps, which hold their forecasts and so lack some innovations."""
    total: Floats | float = 0.0
    if not missing[-recursion.lags :].any():
        return total
    recent = missing[-recursion.lags - _RECENT_PERIODS :]
    impact = recursion.settle(frames)
    for first in np.flatnonzero(recent.any(axis=(1, 2))):
        errors = [impact * recent[first]]
        for gaps in recent[first + 1 :]:
            errors = [recursion.step(*errors) * gaps, *errors][: recursion.lags]
        total = total + from_start(recursion, errors, steps)
    return total


def table(labels: Labels | None, future: Future, columns: dict[str, Floats]) -> "pd.DataFrame":
    import pandas as pd

    steps, p, q = columns["forecast"].shape
    labels = labels or Labels.numbered((0, p, q))
    horizons = np.arange(1, steps + 1)
    first = horizons if future.periods is None else future.periods
    name = "step" if future.periods is None else labels.periods.name or "period"
    index = product_index(
        [first, labels.rows, labels.columns],
        names=[name, labels.rows.name or "row", labels.columns.name or "column"],
    )
    values = {"horizon": np.repeat(horizons, p * q)} | {name: part.ravel() for name, part in columns.items()}
    return pd.DataFrame(values, index)
