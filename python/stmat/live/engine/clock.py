"""How far a line may move the feed's clock. Wrong stamps must not pass over a bucket, or end a day."""

import math
from dataclasses import dataclass, field
from typing import Self

from stmat.live.engine.messages import ClockTick, FeedBar, Message
from stmat.live.engine.session import DeskSession
from stmat.market.clock import DAY

# Bars move the clock over a whole bucket once this share of the symbols that were trading agree.
_QUORUM = 0.75
BAR = "bar"
CLOCK = "clock"
INSTRUCTION = "instruction"


def jumps(session: DeskSession, message: Message, time: int) -> bool:
    """Say whether a line stamped ``time`` needs others to agree before it moves the clock."""
    grid = session.grid
    following = session.completed + 1
    if time < grid.due[session.completed]:
        return False
    to_next_day = (session.next_date - session.date) * DAY
    if time >= grid.due[0] + to_next_day:
        return True
    if isinstance(message, ClockTick):
        return False
    if following < len(grid.due):
        return time >= grid.due[following]
    return session.clocked or (isinstance(message, FeedBar) and time >= grid.starts[0] + to_next_day)


@dataclass
class LinesAhead:
    """The lines in a row that are far ahead of the clock, and within a day of the first of them.

    ``times`` holds their first stamp by kind of line, by symbol, and by bucket for bars or else by stamp.
    """

    times: dict[tuple[str, str, int], int] = field(default_factory=dict)
    kinds: set[str] = field(default_factory=set)
    first: int = 0
    earliest: int = 0

    @classmethod
    def of(cls, times: dict[tuple[str, str, int], int]) -> Self:
        stamps = list(times.values()) or [0]
        return cls(times, {kind for kind, _, _ in times}, stamps[0], min(stamps))

    def add(self, session: DeskSession, message: Message, time: int) -> None:
        if isinstance(message, FeedBar):
            key = (BAR, message.symbol, time // session.view.model.timetable.width)
        else:
            key = (CLOCK if isinstance(message, ClockTick) else INSTRUCTION, type(message).__name__, time)
        end = session.grid.due[-1]
        # An instruction's stamp is corroborated only from its own side of today's end.
        unrelated = INSTRUCTION in {key[0], *self.kinds} and (time < end) != (self.first < end)
        if not self.times or abs(time - self.first) > DAY or unrelated:
            self.times = {}
            self.kinds = set()
            self.first = time
            self.earliest = time
        time = self.times.setdefault(key, time)
        self.kinds.add(key[0])
        self.earliest = min(self.earliest, time)

    def agree(self, session: DeskSession, clock: int) -> bool:
        """Say whether they show that the feed has come as far as the earliest of them."""
        if len(self.times) < 2:
            return False
        if CLOCK in self.kinds:
            return True
        quorum = BAR in self.kinds and len(self.times) >= self.needed(session)
        harmless = self.earliest < session.grid.due[-1] or self.follow_the_close(session, clock)
        return (harmless or quorum or session.idle) if INSTRUCTION in self.kinds else (harmless and quorum)

    def follow_the_close(self, session: DeskSession, clock: int) -> bool:
        """Say whether trading has ended, and they are from no later than the next trading day."""
        next_end = session.grid.end + (session.next_date - session.date) * DAY
        return self.earliest < next_end and _is_over(session, clock)

    @staticmethod
    def needed(session: DeskSession) -> int:
        """Return how many bars are a quorum. Each symbol counts once in each bucket."""
        latest = session.bars.heard[max(session.day.n_observed - 1, 0) : session.day.n_observed + 1]
        return max(math.ceil(_QUORUM * (latest.any(axis=0).sum() or len(session.columns))), 2)


def _is_over(session: DeskSession, clock: int) -> bool:
    """Say whether trading has ended. Without clock lines, the sign is that its last bars have come."""
    grid = session.grid
    if session.clocked:
        return clock >= grid.expiries[grid.last_continuous]
    rest = grid.buckets[session.completed + 1 : grid.last_continuous + 1]
    return not rest or (not session.idle and session.silence.often_empty(rest))
