"""Parts of the trading day, as ranges of buckets."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from typing import Any, Self

import numpy as np

from stmat._base import checks
from stmat._base.typing import Floats
from stmat.market.buckets import buckets_before
from stmat.market.clock import MINUTE, SECOND, clock
from stmat.market.labels import bucket_starts, bucket_width
from stmat.market.panel import Panel

Moment = str | int
Periods = Mapping[str, tuple[Moment | None, Moment | None]]
WHOLE_DAY = "day"
_NOON = 720.0
_HOUR = 60.0


@dataclass(frozen=True, eq=False)
class Session:
    """A day's buckets, with their starts and width in minutes if there is a clock."""

    count: int
    starts: Floats | None
    width: float

    @classmethod
    def of(cls, panel: Panel) -> Self:
        width = panel.bucket_width
        return cls(panel.shape[1], panel.bucket_starts, 0.0 if width is None else width.value / MINUTE)

    @classmethod
    def from_labels(cls, labels: Any) -> Self:
        starts = bucket_starts(labels)
        width = bucket_width(None, starts)
        return cls(len(labels), starts, 0.0 if width is None else width.value / MINUTE)

    @property
    def breaks(self) -> list[int]:
        """The buckets that follow a pause in trading."""
        if self.starts is None:
            return []
        return [int(i) + 1 for i in np.flatnonzero(np.diff(self.starts) > self.width + 1e-6)]

    def opening(self, bucket: int) -> str:
        return str(bucket) if self.starts is None else _text(self.starts[bucket])

    def closing(self, bucket: int) -> str:
        if self.starts is None:
            return str(bucket + 1)
        following = self.starts[bucket + 1] if bucket + 1 < self.count else np.inf
        return _text(min(self.starts[bucket] + self.width, following))

    def describe(self, span: slice) -> str:
        if self.starts is None:
            return f"buckets {span.start} to {span.stop - 1}"
        return f"{self.opening(span.start)}-{self.closing(span.stop - 1)}"

    def after_open(self, minutes: float) -> int:
        """Return the first bucket that starts so long after the open, or without a clock the second."""
        bucket = 1 if self.starts is None else np.searchsorted(self.starts, self.starts[0] + minutes - 1e-6)
        return min(int(bucket), self.count - 1)

    def span(self, name: str, start: Moment | None, end: Moment | None) -> slice:
        """Return the buckets that begin at or after ``start`` and before ``end``."""
        first = 0 if start is None else self._position(f"the start of {name}", start)
        last = self.count if end is None else self._position(f"the end of {name}", end, ending=True)
        if first >= last:
            raise ValueError(
                f"{name} holds no bucket from {start or 'the open'} to {'the close' if end is None else end}"
                f"; choose a start before the end, within {self.describe(slice(0, self.count))}."
            )
        return slice(first, last)

    def periods(self, chosen: Periods | None) -> dict[str, slice]:
        if chosen is None:
            return {WHOLE_DAY: slice(0, self.count)} | self._halves() | self._hours()
        pairs = isinstance(chosen, Mapping) and all(map(_is_pair, chosen.values()))
        if not pairs or not chosen:
            raise ValueError(
                f"periods must map names to (start, end), as in {{'early': (None, '10:00')}}, not {chosen!r}."
            )
        return {name: self.span(f"period {name!r}", *ends) for name, ends in chosen.items()}

    def _position(self, name: str, moment: Moment, *, ending: bool = False) -> int:
        if not isinstance(moment, str):
            if checks.integer(name, moment, minimum=0) > self.count:
                raise ValueError(f"{name} is bucket {moment}, but the day has only {self.count} buckets.")
            return int(moment)
        return buckets_before(name, moment, self.starts, self.width, ending=ending)

    def _halves(self) -> dict[str, slice]:
        if self.count < 2:
            return {}
        split = self.count // 2
        names = ("first half", "second half")
        if self.starts is not None and self.starts[0] < _NOON <= self.starts[-1]:
            lunch = [b for b in self.breaks if _NOON - _HOUR <= self.starts[b] <= _NOON + 3 * _HOUR]
            split = lunch[0] if lunch else int(np.searchsorted(self.starts, _NOON))
            names = ("morning", "afternoon")
        return dict(zip(names, (slice(0, split), slice(split, self.count)), strict=True))

    def _hours(self) -> dict[str, slice]:
        """Return each hour of trading, so that one may straddle lunch, as in the paper."""
        if self.starts is None or not 0 < self.width <= _HOUR:
            return {}
        hour = np.floor(np.arange(self.count) * self.width / _HOUR + 1e-9)
        edges = [0, *(int(i) + 1 for i in np.flatnonzero(np.diff(hour))), self.count]
        spans = list(map(slice, edges[:-1], edges[1:]))
        return {self.describe(span): span for span in spans} if len(spans) > 1 else {}


def _is_pair(value: object) -> bool:
    return isinstance(value, Sequence) and not isinstance(value, str) and len(value) == 2


def _text(minute: float) -> str:
    return clock(round(minute * 60) * SECOND)
