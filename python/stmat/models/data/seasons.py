"""Which season each period belongs to: by its date, or by its place in a cycle of fixed length."""

from __future__ import annotations

import numbers
from collections.abc import Callable
from dataclasses import dataclass
from functools import partial
from typing import Any

import numpy as np

from stmat._base.typing import Floats, Ints
from stmat.exceptions import DataQualityWarning
from stmat.models.data.labels import Index
from stmat.models.data.periods import as_times, is_dated
from stmat.models.estimation import notices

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

# Shares of the training periods that follow the one before them with no gap.
_REGULAR = 0.85
_USABLE = 0.5
_DAY = np.timedelta64(1, "D")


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
    """Return a code for each period, with two decimal digits for each name."""
    if periods is None or not hasattr(periods, "quarter"):
        raise ValueError(
            f"season={names!r} needs the date of every period; give a frame or a DataArray that is indexed "
            "by dates (pandas.to_datetime makes them from text), or give season as the length of a cycle."
        )
    parts = [np.asarray(_CALENDAR[name](periods), dtype=np.intp) for name in names]
    return np.asarray(sum(part * 100**place for place, part in enumerate(parts)), dtype=np.intp)


@dataclass(frozen=True)
class PeriodGrid:
    """Describe the regular grid on which the training periods lie. Some of its places may be empty.

    ``ticks`` counts days, months or another unit, and is NaN off the grid. A period is ``step`` ticks long.
    """

    ticks: Callable[[Any], Floats]
    step: float
    regularity: float

    @classmethod
    def of(cls, training: Index) -> PeriodGrid | None:
        """Find the grid with the fewest gaps, or None if the periods are mere names or lie on no grid."""
        times = as_times(training)
        if times is None or len(times) < 2:
            return None
        grids = []
        for ticks in _date_counters(times) if is_dated(times) else [partial(_in_steps, times)]:
            steps = np.diff(ticks(times))
            if (steps > 0).all():
                step = int(np.gcd.reduce(steps.astype(np.int64)))
                grids.append(cls(ticks, step, float(np.mean(steps == step))))
        best = max(grids, key=lambda grid: grid.regularity, default=None)
        return best if best is not None and best.regularity >= _USABLE else None


def periods_after(training: Index, periods: Index) -> Ints:
    """Count how many periods each one lies after the last training period. A missing date counts too."""
    grid = PeriodGrid.of(training)
    known = as_times(training)
    times = as_times(periods)
    if grid is None or known is None or times is None or is_dated(known) != is_dated(times):
        return _by_row(training, periods)
    places = (grid.ticks(times) - grid.ticks(known[-1:])) / grid.step
    if (stray := places != np.round(places)).any():
        raise ValueError(
            f"the place of {periods[stray][0]} in the seasonal cycle is unknown, as it falls between the "
            "periods of the training data; give data at the same spacing, or a season such as 'weekday'."
        )
    return np.asarray(places, dtype=np.intp)


def warn_if_irregular(training: Index) -> None:
    """Warn where dates have so many gaps that a cycle of fixed length may not mean what was intended."""
    times = as_times(training)
    grid = PeriodGrid.of(training)
    if times is None or not is_dated(times) or (grid is not None and grid.regularity >= _REGULAR):
        return
    counted = "by row" if grid is None else "by date, with a place for each missing one"
    notices.warn(
        DataQualityWarning(
            f"the dates of x are irregular, and the seasonal cycle is counted {counted}; check that this is "
            "what you mean, or give a season such as 'weekday'."
        )
    )


def _by_row(training: Index, periods: Index) -> Ints:
    """Place the periods that the training data had, and take any later ones to follow without a gap."""
    if periods.equals(training):
        return np.arange(1 - len(training), 1)
    rows = {period: row for row, period in enumerate(training, 1 - len(training))}
    if periods[0] not in rows:
        raise ValueError(
            f"the place of {periods[0]} in the seasonal cycle is unknown, as it is no training period and "
            "does not follow them at a regular spacing; start the new data within the training periods."
        )
    places = [rows[periods[0]]]
    for period in periods[1:]:
        places.append(rows.get(period, places[-1] + 1))
    return np.array(places, dtype=np.intp)


def _in_steps(training: Any, numbers: Any) -> Floats:
    """Count numbered periods in the shortest step between the training periods."""
    step = np.diff(training).min()
    if not step > step * 0:
        return np.zeros(len(numbers))
    return np.asarray(np.round(np.asarray((numbers - training[0]) / step, dtype=np.float64)))


def _date_counters(training: Any) -> list[Callable[[Any], Floats]]:
    """List the ways to count dates, the plainest first. Only the weekdays of the training data count."""
    days = partial(_days, [int(day in training.day_of_week) for day in range(7)])
    times_of_day = np.unique(_time_of_day(training))
    days_of_month = np.unique(training.day)
    return [
        days,
        _months,
        _microseconds,
        lambda dates: _subdivided(days(dates), _time_of_day(dates), times_of_day),
        lambda dates: _subdivided(_months(dates), np.asarray(dates.day), days_of_month),
    ]


def _days(weekdays: list[int], dates: Any) -> Floats:
    days = _local(dates).astype("datetime64[D]")
    counts = np.busday_count(np.datetime64("0001-01-01"), days, weekmask=weekdays)
    return np.where(np.is_busday(days, weekmask=weekdays), counts, np.nan)


def _months(dates: Any) -> Floats:
    return np.asarray(12 * dates.year + dates.month, dtype=np.float64)


def _microseconds(dates: Any) -> Floats:
    return np.asarray(dates.as_unit("us").asi8, dtype=np.float64)


def _subdivided(outer: Floats, inner: Any, known: Any) -> Floats:
    """Count the ``known`` values of ``inner`` within each unit of ``outer``, as the bars within each day."""
    return np.where(np.isin(inner, known), outer * len(known) + np.searchsorted(known, inner), np.nan)


def _time_of_day(dates: Any) -> Any:
    return (_local(dates) - np.datetime64("1970-01-01", "us")) % _DAY


def _local(dates: Any) -> Any:
    return dates.tz_localize(None).to_numpy()
