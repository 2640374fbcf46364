"""The names of a series' periods, rows and columns, and how they are saved."""

from __future__ import annotations

import datetime
from dataclasses import dataclass
from typing import TYPE_CHECKING, Any, Self, TypeAlias

import numpy as np

from stmat._base import wording
from stmat._base.typing import Ints

if TYPE_CHECKING:
    import pandas as pd

Index: TypeAlias = "pd.Index[Any]"


@dataclass(frozen=True, eq=False)
class Labels:
    """An index for each axis. Each carries the name of its axis, if that has one."""

    periods: Index
    rows: Index
    columns: Index

    @classmethod
    def numbered(cls, shape: tuple[int, ...]) -> Self:
        import pandas as pd

        return cls(*map(pd.RangeIndex, shape))

    def taken(self, rows: Ints, columns: Ints) -> Labels:
        return Labels(self.periods, self.rows[rows], self.columns[columns])

    def to_json(self) -> list[dict[str, Any]]:
        return [_index_to_json(index) for index in (self.periods, self.rows, self.columns)]

    @classmethod
    def from_json(cls, saved: list[dict[str, Any]] | None, shape: tuple[int, ...]) -> Self | None:
        if saved is None:
            return None
        indexes = [_index_from_json(entry) for entry in saved]
        if tuple(map(len, indexes)) != shape:
            raise ValueError("its labels do not match its series")
        return cls(*indexes)


def positions(name: str, axis: str, given: Index, wanted: Index) -> Ints:
    """Where each wanted label is among the given ones. They are compared as text if they differ as values."""
    if given.equals(wanted):
        return np.arange(len(given))
    for have, want in ((list(given), list(wanted)), (list(map(str, given)), list(map(str, wanted)))):
        places = {label: place for place, label in enumerate(have)}
        if len(places) == len(have) == len(want) and places.keys() == set(want):
            return np.array([places[label] for label in want], dtype=np.intp)
    lacking = [label for label in want if label not in have]
    extra = [label for label in have if label not in want]
    faults = [f"{verb} {wording.some(some)}" for verb, some in (("lacks", lacking), ("adds", extra)) if some]
    raise ValueError(
        f"{name} must have the {axis} of the training data, but it {' and '.join(faults) or 'repeats some'}; "
        "select the same labels, in any order."
    )


def following(periods: Index, steps: int, like: Index) -> Index | None:
    """The periods after these, or None if their spacing is irregular.

    Too few periods to show a spacing take that of ``like``, the training periods.
    """
    import pandas as pd

    if isinstance(periods, pd.PeriodIndex):
        return pd.period_range(periods[-1] + 1, periods=steps, name=periods.name)
    if isinstance(periods, pd.DatetimeIndex):
        # The training periods go first, since three weekdays in a row look like a daily series.
        for spacing in filter(None, map(_frequency, (like, periods))):
            dates = pd.date_range(periods[0], periods=len(periods) + steps, freq=spacing, name=periods.name)
            if (dates[: len(periods)] == periods).all():
                return dates[len(periods) :]
        return None
    if periods.dtype.kind in "iu":
        gaps = np.unique(np.diff(periods if len(periods) > 1 or like.dtype.kind not in "iu" else like))
        if len(gaps) == 1 and gaps[0] > 0:
            return pd.Index(int(periods[-1]) + int(gaps[0]) * np.arange(1, steps + 1), name=periods.name)
    return None


def product_index(axes: list[Any], names: list[Any]) -> pd.MultiIndex:
    import pandas as pd

    return pd.MultiIndex.from_product(axes, names=names)


def as_periods(periods: Any) -> Index:
    """An index, in which Python's dates have become timestamps."""
    import pandas as pd

    index = periods if isinstance(periods, pd.Index) else pd.Index(periods)
    is_dates = len(index) and not isinstance(index, pd.DatetimeIndex) and isinstance(index[0], datetime.date)
    return pd.DatetimeIndex(index) if is_dates else index


def _frequency(periods: Index) -> Any:
    import pandas as pd

    if not isinstance(periods, pd.DatetimeIndex):
        return None
    return periods.freq or pd.DatetimeIndex(periods, freq="infer").freq


def _index_to_json(index: Index) -> dict[str, Any]:
    import pandas as pd

    entry: dict[str, Any] = {"name": _plain(index.name)}
    if isinstance(index, pd.PeriodIndex):
        return entry | {"type": str(index.dtype), "values": index.astype("int64").tolist()}
    if not isinstance(index, pd.DatetimeIndex):
        return entry | {"type": "plain", "values": [_plain(label) for label in index]}
    entry |= {"type": "datetime", "unit": index.unit, "zone": index.tz and str(index.tz)}
    entry |= {"values": index.astype("int64").tolist(), "frequency": index.freqstr}
    try:
        _index_from_json(entry)
    except (KeyError, ValueError):
        raise ValueError(
            f"the time zone {index.tz} has no name under which to save it; convert the series to a named "
            "zone, such as 'Europe/London', and fit again."
        ) from None
    return entry


def _index_from_json(entry: dict[str, Any]) -> Index:
    import pandas as pd

    kind = entry["type"]
    values = entry["values"]
    name = entry["name"]
    if kind == "plain":
        index: Index = pd.Index(values, name=name)
        return index
    if kind != "datetime":
        return pd.PeriodIndex(pd.arrays.PeriodArray(np.array(values, dtype=np.int64), dtype=kind), name=name)
    dates = pd.DatetimeIndex(np.array(values, dtype=f"datetime64[{entry['unit']}]"), name=name)
    dates = dates.tz_localize("UTC").tz_convert(entry["zone"]) if entry["zone"] else dates
    try:
        return pd.DatetimeIndex(dates, freq=entry["frequency"])
    except ValueError:  # the name of a custom business-day frequency does not hold its holidays
        return dates


def _plain(label: Any) -> Any:
    """Numbers and text stay as they are, and any other label becomes its text."""
    label = label.item() if isinstance(label, np.generic) else label
    is_plain = (
        label is None or isinstance(label, str | int) or (isinstance(label, float) and np.isfinite(label))
    )
    return label if is_plain else str(label)
