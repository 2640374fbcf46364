"""How much of the market trades at each time of each day."""

from dataclasses import dataclass, replace
from functools import cached_property
from typing import Self

import numpy as np

from stmat._base import native
from stmat._base.typing import Floats, Times
from stmat.market.clock import DAY, MINUTE
from stmat.reading.bars import starts_run
from stmat.reading.cells.arrays import compact
from stmat.reading.sessions.days import MINUTES
from stmat.reading.sessions.tidy import Tidy

# In minutes. Exchanges open and close on the hour or the half hour, and some open on the quarter.
HOUR = 60
HALF_HOUR = 30
QUARTER = 15
# Bars up to this wide can show which side of such a time they lie on.
NARROW = 5
# Closing prints come within so many minutes of the close.
PRINTS = 10
# A print has one price in this share of its rows, or else less than this share of its neighbour's volume.
_SINGLE_PRICE = 0.9
_TINY = 0.05
_WIDEST_TINY = 30
# A whole bar at the open has over this share of the next one's volume.
_WHOLE = 0.4
_SAMPLE = 20_000


@dataclass(frozen=True)
class Activity:
    """The minutes of a day, averaged over some days. A bar counts in each minute that it spans."""

    # The share of symbols with a row, and with a trade.
    present: Floats
    traded: Floats
    # Volume, with each symbol's scaled to the same size.
    volume: Floats
    days: int
    symbol_days: float
    # The minutes that one bar lasts, and the time of day of minute 0.
    step: int
    origin: int
    # Of the bars with a high and a low, the share in which the two are equal.
    single_price: Floats

    def clock(self, minute: int) -> int:
        """Return the minute, counted from midnight."""
        return minute + self.origin // MINUTE

    def is_single_price(self, minute: int, neighbour: int) -> bool:
        own, other = self.single_price.take([minute, neighbour], mode="wrap")
        return bool(own >= _SINGLE_PRICE and 2 * other < 1)

    def is_whole_bar(self, minute: int, neighbour: int) -> bool:
        """Return whether a minute has a bar of regular trading on the days when it has any trade."""
        traded = self.traded.take([minute, neighbour], mode="wrap")
        own, other = self.volume.take([minute, neighbour], mode="wrap") / np.maximum(traded, 1e-9)
        has_range = self.single_price.take(minute, mode="wrap") < 0.5
        return bool(traded[0] > 0 and has_range and own > _WHOLE * other)

    def lacks_first_bar(self, start: int) -> bool:
        """Return whether a stretch begins here one bar late, as the few days that have that bar show."""
        first = start - self.step
        is_round = self.clock(first) % (QUARTER if self.step <= NARROW else HALF_HOUR) == 0
        is_earliest = first >= 0 and not self.traded[max(first - HOUR, 0) : first].any()
        is_rare = is_earliest and 2 * self.traded[first] < self.traded[start]
        return self.step <= QUARTER and is_round and is_rare and self.is_whole_bar(first, start)

    def is_print(self, minute: int, neighbour: int) -> bool:
        """Return whether the row at a session's edge is an auction or a stray print, and not a whole bar."""
        own, other = self.volume.take([minute, neighbour], mode="wrap")
        is_tiny = self.step <= _WIDEST_TINY and 0 < own < _TINY * other
        return is_tiny or self.is_single_price(minute, neighbour)


@dataclass(frozen=True)
class Profile:
    """A matrix of days by the minutes in which any bar begins, made in one pass over the bars."""

    days: Times
    minutes: Times
    # The symbols of each day; and in each cell those with a row, those with a trade, and their scaled volume.
    symbols: Floats
    matrix: Floats
    step: int
    origin: int
    # For each column, from a sample of the rows: as in `Activity`.
    single_price: Floats

    @classmethod
    def of(cls, tidy: Tidy) -> Self:
        bars = tidy.bars
        step = max(tidy.width // MINUTE, 1)
        changes = np.flatnonzero(starts_run(tidy.dates))
        days, day = np.unique(tidy.dates[changes], return_inverse=True)
        since_origin = bars.times - tidy.dates * DAY - (tidy.origin + tidy.ends)
        minutes, minute = compact(since_origin // MINUTE, MINUTES)
        symbols = np.zeros(len(days))
        matrix = np.zeros((len(days), minutes.sum(), 3))
        row = day.repeat(np.diff(changes, append=len(tidy.dates)))
        native.bar_profile(bars.rows, row, row * matrix.shape[1] + minute, bars.wide, symbols, matrix)
        begins = np.flatnonzero(minutes) - (step - 1) * tidy.ends
        rows = slice(None, None, len(bars) // _SAMPLE | 1)
        single = np.zeros(len(begins))
        if bars.prices.keys() >= {"high", "low"}:
            column = minute[bars.stamp[rows]]
            high = bars.prices["high"][rows]
            low = bars.prices["low"][rows]
            ranged = (bars.volume[rows] > 0) & (high >= low)
            equal = np.bincount(column, ranged & (high == low), len(begins))
            single = equal / np.bincount(column, ranged, len(begins)).clip(1)
        return cls(days, begins, symbols, matrix, step, tidy.origin, single)

    def as_ends(self) -> Self:
        """Return the same bars, had their stamps been taken for ends."""
        return replace(self, minutes=self.minutes - self.step)

    @cached_property
    def spans(self) -> tuple[Times, Times]:
        """Return each minute that a bar may span, and that bar's column."""
        minutes = self.minutes[:, None] + np.arange(self.step)
        within = (minutes >= 0) & (minutes < MINUTES)
        return minutes[within], np.nonzero(within)[0]

    @cached_property
    def overall(self) -> Activity:
        return self.activity(slice(None))

    def activity(self, rows: slice) -> Activity:
        symbols = self.symbols[rows]
        minutes, columns = self.spans
        total = max(float(symbols.sum()), 1.0)
        sums = self.matrix[rows].sum(axis=0).T
        present, traded, volume = (np.bincount(minutes, own[columns], MINUTES) / total for own in sums)
        shares = np.minimum(present, 1), np.minimum(traded, 1)
        single = np.bincount(minutes, self.single_price[columns], MINUTES).astype(np.float64)
        return Activity(*shares, volume, len(symbols), total, self.step, self.origin, single)
