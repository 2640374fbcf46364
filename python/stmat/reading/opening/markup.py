"""The tables in a statement that is a tree: records in XML or JSON, and grids in HTML or Excel's XML."""

import re
from collections import defaultdict
from collections.abc import Iterator
from html.parser import HTMLParser
from typing import Any
from xml.etree import ElementTree

from stmat.exceptions import BarsError
from stmat.reading.cells.arrays import from_values
from stmat.reading.opening.sniffing import Row
from stmat.reading.opening.table import Table

Record = dict[str, Any]
_WIDEST_CELL = 100


def xml_tables(name: str, text: str) -> list[Table]:
    """Return a table for each kind of element, whose columns are its attributes and its plain children."""
    if "<!ENTITY" in text:
        raise BarsError(f"{name} defines XML entities, which are not read; export it as CSV.")
    try:
        root = ElementTree.fromstring(re.sub(r"^\s*<\?xml.*?\?>", "", text))
    except ElementTree.ParseError as error:
        raise BarsError(f"{name} is not whole XML ({error}); export it again.") from None
    by_tag = defaultdict(list)
    for element in root.iter():
        children = {_local(child.tag): (child.text or "").strip() for child in element if not len(child)}
        record = children | {_local(key): value for key, value in element.attrib.items()}
        if len(record) > 2:
            by_tag[_local(element.tag)].append(record)
    return [_table(name, tag, records) for tag, records in by_tag.items()]


def record_tables(name: str, node: Any, title: str = "") -> Iterator[Table]:
    """Yield a table for each list of objects in a JSON document, titled by its key.

    The objects of an inner list take the fields of the one around them, as an order's fills take its symbol.
    """
    if isinstance(node, dict):
        for key, child in node.items():
            if _holds_records(child):
                yield from record_tables(name, list(child.values()), key)
            else:
                yield from record_tables(name, child, key)
    elif isinstance(node, list) and node and all(isinstance(item, dict) for item in node):
        records = list(map(_flat, node))
        inner: dict[str, list[Record]] = defaultdict(list)
        for record in records:
            lists = {key: record.pop(key) for key in list(record) if isinstance(record[key], list)}
            outer = {f"order {key}": value for key, value in record.items()}
            for key, items in lists.items():
                inner[key] += [outer | item for item in items if isinstance(item, dict)]
        yield _table(name, title, records)
        yield from record_tables(name, inner)


def is_grid(text: str) -> bool:
    """Return whether the text is HTML with a table, or a workbook in Excel's XML."""
    return text.lstrip().startswith("<") and re.search(r"(?i)<td[ >]|office:spreadsheet", text) is not None


def grid_rows(text: str) -> list[tuple[int, Row]]:
    """Return the rows of all the document's tables, each with its line."""
    parser = _GridParser()
    parser.feed(text)
    return [(line, [" ".join(cell.split()) for cell in row]) for line, row in parser.rows]


class _GridParser(HTMLParser):
    """Collects the text of the cells that show. One that spans columns is followed by blanks."""

    def __init__(self) -> None:
        super().__init__()
        self.rows: list[tuple[int, Row]] = [(1, [])]
        self._cell: int | None = None

    def handle_starttag(self, tag: str, attrs: list[tuple[str, str | None]]) -> None:
        given = {key: value or "" for key, value in attrs}
        row = self.rows[-1][1]
        if tag in ("tr", "row"):
            self.rows.append((self.getpos()[0], []))
            self._cell = None
        elif tag in ("td", "th", "cell") and "hidden" in given.get("class", ""):
            self._cell = None
        elif tag in ("td", "th", "cell"):
            row += [""] * (_count(given.get("ss:index")) - 1 - len(row))
            self._cell = len(row)
            row += [""] * max(_count(given.get("colspan")), 1 + _count(given.get("ss:mergeacross")))

    def handle_endtag(self, tag: str) -> None:
        if tag in ("td", "th", "cell"):
            self._cell = None

    def handle_data(self, data: str) -> None:
        if self._cell is not None:
            self.rows[-1][1][self._cell] += data


def _count(text: str | None) -> int:
    return min(int(text), _WIDEST_CELL) if text and text.isdecimal() else 0


def _local(name: str) -> str:
    return name.rpartition("}")[2]


def _holds_records(node: Any) -> bool:
    """Return whether an object holds records by their ids, and is no record itself."""
    if not isinstance(node, dict) or not all(isinstance(child, dict) for child in node.values()):
        return False
    return len({tuple(child) for child in node.values()}) == 1 and not any(map(str.isalpha, node))


def _flat(record: Record) -> Record:
    """Name the fields of inner objects after their path, as "fee cost"."""
    flat: Record = {}
    for key, value in record.items():
        inner = _flat(value) if isinstance(value, dict) else {"": value}
        flat |= {f"{key} {name}".strip(): own for name, own in inner.items()}
    return flat


def _table(name: str, title: str, records: list[Record]) -> Table:
    header = tuple(dict.fromkeys(key for record in records for key in record))
    columns = tuple(from_values([record.get(key) for record in records]) for key in header)
    return Table(
        name, header, columns, lambda row: f"{title} record {row + 1}".strip(), decimal=".", section=title
    )
