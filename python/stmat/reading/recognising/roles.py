"""The roles of a table's columns: from the caller, from their names, or else from their contents."""

from collections.abc import Mapping
from itertools import islice

import numpy as np

from stmat._base.typing import Floats
from stmat.reading.cells.arrays import mostly, sample
from stmat.reading.cells.numbers import is_numeric
from stmat.reading.cells.stamps import holds
from stmat.reading.names import INITIALS, TIME_ROLES, plain, rank_of, role_of
from stmat.reading.opening.table import Table
from stmat.reading.recognising.evidence import VOLUME_JITTER, Roles, first_numbers, is_steady, jitter

# Stamps are looked for in so many columns.
_FIRST_COLUMNS = 8
_NUMERIC_STAMP = r"^((19|20)\d\d[01]\d[0-3]\d([012]\d[0-5]\d(\d\d|\d{5})?)?|1[0-8]\d{8}(\d{3})*)(\.\d+)?$"
_ORDERS = ("open high low close", "open close high low", "low high open close")


def given_roles(table: Table, columns: Mapping[str, tuple[str | int, ...]]) -> Roles:
    return {role: [table.position(role, column) for column in own] for role, own in columns.items()}


def candidates(table: Table, given: Roles) -> Roles:
    """Return the candidates for each role, best first. What was given displaces every guess."""
    roles = _named_roles(table.header) if table.header else positional_roles(table)
    displaced = set(given) | ({"suffix"} if "symbol" in given else set())
    if displaced & {"price", "vwap", "close"}:
        displaced |= {"price", "vwap", "turnover"} | ({"close"} if "price" in given else set())
    if any(given.get(role) for role in TIME_ROLES):
        displaced |= set(TIME_ROLES) if "timestamp" in given else {"timestamp"}
    taken = {i for at in given.values() for i in at}
    roles = {role: [i for i in at if i not in taken] for role, at in roles.items() if role not in displaced}
    return {role: at for role, at in (roles | given).items() if at}


def stamp_columns(table: Table, roles: Roles, given: Roles) -> tuple[int, ...]:
    """Return a column of stamps, or a date and a time, or else the best guess at one column."""
    if given.get("timestamp"):
        return (roles["timestamp"][0],)
    if given.get("date") and given.get("time"):
        return roles["date"][0], roles["time"][0]
    named = [i for role in ("timestamp", "time", "date") for i in roles.get(role, [])]
    others = (i for i in range(len(table.columns)) if i not in named and _may_hold_stamps(table, i, roles))
    for more in ((), islice(others, _FIRST_COLUMNS)):
        tried = [*named, *more]
        kinds = {i: holds(table.columns[i]) for i in tried}
        if whole := [i for i, kind in kinds.items() if kind == "timestamp"]:
            return (whole[0],)
        dates = roles.get("date") or [i for i, kind in kinds.items() if kind == "date"]
        times = roles.get("time", []) + [i for i, kind in kinds.items() if kind == "time"]
        if pairs := [(date, time) for date in dates for time in times if date != time]:
            return pairs[0]
    return tuple((times or named)[:1])


def _may_hold_stamps(table: Table, position: int, roles: Roles) -> bool:
    """Return whether a column could hold stamps.

    Numbers under an unknown name may be stamps only if they begin with a date or look like an epoch.
    """
    cells = table.columns[position]
    if position == 0 or not is_numeric(cells):
        return True
    unused = position < _FIRST_COLUMNS and not any(position in own for own in roles.values())
    return unused and mostly(sample(cells), _NUMERIC_STAMP, 1.0)


def _named_roles(header: tuple[str, ...]) -> Roles:
    names = [plain(name) for name in header]
    tickers = all(name.isupper() for name in header[1:]) and len(header) > len(INITIALS) + 1
    initials = INITIALS if set("ohlc") <= set(names) and not tickers else {}
    roles: Roles = {}
    for i in sorted(range(len(header)), key=lambda i: rank_of(header[i])):
        if role := role_of(header[i]) or initials.get(names[i]):
            roles.setdefault(role, []).append(i)
    return roles


def positional_roles(table: Table) -> Roles:
    """Return the roles of columns without a header.

    An optional symbol and a stamp; then volume alone, four prices and volume, or a price and a size.
    """
    kinds = [holds(column) for column in table.columns[:_FIRST_COLUMNS]]
    stamps = [i for i, kind in enumerate(kinds) if kind and (kind != "time" or i < 2)]
    counters = [i for i, values in first_numbers(table, range(len(kinds))).items() if _counts_up(values)]
    at = next((i for i in stamps if i not in counters), stamps[0] if stamps else None)
    if at is None:
        return {}
    roles = {"date": [at], "time": [at + 1]} if kinds[at] == "date" else {str(kinds[at]): [at]}
    after = at + len(roles)
    rest = [i for i in range(after, len(table.columns)) if len(sample(table.columns[i]))]
    if at < 3 and rest and not is_numeric(table.columns[rest[0]]):
        roles["symbol"] = [rest.pop(0)]
    elif at and not is_numeric(table.columns[0]):
        roles["symbol"] = [0]
    # Where the stamp comes late, a trade's number, price and size come before it.
    rest = rest if at < 3 else [i for i in range(at) if i not in counters and i not in stamps]
    numbers = first_numbers(table, rest, roles.get("symbol", []))
    roles |= {"volume": rest} if len(rest) == 1 else _bar_roles(numbers, stamps) or _trade_roles(numbers)
    return {role: at for role, at in roles.items() if at[0] < len(table.columns)}


def _counts_up(values: Floats) -> bool:
    return len(values) > 2 and bool(np.mean(np.diff(values) == 1) > 0.9)


def _bar_roles(numbers: dict[int, Floats], stamps: list[int]) -> Roles:
    at = list(numbers)
    for order in _ORDERS if len(at) >= 5 else ():
        roles = {role: [i] for role, i in zip(order.split(), at, strict=False)}
        open_, high, low, close = (numbers[roles[role][0]] for role in _ORDERS[0].split())
        inside = (high >= np.maximum(open_, close)) & (low <= np.minimum(open_, close))
        if inside.mean() > 0.9 * np.mean(close > 0):
            if len(at) > 5 and np.mean((numbers[at[4]] >= low) & (numbers[at[4]] <= high)) > 0.5:
                roles["vwap"] = [at.pop(4)]
            # An exchange's klines go on with the closing stamp and the turnover.
            return roles | {"volume": [at[4]]} | ({"turnover": [at[6]]} if at[6:] and at[5] in stamps else {})
    return {}


def _trade_roles(numbers: dict[int, Floats]) -> Roles:
    """Find a price and a size: the one barely moves from trade to trade, and the other a great deal."""
    prices = [i for i, values in numbers.items() if is_steady(values)]
    sizes = [i for i, values in numbers.items() if jitter(values) > VOLUME_JITTER]
    return {"price": prices[:1], "volume": sizes[:1]} if 0 < len(prices) < 4 and 0 < len(sizes) < 3 else {}
