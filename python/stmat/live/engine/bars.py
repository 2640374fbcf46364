"""The latest version of each of today's bars, their sums by bucket, and a watch for silent symbols."""

import math
from collections import defaultdict
from functools import cached_property

import numpy as np

from stmat._base.typing import Bools, Floats
from stmat.live.engine.messages import BarValues, FeedBar
from stmat.volume.view import DayView
from stmat.volume.window import Bar

# A row holds a bar's time after the day's midnight, its symbol's column, and its four values.
ROW_LENGTH = 6
# A symbol is silent once its run of buckets without a bar had less than this probability.
_UNLIKELY = 1e-3
# The rest of a day may well be empty if it was on more than this share of days.
_OFTEN_EMPTY = 0.1


class FeedBars:
    """A bucket's bars are held as a dictionary while they change, and as sorted rows once they are summed.

    ``heard`` is (buckets, symbols). ``confirmed`` holds the volumes that were confirmed for a bucket and a
    column, where None stands for whatever that bucket will have when it is complete.
    """

    def __init__(self, midnight: int, buckets: int, width: int) -> None:
        self._midnight = midnight
        self._width = width
        self._changing: dict[int, dict[tuple[int, int], BarValues]] = {}
        self._rows: defaultdict[int, Floats] = defaultdict(_no_rows)
        self.heard: Bools = np.zeros((buckets, width), dtype=bool)
        self.confirmed: defaultdict[tuple[int, int], set[float | None]] = defaultdict(set)

    def __len__(self) -> int:
        return sum(len(self.rows(bucket)) for bucket in range(len(self.heard)))

    @property
    def traded(self) -> bool:
        return any((self.rows(bucket)[:, 2] > 0).any() for bucket in range(len(self.heard)))

    def file(self, bucket: int, column: int, bar: FeedBar) -> bool:
        """Keep a bar, and say whether that changed anything."""
        bars = self._bars_of(bucket)
        key = (bar.time - self._midnight, column)
        changed = bars.get(key) != bar.values
        bars[key] = bar.values
        self.heard[bucket, column] = True
        return changed

    def on_file(self, bucket: int, column: int, time: int) -> BarValues | None:
        return self._bars_of(bucket).get((time - self._midnight, column))

    def _bars_of(self, bucket: int) -> dict[tuple[int, int], BarValues]:
        if (bars := self._changing.get(bucket)) is None:
            bars = self._changing[bucket] = {
                (int(time), int(at)): tuple(None if math.isnan(x) else x for x in values)  # type: ignore[misc]
                for time, at, *values in self._rows[bucket].tolist()
            }
        return bars

    def rows(self, bucket: int) -> Floats:
        if bars := self._changing.pop(bucket, None):
            self._rows[bucket] = np.array([key + bars[key] for key in sorted(bars)], dtype=float)
        return self._rows[bucket]

    def restore(self, bucket: int, rows: Floats) -> None:
        self._rows[bucket] = rows
        self.heard[bucket, rows[:, 1].astype(int)] = True

    def sums(self, bucket: int) -> Bar:
        """Sum a bucket's bars. A symbol with no bar did not trade, unless no symbol has one."""
        rows = self.rows(bucket)
        prices, high, low = np.full((3, self._width), np.nan)
        if not len(rows):
            return Bar(prices.copy(), prices, high, low)
        columns = rows[:, 1].astype(int)
        volume, price, highs, lows = rows[:, 2:].T
        weight = np.nan_to_num(volume * (price > 0))
        volumes = np.bincount(columns, volume, self._width)
        turnover = np.bincount(columns, np.nan_to_num(weight * price), self._width)
        np.divide(turnover, np.bincount(columns, weight, self._width), out=prices, where=turnover > 0)
        np.fmax.at(high, columns, highs)
        np.fmin.at(low, columns, lows)
        high[high < low] = np.nan
        return Bar(np.asarray(volumes, dtype=float), prices, high, low)

    def confirmations(self, bucket: int, volume: Floats) -> Bools:
        """Say which of these volumes were confirmed. One that has been revised since was not."""
        mask = np.zeros(self._width, dtype=bool)
        for (at, column), volumes in self.confirmed.items():
            if at == bucket:
                if None in volumes and not math.isnan(volume[column]):
                    volumes ^= {None}
                    volumes.add(float(volume[column]))
                mask[column] = volume[column] in volumes
        return mask


def _no_rows() -> Floats:
    return np.empty((0, ROW_LENGTH))


class SilenceWatch:
    """``silent`` says which symbols have had their warning, and have not been heard from since."""

    def __init__(self, view: DayView) -> None:
        self._view = view
        self.silent: Bools = np.zeros(len(view.day.model.symbols), dtype=bool)

    def newly_silent(self, heard: Bools) -> Bools:
        """Say which symbols have just gone silent. One bucket is never enough, since its bar may be late."""
        now = self._view.day.n_observed
        quiet = (
            ~np.logical_or.accumulate(heard[:now][::-1], axis=0)[::-1] & ~self._view.day.closed[:now, None]
        )
        silent = quiet.sum(axis=0) >= 2
        if silent.any():
            silent &= (self._log_probability_empty[:now] * quiet).sum(axis=0) < np.log(_UNLIKELY)
        new = silent & ~self.silent
        self.silent = silent
        return np.asarray(new)

    def often_empty(self, buckets: list[int]) -> bool:
        """Say whether the whole market often trades nothing in these buckets."""
        traded = (self._view.model.window_volume[:, buckets] > 0).any(axis=(1, 2))
        return bool(1 - traded.mean() > _OFTEN_EMPTY)

    @cached_property
    def _log_probability_empty(self) -> Floats:
        volume = self._view.model.window_volume
        return np.asarray(np.log((len(volume) - (volume > 0).sum(axis=0) + 0.5) / (len(volume) + 1)))
