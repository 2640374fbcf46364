"""Which column of a table holds what."""

import re
from dataclasses import dataclass, field, replace
from typing import Any

import pyarrow as pa

from stmat._base.typing import Bools
from stmat._base.wording import option, some
from stmat.reading.cells.arrays import as_text, is_text, matches, mostly, sample
from stmat.reading.cells.numbers import is_numeric
from stmat.reading.cells.stamps import holds
from stmat.reading.names import END_STAMPS, PRICE_ROLES, TIME_ROLES, TRADE_COUNTS, TRADE_SIZES, plain, role_of
from stmat.reading.notes import Notes
from stmat.reading.opening.table import FRAME, Table
from stmat.reading.options import Options
from stmat.reading.recognising.averages import without_running_averages
from stmat.reading.recognising.evidence import Roles, checked_prices, checked_roles, is_running_total
from stmat.reading.recognising.paths import partition_keys, path_date, path_symbol
from stmat.reading.recognising.roles import candidates, given_roles, stamp_columns
from stmat.reading.recognising.row_kinds import other_rows
from stmat.reading.recognising.vendors import VENDORS, Vendor
from stmat.reading.recognising.wide import Fields, wide_fields

_PATH_DATE = "the date in the path"
_MATRIX = (
    " A bare matrix of volumes, with a row for each bucket and a column for each day, is read in Python by "
    "stmat.Panel(pandas.read_csv(path, header=None).to_numpy().T[:, :, None])."
)


@dataclass(frozen=True)
class BarLayout:
    # With a column for whatever its path adds.
    table: Table
    vendor: Vendor
    # One column, or a date and a time.
    stamp: tuple[int, ...]
    # The volume and price columns by symbol. A long table has one entry, named for want of symbol columns.
    fields: dict[str, Fields]
    wide: bool
    symbol: tuple[int, ...] = ()
    # What the columns suggest that a stamp marks.
    label: str | None = None
    # Some names and values of the unused columns and partition keys that may tell rows apart.
    venues: frozenset[tuple[str, str]] = frozenset()
    # Whether volume is a running total through each day.
    cumulative: bool = False
    # The rows that are no trades, under the position of the column that says so.
    others: dict[int, Bools] = field(default_factory=dict)


def recognise(table: Table, options: Options, notes: Notes) -> BarLayout | None:
    """Return a table's layout, or None if it rightly holds no bars."""
    vendor = next((vendor for vendor in VENDORS if len(table) and vendor.fits(table)), Vendor())
    if not vendor.trades and not table.found:
        raise table.error(f"it holds {vendor.name}, and no trades; read the file of trades beside it.")
    if not len(table) or not vendor.trades or (table.found and table.optional and not _is_intraday(table)):
        notes.add("dropped", f"{table.name} has no rows." if vendor.trades else f"Files of {vendor.name}.")
        return None
    table = _completed(table, vendor, options, notes)
    known = {role: tuple(names.split()) for role, names in vendor.roles.items()}
    given = given_roles(table, known | dict(options.columns))
    others = _other_rows(table, vendor, given, options, notes)
    if any(rows.all() for rows in others.values()) and not table.found:
        position = next(i for i, rows in others.items() if rows.all())
        raise table.error(
            f"{table.title(position)} marks no row as a trade; read the file of trades, or name the rows to "
            f"keep with {option('where')}."
        )
    if not table.header:
        # Without a header, a column of kinds would pass for that of the symbols.
        blank = pa.nulls(len(table), pa.string())
        table = replace(
            table, columns=tuple(blank if i in others else own for i, own in enumerate(table.columns))
        )
    roles = candidates(table, given)
    table, stamp = _with_stamp(table, vendor, roles, given)
    label = vendor.label or ("end" if table.header and plain(_name(table, stamp[0])) in END_STAMPS else None)
    if not given.keys() & {"volume", "turnover"} and roles.keys() & {"turnover", "vwap", "close", "price"}:
        roles = checked_roles(table, roles, stamp)
    maybe_wide = options.layout == "wide" or (options.layout is None and "volume" not in given)
    if maybe_wide and (by_symbol := wide_fields(table, roles, stamp, options.layout == "wide", notes)):
        notes.guess(f"The table is wide, with a column of volume for {some(by_symbol)}.")
        notes.infer("layout", "wide")
        by_symbol = {name: without_running_averages(table, own, {}, notes) for name, own in by_symbol.items()}
        return BarLayout(
            table, vendor, stamp, by_symbol, True, label=label, cumulative=options.cumulative, others=others
        )
    roles = without_running_averages(table, checked_prices(table, roles, given, stamp), given, notes)
    symbol = _symbol_columns(table, roles, given, stamp)
    fields = _fields(table, roles, given)
    sized = not table.header or plain(_name(table, fields["volume"][0])) in TRADE_SIZES
    if sized and (table.header or "price" in fields) and not fields.keys() & {"open", "high", "low", "close"}:
        label = label or "trade"
    parts = {"time": stamp, "symbol": symbol} | {role: at for role, at in fields.items() if role != "count"}
    told = ", ".join(f"{role} from {' and '.join(map(table.title, at))}" for role, at in parts.items() if at)
    notes.guess(f"Columns: {told}.")
    notes.infer("columns", _as_option(table, parts))
    cumulative = options.cumulative or ("volume" not in given and is_running_total(table, roles))
    if not symbol and table.name != FRAME:
        notes.guess("With no symbol column, the symbol is taken from the file's name.")
    name = table.symbol or vendor.symbol(table) or path_symbol(table)
    venues = _venues(table, roles)
    return BarLayout(table, vendor, stamp, {name: fields}, False, symbol, label, venues, cumulative, others)


def _other_rows(
    table: Table, vendor: Vendor, given: Roles, options: Options, notes: Notes
) -> dict[int, Bools]:
    """Return the rows that are no trades, by the vendor's rules and by any other column that marks them."""
    patterns = {
        i: vendor.drop[plain(name)] for i, name in enumerate(table.header) if plain(name) in vendor.drop
    }
    by_vendor = {i: matches(as_text(table.columns[i]), pattern) for i, pattern in patterns.items()}
    taken = {*patterns, *(position for own in given.values() for position in own)}
    return by_vendor | other_rows(table, options.where, taken, notes)


def _as_option(table: Table, parts: dict[str, Any]) -> dict[str, Any]:
    """Return the ``columns`` option for these columns: by position where a name would not suit a flag."""
    usable = [re.fullmatch(r"[^,+=]*[^\W\d][^,+=]*", name) for name in table.header]
    names = {i: own for i, own in enumerate(table.header) if usable[i] and table.header.count(own) == 1}
    stamp = zip(("date", "time") if len(parts["time"]) == 2 else ("timestamp",), parts["time"], strict=True)
    columns = {role: [i] for role, i in stamp if names.get(i) != _PATH_DATE}
    columns |= {role: at for role, at in parts.items() if role != "time" and at}
    return {role: [names.get(i, str(i)) for i in at] for role, at in columns.items()}


def _name(table: Table, position: int) -> str:
    return table.header[position] if position < len(table.header) else ""


def _is_intraday(table: Table) -> bool:
    timed = any(holds(cells) in ("timestamp", "time") for cells in table.columns[:20])
    return len(table) > 1 and (timed or {"date", "time"} <= set(map(role_of, table.header)))


def _completed(table: Table, vendor: Vendor, options: Options, notes: Notes) -> Table:
    """Return the table with the vendor's header, and with each partition key that the caller names."""
    if vendor.name:
        notes.guess(f"The layout is that of {vendor.name}.")
    if names := vendor.header.split():
        table = replace(table, header=(*names, *[""] * (len(table.columns) - len(names))))
    for key, value in partition_keys(table).items():
        if table.header and key not in table.header and any(key in own for own in options.columns.values()):
            table = table.with_constant(key, value)
    return table


def _with_stamp(table: Table, vendor: Vendor, roles: Roles, given: Roles) -> tuple[Table, tuple[int, ...]]:
    """Return the table and its columns of stamps. Times of day take their date from the path."""
    known = roles.get("time", roles.get("timestamp", []))[:1] if vendor.clock else []
    stamp = tuple(roles.get("date", [])[:1] + known) if known else stamp_columns(table, roles, given)
    if not stamp:
        raise table.error(
            f"no column holds dates and times; {table.listing()}. Name one with "
            f"{option('columns', {'timestamp': 'NAME'})}.{'' if table.header else _MATRIX}"
        )
    if len(stamp) == 2:
        return table, stamp
    kind = "time" if vendor.clock else holds(table.columns[stamp[0]])
    date = path_date(table) if kind != "timestamp" else None
    if kind == "time" and not date:
        raise table.error(
            f"{table.title(stamp[0])} holds times after midnight, and nothing gives their date; put it in "
            "the file's name, as in ABC_2024-01-31.csv, or pass "
            f"{option('columns', {'date': 'NAME', 'time': 'NAME'})}."
            f"{'' if table.header else _MATRIX}"
        )
    counts = r"^\d{1,7}(\.\d+)?$|^[3-9]\d{7}$"
    if date and (kind == "time" or mostly(sample(table.columns[stamp[0]]), counts)):
        return table.with_constant(_PATH_DATE, date), (len(table.columns), *stamp)
    return table, stamp


def _symbol_columns(table: Table, roles: Roles, given: Roles, stamp: tuple[int, ...]) -> tuple[int, ...]:
    if "symbol" in given:
        return tuple(given["symbol"])
    if "symbol" in roles:
        short = (i for i in roles.get("suffix", []) if not matches(sample(table.columns[i]), ".{5}").any())
        return (roles["symbol"][0], *list(short)[:1])
    # The unnamed level of a frame's index.
    typed = table.separator is None and not table.decimal
    unnamed = (i for i, name in enumerate(table.header) if not name and i not in stamp)
    texts = [i for i in unnamed if is_text(table.columns[i]) and (typed or not is_numeric(table.columns[i]))]
    return tuple(texts[:1])


def _fields(table: Table, roles: Roles, given: Roles) -> Fields:
    if "volume" not in roles:
        maybe_wide = table.header and not roles.keys() & {"symbol", "close", "price"}
        wide = f" If each column is a symbol, pass {option('layout', 'wide')}." if maybe_wide else ""
        example = "NAME" if table.header else min(5, len(table.columns) - 1)
        raise table.error(
            f"there is no volume column; {table.listing()}. Export the bars with their volume, or name its "
            f"column with {option('columns', {'volume': example})}.{wide}"
        )
    volumes = roles["volume"]
    if "volume" not in given and len(volumes) > 1:
        if plain(table.header[volumes[0]]) == plain(table.header[volumes[1]]):
            raise table.error(
                f"columns {volumes[0]} and {volumes[1]} are both called {table.title(volumes[0])}; choose "
                f"one with {option('columns', {'volume': volumes[0]})}."
            )
        # Currency platforms keep a column for real volume that is all zeros, beside their count of ticks.
        volumes = [next((i for i in volumes if matches(sample(table.columns[i]), "[1-9]").any()), volumes[0])]
    counts = [i for i, name in enumerate(table.header) if plain(name) in TRADE_COUNTS and i not in volumes]
    fields = {"volume": volumes} | ({"count": counts[:1]} if counts and "turnover" not in given else {})
    return fields | {role: roles[role][:1] for role in PRICE_ROLES if role in roles}


def _venues(table: Table, roles: Roles) -> frozenset[tuple[str, str]]:
    keys = {key: value for key, value in partition_keys(table).items() if key not in ("year", "month")}
    known = {(key, value) for key, value in keys.items() if role_of(key) not in (*TIME_ROLES, "symbol")}
    columns = ((table.header[i], sample(table.columns[i]).to_pylist()) for i in roles.get("venue", []))
    return frozenset(known | {(name, value) for name, values in columns for value in values})
