"""What a desk can be told. Times are nanoseconds since 1970 on the exchange's clock."""

from typing import Any, NamedTuple

SequenceNumber = int | str | None
BarValues = tuple[float | None, float | None, float | None, float | None]


class FeedBar(NamedTuple):
    """``time`` is an instant within the bar. ``values`` are volume, price, high and low, or None."""

    time: int
    symbol: str
    values: BarValues


class ClockTick(NamedTuple):
    time: int


class NewOrder(NamedTuple):
    time: int
    id: str
    terms: dict[str, Any]


class Instruction(NamedTuple):
    """A ``change``, ``cancel``, ``pause`` or ``resume`` of one order."""

    time: int
    kind: str
    id: str
    terms: dict[str, Any]

    @property
    def stops(self) -> bool:
        """Whether it can only hold slices back."""
        if self.kind != "change":
            return self.kind != "resume"
        return bool(self._sizes) and all(value == 0 for value in self._sizes)

    @property
    def stops_any(self) -> bool:
        """Whether it stops the order in any of its symbols."""
        return self.stops or any(value == 0 for value in self._sizes)

    @property
    def _sizes(self) -> list[Any]:
        size = self.terms.get("size")
        return list(size.values()) if isinstance(size, dict) else [size]


class Halt(NamedTuple):
    """A halt of one symbol or of all, or the end of that halt."""

    time: int
    symbol: str | None
    stops: bool


class Fill(NamedTuple):
    """``ignored`` says why an optional field could not be read."""

    slice: Any
    quantity: Any
    time: int | None
    price: float | None
    final: bool | None
    ignored: str | None


class Confirmation(NamedTuple):
    time: int
    symbol: str


class DayDescription(NamedTuple):
    date: int
    terms: dict[str, Any]


class Reset(NamedTuple):
    date: int


class StatusQuery(NamedTuple):
    id: str | None


Message = (
    FeedBar
    | ClockTick
    | NewOrder
    | Instruction
    | Halt
    | Fill
    | Confirmation
    | DayDescription
    | Reset
    | StatusQuery
)


class Line(NamedTuple):
    """A message with its place in the feed.

    ``content`` is a digest of what it says, without its ``sequence`` number. ``numbered`` is a digest of
    both, or 0 if it has no number.
    """

    number: int
    text: str
    message: Message
    content: int
    sequence: SequenceNumber
    numbered: int


class Notice(Exception):
    """A line gets a notice of this ``kind``. Apart from a late bar, it has changed nothing.

    Unless it ``counts`` as taken, it is tried afresh if it is sent again.
    """

    def __init__(self, kind: str, message: str, *, counts: bool = True) -> None:
        super().__init__(message)
        self.kind = kind
        self.counts = counts


def refused(message: str) -> Notice:
    return Notice("refused", message, counts=False)


def repeated() -> Notice:
    return Notice("repeated", "it changes nothing.")
