"""Settling what the stamps mark and when the market is open, from the options or else from the bars."""

from dataclasses import dataclass, replace
from itertools import groupby

import numpy as np

from stmat._base.wording import option
from stmat.market.clock import MINUTE, duration
from stmat.market.exchange import Calendar
from stmat.market.exchanges.trading_days import schedule_of
from stmat.market.hours import DailyHours, hours_text, on_bar_grid
from stmat.reading.notes import Notes
from stmat.reading.options import Options
from stmat.reading.sessions import daily
from stmat.reading.sessions.calendar import fitted_to_bars, sessions_as_traded
from stmat.reading.sessions.hours import infer_hours
from stmat.reading.sessions.labelling import stamps_look_like_ends, without_auction_bucket
from stmat.reading.sessions.profile import HALF_HOUR, QUARTER, Profile
from stmat.reading.sessions.tidy import Tidy


@dataclass(frozen=True)
class SessionPlan:
    tidy: Tidy
    schedule: DailyHours
    # Whether a stamp marks the end of its bar.
    ends: bool


def find_hours(tidy: Tidy, options: Options, notes: Notes) -> SessionPlan:
    if tidy.hours is not None and options.hours is None:
        tidy = replace(tidy, hours=fitted_to_bars(tidy.hours, tidy, tidy.ends))
    profile, ends = _labelled(Profile.of(tidy), tidy, options.label, notes)
    usual = infer_hours(profile.overall, ends=ends)
    width = tidy.width
    regimes = daily.find_regimes(profile, usual, ends=ends)
    shifted = daily.warn_of_shift(profile, usual, regimes, options.timezone is not None, notes)
    if options.exchange is not None:
        return SessionPlan(tidy, _by_calendar(options.exchange, tidy, profile, ends, options, notes), ends)
    if not shifted:
        daily.warn_of_changes(regimes, notes)
    if tidy.hours is not None:
        return SessionPlan(tidy, daily.daily_schedule(profile, tidy.hours, []), ends)
    hours = on_bar_grid(daily.covering_hours(usual, regimes, shifted), tidy.bars.times, width)
    hours = without_auction_bucket(hours, width) if ends else hours
    start, close = hours[-1]
    # Where an auction is expected, one bar after a half hour is it.
    one_more = 0 < width <= QUARTER * MINUTE and close % (HALF_HOUR * MINUTE) == width < close - start
    if options.auction == "bucket" and one_more and not ends:
        hours = (*hours[:-1], (start, close - width))
    notes.guess(f"Trading hours are {hours_text(hours)}. Set others with {option('hours')}.")
    notes.infer("hours", hours_text(hours))
    return SessionPlan(tidy, daily.daily_schedule(profile, hours, regimes), ends)


def _labelled(profile: Profile, tidy: Tidy, label: str | None, notes: Notes) -> tuple[Profile, bool]:
    ends = tidy.ends and tidy.width > 0
    width = tidy.width
    if label is not None or not width:
        return profile, ends
    guess = not ends and tidy.bars.label != "start" and width >= MINUTE
    if guess and stamps_look_like_ends(tidy.bars.times, profile.overall, tidy.hours, notes):
        profile = profile.as_ends()
        ends = True
    side, other = ("end", "start") if ends else ("start", "end")
    notes.infer("label", side)
    notes.guess(
        f"Bars of {duration(width)} are stamped at their {side}; if not, pass {option('label', other)}."
    )
    return profile, ends


def _by_calendar(
    calendar: Calendar, tidy: Tidy, profile: Profile, ends: bool, options: Options, notes: Notes
) -> DailyHours:
    sessions, unsure = sessions_as_traded(calendar, tidy, ends, notes)
    firsts = {day: own.regular for day, own in sessions.items()}.items()
    daily.warn_of_changes(
        [daily.Regime(*next(days)) for _, days in groupby(firsts, key=lambda day: day[1])], notes
    )
    schedule = schedule_of(sessions)
    if unsure:
        own = daily.daily_schedule(profile, schedule.hours, [])
        rows = schedule.days.searchsorted(unsure)
        own_rows = own.days.searchsorted(unsure)
        schedule.opens[rows] = np.maximum(schedule.opens[rows], own.opens[own_rows, :1])
        schedule.closes[rows] = np.minimum(schedule.closes[rows], own.closes[own_rows, -1:])
    if options.hours is None and tidy.width:
        schedule = schedule.on_grid(fitted_to_bars(schedule.hours, tidy, ends), tidy.width)
    # An auction that prints before the calendar's close can have its bucket only if a bar begins with it.
    latest = sessions[max(sessions)]
    lead = latest.close - latest.auction[0] if latest.auction else 0
    if options.auction == "bucket" and lead > 0 and lead % (tidy.width or lead) == 0:
        return schedule.closing_earlier(lead)
    return schedule
