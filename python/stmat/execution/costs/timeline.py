"""A panel's open buckets one after the other, and the prices that were known at each moment."""

from dataclasses import dataclass
from functools import cached_property
from typing import Self

import numpy as np
import pandas as pd

from stmat._base.typing import Bools, Floats, Ints, Times
from stmat.market.buckets import buckets_of
from stmat.market.clock import DAY
from stmat.market.panel import Panel
from stmat.market.timetable import Timetable, dates_of

# A symbol's usual volume and its volatility are those of so many earlier days.
USUAL_DAYS = 20
_FEWEST_RETURNS = 3


@dataclass(frozen=True, eq=False)
class Timeline:
    """A slot is an open bucket of one day. Times are nanoseconds on the exchange's clock.

    ``day`` and ``bucket`` are each slot's positions in the panel, and ``columns`` are those of symbols.
    """

    panel: Panel
    timetable: Timetable
    day: Ints
    bucket: Ints
    starts: Times
    ends: Times

    @classmethod
    def of(cls, panel: Panel) -> Self:
        timetable = Timetable.of(panel)
        assert timetable.starts is not None and timetable.ends is not None
        is_open = ~panel.closed
        midnight = np.array(dates_of(panel))[:, None] * DAY
        starts = midnight + timetable.starts
        ends = midnight + timetable.ends
        if timetable.auction and len(timetable) > 1:
            # On a short day, the auction comes as much earlier as the end of continuous trading.
            last_ends = np.where(is_open, ends, 0)[:, :-1].max(axis=1)
            early = np.where(last_ends > 0, ends[:, -2] - last_ends, 0)
            starts[:, -1] -= early
            ends[:, -1] -= early
        day, bucket = np.nonzero(is_open)
        return cls(panel, timetable, day, bucket, starts[is_open], ends[is_open])

    def first_of(self, days: Ints) -> Ints:
        """Return the first slot of each of these days."""
        return np.searchsorted(self.day, days)

    def last_of(self, days: Ints) -> Ints:
        return np.searchsorted(self.day, days, side="right") - 1

    def slot_of(self, times: Times, days: Ints) -> Ints:
        """Return the last slot of its day that has begun at each time, or else that day's first."""
        slots, _ = buckets_of(times, self.starts, self.ends)
        return np.asarray(slots.clip(self.first_of(days), self.last_of(days)))

    def begun_before(self, times: Times) -> Ints:
        """Count the slots that start before each time."""
        return np.searchsorted(self.starts, times)

    def values(self, array: Floats | None, slots: Ints, columns: Ints) -> Floats:
        assert array is not None
        return np.asarray(array[self.day[slots], self.bucket[slots], columns])

    def price_at(self, times: Times, columns: Ints) -> Floats:
        """Return the close of the last bar that had ended, or in a day's first bar its open, or else NaN."""
        moments, prices = self._marks
        return np.asarray(prices[np.searchsorted(moments, times, side="right") - 1, columns])

    def price_after(self, times: Times, columns: Ints) -> Floats:
        """Return the close of the first bar to end at or after each time, or NaN if there is none."""
        slots = np.searchsorted(self.ends, times)
        reached = slots <= self._last_known
        return np.where(reached, self.price_at(self.ends[np.where(reached, slots, 0)], columns), np.nan)

    def close_of(self, days: Ints, columns: Ints) -> Floats:
        """Return each day's last price, or NaN if its bars stop before the end of continuous trading."""
        last = self.last_of(days)
        ending = np.maximum(last - self.timetable.auction, self.first_of(days))
        is_known = ~np.isnan([self.values(self.panel.volume, slots, columns) for slots in (ending, last)])
        has_traded = ~np.isnan(self._closes[days, columns])
        return np.where(is_known.any(axis=0) & has_traded, self._closes[days, columns], np.nan)

    def is_reached(self, times: Times) -> Bools:
        """Say which times the bars go on to."""
        last = self._last_known
        is_close = last >= self.last_of(self.day[[last]])[0] - self.timetable.auction
        same_day = self.timetable.trading_day(times - 1) <= self.timetable.trading_day(self.starts[[last]])
        return np.asarray(
            (times <= self.ends[last]) | (is_close & (same_day | (times - self.ends[last] < DAY / 2)))
        )

    def market_move(self, since: Times, until: Times, columns: Ints) -> Floats:
        """Return the other symbols' mean log return from their prices at ``since``, or else NaN."""
        moments, prices = self._marks
        logs = np.nan_to_num(np.log(pd.DataFrame(prices).bfill().to_numpy()))
        if logs.shape[1] == 1:
            return np.full(len(columns), np.nan)
        total = logs.sum(axis=1)
        first, before = (np.searchsorted(moments, times, side="right") - 1 for times in (since, until))
        after = np.minimum(before + 1, len(moments) - 1)
        passed = (until - moments[before].astype(float)) / np.maximum(
            moments[after] - moments[before].astype(float), 1
        )
        start, low, high = (total[marks] - logs[marks, columns] for marks in (first, before, after))
        return np.asarray((low + np.minimum(passed, 1) * (high - low) - start) / (logs.shape[1] - 1))

    @cached_property
    def _closes(self) -> Floats:
        return _daily_closes(self.panel)

    @cached_property
    def _last_known(self) -> int:
        is_known = np.asarray(~np.isnan(self.panel.volume).all(axis=2))
        return int(np.flatnonzero(is_known[self.day, self.bucket]).max(initial=0))

    @cached_property
    def _marks(self) -> tuple[Times, Floats]:
        """The moments at which prices became known, and each symbol's latest price then."""
        moments = [np.array([np.iinfo(np.int64).min]), self.ends]
        prices = [np.full((1, self.panel.shape[2]), np.nan), last_prices(self.panel)[self.day, self.bucket]]
        if self.panel.open is not None:
            firsts = self.first_of(np.unique(self.day))
            moments.append(self.starts[firsts])
            prices.append(self.panel.open[self.day[firsts], self.bucket[firsts]])
        order = np.argsort(np.concatenate(moments), kind="stable")
        return np.concatenate(moments)[order], pd.DataFrame(np.concatenate(prices)[order]).ffill().to_numpy()


def last_prices(panel: Panel) -> Floats:
    """Return each bucket's close, or its average price where that is all that the panel has."""
    assert panel.price is not None
    return panel.price if panel.close is None else np.where(np.isnan(panel.close), panel.price, panel.close)


def earlier_volume(panel: Panel) -> Floats:
    """Return the mean volume of the days before each on which a symbol traded, (days, symbols)."""
    totals = np.nansum(panel.volume, axis=1)
    return _earlier_mean(np.where(totals > 0, totals, np.nan), 1)


def earlier_volatility(panel: Panel) -> Floats:
    """Return the root mean square of the returns from close to close, on the days before each."""
    logs = pd.DataFrame(np.log(_daily_closes(panel)))
    returns = (logs - logs.ffill().shift()).to_numpy()
    return np.asarray(np.sqrt(_earlier_mean(returns**2, _FEWEST_RETURNS)))


def _daily_closes(panel: Panel) -> Floats:
    prices = last_prices(panel)
    last = prices.shape[1] - 1 - np.isnan(prices[:, ::-1]).argmin(axis=1)
    return np.take_along_axis(prices, last[:, None], axis=1)[:, 0]


def _earlier_mean(values: Floats, fewest: int) -> Floats:
    return pd.DataFrame(values).rolling(USUAL_DAYS, min_periods=fewest).mean().shift().to_numpy()
