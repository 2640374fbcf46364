"""The tables in JSON and JSON Lines, however deep an API has put them."""

import json
import re
from collections.abc import Iterator
from contextlib import suppress
from dataclasses import replace
from typing import Any

import pyarrow as pa
import pyarrow.json

from stmat.exceptions import BarsError
from stmat.reading.cells.arrays import from_values
from stmat.reading.names import role_of
from stmat.reading.opening.decoding import to_utf8
from stmat.reading.opening.frames import arrow_table
from stmat.reading.opening.markup import record_tables
from stmat.reading.opening.table import Table
from stmat.reading.options import Options

Columns = dict[Any, list[Any]]
# Keys that are stamps, and those that are symbols.
_STAMP = re.compile(r"\d{9}|\d\d:\d\d")
_SYMBOL = re.compile(r"[A-Z\d][A-Z\d./_:^=-]*")


def is_json(content: bytes) -> bool:
    head = content[:400].replace(b"\0", b"").lstrip(b"\xef\xbb\xbf\xff\xfe")
    return re.match(rb'((//|#|```).*\n)*\s*(\{\s*["}]|\[\s*[\[{\]])', head) is not None


def json_tables(name: str, content: bytes, options: Options) -> Iterator[Table]:
    content, _ = to_utf8(content, name, options)
    tables = list(record_tables(name, _document(name, content))) if options.is_heading else []
    tables = tables or _quick_lines(name, content)
    for symbol, columns in () if tables else _found(_document(name, content), None):
        header = tuple(key for key in columns if isinstance(key, str))
        tables.append(Table(name, header, tuple(map(from_values, columns.values())), symbol=symbol))
    for table in tables or [Table(name, (), ())]:
        yield replace(table, decimal=".", optional=True, found=len(tables) > 1)


def _quick_lines(name: str, content: bytes) -> list[Table]:
    """Return the table of flat JSON Lines, or none if they are not flat.

    Arrow reads flat JSON Lines quickly. It is told what is text, or it would drop the stamps' offsets.
    """
    with suppress(ValueError):
        first = json.loads(content[: max(content.find(b"\n"), 0)])
        if isinstance(first, dict) and None not in first.values() and all(map(_is_scalar, first.values())):
            texts = pa.schema([(key, pa.string()) for key, value in first.items() if isinstance(value, str)])
            options = pyarrow.json.ParseOptions(explicit_schema=texts)
            return [arrow_table(pyarrow.json.read_json(pa.BufferReader(content), None, options), name)]
    return []


def _document(name: str, content: bytes) -> Any:
    """Return the parsed text. Several documents in a row, as in JSON Lines, are a list."""
    text = content.decode()
    decoder = json.JSONDecoder()
    blank = re.compile(r"\s*")
    values = []
    at = 0
    try:
        while (gap := blank.match(text, at)) and gap.end() < len(text):
            value, at = decoder.raw_decode(text, gap.end())
            values.append(value)
    except json.JSONDecodeError as error:
        raise BarsError(f"{name}, line {error.lineno}: this is not JSON ({error.msg}); correct it.") from None
    return values[0] if len(values) == 1 else values


def _found(node: Any, symbol: str | None) -> Iterator[tuple[str | None, Columns]]:
    """Yield each table at or under a node, with the symbol that a key above or a field beside it gives."""
    if isinstance(node, dict):
        named = (v for k, v in _flat(node).items() if role_of(k) == "symbol" and isinstance(v, str))
        symbol = next(named, symbol)
    if columns := _as_table(node):
        yield symbol, columns
    elif isinstance(node, dict | list):
        for key, child in node.items() if isinstance(node, dict) else (("", child) for child in node):
            yield from _found(child, key if _SYMBOL.fullmatch(key) else symbol)


def _as_table(node: Any) -> Columns | None:
    """Return the columns of records, rows of values, columns of values, or what pandas writes."""
    if isinstance(node, list) and node:
        if all(isinstance(row, list) and len(row) == len(node[0]) for row in node):
            headed = any(isinstance(name, str) and role_of(name) for name in node[0])
            columns = enumerate(zip(*node, strict=True))
            return {own[0] if headed else i: list(own[headed:]) for i, own in columns}
        nested = isinstance(node[0], dict) and next(_found(node[0], None), None)
        return _records(node) if not nested and all(isinstance(row, dict) for row in node) else None
    if not isinstance(node, dict) or not node:
        return None
    if isinstance(names := node.get("columns"), list) and (rows := _as_table(node.get("data"))):
        index = {"": node["index"]} if "index" in node else {}
        return index | dict(zip(map(str, names), rows.values(), strict=False))
    if all(isinstance(child, dict) and all(map(_is_scalar, child.values())) for child in node.values()):
        if "0" in node or _STAMP.search(next(iter(node))):
            return {"": list(node)} | _records(list(node.values()))
        keys = list(dict.fromkeys(key for child in node.values() for key in child))
        if keys and (keys[0].isdecimal() or _STAMP.search(keys[0])):
            return {"": keys} | {name: [child.get(key) for key in keys] for name, child in node.items()}
    lists = {k: v for k, v in _flat(node).items() if isinstance(v, list) and v and _is_scalar(v[0])}
    size = max(map(len, lists.values()), key=[len(v) for v in lists.values()].count, default=0)
    lists = {key: values for key, values in lists.items() if len(values) == size}
    own = any(node.get(key) is values for key, values in lists.items())
    return lists if own and len(lists) > 1 else None


def _records(rows: list[dict[str, Any]]) -> Columns:
    rows = rows if all(map(_is_scalar, rows[0].values())) else [_flat(row) for row in rows]
    return {key: [row.get(key) for row in rows] for key in dict.fromkeys(k for row in rows for k in row)}


def _flat(record: dict[str, Any]) -> dict[str, Any]:
    """Return a record with the fields of its inner objects, where it has none of the same name."""
    flat: dict[str, Any] = {}
    for key, value in record.items():
        inner = value[0] if isinstance(value, list) and len(value) == 1 else value
        if isinstance(inner, dict) and not _SYMBOL.fullmatch(key):
            flat = _flat(inner) | flat
        else:
            flat[key] = value
    return flat


def _is_scalar(value: Any) -> bool:
    return not isinstance(value, dict | list)
