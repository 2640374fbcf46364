"""Questions to a calendar, which is an exchange's code or a :class:`stmat.Exchange`."""

from stmat.market.clock import days_of_years, year_of
from stmat.market.exchange import Calendar, Exchange, holiday_warning, trading_days
from stmat.market.exchanges.base_calendars import SIMULATED
from stmat.market.exchanges.trading_days import TradingDay, TradingDays

__all__ = ["SIMULATED", "calendar_zone", "holiday_warning", "session_on", "sessions"]


def sessions(calendar: Calendar, first_year: int, last_year: int) -> TradingDays:
    """Return the sessions of exactly these years."""
    known = trading_days(calendar, first_year, last_year)
    span = days_of_years(first_year, last_year)
    by_day = {day: session for day, session in known.by_day.items() if day in span}
    return TradingDays(known.zone, span, by_day, known.unknown_years)


def session_on(calendar: Calendar, day: int) -> TradingDay:
    """Return the day's session, or a regular one if the calendar lists none that day."""
    return trading_days(calendar, year_of(day), year_of(day)).on(day)


def calendar_zone(calendar: Calendar) -> str:
    return (calendar if isinstance(calendar, Exchange) else Exchange(calendar)).timezone
