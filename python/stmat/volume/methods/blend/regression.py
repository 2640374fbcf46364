"""The ridge regressions of ``blend``, from each bucket's table of cross products.

For the next bucket the weights are a sum of three parts: one common to the day, one that changes smoothly
with the time of day, and one for the bucket alone. Each is a ridge regression on what those before leave.
"""

import numpy as np

from stmat._base import native
from stmat._base.typing import Floats

HORIZONS = np.array(native.BLEND_HORIZONS)
NEXT = 0
CLOSE = len(HORIZONS)
# Positions among the features of ``volume/signals.rs``: the first of the pre-market's, and the constant.
_PREMARKET = -3
_CONSTANT = 42

# Penalties in observations: on the weights common to the day, on their change around a time of day, and
# on a single bucket's departure from that. The open and the close are least like their neighbours.
_COMMON_RIDGE = 800.0
_NEIGHBOURHOOD_RIDGE = 5000.0
_BUCKET_RIDGE = 15000.0
_END_RIDGE = 300.0
_CLOSE_RIDGE = 1000.0
_NEIGHBOURHOODS_PER_DAY = 8
# The market's features repeat across symbols, so they say less per row.
_MARKET_FEATURES = [20, 21, 22, 23, -4]
_MARKET_RIDGE = 5.0
# The pre-market says much, in few rows.
_PREMARKET_RIDGE = 0.02
_PRIOR_ERRORS = 20
_LEAST_MULTIPLIER = 0.2


def ridge_weights(products: Floats) -> Floats:
    """Return weights as (buckets, horizons and the close, features). The first and last vary by time."""
    buckets = len(products)
    size = products.shape[1] - CLOSE - 1
    squares = products[:, :size, :size]
    crossed = products[:, :size, size:]
    penalty = np.ones(size)
    penalty[_MARKET_FEATURES] = _MARKET_RIDGE
    penalty[_PREMARKET:] = _PREMARKET_RIDGE
    weights = np.empty((buckets, CLOSE + 1, size))
    near = _neighbourhoods(buckets)
    reaches = np.arange(buckets) <= np.maximum(buckets - 1 - HORIZONS, 0)[:, None]
    # A row of the tables at a time, since one large product would wake the threads of NumPy's BLAS.
    sums = (np.vstack([near, reaches]) @ products[:, :size].swapaxes(0, 1)).swapaxes(0, 1)
    around = sums[:buckets]
    before_close = sums[buckets:]
    weights[:, :CLOSE] = _solve(before_close, _COMMON_RIDGE * penalty, crossed[:, :, :CLOSE].sum(axis=0).T)

    def unexplained(target: int) -> Floats:
        return np.asarray(crossed[:, :, target] - (squares @ weights[:, target, :, None])[:, :, 0])

    weights[:, NEXT] += _solve(around, _NEIGHBOURHOOD_RIDGE * penalty, near @ unexplained(NEXT))
    own = np.full(buckets, _BUCKET_RIDGE)
    own[[0, -1]] = _END_RIDGE
    weights[:, NEXT] += _solve(squares, np.outer(own, penalty), unexplained(NEXT))
    weights[:, CLOSE] = _solve(around, _CLOSE_RIDGE * penalty, around[:, :, size + CLOSE])
    weights[-1, CLOSE] = weights[-1, NEXT]
    return weights


def variance_multiplier(
    products: Floats, weights: Floats, target: int, known: Floats | float = 1.0
) -> Floats:
    """Return the mean square that the regression leaves by bucket. So much of the errors was ``known``."""
    size = weights.shape[2]
    own = weights[:, target]
    fitted = (products[:, :size, :size] @ own[:, :, None])[:, :, 0]
    explained = ((2 * products[:, :size, size + target] - fitted) * own).sum(axis=1)
    counts = known * products[:, _CONSTANT, _CONSTANT]
    left = products[:, size + target, size + target] - explained
    return np.asarray((left + _PRIOR_ERRORS) / (counts + _PRIOR_ERRORS)).clip(min=_LEAST_MULTIPLIER)


def _solve(matrices: Floats, ridges: Floats, vectors: Floats) -> Floats:
    return native.ridge_solve(matrices, np.broadcast_to(ridges, vectors.shape), vectors)


def _neighbourhoods(buckets: int) -> Floats:
    native.ensure_room(3 * buckets**2)
    times = np.arange(buckets) * (_NEIGHBOURHOODS_PER_DAY / buckets)
    return np.asarray(np.exp(-0.5 * np.subtract.outer(times, times) ** 2))
