"""The day and bucket to which each stamp belongs."""

from dataclasses import dataclass

import numpy as np

from stmat._base.typing import Bools, Times
from stmat._base.wording import count, option, some
from stmat.exceptions import BarsError
from stmat.market.buckets import bucket_edges, buckets_of
from stmat.market.clock import DAY, MINUTE, clock, date_text, duration
from stmat.market.hours import CLOSING_WINDOW, hours_text, on_bar_grid
from stmat.reading.bars import starts_run
from stmat.reading.notes import Notes
from stmat.reading.options import Options
from stmat.reading.sessions.plan import SessionPlan


@dataclass(frozen=True)
class Slots:
    days: Times
    starts: Times
    ends: Times
    closed: Bools
    # Whether the last bucket is the closing auction.
    auction: bool
    # Each stamp's. First come the days' buckets, then each day's time before the open, then all the rest.
    slot: Times


@dataclass(frozen=True)
class _Stamps:
    """Each stamp's day in the schedule, whether it is that day's at all, and a time within its bar."""

    day: Times
    trading: Bools
    time: Times


def find_slots(plan: SessionPlan, options: Options, notes: Notes) -> Slots:
    schedule = plan.schedule
    bars = plan.tidy.bars
    changes = np.flatnonzero(starts_run(plan.tidy.dates))
    dates = plan.tidy.dates[changes]
    sizes = np.diff(changes, append=len(bars.times))
    day = np.searchsorted(schedule.days, dates).clip(max=len(schedule.days) - 1)
    time = bars.times - (dates * DAY + plan.ends).repeat(sizes)
    stamps = _Stamps(day.repeat(sizes), (schedule.days[day] == dates).repeat(sizes), time)
    kept = np.zeros(len(time), dtype=bool)
    for opens, closes in zip(schedule.opens[day].T, schedule.closes[day].T, strict=True):
        kept |= stamps.trading & (time >= opens.repeat(sizes)) & (time < closes.repeat(sizes))
    _refuse_straddling(time, kept, plan)
    prints = _take_in_auctions(stamps, kept, plan, options, notes)
    has_volume = np.logical_or.reduceat(kept & (bars.totals.traded > 0), changes)
    used = _days_used(day[has_volume], dates, plan, options, notes)
    starts, ends = bucket_edges(schedule.hours, plan.tidy.bucket)
    opens = schedule.opens[used, None, :]
    closes = schedule.closes[used, None, :]
    overlaps = (starts[:, None] < closes) & (ends[:, None] > opens) & (opens < closes)
    closed = np.asarray(~overlaps.any(axis=2))
    slot, astray = buckets_of(time, starts, ends)
    beyond = np.flatnonzero(astray & kept)
    late = "of a day that ran beyond the usual hours, added to the nearest bucket."
    notes.tally("merged", bars.totals.rows[beyond].sum(), "row", late)
    if auction := options.auction == "bucket" and bool(bars.totals.traded[prints].any()):
        slot[prints] = len(starts)
        starts = np.append(starts, ends[-1])
        ends = np.append(ends, ends[-1])
        closed = np.pad(closed, ((0, 0), (0, 1)))
    _refuse_oversize((*closed.shape, len(bars.names)), schedule.days[used], options.max_cells)
    row = used.cumsum() - 1
    slot += (row[day] * len(starts)).repeat(sizes)
    closed.reshape(-1)[slot[beyond][used[stamps.day[beyond]]]] = False
    out = np.flatnonzero(~(kept & used[day].repeat(sizes)))
    own = stamps.day[out]
    early = used[own] & stamps.trading[out] & (time[out] < schedule.opens[own, 0])
    slot[out] = closed.size + np.where(early, row[own], len(closed))
    return Slots(schedule.days[used], starts, ends, closed, auction, slot)


def hours_advice(options: Options) -> str:
    """Return the options to check when volume falls outside the hours.

    A calendar settles the exchange's zone, and refuses another.
    """
    zone = "" if options.calendar else f", {option('timezone')}"
    return f"check {option('hours')}{zone} and {option('source_timezone')}."


def _take_in_auctions(
    stamps: _Stamps, kept: Bools, plan: SessionPlan, options: Options, notes: Notes
) -> Times:
    """Keep the auctions' stamps, and move their times inside the hours. Returns those of each last close."""
    schedule = plan.schedule
    given = options.closing_window
    rows = plan.tidy.bars.totals.rows
    auctions = _opening_auctions(stamps, plan)
    prints = []
    for opens, closes in zip(schedule.opens.T, schedule.closes.T, strict=True):
        at = np.flatnonzero(stamps.trading & ~kept)
        at = at[(opens < closes)[stamps.day[at]]]
        day = stamps.day[at]
        time = stamps.time[at]
        last = (closes == schedule.last_closes)[day]
        window = np.where(last, schedule.windows[day], CLOSING_WINDOW) if given is None else given
        late = time - closes[day] - schedule.lead * last - (plan.tidy.width - 1 if plan.ends else 0)
        closing = (time >= closes[day]) & (late < window)
        opening = (time == opens[day] - 1) & auctions[day]
        stamps.time[at] = np.where(closing, closes[day] - 1, time + opening)
        kept[at] = closing | opening
        apart = closing & last & (options.auction == "bucket")
        prints.append(at[apart])
        after = "from the closing window after a close, "
        for merged, what in (
            (closing & ~apart, after + "added to the bucket before it."),
            (apart, after + "taken for the closing auction."),
            (opening, "of the opening auction, added to the first bucket."),
        ):
            notes.tally("merged", rows[at[merged]].sum(), "row", what)
    return np.concatenate(prints)


def _opening_auctions(stamps: _Stamps, plan: SessionPlan) -> Bools:
    """Mark the days on which an end stamp at the open is an auction, and not a pre-market's last bar."""
    early = np.zeros(len(plan.schedule.days), dtype=bool)
    if not plan.ends:
        return early
    before = stamps.time < plan.schedule.opens[stamps.day, 0] - max(plan.tidy.width, 30 * MINUTE)
    early[stamps.day[before & stamps.trading & (plan.tidy.bars.totals.traded > 0)]] = True
    listed = np.bincount(stamps.day[stamps.trading], minlength=len(early)) > 0
    return np.asarray(2 * early.cumsum() < listed.cumsum())


def _days_used(trading: Times, dates: Times, plan: SessionPlan, options: Options, notes: Notes) -> Bools:
    """Mark the days with volume in their hours, and with a calendar those between them too."""
    days = plan.schedule.days
    used = np.zeros(len(plan.schedule.days), dtype=bool)
    used[trading] = True
    if not used.any():
        raise BarsError(
            f"no volume falls within the hours {hours_text(plan.schedule.hours)} (the first bar is "
            f"{plan.tidy.bars.place(0)}); {hours_advice(options)}"
        )
    idle = [date_text(day) for day in np.setdiff1d(dates, days[used])]
    notes.tally("dropped", len(idle), "day", f"with no volume in trading hours: {some(idle)}.")
    if options.calendar is None:
        return used
    between = np.logical_or.accumulate(used) & np.logical_or.accumulate(used[::-1])[::-1]
    missing = [date_text(day) for day in days[between & ~used]]
    notes.tally("filled", len(missing), "session", f"with no bars, kept as not known: {some(missing)}.")
    return between


def _refuse_straddling(time: Times, kept: Bools, plan: SessionPlan) -> None:
    hours = plan.schedule.hours
    width = plan.tidy.width
    every = len(time) // 5000 | 1
    opens = np.array([start for start, _ in hours])
    rows = np.flatnonzero(kept[::every]) * every
    time = time[rows] + plan.ends
    weight = plan.tidy.bars.totals.rows[rows]
    if width and len(time):
        astray = (time - opens[(np.searchsorted(opens, time, side="right") - 1).clip(0)]) % width != 0
        if 2 * weight[astray].sum() > weight.sum():
            fitting = on_bar_grid(hours, time, width)
            advice = f"{option('label', 'trade')} to count each where it is stamped"
            if fitting != hours:
                advice = f"hours that begin with a bar, such as {option('hours', hours_text(fitting))}"
            raise BarsError(
                f"bars of {duration(width)} stamped {clock(time[astray][0])} do not line up with the "
                f"hours {hours_text(hours)}; pass {advice}."
            )


def _refuse_oversize(shape: tuple[int, ...], days: Times, limit: int) -> None:
    if (cells := shape[0] * shape[1] * shape[2]) > limit:
        raise BarsError(
            f"{count(shape[0], 'day')} ({date_text(days[0])} to {date_text(days[-1])}) by "
            f"{count(shape[1], 'bucket')} by {count(shape[2], 'symbol')} make {cells:,} cells, above the "
            f"limit of {limit:,}. Pass a wider {option('bucket')}, fewer {option('symbols')}, a later "
            f"{option('start')} or a larger {option('max_cells')}."
        )
