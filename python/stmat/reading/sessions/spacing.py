"""How long the bars are, and so which buckets they can fill."""

import math
from dataclasses import dataclass

import numpy as np

from stmat._base import native
from stmat._base.typing import Times
from stmat._base.wording import count, option, some
from stmat.exceptions import BarsError
from stmat.market.clock import DAY, HOUR, MINUTE, SECOND, date_text, duration
from stmat.reading.bars import Bars
from stmat.reading.notes import Notes
from stmat.reading.options import Options

_BUCKET_FOR_TRADES = 5 * MINUTE
# With more than this share of the symbols' days in wider bars, it is the buckets that are wrong.
_MOST_COARSE = 0.4
# Of the steps between bars, the first share are whole bars and the second just one, or else they are sparse.
_WHOLE_STEPS = 0.6
_SINGLE_STEPS = 0.3
# A day shows its wider bars over so long and with so many rows, or with half as many day after day.
_COARSE_SPAN = 3 * HOUR
_COARSE_ROWS = 12
_SAMPLE = 5000


@dataclass(frozen=True)
class SymbolDays:
    """An entry for each symbol's day. The steps from stamp to stamp are in seconds."""

    symbol: Times
    day: Times
    steps: Times
    span: Times
    grid: Times
    rises: Times
    falls: Times
    # How many steps there are of each length, in all. Those at 0 are no whole seconds.
    lengths: Times


def symbol_days(bars: Bars, dates: Times) -> SymbolDays:
    lengths = np.zeros(DAY // SECOND + 1, dtype=np.int64)
    columns = native.bar_spells(bars.rows, bars.times, dates, lengths).reshape(-1, 7).T
    symbol, day, steps, span, grid, rises, falls = columns
    return SymbolDays(symbol, day, steps, span, grid, rises, falls, lengths)


def bar_width(bars: Bars, by_day: SymbolDays, options: Options, notes: Notes) -> int:
    """Return the length of a bar, or 0 if the rows are trades."""
    if options.label == "trade":
        return 0
    if not by_day.steps.any():
        return _lone_bar_width(bars, options)
    lengths = np.flatnonzero(by_day.lengths > 0)
    times = by_day.lengths[lengths]
    lengths = lengths * SECOND
    width = int(lengths[2 * times >= times.max()].min())
    whole = times[(lengths % (width or 1) == 0) & (lengths > 0)].sum()
    if width and (whole < _WHOLE_STEPS * times.sum() or DAY % width):
        width = int(np.gcd.reduce(lengths)) if lengths[0] else 0
    sparse = times[lengths == width].sum() < _SINGLE_STEPS * times.sum()
    # Snapshots come at steady steps too, but they drift, while bars keep to the same seconds.
    seconds = bars.times[:: len(bars.times) // _SAMPLE + 1] % math.gcd(width, MINUTE) // SECOND
    drifting = np.bincount(seconds).max() < _WHOLE_STEPS * len(seconds)
    like_trades = width < MINUTE and (sparse or bars.label == "trade" or bars.cumulative)
    if not width or (options.label is None and (like_trades or drifting)):
        notes.infer("label", "trade")
        notes.guess("The rows are trades, since their stamps keep to no grid. Rows alike all count.")
        return 0
    return width


def bucket_width(bars: Bars, by_day: SymbolDays, width: int, options: Options, notes: Notes) -> int:
    bucket = options.bucket or width or _BUCKET_FOR_TRADES
    if width and bucket % width:
        raise BarsError(
            f"bars of {duration(width)} cannot fill buckets of {duration(bucket)}; pass a multiple, such as "
            f"{option('bucket', duration(width * (bucket // width + 1)))}, or {option('label', 'trade')} if "
            "the rows are trades."
        )
    notes.infer("bucket", duration(bucket))
    if width:
        _check_for_wider_bars(bars, by_day, bucket, notes)
    elif options.bucket is None:
        notes.guess(f"Buckets last {duration(bucket)}. Set another width with {option('bucket')}.")
    if bucket != width:
        source = f"Bars of {duration(width)}" if width else "Trades"
        notes.add("merged", f"{source} are summed into buckets of {duration(bucket)}.")
    return bucket


def _lone_bar_width(bars: Bars, options: Options) -> int:
    if options.bucket is not None and (bars.times % DAY).any():
        return options.bucket
    raise BarsError(
        f"no symbol has two bars in one day (the first is {bars.place(0)}), so these are not intraday bars. "
        f"If the time of day has its own column, pass {option('columns', {'date': 'NAME', 'time': 'NAME'})}."
    )


def _check_for_wider_bars(bars: Bars, by_day: SymbolDays, bucket: int, notes: Notes) -> None:
    """Warn of days in steadily wider bars, which read as trading in only some buckets. Raise if most are."""
    grid = by_day.grid * SECOND
    rows = by_day.steps + 1
    # A break or two aside, most steps are the grid's own.
    steady = by_day.span <= 1.2 * by_day.steps * by_day.grid + 2 * HOUR // SECOND * (rows >= _COARSE_ROWS)
    at = np.flatnonzero((grid > bucket) & (2 * rows >= _COARSE_ROWS) & (grid * rows >= _COARSE_SPAN) & steady)
    # A thin symbol may trade in every other bar by chance, but not for long, nor day after day.
    days = np.bincount(by_day.symbol, minlength=len(bars.names))
    again = np.bincount(by_day.symbol[at], minlength=len(days)) > np.maximum(days / 2, 1)
    at = at[(rows[at] >= _COARSE_ROWS) | again[by_day.symbol[at]]]
    if not len(at):
        return
    coarse = int(grid[at[0]])
    name = bars.names[by_day.symbol[at[0]]]
    date = date_text(by_day.day[at[0]])
    fact = f"{name} has bars of {duration(coarse)} on {date}, wider than the buckets of {duration(bucket)}"
    wider = option("bucket", duration(int(np.lcm(coarse, bucket))))
    if len(at) > _MOST_COARSE * len(rows):
        raise BarsError(f"{fact}; pass {wider}.")
    names = some(bars.names[i] for i in np.unique(by_day.symbol[at]))
    more = f" (in all, {count(len(at), 'day')} of {names})" if len(at) > 1 else ""
    notes.warn(
        f"{fact}{more}. Each counts where it is stamped, as a call auction should; if not, pass {wider}."
    )
