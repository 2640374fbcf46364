"""The bars of a day in progress, their one mask of outliers, and the state that they lead to.

The state is a function of the bars and the confirmations alone, so an amended day equals one that had the
right bars from the start. A bar that is held back counts as not known.
"""

from functools import cached_property

import numpy as np

from stmat._base.typing import Bools, Floats
from stmat.volume import outliers
from stmat.volume.methods.base import MethodDay, State, copied
from stmat.volume.window import Bar


class BarStore:
    """The first ``count`` buckets have been observed. Other arrays are (buckets, symbols).

    ``table`` is (buckets, 4, symbols), for volume, price, high and low. ``deviations`` is each bar's log
    volume less what was expected when it came, and NaN if it did not trade. ``amended`` says which
    buckets have been corrected, so that orders can follow.
    """

    def __init__(self, method: MethodDay, opening: State, closed: Bools, symbols: int) -> None:
        self.method = method
        self.closed = closed
        self._opening = opening
        self.table = np.full((len(closed), len(Bar._fields), symbols), np.nan)
        self.deviations = np.full((len(closed), symbols), np.nan)
        self.held, self.confirmed = np.zeros((2, len(closed), symbols), dtype=bool)
        self.amended = np.zeros(len(closed), dtype=bool)
        self.count = 0
        # A state is never changed once it is here. With the one before, the latest bar can be taken back.
        self.state = self._before = opening

    @property
    def volume(self) -> Floats:
        return self.table[:, 0]

    def bar(self, bucket: int) -> Bar:
        return Bar(*self.table[bucket])

    def append(self, bar: Bar | None = None) -> None:
        """Take the next bucket. Without a bar, the bucket is what the table holds: by default, not known."""
        bucket = self.count
        if bar is not None:
            self.table[bucket] = bar
        if not self.closed[bucket]:
            self._screen(bucket)
        self._observe(bucket)
        self.count += 1

    def replay(self) -> None:
        """Work the day out again, after a change to the table or to the confirmations."""
        count = self.count
        self.count = 0
        self.state = self._opening
        self.held[:] = False
        for _ in range(count):
            self.append()

    def restore(
        self, table: Floats, confirmed: Bools, held: Bools, deviations: Floats, amended: Bools
    ) -> None:
        """Take saved bars with their saved mask, so that a change of the rule changes no forecast."""
        self.count = count = len(table)
        self.table[:count] = table
        self.confirmed[:count] = confirmed
        self.held[:count] = held
        self.deviations[:count] = deviations
        self.amended[:count] = amended
        for bucket in range(count):
            self._observe(bucket)

    def final_state(self) -> State:
        """Return the state at the next open, if nothing is known of the buckets left."""
        state = copied(self.state)
        for bucket in range(self.count, len(self.closed)):
            self.method.observe(state, bucket, self.bar(bucket))
        return state

    def _screen(self, bucket: int) -> None:
        state = self.state
        deviations = self.deviations[bucket] = self.method.deviations(state, bucket, self.table[bucket, 0])
        trusted = self.confirmed[bucket]
        if bucket and self.held[bucket - 1].any():
            released = self.held[bucket - 1] & outliers.corroborates(deviations, self.deviations[bucket - 1])
            if released.any():
                self.held[bucket - 1] &= ~released
                self.state = self._before
                trusted = trusted | released
                self._observe(bucket - 1)
        if np.fmax.reduce(np.abs(deviations)) > outliers.SMALLEST:
            self.held[bucket] = self._outliers(state, bucket) & ~trusted

    def _outliers(self, state: State, bucket: int) -> Bools:
        bar = self.bar(bucket)
        deviations = self.deviations[bucket]
        scale, explained = self.method.deviation_scale(state, bucket, bar)
        far = outliers.beyond_thresholds(deviations, scale, bar.volume / self._usual_day, explained)
        if bucket:
            far &= self.held[bucket - 1] | ~outliers.corroborates(self.deviations[bucket - 1], deviations)
        return far

    @cached_property
    def _usual_day(self) -> Floats:
        return np.asarray(self.method.seasonal.sum(axis=0))

    def _observe(self, bucket: int) -> None:
        values = self.table[bucket]
        if self.closed[bucket]:
            values = np.full(values.shape, np.nan)
        elif self.held[bucket].any():
            values = values.copy()
            values[0, self.held[bucket]] = np.nan
        self._before = self.state
        self.state = copied(self.state)
        self.method.observe(self.state, bucket, Bar(*values))
