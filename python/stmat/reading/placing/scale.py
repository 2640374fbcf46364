"""Days on which a symbol's volume changes its scale, where no other column shows the unit."""

from collections import defaultdict

import numpy as np

from stmat._base.typing import Floats, Times
from stmat._base.wording import option, some
from stmat.market.clock import date_text
from stmat.reading.notes import Notes

# The names in the account of volume for what is in the panel.
IN_BUCKETS = "in the buckets"
IN_PREMARKET = "in premarket"
# From one day to the next, a usual bucket's volume seldom changes by the first factor, unless on the busier
# day the price moves the second times as much, or the third times as many buckets trade.
_JUMP = 25
_LIVELIER = 2.5
_BROADER = 1.5
# A day's digits and its usual bucket say something only if it traded in so many.
_FEWEST_BUCKETS = 4
# The chance that so many volumes are all whole multiples of a factor must be below this.
_CHANCE = 1e-6


def with_one_scale(
    arrays: dict[str, Floats], daily: Floats, days: Times, names: tuple[str, ...], notes: Notes
) -> None:
    """Warn of jumps in the scale of volume, and restate in place the days whose digits prove the factor.

    ``arrays`` are the panel's, and ``daily`` is its volume by day and symbol.
    """
    latest = np.maximum.accumulate(np.arange(len(daily))[:, None] * (daily > 0), axis=0)[:-1]
    before = np.take_along_axis(daily, latest, axis=0)
    smaller = np.minimum(before, daily[1:])
    is_suspect = (smaller > 0) & (np.maximum(before, daily[1:]) > _JUMP * smaller)
    jumps: dict[int, dict[int, float]] = defaultdict(dict)
    for symbol, day in np.argwhere(is_suspect.T).tolist():
        if ratio := _jump(arrays, symbol, int(latest[day, symbol]), day + 1):
            jumps[symbol][day + 1] = ratio
    unexplained = [
        f"{names[symbol]} on {date_text(days[day])} (times {ratio:.3g})"
        for symbol, own in jumps.items()
        if not _restated(arrays, symbol, own, days, names[symbol], notes)
        for day, ratio in own.items()
    ]
    if unexplained:
        notes.warn(
            f"Volume changes its scale overnight, with no move in price to match: {some(unexplained)}. If "
            "its unit changes, as from lots to shares, correct the file or leave those days out with "
            f"{option('start')}."
        )


def _jump(arrays: dict[str, Floats], symbol: int, earlier: int, later: int) -> float | None:
    """Return the factor by which a usual bucket's volume changes, unless the trading explains it."""
    volumes = [own[own > 0] for own in arrays["volume"][[earlier, later], :, symbol]]
    fewer, more = sorted(map(len, volumes))
    if fewer < _FEWEST_BUCKETS or more > _BROADER * fewer:
        return None
    ratio = float(np.median(volumes[1]) / np.median(volumes[0]))
    if max(ratio, 1 / ratio) < _JUMP:
        return None
    if "price" in arrays:
        prices = [np.log(own[own > 0]) for own in arrays["price"][[earlier, later], :, symbol]]
        moves = [np.abs(np.diff(own)).sum() / max(len(own), 1) for own in prices]
        quiet, busy = moves if ratio > 1 else moves[::-1]
        if busy > _LIVELIER * quiet:
            return None
    return ratio


def _restated(
    arrays: dict[str, Floats], symbol: int, jumps: dict[int, float], days: Times, name: str, notes: Notes
) -> bool:
    """Restate a symbol in the unit of most days, if the larger volumes are all multiples of the jump."""
    volume = arrays["volume"][:, :, symbol]
    factor = 10 ** round(float(np.mean(np.abs(np.log10(list(jumps.values()))))))
    levels = np.cumsum([np.sign(np.log(jumps.get(day, 1))) for day in range(len(volume))])
    is_large = levels > levels.min()
    large, small = (own[own > 0] for own in (volume[is_large], volume[~is_large]))
    # The smaller volumes may be fractions, which the factor makes whole.
    unit = factor if _share_of_multiples(small, 1) == 1 else 1
    is_proven = _share_of_multiples(large, unit) == 1 and _share_of_multiples(small * factor, unit) == 1
    if np.ptp(levels) > 1 or not is_proven or _share_of_multiples(small, unit) ** len(large) > _CHANCE:
        return False
    odd = is_large if 2 * is_large.sum() < len(is_large) else ~is_large
    scale = 1 / factor if odd is is_large else factor
    for array, reason in (("volume", IN_BUCKETS), ("premarket", IN_PREMARKET)):
        if array in arrays:
            added = (scale - 1) * np.nansum(arrays[array][odd, ..., symbol])
            arrays[array][odd, ..., symbol] *= scale
            notes.account("added by restating a change of scale", -added)
            notes.account(reason, added)
    notes.warn(
        f"The digits of {name}'s volume show that it is in another unit on "
        f"{some(map(date_text, days[odd]))}, so it was multiplied by {scale:g} there. To leave it, pass "
        f"{option('columns', {'turnover': None})}."
    )
    return True


def _share_of_multiples(values: Floats, unit: float) -> float:
    return float(np.isclose(values, np.round(values / unit) * unit, rtol=1e-12, atol=0).mean())
