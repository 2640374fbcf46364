"""The periods of a series: their order, their time zone, and how two sets of them are matched."""

from __future__ import annotations

import datetime
import warnings
from collections.abc import Iterable, Iterator
from contextlib import suppress
from typing import Any

import numpy as np

from stmat._base import wording
from stmat._base.typing import Ints
from stmat.exceptions import DataQualityWarning
from stmat.models.data.labels import Index, Labels, is_numbered
from stmat.models.estimation import notices


def as_periods(periods: Any) -> Index:
    """Return an index, in which Python's dates have become timestamps."""
    import pandas as pd

    index = periods if isinstance(periods, pd.Index) else pd.Index(periods)
    is_dates = len(index) and not isinstance(index, pd.DatetimeIndex) and isinstance(index[0], datetime.date)
    return pd.DatetimeIndex(index) if is_dates else index


def given_periods(periods: Iterable[Any], count: int, what: str, training: Labels | None) -> Index:
    """Return the caller's argument ``periods``, checked and in the time zone of the training data."""
    index = as_periods(list(periods))
    if len(index) != count:
        raise ValueError(f"periods must name each of the {count} {what}, not {len(index)}.")
    if as_dates(index) is not None:
        require_time_order("periods", index)
    return index if training is None else in_zone_of("periods", index, training.periods)


def is_dated(periods: Index) -> bool:
    return periods.dtype.kind == "M" or str(periods.dtype).startswith("period")


def as_times(periods: Index) -> Index | None:
    """Return the timestamps or the numbers that the periods stand for, or None if they are mere names.

    Where text can be read in several ways, as 01/02/2024 can, a reading that is in order is preferred.
    """
    import pandas as pd

    if isinstance(periods, pd.PeriodIndex):
        return periods.to_timestamp()
    if periods.dtype.kind in "Mmiuf":
        return periods
    if periods.inferred_type != "string":
        return None
    readings = list(_readings(periods))
    in_order = [reading for reading in readings if reading.is_monotonic_increasing]
    return next(iter(in_order + readings), None)


def as_dates(periods: Index | None) -> Index | None:
    """Return the periods as timestamps, or None if they are not dates."""
    times = None if periods is None else as_times(periods)
    return times if times is not None and is_dated(times) else None


def require_time_order(name: str, periods: Index) -> None:
    """Refuse dates that repeat or are out of order, and warn of any other periods that do.

    Numbers get only a warning, since they may be the row numbers that a table had before it was sorted.
    """
    times = as_times(periods)
    repeats = periods[(periods if times is None else times).duplicated()]
    is_sorted = times is None or times.is_monotonic_increasing
    if is_sorted and not len(repeats):
        return
    if times is not None and not is_sorted and (is_dated(times) or times.is_monotonic_decreasing):
        raise ValueError(f"{name} must run from the earliest period to the latest; sort it by time first.")
    if times is not None and is_dated(times):
        raise ValueError(
            f"{name} has the period {repeats[0]} more than once; drop or combine the repeats, or give the "
            "times their zone if the clocks went back then."
        )
    fault = f"has the period {repeats[0]} more than once" if len(repeats) else "is not sorted by its index"
    notices.warn(
        DataQualityWarning(
            f"{name} {fault}, and its rows are taken as consecutive periods; sort it by time and drop any "
            "repeats, or use reset_index(drop=True) if the rows are already in time order."
        )
    )


def require_later(periods: Index, history: Index) -> None:
    """Refuse dates of a forecast that do not come after those of its history."""
    first = as_dates(periods[:1])
    known = as_dates(history)
    if first is not None and known is not None and _on_one_clock(first, known)[0] <= known[-1]:
        raise ValueError(
            f"periods must come after the history, which ends at {history[-1]}, but they start at "
            f"{periods[0]}; give the history up to the period before them."
        )


def in_zone_of(name: str, periods: Index, training: Index) -> Index:
    """Return the same instants in the time zone of the training periods."""
    if not periods.dtype.kind == training.dtype.kind == "M":
        return periods
    zone = getattr(periods, "tz", None)
    training_zone = getattr(training, "tz", None)
    if (zone is None) == (training_zone is None):
        return _on_one_clock(periods, training)
    notices.warn(
        DataQualityWarning(
            f"{name} has {f'the time zone {zone}' if zone else 'no time zone'} and the training data "
            f"{f'has {training_zone}' if training_zone else 'has none'}, so both are read as local times; "
            "give both their zone with tz_localize."
        )
    )
    return periods


def matching_rows(name: str, given: Index | None, wanted: Index | None, count: int) -> Ints | slice:
    """Return the rows of a table, indexed by ``given``, that belong to the ``count`` periods ``wanted``.

    The rows are taken in their order if either side has no labels, or if the labels are of different kinds.
    """
    if given is None or (is_numbered(given) and len(given) == count):
        return slice(None)
    if wanted is not None and given.equals(wanted):
        return slice(None)
    pair = None if wanted is None else _comparable(name, given, wanted)
    if wanted is None or pair is None:
        if as_dates(given) is not None:
            require_time_order(name, given)
        return slice(None)
    if pair[0].has_duplicates:
        raise ValueError(f"{name} has the period {given[pair[0].duplicated()][0]} more than once; drop one.")
    rows = pair[0].get_indexer(pair[1])
    if (rows < 0).any():
        raise ValueError(
            f"{name} is matched to the series by period, and lacks {wording.some(wanted[rows < 0], 3)}; give "
            "a row for each of those, or a plain array to have its rows taken in order."
        )
    return np.asarray(rows, dtype=np.intp)


def later_periods(given: Index | None, history: Index | None, count: int) -> Index | None:
    """Return a table's first dates after a history, if both are dated. Its own spacing may be irregular."""
    dates = as_dates(given)
    known = as_dates(history)
    if given is None or dates is None or known is None:
        return None
    order = dates.argsort()
    later = order[_on_one_clock(dates, known)[order] > known[-1]][:count]
    if len(later) < count:
        raise ValueError(
            f"exog has {wording.count(len(later), 'row')} after the history, which ends at {known[-1]}; give "
            f"a row for each of the {count} steps, or a plain array to have its rows taken in order."
        )
    return as_periods(given[later])


def following(periods: Index, steps: int, like: Index) -> Index | None:
    """Return the periods after these, or None if their spacing is irregular.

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


def _frequency(periods: Index) -> Any:
    import pandas as pd

    if not isinstance(periods, pd.DatetimeIndex):
        return None
    return periods.freq or pd.DatetimeIndex(periods, freq="infer").freq


def _comparable(name: str, given: Index, wanted: Index) -> tuple[Index, Index] | None:
    """Return both sets of periods in one form, or None if they are of different kinds."""
    import pandas as pd

    if isinstance(given, pd.DatetimeIndex) and isinstance(wanted, pd.PeriodIndex):
        return given.tz_localize(None).to_period(wanted.freqstr), wanted
    if isinstance(given, pd.PeriodIndex) and isinstance(wanted, pd.DatetimeIndex):
        return given, wanted.tz_localize(None).to_period(given.freqstr)
    own = as_times(given)
    other = as_times(wanted)
    if own is None or other is None:
        return (given, wanted) if own is other else None
    if is_dated(own) != is_dated(other):
        return None
    return _on_one_clock(in_zone_of(name, own, other), other), other


def _on_one_clock(periods: Any, like: Any) -> Index:
    """Return the periods in the zone of ``like``. Where only one side has a zone, its local times count."""
    zone = getattr(like, "tz", None)
    has_zone = getattr(periods, "tz", None) is not None
    if has_zone:
        periods = periods.tz_convert(zone) if zone else periods.tz_localize(None)
    elif zone:
        periods = periods.tz_localize(
            zone, ambiguous=np.ones(len(periods), bool), nonexistent="shift_forward"
        )
    return as_periods(periods)


def _readings(texts: Index) -> Iterator[Index]:
    """Yield each way in which all the texts can be read as numbers or as dates."""
    import pandas as pd
    from pandas.tseries.api import guess_datetime_format

    with suppress(ValueError):
        yield pd.Index(pd.to_numeric(texts.to_numpy()))
    if texts.str.fullmatch(r"\d{4}-?Q[1-4]").all():
        yield pd.PeriodIndex(texts, freq="Q").to_timestamp()
    with warnings.catch_warnings(action="ignore"):
        guesses = [guess_datetime_format(texts[0], dayfirst=day_first) for day_first in (False, True)]
    # No one writes the year, the day and the month in that order.
    forms = [form for form in guesses if form and "%Y" in form and not form.startswith(("%Y-%d", "%Y/%d"))]
    for form in dict.fromkeys(forms):
        with suppress(ValueError):
            yield pd.to_datetime(texts, format=form, utc="%z" in form)
