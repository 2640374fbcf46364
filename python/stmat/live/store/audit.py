"""The audit trail: each day's records, kept in the desk's folder. `stmat.execution.read_fills` reads it."""

import os
from collections.abc import Sequence
from itertools import groupby
from pathlib import Path

from stmat._base.files import sync, sync_folder
from stmat.live.engine.records import Record

DAYS = "days"
_RECORDS = "records.jsonl"


class AuditTrail:
    """A record that may not have got out before a kill is written again, so it can stand twice."""

    def __init__(self, folder: Path) -> None:
        self._folder = folder / DAYS

    def append(self, found: Sequence[Record], lines: Sequence[str], date: str, *, to_disk: bool) -> None:
        """Write records, given also as ``lines``. ``date`` is for those that have none."""
        for own, pairs in groupby(zip(found, lines, strict=True), lambda pair: pair[0].get("date", date)):
            path = self._folder / own / _RECORDS
            path.parent.mkdir(parents=True, exist_ok=True)
            with path.open("a+b") as file:
                is_new = not file.tell()
                if not is_new:
                    file.seek(-1, os.SEEK_END)
                    # A kill can leave half a line.
                    file.write(b"" if file.read(1) == b"\n" else b"\n")
                file.write("".join(line for _, line in pairs).encode())
                if to_disk:
                    file.flush()
                    sync(file.fileno())
            if is_new:
                for folder in path.parents[:3]:
                    sync_folder(folder)
