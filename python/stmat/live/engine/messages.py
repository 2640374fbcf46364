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
        size = self.terms.get("size")
        sizes = list(size.values()) if isinstance(size, dict) else [size]
        return bool(sizes) and all(value == 0 for value in sizes)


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
    """A message with its place in the feed. ``key`` is the same for lines that say the same."""

    number: int
    text: str
    message: Message
    key: str = ""
    sequence: SequenceNumber = None


class Notice(Exception):
    """A line gets a notice of this ``kind``. Apart from a late bar, it has changed nothing."""

    def __init__(self, kind: str, message: str) -> None:
        super().__init__(message)
        self.kind = kind


def repeated() -> Notice:
    return Notice("repeated", "it changes nothing.")
