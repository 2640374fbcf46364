"""From one table to flat bars: their stamps on the exchange's clock, and their symbols as text."""

import re
import unicodedata
from collections import defaultdict
from collections.abc import Iterable
from dataclasses import replace

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc

from stmat._base.typing import Bools, Codes, Times
from stmat._base.wording import option, some
from stmat.reading.bars import Bars, end_to_end
from stmat.reading.cells.arrays import CellError, as_bools, as_text, distinct, is_text, matches
from stmat.reading.cells.numbers import parse_numbers
from stmat.reading.cells.stamp_text import Stamps
from stmat.reading.cells.stamps import parse_stamps, typed_if_plain
from stmat.reading.names import names_utc
from stmat.reading.notes import Notes
from stmat.reading.opening.table import Table
from stmat.reading.options import Options
from stmat.reading.parsing.repeated_hour import in_clock_order, with_repeated_hours
from stmat.reading.parsing.values import decimal_mark, values_of
from stmat.reading.recognising.recognise import BarLayout

_NO_SUFFIX = ("", "NA", "nan", "NaN", "None", "null", "NULL", ".")


def table_bars(layout: BarLayout, options: Options, notes: Notes) -> tuple[Bars, Times] | None:
    """Return the bars, with their stamps in no order yet, and the instant of each stamp."""
    table = _trades_only(layout, options, notes)
    table = _without_clutter(table, layout, notes) if len(table) else table
    if not len(table):
        return None
    names, symbol = table_symbols(table, layout, notes)
    times, instants, stamp = _times(table, layout, symbol, options, notes)
    mark = options.decimal or table.decimal or decimal_mark(table, layout.fields.values(), notes)
    parts = [values_of(table, fields, mark, layout, options, notes) for fields in layout.fields.values()]
    prices = end_to_end(parts, [len(table)] * len(parts))
    volume = prices.pop("volume")
    stamp = np.tile(stamp, len(parts)) if layout.wide else stamp
    bars = Bars(names, times, symbol, stamp, volume, prices, layout.wide, layout.label, layout.cumulative)
    return bars, instants


def _without_clutter(table: Table, layout: BarLayout, notes: Notes) -> Table:
    """Drop empty rows, repeated headers, remarks and a closing total; any other row needs a stamp."""
    at = layout.stamp[-1 if layout.stamp[0] > layout.stamp[-1] else 0]
    stamps = typed_if_plain(table.columns[at])
    table = replace(table, columns=(*table.columns[:at], stamps, *table.columns[at + 1 :]))
    undated = np.zeros(len(table), dtype=bool)
    if is_text(stamps):
        undated = ~matches(stamps, r"\d")
    elif stamps.null_count or pa.types.is_floating(stamps.type):
        undated = as_bools(pc.is_null(stamps, nan_is_null=True))
    if table.separator and is_text(table.columns[0]):
        undated = undated | matches(table.columns[0], "^# ")
    if not undated.any():
        return table
    figures = np.zeros(len(table), dtype=bool)
    for fields in layout.fields.values():
        cells = table.columns[fields["volume"][0]].filter(pa.array(undated))
        figures[undated] |= matches(as_text(cells), r"^[^\pL]*\d")
    last = len(table) - int(undated[::-1].argmin()) if not undated.all() else 0
    total = figures[last:].sum() == 1 and table.separator is not None and last > 0
    if figures[:last].any() or (figures.any() and not total):
        row = int(figures.argmax())
        value = as_text(stamps[row : row + 1])[0].as_py()
        raise table.error(f"there is a volume, but the stamp is {value!r}; correct or remove the row.", row)
    notes.tally("dropped", total, "row", "at the end with a volume but no stamp, taken for a total.")
    notes.tally("dropped", undated.sum() - total, "row", "with neither a stamp nor a volume.")
    return table.keep(~undated)


def _trades_only(layout: BarLayout, options: Options, notes: Notes) -> Table:
    """Leave out the rows that a column marks as no trades, and account for their volume."""
    table = layout.table
    if not layout.others:
        return table
    dropped = np.zeros(len(table), dtype=bool)
    for position, others in layout.others.items():
        notes.tally(
            "dropped", (others & ~dropped).sum(), "row", f"that {table.title(position)} marks as no trade."
        )
        dropped |= others
    for position in (i for fields in layout.fields.values() for i in fields["volume"]):
        cells = table.columns[position].filter(pa.array(dropped))
        volume = parse_numbers(cells, options.decimal or ".", strict=False)
        notes.account("rows that the source marks as no trade", volume[volume > 0].sum())
    return table.keep(~dropped)


def _times(
    table: Table, layout: BarLayout, symbol: Codes, options: Options, notes: Notes
) -> tuple[Times, Times, Codes]:
    """Return each stamp's reading of the exchange's clock, its instant, and each row's stamp."""
    unit = None if layout.vendor.clock == "digits" else layout.vendor.clock
    try:
        stamps, rows = parse_stamps([table.columns[i] for i in layout.stamp], unit, options.date_order, notes)
    except CellError as error:
        raise table.error(str(error), error.row) from None
    zoned = stamps.zone or options.source_timezone
    if table.header and names_utc(table.header[layout.stamp[-1]]) and not zoned:
        stamps = replace(stamps, zone="UTC")
    try:
        zone = stamps.own_zone(options) if options.timezone else stamps.zone
        stamps, rows, second = with_repeated_hours(
            stamps, rows, symbol[: len(rows)], zone or options.timezone, notes
        )
        return *_exchange_time(stamps, zone, second, options, notes), rows
    except CellError as error:
        raise table.error(str(error), int((rows == error.row).argmax())) from None


def _exchange_time(
    stamps: Stamps, zone: str | None, second: Bools | None, options: Options, notes: Notes
) -> tuple[Times, Times]:
    """Return the reading of the exchange's clock at each stamp, and an instant that orders the stamps."""
    written = stamps.written
    is_lettered = zone == options.timezone and not (stamps.zone or options.source_timezone)
    if stamps.offset is None and (zone is None or is_lettered):
        advice = f" If they are in UTC, pass {option('source_timezone', 'UTC')}." if options.timezone else ""
        notes.guess(f"Stamps name no zone, and are taken as exchange time.{advice}")
        notes.zones.add(stamps.lettered[0] if len(stamps.lettered) == 1 else None)
        return written, in_clock_order(written, second)
    instant = stamps.instants(zone or "UTC", second)
    if options.timezone is not None:
        return Stamps.at(instant, options.timezone).written, instant
    if np.array_equal(written, instant):
        example = option("timezone", "America/New_York")
        notes.guess(f"Buckets are in UTC, as the stamps are. For exchange time pass, say, {example}.")
        notes.zones.add(zone or "UTC")
    else:
        notes.guess("The zone of the stamps is taken as the exchange's.")
        notes.zones.add(zone)
    return written, instant


def table_symbols(table: Table, layout: BarLayout, notes: Notes) -> tuple[tuple[str, ...], Codes]:
    """Return the symbols, and each bar's position among them. Several columns are joined by points."""
    written = list(layout.fields)
    rows = np.arange(len(written), dtype=np.uint32).repeat(0 if layout.symbol else len(table))
    for order, position in enumerate(layout.symbol):
        values, codes = distinct(table.columns[position])
        own = as_text(values).to_pylist()
        if order:
            pairs, codes = distinct(pa.array(rows.astype(np.int64) * len(own) + codes))
            parts = ((written[pair // len(own)], own[pair % len(own)]) for pair in pairs.to_pylist())
            own = [f"{root}.{end}" if root and end not in _NO_SUFFIX else root for root, end in parts]
        written = own
        rows = codes
    names = tuple(map(_tidy, written))
    for code, name in enumerate(names):
        if not name or re.search(r"[\x00-\x1f]", name):
            raise table.error(_complaint(name, table), int((rows == code).argmax()) % len(table))
    foreign = [name for name in names if not name.isascii()] if layout.symbol or layout.wide else []
    if table.guessed_encoding and foreign:
        notes.warn(
            f"The text is not UTF-8. Read as {table.guessed_encoding}, it names {some(foreign, 3)}; if that "
            f"is garbled, pass {option('encoding')}."
        )
    return names, rows


def warn_of_lookalikes(names: Iterable[str], notes: Notes) -> None:
    spellings = defaultdict(list)
    for name in sorted(names):
        spellings[name.casefold().strip(".,;*'\" ")].append(repr(name))
    if alike := [" and ".join(group) for group in spellings.values() if len(group) > 1]:
        notes.warn(f"Some symbols look alike, but are kept apart: {some(alike)}.")


def _tidy(name: str) -> str:
    # A spreadsheet keeps leading zeros by writing ="00700".
    name = re.sub(r'^="(.*)"$', r"\1", name.strip("\ufeff\u200b"))
    narrow = unicodedata.normalize("NFKC", name)
    return narrow if narrow.isascii() else unicodedata.normalize("NFC", name)


def _complaint(name: str, table: Table) -> str:
    if name:
        return f"the symbol {name!r} holds a control character; correct it."
    hint = " (pandas reads the ticker NA as missing unless keep_default_na=False.)"
    return "the symbol is blank; fill it in." + ("" if table.separator or table.decimal else hint)
