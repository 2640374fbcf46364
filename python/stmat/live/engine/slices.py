"""The slices that have gone out today, from which their records can be written again."""

import math
from collections.abc import Iterator
from functools import lru_cache
from typing import Any

import numpy as np
from numpy.typing import NDArray

from stmat.market.clock import DAY, clock, date_text
from stmat.volume.day import VolumeDay

SIDES = {"buy": 1, "sell": -1}
SIDE_NAMES = {0: None, 1: "buy", -1: "sell"}
# ``order`` is a position among the day's orders, and ``column`` one among its symbols.
SLICE = np.dtype(
    [(name, "<i8") for name in ("order", "column", "bucket", "start", "expiry", "side")]
    + [(name, "<f8") for name in ("quantity", "left", "limit")]
)
SliceRows = NDArray[np.void]


class SliceLog:
    """``orders`` holds the ids of the day's orders."""

    def __init__(self, day: VolumeDay) -> None:
        self.date = f"{day.date:%Y-%m-%d}"
        self.orders: list[str] = []
        self._buckets = day.model.buckets.tolist()
        self._symbols = day.model.symbols.tolist()
        self._auction = len(self._buckets) - 1 if day.model.auction else None
        self._parts: list[SliceRows] = [np.empty(0, SLICE)]
        self._limits: dict[tuple[int, int, int], float] = {}

    @property
    def rows(self) -> SliceRows:
        if len(self._parts) > 1:
            self._parts = [np.concatenate(self._parts)]
        return self._parts[0]

    def id_of(self, order: int, column: int, bucket: int) -> str:
        return f"{self.date}/{self._buckets[bucket]}/{self.orders[order]}/{self._symbols[column]}"

    def add(self, rows: SliceRows) -> None:
        self._parts.append(rows)
        limited = rows[~np.isnan(rows["limit"])][["order", "column", "bucket", "limit"]].tolist()
        self._limits |= {(order, column, bucket): limit for order, column, bucket, limit in limited}

    def limit_of(self, order: int, column: int, bucket: int) -> float:
        return self._limits.get((order, column, bucket), math.nan)

    def records(self, rows: Any) -> Iterator[dict[str, Any]]:
        for order, column, bucket, start, expiry, side, quantity, left, limit in rows.tolist():
            yield {
                "type": "slice",
                "id": self.id_of(order, column, bucket),
                "date": self.date,
                "bucket": self._buckets[bucket],
                "order": self.orders[order],
                "symbol": self._symbols[column],
                "quantity": quantity,
                "left": left,
                "side": SIDE_NAMES[side],
                "limit": None if math.isnan(limit) else limit,
                "start": time_text(start),
                "expiry": time_text(expiry),
                "auction": bucket == self._auction,
            }


@lru_cache(maxsize=1024)
def time_text(time: int) -> str:
    return f"{date_text(time // DAY)} {clock(time, seconds=True)}"
