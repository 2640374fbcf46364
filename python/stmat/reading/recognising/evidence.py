"""Checking what columns are called against the numbers in them."""

from collections.abc import Iterable

import numpy as np
import pyarrow as pa

from stmat._base.typing import Floats
from stmat.reading.cells.arrays import distinct
from stmat.reading.cells.numbers import is_numeric, parse_numbers, proven_mark
from stmat.reading.names import OPEN_INTEREST, RUNNING_TOTALS, plain
from stmat.reading.opening.table import Table

Roles = dict[str, list[int]]
_ROWS = 1000
_FEWEST_ROWS = 10
_MOST_COLUMNS = 12
# From row to row, a price changes by less than the first share, and a volume by more than the second.
_PRICE_JITTER = 0.03
VOLUME_JITTER = 0.1
# A price under an unknown name lies in its range in the first share of rows, or changes by under the second.
_WITHIN = 0.9
_TICK_JITTER = 0.005


def first_numbers(table: Table, positions: Iterable[int], symbol: Iterable[int] = ()) -> dict[int, Floats]:
    """Return the numeric ones of these columns, in the first rows of the first symbol.

    Values that are not above 0 become NaN.
    """
    codes = [distinct(table.columns[i][: 20 * _ROWS])[1] for i in symbol]
    rows = pa.array(np.all([own == own[0] for own in codes], axis=0)) if codes else None
    heads = {i: table.columns[i][: 20 * _ROWS] for i in positions}
    heads = {i: (cells if rows is None else cells.filter(rows))[:_ROWS] for i, cells in heads.items()}
    heads = {i: cells for i, cells in heads.items() if is_numeric(cells)}
    mark = table.decimal or proven_mark([cells[:200] for cells in heads.values()]) or "."
    numbers = {i: parse_numbers(cells, mark, strict=False) for i, cells in heads.items()}
    return {i: np.where((values > 0) & (values < 1e100), values, np.nan) for i, values in numbers.items()}


def jitter(values: Floats) -> float:
    """Return the mean relative change from row to row: small for a price, large for a volume."""
    logs = np.log(values[values > 0])
    return float(np.abs(np.diff(logs)).mean()) if len(logs) > 1 else np.nan


def is_steady(values: Floats) -> bool:
    return jitter(values) < _PRICE_JITTER


def checked_roles(table: Table, roles: Roles, stamp: tuple[int, ...]) -> Roles:
    """Return the roles, corrected where the numbers contradict the names.

    Turnover over volume lies near the price. That shows up money called volume, or a price value.
    """
    prices = [at for role in ("vwap", "close", "price") for at in roles.get(role, [])][:1]
    sizes = roles.get("volume", []) + roles.get("turnover", [])
    sizes += _unused(table, roles, stamp)
    if len(sizes) < 2:
        return roles
    numbers = first_numbers(table, prices + sizes, symbol_columns(roles))
    if prices and prices[0] in numbers:
        price = numbers.pop(prices[0])
        suspects = roles["volume"][:1] if "volume" in roles else sizes
        for money in (i for i in suspects if i in numbers):
            for shares in numbers:
                if shares != money and _is_turnover(numbers[money], numbers[shares], price):
                    return roles | {"volume": [shares], "turnover": [money]}
    elif not prices and {roles.get("turnover", [-1])[0], roles.get("volume", [-1])[0]} <= numbers.keys():
        value = numbers[roles["turnover"][0]]
        volume = numbers[roles["volume"][0]]
        if jitter(value) < jitter(value / volume):
            return {("price" if role == "turnover" else role): at for role, at in roles.items()}
    return roles


def _is_turnover(money: Floats, shares: Floats, price: Floats) -> bool:
    """Return whether money over shares follows the price, times a contract's multiplier or none."""
    ratio = np.log(money / shares)
    level = np.log(price)
    known = ~np.isnan(ratio + level)
    ratio = ratio[known]
    level = level[known]
    if len(ratio) < 3 or not jitter(shares) > VOLUME_JITTER:
        return False
    gap = ratio - level
    near = np.abs(gap - np.median(gap)).mean()
    # Shares over lots would be constant, whatever the price does.
    moves = np.abs(ratio - np.median(ratio)).mean()
    return bool(near < 0.02 and (near < 0.5 * moves or (moves > 1e-9 and abs(np.median(gap)) < 0.005)))


def checked_prices(table: Table, roles: Roles, given: Roles, stamp: tuple[int, ...]) -> Roles:
    """Return the roles with a price under an unknown name, if no name is a price's."""
    if table.header and not (roles.keys() | given.keys()) & {"close", "price", "vwap"}:
        return roles | _unnamed_price(table, roles, stamp)
    return roles


def _unnamed_price(table: Table, roles: Roles, stamp: tuple[int, ...]) -> Roles:
    """Find the last unused column in the bar's range, or else the only one that moves like a price."""
    unused = _unused(table, roles, stamp)
    edges = roles.get("low", [])[:1] + roles.get("high", [])[:1]
    numbers = first_numbers(table, unused + edges, symbol_columns(roles))
    if len(edges) == 2:
        low, high = (numbers.pop(i, np.nan) for i in edges)
        inside = [i for i, own in numbers.items() if np.mean((low <= own) & (own <= high)) > _WITHIN]
        return {"close": inside[-1:]} if inside else {}
    moves = {i: np.diff(own) for i, own in numbers.items() if i in unused and jitter(own) < _TICK_JITTER}
    walks = [i for i, own in moves.items() if min((own > 0).sum(), (own < 0).sum()) >= _FEWEST_ROWS]
    is_price = (
        len(walks) == 1 and "turnover" not in roles and plain(table.header[walks[0]]) not in OPEN_INTEREST
    )
    return {"price": walks} if is_price else {}


def is_running_total(table: Table, roles: Roles) -> bool:
    """Return whether volume is named like a running total and mostly moves one way."""
    position = roles["volume"][0]
    if not table.header or plain(table.header[position]) not in RUNNING_TOTALS:
        return False
    steps = np.diff(first_numbers(table, [position], symbol_columns(roles)).get(position, np.zeros(1)))
    fewer, more = sorted((np.sum(steps > 0), np.sum(steps < 0)))
    return bool(more > 3 * fewer)


def _unused(table: Table, roles: Roles, stamp: tuple[int, ...]) -> list[int]:
    taken = {*stamp, *(i for at in roles.values() for i in at)}
    return [i for i in range(len(table.columns)) if i not in taken][:_MOST_COLUMNS]


def symbol_columns(roles: Roles) -> list[int]:
    """Return the columns that together name a row's symbol."""
    return roles.get("symbol", [])[:1] + roles.get("suffix", [])[:1]
