"""The audit trail: each day's records, kept in the desk's folder, and the fills that they show."""

import json
import os
import warnings
from collections.abc import Sequence
from itertools import groupby
from pathlib import Path

import pandas as pd

from stmat._base.files import PathLike
from stmat._base.wording import count
from stmat.exceptions import DataQualityWarning
from stmat.live.engine.records import EXECUTION, Record

DAYS, _RECORDS = "days", "records.jsonl"
_TIMES, _TERMS = ("timestamp", "arrival", "start", "end"), ("size", "start", "end")
_FILL_COLUMNS = ["order", "symbol", "side", "quantity", "price", "size", *_TIMES]


class AuditTrail:
    """A record that may not have got out before a kill is written again, so it can stand twice."""

    def __init__(self, folder: Path) -> None:
        self._folder = folder / DAYS

    def append(self, found: Sequence[Record], lines: Sequence[str], date: str) -> None:
        """``date`` is for the records that have none."""
        for own, pairs in groupby(zip(found, lines, strict=True), lambda pair: pair[0].get("date", date)):
            (self._folder / own).mkdir(parents=True, exist_ok=True)
            with (self._folder / own / _RECORDS).open("a+b") as file:
                if file.tell():
                    file.seek(-1, os.SEEK_END)
                    # A kill can leave half a line.
                    file.write(b"" if file.read(1) == b"\n" else b"\n")
                file.write("".join(line for _, line in pairs).encode())


def read_fills(folder: PathLike) -> pd.DataFrame:
    """A row for each slice that was reported filled at a price, from its last report."""
    paths = sorted(Path(folder).glob(f"{DAYS}/*/{_RECORDS}"))
    if not paths:
        raise ValueError(f"{folder} holds no records of a desk; give the folder of stmat live --state.")
    latest: dict[str, Record] = {}
    terms: dict[tuple[str, str, str], Record] = {}
    for path in paths:
        with path.open(encoding="utf-8", errors="replace") as file:
            for line in file:
                if line.startswith(f'{{"type": "{EXECUTION}"') and line.endswith("}\n"):
                    record = json.loads(line)
                    latest[record["slice"]] = record
                    terms[_leg(record)] = {name: record[name] for name in _TERMS}
    filled = [record | terms[_leg(record)] for record in latest.values() if record["quantity"] > 0]
    priced = [record for record in filled if record["price"] is not None]
    if not priced:
        raise ValueError(f"no fill in {folder} has a price; send the desk fill lines with a price.")
    if len(priced) < len(filled):
        message = (
            f"{count(len(filled) - len(priced), 'slice')} had fills without a price, which are left out."
        )
        warnings.warn(message, DataQualityWarning, stacklevel=2)
    frame = pd.DataFrame(priced, columns=_FILL_COLUMNS)
    return frame.assign(**{name: pd.to_datetime(frame[name]) for name in _TIMES})


def _leg(record: Record) -> tuple[str, str, str]:
    return record["date"], record["order"], record["symbol"]
