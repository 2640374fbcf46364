"""The options of ``read_bars``, checked before any file is opened."""

import codecs
import datetime
import math
import numbers
import re
from collections.abc import Callable, Iterable, Mapping
from dataclasses import dataclass, field, replace
from functools import cached_property
from typing import Any, Self

from stmat._base import checks
from stmat._base.wording import option
from stmat.exceptions import BarsError
from stmat.market.calendars import calendar_zone
from stmat.market.clock import day_number
from stmat.market.exchange import Calendar, checked_calendar, with_hours
from stmat.market.hours import Hours, parse_hours
from stmat.market.labels import positive_length
from stmat.market.zones import checked_zone, same_clock
from stmat.reading import CHOICES
from stmat.reading.names import ROLES, TIME_ROLES, role_of

_NEVER_NONE = ("cumulative", "max_cells")


@dataclass(frozen=True)
class Split:
    symbol: str
    day: int
    factor: float


@dataclass(frozen=True)
class Options:
    """Lengths of time are in nanoseconds, and days count from 1 January 1970."""

    symbols: tuple[str, ...] | None = None
    start: int | None = None
    end: int | None = None
    bucket: int | None = None
    hours: Hours | None = None
    calendar: Calendar | None = None
    timezone: str | None = None
    source_timezone: str | None = None
    label: str | None = None
    closing_window: int | None = None
    auction: str | None = None
    duplicates: str | None = None
    cumulative: bool = False
    splits: tuple[Split, ...] = ()
    columns: Mapping[str, tuple[str | int, ...]] = field(default_factory=dict)
    where: Mapping[str, tuple[str, ...]] = field(default_factory=dict)
    layout: str | None = None
    date_order: str | None = None
    decimal: str | None = None
    separator: str | None = None
    encoding: str | None = None
    max_cells: int = 0
    max_bytes: int | None = None
    # Whether a file is any table under one line of header, and not one of bars.
    plain: bool = False
    # Given for a broker's statement, which may hold many tables. It says whether a cell is a known heading.
    is_heading: Callable[[str], bool] | None = None

    @classmethod
    def checked(cls, **given: Any) -> Self:
        chosen = {name: own for name, own in given.items() if own is not None or name in _NEVER_NONE}
        options = cls(**{name: _checked(name, value) for name, value in chosen.items()})
        if options.calendar is not None:
            return replace(options, timezone=_calendar_zone(options.calendar, options.timezone))
        if options.source_timezone is not None and options.timezone is None:
            raise ValueError(
                f"{option('source_timezone')} needs the zone to convert to; pass {option('timezone')} or "
                f"{option('calendar')} too."
            )
        return options

    @cached_property
    def exchange(self) -> Calendar | None:
        """Return the calendar, with the hours that were given beside it."""
        return with_hours(self.calendar, self.hours) if self.calendar and self.hours else self.calendar

    @property
    def needs_every_column(self) -> bool:
        """Return whether a column's name may not tell how to decode it."""
        given = [(role, role_of(str(name))) for role, names in self.columns.items() for name in names]
        return self.plain or not all(role == own or {role, own} <= {*TIME_ROLES} for role, own in given)


def _checked(name: str, value: Any) -> Any:
    if name in CHOICES:
        return checks.choice(option(name), value, CHOICES[name])
    return _CHECKS[name](option(name), value)


def _calendar_zone(calendar: Calendar, given: str | None) -> str:
    zone = calendar_zone(calendar)
    if given and not same_clock(given, zone):
        raise BarsError(
            f"the calendar {calendar} keeps {zone} time, so leave out {option('timezone', given)}; if that "
            f"is the zone of the stamps, pass {option('source_timezone', given)}."
        )
    return zone


def _symbols(name: str, value: Any) -> tuple[str, ...]:
    items = value if isinstance(value, Iterable) and not isinstance(value, str) else [value]
    symbols = tuple(dict.fromkeys(str(item) for item in items))
    if not symbols:
        raise ValueError(f"{name} is empty; name at least one symbol, or leave it out to read all.")
    return symbols


def _length(name: str, value: Any) -> int:
    return positive_length(name, value).value


def _length_or_zero(name: str, value: Any) -> int:
    zero = value in (0, datetime.timedelta(0)) or re.fullmatch(r"0\s*(s|min|h)?", str(value))
    return 0 if zero else _length(name, value)


def _text(name: str, value: Any) -> str:
    if not isinstance(value, str):
        raise ValueError(f"{name} must be text, not {value!r}.")
    return value


def _separator(name: str, value: Any) -> str:
    separator = {"\\t": "\t", "tab": "\t"}.get(_text(name, value), str(value))
    if len(separator) != 1 or not separator.isascii() or separator in '"\r\n\0':
        raise ValueError(f"{name} must be one character, such as ';', not {value!r}.")
    return separator


def _encoding(name: str, value: Any) -> str:
    try:
        "a".encode(_text(name, value))
    except LookupError:
        raise ValueError(f"{name} must be an encoding such as 'cp1251' or 'gbk', not {value!r}.") from None
    return codecs.lookup(value).name


def checked_columns(
    name: str, value: Any, roles: tuple[str, ...] = ROLES, joined: tuple[str, ...] = ("symbol", "volume")
) -> dict[str, tuple[str | int, ...]]:
    """Return the columns that the caller gives each role. The roles in ``joined`` may have several."""
    if not isinstance(value, Mapping):
        raise ValueError(f"{name} must map roles to columns, as in {option('columns', {'price': 'Px'})}.")
    columns = {}
    for role, given in value.items():
        checks.choice(f"a role in {name}", role, roles)
        several = role in joined and isinstance(given, list | tuple)
        columns[role] = tuple(given) if several else () if given is None else (given,)
        if any(isinstance(own, bool) or not isinstance(own, str | int) for own in columns[role]):
            raise ValueError(f"in {name}, {role} must be a column's name or position, not {given!r}.")
    return columns


def _where(name: str, value: Any) -> dict[str, tuple[str, ...]]:
    if not isinstance(value, Mapping):
        raise ValueError(f"{name} must map columns to values, as in {option('where', {'type': 'TRADE'})}.")
    listed = {column: own if isinstance(own, list | tuple | set) else [own] for column, own in value.items()}
    return {str(column): tuple(map(str, own)) for column, own in listed.items()}


def _splits(name: str, value: Any) -> tuple[Split, ...]:
    if not isinstance(value, Mapping) or not all(isinstance(dates, Mapping) for dates in value.values()):
        raise ValueError(f"{name} must look like {option('splits', {'ABC': {'2024-06-10': 4}})}.")
    return tuple(
        Split(str(symbol), day_number(name, date), _factor(name, factor))
        for symbol, dates in value.items()
        for date, factor in dates.items()
    )


def _factor(name: str, value: Any) -> float:
    if not isinstance(value, numbers.Real) or not 0 < float(value) < math.inf:
        raise ValueError(f"a factor in {name} must be above 0 (4 for four-for-one), not {value!r}.")
    return float(value)


_CHECKS: dict[str, Any] = {
    "symbols": _symbols,
    "start": day_number,
    "end": day_number,
    "bucket": _length,
    "hours": parse_hours,
    "calendar": lambda _, value: checked_calendar(value),
    "timezone": checked_zone,
    "source_timezone": checked_zone,
    "closing_window": _length_or_zero,
    "cumulative": checks.flag,
    "splits": _splits,
    "columns": checked_columns,
    "where": _where,
    "separator": _separator,
    "encoding": _encoding,
    "max_cells": lambda name, value: checks.integer(name, value, minimum=1),
    "max_bytes": lambda name, value: checks.integer(name, value, minimum=1),
}
