"""The fills in a desk's audit trail, where each report of a slice gives all that it has traded so far."""

import json
from collections.abc import Iterator
from pathlib import Path
from typing import Any

import pyarrow as pa

from stmat._base.wording import count
from stmat.exceptions import BarsError
from stmat.reading.notes import Notes
from stmat.reading.opening.table import Table

_RECORDS = "records.jsonl"
_COLUMNS = ("timestamp", "symbol", "side", "quantity", "price", "order", "arrival", "start", "end", "size")
# An order's terms may change during the day, and the last hold for all its fills.
_TERMS = ("size", "start", "end")
_LONGEST_LINE = 1 << 20


def trail_files(path: Path) -> list[Path]:
    """Return the files of records at a path: a desk's folder, its folder of days, one day, or one file."""
    if path.is_file():
        return [path] if _holds_records(path) else []
    found = [*path.glob(f"days/*/{_RECORDS}"), *path.glob(f"*/{_RECORDS}"), *path.glob(_RECORDS)]
    if not found and (path / "state.stmat").exists():
        raise BarsError(f"{path} is a desk's folder, but holds no records of a desk yet.")
    return sorted(filter(_holds_records, found))


def trail_table(name: str, files: list[Path], notes: Notes) -> Table:
    """Return a row for each slice that was reported filled at a price, from its last report."""
    latest: dict[str, dict[str, Any]] = {}
    terms: dict[tuple[str, ...], dict[str, Any]] = {}
    reports = 0
    for record in (record for file in files for record in _executions(file)):
        reports += 1
        latest[record["slice"]] = record
        terms[_leg(record)] = {term: record.get(term) for term in _TERMS}
    filled = [record | terms[_leg(record)] for record in latest.values() if record["quantity"] != 0]
    priced = [record for record in filled if record["price"] is not None]
    if not priced:
        raise BarsError(f"no fill in {name} has a price; send the desk fill lines with a price.")
    notes.tally("dropped", reports - len(filled), "report", "that a later one replaced, or of no fill.")
    if len(priced) < len(filled):
        notes.warn(
            f"{count(len(filled) - len(priced), 'slice')} had fills without a price, which are left out."
        )
    header = (*_COLUMNS, *(key for key in priced[0] if key not in (*_COLUMNS, "type", "date")))
    columns = tuple(pa.array([record.get(key) for record in priced]) for key in header)
    return Table(name, header, columns, lambda row: f"slice {priced[row]['slice']}", decimal=".")


def _holds_records(path: Path) -> bool:
    """Return whether a file's first whole line is one that only a desk writes."""
    with path.open("rb") as file:
        record = _record(file.readline(_LONGEST_LINE))
    return (
        (path.name == _RECORDS and path.parent.parent.name == "days")
        or _is_execution(record)
        or (record.get("type") == "day" and "buckets" in record)
    )


def _executions(path: Path) -> Iterator[dict[str, Any]]:
    with path.open("rb") as file:
        yield from filter(_is_execution, (_record(line) for line in file if b'"execution"' in line))


def _record(line: bytes) -> dict[str, Any]:
    """Return a line's record, or nothing for the half of a line that a kill can leave."""
    try:
        record = json.loads(line)
    except (ValueError, RecursionError):
        return {}
    return record if isinstance(record, dict) else {}


def _is_execution(record: dict[str, Any]) -> bool:
    return record.get("type") == "execution" and record.keys() >= {"slice", "date", *_COLUMNS[:6]}


def _leg(record: dict[str, Any]) -> tuple[str, ...]:
    return record["date"], record["order"], record["symbol"]
