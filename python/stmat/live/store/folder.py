"""A desk's folder: a checkpoint from when its day began, the journal since, and the days before."""

import filecmp
import sys
from contextlib import suppress
from dataclasses import replace
from pathlib import Path
from typing import BinaryIO

from stmat._base import archive
from stmat._base.archive import Archive
from stmat._base.files import atomic_write, sync_folder
from stmat.exceptions import FormatError
from stmat.live.store.audit import DAYS, AuditTrail
from stmat.live.store.journal import Journal, JournalContents, JournalPlace, read_journal

STATE = "state.stmat"


class StateFolder:
    """It is locked until it is closed. Journals are numbered, and a checkpoint names the next."""

    def __init__(self, path: Path) -> None:
        if path.is_file():
            raise ValueError(f"the state {path} is a file; give a folder.")
        path.mkdir(parents=True, exist_ok=True)
        self.path = path
        self.state = path / STATE
        self._snapshot = path / "session.stmat"
        self._lock = (path / "lock").open("ab")
        try:
            _lock(self._lock)
        except (BlockingIOError, PermissionError):
            self._lock.close()
            raise ValueError(f"another stmat live is using {path}; stop it, or use another folder.") from None
        self.audit = AuditTrail(path)
        self._journal: Journal | None = None
        self.number = -1
        self.date = ""

    @property
    def journal(self) -> Journal:
        assert self._journal is not None
        return self._journal

    def journal_path(self, number: int) -> Path:
        return self.path / f"journal-{number}.txt"

    def require_unused(self) -> None:
        if any(path.stat().st_size for path in self.path.glob("journal-*.txt")):
            raise FormatError(
                f"{self.path} has a journal but no {STATE}; restore that, or use another folder."
            )

    def reopen(self, checkpoint: Archive) -> tuple[Archive, JournalContents]:
        """Return the latest snapshot, or else the checkpoint itself, and the journal's entries since."""
        notes = checkpoint.values["journal"]
        self.number = notes["number"]
        self.date = notes["date"]
        latest = checkpoint
        place = JournalPlace()
        # A snapshot only spares time, so one that is damaged, stale or of an earlier format is passed over.
        with suppress(FormatError, FileNotFoundError):
            snapshot = archive.read(self._snapshot)
            if (
                snapshot.version == archive.FORMAT_VERSION
                and snapshot.values["journal"]["number"] == self.number
            ):
                latest = snapshot
                place = JournalPlace(*snapshot.values["journal"]["place"])
        contents = read_journal(self.journal_path(self.number), place)
        self._journal = Journal(self.journal_path(self.number), contents.end)
        self._tidy(notes["date_before"])
        return latest, contents

    def write_checkpoint(self, checkpoint: Archive, date: str) -> None:
        notes = {"number": self.number + 1, "date": date, "date_before": self.date}
        journal = Journal(self.journal_path(self.number + 1), JournalPlace())
        old = self._journal
        self._journal = journal
        if old is not None:
            old.close()
        sync_folder(self.path)
        replace(checkpoint, values=checkpoint.values | {"journal": notes}).write(self.state)
        sync_folder(self.path)
        _remove_unless_open(self._snapshot)
        self.number += 1
        self._tidy(self.date)
        self.date = date

    def write_snapshot(self, snapshot: Archive) -> None:
        self.journal.flush(to_disk=True)
        notes = {"number": self.number, "place": self.journal.place}
        replace(snapshot, values=snapshot.values | {"journal": notes}).write(self._snapshot)

    def close(self) -> None:
        try:
            if self._journal is not None:
                self._journal.close()
        finally:
            self._lock.close()

    def _tidy(self, date_before: str) -> None:
        for path in self.path.glob(f".{'?' * 32}.tmp"):
            _remove_unless_open(path)
        for path in list(self.path.glob("journal-*.txt")):
            if path == self.journal_path(self.number):
                continue
            if path.stat().st_size and not self._is_filed(path):
                _move_or_copy(path, self.path / DAYS / date_before / path.name)
            _remove_unless_open(path)

    def _is_filed(self, journal: Path) -> bool:
        copies = self.path.glob(f"{DAYS}/*/{journal.name}")
        return any(filecmp.cmp(journal, copy, shallow=False) for copy in copies)


def _move_or_copy(path: Path, target: Path) -> None:
    """Move a file, or copy it if it cannot be moved. On Windows that is so while any program has it open."""
    target.parent.mkdir(parents=True, exist_ok=True)
    try:
        path.replace(target)
    except PermissionError:
        with atomic_write(target) as copy:
            copy.write(path.read_bytes())


def _remove_unless_open(path: Path) -> None:
    """Remove a file that is no longer needed. One that Windows holds on to is removed on a later day."""
    with suppress(PermissionError):
        path.unlink(missing_ok=True)


def _lock(file: BinaryIO) -> None:
    """Lock a file. The system lets go of it when the process ends, however that happens."""
    if sys.platform == "win32":
        import msvcrt

        msvcrt.locking(file.fileno(), msvcrt.LK_NBLCK, 1)
    else:
        import fcntl

        fcntl.flock(file, fcntl.LOCK_EX | fcntl.LOCK_NB)
