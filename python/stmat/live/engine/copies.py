"""Lines with sequence numbers: which have been taken already, and which are missing."""

import hashlib
import zlib
from array import array
from dataclasses import dataclass, field

from stmat.live.engine.messages import SequenceNumber


@dataclass
class SequenceLog:
    """``taken`` holds a digest of each of today's numbered lines that has taken effect."""

    last: int | None = None
    taken: set[int] = field(default_factory=set)

    def gaps_before(self, number: SequenceNumber) -> list[str]:
        if not isinstance(number, int):
            return []
        # A feed may count from 0 or 1 again, each day or after its own restart.
        last, self.last = self.last, number if self.last is None or number <= 1 else max(self.last, number)
        if last is None or number <= last + 1:
            return []
        return [f"Lines {last + 1} to {number - 1}, by their seq, have not come; send them again."]


def digest(line: bytes) -> int:
    return int.from_bytes(hashlib.blake2b(line, digest_size=8).digest(), signed=True)


_REMEMBERED = 1_000_000


class LineCount:
    """``taken`` is how far the feed has come. Where it is unclear it is too low, which only repeats a line.

    After a restart, lines that were seen before are not counted. If they turn out not to run up to the last
    line taken, they were no resend, and count after all.
    """

    def __init__(self, taken: int = 0, checksums: bytes = b"") -> None:
        self.taken = taken
        self.checksums = array("I", checksums)
        self.resent: list[int] | None = None
        self._seen: set[int] | None = None

    def restart(self) -> None:
        self.resent = []
        self._seen = None

    def add(self, line: bytes) -> int:
        """Count a line, and return its number."""
        checksum = zlib.crc32(line)
        if self.resent is not None:
            if self._seen is None:
                self._seen = set(self.checksums)
            if checksum in self._seen:
                self.resent.append(checksum)
                return self.taken + len(self.resent)
            if self.resent and self.checksums[-1] not in self.resent:
                self.checksums.extend(self.resent)
                self.taken += len(self.resent)
            self.resent = self._seen = None
        self.checksums.append(checksum)
        self.taken += 1
        if len(self.checksums) > 2 * _REMEMBERED:
            del self.checksums[:-_REMEMBERED]
        return self.taken
