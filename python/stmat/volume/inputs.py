"""Checks of what a user gives a day: its date and hours, and values by symbol, put in the model's order."""

import warnings
from collections.abc import Mapping
from typing import Any

import numpy as np
import pandas as pd
from numpy.typing import ArrayLike

from stmat._base import checks
from stmat._base.typing import Bools, Floats, Ints
from stmat._base.wording import some
from stmat.exceptions import DataQualityWarning
from stmat.market import kinds
from stmat.market.clock import date_text
from stmat.market.hours import hours_text, parse_hours
from stmat.market.timetable import Timetable, day_number
from stmat.volume.statistics import SufficientStatistics
from stmat.volume.window import Bar

_FEW_NAMES = 20
Values = ArrayLike | Mapping[str, float]

LARGEST_VOLUME = 1e200


def trading_date(date: object, statistics: SufficientStatistics, *, has_hours: bool) -> int | None:
    """Return the given date or else the next. With hours of its own it need not be a session."""
    dates = statistics.dates
    calendar = statistics.timetable.calendar
    day = statistics.next_date() if date is None else day_number("date", date)
    if day is not None and dates and day <= dates[-1]:
        raise ValueError(
            f"date is {date_text(day)}, but the model has seen days up to {date_text(dates[-1])}; choose "
            "a later one, or fit on the days before it."
        )
    if day is None or calendar is None or has_hours:
        return day
    if message := statistics.timetable.calendar_warning(day, dates[-1] if dates else None):
        warnings.warn(message, DataQualityWarning, stacklevel=3)
    year = kinds.year_around(day, calendar, dates)
    if day not in year.hours:
        raise ValueError(
            f"{calendar} does not trade on {date_text(day)}, and next on "
            f"{date_text(kinds.next_day(day, year))}; if it does, pass its hours too."
        )
    return day


def closed_buckets(hours: object, timetable: Timetable) -> Bools:
    if timetable.starts is None:
        raise ValueError("hours need a clock, and the buckets have none; pass their times to Panel.")
    closed = timetable.closed_outside(parse_hours("hours", hours))
    if np.all(closed[: len(closed) - timetable.auction]):
        raise ValueError(f"hours {hours!r} hold no bucket; the model's are {hours_text(timetable.hours)}.")
    return closed


def bar(symbols: pd.Index, old: Bar, *given: Values | None) -> Bar:
    """Make a bar of volumes, prices, highs and lows. What is left out stays as in the ``old`` one."""
    names = ("volumes", "prices", "high", "low")
    new = Bar(
        *(
            kept if new is None else aligned(name, new, symbols, kept)
            for name, new, kept in zip(names, given, old, strict=True)
        )
    )
    check_volumes("volumes", new.volume, symbols)
    for name, values, kept in zip(names[1:], new[1:], old[1:], strict=True):
        if values is not kept:
            _refuse(name, values, (values <= 0) | (values == np.inf), symbols, "finite and above 0")
    _refuse("high", new.high, new.high < new.low, symbols, "at least low")
    return new


def premarket(given: Values | None, symbols: pd.Index) -> Floats:
    values = aligned("premarket", {} if given is None else given, symbols)
    check_volumes("premarket", values, symbols)
    return values


def aligned(name: str, given: Any, symbols: pd.Index, fill: Floats | float = np.nan) -> Floats:
    """Return a new array with a number for each symbol, and ``fill`` for those that labels leave out."""
    if isinstance(given, Mapping):
        return _by_label(name, list(given), list(given.values()), symbols, fill)
    if isinstance(given, pd.Series):
        numbers = given.astype(object).where(given.notna(), np.nan) if given.hasnans else given
        if not isinstance(given.index, pd.RangeIndex):
            return _by_label(name, given.index.tolist(), numbers.to_numpy(), symbols, fill)
        given = numbers.to_numpy()
    values = np.array(checks.real_array(name, given), ndmin=1)
    if values.shape != (np.shape(fill) or symbols.shape):
        raise ValueError(
            f"{name} must hold a value for each of the {len(symbols)} symbols, not have shape "
            f"{values.shape}; use NaN for what is not known, or give a dict by symbol."
        )
    return values


def check_volumes(name: str, values: Floats, symbols: pd.Index) -> None:
    _refuse(name, values, (values < 0) | (values > LARGEST_VOLUME), symbols, "finite and at least 0")


def _by_label(
    name: str, labels: list[Any], given: ArrayLike, symbols: pd.Index, fill: Floats | float
) -> Floats:
    if not labels:
        return np.full(len(symbols), fill)
    names = [str(label) for label in labels]
    numbers = checks.real_array(name, given)
    if numbers.shape != (len(names),) or len(set(names)) < len(names):
        raise ValueError(f"{name} must give one number for a symbol, and no symbol twice.")
    places = _positions(names, symbols)
    if (places < 0).any():
        raise ValueError(
            f"{name} names {names[(places < 0).argmax()]!r}, but the model has only {some(symbols)}; leave "
            "it out, or add it with model.add_symbol()."
        )
    values = np.full(len(symbols), fill)
    values[places] = numbers
    return values


def _positions(names: list[str], symbols: pd.Index) -> Ints:
    """Return each name's position, or -1. For a few names, `get_indexer` would convert all of the symbols."""
    if len(names) > _FEW_NAMES:
        return symbols.get_indexer(pd.Index(names, dtype=object))
    return np.array([symbols.get_loc(name) if name in symbols else -1 for name in names])


def _refuse(name: str, values: Floats, bad: Bools, symbols: pd.Index, rule: str) -> None:
    if bad.any():
        at = int(bad.argmax())
        raise ValueError(
            f"{name}[{at}], for {symbols[at]!r}, is {values[at]}, but must be {rule}; "
            "use NaN for what is not known."
        )
