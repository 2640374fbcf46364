"""The queue of slices that have a child to send, held to a number of children a second."""

import heapq
from itertools import count

from stmat.live.nautilus.parents import Parent, WorkingSlice
from stmat.market.clock import SECOND


class Throttle:
    """It decides whose child goes next, and when.

    The auction's slices go first, since they have a cut-off. Then come parents that are about to go out
    themselves, since a denial would end them, and then those that have waited longest.
    """

    def __init__(self, rate: int) -> None:
        self._full_rate = rate
        self._rate = rate
        self._second = 0
        self._allowed = 0
        self._slowed_in: int | None = None
        self._heap: list[tuple[tuple[bool, bool, int, int], Parent, WorkingSlice]] = []
        self._queued: set[WorkingSlice] = set()
        self._tickets = count()

    def __bool__(self) -> bool:
        return bool(self._heap)

    def add(self, parent: Parent, working: WorkingSlice) -> None:
        if working not in self._queued:
            is_last = working.owed >= parent.unsent
            rank = (not working.is_auction, not is_last, parent.last_sent, next(self._tickets))
            heapq.heappush(self._heap, (rank, parent, working))
            self._queued.add(working)

    def take(self, now: int) -> tuple[Parent, WorkingSlice] | None:
        """Return the next slice in the queue, if the rate allows a child ``now``."""
        if now // SECOND > self._second:
            self._second = now // SECOND
            self._allowed = self._rate
        if not (self._heap and self._allowed):
            return None
        _, parent, working = heapq.heappop(self._heap)
        self._queued.remove(working)
        return parent, working

    def count_child(self) -> None:
        self._allowed -= 1

    def slow_down(self, now: int) -> None:
        """Halve the rate, and send nothing for a whole second, since the risk engine has a lower limit."""
        if self._slowed_in != self._second:
            self._rate = max(self._rate // 2, 1)
        self._second = now // SECOND + 1
        self._slowed_in = self._second
        self._allowed = 0

    def restore_rate(self) -> None:
        self._rate = self._full_rate
