"""An order's quantity and average price so far, turned into the fills that made them.

With the totals Q and the averages A of successive rows, a fill has the quantity dQ and the price d(Q A) / dQ.
"""

from collections import Counter

import pandas as pd

from stmat.reading.notes import Notes

_ORDER = ["order", "symbol", "side", "_account"]
# Sums of quantities may differ by this share, through rounding alone.
_ROUNDING = 1e-9


def from_running_totals(fills: pd.DataFrame, left_out: Counter[str], notes: Notes) -> pd.DataFrame:
    """Return the fills with each row's own quantity, price and fee, in the tables that give totals."""
    rows = fills[(fills["order"] != "") & (fills["_may_be_total"] | fills["_cumulative"].notna())]
    if rows.empty:
        return fills
    fills = fills.copy()
    for _, table in rows.groupby("_table"):
        own = _own_amounts(table, notes)
        fills.loc[own.index, own.columns] = own
    left_out["totals so far"] += int((fills["quantity"] == 0).sum())
    return fills[fills["quantity"] > 0]


def _own_amounts(rows: pd.DataFrame, notes: Notes) -> pd.DataFrame:
    """Return the quantity, the price and the fee of each row of one table."""
    rows = rows.assign(_total=rows["_cumulative"].fillna(rows["quantity"]))
    rows = rows.sort_values(["_total", "timestamp"], kind="stable")
    order = rows.groupby(_ORDER).ngroup()
    own = rows[["quantity", "price", "fee"]].copy()
    if order.is_unique:
        # A list of orders may give each one's last fill beside its totals.
        has_totals = rows["_average"].notna() & (rows["_total"] > rows["quantity"])
        own.loc[has_totals, ["quantity", "price"]] = rows.loc[has_totals, ["_total", "_average"]].to_numpy()
        return own

    def steps(totals: "pd.Series[float]") -> "pd.Series[float]":
        return totals.groupby(order).diff().fillna(totals)

    quantity = steps(rows["_total"])
    are_totals = _are_totals(rows, order, notes)
    if are_totals:
        notes.add("merged", "Each order's running totals were turned into its fills.")
        own["quantity"] = quantity
        own["fee"] = steps(rows["fee"]) if (steps(rows["fee"]) >= 0).all() else rows["fee"]
    if rows["price"].equals(rows["_average"]) and (are_totals or rows["_cumulative"].notna().all()):
        own["price"] = (steps(rows["_total"] * rows["price"]) / quantity).where(quantity > 0, rows["price"])
    return own


def _are_totals(rows: pd.DataFrame, order: "pd.Series[int]", notes: Notes) -> bool:
    """Return whether the quantity runs on through each order.

    It does if its heading says so, or if it only rises and adds up to more than some order's size.
    """
    if rows["_cumulative"].notna().any():
        return bool(rows["_may_be_total"].all() and rows["_cumulative"].equals(rows["quantity"]))
    if (rows["timestamp"].groupby(order).diff() < pd.Timedelta(0)).any():
        return False
    if rows["_size"].isna().all() and rows["_is_whole"].all():
        notes.warn(
            "Some orders have several rows with an average price, and each was taken for a fill. If they are "
            "the order's totals so far, head the quantity 'CumQty'."
        )
    sums = rows["quantity"].groupby(order).sum()
    return bool((sums > rows["_size"].groupby(order).max() * (1 + _ROUNDING)).any())
