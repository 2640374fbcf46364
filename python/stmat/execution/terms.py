"""The terms that orders have whatever their algorithm."""

from dataclasses import dataclass
from functools import cached_property
from typing import Self

import numpy as np
from numpy.typing import NDArray

from stmat._base.typing import Bools, Floats, Ints

CAP_BASES = ("actual", "forecast")
# A quantity in fractional lots is written with so many digits, counted from the first of its order's size.
_DIGITS = 13


@dataclass(frozen=True, eq=False)
class Terms:
    """A leg is one order in one symbol. Each array has a value for each leg, on its last axis.

    Attributes
    ----------
    order, column
        The number of the leg's order, and the position of its symbol among the day's.
    size, sign
        The quantity to trade in all, and -1 if it was given as a sale. Quantities have no sign.
    weights
        The part of each bucket in which each leg trades today, (buckets, legs).
    end
        Where today's trading ends, counted in buckets.
    beyond
        What the order's later days count for, in its algorithm's own measure. It is 0 on its last day.
    cap, lot, min_slice, balance
        The limits on its slices. NaN is none.
    cap_basis
        Whether the cap is a share of the market's ``"actual"`` volume, or of each bucket's ``"forecast"``.
    carries_cap
        Whether the part of a cap on the forecast that is less than a lot carries over to the next bucket. It
        does not in orders that were saved in format version 2.
    """

    order: Ints
    column: Ints
    size: Floats
    sign: Floats
    weights: Floats
    end: Floats
    beyond: Floats
    cap: Floats
    lot: Floats
    min_slice: Floats
    balance: Floats
    cap_basis: str = CAP_BASES[0]
    carries_cap: bool = True

    @classmethod
    def plain(cls, size: Floats, weights: Floats) -> Self:
        """Return the terms of one order for one day, without limits. ``weights`` has a value per bucket."""
        legs = len(size)
        return cls(
            order=np.zeros(legs, dtype=np.intp),
            column=np.arange(legs),
            size=size,
            sign=np.ones(legs),
            weights=np.repeat(weights[:, None], legs, axis=1),
            end=np.full(legs, float(len(weights))),
            beyond=np.zeros(legs),
            cap=np.full(legs, np.nan),
            lot=np.full(legs, np.nan),
            min_slice=np.full(legs, np.nan),
            balance=np.full(legs, np.nan),
        )

    @property
    def continues(self) -> Bools:
        """Which legs go on after today."""
        return np.asarray(self.beyond > 0)

    @cached_property
    def buckets_left(self) -> NDArray[np.int32]:
        """The number of today's buckets in which each leg trades, from each bucket on."""
        return np.cumsum(self.weights[::-1] > 0, axis=0, dtype=np.int32)[::-1]

    @cached_property
    def has_lots(self) -> bool:
        return not np.isnan(self.lot).all()

    @cached_property
    def has_caps(self) -> bool:
        return not np.isnan(self.cap).all()

    @cached_property
    def has_min_slices(self) -> bool:
        return not np.isnan(self.min_slice).all()

    @cached_property
    def has_balance(self) -> bool:
        return not np.isnan(self.balance).all()

    @cached_property
    def _fractional(self) -> Bools:
        """Which legs have a lot such as 0.001, whose multiples a float cannot hold exactly."""
        return np.asarray((self.lot % 1 > 0) & (self.lot > self.size * 10.0 ** (3 - _DIGITS)))

    def summable(self, quantity: Floats) -> Floats:
        """Round to the size's last bit, so that slices add up without error in any order.

        Orders of format version 2 keep their slices to the bit.
        """
        if not self.carries_cap:
            return quantity
        bit = np.spacing(np.maximum(self.size, np.abs(quantity)))
        return self.as_written(np.round(quantity / bit) * bit)

    def as_written(self, quantity: Floats) -> Floats:
        """Take the noise of binary arithmetic off quantities in fractional lots."""
        if not self._fractional.any():
            return quantity
        largest = np.where(self._fractional, np.fmax(np.maximum(self.size, quantity), self.lot), 1)
        scale = 10.0 ** (_DIGITS - 1 - np.floor(np.log10(largest))).clip(0, 22)
        return np.where(self._fractional, np.rint(quantity * scale) / scale, quantity)

    def whole_lots(self, quantity: Floats, *, nearest: bool = False) -> Floats:
        """Round down, or to the nearest lot. A hair below a whole lot counts as that lot."""
        if not self.has_lots:
            return quantity
        lots = np.floor(quantity / self.lot + (0.5 if nearest else 1e-9))
        return np.where(np.isnan(self.lot), quantity, lots * self.lot)


def with_values(array: Floats, legs: slice, values: Floats | float) -> Floats:
    """Return a copy in which these legs have the new values. NaN leaves a leg as it is."""
    changed = array.copy()
    np.copyto(changed[legs], values, where=~np.isnan(values))
    return changed
