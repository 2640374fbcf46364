"""A desk's state, kept so that each line takes effect whole or not at all, and with a folder survives a kill.

A line is in the journal before any record that it causes is written out. So a restart finds every slice that
can have got out, and gives it the same quantity again.
"""

import json
from collections.abc import Callable
from contextlib import suppress
from typing import Self

from stmat._base import archive
from stmat._base.archive import Archive
from stmat.exceptions import FormatError
from stmat.live.engine import step
from stmat.live.engine.records import EXECUTION, Record, StepResult, sentence
from stmat.live.engine.state import DeskState
from stmat.live.store import snapshot, version_2, version_3
from stmat.live.store.events import EventsFile
from stmat.live.store.folder import StateFolder
from stmat.live.store.journal import JournalContents, JournalEntry
from stmat.market.clock import date_text

# A snapshot is taken after this many lines or complete buckets, which bounds the work of a restart.
_SNAPSHOT_LINES = 10_000
_SNAPSHOT_BUCKETS = 12
_ENCODE = json.JSONEncoder(allow_nan=False).encode
_READY = '{"type": "ready"'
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
        self._events = None if state.settings.events is None else EventsFile(state.settings.events)
        self._rebase(latest or snapshot.snapshot(state))

    @classmethod
    def begun(cls, state: DeskState, folder: StateFolder | None) -> Self:
        begun = cls(state, folder)
        begun._checkpoint([])
        return begun

    @classmethod
    def resumed(cls, folder: StateFolder, check: Callable[[DeskState], None]) -> Self:
        """Open a folder's desk. ``check`` may refuse it, before anything in the folder changes."""
        saved = archive.read(folder.state)
        try:
            if saved.version <= 2:
                state = version_2.migrated(saved, folder)
            else:
                saved = version_3.upgraded_desk(saved) if saved.version == 3 else saved
                latest, contents = folder.reopen(saved)
                day = snapshot.day_of(saved)
                state = snapshot.state_from(
                    latest, day, snapshot.settings_of(saved), snapshot.interrupted_of(saved)
                )
                pending = [] if contents.has_mark else list(map(json.loads, saved.values["pending"]))
        except FormatError:
            raise
        except (KeyError, IndexError, TypeError, ValueError) as error:
            raise archive.damaged(folder.state, error) from None
        check(state)
        resumed = cls.begun(state, folder) if saved.version <= 2 else cls(state, folder, latest)
        slices = state.session.book.slices
        resumed._repeats = list(slices.records(slices.rows))
        if saved.version > 2:
            resumed._pending = [record for record in pending if record["type"] != "slice"]
            resumed._replay(contents, is_current=saved.version == archive.FORMAT_VERSION)
        return resumed

    def start(self) -> None:
        events = self._read_events()
        result = step.start(self.state)
        result.must_last = True
        self._keep(JournalEntry(None, _quantities(result), events=events), result)
        self._pending.append(step.ready(self.state))

    def take(self, text: str, *, whole: bool = True) -> None:
        events = self._read_events()
        refusal = None
        try:
            result = step.step(self.state, text, whole=whole)
        except Exception as error:
            refusal = sentence(error)
            self._undo()
            self.state.events = events or self.state.events
            result = step.step(self.state, text, refusal=refusal, whole=whole)
        self._keep(JournalEntry(text, _quantities(result), refusal, whole, events), result)

    def deliver(self, write: Writer | None = None) -> list[Record]:
        """Return the records since the last call, and pass them to ``write`` as lines.

        All else that can fail comes before they are marked as written, so a failure loses none of them.
        """
        folder = self._folder
        if not (self._pending or self._repeats or self._must_sync or self.day_changed):
            if folder is not None:
                folder.journal.flush(to_disk=False)
            self._take_snapshot_if_due()
            return []
        repeats = self._repeats
        found = self._pending
        self._repeats = []
        self._pending = []
        lines = _lines(found) if folder or write else []
        public = [line for line, record in zip(lines, found, strict=False) if record["type"] != EXECUTION]
        if folder is not None:
            folder.journal.flush(to_disk=self._must_sync)
            folder.audit.append(found, lines, folder.date, to_disk=self._must_sync)
            self._must_sync = False
        if self.day_changed:
            self._rebase(snapshot.snapshot(self.state))
            self._checkpoint([line for line in public if not line.startswith(_READY)])
        if write is not None and (repeats or found):
            write(_lines(repeats) + public)
        if folder is not None and found:
            folder.journal.mark_written()
        self._take_snapshot_if_due()
        return repeats + [record for record in found if record["type"] != EXECUTION]

    def _read_events(self) -> str | None:
        """Give the state the file of events, and return it if it has changed."""
        contents = None if self._events is None else self._events.changed_contents()
        if contents is None or contents == self.state.events:
            return None
        self.state.events = contents
        return contents

    def _keep(self, entry: JournalEntry, result: StepResult) -> None:
        self._count(entry, result)
        self._pending += result.records
        if self._folder is not None:
            self._folder.journal.append(entry)
            self._must_sync |= (
                result.must_last or result.completed or result.day_changed or bool(entry.slices)
            )

    def _count(self, entry: JournalEntry, result: StepResult) -> None:
        self._entries.append(entry)
        self._buckets += result.completed
        self.day_changed |= result.day_changed

    def _run(self, entry: JournalEntry) -> StepResult:
        self.state.events = entry.events or self.state.events
        if entry.text is None:
            return step.start(self.state, entry.slices)
        return step.step(self.state, entry.text, entry.slices, entry.refusal, whole=entry.whole)

    def _replay(self, journal: JournalContents, *, is_current: bool) -> None:
        """Replay the journal. Of the records that had got out, only slices are given again."""
        assert self._folder is not None
        if not is_current:
            self._read_events()
        for at, entry in enumerate(journal.entries):
            try:
                result = self._run(entry)
            except ValueError as error:
                raise FormatError(
                    f"the journal in {self._folder.path} has slices that its lines no longer give ({error}); "
                    "finish the day with the release of stmat that began it."
                ) from None
            self._count(entry, result)
            if at < journal.written:
                self._repeats += [record for record in result.records if record["type"] == "slice"]
            else:
                self._pending += result.records
        if not is_current:
            # New lines must not be read by the old rules, so the state is restored from a new checkpoint.
            self._rebase(snapshot.snapshot(self.state))
            self._undo()
            self._checkpoint(_lines(self._pending))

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

    def _take_snapshot_if_due(self) -> None:
        if len(self._entries) >= _SNAPSHOT_LINES or self._buckets >= _SNAPSHOT_BUCKETS:
            self._rebase(snapshot.snapshot(self.state))
            # It only spares time at a restart, so a failure must not keep records from the caller.
            with suppress(OSError):
                if self._folder is not None:
                    self._folder.write_snapshot(self._snapshot)

    def _checkpoint(self, pending: list[str]) -> None:
        if self._folder is not None:
            checkpoint = snapshot.checkpoint(self.state, self._snapshot, pending)
            self._folder.write_checkpoint(checkpoint, date_text(self.state.session.date))


def _lines(found: list[Record]) -> list[str]:
    """Return each record as a line of JSON. One call for them all is twice as fast as one for each."""
    # Every record begins with its type, and inside a string these quotes would be escaped.
    text = _ENCODE(found)[1:-1].replace('}, {"type": ', '}\n{"type": ')
    return f"{text}\n".splitlines(keepends=True) if found else []


def _quantities(result: StepResult) -> dict[str, float]:
    if not result.records:
        return {}
    return {record["id"]: record["quantity"] for record in result.records if record["type"] == "slice"}
