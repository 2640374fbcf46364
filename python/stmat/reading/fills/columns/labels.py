"""The columns of a fill's symbol, its ids and its side."""

import re

import numpy as np
import pandas as pd

from stmat.reading.fills.columns.layout import FillLayout
from stmat.reading.fills.columns.survey import Survey
from stmat.reading.fills.columns.words import UNKNOWN

# A column gives the sides if it does so for this share of the rows that have a quantity and a price.
_MOST_ROWS = 0.6
# A column under a heading with one of these meanings gives no side, whatever words it holds.
_NO_SIDE = frozenset({"other", "name", "instrument", "symbol", "effect", "right"})
_LAST_RANK = (True, 99, 0)


def choose_symbol(layout: FillLayout) -> None:
    """Choose the symbol. A code comes before a company's name, unless the heading of that is "Symbol"."""
    survey = layout.survey
    rows = layout.has_amounts()
    ranks = survey.ranks("symbol")
    candidates = [i for i in survey.named("symbol", loosely=True) if i in layout.free_columns()]
    filled = [i for i in candidates if 2 * survey.is_filled(i)[rows].sum() >= rows.sum()]
    coded = [i for i in filled if not ranks[i][0] and (ranks[i][1] == 0 or not _holds_names(survey, i))]
    layout.choose("symbol", "symbol", coded or filled or candidates)
    pairs = [i for i in survey.named("pair") if all(re.search("[-/_]", own) for own in survey.text(i)[rows])]
    layout.choose("symbol", "pair", pairs)


def _holds_names(survey: Survey, position: int) -> bool:
    """Return whether a column has names such as "Some Company", and not only codes such as "BRK B"."""
    cells = survey.labels(position)[1]
    return any(" " in cell and len(cell) > 6 and not any(map(str.isdigit, cell)) for cell in cells)


def choose_ids(layout: FillLayout) -> None:
    """Choose the ids. A bare one is an order's if it is on rows that differ, or beside an order's prices."""
    survey = layout.survey
    layout.choose("execution", "execution", survey.named("execution")[:1])
    for position in survey.named("id")[:1]:
        layout.positions["id"] = position
        is_of_orders = layout.sources.get("price") == "average price" or "limit" in layout.positions
        is_order = is_of_orders or _is_shared(layout, position)
        layout.choose("order" if is_order and layout.is_open("order") else "execution", "id", [position])
    loose = [i for i in survey.named("order", loosely=True) if "id" in survey.says(i)]
    layout.choose("order", "order", loose[:1])


def _is_shared(layout: FillLayout, position: int) -> bool:
    """Return whether an id stands on trades that are not alike in every named column."""
    survey = layout.survey
    rows = layout.has_amounts() & survey.is_filled(position)
    if not pd.Index(survey.labels(position)[0][rows]).has_duplicates:
        return False
    named = [i for i in range(len(survey.table.columns)) if survey.heading(i)]
    distinct = pd.DataFrame({i: survey.labels(i)[0][rows] for i in named}).drop_duplicates()
    return bool(distinct[position].duplicated().any())


def choose_side(layout: FillLayout) -> None:
    """Choose the column whose words are sides. A heading alone is enough only if no column's words are."""
    survey = layout.survey
    ranks = survey.ranks("side")
    scores = {}
    for position in layout.free_columns() if layout.is_open("side") and layout.has_amounts().any() else ():
        share = _share_of_sides(layout, position)
        if share >= _MOST_ROWS or (share > 0 and position in ranks):
            # Words come before codes, and the side of a trade before that of a position.
            is_position = any(
                own.is_position for own in survey.meanings(position, side_role(survey, position))
            )
            is_code = survey.holds_numbers(position)
            scores[position] = (share < _MOST_ROWS, is_position, is_code, ranks.get(position, _LAST_RANK))
    if scores:
        layout.positions["side"] = min(scores, key=scores.__getitem__)
    layout.choose("side", "side", [i for i in survey.named("side") if side_role(survey, i) == "side"][:1])


def _share_of_sides(layout: FillLayout, position: int) -> float:
    """Return the share of the rows with amounts to which a column gives a side."""
    survey = layout.survey
    rows = layout.has_amounts()
    role = side_role(survey, position)
    is_named = position in survey.ranks("side") or role == "description"
    if not is_named and (survey.says(position) & _NO_SIDE or not survey.has_few_labels(position)):
        return 0
    share = float(np.mean(survey.sides(position, role)[rows] != 0))
    if is_named or share >= _MOST_ROWS:
        return share
    # Letters are sides under an unknown heading only if every row has one, and both sides occur.
    is_letters = survey.says(position) <= {UNKNOWN} and not survey.holds_numbers(position)
    return float(is_letters and {*survey.sides(position)[rows]} == {-1, 1})


def side_role(survey: Survey, position: int) -> str:
    """Return whether a column's cells are read as a "side", as a "type" of row, or as a "description"."""
    if "description" in survey.says(position):
        return "description"
    return "side" if position in survey.given or survey.says(position) & {"side", "action"} else "type"
