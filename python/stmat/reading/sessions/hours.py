"""Trading hours, from the bars themselves.

A stretch is a run of minutes, counted from the day's origin, in which the market trades at its usual rate.
"""

import numpy as np

from stmat._base.typing import Floats
from stmat.market.clock import MINUTE
from stmat.market.hours import Hours
from stmat.reading.bars import runs
from stmat.reading.sessions.days import MINUTES
from stmat.reading.sessions.profile import HALF_HOUR, HOUR, NARROW, PRINTS, QUARTER, Activity

Stretch = tuple[int, int]

_SHORTEST_BREAK = 15
_SHORTEST_SESSION = 120
_SURE_BREAK = 4 * 60
_NO_CLOSE = 22 * 60
# A break has less than this share of the trading beside it. The log odds against chance must pass the first
# figure where every bar beside it trades, and the second elsewhere.
_IDLE = 0.2
_ODDS_IF_LIQUID = 5
_ODDS_IF_THIN = 15
# Extended hours have less than this share of a quiet regular minute's volume, which jumps by this factor at
# their edge. They may be present on as few as this share of the symbols' days.
_THIN = 0.25
_JUMP = 8.0
_PATCHY = 0.02
# A side session is held less often than this, against the main one, if it is not held daily. It needs the
# first share of the main one's volume per minute to be kept, or the second if it is not held daily.
_DAILY = 0.85
_SIDE_VOLUME = 0.08
_PATCHY_SIDE_VOLUME = 0.4
_DAYS_TO_TELL = 10
# A session trades in more minutes than this.
_STRAY_MINUTES = 5
# A minute with less than this share of its neighbour's trading is as good as empty.
EMPTY = 0.1


def infer_hours(activity: Activity, *, ends: bool) -> Hours:
    hours = []
    for start, stop in regular_stretches(activity):
        if stop - start < MINUTES:
            stop = without_closing_prints(start, stop, activity)
            start = _after_opening_auction(start, stop, activity, ends=ends)
            if activity.step == 1 and activity.traded[start:stop].mean() <= 1 - EMPTY:
                # Thin trading may miss the first and last minutes, so its hours widen to a multiple of five.
                start = max(start - activity.clock(start) % NARROW, 0)
                stop = min(stop + -activity.clock(stop) % NARROW, MINUTES)
        hours.append((activity.origin + start * MINUTE, activity.origin + stop * MINUTE))
    return tuple(hours)


def without_closing_prints(start: int, stop: int, activity: Activity) -> int:
    """Return the close, if trading overruns a round time by no more than closing prints would."""
    step = activity.step
    traded = activity.traded
    over = activity.clock(stop) % HALF_HOUR or (step if step > QUARTER else 0)
    close = stop - over
    if not over or over > max(PRINTS, step) or close - start < _SHORTEST_SESSION:
        return stop
    if over == step and activity.is_print(close, close - step):
        return close
    on_the_hour = step <= QUARTER and activity.clock(close) % HOUR == 0
    broken = traded[close:stop].min() < traded[close - 1] / 2
    return close if on_the_hour or (step <= NARROW and (over == step or broken)) else stop


def regular_stretches(activity: Activity) -> list[Stretch]:
    if not activity.traded.any():
        return []
    stretches: list[Stretch] = []
    for start, stop in runs(activity.traded >= 0.499 * _weighted_quantile(activity.traded, 0.5)):
        if stretches and not _is_break(stretches[-1][1], start, activity):
            start = stretches.pop()[0]
        stretches.append((start, stop))
    if sum(stop - start for start, stop in stretches) < _NO_CLOSE:
        quiet = _weighted_quantile(activity.volume, 0.25)
        stretches = _without_side_sessions(stretches, activity)
        start = _regular_edge(stretches[0], activity, quiet, opening=True)
        stop = _regular_edge(stretches[-1], activity, quiet, opening=False)
        stretches = [(max(a, start), min(b, stop)) for a, b in stretches] if start < stop else stretches
    return [(_with_empty_opening(stretches[0][0], activity), stretches[0][1]), *stretches[1:]]


def _after_opening_auction(start: int, stop: int, activity: Activity, *, ends: bool) -> int:
    """Return the open, if trading begins just before it with an auction's row."""
    step = activity.step
    if ends and stop - start > 2 * step and activity.is_print(start, start + step):
        return start + step
    early = -activity.clock(start) % (QUARTER if step <= NARROW else HALF_HOUR)
    if not early or step > QUARTER or stop - start <= 2 * early:
        return start
    # A quarter past is a likely open too, unless the session is short or closes on the hour.
    is_likely = step < QUARTER or activity.clock(stop) % HOUR == 0 or stop - start < 4 * HOUR
    if ends and early == step and is_likely:
        return start + early
    pause = activity.traded[start : start + early].min() < EMPTY * activity.traded[start + early]
    return start + early if early <= PRINTS and pause else start


def _median(values: Floats) -> float:
    """Return the median, without the checks on which NumPy's spends most of its time."""
    ordered = np.sort(values)
    return float(ordered[len(ordered) // 2] + ordered[(len(ordered) - 1) // 2]) / 2


def _weighted_quantile(values: Floats, share: float) -> float:
    """Return the value below which lies this share of the total."""
    ordered = np.sort(values)
    return float(ordered[np.searchsorted(ordered.cumsum(), share * ordered.sum())])


def _is_break(start: int, stop: int, activity: Activity) -> bool:
    """Return whether a gap between two stretches is too empty to be chance."""
    if stop - start < _SHORTEST_BREAK:
        return False
    traded = activity.traded
    step = activity.step
    live = np.flatnonzero(traded)
    reach = max(HOUR, 4 * step)
    sides = traded[max(start - reach, live[0]) : start], traded[stop : min(stop + reach, live[-1] + 1)]
    around = np.concatenate(sides)
    if _median(traded[start:stop]) > _IDLE * around.mean():
        return False
    trials = len(around) / step * activity.symbol_days
    rate = (around.mean() * trials + 0.5) / (trials + 1)
    odds = -np.log1p(-rate) * (stop - start) / step * activity.symbol_days
    needed = _ODDS_IF_LIQUID if around.min() == 1 else _ODDS_IF_THIN
    return bool(odds > needed) or stop - start >= _SURE_BREAK


def _without_side_sessions(stretches: list[Stretch], activity: Activity) -> list[Stretch]:
    """Drop a separate morning or evening session, which is thin or is not held every day."""
    main = slice(*max(stretches, key=lambda stretch: activity.volume[slice(*stretch)].sum()))

    def is_regular(stretch: Stretch) -> bool:
        traded = activity.traded[slice(*stretch)].mean() / activity.traded[main].mean()
        volume = activity.volume[slice(*stretch)].mean() / activity.volume[main].mean()
        if traded < _DAILY and stretch[1] - stretch[0] <= activity.step:
            return False
        # A few early trades, however large, are prints and no session.
        if (
            stretch[1] <= main.start
            and activity.traded[slice(*stretch)].sum()
            <= min(_STRAY_MINUTES, EMPTY * activity.traded[main].sum())
            and (activity.step == 1 or activity.days < 3)
        ):
            return False
        is_patchy = traded < _DAILY and activity.days >= _DAYS_TO_TELL
        return bool(volume >= (_PATCHY_SIDE_VOLUME if is_patchy else _SIDE_VOLUME))

    return list(filter(is_regular, stretches))


def _regular_edge(stretch: Stretch, activity: Activity, quiet: float, *, opening: bool) -> int:
    """Return the round time at which volume jumps out of extended trading, or else the stretch's edge."""
    # An open is sought as a close is, with time running backwards.
    way = -1 if opening else 1
    step = activity.step
    floor = 1e-3 * quiet
    reach = 2 * HOUR
    volume = activity.volume[::way]
    traded = activity.traded[::way]
    start, stop = (MINUTES - stretch[1], MINUTES - stretch[0]) if opening else stretch
    window = max(QUARTER, step)
    margin = max(HALF_HOUR, 3 * step)
    unit = QUARTER if opening or step == QUARTER else HALF_HOUR
    best = 0.0
    edge = stop
    # Patchy extended hours are no part of the stretch, though their busiest bars may be.
    if volume[stop - 1] < _THIN * quiet and traded[stop + window : stop + reach].sum() > _PATCHY * reach:
        stop = min(stop + margin, MINUTES)
    low = start + window
    high = stop - margin
    if high >= low and _median(volume[high:stop]) <= _THIN * quiet:
        thin_before = np.append(0, np.cumsum(volume < _THIN * quiet)).tolist()
        for minute in range(low + -(low + way * activity.origin // MINUTE) % unit, high + 1, unit):
            outer = volume[minute:stop]
            if 4 * (thin_before[stop] - thin_before[minute]) < 3 * len(outer):
                continue
            if (inner := volume[minute - window : minute].sum() / window) <= (
                quiet / 2 if opening else quiet
            ):
                continue
            near, far = (max(_median(outer[:length]), floor) for length in (margin, reach))
            # The median overlooks closing prints, but so it would the first busy bars, or one wide one.
            beside = max(outer[:window].mean(), floor)
            score = inner / beside if opening else inner - beside if step >= QUARTER else inner / near
            # An after-market may fade slowly, so it is enough that it ends up far below.
            if score > best and inner > _JUMP * (near if opening else min(near, far)):
                best = score
                edge = minute
    return MINUTES - edge if opening else edge


def _with_empty_opening(start: int, activity: Activity) -> int:
    """Take in an opening bar that most days lack, or list without volume."""
    before = start - activity.step
    present = activity.present
    if activity.lacks_first_bar(start):
        return before
    if before < 0 or 2 * present[before] < 1 or 2 * activity.traded[before] > present[before]:
        return start
    is_first = before == 0 or present[before - 1] < EMPTY
    is_round = activity.clock(before) % HALF_HOUR == 0 and activity.clock(start) % QUARTER != 0
    return before if is_first or is_round else start
