"""Finding the separator, the header and the first row of bars in the opening lines of a text file."""

import csv
import re
from collections import Counter
from dataclasses import dataclass

from stmat.reading.names import TIME_ROLES, plain, role_of

SEPARATORS = "\t;|, "
_NUMBER = re.compile(r"[-+$€£¥]?[\d.,][\d.,' \xa0\u202f]*([eE][-+]?\d+|[kKMB])?")
_STAMP = re.compile(r"\d[-/.年]\w+[-/.月]\d|\d:\d\d|^\d{8,19}(\.\d+)?$|[A-Za-z]{3}.* \d{4}\b")

Row = list[str]


@dataclass(frozen=True)
class Outline:
    header: tuple[str, ...]
    owners: tuple[str, ...]
    # The position of the first line of bars, and the number of cells in such a line.
    first: int
    width: int
    titles: int


def split(line: str, separator: str) -> Row:
    if '"' not in line and separator != " ":
        return [cell.strip() for cell in line.split(separator)] if line.rstrip("\r\n") else []
    try:
        cells = next(csv.reader([line.rstrip("\r\n")], delimiter=separator, skipinitialspace=True), [])
    except csv.Error:
        return [line]
    return [cell.strip() for cell in cells]


def find_separator(lines: list[str]) -> str:
    """Return the first separator that cuts most lines alike.

    The comma comes late, being a decimal mark too.
    """
    body = [line for line in lines if re.search(r"\d", line) and not line.startswith("#")][-50:]
    for separator in SEPARATORS:
        widths = Counter(len(split(line.strip(" \r\n"), separator)) for line in body)
        if widths and 2 * (len(body) - widths[1]) >= len(body):
            return separator
    return ","


def outline(lines: list[str], separator: str) -> Outline:
    rows = [split(line, separator) for line in lines]
    first = _first_bar(rows)
    above = [i for i in range(first) if any(rows[i])]
    named = [i for i in above if _names_columns(rows[i])]
    width = len(rows[first]) if first < len(rows) else 0
    if not named:
        named = [i for i in above[-1:] if 2 * _filled(rows[i]) >= max(width, 3) or _is_wide_header(rows[i])]
    if not named:
        return Outline((), (), first, width, len(above))
    line = max(named, key=lambda i: (_filled(rows[i]), i))
    header, owners, used = _header(rows, line, above)
    # Anything with a figure under the header is a bar, to be refused later if it is a bad one.
    doubtful = (i for i in above if any(map(_NUMBER.fullmatch, rows[i])) or lines[i].count('"') % 2)
    first = next((i for i in doubtful if i > max(used)), first)
    widths = Counter(len(row) for row in rows[first:] if _filled(row) > 1)
    width = len(header) if len(header) in widths or not widths else widths.most_common(1)[0][0]
    titles = sum(i < first for i in above) - len(used)
    return Outline(tuple(header), tuple(owners), first, width, titles)


def plain_outline(lines: list[str], separator: str) -> Outline:
    """Return the outline of any table, whose header is the first line with more than one cell."""
    rows = [split(line, separator) for line in lines]
    line = next((i for i, row in enumerate(rows) if _filled(row) > 1), len(rows))
    header = tuple(rows[line]) if line < len(rows) else ()
    return Outline(header, (), line + 1, len(header), 0)


def _first_bar(rows: list[Row]) -> int:
    for looks_right in (_is_bar, _is_figures):
        for i, row in enumerate(rows):
            if looks_right(row) and not _names_columns(row) and not row[0].startswith("#"):
                # A small count of seconds does not look like a stamp, but a row of figures is no header.
                while i and _are_figures(rows[i - 1], row):
                    i -= 1
                return i
    return len(rows)


def _are_figures(above: Row, row: Row) -> bool:
    alike = len(above) == len(row) and above[:3] != ["0", "1", "2"]
    return alike and all(map(_NUMBER.fullmatch, above + row))


def _is_bar(row: Row) -> bool:
    stamps = [i for i, cell in enumerate(row) if _STAMP.search(cell)]
    return bool(stamps) and any(_NUMBER.fullmatch(cell) for i, cell in enumerate(row) if i != stamps[0])


def _is_figures(row: Row) -> bool:
    return len(row) > 1 and any(map(_NUMBER.fullmatch, row))


def _filled(row: Row) -> int:
    return sum(map(bool, row))


def _is_wide_header(row: Row) -> bool:
    return len(row) == 2 and not row[0]


def _names_columns(row: Row) -> bool:
    roles = {role_of(cell) for cell in row if not _NUMBER.fullmatch(cell)}
    dated = any(_STAMP.search(cell) and not cell.isdigit() for cell in row)
    return len(row) > 1 and bool(roles & {*TIME_ROLES, "volume"}) and not dated


def _header(rows: list[Row], line: int, above: list[int]) -> tuple[Row, Row, list[int]]:
    """Return the columns' names, the symbol of each under a two-level header, and the lines they take."""
    header = rows[line]
    volumes = [name for name in header if role_of(name) == "volume"]
    for other in (line + 1, line - 1):
        owners = rows[other] if other in above else []
        if len(owners) != len(header) or _filled(owners) < _filled(header) - 1:
            continue
        corner = next((i for i, cell in enumerate(owners) if plain(cell) in ("ticker", "symbol")), None)
        if corner is None and len(set(volumes)) < len(volumes) and not owners[0]:
            corner = 0
        if corner is not None:
            after = max(line, other) + 1
            index = [after] if after in above and _filled(rows[after]) == 1 else []
            header[corner] = "timestamp"
            owners[corner] = ""
            return header, owners, [line, other, *index]
    return header, [], [line]
