"""Days on which a symbol's volume is in another unit than on the rest, as other columns show."""

import warnings
from dataclasses import dataclass, replace

import numpy as np

from stmat._base.typing import Bools, Floats, Times
from stmat._base.wording import option, some
from stmat.market.clock import DAY, date_text
from stmat.reading.bars import Bars
from stmat.reading.cells.arrays import ranked
from stmat.reading.notes import Notes

# A lot is a round number of shares, at least this many, to within this share of itself.
_SMALLEST_LOT = 10
_TOLERANCE = 0.05
# The volume of a usual trade jumps by at least this factor where lots give way to shares.
_LEAST_JUMP = 30
# Money is told from a quantity only at a price above this.
_LEAST_PRICE = 2


@dataclass(frozen=True)
class _DailySums:
    """Each row's place in a matrix of symbols by dates."""

    names: tuple[str, ...]
    dates: Times
    cell: Times

    def sums(self, values: Floats, rows: Bools) -> Floats:
        """Return the sums over some rows, for each symbol and date."""
        sums = np.bincount(self.cell, np.where(rows, values, 0), len(self.names) * len(self.dates))
        return np.asarray(sums.reshape(len(self.names), -1), dtype=float)

    def listed(self, days: Bools) -> str:
        """Name the first of some symbols' days."""
        return some(f"{self.names[i]} on {date_text(self.dates[j])}" for i, j in np.argwhere(days))


def in_one_unit(bars: Bars, notes: Notes) -> Bars:
    """Restate in shares the days on which volume is in lots or in money, as other columns show."""
    prices = dict(bars.prices)
    shares = prices.pop("shares", bars.volume)
    count = prices.pop("count", None)
    volume = bars.volume
    if shares is not volume:
        days = _daily_sums(bars)
        volume = _from_money(bars, days, shares, notes) if "price" in prices else volume
        # The days that held money now fit their turnover.
        shares = shares if volume is bars.volume else np.where(volume == bars.volume, shares, volume)
        volume = _from_lots(volume, days, _lots_by_turnover(volume, days, shares), "Turnover", notes)
    elif count is not None and ((count > volume) & (volume > 0)).any():
        days = _daily_sums(bars)
        volume = _from_lots(volume, days, _lots_by_count(volume, days, count), "The count of trades", notes)
    return bars if prices.keys() == bars.prices.keys() else replace(bars, volume=volume, prices=prices)


def _daily_sums(bars: Bars) -> _DailySums:
    dates, day = ranked(bars.times // DAY)
    return _DailySums(bars.names, dates, bars.symbol * np.int64(len(dates)) + day.take(bars.stamp))


def _from_money(bars: Bars, days: _DailySums, shares: Floats, notes: Notes) -> Floats:
    """Return the volume, with the quantity on the days when its column holds money.

    Turnover is then money too, or has changed places with it. ``shares`` is turnover over the close.
    """
    volume = bars.volume
    price = bars.prices.get("close", bars.prices["price"])
    if not (volume > _LEAST_PRICE * shares).any():
        return volume
    known = (volume > 0) & (shares > 0) & (shares < np.inf) & (price > 0)
    with np.errstate(all="ignore"):
        stated = days.sums(volume, known)
        in_shares = np.abs(days.sums(shares, known) / stated - 1) < _TOLERANCE
        for power in (1, 2):
            is_money = np.abs(days.sums(shares * price**power, known) / stated - 1) < _TOLERANCE / 5
            is_money &= ~in_shares & in_shares.any(axis=1, keepdims=True)
            # At a price near a power of ten, the two cannot be told apart, and lots are the likelier.
            is_money &= np.abs(np.log10(stated / days.sums(shares, known)) % 1 - 0.5) < 0.5 - _TOLERANCE / 10
            if is_money.any():
                volume = np.where(is_money.ravel()[days.cell], shares * price ** (power - 1), volume)
                notes.warn(
                    f"The column of volume holds money on some days only: {days.listed(is_money)}. Their "
                    "quantity was taken from the turnover's column; to leave them, pass "
                    f"{option('columns', {'turnover': None})}."
                )
    notes.account("money in the column of volume", np.nansum(bars.volume - volume))
    return volume


def _lots_by_turnover(volume: Floats, days: _DailySums, shares: Floats) -> Floats:
    """Return the size of a lot on each symbol's day, or 1.

    Turnover over price gives a day's shares. If their ratio to its volume jumps by a round factor on some
    days, and volume moves the other way, the unit of volume changed. If not, it was turnover's unit.
    """
    known = (shares > 0) & (shares < np.inf) & (volume > 0)
    stated = days.sums(volume, known)
    with warnings.catch_warnings(action="ignore"):  # A symbol may have no day with both.
        ratio = days.sums(shares, known) / stated
        in_shares = (np.abs(ratio - 1) < _TOLERANCE).any(axis=1, keepdims=True)
        ratio /= np.where(in_shares, 1, np.nanmin(ratio, axis=1, keepdims=True))
        size = np.maximum(ratio, 1 / ratio)
        way = np.sign(ratio - 1)
        step = 10 ** np.floor(np.log10(size * (1 + _TOLERANCE))) / 2
        lot = np.round(size / step) * step
        usual = np.nanmedian(np.where(size < 2, stated, np.nan), axis=1, keepdims=True)
        is_lot = (lot >= _SMALLEST_LOT) & (np.abs(size / lot - 1) < _TOLERANCE)
        # Prices that were adjusted for years of dividends give ratios of every size.
        drifts = ((size > 2) & ~is_lot).sum(axis=1, keepdims=True) > is_lot.sum(axis=1, keepdims=True)
        is_lot &= ~drifts & ((usual / stated) ** way > np.sqrt(lot))
        return np.where(is_lot, lot**way, 1)


def _lots_by_count(volume: Floats, days: _DailySums, count: Floats) -> Floats:
    """Return the size of a lot on each symbol's day, or 1.

    A bar in shares cannot have more trades than volume. So the days that have such bars are in lots, and
    so are those like them, if the other days' trades are about a power of ten larger.
    """
    known = (count > 0) & (volume > 0)
    with warnings.catch_warnings(action="ignore"):  # A symbol may have no day of either kind.
        size = days.sums(volume, known) / days.sums(count, known)
        is_impossible = days.sums(np.ones(len(volume)), known & (count > volume)) > 0
        in_lots = np.nanmedian(np.where(is_impossible, size, np.nan), axis=1, keepdims=True)
        is_larger = size > np.sqrt(_LEAST_JUMP) * in_lots
        jump = np.nanmedian(np.where(is_larger, size, np.nan), axis=1, keepdims=True) / in_lots
        return np.where((jump > _LEAST_JUMP) & (size > 0) & ~is_larger, 10 ** np.round(np.log10(jump)), 1)


def _from_lots(volume: Floats, days: _DailySums, lots: Floats, evidence: str, notes: Notes) -> Floats:
    if (lots == 1).all():
        return volume
    restated = volume * lots.ravel()[days.cell]
    notes.account("added by restating lots as shares", np.nansum(volume - restated))
    notes.warn(
        f"{evidence} shows that volume is in lots of {lots[lots != 1][0]:g} on some days only: "
        f"{days.listed(lots != 1)}. They were restated in shares; to leave them, pass "
        f"{option('columns', {'turnover': None})}."
    )
    return np.asarray(restated)
