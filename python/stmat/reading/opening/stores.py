"""Files that hold several tables or need a library of their own: workbooks, SQLite and Stata."""

import csv
import datetime
import io
import re
import sqlite3
import struct
import zipfile
from collections.abc import Iterator
from contextlib import closing
from dataclasses import replace
from pathlib import Path
from typing import Any

import pandas as pd

from stmat._base.expansion import Allowance
from stmat.exceptions import BarsError
from stmat.reading.cells.arrays import from_values
from stmat.reading.names import role_of
from stmat.reading.notes import Notes
from stmat.reading.opening import decoding
from stmat.reading.opening.frames import pandas_table
from stmat.reading.opening.statements import section_tables
from stmat.reading.opening.table import Table
from stmat.reading.opening.text import text_table
from stmat.reading.options import Options

SQLITE = b"SQLite format 3\0"
_TABLES = "SELECT name FROM sqlite_master WHERE type = 'table' AND rootpage AND name NOT GLOB 'sqlite_*'"
_TICKER = r"(?!.*(BARS|CANDLE|DATA|HISTORY|KLINE|MINUTE|OHLC|PRICE|QUOTE|STOCK|TICK|TRADE))[A-Z\d._-]+"
_STATA = rb"<stata_dta>|[\x68-\x73][\x01\x02]\x01\0"
_STATA_ORIGIN = pd.Timestamp("1960-01-01")


def sqlite_tables(name: str, content: bytes, options: Options) -> Iterator[Table]:
    """Yield each table, or only those with a column of volume if some have one."""
    # The latest rows of a database that is in use are in its log, which only SQLite itself can read.
    logged = Path(f"{name}-wal").exists()
    address = f"{Path(name).absolute().as_uri()}?mode=ro" if logged else ":memory:"
    with closing(sqlite3.connect(address, uri=True)) as database:
        if not logged:
            # Bytes 18 and 19 are set to say that there is no log.
            database.deserialize(content[:18] + b"\1\1" + content[20:])
        rows = {
            title: database.execute('SELECT * FROM "{}"'.format(title.replace('"', '""')))
            for (title,) in database.execute(_TABLES).fetchall()
        }
        headers = {title: tuple(column[0] for column in own.description) for title, own in rows.items()}
        titles = [title for title in rows if "volume" in map(role_of, headers[title])]
        titles = titles if titles and not options.is_heading else list(rows)
        for title in titles:
            columns = tuple(map(from_values, zip(*rows[title], strict=True)))
            own = f"{name}/{title}" if len(titles) > 1 or re.fullmatch(_TICKER, title) else name
            yield Table(own, headers[title], columns, optional=len(titles) > 1, section=title)


def is_stata(content: bytes) -> bool:
    return re.match(_STATA, content) is not None


def stata_table(name: str, content: bytes) -> Table:
    try:
        frame = pd.read_stata(io.BytesIO(content))
    except (ValueError, KeyError, IndexError, struct.error) as error:
        raise BarsError(
            f"{name} cannot be read as Stata's ({error}); use export delimited in Stata."
        ) from None
    for title, stamps in frame.select_dtypes("datetime").items():
        # Stata keeps a time of day as a moment of its first day.
        if (stamps.dropna().dt.normalize() == _STATA_ORIGIN).all():
            frame[title] = stamps - _STATA_ORIGIN
    return pandas_table(frame, name)


def is_workbook(content: bytes) -> bool:
    if not content.startswith(b"PK\x03\x04"):
        return content.startswith(b"\xd0\xcf\x11\xe0")
    return bool({"[Content_Types].xml", "mimetype"} & set(zipfile.ZipFile(io.BytesIO(content)).namelist()))


def workbook_tables(
    name: str, content: bytes, allowance: Allowance, options: Options, notes: Notes
) -> Iterator[Table]:
    if content.startswith(b"PK"):
        _measure(name, zipfile.ZipFile(io.BytesIO(content)), allowance)
    sheets = {title: rows for title, rows in _sheets(name, content).items() if rows}
    for title, rows in sheets.items():
        own = f"{name}/{title}" if len(sheets) > 1 else name
        cells = ([str(_text(cell, options.plain)) for cell in row] for row in rows)
        if options.is_heading:
            tables = section_tables(own, enumerate(cells, 1), ",", options.is_heading)
        else:
            text = io.StringIO()
            csv.writer(text).writerows(cells)
            as_csv = replace(options, separator=",", encoding=None)
            tables = [text_table(text.getvalue().encode(), own, as_csv, notes)]
        typed = any(isinstance(cell, float) and cell % 1 for row in rows[:200] for cell in row)
        for table in tables:
            yield replace(
                table, decimal="." if typed else None, optional=True, section=table.section or title
            )


def _measure(name: str, archive: zipfile.ZipFile, allowance: Allowance) -> None:
    """Count a workbook's size against the allowance.

    A sheet is held as a full rectangle, so one far cell costs as much as all before it.
    """
    for member in archive.namelist():
        content = decoding.member(name, archive, member, allowance)
        if last := re.match(rb'<row [^>]*?r="(\d+)', content[content.rfind(b"<row ") :]):
            letters = set(re.findall(rb'<c r="([A-Z]+)', content))
            widest = max(letters, key=lambda column: (len(column), column), default=b"A")
            width = sum((letter - 64) * 26**place for place, letter in enumerate(reversed(widest)))
            allowance.spend(name, max(32 * width * int(last[1]) - len(content), 0))


def _sheets(name: str, content: bytes) -> dict[str, list[list[Any]]]:
    try:
        from python_calamine import CalamineError, CalamineWorkbook
    except ImportError:
        raise ImportError(f"{name} is a workbook, which needs: pip install python-calamine") from None
    try:
        book = CalamineWorkbook.from_filelike(io.BytesIO(content))
        return {title: book.get_sheet_by_name(title).to_python(False) for title in book.sheet_names}
    except CalamineError as error:
        raise BarsError(f"{name} is damaged, locked or no workbook ({error}); save it as CSV.") from None


def _text(cell: Any, bare_dates: bool) -> Any:
    if isinstance(cell, datetime.time):
        cell = datetime.datetime.combine(datetime.date.min, cell)
    if isinstance(cell, datetime.datetime):
        # A sheet keeps times as fractions of a day, which may fall a little short.
        rounded = (cell + datetime.timedelta(microseconds=500)).isoformat(" ", "milliseconds")
        return rounded.removesuffix(".000").removeprefix("0001-01-01 ")
    if isinstance(cell, datetime.date) and not bare_dates:
        return f"{cell} 00:00:00"
    return int(cell) if isinstance(cell, float) and cell.is_integer() else cell
