"""The user's own events, for a symbol or for the whole market."""

import os
from dataclasses import dataclass, field
from typing import Any, Self

import numpy as np
import pandas as pd

from stmat._base.typing import Ints, Times
from stmat._base.wording import count, some
from stmat.market.calendars import calendar_zone
from stmat.market.exchange import Calendar
from stmat.market.panel import Panel
from stmat.market.zones import clock_readings

MARKET = -1
_ALWAYS = np.iinfo(np.int64).min
_ZONED = r"(?:Z|UTC|\d:\d\d(?:\.\d+)? ?[+-]\d\d(?::?\d\d)?)$"


def _none() -> Any:
    return np.empty(0, dtype=np.int64)


@dataclass(frozen=True, eq=False)
class Events:
    """In order of time, none twice. Times are nanoseconds on the exchange's clock.

    ``column`` is a symbol's position, or ``MARKET``. ``kind`` points into ``names``.
    """

    time: Times = field(default_factory=_none)
    known: Times = field(default_factory=_none)
    column: Ints = field(default_factory=_none)
    kind: Ints = field(default_factory=_none)
    names: tuple[str, ...] = ()
    ignored: int = 0

    @classmethod
    def of(cls, source: object, symbols: pd.Index, calendar: Calendar | None) -> Self:
        if source is None or isinstance(source, cls):
            return cls() if source is None else source
        table = _table(source)
        symbol = _text(table, "symbol")
        kind = _text(table, "kind")
        time = _times(table, "timestamp", calendar)
        known = _times(table, "known", calendar)
        for name, blank in (("kind", kind == ""), ("timestamp", time == _ALWAYS)):
            if blank.any():
                raise ValueError(
                    f"events has no {name} in row {blank.argmax()} (from 0); give every event one."
                )
        column = np.where(symbol == "", MARKET, symbols.get_indexer(pd.Index(symbol, dtype=object)))
        kept = (symbol == "") | (column >= 0)
        return cls._sorted(time[kept], known[kept], column[kept], kind[kept], int((~kept).sum()))

    @classmethod
    def of_panel(cls, source: object, panel: Panel) -> Self:
        if source is not None and not isinstance(source, cls) and panel.days.dtype.kind != "M":
            raise ValueError("events need dates, and the panel's days have none; pass days to Panel.")
        return cls.of(source, panel.symbols, panel.calendar)

    @classmethod
    def _sorted(cls, time: Times, known: Times, column: Ints, kind: Any, ignored: int) -> Self:
        names, codes = np.unique(np.asarray(kind, dtype=object), return_inverse=True)
        rows = np.unique(np.column_stack([time, known, column, codes]), axis=0).T.copy()
        return cls(rows[0], rows[1], rows[2], rows[3], tuple(names), ignored)

    def __len__(self) -> int:
        return len(self.time)

    def joined(self, other: "Events") -> Self:
        if not len(other):
            return self
        parts = [(e.time, e.known, e.column, np.array(e.names, dtype=object)[e.kind]) for e in (self, other)]
        time, known, column, kind = map(np.concatenate, zip(*parts, strict=True))
        return self._sorted(time, known, column, kind, self.ignored)

    def between(self, start: int, end: int = np.iinfo(np.int64).max) -> Self:
        return self._rows(slice(*self.time.searchsorted([start, end])), self.column)

    def without_symbol(self, column: int) -> Self:
        return self._rows(self.column != column, self.column - (self.column > column))

    def note(self) -> str:
        """Return a sentence on the events that were ignored, or "" if none was."""
        return f"Ignored {count(self.ignored, 'event')} of symbols outside the panel." if self.ignored else ""

    def _rows(self, rows: Any, column: Ints) -> Self:
        return type(self)(
            self.time[rows], self.known[rows], column[rows], self.kind[rows], self.names, self.ignored
        )


EventSource = pd.DataFrame | str | os.PathLike[str] | Events | None


def events_as_text(source: object) -> dict[str, list[str]]:
    """Return the columns of a file of events, as the text from which `Events.of` would read them."""
    table = _table(source)
    return {
        name: _text(table, name).tolist()
        for name in ("symbol", "timestamp", "kind", "known")
        if name in table
    }


def _table(source: Any) -> pd.DataFrame:
    if isinstance(source, str | os.PathLike):
        from stmat.reading.plain_table import read_table

        source = read_table(source)
    elif hasattr(source, "to_pandas"):
        source = source.to_pandas()
    if not isinstance(source, pd.DataFrame):
        raise ValueError(f"events must be a data frame or the path of a file, not a {type(source).__name__}.")
    table = source.reset_index(drop=not any(source.index.names))
    table = table.rename(columns=lambda name: str(name).strip().lower())
    for usual, other in (("timestamp", "date"), ("symbol", "ticker")):
        if usual not in table and not (other == "date" and "time" in table):
            table = table.rename(columns={other: usual})
    needed = {"symbol", "timestamp", "kind"}
    if (
        not needed <= set(table.columns)
        or table.columns[table.columns.duplicated()].isin([*needed, "known"]).any()
    ):
        raise ValueError(
            "events needs one column each of symbol (blank for the market), timestamp and kind, but has "
            f"{some(source.columns, 8) or 'none'}; rename or add them."
        )
    return table


def _text(table: pd.DataFrame, name: str) -> Any:
    column = table[name]
    if column.dtype.kind == "f" and (column.dropna() % 1 == 0).all():
        column = column.astype("Int64")  # A blank among numeric symbols makes floats of them.
    return column.astype("string").str.strip().fillna("").to_numpy(dtype=object)


def _times(table: pd.DataFrame, name: str, calendar: Calendar | None) -> Times:
    if name not in table:
        return np.full(len(table), _ALWAYS)
    text = pd.Series(_text(table, name), dtype=object)
    zoned = text.str.contains(_ZONED).to_numpy(dtype=bool)
    stamps = pd.DatetimeIndex(
        pd.to_datetime(
            text.str.replace(r" ?UTC$", "Z", regex=True), format="ISO8601", errors="coerce", utc=True
        )
    )
    if (bad := (text != "").to_numpy() & ~((stamps.year >= 1900) & (stamps.year < 2200))).any():
        raise ValueError(
            f"events has the {name} {text[int(bad.argmax())]!r} in row {bad.argmax()} (from 0); write it as "
            "'2026-01-28' or '2026-01-28 16:05'."
        )
    local = clock_readings(stamps)
    if not zoned.any():
        return local
    if calendar is None:
        raise ValueError(
            f"events has a {name} with a time zone, {text[int(zoned.argmax())]!r}, but the panel has no "
            "calendar to convert it by; read the bars with a calendar, or give exchange time with no zone."
        )
    return np.where(zoned, clock_readings(stamps, calendar_zone(calendar)), local)
