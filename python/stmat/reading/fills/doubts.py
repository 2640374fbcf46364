"""What stops the reading of a table of fills, and what deserves a look. Nothing here changes a value."""

import numpy as np

from stmat._base.typing import Bools
from stmat._base.wording import option
from stmat.reading.fills.columns.amounts import PRICE_SOURCES
from stmat.reading.fills.columns.layout import NEEDED, FillLayout
from stmat.reading.fills.columns.words import UNKNOWN
from stmat.reading.named_columns import NamedColumns
from stmat.reading.notes import Notes

# Another price this near to the chosen one may be the one that was paid.
_NEAR = 0.1


def refuse_doubtful_columns(layout: FillLayout) -> None:
    """Raise if a fill's role has no column, or two that fit it equally well."""
    survey = layout.survey
    table = survey.table
    if lacking := [role for role in NEEDED if role not in layout.positions]:
        reason = ""
        if "price" in lacking and survey.named("exit price") + survey.named("sell price"):
            reason = " Its rows look like round trips, so export the executions instead."
        elif "price" in lacking and "limit" in layout.positions:
            reason = f" {layout.title('limit')} is a limit, and not the price that was paid."
        raise table.error(
            f"no column gives the {' or the '.join(lacking)}; {table.listing()}.{reason} Name the columns, "
            f"as in {option('columns', dict.fromkeys(lacking, 'NAME'))}."
        )
    for role, rivals in layout.rivals.items():
        raise table.error(
            f"two columns could give the {role}, {' and '.join(map(table.title, rivals[:2]))}; choose one by "
            f"its name or its position, as in {option('columns', {role: rivals[0]})}."
        )


def refuse_ragged_rows(columns: NamedColumns) -> None:
    """Raise for the first row whose cells may have slipped into other columns."""
    table = columns.table
    for row in range(len(table)) if table.ragged else ():
        if table.locate(row) in table.ragged:
            raise table.error(
                "the row has more or fewer cells than the others; complete it, and quote any value that "
                "holds the separator.",
                row,
            )


def warn_of_doubtful_amounts(layout: FillLayout, kinds: np.ndarray, notes: Notes) -> None:
    """Warn where the price may be a limit, or the quantity an order's size or a sum of money."""
    if layout.sources.get("price") == "price":
        _warn_of_limits(layout, np.isin(kinds, ("unfilled", "cancel")), notes)
        _warn_of_other_prices(layout, kinds == "fill", notes)
    if "quantity" in layout.sources:
        _warn_of_other_quantities(layout, kinds == "fill", notes)


def _warn_of_limits(layout: FillLayout, unfilled: Bools, notes: Notes) -> None:
    """Warn if unfilled orders have a price too, unless ids or events show which rows are executions."""
    priced = unfilled & (layout.numbers("price") > 0)
    has_executions = "execution" in layout.positions and (layout.ids("execution")[priced] == "").any()
    if (
        priced.any()
        and not has_executions
        and "limit" not in layout.positions
        and not layout.survey.named("event")
    ):
        notes.warn(
            f"Orders that never filled have a {layout.title('price')} too, so it may be their limit and not "
            "the price paid. Export the executions, or confirm it with "
            f"{option('columns', {'price': layout.survey.heading(layout.positions['price'])})}."
        )


def _warn_of_other_prices(layout: FillLayout, fills: Bools, notes: Notes) -> None:
    """Warn of a price under a heading that is not wholly known, if it could be the one that was paid."""
    survey = layout.survey
    price = layout.numbers("price")[fills]
    for position in (i for source in PRICE_SOURCES for i in survey.numeric(source, loosely=True)):
        says = survey.says(position)
        is_rival = says >= {UNKNOWN, "price"} and ("size" in layout.positions or says & {"fill", "avg"})
        gaps = np.abs(survey.numbers(position)[fills] - price)
        if is_rival and gaps.any() and (gaps < _NEAR * price).all():
            notes.warn(
                f"The price was taken from {layout.title('price')}, and not from "
                f"{survey.table.title(position)}. Name the one that was paid, as in "
                f"{option('columns', {'price': survey.heading(position)})}."
            )


def _warn_of_other_quantities(layout: FillLayout, fills: Bools, notes: Notes) -> None:
    """Warn of an order's size, and of an "amount" with cents that buys a whole number of shares."""
    quantity = np.abs(layout.numbers("quantity"))[fills]
    shares = quantity / np.abs(layout.numbers("price"))[fills]
    is_amount = "amount" in layout.survey.says(layout.positions["quantity"]) and (quantity % 1).any()
    is_money = is_amount and np.allclose(shares, np.round(shares), rtol=0.01, atol=0)
    if is_money or layout.sources["quantity"] == "order quantity":
        what = "a sum of money" if is_money else "the size of the order"
        notes.warn(
            f"The quantity was taken from {layout.title('quantity')}, which may be {what}. Name the quantity "
            f"that traded, as in {option('columns', {'quantity': 'NAME'})}."
        )
