"""Checks of the labels along a panel's three axes."""

import datetime
from contextlib import suppress
from typing import Any

import numpy as np
import pandas as pd

from stmat._base.typing import Floats
from stmat.market.clock import DAY, MINUTE, SECOND, clock, parse_clock


def day_labels(days: Any, size: int) -> pd.Index:
    index = _index("days", days, size)
    if not pd.api.types.is_integer_dtype(index):
        index = _dates(index)
    if not index.is_monotonic_increasing or not index.is_unique:
        raise ValueError("days must be in increasing order with no day twice; sort the panel by day.")
    return index.rename("day")


def bucket_labels(buckets: Any, size: int) -> pd.Index:
    index = _index("buckets", buckets, size)
    if not pd.api.types.is_integer_dtype(index):
        times = np.array([_time_of_day(label) for label in index.tolist()])
        if (np.diff((times - times[0]) % DAY) <= 0).any():
            raise ValueError("buckets must be in the order of the trading day, with no time twice.")
        seconds = bool((times % MINUTE).any())
        index = pd.Index([clock(time, seconds=seconds) for time in times.tolist()])
    return _unique("buckets", index).rename("bucket")


def symbol_labels(symbols: Any, size: int) -> pd.Index:
    names = pd.Index([str(symbol) for symbol in _index("symbols", symbols, size).tolist()])
    return _unique("symbols", names).rename("symbol")


def bucket_starts(buckets: pd.Index) -> Floats | None:
    if pd.api.types.is_integer_dtype(buckets):
        return None
    times = np.array([_time_of_day(label) for label in buckets.tolist()])
    return np.asarray((times[0] + (times - times[0]) % DAY) / MINUTE, dtype=np.float64)


def bucket_width(width: object, starts: Floats | None) -> pd.Timedelta | None:
    """Return the given width, or else the usual step between the buckets."""
    if width is not None:
        return positive_length("bucket_width", width)
    if starts is None or len(starts) < 2:
        return None
    steps, counts = np.unique(np.round(np.diff(starts) * 60), return_counts=True)
    return pd.Timedelta(int(steps[counts.argmax()]) * SECOND)


def positive_length(name: str, value: object) -> pd.Timedelta:
    length: Any = None
    if isinstance(value, datetime.timedelta | np.timedelta64):
        length = pd.Timedelta(value)
    elif isinstance(value, str) and any(letter.isalpha() for letter in value):
        with suppress(ValueError, OverflowError):
            length = pd.Timedelta(value)
    if pd.isna(length) or not pd.Timedelta(0) < length <= pd.Timedelta(days=1) or length.value % SECOND:
        raise ValueError(
            f"{name} must be a length of time from one second to one day, such as '5min', not {value!r}."
        )
    return pd.Timedelta(int(length.value))


def _index(name: str, labels: Any, size: int) -> pd.Index:
    if labels is None:
        return pd.RangeIndex(size)
    if not pd.api.types.is_list_like(labels) or isinstance(labels, set | frozenset):
        raise ValueError(f"{name} must be a sequence of labels, not {labels!r}.")
    index: pd.Index = (
        labels if isinstance(labels, pd.DatetimeIndex) else pd.Index(list(labels), tupleize_cols=False)
    )
    if len(index) != size:
        raise ValueError(f"{name} has {len(index)} labels, but that axis of volume has length {size}.")
    return index


def _dates(index: pd.Index) -> pd.Index:
    try:
        if pd.api.types.is_numeric_dtype(index):
            raise ValueError
        dates = pd.DatetimeIndex(
            index if index.dtype.kind == "M" else pd.to_datetime(index, format="ISO8601")
        )
    except (TypeError, ValueError):
        raise ValueError(
            f"days must be dates such as '2024-01-31', or whole numbers; the first is {index[0]!r}."
        ) from None
    if dates.hasnans:
        raise ValueError(f"days[{int(dates.isna().argmax())}] is missing; give every day a date.")
    return pd.DatetimeIndex(dates.tz_localize(None).to_numpy().astype("datetime64[D]")).as_unit("ns")


def _time_of_day(label: object) -> int:
    time = parse_clock(str(label))
    if time is None:
        raise ValueError(f"buckets must be start times such as '09:30', or whole numbers, not {label!r}.")
    return time


def _unique(name: str, index: pd.Index) -> pd.Index:
    if not index.is_unique:
        raise ValueError(f"{name} holds {index[index.duplicated()][0]!r} twice; labels must be distinct.")
    return index
