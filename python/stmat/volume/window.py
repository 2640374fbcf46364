"""The window of days that a forecaster learns from."""

from collections.abc import Callable
from dataclasses import dataclass, fields, replace
from typing import Any, NamedTuple, Self

import numpy as np
from numpy.typing import NDArray

from stmat._base.typing import Bools, Floats
from stmat.market.panel import Panel

_PRICES = ("price", "high", "low")
_VOLUMES = ("volume", "premarket")


class Bar(NamedTuple):
    """One bucket, with a value for each symbol. NaN is what is not known."""

    volume: Floats
    price: Floats
    high: Floats
    low: Floats


@dataclass(frozen=True, eq=False)
class History:
    """Arrays as in a panel: days first, and symbols last. One that would hold nothing is None.

    ``held`` and ``confirmed`` are the verdicts on the bars of days that were followed live and then closed.
    """

    volume: Floats
    price: Floats | None = None
    high: Floats | None = None
    low: Floats | None = None
    premarket: Floats | None = None
    held: Bools | None = None
    confirmed: Bools | None = None

    @classmethod
    def of(cls, panel: Panel) -> Self:
        return cls(panel.volume, panel.price, panel.high, panel.low, panel.premarket)

    def __len__(self) -> int:
        return len(self.volume)

    @property
    def arrays(self) -> dict[str, NDArray[Any]]:
        named = ((field.name, getattr(self, field.name)) for field in fields(self))
        return {name: array for name, array in named if array is not None}

    def cleaned(self) -> Self:
        """Return the history with each bar that was held back as not known."""
        if self.held is None:
            return self
        return replace(self, volume=np.where(self.held, np.nan, self.volume), held=None)

    def bars(self, day: int) -> Floats:
        """Return one day as (buckets, 4, symbols), in the order of a `Bar`."""
        unknown = np.full(self.volume.shape[1:], np.nan)
        arrays = (self.volume, self.price, self.high, self.low)
        return np.stack([unknown if array is None else array[day] for array in arrays], axis=1)

    def rolled(self, today: "History", window: int) -> Self:
        """Return the history with one more day, and at most ``window`` days in all."""
        first = max(len(self) + 1 - window, 0)
        old = self.arrays
        new = {}
        for name, day in today.arrays.items():
            is_blank = not day.any() if day.dtype == bool else np.isnan(day).all()
            if name in old or not is_blank:
                earlier = old[name] if name in old else np.full((len(self), *day.shape[1:]), _blank(day))
                new[name] = np.concatenate([earlier[first:], day])
        return type(self)(**new)

    def restated(self, splits: Floats) -> Self:
        """Return the history in new shares, so many for each old one."""
        arrays = self.arrays
        changed: dict[str, Any] = {name: arrays[name] / splits for name in _PRICES if name in arrays}
        return replace(
            self, **changed, **{name: arrays[name] * splits for name in _VOLUMES if name in arrays}
        )

    def with_symbol(self) -> Self:
        return self._changed(lambda array: np.insert(array, array.shape[-1], _blank(array), axis=-1))

    def without_symbol(self, column: int) -> Self:
        return self._changed(lambda array: np.delete(array, column, axis=-1))

    def _changed(self, change: Callable[[Any], Any]) -> Self:
        return replace(self, **{name: change(array) for name, array in self.arrays.items()})


def _blank(array: NDArray[Any]) -> bool | float:
    return False if array.dtype == bool else np.nan


def logs_of(volume: Floats) -> Floats:
    """Take logs, with minus infinity where nothing traded, and NaN where the volume is not known."""
    with np.errstate(divide="ignore"):
        return np.log(volume)


def traded_logs(volume: Floats) -> Floats:
    """Take logs, with NaN wherever nothing is known to have traded."""
    return np.log(np.where(volume > 0, volume, np.nan))
