"""Telling the day's running VWAP from the price of each bar.

With A the running average, P a bar's price and w that bar's share of the day's volume so far,
A[t] - A[t-1] = w[t] (P[t] - A[t-1]). So a running average closes only a small part of its gap to the price in
each bar, and stays on one side of the price for long. A bar's own VWAP closes nearly all of that gap.
"""

import numpy as np

from stmat._base.typing import Floats
from stmat._base.wording import option
from stmat.reading.notes import Notes
from stmat.reading.opening.table import Table
from stmat.reading.recognising.evidence import Roles, first_numbers, symbol_columns

_FEWEST_ROWS = 10
# A running average closes less than the first share of its gap in a usual bar, and keeps its side of the
# price from one bar to the next in over the second share of them.
_CLOSED = 0.5
_SAME_SIDE = 0.62
# It lies outside its bar in over this share of the rows.
_OUTSIDE = 0.1
# Turnover over volume that is further than this from the price is in other units.
_NEAR = 0.05
# With no other price to go by, it moves the way that it last did in over this share of the bars.
_SAME_WAY = 0.76


def without_running_averages(table: Table, roles: Roles, given: Roles, notes: Notes) -> Roles:
    """Return the roles without the columns that would price each bar at the average of the day so far."""
    suspects = [role for role in ("vwap", "turnover", "price") if role in roles and role not in given]
    if (
        not suspects
        or "volume" not in roles
        or (suspects == ["price"] and not roles.keys() & {"close", "high"})
    ):
        return roles
    own = {
        role: roles[role][0]
        for role in (*suspects, "volume", "price", "close", "low", "high")
        if role in roles
    }
    by_position = first_numbers(table, own.values(), symbol_columns(roles))
    numbers = {role: by_position[position] for role, position in own.items() if position in by_position}
    for role in (role for role in suspects if role in numbers and "volume" in numbers):
        values = numbers[role] / numbers["volume"] if role == "turnover" else numbers[role]
        price = _own_price({other: column for other, column in numbers.items() if other != role})
        title = table.title(own[role])
        if price is None and role == "vwap" and _is_smooth(values):
            notes.warn(
                f"{title} moves like the day's running average, and no other column prices the bars. Export "
                f"their closes too, or pass {option('columns', {'vwap': None})} to read no prices."
            )
        if price is None:
            continue
        if role == "turnover":
            values = np.where(np.abs(values / price - 1) < _NEAR, values, np.nan)
        if _is_running_average(values, price, numbers.get("low"), numbers.get("high")):
            notes.add("dropped", f"{title}, which gives the day's running average and not the bar's price.")
            roles = {other: at for other, at in roles.items() if other != role}
    return roles


def _own_price(numbers: dict[str, Floats]) -> Floats | None:
    """Return a price that surely lies within each bar, if the columns have one."""
    if "close" in numbers:
        return numbers["close"]
    if "high" in numbers and "low" in numbers:
        return (numbers["high"] + numbers["low"]) / 2
    return numbers.get("price")


def _is_running_average(values: Floats, price: Floats, low: Floats | None, high: Floats | None) -> bool:
    known = ~np.isnan(values + price)
    if low is not None and high is not None:
        outside = ((values < low) | (values > high))[known]
        if outside.sum() <= _OUTSIDE * len(outside):
            return False
    values = values[known]
    price = price[known]
    gaps = price[1:] - values[:-1]
    sides = np.sign(price - values)
    if min(np.count_nonzero(gaps), np.count_nonzero(sides)) < _FEWEST_ROWS:
        return False
    closed = np.median(np.diff(values)[gaps != 0] / gaps[gaps != 0])
    # A price in other shares, or without dividends, keeps its side too, but moves as much as the bars do.
    is_calm = np.median(np.abs(np.diff(values))) <= _CLOSED * np.mean(np.abs(np.diff(price)))
    return bool(closed < _CLOSED and is_calm and _share_of_repeats(sides) > _SAME_SIDE)


def _is_smooth(values: Floats) -> bool:
    ways = np.sign(np.diff(values[~np.isnan(values)]))
    return bool(np.count_nonzero(ways) > 5 * _FEWEST_ROWS and _share_of_repeats(ways) > _SAME_WAY)


def _share_of_repeats(signs: Floats) -> float:
    signs = signs[signs != 0]
    return float(np.mean(signs[1:] == signs[:-1]))
