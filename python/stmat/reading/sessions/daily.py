"""How the hours differ from day to day, by the bars: lasting changes, late opens and early closes.

A regime is a run of days that keep the same regular hours.
"""

from dataclasses import dataclass
from itertools import pairwise

import numpy as np

from stmat._base.typing import Bools, Floats, Times
from stmat._base.wording import option
from stmat.market.clock import DAY, MINUTE, date_text
from stmat.market.hours import CLOSING_WINDOW, DailyHours, Hours, hours_text, union
from stmat.reading.bars import starts_run
from stmat.reading.notes import Notes
from stmat.reading.sessions.clock_shift import clock_shift, zone_advice
from stmat.reading.sessions.days import MINUTES, ROUND_THE_CLOCK
from stmat.reading.sessions.hours import infer_hours, without_closing_prints
from stmat.reading.sessions.profile import HALF_HOUR, HOUR, NARROW, PRINTS, QUARTER, Activity, Profile

# A smaller difference is an auction that comes and goes.
_TOLERANCE = 10 * MINUTE
# A bar of extended hours has less than this share of the volume of the day's mean bar.
_THIN = 0.15
# Hours count once they have lasted so many sessions, or fewer in a short file.
_LASTING = 5
# If the old hours return within so many days, those between were only short days.
_SHORT_SPELL = 14
# In minutes: the shortest closure, and the start of the day with which its end is compared.
_SHORTEST_CLOSURE = 20
_MORNING = 120
# The log odds that a silence is a closure and not chance, above which it is taken for one.
_CONVINCING = 14.0
# The rate of stray prints in a closed market, against that of bars in an open one.
_STRAYS = 0.02
# Stray prints are set aside only up to these shares of the day's rate of bars and of its volume.
_MOST_STRAYS = 0.15
_STRAY_VOLUME = 0.02
# Of a morning minute's volume, a busy minute has over the first share, and after-hours under the second.
_BUSY = 0.2
_AFTER_HOURS = 0.05
# A day keeps the hours of its regime unless this share of its volume lies beyond them.
_BEYOND_REGIME = 0.05


@dataclass(frozen=True)
class Regime:
    first_day: int
    hours: Hours


def find_regimes(profile: Profile, usual: Hours, *, ends: bool) -> list[Regime]:
    """Return the runs of days that keep the same open and close. There is one if nothing changes."""
    days = len(profile.days)
    lasting = min(max(days // 4, 2), _LASTING)
    slack = max(_TOLERANCE // MINUTE, min(profile.step, QUARTER))
    cuts = {cut for edge in _edges(profile, usual) for cut in _changes(edge, lasting, slack)}
    starts = [0]
    for cut in sorted(cuts):
        if cut - starts[-1] >= lasting:
            starts.append(cut)
    if len(starts) == 1:
        return [Regime(int(profile.days[0]), usual)]
    regimes: list[Regime] = []
    for start, stop in pairwise([*starts, days]):
        own = infer_hours(profile.activity(slice(start, stop)), ends=ends)
        day = int(profile.days[start])
        if not (hours := tuple((a, b) for a, b in own if a < usual[-1][1] and b > usual[0][0])):
            continue
        if (
            len(regimes) > 1
            and _alike(regimes[-2].hours, hours)
            and day - regimes[-1].first_day <= _SHORT_SPELL
        ):
            regimes.pop()
        elif not (regimes and _alike(regimes[-1].hours, hours)):
            regimes.append(Regime(day, hours))
    return regimes


def covering_hours(usual: Hours, regimes: list[Regime], shifted: bool) -> Hours:
    """Return the usual hours and the latest, which forecasts are for; or all, if only the clock shifted."""
    covered = regimes if shifted else regimes[-1:]
    return usual if len(regimes) < 2 else union([usual, *(regime.hours for regime in covered)])


def warn_of_shift(profile: Profile, usual: Hours, regimes: list[Regime], zoned: bool, notes: Notes) -> bool:
    """Warn, and return True, if it is daylight saving that changes the hours."""
    days = profile.days * DAY + profile.origin
    if (
        len(regimes) < 2
        or clock_shift(days, [days + edge * MINUTE for edge in _edges(profile, usual)]) is None
    ):
        return False
    notes.warn(
        f"The hours shift from {hours_text(regimes[0].hours)} to {hours_text(regimes[1].hours)} on "
        f"{date_text(regimes[1].first_day)}, as at a daylight-saving change, so the buckets do not line up. "
        f"{zone_advice(zoned)}"
    )
    return True


def warn_of_changes(regimes: list[Regime], notes: Notes) -> None:
    if later := [f"to {hours_text(regime.hours)} on {date_text(regime.first_day)}" for regime in regimes[1:]]:
        told = ", then ".join(later if len(later) <= 4 else [*later[:2], "several more times", later[-1]])
        latest = option("start", date_text(regimes[-1].first_day))
        notes.warn(
            f"The hours change from {hours_text(regimes[0].hours)} {told}. Buckets are closed on the days "
            f"when they did not trade; for the latest hours alone, pass {latest}."
        )


def _edges(profile: Profile, usual: Hours) -> tuple[Times, Times]:
    """Return each day's first and last minute of regular trading, roughly, and for all days at once."""
    traded = profile.matrix[..., 1].copy()
    volume = profile.matrix[..., 2]
    live = traded >= traded.max(axis=1, keepdims=True) / 2
    if sum(stop - start for start, stop in usual) < ROUND_THE_CLOCK * MINUTE:
        live &= volume * live.sum(axis=1, keepdims=True) > _THIN * volume.sum(axis=1, keepdims=True)
    first = profile.minutes[live.argmax(axis=1)]
    last = profile.minutes[::-1][live[:, ::-1].argmax(axis=1)]
    return first - first % NARROW, last - last % NARROW


def _changes(times: Times, lasting: int, slack: int) -> list[int]:
    """Return the days on which a time that has lasted gives way to another that lasts."""
    starts = np.flatnonzero(starts_run(times))
    stops = np.append(starts[1:], len(times))
    held = zip(starts[stops - starts >= lasting], stops[stops - starts >= lasting], strict=True)
    cuts = []
    for (_, stop), (start, _) in pairwise(held):
        old = times[stop - 1]
        new = times[start]
        between = times[stop:start]
        if abs(new - old) > slack:
            nearer_old = np.sign(abs(between - new) - abs(between - old))
            cuts.append(int(stop + np.append(0, nearer_old).cumsum().argmax()))
    return cuts


def _alike(old: Hours, new: Hours) -> bool:
    return max(abs(new[0][0] - old[0][0]), abs(new[-1][1] - old[-1][1])) <= _TOLERANCE


def daily_schedule(profile: Profile, hours: Hours, regimes: list[Regime]) -> DailyHours:
    """Return the hours, cut short on days when the whole market opens late or closes early.

    The first day's start and the last day's end are left alone: there it is the file that stops.
    """
    opens, closes = (np.tile(side, (len(profile.days), 1)) for side in np.array(hours).T)
    if len(regimes) > 1:
        _keep_to_regimes(opens, closes, profile, regimes)
    origin = profile.origin
    spans = [((start - origin) // MINUTE, -((origin - end) // MINUTE)) for start, end in hours]
    usual = np.concatenate([np.arange(*span) for span in spans]).clip(0, MINUTES - 1)
    bounds = np.column_stack([(opens[:, 0] - origin) // MINUTE, -((origin - closes[:, -1]) // MINUTE)])
    for first, last in set(map(tuple, bounds.tolist())):
        minutes = usual[(usual >= first) & (usual < last)]
        days = (bounds == (first, last)).all(axis=1)
        late, early = _candidates(profile, minutes)
        for day in np.flatnonzero((late | early) & days):
            own = profile.activity(slice(day, day + 1))
            _shorten(opens[day], closes[day], own, minutes, late[day], early[day])
    return DailyHours(hours, profile.days, opens, closes, np.full(len(opens), CLOSING_WINDOW))


def _shorten(opens: Times, closes: Times, own: Activity, minutes: Times, late: bool, early: bool) -> None:
    present = np.rint(own.present[minutes] * own.symbol_days)
    if late and (silent := _silent_end(present[::-1], own, None)):
        np.maximum(opens, own.origin + minutes[silent] * MINUTE, out=opens)
        closes[-1] += silent * MINUTE * _runs_as_late(own, minutes, silent)
    if early and (close := _early_close(present, own, minutes)) is not None:
        np.minimum(closes, own.origin + close * MINUTE, out=closes)


def _keep_to_regimes(opens: Times, closes: Times, profile: Profile, regimes: list[Regime]) -> None:
    """Cut each day to the hours of its time, unless it trades much beyond them."""
    regime = (np.searchsorted([regime.first_day for regime in regimes], profile.days, side="right") - 1).clip(
        0
    )
    first, last = np.array([(own.hours[0][0], own.hours[-1][1]) for own in regimes])[regime].T[:, :, None]
    times = profile.origin + profile.minutes * MINUTE
    volume = profile.matrix[..., 2]
    beyond = (times + profile.step * MINUTE <= first) | (times > last + PRINTS * MINUTE)
    kept = (volume * beyond).sum(axis=1) < _BEYOND_REGIME * volume.sum(axis=1)
    opens[kept] = np.maximum(opens, first)[kept]
    closes[kept] = np.minimum(closes, last)[kept]


def _candidates(profile: Profile, minutes: Times) -> tuple[Bools, Bools]:
    """Return the few days that may open late, and those that may close early, found for all days at once."""

    def during(part: Times, layer: int) -> Floats:
        spanned, columns = profile.spans
        return profile.matrix[:, np.unique(columns[np.bincount(part, minlength=MINUTES)[spanned] > 0]), layer]

    late, early = (
        np.asarray(~during(part, 0).any(axis=1))
        for part in (minutes[:_SHORTEST_CLOSURE], minutes[-_SHORTEST_CLOSURE:])
    )
    # Only a day with a pre-market is judged by its volume.
    extended = during(np.arange(max(minutes[0] - PRINTS, 0)), 1).any(axis=1) if len(minutes) else False
    for layer, judged in ((0, True), (2, extended)):
        evening = during(minutes[-HOUR:], layer)
        morning = during(minutes[:_MORNING], layer)
        fades = evening.sum(axis=1) * morning.shape[1] < _BUSY * morning.sum(axis=1) * evening.shape[1]
        early = early | judged & fades
    late[0] = early[-1] = False
    return late, early


def _runs_as_late(own: Activity, minutes: Times, delay: int) -> bool:
    """Return whether a day that opened late goes on trading for as long after the usual close."""
    extra = own.volume[minutes[-1] + 1 :][: delay + PRINTS]
    busy = extra[:delay] > 1.5 * _BUSY * np.median(own.volume[minutes[delay:]])
    return len(extra) > delay and delay >= HALF_HOUR and bool(4 * busy.sum() > 3 * delay)


def _early_close(present: Floats, own: Activity, minutes: Times) -> int | None:
    silent = _silent_end(present, own, own.volume[minutes])
    if own.traded[: max(minutes[0] - PRINTS, 0)].sum() >= HALF_HOUR:
        silent = max(silent, _thin_end(own.volume[minutes], own.step))
    if not silent:
        return None
    return without_closing_prints(minutes[0], int(minutes[-silent - 1]) + 1, own)


def _silent_end(present: Floats, own: Activity, volume: Floats | None) -> int:
    """Count the last minutes that are too empty for an open market.

    With ``volume``, stray prints count as empty.
    """
    seen = np.flatnonzero(present)
    symbols = own.symbol_days
    step = own.step
    if not len(seen):
        return 0
    span = present[seen[0] : seen[-1] + 1]
    empty = len(present) - 1 - int(seen[-1])
    rate = (span.sum() / step + 0.5) / (len(span) / step * symbols + 1)
    stray = _STRAYS * rate
    odds = (present * np.log(_STRAYS) + (symbols - present) * (np.log1p(-stray) - np.log1p(-rate))) / step
    evidence = np.concatenate([[0.0], odds[::-1].cumsum()])
    length = empty
    best = int(evidence.argmax())
    if volume is not None and max(empty, HOUR - 1) < best < len(present) - seen[0]:
        few = present[-best:].mean() < _MOST_STRAYS * present[seen[0] : -best].mean()
        small = volume[PRINTS - best :].sum() < _STRAY_VOLUME * volume.sum()
        length = best if few and small and evidence[best] > 2 * _CONVINCING else empty
    convincing = evidence[length] > _CONVINCING or (span.min() == symbols and length * symbols >= 2 * step)
    return length if convincing and length >= _SHORTEST_CLOSURE else 0


def _thin_end(volume: Floats, step: int) -> int:
    """Count the last minutes that are only after-hours trading, in bars that include such trading."""
    morning = float(np.median(volume[:_MORNING]))
    busy = np.flatnonzero(volume > _BUSY * morning)
    length = len(volume) - 1 - int(busy[-1]) if len(busy) else 0
    return length if length >= max(HOUR, 2 * step) and volume[-length:].mean() < _AFTER_HOURS * morning else 0
