"""A broker's statement: text that may hold several tables, each under its own title and header."""

import csv
import io
import re
from collections import Counter
from collections.abc import Callable, Iterable, Iterator
from dataclasses import dataclass, field, replace
from itertools import zip_longest

import pyarrow as pa

from stmat.exceptions import BarsError
from stmat.reading.notes import Notes
from stmat.reading.opening.fix import fix_table, is_fix
from stmat.reading.opening.markup import grid_rows, is_grid, xml_tables
from stmat.reading.opening.sniffing import SEPARATORS, Row, find_separator, split
from stmat.reading.opening.table import Table
from stmat.reading.opening.text import tidy_text
from stmat.reading.options import Options

# A cell that is a number, a date or a time. A header has none.
_FIGURE = re.compile(r"[-+($€£¥ ]*\d[\d\W_T]*$|\d+[-/.:]\w+[-/.:]\d")
_OPENING_LINES = 200


@dataclass
class _Section:
    """The rows under one header, with the number of each one's line."""

    title: str
    header: Row
    rows: list[Row] = field(default_factory=list)
    lines: list[int] = field(default_factory=list)


def statement_tables(content: bytes, name: str, options: Options, notes: Notes) -> list[Table]:
    """Return the tables of a FIX log, of XML or HTML, or of delimited text."""
    assert options.is_heading is not None
    content, code_page = tidy_text(content, name, options, notes)
    text = content.decode()
    if is_grid(text):
        tables = section_tables(name, grid_rows(text), ",", options.is_heading)
    elif is_fix(text):
        tables = [fix_table(name, text, notes)]
    elif re.match(r"\s*<[?!]|\s*<\w[^>]*>\s*<", text) and "</" in text:
        tables = xml_tables(name, text)
    else:
        separator = options.separator or _separator(text, options.is_heading)
        tables = section_tables(name, _rows(name, text, separator), separator, options.is_heading)
    return [replace(table, guessed_encoding=code_page) for table in tables]


def section_tables(
    name: str, rows: Iterable[tuple[int, Row]], separator: str, is_heading: Callable[[str], bool]
) -> list[Table]:
    """Cut numbered rows into tables. Known headings begin one, and a lone cell above is its title."""
    sections = [_Section("", [])]
    title = ""
    after_break = True
    for line, row in rows:
        filled = [cell for cell in row if cell]
        section = sections[-1]
        is_words = not any(map(_FIGURE.match, filled))
        if len(filled) <= 1 and is_words:
            title = filled[0] if filled else title
            after_break = True
            if section.header or not filled:
                continue
        elif is_words and _is_header(row, section, after_break, is_heading):
            if row != section.header or title:
                # Interactive Brokers begins every line with its section's title.
                sections.append(_Section(row[0] if row[1] == "Header" else title, row))
            title = ""
            after_break = False
            continue
        else:
            title = "" if section.header else title
            after_break = False
        section.rows.append(row)
        section.lines.append(line)
    if len(sections) == 1:
        return [_table(name, _under_unknown_header(sections[0]), separator)]
    preamble = " ".join(cell for row in sections[0].rows for cell in row)
    return [replace(_table(name, section, separator), preamble=preamble) for section in sections[1:]]


def _is_header(row: Row, section: _Section, after_break: bool, is_heading: Callable[[str], bool]) -> bool:
    """Return whether a row of words begins a table. Unknown ones do if they set a new width after a break."""
    names = set(row) - {""}
    if len(names) < 2:
        return False
    known = sum(map(is_heading, names))
    is_wide = len(names) > 3 and len(row) != len(section.header)
    return known > 2 or row[1] == "Header" or bool(section.header and after_break and (known > 1 or is_wide))


def _under_unknown_header(section: _Section) -> _Section:
    """Take for the header the fullest row of words among the first, if there is one."""
    words = [i for i, row in enumerate(section.rows[:20]) if not any(map(_FIGURE.match, row))]
    at = max(words, key=lambda i: sum(map(bool, section.rows[i])), default=None)
    if at is None or sum(map(bool, section.rows[at])) < 2:
        return section
    return _Section("", section.rows[at], section.rows[at + 1 :], section.lines[at + 1 :])


def _table(name: str, section: _Section, separator: str) -> Table:
    width = len(section.header) or max(map(len, section.rows), default=0)
    cells = list(zip_longest(*section.rows, fillvalue=""))[:width]
    cells += [("",) * len(section.rows)] * (width - len(cells))
    return Table(
        name,
        tuple(section.header),
        tuple(pa.array(column, pa.string()) for column in cells),
        lambda row: f"line {section.lines[row]}",
        separator=separator,
        section=section.title,
        ragged=frozenset(f"line {line}" for line in _ragged_lines(section, width)),
    )


def _ragged_lines(section: _Section, width: int) -> Iterator[int]:
    """Yield the lines whose cells may have slipped into other columns."""
    lengths = Counter(map(len, section.rows))
    usual = max(lengths, key=lambda length: (lengths[length], length == width), default=width)
    # Some programs leave out the blank cells at the end of each row.
    is_trimmed = len(section.rows) - lengths[width] > 1 and all(row[-1] for row in section.rows)
    for line, row in zip(section.lines, section.rows, strict=True):
        if any(row[width:]) or (len(row) < min(usual, width) and not is_trimmed):
            yield line


def _separator(text: str, is_heading: Callable[[str], bool]) -> str:
    """Return the separator that makes the most known headings of one line."""
    lines = text.split("\n", _OPENING_LINES)[:_OPENING_LINES]

    def headings(separator: str) -> int:
        rows = (split(line, separator) for line in lines)
        return max((sum(map(is_heading, row)) for row in rows if not any(map(_FIGURE.match, row))), default=0)

    best = max(SEPARATORS.strip(" "), key=headings)
    return best if headings(best) > 1 else find_separator(lines)


def _rows(name: str, text: str, separator: str) -> Iterator[tuple[int, Row]]:
    reader = csv.reader(io.StringIO(text), delimiter=separator, skipinitialspace=True)
    has_formulas = '="' in text
    line = 1
    try:
        for row in reader:
            # A quote that is never closed would swallow the rows after it.
            if reader.line_num > line and any(
                cell.count(separator) >= len(row) > 0 for cell in row if "\n" in cell
            ):
                raise csv.Error("a quotation mark is not closed")
            cells = list(map(str.strip, row))
            # A spreadsheet keeps leading zeros by writing ="00700".
            yield line, [re.sub(r'^="(.*)"$', r"\1", cell) for cell in cells] if has_formulas else cells
            line = reader.line_num + 1
    except csv.Error as error:
        raise BarsError(f"{name}, line {line}: the row cannot be read ({error}); correct it.") from None
