"""From a source's reports to the executions that stand: no copies, no busts, and corrections applied."""

from collections import Counter, defaultdict
from typing import NamedTuple

import pandas as pd

from stmat._base.wording import some
from stmat.exceptions import BarsError
from stmat.reading.fills.columns import vocabulary
from stmat.reading.fills.totals import from_running_totals
from stmat.reading.notes import Notes

# Ids may start again each day, or in each order, and both sides of a trade may share one.
_IDENTITY = ["_execution", "_day", "symbol", "side", "order", "_account", "_kind"]
_AMOUNTS = ["quantity", "price"]
# An id is no execution's if more than this share of a table's rows repeat it with other amounts.
_MOST_CONFLICTS = 0.1
_REPORT_COLUMNS = [
    "_kind",
    "_execution",
    "_original",
    "_is_reversal",
    "timestamp",
    "symbol",
    "side",
    "order",
    *_AMOUNTS,
]


class _Report(NamedTuple):
    """One fill, or one change to a fill. Its fields after the first are `_REPORT_COLUMNS`."""

    row: int
    kind: str
    execution: str
    original: str
    is_reversal: bool
    time: pd.Timestamp
    symbol: str
    side: str
    order: str
    quantity: float
    price: float

    @property
    def amounts(self) -> tuple[str, float, float]:
        """Return what a bust repeats of the fill that it undoes."""
        return self.symbol, self.quantity, self.price

    def likeness(self, trade: "_Report") -> tuple[bool, bool, bool, pd.Timestamp]:
        """Return a key that is greatest for the last earlier trade of this change's order and side."""
        return trade.order == self.order, trade.side == self.side, trade.time <= self.time, trade.time


def standing_fills(reports: pd.DataFrame, left_out: Counter[str], notes: Notes) -> pd.DataFrame:
    """Return the executions that stand, in their order, and count the other rows by their reason."""
    reports = reports.assign(_day=reports["timestamp"].dt.date if reports["_execution"].any() else 0)
    reports = _without_copies(_with_revisions_marked(reports), left_out, notes)
    fills = _with_changes_applied(reports, left_out, notes)
    fills = _without_repeated_orders(fills, left_out)
    fills = from_running_totals(fills, left_out, notes)
    _warn_of_overlap(fills, notes)
    return fills


def _with_revisions_marked(reports: pd.DataFrame) -> pd.DataFrame:
    """Make a correction of each report whose id is a later version of another's."""
    if not reports["_execution"].iloc[:100].str.match(vocabulary.REVISED_ID).any():
        return reports
    parts = reports["_execution"].str.extract(vocabulary.REVISED_ID)
    first = parts[0] + "." + parts[1].groupby(parts[0]).transform("min")
    is_later = first.notna() & (first != reports["_execution"]) & (reports["_kind"] == "fill")
    return reports.assign(
        _kind=reports["_kind"].mask(is_later, "correction"),
        _original=reports["_original"].mask(is_later, first),
    )


def _without_copies(reports: pd.DataFrame, left_out: Counter[str], notes: Notes) -> pd.DataFrame:
    """Keep the earliest of the reports that share an execution's id and its amounts."""
    known = reports[reports["_execution"] != ""].sort_values("timestamp", kind="stable")
    is_copy = known.duplicated(_IDENTITY + _AMOUNTS)
    is_conflict = known.duplicated(_IDENTITY) & ~is_copy & (known["_kind"] == "fill")
    # An id that many different fills share is that of a position or an order, and shows no copies.
    is_shared = is_conflict.groupby(known["_table"]).transform("mean") > _MOST_CONFLICTS
    is_shared &= is_conflict.groupby(known["_table"]).transform("sum") > 1
    if (is_conflict := is_conflict & ~is_shared).any():
        notes.warn(
            f"Fills that differ share the ids {some(known['_execution'][is_conflict], 3)}. All were kept; if "
            "one corrects another, remove the earlier."
        )
    copies = known.index[is_copy & ~is_shared]
    left_out["copies"] += len(copies)
    return reports.drop(copies)


def _with_changes_applied(reports: pd.DataFrame, left_out: Counter[str], notes: Notes) -> pd.DataFrame:
    """Apply each bust and correction to the fill that it names, or else whose amounts it repeats."""
    changes = _as_reports(reports[reports["_kind"] != "fill"].sort_values("timestamp", kind="stable"))
    if not changes:
        return reports
    targets = _targets(reports, changes)
    by_fill = defaultdict(list)
    for change in changes:
        by_fill[_first_of(change.row, targets)].append(change)
    reports = reports.copy()
    dropped: list[int] = []
    for first, own in by_fill.items():
        rows = {first, *(change.row for change in own)}
        # The last correction is the latest of those that no other corrects in turn.
        corrected = {targets.get(change.row) for change in own}
        last = ([change for change in own if change.row not in corrected] or own)[-1]
        if len(rows) == 1 and last.kind == "cancel":
            reason = "unfilled"
        elif any(change.kind != "correction" for change in own) or last.quantity == 0:
            reason = "busted"
        else:
            reason = "corrected"
            amounts = reports.loc[[last.row], [*_AMOUNTS, "fee"]].dropna(axis=1)
            reports.loc[[first], amounts.columns] = amounts.to_numpy()
            rows.remove(first)
        left_out[reason] += len(rows)
        dropped += rows
    _warn_of_unmatched([change for change in changes if change.row not in targets], notes)
    return reports.drop(dropped)


def _as_reports(frame: pd.DataFrame) -> list[_Report]:
    return [_Report(*values) for values in frame[_REPORT_COLUMNS].itertuples(name=None)]


def _first_of(row: int, targets: dict[int, int]) -> int:
    """Follow a chain of changes back to the report with which it began."""
    seen = set()
    while row in targets and row not in seen:
        seen.add(row)
        row = targets[row]
    return row


def _targets(reports: pd.DataFrame, changes: list[_Report]) -> dict[int, int]:
    """Return the report that each bust, cancellation and correction changes, if there is one."""
    trades = reports[reports["_kind"].isin(["fill", "correction"])]
    is_named = trades["_execution"].isin({change.original or change.execution for change in changes} - {""})
    by_id = defaultdict(list)
    by_amounts = defaultdict(list)
    for trade in _as_reports(trades[is_named | trades["price"].isin({change.price for change in changes})]):
        by_id[trade.execution].append(trade)
        by_amounts[trade.amounts].append(trade)
    targets: dict[int, int] = {}
    undone: set[int] = set()
    for change in changes:
        found = [trade for trade in by_id[change.original or change.execution] if _names(change, trade)]
        if not found and not change.original and change.is_reversal and change.kind != "correction":
            alike = by_amounts[change.amounts]
            found = [trade for trade in alike if trade.row not in undone and trade.time <= change.time]
        if found:
            targets[change.row] = max(found, key=change.likeness).row
            undone.add(targets[change.row])
        elif change.kind == "correction" and not (change.original or change.execution):
            raise BarsError(
                f"a row corrects a fill of {change.symbol} at {change.time}, but no id says which; export "
                "the executions' ids, or keep only the corrected row and say in words= that it is a 'fill'."
            )
    return targets


def _names(change: _Report, trade: _Report) -> bool:
    """Return whether a change that gives a trade's id is about that trade."""
    if not trade.execution or trade.row == change.row or change.symbol not in ("", trade.symbol):
        return False
    if change.original:
        return True
    # An order that is cancelled may still show the id of its last fill.
    return trade.kind == "fill" and (change.kind != "cancel" or change.amounts == trade.amounts)


def _warn_of_unmatched(changes: list[_Report], notes: Notes) -> None:
    lost = [own for own in changes if own.kind == "correction" or (own.kind == "bust" and own.is_reversal)]
    if lost:
        notes.warn(
            "No fill was found for these busts or corrections: "
            f"{some((f'{own.symbol} at {own.time}' for own in lost), 3)}. Such a correction counts as a "
            "fill. If the fills are in an earlier file, read the two together."
        )


def _without_repeated_orders(fills: pd.DataFrame, left_out: Counter[str]) -> pd.DataFrame:
    """Leave out the rows of whole orders whose executions are in another table."""
    if not fills["_is_whole"].any():
        return fills
    executed = fills["order"][~fills["_is_whole"] & (fills["order"] != "")].unique()
    is_repeat = fills["_is_whole"] & fills["order"].astype(object).isin(list(executed))
    left_out["orders"] += int(is_repeat.sum())
    return fills[~is_repeat]


def _warn_of_overlap(fills: pd.DataFrame, notes: Notes) -> None:
    """Warn of fills without ids that stand alike in two tables, as they do in exports that overlap."""
    if fills["_table"].nunique() < 2:
        return
    keys = ["timestamp", "symbol", "side", *_AMOUNTS]
    unnamed = fills[fills["_execution"] == ""].drop_duplicates([*keys, "_table"])
    if repeats := int(unnamed.duplicated(keys).sum()):
        notes.warn(
            f"Some fills ({repeats:,}) stand alike in two files or tables, and count twice, since no "
            "execution's id shows them to be copies. If the exports overlap, remove those rows from one."
        )
