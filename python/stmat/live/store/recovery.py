"""A desk's state, kept so that each line takes effect whole or not at all, and with a folder survives a kill.

A line is in the journal before any record that it causes is written out. So a restart finds every slice that
can have got out, and gives it the same quantity again.
"""

import json
from collections.abc import Callable
from typing import Self

from stmat._base import archive
from stmat._base.archive import Archive
from stmat.exceptions import FormatError
from stmat.live.engine import step
from stmat.live.engine.records import EXECUTION, Record, StepResult, sentence
from stmat.live.engine.state import DeskState
from stmat.live.store import snapshot, version_2
from stmat.live.store.folder import StateFolder
from stmat.live.store.journal import JournalEntry
from stmat.market.clock import date_text

# A snapshot is taken after this many lines or complete buckets, which bounds the work of a restart.
_SNAPSHOT_LINES = 10_000
_SNAPSHOT_BUCKETS = 12
_ENCODE = json.JSONEncoder(allow_nan=False).encode
Writer = Callable[[list[str]], None]


class Store:
    """It keeps the last snapshot and the entries since, from which it can undo a line that failed midway.

    If ``day_changed``, `deliver` should come before the next line, which belongs in the new day's journal.
    """

    def __init__(self, state: DeskState, folder: StateFolder | None, latest: Archive | None = None) -> None:
        self.state = state
        self._folder = folder
        self._repeats: list[Record] = []
        self._pending: list[Record] = []
        self._must_sync = False
        self._rebase(latest or snapshot.snapshot(state))

    @classmethod
    def begun(cls, state: DeskState, folder: StateFolder | None) -> Self:
        begun = cls(state, folder)
        begun._checkpoint()
        return begun

    @classmethod
    def resumed(cls, folder: StateFolder, check: Callable[[DeskState], None]) -> Self:
        """Open a folder's desk. ``check`` may refuse it, before anything in the folder changes."""
        saved = archive.read(folder.state)
        try:
            if saved.version <= 2:
                state = version_2.migrated(saved, folder)
            else:
                latest, contents = folder.reopen(saved)
                constant = (
                    snapshot.day_of(saved),
                    snapshot.settings_of(saved),
                    snapshot.interrupted_of(saved),
                )
                state = snapshot.state_from(latest, *constant)
        except FormatError:
            raise
        except (KeyError, IndexError, TypeError, ValueError) as error:
            raise archive.damaged(folder.state, error) from None
        check(state)
        resumed = cls.begun(state, folder) if saved.version <= 2 else cls(state, folder, latest)
        slices = state.session.book.slices
        resumed._repeats = list(slices.records(slices.rows))
        if saved.version > 2:
            resumed._replay(contents.entries, contents.written)
        return resumed

    def start(self) -> None:
        result = step.start(self.state)
        result.must_last = True
        self._keep(JournalEntry(None, _quantities(result)), result)
        self._pending.append(step.ready(self.state))

    def take(self, text: str, *, whole: bool = True) -> None:
        refusal = None
        try:
            result = step.step(self.state, text, whole=whole)
        except Exception as error:
            refusal = sentence(error)
            self._undo()
            result = step.step(self.state, text, refusal=refusal, whole=whole)
        self._keep(JournalEntry(text, _quantities(result), refusal, whole), result)

    def deliver(self, write: Writer | None = None) -> list[Record]:
        """Return the records since the last call, and pass them to ``write`` as lines."""
        folder = self._folder
        repeats = self._repeats
        found = self._pending
        self._repeats = []
        self._pending = []
        lines = [_ENCODE(record) + "\n" for record in found] if folder or write else []
        if folder is not None:
            folder.journal.flush(to_disk=self._must_sync)
            self._must_sync = False
            folder.audit.append(found, lines, folder.date)
        if write is not None and (repeats or found):
            public = (line for line, record in zip(lines, found, strict=True) if record["type"] != EXECUTION)
            write([*(_ENCODE(record) + "\n" for record in repeats), *public])
        if folder is not None and found:
            folder.journal.mark_written()
        self._save_if_due()
        return repeats + [record for record in found if record["type"] != EXECUTION]

    def _keep(self, entry: JournalEntry, result: StepResult) -> None:
        self._count(entry, result)
        self._pending += result.records
        if self._folder is not None:
            self._folder.journal.append(entry)
            self._must_sync |= bool(entry.slices) or result.must_last

    def _count(self, entry: JournalEntry, result: StepResult) -> None:
        self._entries.append(entry)
        self._buckets += result.completed
        self.day_changed |= result.day_changed

    def _run(self, entry: JournalEntry) -> StepResult:
        if entry.text is None:
            return step.start(self.state, entry.slices)
        return step.step(self.state, entry.text, entry.slices, entry.refusal, whole=entry.whole)

    def _replay(self, entries: list[JournalEntry], written: int) -> None:
        """Replay the journal. Of the records that had got out, only slices are given again."""
        assert self._folder is not None
        for at, entry in enumerate(entries):
            result = self._run(entry)
            if _quantities(result) != entry.slices:
                raise FormatError(
                    f"the journal in {self._folder.path} has slices that its lines no longer give; finish "
                    "the day with the release of stmat that began it."
                )
            self._count(entry, result)
            if at < written:
                self._repeats += [record for record in result.records if record["type"] == "slice"]
            else:
                self._pending += result.records

    def _undo(self) -> None:
        self.state = snapshot.state_from(self._snapshot, self._day, self.state.settings, self._interrupted)
        for entry in self._entries:
            self._run(entry)

    def _rebase(self, latest: Archive) -> None:
        self._snapshot = latest
        self._day = self.state.session.day
        self._interrupted = self.state.interrupted
        self._entries: list[JournalEntry] = []
        self._buckets: int = 0
        self.day_changed: bool = False

    def _save_if_due(self) -> None:
        if self.day_changed:
            self._rebase(snapshot.snapshot(self.state))
            self._checkpoint()
        elif len(self._entries) >= _SNAPSHOT_LINES or self._buckets >= _SNAPSHOT_BUCKETS:
            self._rebase(snapshot.snapshot(self.state))
            if self._folder is not None:
                self._folder.write_snapshot(self._snapshot)

    def _checkpoint(self) -> None:
        if self._folder is not None:
            checkpoint = snapshot.checkpoint(self.state, self._snapshot)
            self._folder.write_checkpoint(checkpoint, date_text(self.state.session.date))


def _quantities(result: StepResult) -> dict[str, float]:
    return {record["id"]: record["quantity"] for record in result.records if record["type"] == "slice"}
