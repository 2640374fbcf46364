"""Volume that is a running total through the day: on all days, as the caller says, or on only some."""

from dataclasses import replace

import numpy as np

from stmat._base.typing import Bools, Times
from stmat._base.wording import option, some
from stmat.exceptions import BarsError
from stmat.market.clock import DAY, date_text
from stmat.reading.bars import Bars, by_symbol, starts_run
from stmat.reading.notes import Notes
from stmat.reading.sessions.spacing import SymbolDays

# A symbol's running total rises so many times, for each time that it may fall.
_RISES = 100
# Chance does not make a day's volume rise so many times without a fall; nor half as many, on this share of a
# symbol's days.
_RISES_IN_A_DAY = 10
_SOME_DAYS = 0.1


def differenced(bars: Bars, origin: int, notes: Notes) -> Bars:
    """Return each bar's own volume, from a running total. The bar after a blank one is not known either."""
    bars = by_symbol(bars.take(~np.isnan(bars.volume)) if bars.wide else bars)
    notes.infer("cumulative", True)
    notes.add("merged", "Running totals were turned into each bar's own volume.")
    return _with_steps(bars, ~starts_run(bars.symbol, ((bars.times - origin) // DAY)[bars.stamp]), notes)


def _with_steps(bars: Bars, totals: Bools, notes: Notes) -> Bars:
    """Take from the volume of some rows that of the row before."""
    volume = np.where(totals, np.diff(bars.volume, prepend=0.0), bars.volume)
    if (falls := volume < 0).any():
        row = falls.argmax()
        raise BarsError(
            f"the running total of {bars.place(row)} falls from {bars.volume[row - 1]:.12g} to "
            f"{bars.volume[row]:.12g}; correct it. If the volume is no running total, leave out "
            f"{option('cumulative', True)}, and name its column in {option('columns')}."
        )
    notes.account("counted again in running totals", np.nansum(bars.volume) - np.nansum(volume))
    return replace(bars, volume=volume)


def with_some_days_differenced(bars: Bars, by_day: SymbolDays, origin: int, notes: Notes) -> Bars:
    """Return each bar's own volume on the days when it is a running total, among days when it is not.

    On such a day volume never falls, and its last value is like a usual day's volume.
    """
    rises = (by_day.falls == 0) & (2 * by_day.rises >= _RISES_IN_A_DAY)
    if not rises.any():
        return bars
    days = np.bincount(by_day.symbol)
    is_common = np.bincount(by_day.symbol, rises) > np.maximum(_SOME_DAYS * days, 1)
    rises &= (by_day.rises >= _RISES_IN_A_DAY) | is_common[by_day.symbol]
    if not rises.any():
        return bars
    as_given = bars
    bars = by_symbol(bars)
    dates = ((bars.times - origin) // DAY)[bars.stamp]
    first = starts_run(bars.symbol, dates)
    symbol = bars.symbol[first]
    is_total = np.isin(_keys(symbol, dates[first]), _keys(by_day.symbol[rises], by_day.day[rises]))
    sums = np.add.reduceat(np.nan_to_num(bars.volume), np.flatnonzero(first))
    lasts = np.fmax.reduceat(bars.volume, np.flatnonzero(first))
    for own in np.unique(symbol[is_total]):
        others = sums[(symbol == own) & ~is_total & (sums > 0)]
        is_total[symbol == own] &= (sums * lasts)[symbol == own] > (
            np.median(others) ** 2 / 4 if len(others) else np.inf
        )
    if not is_total.any():
        return as_given
    cases = some(
        f"{bars.names[i]} on {date_text(day)}"
        for i, day in zip(symbol[is_total], dates[first][is_total], strict=True)
    )
    notes.warn(
        f"Volume is a running total on some days only: {cases}. It was turned into each bar's own volume."
    )
    return _with_steps(bars, is_total[first.cumsum() - 1] & ~first, notes)


def _keys(symbol: np.ndarray, day: Times) -> Times:
    return (symbol.astype(np.int64) << 32) + day


def check_for_running_totals(bars: Bars, by_day: SymbolDays, like_snapshots: bool, notes: Notes) -> None:
    """Warn of symbols whose volume only rises. Raise if most do, in rows that look like snapshots."""
    rises, falls = (np.bincount(by_day.symbol, own, len(bars.names)) for own in (by_day.rises, by_day.falls))
    if (suspects := (10 * rises >= _RISES) & (_RISES * falls <= rises)).any():
        problem = (
            f"volume of {some(np.array(bars.names)[suspects])} only rises through the day, like a running "
            f"total. If it is one, pass {option('cumulative', True)}"
        )
        if like_snapshots and 2 * suspects.sum() > len(suspects):
            raise BarsError(f"the {problem}; if the rows are trades, pass {option('label', 'trade')}.")
        notes.warn(f"The {problem}.")
