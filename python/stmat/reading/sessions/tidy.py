"""Putting bars on their trading days and in order, with none twice and no running totals."""

from dataclasses import dataclass, replace

import numpy as np

from stmat._base.typing import Bools, Floats, Times
from stmat._base.wording import count, option, some
from stmat.exceptions import BarsError
from stmat.market.clock import DAY, MINUTE, SECOND, date_text, year_of
from stmat.market.exchange import trading_days
from stmat.market.hours import Hours, union
from stmat.reading.bars import Bars, by_symbol, in_order, starts_run
from stmat.reading.notes import Notes
from stmat.reading.options import Options
from stmat.reading.sessions.days import LONGEST_WAIT, on_trading_days, with_evenings_redated
from stmat.reading.sessions.running_totals import (
    check_for_running_totals,
    differenced,
    with_some_days_differenced,
)
from stmat.reading.sessions.spacing import bar_width, bucket_width, symbol_days

# Up to this share of the rows are strays, if they lie more than this many days from the rest.
_MOST_STRAYS = 0.01
_STRAY_GAP = 5 * 365
# A revision changes a bar's volume by less than this share. Conflicts are revisions if this share are so.
_REVISION = 0.05
_MOSTLY = 0.8
# Conflicts are common if they touch this share of the rows, or this share of the symbols' days.
_MANY_ROWS = 0.1
_MANY_DAYS = 0.3


@dataclass(frozen=True)
class Tidy:
    """Each symbol's rows are in order of time. Lengths and times of day are in nanoseconds."""

    bars: Bars
    # The trading day of each stamp, and the time of day at which such a day begins.
    dates: Times
    origin: int
    # The lengths of a bar, 0 for trades, and of a bucket; and whether stamps are known to be ends.
    width: int
    bucket: int
    ends: bool
    # The hours that the options give, or the calendar's regular ones.
    hours: Hours | None


def tidy(bars: Bars, options: Options, notes: Notes) -> Tidy:
    bars = _with_closing_stamps_rounded(bars)
    if bars.totals.backward and not (options.hours and options.hours[0][0] >= 0):
        bars = with_evenings_redated(bars, notes)
    bars = _within_dates(bars, 0, LONGEST_WAIT, options, notes)
    _refuse_stray_dates(bars, options)
    bars = in_order(bars)
    if not bars.totals.traded.any():
        raise BarsError(
            f"every volume is 0 or blank, as for an index; if another column holds it, pass "
            f"{option('columns', {'volume': 'NAME'})}."
        )
    hours = options.hours
    if hours is None and options.calendar is not None:
        first = int(bars.times[0] // DAY)
        last = int(bars.times[-1] // DAY)
        listed = trading_days(options.calendar, year_of(first), year_of(last)).between(first, last + 1)
        hours = union({session.regular for session in listed.values()})
    bars, origin = on_trading_days(bars, hours, options.timezone is not None, notes)
    ends = (options.label or bars.label) == "end"
    bars = _within_dates(bars, origin + ends, 0, options, notes)
    dates = (bars.times - (origin + ends)) // DAY
    by_day = symbol_days(bars, dates)
    width = bar_width(bars, by_day, options, notes)
    if bars.totals.repeats and (width or options.duplicates not in (None, "error")):
        bars = without_repeats(bars, options.duplicates, 0 < width < MINUTE, notes)
    if bars.cumulative:
        bars = differenced(bars, origin + ends, notes)
    else:
        own = with_some_days_differenced(bars, by_day, origin + ends, notes) if width else bars
        if own is bars:
            check_for_running_totals(bars, by_day, not width and options.label is None, notes)
        bars = own
    bucket = bucket_width(bars, by_day, width, options, notes)
    dates = dates if len(dates) == len(bars.times) else (bars.times - (origin + ends)) // DAY
    return Tidy(bars, dates, origin, width, bucket, ends, hours)


def _with_closing_stamps_rounded(bars: Bars) -> Bars:
    """Turn stamps such as 09:34:59.999 into the ends that they stand for."""
    short = -int(bars.times[0]) % MINUTE
    if not 0 < short <= SECOND or ((bars.times + short) % MINUTE).any():
        return bars
    return replace(bars, times=bars.times + short, label="end")


def _within_dates(bars: Bars, origin: int, slack: int, options: Options, notes: Notes) -> Bars:
    if options.start is None and options.end is None:
        return bars
    dates = (bars.times - origin) // DAY
    start = options.start or dates.min()
    end = options.end or dates.max()
    if not (chosen := (dates >= start - slack) & (dates <= end + min(slack, 1))).any():
        span = f"; they run from {date_text(dates.min())} to {date_text(dates.max())}" if slack else ""
        raise BarsError(f"no bars lie between {option('start')} and {option('end')}{span}.")
    kept = bars.keep(chosen[bars.stamp], "outside the chosen dates", notes)
    notes.tally("dropped", len(bars) - len(kept), "row", "outside the chosen dates.")
    return kept


def _refuse_stray_dates(bars: Bars, options: Options) -> None:
    if bars.times[-1] // DAY - bars.times[0] // DAY <= _STRAY_GAP:
        return
    days = bars.times // DAY
    before = bars.totals.rows.cumsum()
    for gap in np.flatnonzero(np.diff(days) > _STRAY_GAP):
        early = 2 * before[gap] <= before[-1]
        few = min(before[gap], before[-1] - before[gap]) <= max(2, _MOST_STRAYS * before[-1])
        if few and (options.start if early else options.end) is None:
            stray, rest = (gap, gap + 1) if early else (gap + 1, gap)
            raise BarsError(
                f"the bar of {bars.place((bars.stamp == stray).argmax())} is years away from the rest; "
                "correct it, or leave it out with "
                f"{option('start' if early else 'end', date_text(days[rest]))}."
            )


def without_repeats(bars: Bars, rule: str | None, brief: bool, notes: Notes) -> Bars:
    """Return one bar for each symbol and stamp. Under "sum" all stay, to be added up with their bucket."""
    if rule == "sum":
        notes.tally("merged", bars.totals.repeats, "row", "added to another with the same symbol and stamp.")
        return bars
    bars = by_symbol(bars)
    later = np.flatnonzero(~starts_run(bars.symbol, bars.stamp))
    exact = _like_previous(bars.volume, later) & _like_previous(bars.prices.get("price", bars.volume), later)
    notes.tally("merged", exact.sum(), "row", "collapsed, as exact repeats.")
    notes.account("exact repeats", np.nansum(bars.volume[later[exact]]))
    kept = np.ones(len(bars), dtype=bool)
    kept[later] = False
    kept[later - 1] = False
    rivals = np.flatnonzero(~kept)
    rivals = np.delete(rivals, rivals.searchsorted(later[exact]))
    # In a wide table a blank is no rival.
    rivals = rivals[~np.isnan(bars.volume[rivals])] if bars.wide else rivals
    first = starts_run(bars.symbol[rivals], bars.stamp[rivals])
    if not first.all():
        if rule in (None, "error"):
            raise _conflict(bars, rivals, first, brief)
        by_rule = f"in conflict with another, by {option('duplicates', rule)}."
        notes.tally("dropped", (~first).sum(), "row", by_rule)
    size = -np.nan_to_num(bars.volume[rivals], nan=-1.0)
    rank = size if rule == "max" else -rivals if rule == "last" else rivals
    kept[rivals[np.lexsort((rank, first.cumsum()))][first]] = True
    notes.account("rows in conflict with another", np.nansum(bars.volume[rivals[~kept[rivals]]]))
    return bars.take(kept)


def _like_previous(values: Floats, rows: np.ndarray) -> Bools:
    own = values[rows]
    previous = values[rows - 1]
    return np.asarray((own == previous) | (np.isnan(own) & np.isnan(previous)))


def _conflict(bars: Bars, rivals: np.ndarray, first: Bools, brief: bool) -> BarsError:
    """Return the error for differing rows of one symbol and stamp.

    Keeping one row is advised only where the others look like its revisions, and not like more trading.
    """
    rows = rivals[~first]
    before = rivals[np.flatnonzero(~first) - 1]
    own = bars.volume[rows]
    other = bars.volume[before]
    at = int((own != other).argmax())
    name, values = ("volumes", bars.volume) if own[at] != other[at] else ("prices", bars.prices["price"])
    # The share of a symbol's rows that conflict, on the days when any do.
    spell = starts_run(bars.symbol, (bars.times // DAY)[bars.stamp]).cumsum()
    sizes = np.bincount(spell)
    touched = np.unique(spell[rows])
    common = len(rows) > _MANY_ROWS * sizes[touched].sum() and len(rows) > 5
    revised = np.mean(np.abs(own - other) <= _REVISION * np.fmax(own, other)) > _MOSTLY
    everywhere = len(rows) > _MANY_ROWS * len(bars) or len(touched) > max(_MANY_DAYS * spell[-1], 2)
    advice = f"Pass {option('duplicates', 'last')} to keep the later row, or 'first', 'max' or 'sum'."
    if bars.venues or (not revised and (brief or everywhere or (common and len(touched) < 3))):
        apart = ["SYMBOL", *(bars.venues or ["OTHER"])][len(bars.names) == 1 :]
        differ = f" (the source has several of {some(map(repr, bars.venues))})" if bars.venues else ""
        advice = (
            f"The rows look like different trading{differ}, so keeping one would drop volume. If they are "
            f"venues, pass {option('duplicates', 'sum')}; if trades, {option('label', 'trade')}; if several "
            f"symbols, name the columns that tell them apart, as in "
            f"{option('columns', {'symbol': apart if len(apart) > 1 else apart[0]})}."
        )
    return BarsError(
        f"rows conflict at {count((first[:-1] & ~first[1:]).sum(), 'stamp')}: {bars.place(rows[at])} has "
        f"{name} {values[before[at]]:.12g} and {values[rows[at]]:.12g}. {advice}"
    )
