"""Whether stamps mark the start or the end of their bars, when nobody has said."""

from stmat._base.typing import Times
from stmat._base.wording import option
from stmat.market.buckets import bucket_edges
from stmat.market.clock import DAY, MINUTE
from stmat.market.hours import Hours, hours_text, parse_hours
from stmat.reading.notes import Notes
from stmat.reading.sessions.days import MINUTES
from stmat.reading.sessions.hours import EMPTY, Stretch, regular_stretches
from stmat.reading.sessions.profile import HALF_HOUR, HOUR, NARROW, PRINTS, QUARTER, Activity

# Wide bars fall on round times whichever end is stamped, so only knowing the hours can tell. The ends of
# bars in mainland China, Hong Kong and India are like no market's starts; in New York and Europe they are,
# for bars up to the width given.
_DISTINCTIVE = ("09:30-11:30,13:00-15:00", "09:30-12:00,13:00-16:00", "09:15-15:30")
_DOUBTFUL = {"09:30-16:00": 60, "08:00-16:30": 30, "09:00-17:30": 30}
# Longer days, as Moscow's, do begin with an auction's bar before the open.
_LONGEST_DAY = 510
# The last bar of a pre-market has less than this share of the first regular bar's volume.
_PREMARKET = 0.2


def stamps_look_like_ends(times: Times, activity: Activity, hours: Hours | None, notes: Notes) -> bool:
    """Return whether bars, read as if stamped at their start, begin one late and run one past the close."""
    step = activity.step
    if hours is not None and hours[-1][1] - hours[0][0] < DAY:
        given = [((a - activity.origin) // MINUTE, (b - activity.origin) // MINUTE) for a, b in hours]
        ends = [(start, stop + step) for start, stop in given]
        if _only_lacks_first_bar([(given[0][0] + step, given[0][1] + step), *given[1:]], activity):
            return False
        return _late_for(given, activity) or _jumps_late(given, activity) or _open_with_prints(ends, activity)
    if not (stretches := regular_stretches(activity)):
        return False
    if stretches[-1][1] - stretches[0][0] == MINUTES:
        if [(int(time) - activity.origin) % DAY for time in (times[0], times[-1])] == [step * MINUTE, 0]:
            _warn_of_doubt("as ends of bars they would fill whole days exactly", notes)
        return False
    if _only_lacks_first_bar(stretches, activity):
        return False
    if _late_for_round_times(stretches, activity) or _jumps_late(stretches, activity):
        return True
    if any(_are_ends_of(known, stretches, activity) for known in _DISTINCTIVE):
        return True
    if _open_with_prints(stretches, activity):
        if step > QUARTER:
            _warn_of_doubt("only because each day begins with a single print", notes, "ends")
        return True
    for known, widest in _DOUBTFUL.items():
        if step <= widest and _are_ends_of(known, stretches, activity):
            _warn_of_doubt(f"as ends of bars they would fill the hours {known} exactly", notes)
    return False


def without_auction_bucket(hours: Hours, width: int) -> Hours:
    """Return known hours if these have only one more bar, an opening auction's among end stamps."""
    trimmed = ((hours[0][0] + width, hours[0][1]), *hours[1:])
    return trimmed if len(hours) > 1 and hours_text(trimmed) in _DISTINCTIVE else hours


def _only_lacks_first_bar(stretches: list[Stretch], activity: Activity) -> bool:
    """Return whether stamps are starts that only look late, for a missing first bar and a closing print.

    They are if a whole bar begins at the open on some days, or at the round time when trading resumes.
    """
    step = activity.step
    (start, stop), *later = stretches
    resumes = [
        activity.clock(own) % QUARTER == 0 and activity.is_whole_bar(own, own + step) for own, _ in later
    ]
    ends_with_print = activity.is_print(stop - step, stop - 2 * step)
    if later and all(resumes) and step <= NARROW and ends_with_print:
        return True
    return all(resumes) and (activity.lacks_first_bar(start) or activity.lacks_first_bar(start + step))


def _late_for(hours: list[Stretch], activity: Activity) -> bool:
    """Return whether there is no bar at an open, and there is one at the first close."""
    present = activity.present.take(range(2 * MINUTES), mode="wrap")
    close = hours[0][1]
    late = any(present[start] < EMPTY * present[start + activity.step] for start, _ in hours)
    return bool(late and 2 * present[close] > present[close - 1])


def _late_for_round_times(stretches: list[Stretch], activity: Activity) -> bool:
    step = activity.step
    unit = QUARTER if step <= NARROW else HALF_HOUR
    late = any(activity.clock(start) % unit == step for start, _ in stretches)
    last = activity.clock(stretches[0][1] - step)
    # Closing prints may follow.
    last -= last % HALF_HOUR if step <= NARROW and last % HALF_HOUR <= PRINTS else 0
    closing_unit = HOUR if step == QUARTER and len(stretches) == 1 else unit
    return step <= QUARTER and late and last % closing_unit == 0


def _jumps_late(hours: list[Stretch], activity: Activity) -> bool:
    """Return whether, amid extended hours, the bar at the open is thin and the one at the close busy."""
    start = hours[0][0]
    close = hours[-1][1]
    step = activity.step
    if step == QUARTER and activity.clock(start) % HALF_HOUR:
        # Such bars jump at a round time either way.
        start = start - step
        close = close - step - activity.clock(close - step) % HALF_HOUR
    if step > QUARTER or activity.clock(start) % HALF_HOUR:
        return False
    minutes = [start - step, start, start + step, close - step, close]
    before, opening, second, last, closing = activity.volume.take(minutes, mode="wrap").tolist()
    return bool(0 < opening < min(_PREMARKET * second, before / EMPTY) and 2 * closing > last)


def _open_with_prints(stretches: list[Stretch], activity: Activity) -> bool:
    """Return whether each stretch opens with a print at a round time, and closes with a whole bar."""
    step = activity.step
    first = stretches[0][0]
    last = stretches[-1][1] - activity.step
    return (
        last - first <= _LONGEST_DAY
        and all(activity.is_single_price(start, start + step) for start, _ in stretches)
        and all(activity.clock(minute) % HALF_HOUR == 0 for minute in (first, last))
        and 2 * activity.traded[last % MINUTES] > activity.traded[(last - step) % MINUTES]
        and not activity.is_print(last, last - step)
    )


def _are_ends_of(hours: str, stretches: list[Stretch], activity: Activity) -> bool:
    step = activity.step * MINUTE
    known = parse_hours("hours", hours)
    if activity.days < 2 or not 0 <= activity.clock(stretches[0][0]) * MINUTE - known[0][0] <= step:
        return False
    stamps = [activity.clock(minute) * MINUTE for own in stretches for minute in range(*own, activity.step)]
    starts, ends = bucket_edges(known, step)
    # Only after a break can a missing first stamp show that one at the open is an auction's.
    if "," in hours and stamps[0] == starts[0]:
        del stamps[0]
    # A short last bar may be stamped at the close, or where a whole one would end.
    return len(stamps) == len(ends) and bool(((ends <= stamps) & (stamps <= starts + step)).all())


def _warn_of_doubt(why: str, notes: Notes, side: str = "starts") -> None:
    notes.warn(
        f"The stamps were taken for {side}, but {why}; settle it with {option('label', 'end')} or "
        f"{option('label', 'start')}."
    )
