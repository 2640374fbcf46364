"""When one trading day gives way to the next.

A night session opens the next trading day, so Friday's opens Monday. Lengths here are in minutes.
"""

from dataclasses import replace
from itertools import pairwise

import numpy as np

from stmat._base.typing import Bools, Times
from stmat._base.wording import option
from stmat.market.clock import DAY, HOUR, MINUTE, date_text
from stmat.market.hours import Hours, day_origin
from stmat.reading.bars import Bars, in_order, renumbered, runs, starts_run
from stmat.reading.notes import Notes
from stmat.reading.sessions.clock_shift import SATURDAY_NOON, SLOT, WEEK, clock_shift, zone_advice

MINUTES = DAY // MINUTE
ROUND_THE_CLOCK = 20 * 60
_SHORTEST_PAUSE = 30
_SHORTEST_NIGHT = 90
_PAUSE_BEFORE_NIGHT = 5 * 60
_WIDEST_BAR = 4 * 60
# An evening begins after the first of these times of day, and the day session between the other two.
_EVENING = 15 * HOUR
_EARLIEST_MORNING = 4 * HOUR
_LATEST_MORNING = 11 * HOUR
# A night may come this many days before its trading day, across a holiday.
LONGEST_WAIT = 14
# A time of day is in use if it has this share of the usual count of bars. A night has this share of all.
_IN_USE = 0.05
_NIGHT_SHARE = 0.08
# A pause counts only if this many bars would have been expected in it.
_MISSED_BARS = 5
_SAMPLE = 200_000


def on_trading_days(bars: Bars, hours: Hours | None, zoned: bool, notes: Notes) -> tuple[Bars, int]:
    """Return the bars, moved so that each trading day fits in 24 hours, and the time when those begin."""
    if hours is not None:
        origin = day_origin(hours)
        dawns = [(end + start) // 2 for (_, end), (start, _) in pairwise(hours) if start >= _EARLIEST_MORNING]
        has_night = dawns and hours[0][0] < 0
        return _with_nights_moved(bars, origin, dawns[0], notes) if has_night else bars, origin
    steps = np.diff(bars.times[: _SAMPLE // 100])
    step = int(np.clip(np.median(steps) // MINUTE, 1, _WIDEST_BAR)) if len(steps) else 1
    counts, live = _minutes_in_use(bars, step)
    if live.sum() > ROUND_THE_CLOCK and (moved := _on_one_clock(bars, step, zoned, notes)) is not None:
        bars = moved
        counts, live = _minutes_in_use(moved, step)
    if night := _find_night(bars, live):
        notes.guess(f"The night session opens the next trading day. Set others with {option('hours')}.")
        return _with_nights_moved(bars, *night, notes), night[0]
    near = max(_SHORTEST_PAUSE // 3, step)
    if not (counts[:near].any() and live[:near].any() and live[-near:].any()):
        return bars, 0
    # Trading runs through midnight, so the day turns in the middle of its longest pause.
    start, stop = max(runs(~live), key=lambda pause: pause[1] - pause[0], default=(0, 0))
    length = stop - start
    if length >= _SHORTEST_PAUSE and counts.sum() * length >= _MISSED_BARS * (MINUTES - length):
        turn = (stop - length // 2) * MINUTE
    else:
        turn = _weekly_open(bars.times[bars.totals.traded > 0])
    return bars, turn - DAY if turn > DAY // 2 else turn


def with_evenings_redated(bars: Bars, notes: Notes) -> Bars:
    """Return the bars with each night under its calendar date.

    Some vendors give a night its trading day's date. The rows then go from evening back to morning.
    """
    time = bars.times[bars.stamp[:_SAMPLE][bars.symbol[:_SAMPLE] == bars.symbol[0]]]
    time = time if 2 * (time[1:] < time[:-1]).sum() < len(time) else time[::-1]
    date, clock = np.divmod(time, DAY)
    back = np.flatnonzero(time[1:] < time[:-1])
    dawns = (date[back] == date[back + 1]) & (clock[back] >= _EVENING) & (clock[back + 1] < _LATEST_MORNING)
    firsts = clock[np.diff(date, prepend=0) != 0]
    evenings = firsts[firsts >= _EVENING]
    if not len(back) or 5 * dawns.sum() < 4 * len(back) or 2 * min(dawns.sum(), len(evenings)) < len(firsts):
        return bars
    return _redated(bars, evenings.min() - _SHORTEST_PAUSE // 3 * MINUTE, "order", notes)


def _minutes_in_use(bars: Bars, step: int) -> tuple[np.ndarray, Bools]:
    """Return the rows with volume in each minute of the day, and the minutes that such bars usually cover."""
    minute = bars.times // MINUTE
    minute -= minute // MINUTES * MINUTES
    counts = np.bincount(minute, bars.totals.traded, MINUTES)
    stamped = counts > _IN_USE * np.median(counts[counts > 0])
    return counts, np.convolve(np.tile(stamped, 2), np.ones(step))[MINUTES : 2 * MINUTES] > 0


def _weekly_open(times: Times) -> int:
    """Return the hour at which weeks begin, which is when days turn in a market with no daily break."""
    week, since = np.divmod(times - SATURDAY_NOON, WEEK)
    opens = times[1:][(np.diff(week) > 0) & (np.diff(times) >= DAY)]
    # Bars of a single week show its open if they run from Sunday evening to Friday.
    from_sunday = 29 * HOUR <= since[0] < 36 * HOUR and times[-1] - times[0] < 5 * DAY + HOUR
    hours = np.bincount((times[:1] if from_sunday else opens) % DAY // HOUR, minlength=24)
    return int(hours.argmax()) * HOUR if 2 * hours.max() > hours.sum() else 0


def _on_one_clock(bars: Bars, step: int, zoned: bool, notes: Notes) -> Bars | None:
    """Round the clock, a break that moves with daylight saving leaves no hour that is always between days."""
    times = bars.times if bars.totals.traded.all() else bars.times[bars.totals.traded > 0]
    slots = times // SLOT * SLOT
    slots = slots[starts_run(slots)]
    # Without daily breaks, all that shows the clock is that a week ends at the hour when it began.
    weekends = np.flatnonzero(np.diff(times) >= DAY)
    edges = np.concatenate([times[weekends] + step * MINUTE, times[weekends + 1]]) + SLOT // 2
    if (shift := clock_shift(bars.times, [slots, edges // HOUR * HOUR])) is None:
        return None
    change = bars.times[(shift != shift[0]).argmax()]
    notes.warn(
        f"The daily break shifts by an hour on {date_text(change // DAY)}, as at a daylight-saving change. "
        f"So that sessions stay whole, the stamps of the other season were moved to the latest clock. "
        f"{zone_advice(zoned)}"
    )
    return replace(bars, times=bars.times + shift)


def _find_night(bars: Bars, live: Bools) -> tuple[int, int] | None:
    """Return a time before the night session and one after it, if the day has such a session.

    It follows a long pause, or else begins in the evening and runs past midnight. Three days are laid end to
    end, and the night is sought on the second.
    """
    pauses = [(start, stop) for start, stop in runs(~np.tile(live, 3)) if stop - start >= _SHORTEST_PAUSE]
    for (close, start), (stop, dawn) in pairwise(pauses):
        opens = (start - MINUTES) * MINUTE
        after_pause = start - close >= _PAUSE_BEFORE_NIGHT and opens >= DAY // 2
        past_midnight = opens >= _EVENING and stop > 2 * MINUTES and start - close < MINUTES / 4
        by_morning = start - close >= _PAUSE_BEFORE_NIGHT or dawn % MINUTES * MINUTE >= _EARLIEST_MORNING
        day_follows = by_morning and 2 * MINUTES <= dawn < close + MINUTES
        if opens < DAY and (after_pause or past_midnight) and day_follows and stop - start >= _SHORTEST_NIGHT:
            turn, end = ((a + b) // 2 * MINUTE - 2 * DAY for a, b in ((close, start), (stop, dawn)))
            if _same_symbols_trade(bars, turn, end):
                return turn, end
    return None


def _same_symbols_trade(bars: Bars, turn: int, end: int) -> bool:
    """Return whether the symbols that trade by night do so by day too, and about as often."""
    days, time = np.divmod(bars.times - turn, DAY)
    rows = np.flatnonzero(bars.volume[: 5 * _SAMPLE] > 0)
    key = (days * len(bars.names))[bars.stamp[rows]] + bars.symbol[rows]
    night = (time < end - turn)[bars.stamp[rows]]
    by_night = np.unique(key[night])
    by_day = np.unique(key[~night])
    return bool(night.mean() > _NIGHT_SHARE and 2 * np.isin(by_night, by_day).sum() >= len(by_night))


def _with_nights_moved(bars: Bars, origin: int, end: int, notes: Notes) -> Bars:
    """Move each night that no day follows to the eve of the next day that has no night."""
    if _prices_follow_trading_dates(bars, origin + DAY, end):
        bars = _redated(bars, origin + DAY, "prices", notes)
    date = (bars.times - origin) // DAY
    days, at = np.unique(date, return_inverse=True)
    night = bars.times - date * DAY < end
    by_night, by_day = (np.bincount(at, bars.totals.traded * rows, len(days)) > 0 for rows in (night, ~night))
    # After the file's last night comes the next weekday.
    wait = np.diff(days, append=np.busday_offset(days[-1].astype("datetime64[D]"), 0, "forward").astype(int))
    moved = by_night & ~by_day & np.append(~by_night[1:], True) & (wait > 0) & (wait <= LONGEST_WAIT)
    notes.tally("merged", moved.sum(), "night", "before a weekend or holiday, joined to the next session.")
    return replace(bars, times=bars.times + (wait * moved)[at] * DAY) if moved.any() else bars


def _prices_follow_trading_dates(bars: Bars, dusk: int, dawn: int) -> bool:
    """Return whether evenings open far nearer to the previous date's close than to their own date's."""
    if "price" not in bars.prices:
        return False
    rows = np.flatnonzero((bars.symbol == bars.symbol[0]) & (bars.prices["price"] > 0))
    price = bars.prices["price"][rows]
    date, clock = np.divmod(bars.times[bars.stamp[rows]], DAY)
    by_day = (clock >= dawn) & (clock < dusk)
    last = np.flatnonzero(by_day[:-1] & (clock[1:] >= dusk) & (date[:-1] == date[1:]))
    closes = price[last]
    opens = price[last + 1]
    to_day_before = np.abs(opens[1:] - closes[:-1]).sum()
    to_own_day = np.abs(opens - closes)[1:].sum()
    return len(last) > 4 and bool(3 * to_day_before < to_own_day)


def _redated(bars: Bars, dusk: int, evidence: str, notes: Notes) -> Bars:
    notes.guess(f"Evening rows carry the date of the trading day that they open, by their {evidence}.")
    times = bars.times - DAY * (bars.times % DAY >= dusk)
    return in_order(renumbered(replace(bars, times=times), times))
