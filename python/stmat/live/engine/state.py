"""All that a desk knows, as one object."""

from dataclasses import dataclass, field
from typing import Self

from stmat.live.engine.clock import LinesAhead
from stmat.live.engine.copies import CopyLog, LineCount
from stmat.live.engine.instructions import Halts
from stmat.live.engine.parsing import LineParser
from stmat.live.engine.session import DeskSession
from stmat.live.engine.waiting import WaitingLines
from stmat.live.settings import Settings
from stmat.market.clock import DAY


@dataclass(eq=False)
class DeskState:
    """Times are nanoseconds since 1970 on the exchange's clock.

    Attributes
    ----------
    session
        The day that the desk is on.
    clock
        How far the feed has come.
    bars_since, orders_since
        Earlier bars and orders belong to a day that has closed.
    announced
        Whether the day's opening record is out.
    events
        The file of events as JSON: its ``columns``, or the ``error`` that reading it gave.
    interrupted
        The last day with bars or orders, as it stood when it was ended, if that was before its last bucket.
    retired
        By date, the orders that had slices on a day which could be opened again. Their ids are not taken
        twice, since a slice's id must always mean one quantity.
    """

    settings: Settings
    parser: LineParser
    session: DeskSession
    clock: int = 0
    bars_since: int = 0
    orders_since: int = 0
    announced: bool = False
    halts: Halts = field(default_factory=Halts)
    waiting: WaitingLines = field(default_factory=WaitingLines)
    ahead: LinesAhead = field(default_factory=LinesAhead)
    lines: LineCount = field(default_factory=LineCount)
    copies: CopyLog = field(default_factory=CopyLog)
    events: str | None = None
    interrupted: DeskSession | None = None
    retired: dict[str, list[str]] = field(default_factory=dict)

    @classmethod
    def on(cls, session: DeskSession, settings: Settings) -> Self:
        """Return the state of a desk that begins on this day."""
        state = cls(settings, LineParser(settings.zone(session.day.model), settings.feed_label), session)
        state.follow_history()
        return state

    def follow_history(self) -> None:
        """Count as closed the days that the model has learnt from, and no others."""
        grid = self.session.grid
        back = (self.session.date - self.session.last_date) * DAY
        self.bars_since = grid.end - back
        self.orders_since = grid.close - back
