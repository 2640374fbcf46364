"""Bars as flat arrays, which is what every layout is read into."""

from collections.abc import Sequence
from dataclasses import dataclass, field, replace
from functools import cached_property
from typing import Self

import numpy as np

from stmat._base import native
from stmat._base.typing import Bools, Codes, Floats, Times
from stmat.market.clock import stamp_text
from stmat.reading.cells.arrays import compact, ranked
from stmat.reading.notes import Notes


@dataclass(frozen=True)
class Totals:
    # For each stamp: its rows, those that have volume, and their volume.
    rows: Floats
    traded: Floats
    volume: Floats
    by_symbol: Floats
    # The rows that come before their symbol's previous one in time, and those that repeat its stamp.
    backward: int
    repeats: int


@dataclass(frozen=True)
class Bars:
    """An entry for each row. Stamps are far fewer than rows, so what depends on time is found by stamp."""

    names: tuple[str, ...]
    # Nanoseconds since 1970 on the exchange's clock, in order. When clocks go back, some come twice.
    times: Times
    symbol: Codes
    stamp: Codes
    volume: Floats
    # Any of a panel's prices; and while parsing "shares", which is turnover over the close, and a "count" of
    # trades.
    prices: dict[str, Floats] = field(default_factory=dict)
    # In a wide table a blank is only the lack of a bar; in a long one it is a bar of unknown volume.
    wide: bool = False
    # What the columns suggest that a stamp marks.
    label: str | None = None
    cumulative: bool = False
    # The unused columns and partition keys that vary, and so may tell rows of one stamp apart.
    venues: tuple[str, ...] = ()

    def __len__(self) -> int:
        return len(self.stamp)

    @property
    def rows(self) -> tuple[Codes, Codes, Floats, int]:
        """Return the rows as the core takes them."""
        return self.symbol, self.stamp, self.volume, len(self.names)

    @cached_property
    def totals(self) -> Totals:
        by_stamp = np.zeros((len(self.times), 3))
        by_symbol = np.zeros(len(self.names))
        backward, repeats = native.bar_totals(self.rows, by_stamp, by_symbol)
        return Totals(by_stamp[:, 0], by_stamp[:, 1], by_stamp[:, 2], by_symbol, backward, repeats)

    def take(self, rows: np.ndarray) -> Self:
        """Return these rows, and only their stamps."""
        if rows.dtype == bool and rows.all():
            return self
        used, stamp = compact(self.stamp[rows], len(self.times))
        prices = {name: values[rows] for name, values in self.prices.items()}
        return replace(
            self,
            times=self.times[used],
            symbol=self.symbol[rows],
            stamp=stamp,
            volume=self.volume[rows],
            prices=prices,
        )

    def keep(self, rows: Bools, reason: str, notes: Notes) -> Self:
        """Return these rows. The volume of the others is counted under the reason."""
        notes.account(reason, np.nansum(self.volume[~rows]))
        return self.take(rows)

    def place(self, row: int | np.intp) -> str:
        return f"{self.names[self.symbol[row]]} at {stamp_text(self.times[self.stamp[row]])}"


def in_order(bars: Bars) -> Bars:
    """Return each symbol's rows in order of time. The symbols may be interleaved."""
    return by_symbol(bars) if bars.totals.backward else bars


def by_symbol(bars: Bars) -> Bars:
    """Return the bars by symbol and then time, with repeats in the order of the source."""
    if not bars.totals.backward and starts_run(bars.symbol).sum() <= len(bars.names):
        return bars
    # Both sorts are linear on usual files: a radix sort of small integers, and a merge of long runs.
    order = np.argsort(bars.symbol.astype(np.min_scalar_type(len(bars.names))), kind="stable")
    if bars.totals.backward:
        keys = bars.symbol[order].astype(np.int64) << 32 | bars.stamp[order]
        order = order[np.argsort(keys, kind="stable")]
    return bars.take(order)


def renumbered(bars: Bars, instants: Times) -> Bars:
    """Return the bars with their stamps in the order of their instants, and none twice."""
    if (instants[1:] > instants[:-1]).all():
        return bars
    times, codes = ranked(instants)
    times[codes] = bars.times
    return replace(bars, times=times, stamp=codes[bars.stamp])


def end_to_end(parts: Sequence[dict[str, Floats]], sizes: Sequence[int]) -> dict[str, Floats]:
    """Return each named array of all the parts, with NaN for those that lack it."""
    if len(parts) == 1:
        return parts[0]
    pairs = list(zip(parts, sizes, strict=True))
    return {
        name: np.concatenate([part[name] if name in part else np.full(size, np.nan) for part, size in pairs])
        for name in {name for part in parts for name in part}
    }


def starts_run(*keys: np.ndarray) -> Bools:
    """Mark the entries at which any of the keys differs from the entry before."""
    starts = np.zeros(len(keys[0]), dtype=bool)
    starts[:1] = True
    for key in keys:
        starts[1:] |= key[1:] != key[:-1]
    return starts


def runs(mask: Bools) -> list[tuple[int, int]]:
    """Return the start and stop of each run of True."""
    padded = np.concatenate([[False], mask, [False]])
    edges = np.flatnonzero(padded[1:] != padded[:-1])
    return [(start, stop) for start, stop in edges.reshape(-1, 2).tolist()]
