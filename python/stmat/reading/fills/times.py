"""The times of fills, in the zone that the file or the caller gives."""

import re
from dataclasses import replace

import numpy as np
import pandas as pd
import pyarrow as pa
import pyarrow.compute as pc

from stmat._base.typing import Times
from stmat._base.wording import count, option
from stmat.exceptions import BarsError
from stmat.market.clock import DAY, NO_TIME, day_number
from stmat.market.zones import clock_readings, offset_zone, zone_name, zoned_index
from stmat.reading.cells.arrays import as_labels, as_text, is_text, matches
from stmat.reading.cells.stamp_text import DATE, Stamps, zone_in
from stmat.reading.fills.columns import vocabulary
from stmat.reading.fills.columns.layout import FillLayout
from stmat.reading.named_columns import NamedColumns
from stmat.reading.names import plain
from stmat.reading.recognising.paths import path_date

ORDER_TIMES = ("arrival", "start", "end")
_FIX_TIME = r"^\d{8}-\d\d:"


def fill_times(
    layout: FillLayout, columns: NamedColumns, days: Times, as_written: bool
) -> dict[str, pd.DatetimeIndex]:
    """Return the "timestamp", and those of `ORDER_TIMES` that the table has.

    With ``as_written`` and no zone from the caller, times keep their clock and lose their zone.
    """
    columns = _with_whole_stamps(columns)
    if not len(days) and (date := path_date(columns.table)):
        days = np.array([day_number("date", date)])
    stamps, rows = columns.stamps("timestamp", days)
    columns.refuse("timestamp", ~np.isin(np.arange(len(columns)), rows), "every fill needs one")
    stamps = _with_stated_zone(stamps, columns)
    times = {"timestamp": _index(columns, "timestamp", stamps, rows, None, as_written)}
    local = clock_readings(times["timestamp"])
    _warn_of_rough_times(layout, columns, stamps, as_written)
    for role in (role for role in ORDER_TIMES if role in columns):
        # An order's time of creation stands in for its arrival only where it can.
        is_stand_in = layout.sources.get(role, role) != role and plain(columns.title(role)) != "ordertime"
        try:
            own, rows = columns.stamps(role, np.unique(local // DAY), local // DAY)
            index = _index(columns, role, own, rows, stamps, as_written)
        except BarsError:
            if not is_stand_in:
                raise
            continue
        zone = zone_name(times["timestamp"].tz) if times["timestamp"].tz else None
        index = (
            index.tz_convert(zone)
            if zone and index.tz
            else index.tz_localize(None).tz_localize(zone, "NaT", "NaT")
        )
        if not (is_stand_in and (index > times["timestamp"]).any()):
            times[role] = index
    return times


def _with_whole_stamps(columns: NamedColumns) -> NamedColumns:
    """Give a date without a time its midnight, and a time without a date that of the file's name."""
    table = columns.table
    positions = dict(columns.positions)
    cells = list(table.columns)
    for role in ("timestamp", "date", *ORDER_TIMES):
        if role in columns and is_text(columns.cells(role)):
            text = pa.array(as_labels(columns.cells(role)), pa.string())
            cells[positions[role]] = pc.replace_substring_regex(text, vocabulary.DATED_TWICE, "")
    stamps = cells[positions["timestamp"]]
    if positions.get("date") == positions["timestamp"] or pa.types.is_date(stamps.type):
        positions["date"] = positions["timestamp"]
        positions["timestamp"] = len(cells)
        return replace(
            columns,
            table=replace(table, columns=tuple(cells)).with_constant("time", "00:00"),
            positions=positions,
        )
    if "date" not in columns and is_text(stamps):
        is_date = matches(stamps, rf"(?i)^{DATE}$") & ~matches(stamps, r"^\d{1,7}$")
        cells[positions["timestamp"]] = pc.if_else(
            is_date, pc.binary_join_element_wise(stamps, "00:00", " "), stamps
        )
    table = replace(table, columns=tuple(cells))
    if "date" not in columns and columns.is_time_of_day("timestamp") and (date := path_date(table)):
        columns.notes.guess("The date is that in the file's name.")
        positions["date"] = len(cells)
        table = table.with_constant("date", date)
    return replace(columns, table=table, positions=positions)


def _with_stated_zone(stamps: Stamps, columns: NamedColumns) -> Stamps:
    """Give stamps without a zone the one that FIX, a column of zones or a line above the table states."""
    if stamps.offset is not None or stamps.zone or stamps.lettered or columns.options.source_timezone:
        return stamps
    if plain(columns.title("timestamp")) in vocabulary.UTC_HEADINGS:
        text = pa.array(columns.text("timestamp"), pa.string())
        if matches(text, _FIX_TIME).all():
            return replace(stamps, zone="UTC")
        if matches(text, r"^\d{4}").all():
            columns.notes.warn(
                f"{columns.title('timestamp')} names no zone, and was taken for UTC, as FIX defines it. If "
                f"it is in another zone, or to end this warning, pass {option('source_timezone')}."
            )
            return replace(stamps, zone="UTC")
    stated = {*columns.text("zone")} - {""} or {*re.findall(r"(?i)time ?zone.{,30}", columns.table.preamble)}
    zones = {zone_in(text) for text in stated or _headings_of_near_times(columns)}
    if len(zones) > 1:
        raise columns.table.error(
            "the fills are in several time zones; write each time with its offset from UTC."
        )
    return replace(stamps, lettered=next(iter(zones), ()))


def _headings_of_near_times(columns: NamedColumns) -> set[str]:
    """Return the headings that name a zone, over times that share a date and an hour with the fills' own."""
    table = columns.table
    hours = pc.utf8_slice_codeunits(as_text(columns.cells("timestamp")), 0, len("2026-03-20 10"))
    headed = (i for i, heading in enumerate(table.header) if zone_in(heading))
    zoned = (i for i in headed if not getattr(table.columns[i].type, "tz", None))
    near = (
        i
        for i in zoned
        if pc.any(pc.equal(hours, pc.utf8_slice_codeunits(as_text(table.columns[i]), 0, 13))).as_py()
    )
    return {table.header[i] for i in near}


def _index(
    columns: NamedColumns, role: str, stamps: Stamps, rows: np.ndarray, main: Stamps | None, as_written: bool
) -> pd.DatetimeIndex:
    """Return a role's stamps for every row. Without any zone, they share the ``main`` stamps' offsets."""
    options = columns.options
    times = np.full(len(columns), NO_TIME)
    times[rows] = stamps.written
    if as_written and options.timezone is None:
        return pd.DatetimeIndex(times.view("datetime64[ns]"))
    with columns.placing(role, rows):
        zone = stamps.own_zone(options) or options.timezone
        if zone is None and stamps.offset is not None:
            offsets = np.unique(stamps.offset)
            zone = offset_zone(offsets[0]) if len(offsets) == 1 else "UTC"
        if zone is None and main is not None and main.offset is not None:
            stamps = replace(stamps, offset=main.take(rows).offset)
            zone = "UTC"
        if zone is None:
            return pd.DatetimeIndex(times.view("datetime64[ns]"))
        times[rows] = stamps.instants(zone)
    return zoned_index(times, options.timezone or zone)


def _warn_of_rough_times(layout: FillLayout, columns: NamedColumns, stamps: Stamps, as_written: bool) -> None:
    notes = columns.notes
    if not (stamps.written % DAY).any():
        notes.warn(
            f"The file gives no time of day for {count(len(columns), 'fill')}, so each is put at midnight."
        )
    elif layout.sources.get("timestamp") == "order time":
        notes.warn(
            f"The only time is {layout.title('timestamp')}, which may be the order's and not the fill's."
        )
    if layout.sources.get("date") == "settlement date":
        notes.warn(
            f"The only date is {layout.title('date')}, which may be that of settlement and not of the trade."
        )
    is_utc = "UTC" in (stamps.zone, *stamps.lettered) or (
        stamps.offset is not None and not np.any(stamps.offset)
    )
    if as_written and columns.options.timezone is None and is_utc:
        notes.warn(
            "The fills are stamped in UTC, but the zone of the bars is not known, so it was taken for UTC "
            f"too. Read the bars with their {option('timezone')} or {option('calendar')}."
        )
