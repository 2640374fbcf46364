"""Tables that people keep, such as lists of orders and of fills, read by the roles of their columns."""

import re
import unicodedata
from collections.abc import Iterator, Mapping
from contextlib import contextmanager, suppress
from dataclasses import dataclass, field, replace
from typing import Self

import numpy as np
import pandas as pd
import pyarrow as pa
import pyarrow.compute as pc

from stmat._base.typing import Bools, Floats, Ints, Times
from stmat._base.wording import option, some
from stmat.market.clock import DAY, NO_TIME, clock, stamp_text
from stmat.market.zones import clock_readings, local_times
from stmat.reading.cells.arrays import CellError, Cells, as_labels, as_text, is_text, matches
from stmat.reading.cells.numbers import doubtful, parse_numbers, proven_mark, without_units
from stmat.reading.cells.stamp_text import DateOrderError, Stamps, zone_in
from stmat.reading.cells.stamps import parse_stamps
from stmat.reading.names import plain
from stmat.reading.notes import Notes
from stmat.reading.opening.sources import describe, open_tables
from stmat.reading.opening.table import Table
from stmat.reading.options import Options

__all__ = [
    "NO_TIME",
    "NamedColumns",
    "is_given",
    "named_tables",
    "symbol_positions",
    "without_repeated_header",
]

_NOTHING = r"(?i)^(|\p{Pd}+|#?n/a|<na>|nan|nat|null|none)$"
_BARE_TIME = (
    r"(?i)^(\d{1,2}[:.h]\d\d([:.]\d\d([.,]\d+)?)?(\s*[a-z][a-z./_ ]*)?"
    r"(\s*[-+]\d\d(:?\d\d)?)?|0[.,]\d{3,}|\d{3,6})$"
)
_ISO_DATE = r"^\d{4}-\d\d-\d\d$"
_TOTAL = re.compile(r"(grand )?totals?:?", re.IGNORECASE)


def named_tables(source: object, names: Mapping[str, str], needed: tuple[str, ...]) -> list["NamedColumns"]:
    """Return those of a source's tables that have rows. ``names`` gives each role's headings, the best first.

    Empty rows, repeats of the header and a last row of totals are left out.
    """
    tables = [_by_names(table, names) for table in open_tables(source, Options(plain=True), Notes())]
    # A workbook may have sheets of other things.
    wanted = [each for each in tables if all(role in each for role in needed) or not each.table.optional]
    for table in wanted or tables:
        table.require(*needed)
    if not any(map(len, wanted)):
        raise ValueError(f"{describe(source)} has no rows.")
    return [table for table in wanted if len(table)]


@dataclass(frozen=True)
class NamedColumns:
    """A table with the position of each role's column. A role that it lacks reads as blank."""

    table: Table
    positions: Mapping[str, int]
    options: Options = field(default_factory=Options)
    notes: Notes = field(default_factory=Notes)
    # Whether the caller has the reader's options at hand, so that an error may advise them.
    has_options: bool = False

    def __len__(self) -> int:
        return len(self.table)

    def __contains__(self, role: str) -> bool:
        return role in self.positions

    def keep(self, rows: Bools) -> Self:
        """Return the same columns with only these rows."""
        return replace(self, table=self.table.keep(rows))

    def title(self, role: str) -> str:
        """Return the heading of a role's column, for a message."""
        return self.table.title(self.positions[role])

    def require(self, *roles: str) -> None:
        """Raise unless each of these roles has a column."""
        if lacking := [role for role in roles if role not in self]:
            raise self.table.error(
                f"no column gives the {' or the '.join(lacking)}; the header has "
                f"{some(self.table.header, 12) or 'no names'}. Name one column {lacking[0]!r}."
            )

    def unused(self) -> list[str]:
        """Return the headings of the columns that have no role."""
        return [name for i, name in enumerate(self.table.header) if name and i not in self.positions.values()]

    def error(self, problem: str, row: int) -> ValueError:
        """Return an error that names the file and the row."""
        return self.table.error(problem, row)

    def refuse(self, role: str, bad: Bools, rule: str) -> None:
        """Raise for the first bad row, with its cell and the rule that it breaks."""
        if bad.any():
            text = self.text(role)[row := int(bad.argmax())]
            raise self.error(f"the {role} is {repr(text) if text else 'blank'}, but {rule}.", row)

    def cells(self, role: str) -> Cells:
        """Return a role's column as it is."""
        return self.table.columns[self.positions[role]]

    def text(self, role: str) -> np.ndarray:
        """Return a role's cells as text, with "" for a blank."""
        return as_labels(self.cells(role)) if role in self else np.full(len(self), "", dtype=object)

    def choices(self, role: str, spellings: Mapping[str, str]) -> np.ndarray:
        """Return the key among whose ``spellings`` each cell is, or "" for a blank."""
        meanings = {word: key for key, words in spellings.items() for word in words.split()}
        text = pd.Series(self.text(role))
        by_text = {cell: meanings.get(_word(cell)) for cell in {*text}}
        found = text.map(by_text | {"": ""})
        self.refuse(role, found.isna().to_numpy(), f"it must be {' or '.join(spellings)}")
        return found.to_numpy(dtype=object)

    def symbols(self, known: pd.Index) -> Ints:
        """Return each row's position among the ``known`` symbols."""
        columns = symbol_positions(self.text("symbol"), known)
        self.refuse("symbol", columns < 0, f"the bars have only {some(known)}")
        return columns

    def numbers(self, *roles: str, fractions: tuple[str, ...] = ()) -> list[Floats]:
        """Return floats with NaN for blanks, all by one decimal mark. ``fractions`` may be written as 10%."""
        cells = {role: without_units(self.cells(role)) for role in (*roles, *fractions) if role in self}
        percent = {role: matches(as_text(cells[role]), "%$") for role in fractions if role in self}
        cells |= {role: pc.utf8_rtrim(as_text(cells[role]), "% ") for role in percent if percent[role].any()}
        mark = self.options.decimal or self.table.decimal or self._decimal_mark(cells)
        found = []
        for role in (*roles, *fractions):
            values = np.full(len(self), np.nan)
            if role in self:
                with self.placing(role, np.arange(len(self))):
                    values = parse_numbers(cells[role], mark, strict=False)
            if role in self and np.isnan(values).any():
                self.refuse(role, np.isnan(values) & is_given(self.cells(role)), "it must be a number")
            self.refuse(role, np.isinf(values), "it must be finite")
            found.append(np.where(percent.get(role, False), values / 100, values))
        return found

    def is_time_of_day(self, role: str) -> bool:
        """Return whether a role's times lack their dates."""
        cells = self.cells(role)
        return bool(matches(as_text(cells), _BARE_TIME)[is_given(cells)].all())

    def stamps(self, role: str, days: Times, dates: Times | None = None) -> tuple[Stamps, Ints]:
        """Return the stamps of the rows that have one, and those rows.

        A time of day takes its row's ``dates``, or else its column "date". A date such as 03/04/2026 is read
        in the order that puts it among the ``days``.
        """
        rows = np.flatnonzero(is_given(self.cells(role))) if role in self else np.empty(0, dtype=np.intp)
        if not len(rows):
            return Stamps(np.empty(0, dtype=np.int64)), rows
        columns = [self.cells(role)]
        if (role == "timestamp" and "date" in self) or self.is_time_of_day(role):
            columns.insert(0, self._dates(role, dates))
        with self.placing(role, rows, "; write times as 2026-03-20 10:15:00."):
            stamps, codes = self._parsed([column.take(rows) for column in columns], days)
        if stamps.offset is None and not stamps.zone and not stamps.lettered:
            stamps = replace(stamps, lettered=zone_in(self.title(role)))
        return stamps.take(codes), rows

    def times(self, role: str, zone: str | None, days: Times, dates: Times | None = None) -> Times:
        """Return the `stamps` on the clock of ``zone``, with ``NO_TIME`` for blanks.

        Stamps that name no zone are exchange time, and so are all if the exchange's zone is not known. An
        end may be a date alone, which gives its midnight.
        """
        times = np.full(len(self), NO_TIME)
        if (
            role == "end"
            and role in self
            and (is_date := matches(as_text(self.cells(role)), _ISO_DATE)).any()
        ):
            alone = pd.to_datetime(self.text(role)[is_date], format="ISO8601", errors="coerce")
            times[is_date] = clock_readings(alone)
            self.refuse(role, is_date & (times == NO_TIME), "there is no such date")
            times[~is_date] = self.keep(~is_date).times(
                role, zone, days, None if dates is None else dates[~is_date]
            )
            return times
        stamps, rows = self.stamps(role, days, dates)
        times[rows] = stamps.written
        if zone is not None:
            with self.placing(role, rows, "; write the times in UTC, as 2026-03-20T14:15:00Z."):
                own = stamps.own_zone(replace(self.options, timezone=zone)) or zone
                if own != zone or stamps.offset is not None:
                    times[rows] = local_times(stamps.instants(own), zone)
        return times

    def clock_times(self, role: str, zone: str | None, day: int, *, later: bool = False) -> list[str | None]:
        """Return times such as "10:30", which must all be on this day or in the night before it.

        With ``later`` they may be on later days too, and those that were written with a date keep it.
        """
        is_bare = (
            matches(as_text(self.cells(role)), _BARE_TIME) if role in self else np.ones(len(self), dtype=bool)
        )
        times = np.full(len(self), NO_TIME)
        for rows in (is_bare, ~is_bare):
            part = self.keep(rows)
            times[rows] = part.times(
                role, zone, np.arange(day, day + 1 + 14 * later), np.full(len(part), day)
            )
        elsewhen = (times != NO_TIME) & (
            (times < (day - 1) * DAY) | ((times > (day + 1) * DAY) & (not later))
        )
        self.refuse(role, elsewhen, f"the day is {np.datetime64(day, 'D')}; give only a time of day")
        return [
            None if time == NO_TIME else stamp_text(time) if later and not bare else clock(time)
            for time, bare in zip(times.tolist(), is_bare, strict=True)
        ]

    @contextmanager
    def placing(self, role: str, rows: Ints, advice: str = ".") -> Iterator[None]:
        """Turn an error in one of these rows' cells into one that names the file and the row."""
        try:
            yield
        except CellError as error:
            problem, _, fix = str(error).rpartition("; ")
            keeps_fix = self.has_options and not fix.startswith("correct it")
            text = f"{problem}; {fix}" if problem and keeps_fix else f"{problem or fix}{advice}"
            raise self.error(f"in the {role}, {text}", int(rows[error.row])) from None

    def _dates(self, role: str, dates: Times | None) -> Cells:
        if dates is not None:
            return pa.array(dates.astype("datetime64[D]"))
        given = is_given(self.cells(role))
        if "date" not in self:
            self.refuse(role, given, "it needs its date too; add a column 'date'")
        self.refuse("date", given & ~is_given(self.cells("date")), f"the {role} needs one")
        return self.cells("date")

    def _decimal_mark(self, cells: Mapping[str, Cells]) -> str:
        if mark := proven_mark(list(cells.values())):
            return mark
        between_commas = self.table.separator in (",", None)
        fix = f"pass {option('decimal', '.')} or {option('decimal', ',')}"
        fix = fix if self.has_options else "write no such separators"
        for role, column in cells.items():
            if is_text(column) and not (between_commas and role.endswith("price")):
                rule = f"its mark may be a decimal mark or a thousands separator; {fix}"
                self.refuse(role, doubtful(column, between_commas=between_commas), rule)
        return "."

    def _parsed(self, columns: list[Cells], days: Times) -> tuple[Stamps, np.ndarray]:
        """Parse stamps whose dates may fit two orders. The ``days`` settle that, or else their spacing."""
        try:
            notes = Notes()
            parsed = parse_stamps(columns, None, self.options.date_order, notes)
            if "date_order" not in notes.inferred:
                return parsed
            doubt = None
        except DateOrderError as error:
            doubt = error
        readings = {}
        for order in ("dmy", "mdy", "ymd"):
            with suppress(CellError):
                readings[order] = parse_stamps(columns, None, order, Notes())
        fitting = [own for own in readings.values() if np.isin(own[0].written // DAY, days).all()]
        if len(fitting) == 1:
            return fitting[0]
        if doubt is not None:
            raise doubt
        if readings.keys() >= {"dmy", "mdy"} and (order := notes.inferred["date_order"]) != "ymd":
            self.notes.warn(
                f"The dates could have the day first or the month first, and were read by "
                f"{option('date_order', order)}, which puts them days apart. Pass it, or the other order."
            )
        return parsed


def is_given(cells: Cells) -> Bools:
    """Mark the cells that are not blank, nor a dash, nor a word for nothing."""
    return ~matches(as_text(cells), _NOTHING)


def symbol_positions(symbols: np.ndarray, known: pd.Index) -> Ints:
    """Return positions among ``known``, or -1. A spreadsheet may have changed case or leading zeros."""
    codes, text = pd.factorize(pd.Index(symbols, dtype=object))
    exact = known.get_indexer(text)
    loose = known.map(_loosely)
    unique = np.flatnonzero(~loose.duplicated(keep=False))
    near = np.append(unique, -1)[loose[unique].get_indexer(text.map(_loosely))]
    return np.asarray(np.where(text == "", -1, np.where(exact >= 0, exact, near))[codes])


def without_repeated_header(table: Table) -> Table:
    """Leave out the header where it comes again, as it does in files that were joined end to end."""
    named = [i for i, name in enumerate(table.header) if name and is_text(table.columns[i])]
    repeats = np.full(len(table), len(named) > 1)
    for position in named[:3]:
        repeats &= np.asarray(pc.equal(as_text(table.columns[position]), table.header[position]))
    return table.keep(~repeats)


def _by_names(table: Table, names: Mapping[str, str]) -> NamedColumns:
    headings = [plain(heading) for heading in table.header]
    positions = {}
    for role, synonyms in names.items():
        if (name := next((name for name in synonyms.split() if name in headings), None)) is None:
            continue
        if headings.count(name) > 1:
            raise table.error(f"two columns are named {table.title(headings.index(name))}; keep one.")
        positions[role] = headings.index(name)
    columns = NamedColumns(without_repeated_header(table), positions)
    if not len(columns) or not positions:
        return columns
    texts = {role: columns.text(role) for role in positions}
    filled = np.any([text != "" for text in texts.values()], axis=0)
    filled[-1] &= not _is_total({role: text[-1] for role, text in texts.items()})
    return columns.keep(filled)


def _is_total(row: Mapping[str, str]) -> bool:
    """Return whether a row is one of totals. TOTAL in capitals may be a ticker."""
    symbol = row.get("symbol", "")
    return any(map(_TOTAL.fullmatch, row.values())) and (not symbol or symbol in ("Total", "Totals"))


def _word(cell: str) -> str:
    return re.sub(r"[\s_.]|(?<=\w)-", "", unicodedata.normalize("NFKC", cell).casefold())


def _loosely(symbol: str) -> str:
    return symbol.casefold().lstrip("'0")
