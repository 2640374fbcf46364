"""The volume and the prices of each row."""

from collections.abc import Iterable
from functools import reduce

import numpy as np

from stmat._base import native
from stmat._base.typing import Floats
from stmat._base.wording import option
from stmat.reading.cells.arrays import CellError
from stmat.reading.cells.numbers import doubtful, is_numeric, parse_numbers, proven_mark
from stmat.reading.notes import Notes
from stmat.reading.opening.table import Table
from stmat.reading.options import Options
from stmat.reading.recognising.recognise import BarLayout
from stmat.reading.recognising.wide import Fields

# Beyond these lie placeholders: TDX writes 0 as 5.9e-39, and others mark a gap with their largest number.
_LEAST_VOLUME = 1e-30
_GREATEST_VOLUME = 2.0**63
_LARGEST_32_BITS = (2**31 - 1, 2**32 - 1)
_PRICES = ("vwap", "turnover", "price", "high", "low", "close")
_SOURCES = ("VWAP column", "turnover over volume", "price column", "mean of high, low and close", "close")


def decimal_mark(table: Table, fields: Iterable[Fields], notes: Notes) -> str:
    """Return the decimal mark that the columns prove, or the only reasonable one."""
    positions = [i for own in fields for role, at in own.items() if role != "count" for i in at]
    mark = proven_mark([table.columns[i] for i in positions])
    if mark == ",":
        notes.guess("The decimal mark is a comma.")
    if table.separator:
        notes.infer("decimal", mark or ".")
    for i in () if mark else positions:
        if (rows := doubtful(table.columns[i], between_commas=table.separator == ",")).any():
            raise table.error(
                f"{table.columns[i][int(rows.argmax())].as_py()!r} in {table.title(i)} could have a decimal "
                f"mark or a thousands separator; pass {option('decimal', '.')} or {option('decimal', ',')}.",
                int(rows.argmax()),
            )
    return mark or "."


def values_of(
    table: Table, fields: Fields, mark: str, layout: BarLayout, options: Options, notes: Notes
) -> dict[str, Floats]:
    """Return the "volume", and whichever of a panel's prices and "shares" the columns give."""
    volume = reduce(np.add, (_volume(table, i, mark, layout.vendor.signed, notes) for i in fields["volume"]))
    # Beside a running total, the others describe the day so far and not the bar.
    roles = ("price", "close") if layout.cumulative else _PRICES
    numbers = {role: _numbers(table, fields[role][0], mark) for role in roles if role in fields}
    if "open" in fields and not layout.cumulative and is_numeric(opens := table.columns[fields["open"][0]]):
        # Forecasts have no use for an open, so a faulty one is left unknown and stops nothing.
        numbers["open"] = parse_numbers(opens, mark, strict=False)
    if (scale := layout.vendor.price_scale(table)) != 1 or layout.vendor.signed:
        numbers = {role: np.abs(values) / scale for role, values in numbers.items()}
    close = numbers.get("close", numbers.get("price"))
    if close is not None and not close.all():
        # Vendors mark a suspension with rows that are zero throughout.
        volume = np.where((volume == 0) & (close == 0), np.nan, volume)
    values = {"volume": volume}
    level = numbers.get("high") if close is None else close
    if numbers.keys() >= {"high", "low"}:
        values |= {"high": numbers["high"], "low": numbers["low"]}
    values |= {role: numbers[role] for role in ("open", "close") if role in numbers}
    numbers.pop("open", None)
    if "count" in fields and is_numeric(counts := table.columns[fields["count"][0]]):
        values["count"] = parse_numbers(counts, mark, strict=False)
    if options.columns.keys() & {"price", "vwap", "close"}:
        for role in {"high", "low"} - options.columns.keys():
            numbers.pop(role, None)
    if numbers.keys() - {"high", "low"}:
        values["price"] = np.empty(len(volume))
        columns = [numbers.get(role) for role in _PRICES]
        *priced, unpriced = native.bar_prices(volume, columns, values["price"])
        if level is not None and "turnover" in numbers:
            # Where turnover priced every row, it has confirmed the volume already.
            confirmed = priced[1] == np.count_nonzero(volume > 0)
            values["shares"] = volume if confirmed else numbers["turnover"] / np.where(level, level, np.nan)
        for source, count in zip(_SOURCES, priced, strict=True):
            notes.tally("guessed", count, "row", f"priced by the {source}.")
        notes.tally("dropped", unpriced, "price", "left unknown, being blank or not above 0 beside volume.")
    return values


def _volume(table: Table, position: int, mark: str, signed: bool, notes: Notes) -> Floats:
    volume = _numbers(table, position, mark)
    volume = np.abs(volume) if signed else volume
    odd = np.flatnonzero((volume < _LEAST_VOLUME) & (volume != 0) | (volume >= _LARGEST_32_BITS[0]))
    odd = odd[(volume[odd] < 1) | (volume[odd] >= _GREATEST_VOLUME) | np.isin(volume[odd], _LARGEST_32_BITS)]
    if not len(odd):
        return volume
    own = volume[odd]
    volume = volume.copy()
    if (bad := (own < 0) & (own != -1) | np.isinf(own)).any():
        row = int(odd[bad.argmax()])
        raise table.error(
            f"{table.title(position)} is {volume[row]:g}, but volume must be finite and at least 0; "
            "correct it, or leave it blank if it is not known.",
            row,
        )
    tiny = np.abs(own) < _LEAST_VOLUME
    volume[odd] = np.where(tiny, 0, np.nan)
    notes.tally("filled", tiny.sum(), "volume", "too near 0 to be real, taken for 0.")
    notes.tally("filled", (~tiny).sum(), "volume", "of -1 or another placeholder, left as not known.")
    return volume


def _numbers(table: Table, position: int, mark: str) -> Floats:
    try:
        return parse_numbers(table.columns[position], mark)
    except CellError as error:
        raise table.error(f"{table.title(position)} {error}.", error.row) from None
