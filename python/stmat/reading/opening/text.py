"""Delimited text as a table. The core parses tidy text in one pass, and Arrow reads any other."""

import io
import re
from collections.abc import Iterator
from contextlib import suppress
from functools import partial
from itertools import islice
from typing import Any

import numpy as np
import pyarrow as pa
import pyarrow.csv

from stmat._base import native
from stmat._base.threads import get_num_threads
from stmat._base.wording import option
from stmat.exceptions import BarsError
from stmat.reading.cells.arrays import Cells
from stmat.reading.names import PRICE_ROLES, role_of
from stmat.reading.notes import Notes
from stmat.reading.opening.decoding import to_utf8
from stmat.reading.opening.sniffing import Outline, find_separator, outline, plain_outline, split
from stmat.reading.opening.table import Table
from stmat.reading.options import Options

_OPENING_LINES = 120
_HEAD = 1 << 16
_BLOCK = 1 << 22


def tidy_text(content: bytes, name: str, options: Options, notes: Notes) -> tuple[bytes, str | None]:
    """Return the text as UTF-8 with usual line ends, and its code page if that had to be guessed."""
    content, code_page = to_utf8(content, name, options)
    if code_page:
        notes.guess(f"The text is encoded as {code_page}.")
    return _tidy_line_ends(content), code_page


def text_table(content: bytes, name: str, options: Options, notes: Notes) -> Table:
    content, code_page = tidy_text(content, name, options, notes)
    separator = options.separator or find_separator(_opening(content))
    if options.separator is None:
        notes.infer("separator", "tab" if separator == "\t" else separator)
        notes.infer("encoding", code_page)
    content = _tidy_spaces(content, separator)
    lines = _opening(content)
    shape = (plain_outline if options.plain else outline)(lines, separator)
    if shape.first >= len(lines):
        return Table(name, shape.header, ())
    notes.tally("dropped", shape.titles, "line", "of titles above the bars.")
    start = sum(len(line.encode()) for line in lines[: shape.first])
    rows = [split(line, separator) for line in lines[shape.first :][:20]]
    usual = not (options.needs_every_column or options.decimal == ",")
    quick = usual and _quick_cells(content, start, shape.header, rows, separator)
    columns = quick or _cells(content, start, name, separator, shape, notes)
    header = _fitted(shape, columns, name)
    locate = partial(_line_of, content, separator, shape)
    return Table(name, header, columns, locate, shape.owners, separator, code_page)


def _opening(content: bytes) -> list[str]:
    return [line.decode() for line in islice(io.BytesIO(content), _OPENING_LINES)]


def _tidy_line_ends(content: bytes) -> bytes:
    if re.search(rb"\r[^\n]", content[:_HEAD]):
        content = re.sub(rb"\r+\n|\r", b"\n", content)
    return content.rstrip(b"\x1a\0")


def _tidy_spaces(content: bytes, separator: str) -> bytes:
    """Remove the padding that would hide a quote or make an empty column."""
    if separator == " ":
        return re.sub(rb"(?m)^ +| +(?= |\r?$)", b"", content)
    mark = re.escape(separator.encode())
    if re.search(mark + rb' +"', content[:_HEAD]):
        return re.sub(rb"(?<=" + mark + rb') +(?=")', b"", content)
    return content


def _cells(
    content: bytes, start: int, name: str, separator: str, shape: Outline, notes: Notes
) -> tuple[Cells, ...]:
    names = [str(position) for position in range(shape.width)]
    remarks = []
    broken = []

    def sort_out(row: Any) -> str:
        if _is_remark(split(row.text, separator)):
            remarks.append(bool(row.text.strip(separator + " \t")))
            return "skip"
        broken.append(row.text)
        return "error"

    def read(threads: bool, handler: Any) -> tuple[Cells, ...]:
        table = pyarrow.csv.read_csv(
            pa.BufferReader(pa.py_buffer(content).slice(start)),
            pyarrow.csv.ReadOptions(column_names=names, block_size=_BLOCK, use_threads=threads),
            pyarrow.csv.ParseOptions(
                delimiter=separator, newlines_in_values=b'"' in content, invalid_row_handler=handler
            ),
            pyarrow.csv.ConvertOptions(column_types=dict.fromkeys(names, pa.string()), check_utf8=False),
        )
        return tuple(table.columns)

    with suppress(pa.ArrowInvalid):
        return read(get_num_threads() > 1, None)
    try:
        columns = read(False, sort_out)
    except pa.ArrowInvalid:
        if not broken:
            raise
        raise _ragged(content, name, separator, shape, broken[0]) from None
    notes.tally("dropped", sum(remarks), "line", "of remarks among or below the bars.")
    return columns


def _is_remark(cells: list[str]) -> bool:
    filled = [cell for cell in cells if cell]
    if not filled or filled[0].startswith("#") or not re.search(r"\d", "".join(filled)):
        return True
    return len(filled) == 1 and re.match(r"\W*(\d+ )?[^\W\d]+\W+\w", filled[0]) is not None


def _fitted(shape: Outline, columns: tuple[Cells, ...], name: str) -> tuple[str, ...]:
    """Return the header with a name for each column, though it or the rows end in a spare separator."""
    header = shape.header
    spare = shape.width - len(shape.header)
    if not header or (spare <= 0 and not any(header[shape.width :])):
        return header[: shape.width]
    if spare > 0 and not any(cell for column in columns[-spare:] for cell in column[:100].to_pylist()):
        return header + ("",) * spare
    opening = " ".join(cell for column in columns[:2] for cell in column[:1].to_pylist())
    if spare == 1 and re.fullmatch(r"[-\d/.]{6,} \d+:[\d:.]+", opening):
        # Where spaces separate, one heading stands over both a date and its time.
        return ("date", "time", *header[1:])
    raise BarsError(
        f"{name}, line {shape.first + 1}: the row has {shape.width} cells but the header has {len(header)}; "
        f"quote any value that holds the separator, or pass {option('separator', ';')} with the right one."
    )


def _ragged(content: bytes, name: str, separator: str, shape: Outline, text: str) -> BarsError:
    text = text.splitlines()[0]
    number = next((n for n, line in _numbered(content, shape) if line.rstrip("\r\n") == text), "?")
    return BarsError(
        f"{name}, line {number}: {text[:80]!r} has {len(split(text, separator))} cells where the other rows "
        f"have {shape.width}; correct or remove that line."
    )


def _line_of(content: bytes, separator: str, shape: Outline, row: int) -> str:
    def is_row(line: str) -> bool:
        return (len(split(line, separator)) if '"' in line else line.count(separator) + 1) == shape.width

    numbers = (number for number, line in _numbered(content, shape) if is_row(line))
    number = next(islice(numbers, row, None), None)
    return f"row {row}" if number is None else f"line {number}"


def _numbered(content: bytes, shape: Outline) -> Iterator[tuple[int, str]]:
    return islice(enumerate(map(bytes.decode, io.BytesIO(content)), 1), shape.first, None)


def _quick_cells(
    content: bytes, start: int, header: tuple[str, ...], rows: list[list[str]], separator: str
) -> tuple[Cells, ...] | None:
    """Return typed columns, if the header names a volume and every line is like the first ``rows``."""
    numeric = [i for i, name in enumerate(header) if role_of(name) in ("volume", *PRICE_ROLES)]
    if "volume" not in map(role_of, header) or any(len(row) != len(header) for row in rows):
        return None
    # Before three digits, a point may group thousands.
    proven = re.search(r"\.(\d\d?|\d{4,})\b|\b0\.\d", " ".join(row[i] for row in rows for i in numeric))
    kinds = ["stamp" if re.fullmatch(r"\d{4}-\d\d-\d\d[ T][\d:.]{5,}", cell) else "text" for cell in rows[0]]
    for i in numeric:
        kinds[i] = "number" if proven else "whole"
    lines = content.count(b"\n") + 1
    values = list(np.empty((len(kinds), lines), dtype=np.int64))
    parsed = native.bar_text(np.frombuffer(content, np.uint8, offset=start), ord(separator), kinds, values)
    if parsed is None:
        return None
    size, words = parsed
    return tuple(map(partial(_column, size), kinds, values, words))


def _column(size: int, kind: str, values: np.ndarray, words: list[str]) -> Cells:
    if kind == "text":
        codes = values[:size].astype(np.int32)
        return pa.DictionaryArray.from_arrays(codes, pa.array(words, pa.string()), safe=False)
    typed = values[:size].view("M8[ns]" if kind == "stamp" else float)
    return pa.array(typed)
