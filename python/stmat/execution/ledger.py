"""What each order has sent, what of that is still working, and what has been filled.

An algorithm only proposes a quantity. The ledger lets out no more than the size less what is filled or
working. So what was sent, less what is known to be unfilled, never exceeds the size.
"""

from dataclasses import dataclass
from enum import IntEnum
from typing import Self

import numpy as np
from numpy.typing import NDArray

from stmat._base.typing import Bools, Floats

# What becomes of a slice that has no report when its bucket ends.
ASSUMED = "assumed"  # It was filled in full.
STRICT = "strict"  # It is still working, as is any slice whose report is not final.
REPORTED = "reported"  # None of it was filled.
ESTIMATED = "estimated"  # It was filled as far as the market's volume allowed.
FILL_MODES = (ASSUMED, STRICT, REPORTED, ESTIMATED)

# What rounding leaves of an order, as a share of its size, is not worth a slice.
_DUST = 1e-12


class Knowledge(IntEnum):
    """What is known of a slice's fill. The numbers are saved."""

    NOTHING = 0
    ESTIMATE = 1
    REPORT = 2  # The rest lapses when the bucket ends.
    OPEN_REPORT = 3  # The rest is working until a final report.
    FINAL_REPORT = 4


@dataclass(eq=False)
class Ledger:
    """Today's arrays are (buckets, legs).

    ``committed`` is each leg's total of what is filled or working. It includes the order's earlier days,
    whose totals the ``earlier`` arrays hold. Their value is known only for baskets with a balance.
    """

    mode: str
    sent: Floats
    working: Floats
    filled: Floats
    knowledge: NDArray[np.int8]
    committed: Floats
    earlier_sent: Floats
    earlier_working: Floats
    earlier_filled: Floats
    earlier_value: Floats

    @classmethod
    def blank(cls, mode: str, shape: tuple[int, ...]) -> Self:
        sent, working, filled = np.zeros((3, *shape))
        return cls(mode, sent, working, filled, np.zeros(shape, dtype=np.int8), *np.zeros((5, shape[1])))

    @property
    def total_sent(self) -> Floats:
        return np.asarray(self.earlier_sent + self.sent.sum(axis=0))

    @property
    def total_working(self) -> Floats:
        return np.asarray(self.earlier_working + self.working.sum(axis=0))

    @property
    def total_filled(self) -> Floats:
        return np.asarray(self.earlier_filled + self.filled.sum(axis=0))

    def next_day(self, splits: Floats, prices: Floats | None) -> Self:
        """Return the next day's ledger, in so many new shares for each old one. ``prices`` are today's."""
        ledger = self.blank(self.mode, self.sent.shape)
        ledger.earlier_sent = self.total_sent * splits
        ledger.earlier_working = self.total_working * splits
        ledger.earlier_filled = self.total_filled * splits
        if prices is not None:
            ledger.earlier_value = self.earlier_value + ((self.filled + self.working) * prices).sum(axis=0)
        ledger._add_up()
        return ledger

    def committed_before(self, bucket: int) -> Floats:
        today = (self.filled[:bucket] + self.working[:bucket]).sum(axis=0)
        return np.asarray(self.earlier_filled + self.earlier_working + today)

    def committed_in(self, bucket: int) -> Floats:
        return np.asarray(self.filled[bucket] + self.working[bucket])

    def last_fill_rate(self, now: int) -> Floats:
        """Return the share of each leg's last slice before ``now`` that has not lapsed, or 1 without one."""
        had_slice = self.sent[:now] > 0
        last = (had_slice * np.arange(now)[:, None]).max(axis=0, initial=0), np.arange(len(self.committed))
        kept = self.filled[last] + self.working[last]
        rate = np.divide(kept, self.sent[last], out=np.ones(len(kept)), where=had_slice.any(axis=0))
        return np.asarray(rate.clip(0, 1))

    def unsent(self, size: Floats) -> Floats:
        """Return what may still be sent."""
        left = size - self.committed
        # Rounding must not take the sum of the slices above the size, even by one bit.
        left = np.where(self.committed + left > size, np.nextafter(left, 0), left)
        return np.where(left > _DUST * size, left, 0.0)

    def send(self, bucket: int, proposed: Floats, legs: Bools, most: Floats | float) -> None:
        """Let out a slice of at ``most`` so much for each of these legs, which have none in this bucket."""
        quantity = np.where(legs & (proposed > 0), np.minimum(proposed, most), 0.0)
        self.sent[bucket] += quantity
        self.working[bucket] += quantity
        self.committed += quantity

    def withdraw(self, bucket: int, keep: Floats | float = 0.0) -> None:
        """Take back all but ``keep`` of a bucket's slices, which never reached the market."""
        self.sent[bucket] = self.working[bucket] = np.minimum(self.sent[bucket], keep)
        self._add_up()

    def expire(self, bucket: int, estimate: Floats | None) -> None:
        """Settle the slices of a bucket that has ended. The mode ``"estimated"`` needs their ``estimate``."""
        if self.mode == STRICT:
            return
        before = self.committed_in(bucket)
        silent = self.knowledge[bucket] == Knowledge.NOTHING
        if self.mode == ASSUMED:
            np.copyto(self.filled[bucket], self.sent[bucket], where=silent)
        elif estimate is not None:
            np.copyto(self.filled[bucket], estimate, where=silent)
            self.knowledge[bucket, silent] = Knowledge.ESTIMATE
        self.working[bucket] *= self.knowledge[bucket] == Knowledge.OPEN_REPORT
        self.committed += self.committed_in(bucket) - before

    def report(self, bucket: int, filled: Floats, *, final: bool | None, expired: bool) -> None:
        """Take all that has been filled so far of a bucket's slices. NaN leaves a leg as it is.

        Unless ``final`` says otherwise, the rest of a slice works until its bucket has ``expired``, or in the
        strict mode until a final report.
        """
        known = ~np.isnan(filled)
        knowledge = self.knowledge[bucket]
        if final is None and self.mode != STRICT:
            told = Knowledge.REPORT
        else:
            told = Knowledge.FINAL_REPORT if final else Knowledge.OPEN_REPORT
        knowledge[known] = np.maximum(knowledge[known], told)
        works = (knowledge == Knowledge.OPEN_REPORT) | ((knowledge == Knowledge.REPORT) & (not expired))
        np.copyto(self.working[bucket], works * np.maximum(self.sent[bucket] - filled, 0), where=known)
        np.copyto(self.filled[bucket], filled, where=known)
        self._add_up()

    def estimate_again(self, bucket: int, estimate: Floats) -> None:
        np.copyto(self.filled[bucket], estimate, where=self.knowledge[bucket] == Knowledge.ESTIMATE)
        self._add_up()

    def _add_up(self) -> None:
        self.committed[:] = self.committed_before(len(self.sent))
