"""The names of a series' periods, rows and columns, and how they are saved."""

from __future__ import annotations

from contextlib import suppress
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
    """Hold an index for each axis. Each carries the name of its axis, if that has one."""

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
    """Return where each wanted label is among the given ones. Labels that differ are compared as text too."""
    found = _matched(given, wanted)
    if found is not None:
        return found
    have = list(map(str, given))
    want = list(map(str, wanted))
    lacking = [label for label in want if label not in have]
    extra = [label for label in have if label not in want]
    faults = [f"{verb} {wording.some(some)}" for verb, some in (("lacks", lacking), ("adds", extra)) if some]
    raise ValueError(
        f"{name} must have the {axis} of the training data, but it {' and '.join(faults) or 'repeats some'}; "
        "select the same labels, in any order."
    )


def positions_unless_numbered(name: str, axis: str, given: Index, wanted: Index) -> Ints:
    """Do as :func:`positions`, but take an axis that pandas has only numbered in the order that it has."""
    if is_numbered(given) and _matched(given, wanted) is None:
        return np.arange(len(given))
    return positions(name, axis, given, wanted)


def is_numbered(index: Index) -> bool:
    """Say whether an index is 0, 1, 2 and so on, as that of a table with no labels is."""
    return index.dtype.kind in "iu" and np.array_equal(index, np.arange(len(index)))


def position_of(label: Any, index: Index | None, size: int) -> int | None:
    """Return the position that a label names, or None if there is none. A whole number is a position."""
    if index is not None and not isinstance(label, int | np.integer) and np.ndim(label) == 0:
        with suppress(KeyError, TypeError):
            label = index.get_loc(label)
    is_position = isinstance(label, int | float | np.number) and label in range(size)
    return int(label) if is_position else None


def _matched(given: Index, wanted: Index) -> Ints | None:
    if given.equals(wanted):
        return np.arange(len(given))
    for have, want in ((list(given), list(wanted)), (list(map(str, given)), list(map(str, wanted)))):
        places = {label: place for place, label in enumerate(have)}
        if len(places) == len(have) == len(want) and places.keys() == set(want):
            return np.array([places[label] for label in want], dtype=np.intp)
    return None


def product_index(axes: list[Any], names: list[Any]) -> pd.MultiIndex:
    import pandas as pd

    return pd.MultiIndex.from_product(axes, names=names)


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
    """Return a label as JSON can hold it.

    Numbers and text stay as they are, and any other label becomes its text.
    """
    label = label.item() if isinstance(label, np.generic) else label
    is_plain = (
        label is None or isinstance(label, str | int) or (isinstance(label, float) and np.isfinite(label))
    )
    return label if is_plain else str(label)
