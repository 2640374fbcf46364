"""Each day's hours from an exchange's calendar, except where the bars show a session that it lacks."""

from dataclasses import replace

import numpy as np

from stmat._base.typing import Floats, Times
from stmat._base.wording import some
from stmat.market.calendars import holiday_warning
from stmat.market.clock import DAY, HOUR, MINUTE, date_text, year_of
from stmat.market.exchange import Calendar, trading_days, user_description
from stmat.market.exchanges.trading_days import TradingDay
from stmat.market.hours import CLOSING_WINDOW, Hours, between, hours_text, on_bar_grid
from stmat.reading.notes import Notes
from stmat.reading.sessions.tidy import Tidy

# On a day that the calendar lacks, a session has this share of a usual day's stamps. If it has more of them,
# it needs less than this share of the volume.
_LEAST_SESSION = 0.1
# Trading beyond a day's hours is a session if it lasts longer than an auction, and each third of it keeps
# this share of the day's own rate, in stamps and in volume.
_SHORTEST = 15 * MINUTE
_LEAST_RATE = 0.25
# A source has extended hours if, on over this share of its days, it trades further than this from its hours.
_SOME_DAYS = 0.05
_LONGEST = 2 * HOUR
_HALF_HOUR = 30 * MINUTE
_ROUND = 5 * MINUTE


def fitted_to_bars(hours: Hours, tidy: Tidy, ends: bool) -> Hours:
    """Return the hours with each open on the bars' grid.

    A bar that barely meets them counts only if it exists.
    """
    bars = tidy.bars
    width = tidy.width
    moved = on_bar_grid(hours, bars.times, width)
    start, close = moved[0]
    if 2 * (hours[0][0] - start) > width and not ((bars.times - start - width * ends) % DAY == 0).any():
        return ((start + width, close), *moved[1:])
    return moved


def sessions_as_traded(
    calendar: Calendar, tidy: Tidy, ends: bool, notes: Notes
) -> tuple[dict[int, TradingDay], list[int]]:
    """Return the sessions, and the days among them whose open and close only the bars can tell."""
    trading = _Trading(tidy, ends)
    stated = user_description(calendar)
    days = np.unique(tidy.dates[tidy.bars.totals.traded > 0])
    known = trading_days(calendar, year_of(int(days[0])), year_of(int(days[-1])))
    own = [known.on(day) for day in days.tolist()]
    listed = np.isin(days, known.days)
    opens, closes = np.array([(session.hours[0][0], session.close) for session in own]).T + days * DAY
    size = trading.size(opens, closes)
    stamps, volume = size / np.median(size[:, listed] if listed.any() else size, axis=1)[:, None].clip(1e-9)
    # What the user has said of a date overrides the bars.
    free = ~np.isin(days, [*stated.holidays, *dict(stated.days)]) & (volume > 0)
    extra = free & ~listed & (stamps >= _LEAST_SESSION) & (stamps * volume >= _LEAST_SESSION**2)
    kept = {int(days[i]): own[i] for i in np.flatnonzero(extra)}
    reach = np.minimum((DAY - closes + opens) // 2, DAY // 4)
    distant = trading.size(opens - reach, closes + reach) > trading.size(opens - _LONGEST, closes + _LONGEST)
    extended = distant[0].mean() > _SOME_DAYS
    late = trading.size(opens, opens + _HALF_HOUR)[0] == 0
    beside = trading.size(opens - _HALF_HOUR, opens) + trading.size(closes + _SHORTEST, closes + _LONGEST)
    for i in np.flatnonzero(free & listed & (beside[0] > 0)):
        # Beyond the regular hours, only a late start tells a longer day from an active after-market.
        beyond = not stated.hours and (late[i] or not extended)
        if (beyond or own[i].hours != own[i].regular) and (hours := trading.longer(days[i], own[i], beyond)):
            kept[int(days[i])] = replace(own[i], hours=hours)
    if kept:
        dates = some(map(date_text, sorted(kept)))
        example = {date_text(min(kept)): hours_text(kept[min(kept)].hours)}
        notes.warn(
            f"The calendar {calendar} lacks all or part of the session of {dates}, and the bars were kept. "
            f"To forecast such a day, list it in a stmat.Exchange or its TOML file: days={example}."
        )
    unsure = [day for day in days[listed].tolist() if not known.knows_holidays(day)]
    if unsure:
        notes.warn(str(holiday_warning(calendar, unsure[-1])))
    # Where holidays are not known, a day without bars is more likely one of them than a gap in the data.
    span = known.between(int(days[0]), int(days[-1]))
    sessions = {day: span[day] for day in span if known.knows_holidays(day) or day in days} | kept
    return dict(sorted(sessions.items())) or span, unsure + days[extra].tolist()


class _Trading:
    """How much trades between two instants, by the starts of the bars."""

    def __init__(self, tidy: Tidy, ends: bool) -> None:
        traded = tidy.bars.totals.traded > 0
        self._width = tidy.width
        self._times = np.maximum.accumulate(tidy.bars.times[traded]) - tidy.width * ends
        self._totals = np.append(0, tidy.bars.totals.volume[traded].cumsum())

    def size(self, starts: Times, ends: Times) -> Floats:
        """Return a row with the number of stamps in each interval, and a row with its volume."""
        first = self._times.searchsorted(starts)
        stop = self._times.searchsorted(ends)
        return np.array([stop - first, self._totals[stop] - self._totals[first]])

    def longer(self, day: int, session: TradingDay, beyond_regular: bool) -> Hours | None:
        """Return the day's hours, if trading goes on at its usual rate before its open or after its close."""
        midnight = int(day) * DAY
        width = self._width
        regular = session.regular
        opens = midnight + session.hours[0][0]
        closes = midnight + session.close
        earliest = min(midnight + regular[0][0], opens)
        latest = max(midnight + regular[-1][1], closes)
        reach = min(_LONGEST, (DAY - latest + earliest) // 4) * beyond_regular
        # Trading that goes on beyond that reach is a session of another kind, such as an evening one.
        near, far = (self._times.searchsorted((earliest - own, latest + own)) for own in (reach, 2 * reach))
        first, stop = near if (near == far).all() else self._times.searchsorted((earliest, latest))
        start = int(self._times[first])
        end = int(self._times[stop - 1]) + width
        # Prints that closely follow a half hour belong to a close there.
        end -= end % _HALF_HOUR * (end % _HALF_HOUR <= CLOSING_WINDOW)
        rate = self.size(np.array([opens]), np.array([closes])) / (closes - opens)

        def is_session(start: int, end: int) -> bool:
            parts = min(3, (end - start) // (width or 1))
            if end - start <= max(_SHORTEST, width):
                return False
            edges = start + (end - start) * np.arange(parts + 1) // parts
            return bool((self.size(edges[:-1], edges[1:]) >= _LEAST_RATE * rate * np.diff(edges)).all())

        prints_end = max(closes + CLOSING_WINDOW, midnight + (session.auction or session.hours[0])[1])
        end = end + -end % _ROUND if is_session(prints_end, end) else closes
        runs_late = end > closes and start >= opens + _HALF_HOUR
        start = (
            start - (start - opens) % (width or _ROUND) if runs_late or is_session(start, opens) else opens
        )
        hours = between(regular, start - midnight, end - midnight)
        return None if (start, end) == (opens, closes) else hours
