"""The hour that comes twice when clocks go back. Only the order of the rows tells its passings apart."""

from dataclasses import replace

import numpy as np

from stmat._base.typing import Bools, Codes, Times
from stmat.market.clock import DAY, HOUR, date_text
from stmat.market.zones import come_twice
from stmat.reading.cells.stamp_text import Stamps
from stmat.reading.notes import Notes

# One zone for each common hour and date at which clocks go back.
_ZONES = ("America/New_York", "Europe/London", "Europe/Paris", "Europe/Athens", "Australia/Sydney")
# Clocks go back between these times of day.
_EVENING = 22 * HOUR
_MORNING = 4 * HOUR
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
    nightly = np.flatnonzero((written - _EVENING) % DAY < _MORNING + DAY - _EVENING)
    # The usual zones change their clocks on a Sunday, and 4 January 1970 was one.
    nightly = nightly if zone else nightly[written[nightly] // DAY % 7 == 3]
    is_second = np.zeros(len(rows) if len(nightly) else 0, dtype=bool)
    repeated = np.zeros(len(written), dtype=bool)
    for own in ([zone] if zone else _ZONES) if len(nightly) else ():
        repeated[nightly] |= come_twice(written[nightly], own)
    for hour in np.unique(written[repeated] // HOUR):
        near = np.flatnonzero((np.abs(written // HOUR - hour) <= 12)[rows])
        near = near[np.argsort(symbol[near], kind="stable")]
        for own_rows in np.split(near, np.flatnonzero(np.diff(symbol[near])) + 1):
            is_second[own_rows] |= _second_passing(written[rows[own_rows]], int(hour))
    if not is_second.any():
        return stamps, rows, np.zeros(len(written), dtype=bool) if repeated.any() else None
    again, codes = np.unique(rows[is_second], return_inverse=True)
    rows = rows.copy()
    rows[is_second] = len(written) + codes
    date = date_text(written[again[0]] // DAY)
    notes.guess(
        f"Clocks go back on {date}, and the order of the rows tells the two like hours apart. Both count."
    )
    both = np.append(written, written[again])
    return replace(stamps, written=both), rows, np.arange(len(both)) >= len(written)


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
