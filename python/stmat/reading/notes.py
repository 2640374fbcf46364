"""The record that reading keeps for the quality report."""

from collections import Counter, defaultdict
from typing import Any, Literal, SupportsFloat, SupportsInt

from stmat._base.wording import count

Kind = Literal["warnings", "guessed", "dropped", "merged", "filled"]


class Notes:
    """Sentences by kind, the source's volume by where it went, and the options that were inferred."""

    def __init__(self) -> None:
        self._totals: Counter[tuple[Kind, str, str]] = Counter()
        self.volume: defaultdict[str, float] = defaultdict(float)
        self.inferred: dict[str, Any] = {}
        # The zones that the stamps of the source's tables name, with None for a table whose stamps name none.
        self.zones: set[str | None] = set()

    @property
    def zone(self) -> str | None:
        """Return the zone that all of the source's stamps name, if there is one."""
        return next(iter(self.zones)) if len(self.zones) == 1 else None

    def add(self, kind: Kind, sentence: str) -> None:
        """Record a sentence. One that several files give rise to is kept once."""
        self._totals[kind, "", sentence] += 1

    def warn(self, sentence: str) -> None:
        self.add("warnings", sentence)

    def guess(self, sentence: str) -> None:
        self.add("guessed", sentence)

    def tally(self, kind: Kind, number: SupportsInt, noun: str, rest: str) -> None:
        """Add to a count that opens a sentence. A count of 0 says nothing."""
        if int(number):
            self._totals[kind, noun, rest] += int(number)

    def account(self, reason: str, volume: SupportsFloat) -> None:
        """Count volume under a reason. The reasons add up to the source, so added volume is negative."""
        if float(volume):
            self.volume[reason] += float(volume)

    def infer(self, name: str, value: object) -> None:
        """Record the value of an option. It becomes None if the files of one source disagree."""
        self.inferred[name] = value if self.inferred.get(name, value) == value else None

    def sentences(self) -> tuple[tuple[str, str], ...]:
        return tuple(
            (kind, f"{count(total, noun)} {text}" if noun else text)
            for (kind, noun, text), total in self._totals.items()
        )
