"""The one place that decides whether a line is a copy of one that the desk has taken.

A line is new unless a line with the same content has been taken. Sequence numbers settle the rest while they
rise: the same number is a copy, and a higher one is new. Otherwise the line is a copy, unless it can have
been meant again:

- a bar that differs from the one on file, or a confirmation, since the bar may have been revised;
- an instruction that only others with its own stamp have followed;
- a clock line that takes an ordinary step, a description of a day that has none, and a reset to a day that
  was ended early.

Such a line is applied again. But it is a copy after all if it follows a copy as it did the first time. Where
doubt is left, the reading that sends fewer slices wins.
"""

from __future__ import annotations

import zlib
from array import array
from dataclasses import dataclass, field
from enum import Enum
from typing import TYPE_CHECKING

import numpy as np

from stmat.live.engine.clock import jumps
from stmat.live.engine.messages import (
    ClockTick,
    Confirmation,
    DayDescription,
    FeedBar,
    Fill,
    Halt,
    Instruction,
    Line,
    Message,
    Reset,
    SequenceNumber,
    StatusQuery,
)

if TYPE_CHECKING:
    from stmat.live.engine.state import DeskState

_REMEMBERED = 1_000_000
_INSTRUCTIONS = (Instruction, Halt)
_OF_ONE_DAY = (FeedBar, Fill, ClockTick, Confirmation)


class Verdict(Enum):
    NEW = "new"
    AGAIN = "again"
    COPY = "copy"


@dataclass
class SameStamp:
    """The latest instructions for one order or halt that share a stamp, in the order of their last taking.

    ``stops`` says for the content of each whether it can hold slices back.
    """

    time: int
    stops: dict[int, bool] = field(default_factory=dict)


@dataclass(eq=False)
class CopyLog:
    """The lines that have been taken, in order.

    Attributes
    ----------
    contents, numbered
        Each line's digest without its sequence number, and with it, or 0 if it had none.
    lasting
        Whether each is remembered after its day. The others are then late or refused in any case.
    numbering_began
        Where the feed's current numbering began.
    highest, last
        The highest number since then, and the number from which gaps are counted.
    expected
        During a resend, where the line stands that should come next.
    reapplied
        What lines have been applied to again, since the last new line. The lines that followed them the first
        time must then follow again.
    """

    contents: array[int] = field(default_factory=lambda: array("q"))
    numbered: array[int] = field(default_factory=lambda: array("q"))
    lasting: array[int] = field(default_factory=lambda: array("b"))
    numbering_began: int = 0
    highest: int | None = None
    last: int | None = None
    expected: int | None = None
    reapplied: set[str] = field(default_factory=set)
    instructions: dict[str, SameStamp] = field(default_factory=dict)

    def __post_init__(self) -> None:
        self._index()

    def judge(self, line: Line, state: DeskState) -> Verdict:
        position = self._positions.get(line.content)
        if position is None or isinstance(line.message, StatusQuery):
            return Verdict.NEW
        if isinstance(line.message, FeedBar) and state.session.lacks(line.message):
            # A reset has discarded it.
            return (
                Verdict.AGAIN if not jumps(state.session, line.message, line.message.time) else Verdict.COPY
            )
        in_resend = self.expected is not None and self.contents[self.expected] == line.content
        if line.numbered not in self._numbered:
            if self._has_a_new_number(line.sequence, position):
                return Verdict.NEW
            must_follow = _subject(line.message) in self.reapplied
            if (must_follow or not in_resend) and self._can_be_meant(line, state):
                return Verdict.AGAIN
        following = (self.expected if in_resend and self.expected is not None else position) + 1
        self.expected = following if following < len(self.contents) else None
        return Verdict.COPY

    def note(self, line: Line, verdict: Verdict, *, waits: bool) -> None:
        """Remember a line that has been taken. ``waits`` says whether it was far ahead of the feed."""
        message = line.message
        if isinstance(message, StatusQuery):
            return
        self.expected = None
        if verdict is Verdict.AGAIN:
            self.reapplied.add(_subject(message))
        elif self.reapplied:
            self.reapplied = set()
        if isinstance(line.sequence, int):
            # A feed may count from 0 or from 1, so a 1 that follows a 0 begins nothing.
            if line.sequence <= 1 and line.sequence - 1 != self.highest:
                self._begin_numbering()
            self.highest = line.sequence if self.highest is None else max(self.highest, line.sequence)
        if isinstance(message, _INSTRUCTIONS):
            self._note_instruction(line.content, message)
        self.add(
            line.content,
            line.numbered,
            lasting=waits or not isinstance(message, _OF_ONE_DAY),
        )

    def add(self, content: int, numbered: int, *, lasting: bool) -> None:
        self._positions[content] = len(self.contents)
        self.contents.append(content)
        self.numbered.append(numbered)
        self.lasting.append(lasting)
        if numbered:
            self._numbered.add(numbered)

    def forget(self, line: Line) -> None:
        """Forget a line that had waited and was then refused, so that it can be sent again."""
        if (position := self._positions.pop(line.content, None)) is not None:
            self._numbered.discard(self.numbered[position])
            self.contents[position] = 0
            self.numbered[position] = 0

    def forget_day(self) -> None:
        """Forget the bars, fills and clock lines of days that cannot be opened again."""
        kept = np.flatnonzero(np.array(self.lasting))[-_REMEMBERED:]
        self.contents = array("q", np.array(self.contents)[kept].tobytes())
        self.numbered = array("q", np.array(self.numbered)[kept].tobytes())
        self.lasting = array("b", b"\1" * len(kept))
        self.instructions = {}
        self.expected = None
        self._begin_numbering()
        self._index()

    def gaps_before(self, number: SequenceNumber) -> list[str]:
        """Note a line's number, and return a warning if some before it are missing."""
        if not isinstance(number, int):
            return []
        last = self.last
        # A feed may count from 0 or 1 again, each day or after its own restart.
        self.last = number if last is None or number <= 1 else max(last, number)
        if last is None or number <= last + 1:
            return []
        return [f"Lines {last + 1} to {number - 1}, by their seq, have not come; send them again."]

    def _index(self) -> None:
        self._positions = dict(zip(self.contents, range(len(self.contents)), strict=True))
        self._numbered = set(self.numbered) - {0}

    def _begin_numbering(self) -> None:
        self.numbering_began = len(self.contents)
        self.highest = None

    def _has_a_new_number(self, sequence: SequenceNumber, position: int) -> bool:
        if not isinstance(sequence, int):
            return sequence is not None
        if position < self.numbering_began:
            return False
        if self.highest is None or sequence > self.highest:
            return True
        # Known content under a number that is no higher shows that the feed has begun to count again.
        self._begin_numbering()
        return False

    def _can_be_meant(self, line: Line, state: DeskState) -> bool:
        message = line.message
        session = state.session
        if isinstance(message, FeedBar):
            return not (session.holds(message) or jumps(session, message, message.time))
        if isinstance(message, Instruction | Halt):
            return self._can_be_repeated(line.content, message)
        if isinstance(message, ClockTick):
            return state.clock < message.time < session.grid.due_after_next(session.completed)
        if isinstance(message, DayDescription):
            return message.date == session.date and not session.described
        if isinstance(message, Reset):
            return state.interrupted is not None and state.interrupted.date == message.date
        return isinstance(message, Confirmation)

    def _can_be_repeated(self, content: int, message: Instruction | Halt) -> bool:
        subject = _subject(message)
        latest = self.instructions.get(subject)
        if latest is None or content not in latest.stops:
            return False
        since = list(latest.stops.values())[list(latest.stops).index(content) + 1 :]
        # A copy must never revive what was stopped after it.
        return bool(since) and (message.stops or not any(since) or subject in self.reapplied)

    def _note_instruction(self, content: int, message: Instruction | Halt) -> None:
        subject = _subject(message)
        if subject not in self.instructions or self.instructions[subject].time != message.time:
            self.instructions[subject] = SameStamp(message.time)
        stops = self.instructions[subject].stops
        stops.pop(content, None)
        stops[content] = message.stops if isinstance(message, Halt) else message.stops_any


class LineCount:
    """``taken`` is how far the feed has come. Where it is unclear it is too low, which only repeats a line.

    This counts text, whatever became of it. After a restart, lines that were seen before are not counted. If
    they turn out not to run up to the last line taken, they count after all.
    """

    def __init__(self, taken: int = 0, checksums: bytes = b"") -> None:
        self.taken = taken
        self.checksums = array("I", checksums)
        self.resent: list[int] | None = None
        self._seen: set[int] | None = None

    def restart(self) -> None:
        self.resent = []
        self._seen = None

    def add(self, line: bytes) -> int:
        """Count a line, and return its number."""
        checksum = zlib.crc32(line)
        if self.resent is not None:
            if self._seen is None:
                self._seen = set(self.checksums)
            if checksum in self._seen:
                self.resent.append(checksum)
                return self.taken + len(self.resent)
            if self.resent and self.checksums[-1] not in self.resent:
                self.checksums.extend(self.resent)
                self.taken += len(self.resent)
            self.resent = None
            self._seen = None
        self.checksums.append(checksum)
        self.taken += 1
        if len(self.checksums) > 2 * _REMEMBERED:
            del self.checksums[:-_REMEMBERED]
        return self.taken


def _subject(message: Message) -> str:
    """Name what a line is about, for the lines that can undo each other."""
    if isinstance(message, FeedBar):
        return f"bar {message.time} {message.symbol}"
    if isinstance(message, Instruction):
        return f"order {message.id}"
    return f"halt {message.symbol}" if isinstance(message, Halt) else ""
