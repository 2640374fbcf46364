"""One day at a desk: its times, its bars, its forecasts and its orders.

Revisions and confirmations reach the day only when the next bucket is complete. No forecast is made before
then, and so lines that a feed sends again leave no trace.
"""

import copy
from bisect import bisect_right
from typing import Any, Self

import numpy as np

from stmat._base.typing import Bools
from stmat._base.wording import some
from stmat.execution.deadlines import Deadlines
from stmat.live.engine.bars import FeedBars, SilenceWatch
from stmat.live.engine.book import Book
from stmat.live.engine.messages import Confirmation, FeedBar, Notice, repeated
from stmat.live.settings import Settings
from stmat.market.buckets import bucket_of
from stmat.market.clock import DAY, date_text
from stmat.volume.day import VolumeDay
from stmat.volume.model import VolumeModel


class DayGrid:
    """The times of one date. Lists have an entry for each of its open ``buckets``.

    Attributes
    ----------
    starts, expiries
        When trading in each bucket starts and ends.
    due
        When each bucket is complete: after the grace, and for the last one the closing window.
    close
        The first instant at which an order is for the next day.
    """

    def __init__(self, day: VolumeDay, midnight: int, deadlines: Deadlines, settings: Settings) -> None:
        self.buckets: list[int] = np.flatnonzero(~day.closed).tolist()
        self.starts = [midnight + deadlines.starts[bucket] for bucket in self.buckets]
        self.expiries = [midnight + deadlines.ends[bucket] for bucket in self.buckets]
        self.last_continuous = len(self.buckets) - 1 - day.model.auction
        self.close = self.expiries[-1]
        end = self.close + settings.closing_window
        if day.model.auction:
            start = self.starts[-1]
            self.close = start + 1
            end = start + max(settings.closing_window, 1)
            if deadlines.cutoff is not None:
                self.close = max(start, midnight + deadlines.cutoff) + 1
                end = max(end, self.expiries[-1] + 1)
        self._ends = [*self.expiries[:-1], min(end, midnight + deadlines.starts[0] + DAY)]
        self.due = [end + settings.grace for end in self._ends]

    @property
    def end(self) -> int:
        """The first instant at which a bar is outside the day."""
        return self._ends[-1]

    def bucket_of(self, time: int) -> int | None:
        at = bucket_of(time, self.starts, self._ends)
        return None if at is None else self.buckets[at]

    def due_after_next(self, completed: int) -> int:
        """Return the first instant that would pass over a whole bucket, or in the last over a day."""
        return self.due[completed + 1] if completed + 1 < len(self.due) else self.due[-1] + DAY

    def completed(self, time: int) -> int:
        """Count the open buckets that are complete once the feed's clock has come this far."""
        return bisect_right(self.due, time)


class DeskSession:
    """A day from its start, or from any bucket that it has reached.

    Attributes
    ----------
    date, last_date, next_date
        The day, the last that its model has learnt from, and the trading day after it.
    completed
        How many of the day's open buckets are complete.
    revised
        The complete buckets whose bars or confirmations have changed since.
    outside, strangers
        The bars outside the day's hours, as time and column, and the symbols that the model lacks.
    described
        Whether a line has described the day.
    clocked
        Whether a clock line has come during the day's hours.
    """

    def __init__(self, day: VolumeDay, settings: Settings) -> None:
        self.day = day
        self.book = Book(day, settings)
        self.view = self.book.day.view
        model = self.view.model
        assert model.last_date is not None
        self.date = self.book.midnight // DAY
        self.last_date = model.last_date
        self.next_date = model.date_after(self.date)
        self.grid = DayGrid(day, self.book.midnight, self.book.deadlines, settings)
        # A night session opens before the midnight of its date.
        self.lead = min(model.timetable.hours[0][0], 0)
        self.columns = {symbol: column for column, symbol in enumerate(self.book.symbols)}
        self.bars = FeedBars(self.book.midnight, len(day.closed), len(self.columns))
        self.silence = SilenceWatch(self.view)
        self.revised: set[int] = set()
        self.outside: set[tuple[int, int]] = set()
        self.strangers: set[str] = set()
        self.described = False
        self.clocked = False
        self._observe_until(self.grid.buckets[0])
        self.completed = int(np.searchsorted(self.grid.buckets, day.n_observed))

    @property
    def idle(self) -> bool:
        """Whether the day has had no bar, no slice and no order of its own."""
        return self.book.is_untouched and not self.bars.heard.any()

    @property
    def place(self) -> dict[str, Any]:
        return {"date": date_text(self.date), "bucket": self.day.model.buckets[self.day.n_observed]}

    def copy(self) -> Self:
        """Return a copy that shares only what never changes."""
        constant = (self.day.model, self.view.model.timetable, self.view.bars.method)
        return copy.deepcopy(self, {id(part): part for part in constant})

    def lacks(self, bar: FeedBar) -> bool:
        """Say whether a bar belongs to the day, and has no version on file."""
        place = self._place_of(bar)
        return place is not None and self.bars.on_file(*place, bar.time) is None

    def holds(self, bar: FeedBar) -> bool:
        """Say whether a bar is the version on file."""
        place = self._place_of(bar)
        return place is not None and self.bars.on_file(*place, bar.time) == bar.values

    def file(self, bar: FeedBar) -> None:
        column = self.columns.get(bar.symbol)
        bucket = self.grid.bucket_of(bar.time)
        if column is None:
            if bar.symbol not in self.strangers:
                self.strangers.add(bar.symbol)
                raise Notice("unknown", "the model lacks this symbol, so today's bars of it are ignored.")
        elif bucket is None:
            self.outside.add((bar.time, column))
        elif not self.bars.file(bucket, column, bar):
            raise repeated()
        elif bucket < self.day.n_observed:
            self.revised.add(bucket)
            raise Notice("late", "its bucket was complete, so it counts from the next slice on.")

    def confirm(self, message: Confirmation) -> None:
        column = self.columns.get(message.symbol)
        bucket = self.grid.bucket_of(message.time)
        if bucket is None or column is None:
            raise ValueError("today has no such bar to confirm")
        complete = bucket < self.day.n_observed
        volume = float(self.bars.sums(bucket).volume[column]) if complete else np.nan
        confirmed = None if np.isnan(volume) else volume
        if confirmed in self.bars.confirmed[bucket, column]:
            raise repeated()
        self.bars.confirmed[bucket, column].add(confirmed)
        if complete:
            self.revised.add(bucket)

    def complete(self, count: int, halted: Bools) -> None:
        """Observe the day's first ``count`` open buckets, and any closed ones that follow."""
        self._pass_on_revisions()
        self._observe_until([*self.grid.buckets, len(self.day.closed)][count])
        self.completed = count
        if count < len(self.grid.buckets):
            self._warn_of_silence(halted)
            self.book.wake()

    def close(self) -> VolumeModel:
        """End the day, and return the next one's model. A day without volume is left out of its history."""
        self.complete(len(self.grid.buckets), np.zeros(len(self.columns), dtype=bool))
        for group in self.book.groups:
            self.book.day.update(group.blotter)
        if not self.bars.traded:
            return self.day.model
        # As in a file of bars, a symbol that is absent all day is not known, rather than without trades.
        self.view.bars.volume[:, ~self.bars.heard.any(axis=0)] = np.nan
        return self.day.close()

    def _place_of(self, bar: FeedBar) -> tuple[int, int] | None:
        bucket = self.grid.bucket_of(bar.time)
        column = self.columns.get(bar.symbol)
        return None if bucket is None or column is None else (bucket, column)

    def _observe_until(self, end: int) -> None:
        for bucket in range(self.day.n_observed, end):
            bar = self.bars.sums(bucket)
            self.view.bars.confirmed[bucket] = self.bars.confirmations(bucket, bar.volume)
            self.view.take(bar)
            self.book.end_bucket(bar.volume)

    def _pass_on_revisions(self) -> None:
        stored = self.view.bars
        corrected = {}
        confirmed = {}
        for bucket in sorted(self.revised):
            bar = self.bars.sums(bucket)
            mask = self.bars.confirmations(bucket, bar.volume)
            if not np.array_equal(bar, stored.table[bucket], equal_nan=True):
                corrected[bucket] = bar
            if bucket in corrected or (mask != stored.confirmed[bucket]).any():
                confirmed[bucket] = mask
        self.revised.clear()
        if confirmed:
            self.view.revise(corrected, confirmed)

    def _warn_of_silence(self, halted: Bools) -> None:
        silent = self.silence.newly_silent(self.bars.heard) & ~halted
        if silent.any() and not self.idle:
            self.book.warnings.append(
                f"The feed has gone silent for {some(self.day.model.symbols[silent])}. Their orders go on, "
                "unless you send a halt or a pause."
            )
