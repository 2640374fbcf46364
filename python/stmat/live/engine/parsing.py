"""A line of input, as JSON or CSV, to a message."""

import csv
import datetime
import hashlib
import json
import math
import struct
from collections.abc import Mapping
from functools import lru_cache
from typing import Any

from stmat._base.wording import some
from stmat.execution.placing import ALL_TERMS
from stmat.live.engine import messages
from stmat.live.engine.messages import Line, Message, Notice, SequenceNumber
from stmat.market.clock import DAY
from stmat.market.zones import local_time

COLUMNS = ("timestamp", "symbol", "volume", "price")
LONGEST_LINE = 1 << 22

_CHANGES = {"size", "end", "auction", "rate", "cap", "limit"}
# For each type of line other than a bar, the fields that it must have and those that it may.
_FIELDS: dict[str, tuple[set[str], set[str]]] = {
    "clock": ({"timestamp"}, set()),
    "order": (
        {"timestamp", "id", "size"},
        _CHANGES | {*ALL_TERMS, "algorithm", "symbol", "start", "side", "partial"},
    ),
    "change": ({"timestamp", "id"}, _CHANGES),
    "cancel": ({"timestamp", "id"}, set()),
    "pause": ({"timestamp", "id"}, set()),
    "resume": ({"timestamp"}, {"id", "symbol"}),
    "halt": ({"timestamp"}, {"symbol"}),
    "fill": ({"slice", "quantity"}, {"timestamp", "price", "final"}),
    "confirm": ({"timestamp", "symbol"}, set()),
    "day": ({"date"}, {"hours", "splits", "premarket", "add", "drop"}),
    "reset": ({"date"}, {"timestamp"}),
    "status": (set(), {"timestamp", "id"}),
}
_BAR_FIELDS = set(COLUMNS[:3])
_PRICES = ("vwap", "price", "high", "low", "close")
_DECODE = json.JSONDecoder().raw_decode
_EPOCH = datetime.datetime(1970, 1, 1)
_SMALLEST = 1e-12
_LARGEST = 1e18
_PACK = struct.Struct("<q4d").pack
_YEARS = range(1971, 2200)


class Malformed(Notice):
    """A line cannot be read. It is still acknowledged if its ``sequence`` number can be."""

    def __init__(self, error: ValueError, sequence: SequenceNumber) -> None:
        super().__init__("malformed", f"{error}.", counts=False)
        self.sequence = sequence


class LineParser:
    """It remembers the ``columns`` of the last CSV header."""

    def __init__(self, zone: str | None, label: str, columns: tuple[str, ...] = COLUMNS) -> None:
        self.zone = zone
        self.columns = columns
        self._shift = int(label == "end")

    def parse(self, number: int, text: str) -> Line | None:
        """Return the line's message, or None for a blank line or a header."""
        sequence = None
        try:
            fields = self._fields(text)
            if fields is None:
                return None
            kind = fields.pop("type", "bar")
            if "seq" in fields:
                sequence = _sequence_number(fields.pop("seq"), required=kind != "bar")
            if kind == "bar":
                bar = self._bar(fields)
                content = _digest(_packed(bar))
                message: Message = bar
            else:
                _check_fields(kind, fields)
                # The None is in digests that folders of format version 3 hold.
                content = _digest(json.dumps([kind, fields, None], sort_keys=True).encode())
                message = self._message(kind, fields)
            numbered = 0 if sequence is None else _digest(f"{content} {sequence!r}".encode())
            return Line(number, text, message, content, sequence, numbered)
        except ValueError as error:
            raise Malformed(error, sequence) from None

    def _fields(self, text: str) -> dict[str, Any] | None:
        if len(text) >= LONGEST_LINE:
            raise ValueError(f"it is longer than {LONGEST_LINE >> 20} MB")
        bare = text.strip().removeprefix("\ufeff")
        if not bare:
            return None
        return _object(bare) if bare.startswith("{") else self._row(bare)

    def _row(self, text: str) -> dict[str, Any] | None:
        try:
            cells = [cell.strip() for cell in next(csv.reader([text], strict=True))]
        except csv.Error as error:
            raise ValueError(f"it is not CSV ({error})") from None
        if set(names := tuple(cell.lower() for cell in cells)) >= _BAR_FIELDS:
            self.columns = names
            return None
        if len(cells) != len(self.columns) and not (len(cells) == 3 and self.columns == COLUMNS):
            raise ValueError(f"it is neither a JSON object nor a row of {','.join(self.columns)}")
        return dict(zip(self.columns, cells, strict=False))

    def _bar(self, fields: dict[str, Any]) -> messages.FeedBar:
        if not fields.keys() >= _BAR_FIELDS:
            _require(fields, _BAR_FIELDS, "a bar")
        volume = None if fields["volume"] is None else amount("volume", fields["volume"])
        vwap, price, high, low, close = [
            _price(name, fields[name]) if name in fields else None for name in _PRICES
        ]
        if high and low and high < low:
            raise ValueError("its high is below its low")
        typical = (high + low + close) / 3 if high and low and close else close
        time = self._time(fields["timestamp"]) - self._shift
        symbol = label("symbol", fields["symbol"])
        return messages.FeedBar(time, symbol, (volume, vwap or price or typical, high, low))

    def _message(self, kind: str, fields: dict[str, Any]) -> Message:
        name = label("id", fields.pop("id")) if "id" in fields else None
        symbol = label("symbol", fields.pop("symbol")) if "symbol" in fields else None
        if kind == "fill":
            return self._fill(fields)
        if kind == "status":
            return messages.StatusQuery(name)
        if kind in ("day", "reset"):
            date = _instant(label("date", fields.pop("date")), None) // DAY
            return messages.DayDescription(date, fields) if kind == "day" else messages.Reset(date)
        time = self._time(fields.pop("timestamp"))
        if kind == "clock":
            return messages.ClockTick(time)
        if kind == "confirm":
            return messages.Confirmation(time - self._shift, str(symbol))
        if name is None:
            return messages.Halt(time, symbol, stops=kind == "halt")
        if kind == "order":
            return messages.NewOrder(time, name, fields if symbol is None else fields | {"symbol": symbol})
        if symbol is not None:
            raise ValueError("a line of type resume takes an order's id or a symbol, not both")
        return messages.Instruction(time, kind, name, fields)

    def _fill(self, fields: dict[str, Any]) -> messages.Fill:
        """Read a fill. It counts even if its time or price cannot be read, or the order could over-fill."""
        final = fields.get("final")
        time = None
        price = None
        ignored = None
        if final is not None and not isinstance(final, bool):
            raise ValueError("its final must be true or false")
        try:
            time = None if fields.get("timestamp") is None else self._time(fields["timestamp"])
        except ValueError as error:
            ignored = str(error)
        try:
            price = None if fields.get("price") is None else amount("price", fields["price"]) or None
        except ValueError as error:
            ignored = str(error)
        return messages.Fill(fields["slice"], fields["quantity"], time, price, final, ignored)

    def _time(self, stamp: object) -> int:
        return _instant(label("timestamp", stamp), self.zone)


def amount(name: str, value: Any) -> float:
    if type(value) is float and _SMALLEST <= value <= _LARGEST:
        return value
    try:
        number = math.nan if isinstance(value, bool) else float(value)
    except (TypeError, ValueError, OverflowError):
        number = math.nan
    if number != 0 and not _SMALLEST <= number <= _LARGEST:
        raise ValueError(f"its {name} must be 0, or a number from {_SMALLEST:g} to {_LARGEST:g}")
    return number


def _price(name: str, value: Any) -> float | None:
    return None if value is None or value == "" else amount(name, value) or None


def label(name: str, value: object) -> str:
    if type(value) is str and value:
        return value
    if isinstance(value, bool) or not isinstance(value, str | int) or value == "":
        raise ValueError(f"its {name} must be text")
    return str(value)


def _digest(content: bytes) -> int:
    return int.from_bytes(hashlib.sha256(content).digest()[:8], signed=True)


def _packed(bar: messages.FeedBar) -> bytes:
    volume, price, high, low = bar.values
    numbers = _PACK(bar.time, -1.0 if volume is None else volume, price or 0.0, high or 0.0, low or 0.0)
    return numbers + bar.symbol.encode(errors="replace")


def _sequence_number(value: object, *, required: bool) -> SequenceNumber:
    """Read a ``seq``. A bar may have any further fields, so its own can mean something else."""
    if isinstance(value, str) and value.isascii() and value.isdigit() and len(value) < 19:
        return int(value) if not required else value
    if isinstance(value, int | str) and not isinstance(value, bool) and value != "":
        return value
    if required and value is not None:
        raise ValueError("its seq must be a whole number or text")
    return None


def _check_fields(kind: object, fields: dict[str, Any]) -> None:
    if not isinstance(kind, str) or kind not in _FIELDS:
        raise ValueError(f"its type must be bar or one of {', '.join(_FIELDS)}")
    needed, optional = _FIELDS[kind]
    _require(fields, needed, f"a line of type {kind}")
    if unknown := sorted(fields.keys() - needed - optional):
        raise ValueError(f"a line of type {kind} takes no {some(unknown)}")
    if not all(map(_is_plain, fields.values())):
        raise ValueError("its values must be text or finite numbers, or lists or objects of those")


def _object(text: str) -> dict[str, Any]:
    try:
        fields, end = _DECODE(text)
        if end < len(text):
            raise json.JSONDecodeError("Extra data", text, len(text) - len(text[end:].lstrip()))
    except (ValueError, RecursionError) as error:
        raise ValueError(f"it is not JSON ({error})") from None
    return fields  # type: ignore[no-any-return]


def _is_plain(value: object, depth: int = 2) -> bool:
    if isinstance(value, dict | list):
        items = value.values() if isinstance(value, dict) else value
        return depth > 0 and all(_is_plain(item, depth - 1) for item in items)
    return not isinstance(value, float) or math.isfinite(value)


def _require(fields: Mapping[str, Any], needed: set[str], what: str) -> None:
    if not needed <= fields.keys():
        raise ValueError(f"{what} needs {some(sorted(needed - fields.keys()))}")


@lru_cache(maxsize=1024)
def _instant(text: str, zone: str | None) -> int:
    try:
        moment = datetime.datetime.fromisoformat(text)
    except ValueError:
        moment = _EPOCH
    if moment.year not in _YEARS:
        raise ValueError("its time must be written as 2026-01-28 09:35:00")
    if moment.tzinfo is not None and zone is None:
        raise ValueError("its time has a zone, which needs a calendar or a timezone at the first start")
    return local_time(moment, zone)
