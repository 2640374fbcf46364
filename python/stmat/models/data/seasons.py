"""Which season each period belongs to: by its date, or by its place in a cycle of fixed length."""

from __future__ import annotations

import numbers
from collections.abc import Callable
from typing import Any

import numpy as np

from stmat._base.typing import Ints
from stmat.models.data.labels import Index, following

Season = int | tuple[str, ...]

_CALENDAR: dict[str, Callable[[Any], Any]] = {
    "quarter": lambda dates: dates.quarter,
    "month": lambda dates: dates.month,
    "weekday": lambda dates: dates.day_of_week,
    # Monday to Friday are one season, and Saturday and Sunday one each.
    "weekend": lambda dates: np.maximum(dates.day_of_week - 4, 0),
    "hour": lambda dates: dates.hour,
    "minute": lambda dates: dates.minute,
}


def checked(season: object) -> Season | None:
    if season is None:
        return None
    if isinstance(season, numbers.Integral) and int(season) >= 2:
        return int(season)
    names = tuple(season) if isinstance(season, list | tuple) else (season,)
    if names and all(isinstance(name, str) and name in _CALENDAR for name in names):
        return tuple(dict.fromkeys(map(str, names)))
    raise ValueError(
        "season must be the length of a cycle, such as 12, or one or more of "
        f"{', '.join(map(repr, _CALENDAR))}, not {season!r}."
    )


def by_date(names: tuple[str, ...], periods: Index | None) -> Ints:
    """A code for each period, with two decimal digits for each name."""
    if periods is None or not hasattr(periods, "quarter"):
        raise ValueError(
            f"season={names!r} needs the date of every period; give a frame or a DataArray that is indexed "
            "by dates (pandas.to_datetime makes them from text), or give season as the length of a cycle."
        )
    parts = [np.asarray(_CALENDAR[name](periods), dtype=np.intp) for name in names]
    return np.asarray(sum(part * 100**place for place, part in enumerate(parts)), dtype=np.intp)


def places_since(training: Index, periods: Index) -> Ints:
    """How many periods each one lies after the first training period."""
    if training.dtype.kind in "iu" and periods.dtype.kind in "iu":
        step = max(int(np.diff(training).min()), 1)
        return np.asarray((np.asarray(periods, dtype=np.intp) - int(training[0])) // step, dtype=np.intp)
    known = list(training)
    ahead = 0
    try:
        while periods[0] > known[-1] and (later := following(training, 2 * ahead + 64, training)) is not None:
            known = [*training, *later]
            ahead = len(later)
        return known.index(periods[0]) + np.arange(len(periods))
    except (TypeError, ValueError):
        raise ValueError(
            f"the place of {periods[0]} in the seasonal cycle is unknown, as it is no training period and "
            "does not follow them at a regular spacing; start the new data within the training periods."
        ) from None
