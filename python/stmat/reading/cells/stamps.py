"""Timestamps from one column or two, of any type."""

from contextlib import suppress

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc

from stmat._base.typing import Codes
from stmat.market.clock import DAY, SECOND
from stmat.reading.cells import arrays
from stmat.reading.cells.arrays import CellError, Cells, as_text, distinct, is_text, matches, mostly, sample
from stmat.reading.cells.stamp_text import DATE, STAMP, Stamps, parse_text, without_asides
from stmat.reading.notes import Notes

_PACKED = r"^(19|20)\d\d[01]\d[0-3]\d(\d{4}|\d{6}|\d{9})$"
_EPOCH = r"^\d{9,19}([.,]\d*)?$"
_SERIAL = r"^[2-4]\d{4}([.,]\d+)?$"
# kdb+ and pandas write a time of day as a span of no whole days.
_NO_DAYS = r"^0(D| days )"
_SERIAL_OF_1970 = 25_569
_EPOCH_UNITS = {"seconds": 10**11, "milliseconds": 10**14, "microseconds": 10**17, "nanoseconds": 2**63 - 1}
_TICKS = {"s": SECOND, "ms": 10**6, "us": 10**3, "ns": 1}


def holds(cells: Cells) -> str | None:
    """Return whether a column holds whole stamps ("timestamp"), dates ("date") or times of day ("time")."""
    if pa.types.is_timestamp((some := typed_if_plain(arrays.spread(cells))).type):
        written = _typed(some.drop_null(), checked=False).written
        return "timestamp" if (written % DAY).any() or not len(written) else "date"
    if pa.types.is_time(cells.type) or pa.types.is_duration(cells.type):
        return "time"
    text = without_asides(sample(_digits(some)))
    if mostly(text, "00:00$", 1.0) and mostly(text, rf"(?i)^{DATE}[ T]00:00(:00)?$", 1.0):
        return "date"
    if mostly(text, r"^\d{5}([.,]\d+)?$", 1.0) and _are_seconds(text):
        return "time"
    if mostly(text, rf"{STAMP}|{_PACKED}|{_EPOCH}|^[34]\d{{4}}[.,]\d{{5,}}$"):
        return "timestamp"
    return "date" if mostly(text, rf"(?i)^{DATE}$") else "time" if mostly(text, r"^\d{1,2}:\d\d") else None


def typed_if_plain(cells: Cells) -> Cells:
    """Return typed stamps if all of the text is in ISO form without a zone, which Arrow casts quickly."""
    if is_text(cells) and mostly(cells[:1], r"^\d{4}-\d\d-\d\d[ T]\d"):
        with suppress(pa.ArrowInvalid):
            return cells.cast(pa.timestamp("ns"))
    return cells


def parse_stamps(
    columns: list[Cells], unit: str | None, date_order: str | None, notes: Notes
) -> tuple[Stamps, Codes]:
    """Return the distinct stamps, and each row's. ``unit`` is that of times known to count from midnight."""
    values, rows = _joined(columns[0], columns[1], unit) if len(columns) == 2 else distinct(columns[0])
    try:
        values = typed_if_plain(values)
        stamps = _typed(values) if pa.types.is_timestamp(values.type) else _parse(values, date_order, notes)
        return stamps, rows
    except CellError as error:
        raise type(error)((rows == error.row).argmax(), str(error)) from None


def _are_seconds(text: Cells) -> bool:
    """Return whether numbers are seconds after midnight, which as day numbers would span decades."""
    numbers = _reals(text)
    return bool(np.ptp(numbers) > 10_000 or numbers.max() >= 50_000) and numbers.max() < 86_401


def _reals(text: Cells) -> np.ndarray:
    return np.asarray(pc.replace_substring(text, ",", ".").cast(pa.float64()))


def _digits(cells: Cells) -> Cells:
    """Return text in which whole numbers have lost what a spreadsheet adds: 20,240,131 or 20240131.0."""
    if pa.types.is_floating(cells.type):
        cells = pc.if_else(pc.less(pc.abs(cells), 9e18), cells, None)
        whole = pc.all(pc.equal(pc.floor(cells), cells)).as_py()
        cells = cells.cast(pa.int64() if whole else pa.decimal128(38, 9), safe=False)
    text = as_text(cells)
    if mostly(text[:1], _NO_DAYS):
        return pc.replace_substring_regex(text, _NO_DAYS, "")
    if mostly(text[:200], r"^\d{1,3}([.,\pZ]\d{3}){2,}$"):
        return pc.replace_substring_regex(text, r"[.,\pZ]", "")
    return pc.replace_substring_regex(text, r"^(\d+)\.0$", r"\1") if mostly(text[:200], r"\.0$") else text


def _typed(cells: Cells, *, checked: bool = True) -> Stamps:
    ticks = np.asarray(cells.cast(pa.int64()))
    tick = _TICKS[cells.type.unit]
    if checked and max(-int(ticks.min()), ticks.max()) > 8_800_000_000 * SECOND // tick:
        raise CellError(np.abs(ticks / 2).argmax(), "the stamp is centuries away; correct or remove the row.")
    ticks = ticks if tick == 1 else ticks * tick
    return Stamps(ticks) if cells.type.tz is None else Stamps.at(ticks, cells.type.tz)


def _parse(values: Cells, date_order: str | None, notes: Notes) -> Stamps:
    if pa.types.is_integer(values.type) and mostly(sample(values), r"^1[0-8]\d{8}(\d{3})*$", 1.0):
        return _epochs(np.asarray(values.cast(pa.int64(), safe=False)), 0.0, notes)
    text = _digits(values)
    trial = sample(text)
    if mostly(trial, _PACKED):
        return parse_text(pc.utf8_replace_slice(text, 8, 8, " "), "ymd", notes)
    if mostly(trial, _EPOCH):
        _require(text, r"^(\d{1,18}|[1-8]\d{18})([.,]\d*)?$", "an epoch")
        if not matches(text, "[.,]").any():
            return _epochs(np.asarray(text.cast(pa.int64())), 0.0, notes)
        whole = pc.replace_substring_regex(text, "[.,].*", "").cast(pa.int64())
        fraction = _reals(pc.replace_substring_regex(text, r"^\d+[.,]?(\d*)$", r"0.\10"))
        return _epochs(np.asarray(whole), fraction, notes)
    if mostly(trial, _SERIAL):
        _require(text, _SERIAL, "a spreadsheet's date")
        notes.guess("Stamps are a spreadsheet's day numbers.")
        return Stamps(np.round((_reals(text) - _SERIAL_OF_1970) * (DAY // SECOND)).astype(np.int64) * SECOND)
    return parse_text(text, date_order, notes)


def _epochs(whole: np.ndarray, fraction: np.ndarray | float, notes: Notes) -> Stamps:
    """Return the stamps that counts since 1970 stand for.

    The unit is found for each value, since a vendor may change it from one month to the next.
    """
    unit = np.searchsorted(list(_EPOCH_UNITS.values()), whole)
    scale = np.array(list(_TICKS.values()))[unit]
    if (absurd := (whole < 0) | (whole > 8_800_000_000 * SECOND // scale)).any():
        raise CellError(absurd.argmax(), f"'{whole[absurd][0]}' is not an epoch of this century; correct it.")
    for used in np.flatnonzero(np.bincount(unit)):
        notes.guess(f"Stamps are {list(_EPOCH_UNITS)[used]} since 1970, in UTC.")
    return Stamps(whole * scale + np.round(fraction * scale).astype(np.int64), 0)


def _require(text: Cells, pattern: str, kind: str) -> None:
    if not (good := matches(text, pattern)).all():
        row = int(good.argmin())
        raise CellError(row, f"{text[row].as_py()!r} is not {kind}, as the other stamps are; correct it.")


def _joined(dates: Cells, times: Cells, unit: str | None) -> tuple[Cells, Codes]:
    date_values, date_rows = distinct(dates)
    time_values, time_rows = distinct(times)
    pairs, rows = distinct(pa.array(date_rows.astype(np.int64) * len(time_values) + time_rows))
    date_at, time_at = np.divmod(np.asarray(pairs), len(time_values))
    parts = _date_text(date_values).take(date_at), _time_text(time_values, unit).take(time_at)
    space = pa.scalar(" ", pa.large_string())
    return pc.binary_join_element_wise(*(part.cast(pa.large_string()) for part in parts), space), rows


def _date_text(dates: Cells) -> Cells:
    if pa.types.is_timestamp(dates.type):
        dates = pa.array(_typed(dates, checked=False).written.view("datetime64[ns]"))
    text = _digits(dates)
    if matches(text, r"^[2-6]\d{4}$").all():
        return as_text(pc.subtract(text.cast(pa.int32()), _SERIAL_OF_1970).cast(pa.int32()).cast(pa.date32()))
    padded = text if is_text(dates) else pc.utf8_lpad(text, 6, "0")
    return pc.replace_substring_regex(padded, r"[ T]0?0:00.*$", "")


def _time_text(times: Cells, unit: str | None) -> Cells:
    if pa.types.is_duration(times.type):
        times = times.cast(pa.duration("ns")).cast(pa.int64()).cast(pa.time64("ns"), safe=False)
    text = _digits(times)
    if not (digits := matches(text, r"^\d{1,15}([.,]\d{3,})?$|^(0|\d{5,6})[.,]\d+$")).any():
        return text
    # A time stored as a number has lost its leading zeros: 930, 93000 or 93000000.
    whole = pc.replace_substring_regex(text, "[.,].*", "")
    longest = pc.max(pc.utf8_length(whole.filter(pa.array(digits)))).as_py()
    padded = pc.utf8_lpad(whole, next(size for size in (2, 4, 6, 9, 12, 15) if size >= longest), "0")
    like_clock = mostly(padded, r"^(00$|[012]\d([0-5]\d){0,2}$|[012]\d([0-5]\d){2})", 0.9)
    if digits.all() and (unit or not like_clock):
        return _since_midnight(_reals(text), unit)
    if mostly(text, r"^0([.,]|$)", 1.0):  # A spreadsheet's fractions of a day.
        return _since_midnight(np.round(_reals(text) * (DAY // SECOND)), "s")
    fraction = pc.replace_substring_regex(text, r"^\d*", "")
    clock = pc.binary_join_element_wise(pc.utf8_rpad(padded, 4, "0"), fraction, pa.scalar("", text.type))
    return pc.if_else(pa.array(digits), clock, text)


def _since_midnight(counts: np.ndarray, unit: str | None) -> Cells:
    tick = _TICKS[unit] if unit else next((tick for tick in _TICKS.values() if counts.max() * tick < DAY), 1)
    times = np.round(counts * tick).astype(np.int64)
    return as_text(pa.array(times, mask=times >= DAY).cast(pa.time64("ns")))
