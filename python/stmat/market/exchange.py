"""An exchange as data: a known one, a known one with corrections, or one that the user describes."""

from __future__ import annotations

import datetime
import json
import os
import tomllib
import warnings
from collections import defaultdict
from collections.abc import Iterable, Mapping
from functools import cache, lru_cache
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd

from stmat._base.typing import Times
from stmat._base.wording import option
from stmat.exceptions import BarsError, DataQualityWarning
from stmat.market.clock import clock, date_of, day_number, days_of_years, year_of
from stmat.market.exchanges.base_calendars import SIMULATED, listed_code, listed_days, listed_zone
from stmat.market.exchanges.day_rules import QUARTERLY
from stmat.market.exchanges.description import FIELDS, Description, as_plain, described
from stmat.market.exchanges.known_exchanges import (
    ALIASES,
    EVERY_MARKET,
    KNOWN,
    SHARED_SESSIONS,
    WITHOUT_EXPIRIES,
)
from stmat.market.exchanges.trading_days import TradingDays, corrected, leads_up_to, on_weekdays
from stmat.market.hours import Hours, hours_text
from stmat.market.zones import same_clock, zone_name

__all__ = ["Exchange"]

_Date = str | datetime.date
_Hours = str | Iterable[str | tuple[str, str]]
_EVERY_MARKET = described(EVERY_MARKET)
_WITHOUT_EXPIRIES = described(WITHOUT_EXPIRIES)


class Exchange:
    """An exchange's time zone, hours, closing auction, holidays and special days. Immutable.

    Give a ``code`` to start from a known exchange and correct it, or a ``timezone`` and ``hours`` to describe
    a new one. Pass the result wherever ``calendar`` is taken. It is saved with any model fitted under it.

    Parameters
    ----------
    code : str or path, optional
        A known exchange, such as ``"XNYS"``, or the path of a TOML file whose keys are these parameters.
    timezone : str, optional
        The exchange's zone, such as ``"Asia/Ho_Chi_Minh"``.
    hours : str or mapping, optional
        The regular hours, as ``"09:15-11:30,13:00-14:30"``. A mapping gives each set of hours under the date
        from which it holds. A known exchange keeps its half days and late opens.
    auction : str or mapping, optional
        The window in which the closing auction's trades are stamped, as ``"14:30-14:46"``. It may be dated
        like ``hours``, and it moves with the close on a day that ends early or late.
    entry_opens : str or mapping, optional
        The first time at which an order for the closing auction is taken, as ``"16:01"``, where the exchange
        takes them only inside a window. It may be dated, and it moves with the close.
    cutoff : str or mapping, optional
        The last time at which a market order for the closing auction is taken, as ``"14:40"``. It may be
        dated, and it moves with the close too.
    half_day_cutoff : str, optional
        The latest cut-off on a day that closes early, where moving ``cutoff`` would give too late a time.
    weekdays : str, optional
        The days of the week with a session, as ``"Sun-Thu"``. For a new exchange, Monday to Friday.
    holidays : sequence of dates, optional
        Days with no session. The holidays of any year that appears here count as known.
    days : mapping, optional
        The hours of single dates, or None where the exchange is shut (``"closed"`` in TOML).
    rules : mapping, optional
        For each kind of day, the rule that places it, as ``{"expiry": "third Thursday"}``. It replaces the
        known exchange's rule for that kind, and None removes it. The manual's page on calendars has the
        longer form, with months, holidays and dates.
    mark, unmark : mapping, optional
        For each kind of day, dates to add to it or to take from it, as ``{"index_review": ["2027-05-27"]}``.

    Raises
    ------
    ValueError
        If a field is faulty, the code is not known, or a new exchange lacks its zone or its hours.

    Examples
    --------
    >>> import stmat
    >>> hose = stmat.Exchange(
    ...     timezone="Asia/Ho_Chi_Minh",
    ...     hours="09:15-11:30,13:00-14:30",
    ...     auction="14:30-14:46",
    ...     cutoff="14:40",
    ...     holidays=["2026-09-02"],
    ... )
    >>> hose.schedule("2026-09-01", "2026-09-03")["cutoff"].tolist()
    ['14:40', '14:40']
    >>> nse = stmat.Exchange("XNSE", days={"2027-01-26": None})
    >>> nse.timezone
    'Asia/Kolkata'
    """

    __slots__ = ("_code", "_description", "_text")
    _code: str | None
    _description: Description
    # The fields as they were given, in JSON.
    _text: str

    def __init__(
        self,
        code: str | os.PathLike[str] | None = None,
        *,
        timezone: str | datetime.tzinfo | None = None,
        hours: _Hours | Mapping[Any, _Hours] | None = None,
        auction: str | Mapping[Any, str] | None = None,
        entry_opens: str | Mapping[Any, str] | None = None,
        cutoff: str | Mapping[Any, str] | None = None,
        half_day_cutoff: str | None = None,
        weekdays: str | Iterable[str] | None = None,
        holidays: Iterable[_Date] | None = None,
        days: Mapping[Any, _Hours | None] | None = None,
        rules: Mapping[str, Any] | None = None,
        mark: Mapping[str, _Date | Iterable[_Date]] | None = None,
        unmark: Mapping[str, _Date | Iterable[_Date]] | None = None,
    ) -> None:
        timezone = timezone and (zone_name(timezone) or timezone)
        given = {name: value for name, value in locals().items() if name in FIELDS and value is not None}
        fields = as_plain(given)
        if isinstance(code, str | os.PathLike) and _is_path(code):
            fields = _read_toml(Path(code).expanduser()) | fields
            code = fields.pop("code", None)
        own = None if code is None else _checked_code(code)
        description = described(fields)
        _check_zone_and_hours(own, description)
        for name, value in (("_code", own), ("_description", description), ("_text", json.dumps(fields))):
            object.__setattr__(self, name, value)

    @property
    def code(self) -> str | None:
        """Return the known exchange that this one starts from, or None."""
        return self._code

    @property
    def timezone(self) -> str:
        """Return the name of the exchange's time zone."""
        listed = listed_code_of(self)
        return str(self._description.timezone) if listed is None else listed_zone(listed)

    def schedule(self, start: _Date, end: _Date) -> pd.DataFrame:
        """List the sessions between two dates, to check a description.

        Parameters
        ----------
        start, end : str or date
            The first and the last date, such as ``"2026-03-20"``.

        Returns
        -------
        pandas.DataFrame
            A row for each session, with its ``hours``, ``auction`` and ``cutoff`` as text, and the ``kinds``
            that rules and marks give it. An auction or a cut-off that is not known is missing. Where orders
            for the close are taken only inside a window, a last column, ``entry_opens``, has its start.

        Warns
        -----
        stmat.exceptions.DataQualityWarning
            Once, if the dates reach a year whose holidays are not all known.
        """
        first = day_number("start", start)
        last = day_number("end", end)
        if last < first:
            raise ValueError(f"end is {end!r}, before start, {start!r}; give them in order.")
        rows = {}
        entries = []
        for year in range(year_of(first), year_of(last) + 1):
            known = trading_days(self, year, year)
            kinds = marked_days(self, known.days, year)
            for day, session in known.by_day.items():
                if first <= day <= last and year_of(day) == year:
                    auction = session.auction and hours_text((session.auction,))
                    cutoff = None if session.cutoff is None else clock(session.cutoff)
                    rows[date_of(day)] = (hours_text(session.hours), auction, cutoff, tuple(kinds[day]))
                    entries.append(None if session.entry_opens is None else clock(session.entry_opens))
        days = [days_of_years(year, year).start for year in range(year_of(first), year_of(last) + 1)]
        if warning := next(filter(None, (holiday_warning(self, day) for day in days)), None):
            warnings.warn(warning, DataQualityWarning, stacklevel=2)
        index = pd.DatetimeIndex(list(rows), name="day")
        table = pd.DataFrame(list(rows.values()), index, ["hours", "auction", "cutoff", "kinds"])
        return table.assign(entry_opens=np.array(entries, object)) if any(entries) else table

    def __eq__(self, other: object) -> bool:
        if not isinstance(other, Exchange):
            return NotImplemented
        return (self._code, self._description) == (other._code, other._description)

    def __hash__(self) -> int:
        return hash((self._code, self._description.hours[-1:], self._description.days[-1:]))

    def __reduce__(self) -> tuple[Any, ...]:
        return calendar_from_saved, (calendar_to_saved(self),)

    def __setattr__(self, name: str, value: object) -> None:
        raise AttributeError(f"cannot set {name}: an Exchange is immutable; make a new one.")

    def __repr__(self) -> str:
        fields = (f"{name}={value!r}" for name, value in json.loads(self._text).items())
        return f"Exchange({', '.join([*([repr(self._code)] if self._code else []), *fields])})"

    def __str__(self) -> str:
        if self._code is None:
            return f"{self.timezone} (as described)"
        return self._code if self._description == Description() else f"{self._code} (corrected)"


# A calendar as panels and models hold it, and as a user may give it.
Calendar = str | Exchange
CalendarSource = str | os.PathLike[str] | Exchange


def checked_calendar(value: object) -> Calendar:
    """Return a code in its usual spelling, or an exchange. The path of a TOML file becomes an exchange."""
    if isinstance(value, Exchange):
        return value
    return (
        Exchange(value) if isinstance(value, str | os.PathLike) and _is_path(value) else _checked_code(value)
    )


def calendar_to_saved(calendar: Calendar | None) -> str | dict[str, Any] | None:
    """Return the calendar as a JSON value. An exchange's keys are those of its TOML file."""
    if not isinstance(calendar, Exchange):
        return calendar
    return {"code": calendar.code, **json.loads(calendar._text)}


def calendar_from_saved(value: object) -> Calendar | None:
    """Return the inverse of `calendar_to_saved`.

    It raises ValueError for anything else, and opens no file.
    """
    if value is None or isinstance(value, str):
        return value
    if not isinstance(value, dict) or not value.keys() <= {"code", *FIELDS}:
        raise ValueError(f"the saved calendar is neither a code nor an exchange's fields: {value!r}.")
    code = value.get("code")
    fields: dict[str, Any] = {name: own for name, own in value.items() if name != "code"}
    return Exchange(None if code is None else _checked_code(code), **fields)


def with_hours(calendar: Calendar, hours: Hours) -> Exchange:
    """Return the same exchange with other regular hours. It keeps its auction only if they lead up to it."""
    if not isinstance(calendar, Exchange):
        return Exchange(calendar, hours=hours_text(hours))
    fields = json.loads(calendar._text) | {"hours": hours_text(hours)}
    if (auctions := calendar._description.auction) and not leads_up_to(hours[-1][1], auctions[-1][1]):
        fields |= {"auction": None, "entry_opens": None, "cutoff": None}
    return Exchange(calendar.code, **fields)


def listed_code_of(calendar: Calendar | None) -> str | None:
    """Return the code in exchange_calendars whose sessions a calendar starts from, as XNYS for XNAS."""
    code = calendar.code if isinstance(calendar, Exchange) else calendar
    return None if code is None else SHARED_SESSIONS.get(code, code)


def trading_days(calendar: Calendar, first_year: int, last_year: int) -> TradingDays:
    """Return the sessions of these years, and of at least one more on each side."""
    # Some calendars take seconds to build, however few the years, so whole decades are built and kept.
    return _trading_days(calendar, first_year // 10 * 10 - 1, last_year // 10 * 10 + 10)


def holiday_warning(calendar: Calendar, day: int) -> str | None:
    """Return what to tell the user if the holidays of this day's year are not all known."""
    year = year_of(day)
    if trading_days(calendar, year, year).knows_holidays(day):
        return None
    code = calendar.code if isinstance(calendar, Exchange) else calendar
    return (
        f"The holidays of the calendar {code} are not known for {year}. Those on fixed dates are kept, and "
        "its usual weekdays, hours and rules go on, but any other holiday is missing. Upgrade "
        f"exchange_calendars, or list the year's holidays with stmat.Exchange({code!r}, holidays=[...])."
    )


def marked_days(calendar: Calendar | None, sessions: Times, year: int) -> defaultdict[int, list[str]]:
    """Return the kinds that rules and marks give to the days of a year.

    ``sessions`` must span three years.
    """
    layers = _layers(calendar)
    rules = {kind: own for layer in layers for kind, own in layer.rules}
    if "expiry" not in rules:
        rules = dict(_WITHOUT_EXPIRIES.rules) | rules
    rules |= {kind: own for kind, own in _EVERY_MARKET.rules if kind not in rules}

    def days_of(kind: str, days: set[int]) -> set[int]:
        days |= {day for rule in rules.get(kind, ()) for day in rule.days_in(year, sessions)}
        for layer in layers:
            days = days.union(dict(layer.mark).get(kind, ())).difference(dict(layer.unmark).get(kind, ()))
        return days

    expiries = days_of("expiry", set())
    quarterly = {day for day in expiries if date_of(day).month in QUARTERLY and "witching" not in rules}
    kinds = defaultdict(list)
    for kind in dict.fromkeys(
        ["expiry", "witching", *rules, *(k for layer in layers for k, _ in layer.mark)]
    ):
        for day in days_of(kind, quarterly if kind == "witching" else set()):
            kinds[day].append(kind)
    return kinds


def user_description(calendar: Calendar) -> Description:
    """Return what the user has said of the exchange, which is nothing if it is only a code."""
    return calendar._description if isinstance(calendar, Exchange) else Description()


@lru_cache(maxsize=32)
def _trading_days(calendar: Calendar, first_year: int, last_year: int) -> TradingDays:
    layers = _layers(calendar)
    if (code := listed_code_of(calendar)) is not None:
        days = listed_days(code, first_year, last_year)
    else:
        span = days_of_years(first_year, last_year)
        own = layers[0]
        days = TradingDays(str(own.timezone), span, on_weekdays(span, range(5), own.hours[0][1]))
    for layer in layers:
        days = corrected(days, layer)
    return days


def _layers(calendar: Calendar | None) -> list[Description]:
    """Return what stmat knows of the exchange, and then what the user has said."""
    code = calendar.code if isinstance(calendar, Exchange) else calendar
    own = [calendar._description] if isinstance(calendar, Exchange) else []
    return [_known(code), *own] if code in KNOWN else own


@cache
def _known(code: str) -> Description:
    return described(KNOWN[code])


def _checked_code(name: object) -> str:
    if isinstance(name, str):
        code = ALIASES.get(name.upper(), name.upper())
        if name == SIMULATED or code in SHARED_SESSIONS:
            return name if name == SIMULATED else code
        if listed := listed_code(name):
            return listed
    raise BarsError(
        f"there is no calendar {name!r}; give an exchange's code, as in {option('calendar', 'XNYS')}, a "
        "stmat.Exchange, or the path of a .toml file."
    )


def _is_path(value: str | os.PathLike[str]) -> bool:
    return not isinstance(value, str) or value.lower().endswith(".toml")


def _read_toml(path: Path) -> dict[str, Any]:
    try:
        fields: dict[str, Any] = as_plain(tomllib.loads(path.read_text("utf-8-sig")))
        if unknown := [key for key in fields if key not in ("code", *FIELDS)]:
            raise ValueError(f"there is no field {unknown[0]!r}; the fields are code, {', '.join(FIELDS)}.")
        described({name: value for name, value in fields.items() if name != "code"})
    except FileNotFoundError:
        raise FileNotFoundError(f"there is no file {path}; check the path of the exchange's file.") from None
    except (tomllib.TOMLDecodeError, UnicodeError) as error:
        raise ValueError(f"{path} is not TOML in UTF-8 ({error}); correct the file.") from None
    except ValueError as error:
        raise ValueError(f"{path}: {error}") from None
    return fields


def _check_zone_and_hours(code: str | None, description: Description) -> None:
    if code is None:
        if description.timezone is None or not description.hours:
            raise ValueError(
                "a new exchange needs both timezone and hours, as in Exchange(timezone='Asia/Ho_Chi_Minh', "
                "hours='09:15-11:30,13:00-14:30'); to correct a known one, give its code."
            )
    elif description.timezone is not None:
        zone = listed_zone(SHARED_SESSIONS.get(code, code))
        if not same_clock(zone, description.timezone):
            raise ValueError(
                f"timezone is {description.timezone!r}, but {code} keeps {zone} time; leave out timezone, or "
                "leave out the code to describe a new exchange."
            )
