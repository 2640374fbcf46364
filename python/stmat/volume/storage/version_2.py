"""Volume models and days of format version 2, restated in version 3 so that they forecast as they did."""

from dataclasses import replace

import numpy as np

from stmat._base.archive import Archive, Arrays
from stmat._base.typing import Bools
from stmat.volume.bars import BarStore
from stmat.volume.day import VolumeDay
from stmat.volume.methods.base import State
from stmat.volume.methods.blend.intraday import BlendDay
from stmat.volume.storage import schema

_FOLDERS = {"past": "statistics", "evidence": "effects"}
_KEYS = {
    "past/usual": "log_daily_volume",
    "past/idle": "idle_days",
    "evidence/marked": "days",
    "evidence/recent_marks": "recent_dummies",
    "evidence/mark_products": "dummy_products",
    "fitted/chance": "trade_probability",
    "fitted/optimism": "error_inflation",
    "fitted/models": "parameters",
    "fitted/spread": "variance_multiplier",
    "fitted/closing_spread": "closing_variance_multiplier",
    "fitted/growth": "variance_growth",
    "fitted/change_scale": "return_scale",
    "fitted/traits": "symbol_scales",
    "open/traces": "ewma",
    "open/memory": "daily_ewma",
}


def upgraded(archive: Archive) -> Archive:
    neutral = {
        "fitted/variance_growth": np.array(1.0),
        "fitted/convexity": np.ones(len(archive.values["symbols"])),
        "fitted/log_deviation": np.zeros(len(archive.values["symbols"])),
    }
    return replace(archive, arrays=neutral | {_renamed(key): array for key, array in archive.arrays.items()})


def _renamed(key: str) -> str:
    folder, _, name = key.partition("/")
    return f"{_FOLDERS.get(folder, folder)}/{_KEYS.get(key, name)}"


class Version2Bars(BarStore):
    """Bars under the outlier rule of version 2, which did not save its mask. Only ``blend`` held any back."""

    @classmethod
    def for_day(cls, day: VolumeDay) -> "Version2Bars":
        return cls(day._method, day.model._state, day.closed, len(day.model.symbols))

    @classmethod
    def install(cls, day: VolumeDay) -> None:
        """Make a day that has observed nothing go by this rule."""
        day._bars = cls.for_day(day)

    def _outliers(self, state: State, bucket: int) -> Bools:
        if not isinstance(self.method, BlendDay):
            return np.zeros(self.held.shape[1], dtype=bool)
        deviations = self.deviations[bucket]
        scale, explained = self.method.deviation_scale(state, bucket, self.bar(bucket))
        above = deviations - explained > np.maximum(3.0, 3.5 * scale)
        return np.asarray(above | (deviations < -np.maximum(4.0, 5.0 * scale)))


def verdicts(day: VolumeDay, today: Arrays) -> Arrays:
    """Return the keys that version 3 adds to a day's bars."""
    bars = Version2Bars.for_day(day)
    table = schema.bar_table(today)
    bars.table[: len(table)] = table
    bars.confirmed[: len(table)] = today["confirmed"]
    bars.count = len(table)
    bars.replay()
    return schema.bar_arrays(bars)
