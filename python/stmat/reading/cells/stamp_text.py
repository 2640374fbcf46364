"""Timestamps written as text, with their dates in any order."""

import re
from dataclasses import dataclass, replace
from typing import Self

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc

from stmat._base.typing import Bools, Times
from stmat._base.wording import option
from stmat.market.clock import DAY, HOUR, MINUTE, NO_TIME, SECOND, date_text, stamp_text
from stmat.market.zones import instants_of, local_times, offset_zone, same_clock, zone_name
from stmat.reading.cells.arrays import CellError, Cells, as_bools, matches, spread
from stmat.reading.notes import Notes
from stmat.reading.options import Options

_MONTHS = ["jan", "feb", "mar", "apr", "may", "jun", "jul", "aug", "sep", "oct", "nov", "dec"]
_FIELD = r"\d{1,4}|[a-z]{3,9}"
DATE = (
    r"(?:[^\d\s]+\s+)??"
    rf"(?:(?P<a>{_FIELD})(?:st|nd|rd|th)?[-/.\s年년]+(?P<b>{_FIELD})(?:st|nd|rd|th)?[-/.,\s月월]+"
    r"(?P<c>\d{4}|\d{1,2})[日일.]?|(?P<packed>\d{8}|\d{6}))"
)
_TIME = (
    r"(?P<hour>\d{1,2})[:.h]?(?P<minute>\d\d)(?:[:.]?(?P<second>\d\d)"
    r"(?:[.,: ]?(?P<fraction>\d{1,9})\d*)?)?"
    r"\s*(?:(?P<half>[ap])\.?m\.?)?"
)
_ZONE = r"(?P<zone>[a-z][a-z_/]*)?\s*(?:(?P<sign>[-+])(?P<zone_hour>\d\d?):?(?P<zone_minute>\d\d)?)?"
STAMP = rf"(?i)^{DATE}(?:[td]|[\s,;_-]+){_TIME}\s*{_ZONE}$"
_AHEAD = r"(?:\s*([-+])\s*([01]?\d)(?::?([0-5]\d))?)?"
_UTC = pa.array(["z", "utc", "gmt"])
# Rewritten before a stamp is read: weekdays and remarks in brackets go, and the parts take their order.
_ASIDES = {
    r"\pZ": " ",
    r"(?i)\b(mon|tue|wed|thu|fri|sat|sun)[a-z]*\b[.,]?|(星期|礼拜|[周週]).|.(曜日?|요일)|\bat\b": " ",
    r"[(\x{ff08}][^)\x{ff09}]*[)\x{ff09}]|\[.*\]": " ",
    r"(上午|午前|오전)\s*([\d:.]+)": r" \2 AM",
    r"(下午|午後|오후)\s*([\d:.]+)": r" \2 PM",
    r"([A-Za-z]{3} +\d\d?) (\d\d:\d\d:\d\d.*) (\d{4})$": r"\1 \3 \2",
    r"^(\d\d?)([A-Za-z]{3})(\d{4}|\d\d)(:|\b)": r"\1 \2 \3 ",
    r"^(\d\d?:\d\d.*?),? +(\d{1,4}[-/.]\d\d?[-/.]\d{1,4})$": r"\2 \1",
}
_ABBREVIATIONS = {
    "America/New_York": "et est edt eastern",
    "America/Chicago": "ct cst cdt central",
    "America/Denver": "mst mdt mountain",
    "America/Los_Angeles": "pt pst pdt pacific",
    "Europe/London": "gmt bst",
    "Europe/Paris": "cet cest mez mesz",
    "Europe/Athens": "eet eest",
    "Europe/Moscow": "msk",
    "Asia/Kolkata": "ist",
    "Asia/Shanghai": "cst hkt sgt",
    "Asia/Tokyo": "jst kst",
    "Australia/Sydney": "aest aedt",
}
_ORDERS = {"ymd": "year, month, day", "dmy": "day, month, year", "mdy": "month, day, year"}
Fields = tuple[Times, Times, Times]


class DateOrderError(CellError):
    """The dates can be read in two orders, and nothing in them says which is meant."""


@dataclass(frozen=True)
class Stamps:
    """Clock readings as written, with their offsets from UTC or their zone where the source has one."""

    written: Times
    offset: Times | int | None = None
    zone: str | None = None
    # The zones that letters such as EST after the time may stand for.
    lettered: tuple[str, ...] = ()

    @classmethod
    def at(cls, instant: Times, zone: str) -> Self:
        """Make the stamps that the zone's clock shows at these instants."""
        try:
            written = local_times(instant, zone)
        except (KeyError, ValueError, OSError):
            raise CellError(0, f"the stamps are in the unknown zone {zone!r}; convert them to UTC.") from None
        return cls(written, written - instant, zone)

    def take(self, rows: np.ndarray) -> Self:
        """Return the stamps at these positions."""
        offset = self.offset[rows] if isinstance(self.offset, np.ndarray) else self.offset
        return replace(self, written=self.written[rows], offset=offset)

    def own_zone(self, options: Options) -> str | None:
        """Return the zone that the source or the caller names for these stamps, if either does."""
        if zone := self.zone or options.source_timezone:
            return zone
        if options.timezone and any(same_clock(other, options.timezone) for other in self.lettered):
            return options.timezone
        if len(self.lettered) > 1:
            raise CellError(
                0,
                f"the letters after the time may mean {' or '.join(self.lettered)}; say which with "
                f"{option('source_timezone')}.",
            )
        return next(iter(self.lettered), None)

    def instants(self, zone: str, second: Bools | None = None) -> Times:
        """Return the instants, by the stamps' offsets or else as `instants_of` finds them in ``zone``."""
        if self.offset is not None:
            return self.written - self.offset
        instants = instants_of(self.written, zone, second)
        if (doubtful := instants == NO_TIME).any():
            raise CellError(
                doubtful.argmax(),
                f"{stamp_text(self.written[doubtful][0])} comes twice or never in {zone}, whose clocks "
                f"change then; check {option('source_timezone')}, or export the stamps in UTC.",
            )
        return instants


def without_asides(text: Cells) -> Cells:
    if not matches(spread(text), r"[^-+\d\s:.,/TZ]|^\d\d?:.* \d").any():
        return text
    for pattern, replacement in _ASIDES.items():
        text = pc.replace_substring_regex(text, pattern, replacement)
    return pc.utf8_trim(text, " ,")


def parse_text(text: Cells, date_order: str | None, notes: Notes) -> Stamps:
    parts = pc.extract_regex(without_asides(text), STAMP)
    if parts.null_count:
        row = int(as_bools(parts.is_null()).argmax())
        raise CellError(
            row,
            f"{text[row].as_py()!r} is not a date with a time of day; correct it, or name the right column "
            f"with {option('columns', {'timestamp': 'NAME'})}.",
        )
    fields, usual = _date_fields(parts)
    days = resolve_dates(fields, usual, None if usual == "named" else date_order, text, notes)
    return _zoned(days * DAY + _time_of_day(parts, text), parts, text, notes)


def _whole(cells: Cells) -> Times:
    digits = pc.if_else(pc.utf8_is_digit(cells), cells, "0")
    return np.asarray(digits.cast(pa.int64()))


def _date_fields(parts: Cells) -> tuple[Fields, str | None]:
    a, b, c, packed = (_whole(parts.field(name)) for name in ("a", "b", "c", "packed"))
    first = _month(parts.field("a"))
    second = _month(parts.field("b"))
    if (named := (first > 0) | (second > 0)).any():
        year = np.where(a > 31, a, c)
        day = np.where(first > 0, b, np.where(a > 31, c, a))
        year = np.where(year < 100, year + np.where(year < 69, 2000, 1900), year)
        fields = np.where(named, year, a), np.where(named, first + second, b), np.where(named, day, c)
        return fields, "named" if named.all() else None
    if not packed.any():
        return (a, b, c), None
    long = np.asarray(pc.utf8_length(parts.field("packed"))) == 8
    year_first = np.isin(packed // 1_000_000, (19, 20)) & (packed // 100 % 100 <= 12)
    if long.all() and year_first.mean() < 0.5:
        return (packed // 1_000_000, packed // 10_000 % 100, packed % 10_000), None
    unpacked = (packed // 10_000, packed // 100 % 100, packed % 100)
    a, b, c = (np.where(packed > 0, new, old) for new, old in zip(unpacked, (a, b, c), strict=True))
    return (a, b, c), "ymd"


def _month(cells: Cells) -> Times:
    start = pc.utf8_lower(pc.utf8_slice_codeunits(cells, 0, 3))
    return np.asarray(pc.fill_null(pc.index_in(start, value_set=pa.array(_MONTHS)), -1), dtype=np.int64) + 1


def _time_of_day(parts: Cells, text: Cells) -> Times:
    hour, minute, second = (_whole(parts.field(name)) for name in ("hour", "minute", "second"))
    morning = matches(parts.field("half"), "[aA]")
    afternoon = matches(parts.field("half"), "[pP]")
    bad = (morning | afternoon) & (hour > 12) | (minute > 59) | (second > 59)
    hour = np.where(morning | afternoon, hour % 12 + 12 * afternoon, hour)
    fraction = _whole(pc.utf8_rpad(parts.field("fraction"), 9, "0"))
    time = hour * HOUR + minute * MINUTE + second * SECOND + fraction
    if (bad := bad | (time > DAY)).any():
        row = int(bad.argmax())
        raise CellError(row, f"{text[row].as_py()!r} has no such time of day; correct it.")
    return np.asarray(time)


def _zoned(written: Times, parts: Cells, text: Cells, notes: Notes) -> Stamps:
    names = parts.field("zone")
    known = matches(parts.field("sign"), ".") | as_bools(pc.is_in(pc.utf8_lower(names), value_set=_UTC))
    if known.all():
        offset = _whole(parts.field("zone_hour")) * HOUR + _whole(parts.field("zone_minute")) * MINUTE
        return Stamps(written, np.where(matches(parts.field("sign"), "-"), -offset, offset))
    zones = [zone for zone in pc.unique(names).to_pylist() if zone]
    letters = {zone.lower() for zone in zones}
    lettered = tuple(zone for zone, own in _ABBREVIATIONS.items() if letters and letters <= set(own.split()))
    if known.any() and letters != {"gmt", "bst"}:
        row = int((known != known[0]).argmax())
        raise CellError(
            row, f"only one of {text[0].as_py()!r} and {text[row].as_py()!r} has a zone; correct it."
        )
    if len(zones) == 1 and "/" in zones[0] and zone_name(zones[0]):
        return Stamps(written, zone=zones[0])
    if zones and not lettered:
        notes.guess(f"The letters after the time ({', '.join(zones[:3])}) name the exchange's zone.")
    return Stamps(written, lettered=lettered)


def zone_in(heading: str) -> tuple[str, ...]:
    """Return the zones that a heading such as "Time (UTC+8)" or "Time (ET)" may name."""
    if found := re.search(r"(?i)(?:(?<![a-z])|(?-i:(?=Utc|UTC)))(?:utc|gmt)(?![a-z]| ?\d)" + _AHEAD, heading):
        offset = int(found[2] or 0) * HOUR + int(found[3] or 0) * MINUTE
        return (offset_zone(-offset if found[1] == "-" else offset),)
    if (found := re.search(r"[A-Z]\w+/[A-Z]\w+", heading)) and zone_name(found[0]):
        return (found[0],)
    words = set(re.findall("[a-z]+", heading.casefold()))
    return tuple(zone for zone, own in _ABBREVIATIONS.items() if words.intersection(own.split()))


def resolve_dates(fields: Fields, usual: str | None, given: str | None, text: Cells, notes: Notes) -> Times:
    """Return days since 1970. ``usual`` is the order that this way of writing implies, if it implies one."""
    year_first = fields[0] > 31
    if (fields[0] > 99).all() or (given is None and year_first.all()):
        orders = ["ymd"]
    else:
        orders = [given] if given else ["dmy", "mdy"] if (fields[2] > 31).any() else list(_ORDERS)
    readings = {order: _read(fields, order) for order in orders}
    possible = {order: days for order, (days, valid) in readings.items() if valid.all()}
    if not possible:
        row = int(max((valid for _, valid in readings.values()), key=np.sum).argmin())
        in_order = f" in the order {_ORDERS[given]}" if given else " in the order of the other rows"
        raise CellError(row, f"{text[row].as_py()!r} is not a date{in_order}; correct it.")
    # Taking the day for a two-digit year scatters consecutive days over years, and for the month over months.
    for most, fewest_days in ((300, 2), (20, 3)):
        possible = {o: days for o, days in possible.items() if _step(days, fewest_days) <= most} or possible
    order = usual if usual in possible else _only_reading(possible, text)
    if len(orders) > 1:
        notes.guess(f"Dates are written as {_ORDERS[order]}.")
        notes.infer("date_order", order)
    return possible[order]


def _read(fields: Fields, order: str) -> tuple[Times, Bools]:
    year, month, day = (fields[order.index(part)] for part in "ymd")
    # Rows that begin with a full year are plain, whatever the other rows do.
    plain = fields[0] > 99
    year, month, day = (np.where(plain, a, b) for a, b in zip(fields, (year, month, day), strict=True))
    year = np.where(year < 100, year + np.where(year < 69, 2000, 1900), year)
    months = ((year - 1970) * 12 + month - 1).astype("datetime64[M]")
    days = months.astype("datetime64[D]") + (day - 1)
    valid = (month >= 1) & (month <= 12) & (days.astype("datetime64[M]") == months)
    return days.astype(np.int64), valid & (year > 1700) & (year < 2250)


def _step(days: Times, fewest: int) -> float:
    days = np.unique(days)
    return float(np.median(np.diff(days))) if len(days) >= fewest else 0


def _only_reading(possible: dict[str, Times], text: Cells) -> str:
    (order, days), *others = possible.items()
    for other, rival in others:
        if (days != rival).any():
            row = int((days != rival).argmax())
            raise DateOrderError(
                row,
                f"{text[row].as_py()!r} could be {date_text(days[row])} or {date_text(rival[row])}; pass "
                f"{option('date_order', order)} or {option('date_order', other)}.",
            )
    return order
