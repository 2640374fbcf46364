"""What each row of a table of fills is: an execution, a change to one, or something else."""

from dataclasses import dataclass

import numpy as np

from stmat._base.typing import Bools
from stmat._base.wording import option, some
from stmat.reading.cells.arrays import as_text, matches
from stmat.reading.fills.columns.labels import side_role
from stmat.reading.fills.columns.layout import NEEDED, FillLayout
from stmat.reading.fills.columns.survey import Survey
from stmat.reading.fills.columns.words import KINDS, UNKNOWN, cell_meaning
from stmat.reading.notes import Notes

# Rows with unknown words are left out, with a warning, only up to this share of those with amounts.
_MOST_UNKNOWN = 0.25
_FILLS = ("fill", "partial")
_ORDER_EVENTS = ("unfilled", "cancel")


@dataclass(frozen=True)
class Marker:
    """A column whose words say what rows are, with each row's position in `KINDS`."""

    position: int
    role: str
    kinds: np.ndarray

    def marks(self, *kinds: str) -> Bools:
        """Mark the rows that the column gives one of these kinds."""
        return np.asarray(np.isin(self.kinds, [KINDS.index(kind) for kind in kinds]))


def row_kinds(layout: FillLayout, notes: Notes) -> np.ndarray:
    """Return each row's kind, as one of `KINDS` or "blank". Only an execution is a "fill".

    A "cancel" is of an order, unless the ledger finds the execution that it undoes.
    """
    markers = _markers(layout)
    events = [own for own in markers if own.role != "status" and own.marks(*_FILLS).any()]
    # Where each row says what happened to its order, the order's state after that does not matter.
    has_events = any(own.marks(*_ORDER_EVENTS).any() or own.role == "event" for own in events)
    amounts = layout.has_amounts()
    ranks = np.full(len(amounts), KINDS.index("fill"))
    for marker in markers:
        kinds = np.where(marker.marks(UNKNOWN), KINDS.index(""), marker.kinds)
        if marker.role == "status" and has_events:
            kinds = np.where(marker.marks("bust"), kinds, KINDS.index(""))
        elif marker.role == "status":
            kinds = np.where(_filled_in_part(layout, marker), KINDS.index("fill"), kinds)
        if not marker.marks(*_FILLS).any():
            kinds = np.where(marker.marks("order"), KINDS.index(""), kinds)
        ranks = np.minimum(ranks, kinds)
    is_fill = np.isin(ranks, [KINDS.index(kind) for kind in _FILLS])
    for marker in markers:
        if marker.role != "status" or not has_events:
            unknown = _unknown_rows(layout, marker, is_fill, notes)
            ranks = np.where(unknown, np.where(amounts, KINDS.index(UNKNOWN), KINDS.index("other")), ranks)
    names = np.array(KINDS, dtype=object)[ranks]
    _warn_of_partial_orders(layout, names == "partial", has_events, notes)
    _warn_of_orders_without_executions(layout, names, notes)
    names[names == "partial"] = "fill"
    return _without_empty_rows(layout, names)


def reversals(layout: FillLayout, kinds: np.ndarray) -> Bools:
    """Mark the rows that undo another row, as opposed to those whose own status is that they are void."""
    is_void = np.zeros(len(kinds), dtype=bool)
    if not np.isin(kinds, ("bust", "cancel")).any():
        return is_void
    for marker in _markers(layout):
        is_void |= marker.marks("bust", "cancel") & (marker.role == "status")
    quantity = layout.numbers("quantity")
    is_signed = ((kinds == "fill") & (quantity < 0)).any()
    is_negated = quantity * (layout.sides() if is_signed else 1) < 0
    # Among the events of orders, what is cancelled is an order.
    is_of_trade = (kinds == "bust") | (not (kinds == "unfilled").any())
    return np.asarray(is_negated | (is_of_trade & ~is_void))


def _markers(layout: FillLayout) -> list[Marker]:
    """Return the columns that say what rows are: by their headings, or because their words do."""
    survey = layout.survey
    roles = {i: _role_by_words(survey, i) for i in layout.free_columns() if survey.has_few_labels(i)}
    roles |= {i: role for role in ("type", "level", "event", "status") for i in survey.named(role)}
    # The caller may say that no column gives a role.
    roles = {i: role for i, role in roles.items() if role not in layout.settled - layout.positions.keys()}
    roles |= {layout.positions[role]: role for role in ("type", "status") if role in layout.positions}
    if "side" in layout.positions:
        roles[layout.positions["side"]] = side_role(survey, layout.positions["side"])
    return [_marker(layout, position, role) for position, role in roles.items() if role]


def _role_by_words(survey: Survey, position: int) -> str:
    """Return "type" or "status" for a column whose words mark fills, and otherwise ""."""
    says = survey.says(position)
    kinds = {meaning.kind for meaning in survey.meanings(position, "type")}
    is_known = UNKNOWN not in kinds or says & {"type", "status", "event"}
    is_explained = any(map(survey.is_explained, survey.labels(position)[1])) and kinds - {"", UNKNOWN}
    if is_explained or ("fill" in kinds and is_known and "other" not in says):
        return "status" if "status" in says else "type"
    return ""


def _marker(layout: FillLayout, position: int, role: str) -> Marker:
    kinds = [meaning.kind for meaning in layout.survey.meanings(position, role)]
    # In a list of executions that never says "fill", a new row is a fill and a changed one a correction.
    if _lists_executions(layout) and {*kinds}.isdisjoint(_FILLS):
        meant = {"new": "", "change": "correction"}
    else:
        meant = {"new": "unfilled", "change": "unfilled"}
    by_cell = np.array([KINDS.index(meant.get(kind, kind)) for kind in kinds], dtype=np.intp)
    return Marker(position, role, by_cell[layout.survey.labels(position)[0]])


def _lists_executions(layout: FillLayout) -> bool:
    """Return whether the headings show that each row is an execution, and not an order."""
    is_paid = layout.sources.get("price") in ("last price", "fill price")
    return (layout.sources.get("execution") == "execution" or is_paid) and not layout.has_whole_orders


def _filled_in_part(layout: FillLayout, status: Marker) -> Bools:
    """Mark the orders that traded before they were cancelled, or that are still trading."""
    rows = status.marks(*_ORDER_EVENTS) & layout.has_amounts()
    if layout.sources.get("quantity") != "filled quantity" and "size" not in layout.positions:
        return np.zeros(len(rows), dtype=bool)
    filled = np.abs(layout.numbers("quantity"))
    size = np.abs(layout.numbers("size"))
    is_part = rows & ((filled < size) | (np.isnan(size) & layout.has_whole_orders))
    if (doubtful := rows & ~is_part).any() and "execution" not in layout.positions:
        row = int(doubtful.argmax())
        word = layout.survey.text(status.position)[row]
        raise layout.survey.table.error(
            f"the row is {word!r}, yet {layout.title('quantity')} is {filled[row]:.12g}; pass "
            f"{option('words', {word: 'fill'})} if that much traded, or else "
            f"{option('words', {word: 'other'})}.",
            row,
        )
    return np.asarray(is_part & ("execution" not in layout.positions or layout.has_whole_orders))


def _unknown_rows(layout: FillLayout, marker: Marker, is_fill: Bools, notes: Notes) -> Bools:
    """Mark the rows to leave out for an unknown word. Raise if such rows are too many to be exceptions."""
    survey = layout.survey
    is_side = marker.position == layout.positions.get("side")
    unknown = marker.marks(UNKNOWN) & is_fill & ~(is_side & (layout.sides() != 0))
    doubtful = unknown & layout.has_amounts()
    words = list(dict.fromkeys(survey.text(marker.position)[doubtful]))
    title = survey.table.title(marker.position)
    marks_fills = is_side or marker.marks(*_FILLS).any()
    if not marks_fills and (marker.role not in ("status", "event") or len(words) < 2):
        # A lone unknown word among those of unfilled orders can only be that of the fills.
        if words and marker.marks(*_ORDER_EVENTS).any():
            notes.warn(
                f"Rows whose {title} is {words[0]!r} were taken for fills. If they are none, pass "
                f"{option('words', {words[0]: 'other'})}."
            )
        return np.zeros(len(is_fill), dtype=bool)
    if not words:
        return np.asarray(unknown)
    example = option("words", {words[0]: "buy" if is_side else "fill"})
    is_few = doubtful.sum() <= _MOST_UNKNOWN * (is_fill & layout.has_amounts()).sum()
    may_be_side = is_side and ("side" in survey.says(marker.position) or not {-1, 1} <= {*layout.sides()})
    if is_few and not may_be_side:
        notes.warn(
            f"Rows whose {title} is {some(map(repr, words))} may be no fills, and were left out: "
            f"{doubtful.sum():,} in all. To keep them, say what they are, as in {example}."
        )
        return np.asarray(unknown)
    problem = f"{title} is {some(map(repr, words))}, which is not known"
    if is_side:
        problem = f"the side is {words[0]!r}, but it must be buy or sell"
    raise survey.table.error(
        f"{problem}; say what it means, as in {example}, or {option('words', {words[0]: 'other'})} if the "
        "row is no trade.",
        int(doubtful.argmax()),
    )


def _warn_of_partial_orders(layout: FillLayout, partial: Bools, has_events: bool, notes: Notes) -> None:
    is_own = (
        layout.sources.get("quantity") not in ("quantity", "order quantity")
        or "cumulative" in layout.positions
    )
    if partial.any() and not (is_own or has_events or "execution" in layout.positions):
        notes.warn(
            f"Orders that were filled only in part ({partial.sum():,}) count with all of "
            f"{layout.title('quantity')}. If that is the order's size, export the executions instead."
        )


def _warn_of_orders_without_executions(layout: FillLayout, kinds: np.ndarray, notes: Notes) -> None:
    """Warn if the rows of whole orders, which are left out, add up to more than their executions."""
    quantity = np.nan_to_num(np.abs(layout.numbers("quantity")), posinf=0)
    ordered = quantity[kinds == "order"].sum()
    executed = quantity[np.isin(kinds, (*_FILLS, "correction"))].sum()
    if ordered > executed * (1 + 1e-9) and layout.survey.named("level"):
        notes.warn(
            f"The rows of whole orders have a quantity of {ordered:.12g}, but their executions only "
            f"{executed:.12g}. Only the executions were read; export them for every order."
        )


def _without_empty_rows(layout: FillLayout, kinds: np.ndarray) -> np.ndarray:
    """Mark the rows that have too little to be a trade, whatever their words say."""
    survey = layout.survey
    filled = {role: survey.is_filled(layout.positions[role]) for role in NEEDED}
    is_dated = matches(as_text(survey.table.columns[layout.positions["timestamp"]]), r"\d")
    for row in np.flatnonzero(~is_dated):
        cells = [column[int(row)].as_py() for column in survey.table.columns]
        if any(isinstance(cell, str) and cell_meaning(cell, "", "").kind == "total" for cell in cells):
            kinds[row] = "total"
    is_remark = ~is_dated & (layout.sides() == 0) & ~(filled["symbol"] & filled["price"])
    kinds[is_remark & np.isin(kinds, ("fill", "other"))] = "total"
    is_executed = layout.sources.get("quantity") in ("filled quantity", "last quantity")
    is_blank = ~filled["quantity"] & (is_executed | ~filled["price"])
    kinds[(kinds == "fill") & (is_blank | (layout.numbers("quantity") == 0))] = "blank"
    # Shares that came for no money, as in an allotment or a transfer, were not traded.
    sums = [np.nan_to_num(survey.numbers(i)) for i in survey.numeric("money")]
    is_free = ~np.any(sums, axis=0) if sums else ~is_dated
    kinds[(kinds == "fill") & is_free & ((layout.numbers("price") == 0) | ~filled["price"])] = "other"
    return kinds
