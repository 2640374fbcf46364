"""The columns of a fill's quantity, its price and its fees."""

import numpy as np

from stmat._base.typing import Floats
from stmat.reading.cells.arrays import mostly, sample
from stmat.reading.fills.columns.layout import FillLayout
from stmat.reading.fills.columns.survey import Survey
from stmat.reading.fills.columns.words import is_fee
from stmat.reading.names import plain

PRICE_SOURCES = ("fill price", "average price", "price")
# Two sums of money, or two prices, agree if they differ by less than this share, in this share of the rows.
_ROUNDING = 1e-4
_MOST_ROWS = 0.8
# A rate of commission takes at most so many values, all below this one.
_MOST_RATES = 3
_HIGHEST_RATE = 0.005


def choose_quantity(layout: FillLayout) -> None:
    """Choose what each row traded, and not its order's size, the total so far or a sum of money."""
    survey = layout.survey
    general = _without_money(survey, survey.numeric("quantity"), [])
    sizes = survey.numeric("order quantity")
    filled = _without_money(survey, survey.numeric("filled quantity"), general + sizes)
    layout.choose("quantity", "last quantity", survey.numeric("last quantity"))
    if general and filled and _is_within(survey.numbers(general[0]), survey.numbers(filled[0])):
        layout.choose("quantity", "quantity", general)
        layout.choose("cumulative", "filled quantity", filled[:1])
    layout.choose("quantity", "filled quantity", filled)
    layout.choose("quantity", "quantity", general)
    for source in ("filled quantity", "quantity"):
        layout.choose("quantity", source, _without_money(survey, survey.numeric(source, loosely=True), []))
    layout.choose("quantity", "order quantity", sizes)
    layout.choose(
        "quantity", "quantity", [i for i in survey.faulty("quantity") if "amount" not in survey.says(i)]
    )
    layout.choose("cumulative", "cumulative quantity", survey.numeric("cumulative quantity")[:1])
    others = [i for i in sizes + general if i != layout.positions.get("quantity")]
    if others and (sizes or layout.sources.get("quantity") != "quantity"):
        layout.positions.setdefault("size", others[0])


def choose_price(layout: FillLayout) -> None:
    """Choose the price that was paid. Beside an average, a plain price is a limit unless it explains that."""
    survey = layout.survey
    last = survey.numeric("last price")
    averages = survey.numeric("average price")
    general = _without_totals(layout, survey.numeric("price"))
    if layout.sources.get("quantity") == "last quantity":
        layout.choose("price", "last price", last)
    layout.choose("price", "fill price", survey.numeric("fill price"))
    if averages and general and _averages_to(layout, survey.numbers(general[0]), survey.numbers(averages[0])):
        layout.choose("price", "price", general)
    layout.choose("price", "average price", averages)
    # Beside a price, a "Last Price" is the market's.
    layout.choose("price", "last price", [i for i in last if plain(survey.heading(i)) != "lastprice"])
    layout.choose("price", "price", general)
    layout.choose("price", "last price", last)
    for source in PRICE_SOURCES:
        layout.choose(
            "price", source, [i for i in survey.numeric(source, loosely=True) if "price" in survey.says(i)]
        )
    layout.choose("price", "price", survey.faulty("price"))
    layout.choose("average", "average price", averages[:1])
    layout.choose("limit", "limit", survey.numeric("limit")[:1])


def choose_fees(layout: FillLayout) -> None:
    """Choose every column of charges. Which of them repeat each other is settled when they are added up."""
    if "fee" in layout.settled:
        return
    survey = layout.survey
    named = [i for i in layout.free_columns() if is_fee(survey.heading(i))]
    # Amounts that cannot be read are chosen too, so that an error names them.
    fees = [i for i in named if survey.holds_numbers(i) or _shows_decimals(survey, i)]
    commissions = [i for i in fees if "commission" in survey.says(i)]
    rates = [
        i for i in commissions if len(commissions) > 1 and _is_rate(survey.numbers(i)[layout.has_amounts()])
    ]
    layout.fees = [i for i in fees if i not in rates] or fees


def _shows_decimals(survey: Survey, position: int) -> bool:
    return mostly(sample(survey.table.columns[position]), r"\d[.,]\d[^%]*$")


def _is_rate(values: Floats) -> bool:
    distinct = np.unique(np.abs(values))
    return len(distinct) <= _MOST_RATES and bool((distinct < _HIGHEST_RATE).all())


def _without_money(survey: Survey, candidates: list[int], sizes: list[int]) -> list[int]:
    """Leave out the columns that are another times a price, and an "amount" that does not fit ``sizes``."""
    prices = [survey.numbers(i) for source in PRICE_SOURCES for i in survey.numeric(source)]
    rivals = [i for source in ("filled quantity", "quantity") for i in survey.numeric(source, loosely=True)]

    def is_money(position: int) -> bool:
        values = np.abs(survey.numbers(position))
        limits = [np.abs(survey.numbers(i)) for i in sizes if "amount" not in survey.says(i)]
        is_unlike = any((values > size).any() or not (values == size).any() for size in limits)
        if "amount" in survey.says(position) and is_unlike:
            return True
        others = [np.abs(survey.numbers(i)) for i in rivals if not survey.are_alike([position, i])]
        return any(_mostly_agree(values, other * price) for other in others for price in prices)

    return [position for position in candidates if not is_money(position)]


def _without_totals(layout: FillLayout, candidates: list[int]) -> list[int]:
    """Leave out a "price" that is the quantity times another one."""
    prices = {i: layout.survey.numbers(i) for i in candidates}
    quantity = np.abs(layout.numbers("quantity"))
    totals = [i for i in prices for j in prices if i != j and _mostly_agree(prices[i], quantity * prices[j])]
    return [i for i in candidates if i not in totals] or candidates


def _mostly_agree(values: Floats, others: Floats) -> bool:
    known = (values > 0) & (others > 0)
    is_near = np.isclose(values[known], others[known], rtol=2 * _ROUNDING, atol=0.005)
    return bool(known.any() and is_near.mean() > _MOST_ROWS)


def _is_within(parts: Floats, totals: Floats) -> bool:
    """Return whether one column could be each row's part of a running total in the other."""
    known = (np.abs(totals) > 0) & ~np.isnan(parts)
    margins = np.abs(totals[known]) - np.abs(parts[known])
    return bool((margins >= 0).all() and (margins > 0).any())


def _averages_to(layout: FillLayout, prices: Floats, averages: Floats) -> bool:
    """Return whether orders have several rows, whose prices have an average that one of those rows shows."""
    quantity = np.abs(layout.numbers("quantity"))
    rows = (quantity > 0) & (prices > 0) & (averages > 0)
    if "order" not in layout.positions:
        firsts = rows & (quantity == np.abs(layout.numbers("cumulative")))
        return bool(firsts.any() and np.allclose(prices[firsts], averages[firsts], rtol=_ROUNDING))
    _, order = np.unique(layout.survey.labels(layout.positions["order"])[0][rows], return_inverse=True)
    means = np.bincount(order, (quantity * prices)[rows]) / np.bincount(order, quantity[rows])
    is_shown = np.bincount(order, np.isclose(means[order], averages[rows], rtol=_ROUNDING)) > 0
    return len(means) < rows.sum() and bool(is_shown.mean() > _MOST_ROWS)
