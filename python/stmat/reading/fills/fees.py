"""All of a fill's charges as one cost, each counted once and in the currency of its price."""

import re
from dataclasses import replace
from itertools import combinations

import numpy as np
import pandas as pd

from stmat._base.typing import Bools, Floats
from stmat._base.wording import count, option, some
from stmat.reading.cells.numbers import units_of
from stmat.reading.fills.columns import vocabulary
from stmat.reading.fills.columns.layout import FillLayout
from stmat.reading.fills.columns.words import heading_meanings
from stmat.reading.named_columns import NamedColumns
from stmat.reading.names import plain

# Sums of money agree if they differ by less than so much for each of their parts, in this share of the rows.
_CENT = 0.0051
_MOST_ROWS = 0.9
_MOST_COLUMNS = 10
_SAMPLE = 200
_RESULT = {"timestamp", "symbol", "side", "quantity", "price", "order", "fee"}


def total_fees(
    layout: FillLayout, columns: NamedColumns, kept: Bools, quantity: Floats, price: Floats
) -> Floats:
    """Return the cost of each of the ``kept`` rows, which ``columns`` holds. Without fees it is NaN.

    Where a sum of money differs from quantity times price by some of the charges, those are the cost.
    """
    parts = {}
    for position in layout.fees:
        (parts[position],) = replace(columns, positions={"fee": position}).numbers("fee")
    if not parts:
        return np.full(len(columns), np.nan)
    if len(parts) == 1 and {*columns.table.header} >= _RESULT:
        # This is the result of an earlier reading, whose signs and gaps are settled.
        return next(iter(parts.values()))
    parts = {position: np.nan_to_num(values) for position, values in parts.items()}
    parts = {i: _per_fill(columns, i, values, quantity, price) for i, values in parts.items()}
    parts = {i: values * _rate(columns, i, values, price) for i, values in parts.items()}
    signs = _signs(columns, parts)
    costs = {position: signs[position] * values for position, values in parts.items()}
    sides = (layout.sides() if "side" in columns else np.sign(layout.numbers("quantity")))[kept]
    sums = [np.abs(layout.survey.numbers(i)[kept]) for i in layout.survey.numeric("money")]
    gaps = [sides * (own - quantity * price) for own in sums]
    candidates = [tuple(costs)] if "fee" in layout.settled else _subsets(columns, costs)
    for chosen in candidates:
        for sign in (1, -1):
            total = sign * np.sum([costs[position] for position in chosen], axis=0)
            if any(_agree(total, gap, len(chosen) + 2) for gap in gaps):
                return np.asarray(total + 0.0)
    flipped = [
        i
        for i in candidates[0]
        if signs[i] < 0 and (parts[i] > 0).any() and (parts[i] < 0).any() and not _is_debit(columns, i)
    ]
    if flipped:
        columns.notes.warn(
            f"Most of {columns.table.title(flipped[0])} is below 0, so that was taken for a cost, and the "
            "rest for rebates. If it is the other way round, change the sign of the fee."
        )
    return np.asarray(np.sum([costs[position] for position in candidates[0]], axis=0) + 0.0)


def _meanings(columns: NamedColumns, position: int) -> frozenset[str]:
    return heading_meanings(columns.table.header[position]) if columns.table.header else frozenset()


def _is_debit(columns: NamedColumns, position: int) -> bool:
    return plain(columns.table.title(position)) in vocabulary.NEGATIVE_COSTS


def _per_fill(
    columns: NamedColumns, position: int, values: Floats, quantity: Floats, price: Floats
) -> Floats:
    """Return a commission for the whole fill, where FIX gives it for each share or as a part of the value."""
    if "commission type" not in columns or "commission" not in _meanings(columns, position):
        return values
    kind = columns.text("commission type")
    return np.asarray(values * np.select([kind == "1", kind == "2"], [quantity, quantity * price], 1))


def _rate(columns: NamedColumns, position: int, values: Floats, price: Floats) -> Floats:
    """Return what one unit of each fee is in the currency of its price, or NaN if that cannot be known."""
    units = units_of(columns.table.columns[position])
    units = np.where(units == "", columns.text("fee currency"), units)
    if not (units != "").any():
        return np.ones(len(values))
    currencies = np.where(
        columns.text("currency") == "", units_of(columns.cells("price")), columns.text("currency")
    )
    codes, cases = pd.factorize(pd.MultiIndex.from_arrays([units, columns.text("symbol"), currencies]))
    found = np.array([_paid_in(*case) for case in cases])[codes]
    if (foreign := (found == "") & (values != 0)).any():
        columns.notes.warn(
            f"The fees of {count(foreign.sum(), 'fill')} are in {some(sorted({*units[foreign]}))}, which is "
            "not the currency of their prices, so they are missing. To leave out all fees, pass "
            f"{option('columns', {'fee': None})}."
        )
    return np.select([found == "asset", foreign], [price, np.nan], 1.0)


def _paid_in(unit: str, symbol: str, currency: str) -> str:
    """Return whether a fee's unit is the "currency" of the price or the "asset" traded, or else ""."""
    unit = unit.upper()
    pair = re.sub(r"(?i)[-_:/ ]?(perp|swap|:\w+)$", "", symbol).upper()
    known = vocabulary.CURRENCIES.split()
    if not unit or unit == currency.upper() or (pair.endswith(unit) and pair != unit):
        return "currency"
    is_pair = len(pair) > 5 and pair.endswith(tuple(known))
    if pair.startswith(unit) and (is_pair or unit not in known):
        return "asset"
    return "currency" if unit in known and not currency and not is_pair else ""


def _signs(columns: NamedColumns, parts: dict[int, Floats]) -> dict[int, int]:
    """Return -1 for each column that writes costs below 0, as most of its cells then are.

    A venue's fee is often a rebate, so it follows the other columns. So does a fee that only makers receive.
    """
    is_maker = pd.Series(columns.text("liquidity")).str.match("(?i)m|a|1$").to_numpy(dtype=bool)
    signs = {}
    for position, values in parts.items():
        is_negative = (values < 0).sum() > (values > 0).sum()
        is_rebates = (values > 0).any() and is_maker[values < 0].all() and not is_maker[values > 0].any()
        signs[position] = -1 if _is_debit(columns, position) or (is_negative and not is_rebates) else 1
    plain_parts = [i for i in parts if not _meanings(columns, i) & {"venue", "rebate"} and parts[i].any()]
    for position, values in parts.items():
        if "rebate" in _meanings(columns, position) and (values >= 0).all():
            signs[position] = -1
        elif _meanings(columns, position) & {"venue", "rebate"}:
            signs[position] = signs[plain_parts[0]] if plain_parts else 1
    return signs


def _subsets(columns: NamedColumns, costs: dict[int, Floats]) -> list[tuple[int, ...]]:
    """Return the sets of columns that may hold each charge once, with the likeliest first."""
    charged = [position for position, values in costs.items() if values.any()] or list(costs)[:1]
    names = {i: plain(columns.table.header[i]) for i in charged}
    # The same heading comes again in another currency.
    likely = [i for i in charged if i == min(other for other in charged if names[other] == names[i])]
    every = [
        own for size in range(len(charged), 0, -1) for own in combinations(charged[:_MOST_COLUMNS], size)
    ]
    for total in sorted(likely, key=lambda i: -np.nansum(np.abs(costs[i]))):
        is_named = "total" in _meanings(columns, total)
        others = (own for own in every if total in likely and {*own} <= {*likely} - {total})
        sums = (own for own in others if is_named or len(own) > 1)
        parts = next(
            (own for own in sums if _agree(costs[total], np.sum([costs[i] for i in own], axis=0), len(own))),
            (),
        )
        if is_named and not parts:
            parts = tuple(
                i
                for i in likely
                if i != total and not (np.abs(costs[i]) > np.abs(costs[total]) + _CENT).any()
            )
        likely = [i for i in likely if i not in parts]
    return [tuple(likely), *every]


def _agree(values: Floats, others: Floats, parts: int) -> bool:
    rows = np.flatnonzero(np.abs(values) > _CENT * parts)[:_SAMPLE]
    return len(rows) > 0 and bool(np.mean(np.abs(values - others)[rows] <= _CENT * parts) >= _MOST_ROWS)
