"""The hour that comes twice when clocks go back. Only the order of the rows tells its passings apart."""

from dataclasses import replace

import numpy as np

from stmat._base.typing import Bools, Codes, Times
from stmat.market.clock import DAY, HOUR, MINUTE, date_text
from stmat.market.zones import come_twice
from stmat.reading.bars import starts_run
from stmat.reading.cells.stamp_text import Stamps
from stmat.reading.notes import Notes

# One zone for each common hour and date at which clocks go back.
_ZONES = ("America/New_York", "Europe/London", "Europe/Paris", "Europe/Athens", "Australia/Sydney")
# Clocks go back between 22:00 and this hour of the morning.
_LATEST_CHANGE = 4
_SQUEEZE = 10**6


def with_repeated_hours(
    stamps: Stamps, rows: Codes, symbol: Codes, zone: str | None, notes: Notes
) -> tuple[Stamps, Codes, Bools | None]:
    """Give the rows of an hour's second passing stamps of their own.

    Returns the stamps, each row's, and which stamps are of a second passing, or None if no hour comes twice.
    If the ``zone`` is not known, an hour counts as repeated only where the rows show that it is.
    """
    written = stamps.written
    if stamps.offset is not None:
        return stamps, rows, None
    hours = _repeated_hours(written, zone)
    if not len(hours):
        return stamps, rows, None
    is_second = np.zeros(len(rows), dtype=bool)
    for hour in hours:
        near = np.flatnonzero((np.abs(written // HOUR - hour) <= 12)[rows])
        near = near[np.argsort(symbol[near], kind="stable")]
        for own_rows in np.split(near, np.flatnonzero(np.diff(symbol[near])) + 1):
            is_second[own_rows] |= _second_passing(written[rows[own_rows]], int(hour))
    if not is_second.any():
        return stamps, rows, np.zeros(len(written), dtype=bool)
    again, codes = np.unique(rows[is_second], return_inverse=True)
    rows = rows.copy()
    rows[is_second] = len(written) + codes
    date = date_text(written[again[0]] // DAY)
    notes.guess(
        f"Clocks go back on {date}, and the order of the rows tells the two like hours apart. Both count."
    )
    both = np.append(written, written[again])
    return replace(stamps, written=both), rows, np.arange(len(both)) >= len(written)


def _repeated_hours(written: Times, zone: str | None) -> Times:
    """Return those of the stamps' hours, counted from 1970, that come twice in the zone or in a usual one."""
    hours = written // HOUR
    hours = np.unique(hours[starts_run(hours)])
    if zone is not None:
        hours = hours[(hours + 2) % 24 < 2 + _LATEST_CHANGE]
    else:
        # The usual zones change their clocks early on a Sunday, and 4 January 1970 was one.
        hours = hours[(hours - 3 * 24) % (7 * 24) < _LATEST_CHANGE]
    zones = ([zone] if zone else _ZONES) if len(hours) else ()
    middles = hours * HOUR + 45 * MINUTE
    return np.asarray(
        hours[np.any([np.zeros(len(hours)), *(come_twice(middles, own) for own in zones)], axis=0)]
    )


def _second_passing(times: Times, hour: int) -> Bools:
    """Mark those of one symbol's rows, in the order of the source, that are of an hour's second passing."""
    if 2 * (np.diff(times) < 0).sum() > len(times):
        return _second_passing(times[::-1], hour)[::-1]
    inside = times // HOUR == hour
    second = np.zeros(len(times), dtype=bool)
    steps = np.diff(times[inside])
    # Where the hours beside it come twice as well, the rows are repeats.
    is_doubled = len(np.unique(times[~inside])) < 0.6 * (~inside).sum()
    if is_doubled or not len(steps):
        return second
    if (steps < 0).sum() == 1:
        second[inside] = np.arange(inside.sum()) > (steps < 0).argmax()
    elif inside.sum() % 2 == 0 and not steps[::2].any() and (steps[1::2] > 0).all():
        # The rows were sorted by their stamps, or there is one an hour.
        second[inside] = np.arange(inside.sum()) % 2 == 1
    return second


def in_clock_order(written: Times, second: Bools | None) -> Times:
    """Return keys that sort stamps with no zone. A second passing is put at the very end of its hour."""
    if second is None:
        return written
    ends = (written // HOUR + 1) * HOUR
    return np.where(second, ends - 1 - (ends - written) // _SQUEEZE, written)
