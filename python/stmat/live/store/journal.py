"""The journal: every line that a desk has taken since its day began, and the slices that each gave.

An entry is one line of the file: a sign for its kind, its text, a space, and in eight hexadecimal digits the
CRC-32 of the whole file up to that space. So a changed, lost or moved entry shows.
"""

import json
import zlib
from collections.abc import Iterator
from pathlib import Path
from typing import NamedTuple

from stmat._base.files import sync
from stmat.exceptions import FormatError

# Before an entry come the slices that it gave, the reason for which it was refused, and the file of events
# if that had changed.
_SLICES = b"="
_REFUSAL = b"!"
_EVENTS = b"%"
_LINE = b">"
_UNENDED = b"~"
_START = b"^"
_WRITTEN = b"."
_CHECKSUM = len(b" 01234567")


class JournalEntry(NamedTuple):
    """A line, or with ``text`` None a start of the process. ``slices`` holds quantities by id.

    A line that may have been cut short is not ``whole``.
    """

    text: str | None
    slices: dict[str, float]
    refusal: str | None = None
    whole: bool = True
    events: str | None = None


class JournalPlace(NamedTuple):
    size: int = 0
    checksum: int = 0


class Journal:
    def __init__(self, path: Path, place: JournalPlace) -> None:
        """Go on writing at ``place``. Whatever lies beyond it is cut off."""
        self._file = path.open("ab")
        self._file.truncate(place.size)
        self._size = place.size
        self._checksum = place.checksum

    @property
    def place(self) -> JournalPlace:
        return JournalPlace(self._size, self._checksum)

    def append(self, entry: JournalEntry) -> None:
        if entry.slices:
            self._write(_SLICES + json.dumps(entry.slices).encode())
        if entry.refusal is not None:
            self._write(_REFUSAL + json.dumps(entry.refusal).encode())
        if entry.events is not None:
            self._write(_EVENTS + entry.events.encode())
        sign = _LINE if entry.whole else _UNENDED
        self._write(_START if entry.text is None else sign + entry.text.encode())

    def mark_written(self) -> None:
        """Note that the records of all entries so far have got out."""
        self._write(_WRITTEN)
        self._file.flush()

    def flush(self, *, to_disk: bool) -> None:
        self._file.flush()
        if to_disk:
            sync(self._file.fileno())

    def close(self) -> None:
        self._file.close()

    def _write(self, content: bytes) -> None:
        checksum = zlib.crc32(content, self._checksum)
        ending = b" %08x\n" % checksum
        self._file.write(content + ending)
        self._size += len(content) + len(ending)
        self._checksum = zlib.crc32(ending, checksum)


class JournalContents(NamedTuple):
    """The records of the first ``written`` entries have got out. The last whole entry ends at ``end``.

    ``has_mark`` says whether any records have got out, and with them those that the checkpoint holds.
    """

    entries: list[JournalEntry]
    written: int
    end: JournalPlace
    has_mark: bool


def read_journal(path: Path, start: JournalPlace) -> JournalContents:
    """Read the entries after ``start``. One that a kill has cut short gave no output, and is left out."""
    if not path.exists():
        raise FormatError(f"{path} is missing, so the day's slices are not known; restore it from a copy.")
    data = path.read_bytes()
    if len(data) < start.size or zlib.crc32(memoryview(data)[: start.size]) != start.checksum:
        list(_checked(path, data, JournalPlace()))
        raise FormatError(
            f"{path} has lost its end, so the day's slices are not known; restore it from a copy."
        )
    entries: list[JournalEntry] = []
    notes: dict[bytes, bytes] = {}
    written = None
    end = start
    for sign, text, place in _checked(path, data, start):
        if sign in (_SLICES, _REFUSAL, _EVENTS):
            notes[sign] = text
            continue
        if sign == _WRITTEN:
            written = len(entries)
        else:
            entries.append(_entry(sign, text, notes))
            notes = {}
        end = place
    return JournalContents(entries, written or 0, end, written is not None or start.size > 0)


def _entry(sign: bytes, text: bytes, notes: dict[bytes, bytes]) -> JournalEntry:
    return JournalEntry(
        None if sign == _START else text.decode(),
        json.loads(notes[_SLICES]) if _SLICES in notes else {},
        json.loads(notes[_REFUSAL]) if _REFUSAL in notes else None,
        sign != _UNENDED,
        notes[_EVENTS].decode() if _EVENTS in notes else None,
    )


def _checked(path: Path, data: bytes, start: JournalPlace) -> Iterator[tuple[bytes, bytes, JournalPlace]]:
    size = start.size
    checksum = start.checksum
    *lines, torn = data[size:].split(b"\n")
    for line in lines:
        content = line[:-_CHECKSUM]
        ending = line[-_CHECKSUM:] + b"\n"
        checksum = zlib.crc32(content, checksum)
        if ending != b" %08x\n" % checksum:
            raise _damaged(path, data, size)
        size += len(line) + 1
        checksum = zlib.crc32(ending, checksum)
        yield content[:1], content[1:], JournalPlace(size, checksum)
    # A kill leaves the beginning of an entry. It leaves no zeros, and nothing after a whole entry.
    whole = torn[-_CHECKSUM - 1 : -1] == b" %08x" % zlib.crc32(torn[: -_CHECKSUM - 1], checksum)
    if whole or b"\0\0" in torn:
        raise _damaged(path, data, size)


def _damaged(path: Path, data: bytes, size: int) -> FormatError:
    number = data.count(b"\n", 0, size) + 1
    return FormatError(
        f"{path} is damaged at its line {number}, so the day's orders and slices are not known. Restore it "
        f"from a copy. Failing that, cut it to its first {size} bytes, delete session.stmat, and check every "
        "order against your broker before you send more lines."
    )
