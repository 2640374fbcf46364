"""The sessions that exchange_calendars lists, before stmat or its user corrects them."""

from collections import Counter
from functools import lru_cache
from typing import Any

import numpy as np
import pandas as pd

from stmat._base.wording import option
from stmat.market.clock import DAY, MINUTE, date_of, days_of_years, weekday
from stmat.market.exchanges.trading_days import TradingDay, TradingDays, on_weekdays, usual_weekdays
from stmat.market.hours import Hours
from stmat.market.zones import clock_readings

# The demonstration's market, which must run without exchange_calendars.
SIMULATED = "simulated"
_SIMULATED_HOLIDAYS = ("01-01", "05-01", "07-04", "11-28", "12-25")
_SIMULATED_HALF_DAYS = ("07-03", "11-29", "12-24")
# A day's regular hours are the commonest among the sessions this near to it.
_NEIGHBOURS = 10
_SESSIONS_A_YEAR = 250
# A holiday's date is fixed if it was shut at least so many times in so many years. One that follows the moon
# or a day of the week does not keep a date for that long.
_FEWEST_CLOSURES = 4
_YEARS_OF_EVIDENCE = 7


def listed_code(name: str) -> str | None:
    """Return the code under which exchange_calendars lists this name, whatever its case or alias."""
    package = _package()
    names = {known.lower(): known for known in package.get_calendar_names()}
    return str(package.resolve_alias(names[name.lower()])) if name.lower() in names else None


def listed_zone(code: str) -> str:
    if code == SIMULATED:
        return "UTC"
    zone = _calendar_class(code).tz
    return str(getattr(zone, "key", zone))


@lru_cache(maxsize=32)
def listed_days(code: str, first_year: int, last_year: int) -> TradingDays:
    """Return the sessions of whole years.

    Beyond the calendar's own years, its weekdays, its hours and its holidays on fixed dates go on.
    """
    span = days_of_years(first_year, last_year)
    if code == SIMULATED:
        return _simulated(span)
    kind = _calendar_class(code)
    earliest = kind.bound_min() or pd.Timestamp.min
    latest = kind.bound_max() or pd.Timestamp.max
    # Some years that the calendar knows are needed, to show what goes on beyond them.
    start = max(pd.Timestamp(min(first_year, latest.year - _YEARS_OF_EVIDENCE), 1, 1), earliest)
    end = min(pd.Timestamp(max(last_year, earliest.year + _YEARS_OF_EVIDENCE), 12, 31), latest)
    known = _scheduled(_package().get_calendar(code, start=start, end=end).schedule, listed_zone(code))
    covered = range(start.value // DAY, end.value // DAY + 1)
    evidence = round(_YEARS_OF_EVIDENCE * 365.25)
    by_day = (
        _carried_on(known, covered[:evidence], range(span.start, covered.start))
        | known
        | _carried_on(known, covered[::-1][:evidence], range(covered.stop, span.stop))
    )
    unknown = (year for year in range(first_year, last_year + 1) if not start.year <= year <= end.year)
    by_day = {day: session for day, session in by_day.items() if day in span}
    return TradingDays(listed_zone(code), span, by_day, frozenset(unknown))


def _carried_on(known: dict[int, TradingDay], evidence: range, days: range) -> dict[int, TradingDay]:
    """Return the sessions on ``days``, by the ``evidence``: the known days beside them, the nearest first.

    A date is a fixed holiday if the exchange was shut on it each time that it fell on a usual weekday.
    """
    if not days:
        return {}
    sessions = [day for day in evidence if day in known]
    weekdays = usual_weekdays(np.array(sessions[:_SESSIONS_A_YEAR]))
    traded = {_date_in_year(day) for day in sessions}
    chances = Counter(_date_in_year(day) for day in evidence if weekday(day) in weekdays)
    fixed = {date for date, times in chances.items() if date not in traded and times >= _FEWEST_CLOSURES}
    usual = on_weekdays(days, weekdays, known[sessions[0]].regular)
    return {day: session for day, session in usual.items() if _date_in_year(day) not in fixed}


def _date_in_year(day: int) -> str:
    return f"{date_of(day):%m-%d}"


def _scheduled(table: pd.DataFrame, zone: str) -> dict[int, TradingDay]:
    days = table.index.to_numpy().astype("datetime64[D]").astype(np.int64)
    columns = [
        clock_readings(pd.DatetimeIndex(table[column].fillna(table["close"])), zone) - days * DAY
        for column in ("open", "break_start", "break_end", "close")
    ]
    distinct, own = np.unique(np.column_stack(columns), axis=0, return_inverse=True)
    hours: list[Hours] = [
        tuple((start, end) for start, end in (times[:2], times[2:]) if start < end)
        for times in distinct.tolist()
    ]
    own = own.ravel()
    window = np.ones(2 * _NEIGHBOURS + 1)
    # The half vote settles a tie, next to a change of hours, for the day's own.
    votes = [np.convolve(own == which, window, "same") + 0.5 * (own == which) for which in range(len(hours))]
    pairs = list(zip(own.tolist(), np.argmax(votes, axis=0).tolist(), strict=True))
    sessions = {pair: TradingDay(hours[pair[0]], hours[pair[1]]) for pair in set(pairs)}
    return {day: sessions[pair] for day, pair in zip(days.tolist(), pairs, strict=True)}


def _simulated(span: range) -> TradingDays:
    regular = ((570 * MINUTE, 960 * MINUTE),)
    half = ((570 * MINUTE, 780 * MINUTE),)
    by_day = {
        day: TradingDay(half, regular) if date in _SIMULATED_HALF_DAYS else session
        for day, session in on_weekdays(span, range(5), regular).items()
        if (date := _date_in_year(day)) not in _SIMULATED_HOLIDAYS
    }
    return TradingDays("UTC", span, by_day)


def _calendar_class(code: str) -> Any:
    """Return the calendar's class, which knows its zone and bounds without taking seconds to build."""
    return _package().calendar_utils.global_calendar_dispatcher._calendar_factories[code]


def _package() -> Any:
    try:
        import exchange_calendars
    except ImportError:
        raise ImportError(
            f"{option('calendar')} needs exchange_calendars: pip install exchange_calendars"
        ) from None
    return exchange_calendars
