"""The limit on what compressed files may expand to."""

from stmat._base.wording import option

# No table or array of real data is both this large and this compressible.
FLOOR = 128_000_000
RATIO = 100


class Allowance:
    """``limit`` bytes in all; or, by default, ``RATIO`` times the files' own size and at least ``FLOOR``."""

    def __init__(self, limit: int | None, error: type[ValueError]) -> None:
        self._given = limit
        self._error = error
        self._stored = self._spent = 0

    def earn(self, stored: int) -> None:
        self._stored += stored

    def spend(self, name: object, size: int) -> None:
        self._spent += size
        limit = self._given or max(FLOOR, RATIO * self._stored)
        if self._spent > limit:
            raise self._error(
                f"{name} expands to more than the limit of {limit:,} bytes, from {self._stored:,}; if you "
                f"trust it and have the memory, pass a larger {option('max_bytes')}, such as "
                f"{option('max_bytes', 10 ** len(str(2 * self._spent)))}."
            )
