"""All of a fill's charges as one cost, each counted once and in the currency of its price."""

import re
from collections.abc import Iterable
from dataclasses import replace
from itertools import combinations

import numpy as np
import pandas as pd

from stmat._base.typing import Bools, Floats
from stmat._base.wording import count, option, some
from stmat.reading.cells.numbers import units_of
from stmat.reading.fills.columns import vocabulary
from stmat.reading.fills.columns.layout import FillLayout
from stmat.reading.fills.columns.words import UNKNOWN, heading_meanings
from stmat.reading.fills.request import RESULT
from stmat.reading.named_columns import NamedColumns
from stmat.reading.names import plain

# Sums of money agree if they differ by less than so much for each of their parts, in this share of the rows.
_CENT = 0.0051
_MOST_ROWS = 0.9
_MOST_COLUMNS = 10
_SAMPLE = 200
# A charge under an unknown heading is at most this share of its fill's value.
_LARGEST_FEE = 0.02


def total_fees(
    layout: FillLayout, columns: NamedColumns, kept: Bools, quantity: Floats, price: Floats
) -> Floats:
    """Return the cost of each of the ``kept`` rows, which ``columns`` holds. Without fees it is NaN."""
    parts = {i: replace(columns, positions={"fee": i}).numbers("fee")[0] for i in layout.fees}
    if len(parts) == 1 and {*columns.table.header} >= {*RESULT}:
        # This is the result of an earlier reading, whose signs and gaps are settled.
        return next(iter(parts.values()))
    parts = {i: _per_fill(columns, i, np.nan_to_num(values), quantity, price) for i, values in parts.items()}
    parts = {i: values * _rate(columns, i, values, price) for i, values in parts.items()}
    signs = _signs(columns, parts)
    costs = {position: signs[position] * values for position, values in parts.items()}
    likely = list(costs) if "fee" in layout.settled else _each_once(columns, costs)
    if (shown := _shown_by_net_money(layout, kept, quantity * price, costs, likely)) is not None:
        return shown
    for position in likely:
        is_mixed = (parts[position] > 0).any() and (parts[position] < 0).any()
        if signs[position] < 0 and is_mixed and not _is_debit(columns, position):
            columns.notes.warn(
                f"Most of {columns.table.title(position)} is below 0, so that was taken for a cost, and the "
                "rest for rebates. If it is the other way round, change the sign of the fee."
            )
    return _sum(costs, likely) if likely else np.full(len(columns), np.nan)


def _sum(costs: dict[int, Floats], positions: Iterable[int]) -> Floats:
    # Adding 0 turns -0 into 0.
    return np.asarray(np.sum([costs[position] for position in positions], axis=0) + 0.0)


def _shown_by_net_money(
    layout: FillLayout, kept: Bools, gross: Floats, costs: dict[int, Floats], likely: list[int]
) -> Floats | None:
    """Return the charges by which a sum of money differs from quantity times price, if some columns are that.

    They are the ``likely`` ones, or else other charges, or else those with small sums under unknown headings.
    """
    survey = layout.survey
    sides = (layout.sides() if "side" in layout.positions else np.sign(layout.numbers("quantity")))[kept]
    gaps = [sides * (np.abs(survey.numbers(i)[kept]) - gross) for i in survey.numeric("money")]
    choices = [tuple(likely)]
    if gaps and "fee" not in layout.settled:
        unknown = (
            i for i in layout.free_columns() if survey.says(i) == {UNKNOWN} and survey.holds_numbers(i)
        )
        sums = {i: np.nan_to_num(np.abs(survey.numbers(i)[kept])) for i in unknown}
        small = {i: own for i, own in sums.items() if own.any() and not (own > _LARGEST_FEE * gross).any()}
        choices += _subsets([i for i in costs if costs[i].any()])
        choices += [(*likely, *own) for own in _subsets(list(small))]
        costs = costs | small
    for chosen in filter(None, choices if gaps else []):
        first = _sum({i: costs[i][:_SAMPLE] for i in chosen}, chosen)
        for sign in (1, -1):
            if any(_agree(sign * first, gap[:_SAMPLE], len(chosen) + 2) for gap in gaps):
                return sign * _sum(costs, chosen) + 0.0
    return None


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


def _subsets(positions: list[int]) -> list[tuple[int, ...]]:
    """Return every choice among some columns, with the largest first."""
    positions = positions[:_MOST_COLUMNS]
    return [own for size in range(len(positions), 0, -1) for own in combinations(positions, size)]


def _each_once(columns: NamedColumns, costs: dict[int, Floats]) -> list[int]:
    """Return the columns that hold each charge once: no parts beside their total, and no heading twice."""
    charged = [position for position, values in costs.items() if values.any()] or list(costs)[:1]
    # The same heading may come again in another currency.
    likely = sorted({plain(columns.table.title(i)): i for i in reversed(charged)}.values())
    for total in sorted(likely, key=lambda i: -np.nansum(np.abs(costs[i]))):
        if total in likely:
            parts = _parts_of(
                total, [i for i in likely if i != total], costs, "total" in _meanings(columns, total)
            )
            likely = [i for i in likely if i not in parts]
    return likely


def _parts_of(total: int, others: list[int], costs: dict[int, Floats], is_named: bool) -> tuple[int, ...]:
    """Return the columns that add up to another. If that is named a total, any that fit in it will do."""
    first = {i: costs[i][:_SAMPLE] for i in (total, *others)}
    for parts in _subsets(others):
        if (is_named or len(parts) > 1) and _agree(first[total], _sum(first, parts), len(parts)):
            return parts
    fitting = (i for i in others if not (np.abs(costs[i]) > np.abs(costs[total]) + _CENT).any())
    return tuple(fitting) if is_named else ()


def _agree(values: Floats, others: Floats, parts: int) -> bool:
    rows = np.flatnonzero(np.abs(values) > _CENT * parts)
    return len(rows) > 0 and bool(np.mean(np.abs(values - others)[rows] <= _CENT * parts) >= _MOST_ROWS)
