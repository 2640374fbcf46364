"""The terms that orders have whatever their algorithm."""

from dataclasses import dataclass
from functools import cached_property
from typing import Self

import numpy as np
from numpy.typing import NDArray

from stmat._base.typing import Floats, Ints


@dataclass(frozen=True, eq=False)
class Terms:
    """A leg is one order in one symbol. Each array has a value for each leg, on its last axis.

    Attributes
    ----------
    order, column
        The number of the leg's order, and the position of its symbol among the day's.
    size
        The quantity to trade in all.
    weights
        The part of each bucket in which each leg trades, (buckets, legs). It is 0 or 1, except for a start
        inside a bucket.
    cap, lot
        The highest participation, and the round lot. NaN is none.
    carries_cap
        Whether the part of the cap that is less than a lot carries over to the next bucket. It does not in
        orders that were saved in format version 2.
    """

    order: Ints
    column: Ints
    size: Floats
    weights: Floats
    cap: Floats
    lot: Floats
    carries_cap: bool = True

    @classmethod
    def plain(cls, size: Floats, weights: Floats) -> Self:
        """Return the terms of one order without limits. ``weights`` has a value for each bucket."""
        legs = len(size)
        return cls(
            order=np.zeros(legs, dtype=np.intp),
            column=np.arange(legs),
            size=size,
            weights=np.repeat(weights[:, None], legs, axis=1),
            cap=np.full(legs, np.nan),
            lot=np.full(legs, np.nan),
        )

    @cached_property
    def buckets_left(self) -> NDArray[np.int32]:
        """The number of buckets in which each leg trades, from each bucket on."""
        return np.cumsum(self.weights[::-1] > 0, axis=0, dtype=np.int32)[::-1]

    @cached_property
    def has_lots(self) -> bool:
        return not np.isnan(self.lot).all()

    @cached_property
    def has_caps(self) -> bool:
        return not np.isnan(self.cap).all()

    def summable(self, quantity: Floats) -> Floats:
        """Round to the size's last bit, so that slices add up without error in any order.

        Orders of format version 2 keep their slices to the bit.
        """
        if not self.carries_cap:
            return quantity
        bit = np.spacing(np.maximum(self.size, quantity))
        return np.asarray(np.round(quantity / bit) * bit)

    def whole_lots(self, quantity: Floats, *, nearest: bool = False) -> Floats:
        """Round down, or to the nearest lot. A hair below a whole lot counts as that lot."""
        if not self.has_lots:
            return quantity
        lots = np.floor(quantity / self.lot + (0.5 if nearest else 1e-9))
        return np.where(np.isnan(self.lot), quantity, lots * self.lot)


def with_values(array: Floats, legs: slice, values: Floats) -> Floats:
    """Return a copy in which these legs have the new values. NaN leaves a leg as it is."""
    changed = array.copy()
    np.copyto(changed[legs], values, where=~np.isnan(values))
    return changed
