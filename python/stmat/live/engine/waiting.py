"""Lines whose time has not come."""

from collections.abc import Callable
from typing import NamedTuple

from stmat.live.engine.messages import DayDescription, FeedBar, Instruction, Line, NewOrder

ORDERS = (NewOrder, Instruction)
_MOST_BARS = 500_000


class WaitingLine(NamedTuple):
    """``time`` is when it is for. ``clock`` and the CSV header ``columns`` are those when it came."""

    line: Line
    time: int
    clock: int
    columns: tuple[str, ...]


class WaitingLines:
    """In the order in which they came. An instruction for an order that waits is for that order's time.

    ``new_symbols`` are those that the description of a later day will add.
    """

    def __init__(self) -> None:
        self.lines: list[WaitingLine] = []
        self._orders: dict[str, int] = {}
        self.new_symbols: set[str] = set()

    def order_time(self, name: str) -> int | None:
        return self._orders.get(name)

    @property
    def orders(self) -> list[str]:
        return list(self._orders)

    def add(self, waiting: WaitingLine) -> None:
        message = waiting.line.message
        if isinstance(message, FeedBar) and len(self.lines) >= _MOST_BARS:
            raise ValueError(
                "too many lines are waiting; send a clock line or a reset, and then this bar again"
            )
        self.lines.append(waiting)
        if isinstance(message, DayDescription) and isinstance(added := message.terms.get("add"), dict):
            self.new_symbols.update(added)
        if isinstance(message, NewOrder):
            # Of several orders with one id the earliest is placed, so instructions must be there by then.
            self._orders[message.id] = min(waiting.time, self._orders.get(message.id, waiting.time))

    def take(self, kinds: tuple[type, ...], is_due: Callable[[int], bool]) -> list[WaitingLine]:
        due: list[WaitingLine] = []
        kept: list[WaitingLine] = []
        for waiting in self.lines:
            if isinstance(waiting.line.message, kinds) and is_due(waiting.time):
                due.append(waiting)
            else:
                kept.append(waiting)
        if due:
            self.lines = []
            self._orders = {}
            self.new_symbols = set()
            for waiting in kept:
                self.add(waiting)
        return due
