"""Overnight moves in price that look like stock splits."""

import numpy as np

from stmat._base.typing import Bools, Floats

# A move by a factor near 3/2 on a calm day, or of nearly 2 or more, is seldom the market's doing.
_NEAR = 0.04


def like_splits(ratios: Floats) -> Bools:
    """Mark the symbols whose ratio of close to open, over one night, looks like a split's."""
    size = np.maximum(ratios, 1 / ratios)
    slight = np.abs(size / 1.5 - 1) < _NEAR
    if slight.any() and len(others := np.sort(size[~np.isnan(size)])[:-1]):
        slight &= np.median(others) < 1 + _NEAR
    return np.asarray(slight | (size > 2 * (1 - 2 * _NEAR)))


def likely_splits(price: Floats) -> list[tuple[int, int, float]]:
    """Return the day, the symbol and the ratio of the last close to the open of each likely split."""
    opens = _first_known(price)
    closes = _first_known(price[:, ::-1])
    latest = np.maximum.accumulate(np.arange(len(price))[:, None] * ~np.isnan(closes), axis=0)
    ratio = np.take_along_axis(closes, latest, axis=0)[:-1] / opens[1:]
    return [
        (int(day) + 1, int(symbol), float(ratio[day, symbol]))
        for day in np.flatnonzero((np.abs(np.log(ratio)) > np.log(1.5 * (1 - _NEAR))).any(axis=1))
        for symbol in np.flatnonzero(like_splits(ratio[day]))
    ]


def _first_known(price: Floats) -> Floats:
    first = price[:, 0].copy()
    day, symbol = np.nonzero(np.isnan(first))
    first[day, symbol] = price[day, np.isnan(price[day, :, symbol]).argmin(axis=1), symbol]
    return first


def round_factor(ratio: float) -> float:
    size = max(ratio, 1 / ratio)
    whole = 1.5 if size < 1.75 else round(size)
    return whole if ratio > 1 else float(f"{1 / whole:.6g}")
