"""The usual day: each cell's log volume, and its probability of a trade."""

import numpy as np

from stmat._base import native
from stmat._base.typing import Bools, Floats
from stmat.volume import outliers

_RECENT_DAYS = 5
PROBABILITY_WHEN_CLOSED = 1e-6
_PRIOR_DAYS = 10
_BUCKETS_PER_KERNEL_WIDTH = 20
_SHRINKAGE = 0.8
# A measured convexity below the first of these is taken as it is, and one above the second as 1.
_SKEWED = (0.8, 0.9)
_LARGEST_RESIDUAL = 4.0
_LARGEST_LEVEL = 1.5


def mean_curve(logs: Floats) -> Floats:
    """Return the window's mean. A cell that never traded has its symbol's level on the market's shape."""
    seen = np.isfinite(logs)
    if seen.all():
        return np.asarray(logs.mean(axis=0))
    counts = seen.sum(axis=0)
    deviations = _less_day_levels(np.where(seen, logs, 0), seen, counts)
    return _completed(deviations.sum(axis=0) / np.maximum(counts, 1), counts > 0)


def centre_on_shrunk_curve(logs: Floats, confirmed: Bools | None = None) -> tuple[Floats, Floats]:
    """Take the curve from ``logs`` in place, and blank the outliers that are not ``confirmed``.

    Returns the curve, and the mean of what is left of each day and symbol.

    The curve is each symbol's level, plus the market's shape and the symbol's own remainder, each rid of its
    noise.
    """
    days, _, symbols = logs.shape
    counts, sums, _, _ = native.sums_over_days(logs).swapaxes(0, 1)
    usual = sums / np.maximum(counts, 1)
    no_levels = np.zeros((days, symbols))
    levels = _means(native.centre(logs, usual, no_levels))[:, :symbols].copy()
    common = _means(native.centre(logs, np.zeros(usual.shape), levels))[:, symbols:]
    counts, sums, variances = _cell_sums(logs)
    if _blank_outliers(logs, variances, usual, confirmed):
        counts, sums, variances = _cell_sums(logs)
    noisy = _completed(usual + sums / np.maximum(counts, 1), counts > 0)
    curve = _shrunk(noisy, counts, variances, np.square(common).mean() / days)
    return curve, _means(native.centre(logs, curve - usual, -levels))[:, :symbols]


def _cell_sums(residuals: Floats) -> tuple[Floats, Floats, Floats]:
    """Return each cell's count and sum, and each symbol's variance."""
    counts, sums, _, squares = native.sums_over_days(residuals).swapaxes(0, 1)
    return counts, sums, (squares.sum(axis=0) + 1) / (counts.sum(axis=0) + 1)


def _means(sums: Floats) -> Floats:
    return np.asarray(sums[:, 1] / np.maximum(sums[:, 0], 1))


def _blank_outliers(deviations: Floats, variances: Floats, curve: Floats, confirmed: Bools | None) -> bool:
    """Blank bad prints and blocks, since neither foretells anything. Say whether there was one."""
    log_shares = curve - np.logaddexp.reduce(curve, axis=0)
    found = outliers.in_window(deviations, np.sqrt(variances), log_shares)
    deviations[found] = np.nan if confirmed is None else np.where(confirmed[found], deviations[found], np.nan)
    return bool(len(found[0]))


def _shrunk(curve: Floats, counts: Floats, variances: Floats, common_noise: float) -> Floats:
    precision = counts.sum(axis=0) / variances
    level = curve.mean(axis=0)
    shape = (curve - level) @ (precision / precision.sum())[:, None]
    remainder = _denoised(
        curve - level - shape, variances / np.maximum(counts, 0.1), int(np.count_nonzero(precision))
    )
    return np.asarray(level + _denoised(shape, np.full(shape.shape, common_noise + 1e-12), 1) + remainder)


def trade_probability(volume: Floats) -> Floats:
    """Return each cell's chance of a trade on a day with any, shrunk to its symbol's average."""
    return _probability(volume, 0.0, np.ones(volume.shape[:2], dtype=bool))


def slot_trade_probability(logs: Floats, open_slots: Bools) -> Floats:
    """Return `trade_probability` from log volumes. A slot that was not open says nothing."""
    return _probability(logs, -np.inf, open_slots)


def _probability(values: Floats, nothing: float, is_open: Bools) -> Floats:
    traded = values > nothing
    if traded.all():
        return np.ones(values.shape[1:])
    active = np.asarray(traded.any(axis=1, keepdims=True))
    hits = traded.sum(axis=0, dtype=np.int32)
    trials = ((values >= nothing) & active).sum(axis=0, dtype=np.int32)
    average = (hits.sum(axis=0) + 1) / (trials.sum(axis=0) + 1)
    # The average counts only as far as the cell's departure from it could be luck.
    prior = _PRIOR_DAYS * np.exp(
        -np.square(hits - average * trials) / (9 * trials * average * (1 - average) + 1)
    )
    probability: Floats = (hits + (prior + 0.1) * average) / (trials + prior + 0.1)
    recent = np.flatnonzero(active.any(axis=(1, 2)))[-_RECENT_DAYS:]
    probability[np.isnan(values[recent]).all(axis=(0, 2)) & is_open[recent].any(axis=0)] = (
        PROBABILITY_WHEN_CLOSED
    )
    return probability


def convexity(deseasonalised: Floats) -> Floats:
    """Return each symbol's c in E exp(r) = exp(c Var(r) / 2), for log volume r less its day's mean.

    This is Duan's (1983) smearing estimate, per unit of variance. Busy days are the less noisy and hold most
    of the volume, so days are weighted by their level. A value near 1 or above is taken as 1, since the
    methods allow for a skew to the right in other ways.
    """
    counts, levels, squares, excesses = native.residual_sums(deseasonalised, _LARGEST_RESIDUAL).swapaxes(0, 1)
    variance = squares.sum(axis=0) / np.maximum(counts.sum(axis=0), 1)
    weights = np.exp(levels.clip(-_LARGEST_LEVEL, _LARGEST_LEVEL))
    excess = (weights * excesses).sum(axis=0) / ((weights * counts).sum(axis=0) + 1e-9)
    measured = np.divide(2 * np.log1p(excess), variance, out=np.ones(len(excess)), where=variance > 1e-6)
    return np.asarray(np.interp(measured, [0, *_SKEWED], [0, _SKEWED[0], 1]))


def separable_mean(sums: Floats, counts: Floats) -> Floats:
    """Fit a bucket's factor times a symbol's to each cell's sum of ``counts`` values of at least 0."""
    overall = sums.sum() / max(counts.sum(), 1) + 1e-12
    by_symbol = (sums.sum(axis=0) + overall) / (counts.sum(axis=0) + 1)
    by_bucket = ((sums / by_symbol).sum(axis=1) + _PRIOR_DAYS) / (counts.sum(axis=1) + _PRIOR_DAYS)
    return np.outer(by_bucket, by_symbol)


def _mean(values: Floats, seen: Bools, axis: int) -> Floats:
    return np.asarray(
        values.sum(axis=axis, keepdims=True) / np.maximum(seen.sum(axis=axis, keepdims=True), 1)
    )


def _less_day_levels(logs: Floats, seen: Bools, counts: Floats) -> Floats:
    """Take off each day's level, or a bucket that is missing on quiet days would look too busy."""
    usual = logs.sum(axis=0) / np.maximum(counts, 1)
    excess = logs.sum(axis=1) - np.einsum("tij,ij->tj", seen, usual)
    levels = excess / np.maximum(seen.sum(axis=1), 1)
    np.subtract(logs, levels[:, None], out=logs, where=seen)
    return logs


def _completed(curve: Floats, known: Bools) -> Floats:
    if known.all():
        return curve
    buckets = np.flatnonzero(known.any(axis=1))
    symbols = known.any(axis=0)
    shape = _mean(known * (curve - _mean(curve, known, axis=0)), known, axis=1)[:, 0]
    shape = np.interp(np.arange(len(curve)), buckets, shape[buckets])[:, None]
    level = _mean(known * (curve - shape), known, axis=0)[0]
    return np.where(known, curve, shape + np.where(symbols, level, np.median(level[symbols])))


def _denoised(curves: Floats, noise: Floats, traded: int) -> Floats:
    """Pull each bucket towards its neighbours, unless it stands out from them, as an auction does."""
    from scipy.ndimage import correlate1d

    if len(curves) < 3:
        return curves
    width = max(len(curves) / _BUCKETS_PER_KERNEL_WIDTH, 0.5)
    offsets = np.arange(-int(3 * width), int(3 * width) + 1)
    kernel = np.exp(-0.5 * np.square(offsets / width)) * (offsets != 0)
    mass = correlate1d(np.ones((len(curves), 1)), kernel, axis=0, mode="constant")
    rough = curves - correlate1d(curves, kernel, axis=0, mode="constant") / mass
    squared_z = (np.square(rough) / noise).sum(axis=1, keepdims=True) / traded
    return np.asarray(curves - rough * _SHRINKAGE / np.maximum(squared_z, 1))
