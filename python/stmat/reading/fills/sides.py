"""Whether each fill is a buy or a sale: by its words, or else by a sign."""

import numpy as np
import pyarrow as pa

from stmat._base.typing import Bools, Floats
from stmat._base.wording import count, option
from stmat.reading.cells.arrays import matches
from stmat.reading.fills.columns.layout import FillLayout
from stmat.reading.named_columns import NamedColumns


def fill_sides(
    layout: FillLayout, columns: NamedColumns, kept: Bools, signed: Floats, lenient: bool
) -> np.ndarray:
    """Return "buy" or "sell" for each of the ``kept`` rows, which ``columns`` holds.

    ``signed`` is the quantity as written, or NaN in a row that is no fill. If ``lenient``, a fill without a
    side is a buy, with a warning.
    """
    _refuse_sides_of_positions(layout)
    sides = layout.sides()[kept]
    _refuse_contrary_signs(columns, sides, signed)
    if (signed < 0).any() or ("side" in layout.settled and "side" not in columns):
        sides = np.where(sides == 0, np.sign(signed), sides)
    unknown = (sides == 0) & ~np.isnan(signed)
    for position in layout.survey.numeric("money"):
        if unknown.any() and (layout.survey.numbers(position)[kept][unknown] < 0).all():
            columns.notes.guess(f"The fills are buys, since {columns.table.title(position)} is below 0.")
            unknown[:] = False
    if unknown.any() and lenient:
        fills = count(unknown.sum(), "fill")
        columns.notes.warn(f"Without a side, {fills} counted as buying. Give each a side, buy or sell.")
    elif unknown.any() and "side" not in columns:
        raise columns.table.error(
            f"no column gives the side, and no quantity is below 0; {columns.table.listing()}. Name one with "
            f"{option('columns', {'side': 'NAME'})}, or pass {option('columns', {'side': None})} if all are "
            "buys."
        )
    else:
        columns.refuse("side", unknown, "it must be buy or sell")
    return np.where(sides < 0, "sell", "buy").astype(object)


def _refuse_contrary_signs(columns: NamedColumns, sides: np.ndarray, signed: Floats) -> None:
    """Raise for a quantity whose sign may mean that it undoes another fill."""
    # Some statements sign a quantity as they do its cash, so that every buy is negative.
    if (sides > 0).any() and (sides < 0).any() and not (sides * signed > 0).any():
        return
    fix = "take a cancelled fill off the fill that it cancels, or mark it in a column 'type' as 'bust'"
    columns.refuse("quantity", (sides > 0) & (signed < 0), f"its side is buy; {fix}")
    mixed = (sides < 0) & (signed < 0) & (signed[sides < 0] > 0).any()
    columns.refuse("quantity", mixed, f"other sales are positive; {fix}")


def _refuse_sides_of_positions(layout: FillLayout) -> None:
    """Raise where "Long" may mean the sale of a long position, since another column says that one closes."""
    if "side" not in layout.positions or "side" in layout.settled:
        return
    position = layout.positions["side"]
    sides = [own for own in layout.survey.meanings(position, "side") if own.side]
    closes = matches(pa.array(layout.text("effect"), pa.string()), "(?i)^(c|exit)").any()
    if closes and sides and all(own.is_position for own in sides):
        raise layout.survey.table.error(
            f"{layout.title('side')} may be the side of the position that {layout.title('effect')} closes, "
            "and not of the trade. If it is the trade's, pass "
            f"{option('columns', {'side': layout.survey.heading(position)})}."
        )
