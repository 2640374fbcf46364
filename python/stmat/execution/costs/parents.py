"""Parent orders, from their fills and from the user's own list of them."""

import warnings
from typing import Any

import numpy as np
import pandas as pd

from stmat._base.typing import Ints
from stmat._base.wording import count, some
from stmat.exceptions import DataQualityWarning
from stmat.execution.costs.timeline import Timeline
from stmat.execution.fills import ORDER_NAMES, SIDES
from stmat.market.clock import DAY, NO_TIME
from stmat.market.timetable import dates_of
from stmat.reading.named_columns import NamedColumns, named_tables

_NAMES = ORDER_NAMES | {
    "date": "date tradedate",
    "decision": "decision decisiontime decided created createdtime",
    "arrival": "arrival arrivaltime arrived received ordertime",
    "decision_price": "decisionprice decisionpx",
    "arrival_price": "arrivalprice arrivalpx",
}
_TIMES = ("decision", "arrival", "start", "end")
_PRICES = ("decision_price", "arrival_price")
_KEY = ["order", "column", "sign"]
_OF_FILLS = (*_KEY, *_TIMES, *_PRICES, "day", "time", "quantity", "price", "fee")
# This prefix keeps the user's further columns apart from those that the analysis uses.
FURTHER = "further:"


def listed_orders(source: object, timeline: Timeline, zone: str | None) -> pd.DataFrame:
    """Read a list of parent orders. A symbol that is not given is -1, and such a side 0."""
    tables = named_tables(source, _NAMES, ("order",))
    return pd.concat([_listed(table, timeline, zone) for table in tables], ignore_index=True)


def parent_orders(fills: pd.DataFrame, listed: pd.DataFrame | None, by: str) -> tuple[pd.DataFrame, Ints]:
    """Return a row for each parent order in each symbol, and each fill's row.

    ``time`` is that of its first fill. What the list gives prevails over what the fills say.
    """
    fills = fills.assign(**{role: _as_stamps(fills[role]) for role in ("time", *_TIMES[1:])})
    keys = fills[_KEY].drop_duplicates()
    if listed is not None:
        listed = _matched(listed, keys)
    is_listed = np.zeros(len(fills), dtype=bool) if listed is None else _index(fills).isin(_index(listed))
    grouped = fills.groupby([*_KEY, np.where(is_listed, 0, _first_days(fills, by))], sort=False)
    further = [
        name for name in fills.columns if name not in _OF_FILLS and (grouped[name].nunique() <= 1).all()
    ]
    parents = grouped[["arrival", "start", "time"]].min()
    parents["end"] = grouped["end"].max()
    parents["arrival_price"] = grouped["arrival_price"].first()
    parents["filled"] = grouped["quantity"].sum()
    parents = parents.assign(decision=np.datetime64("NaT", "ns"), decision_price=np.nan, size=np.nan)
    for name in further:
        parents[f"{FURTHER}{name}"] = grouped[name].first()
    parents = parents.droplevel(-1).reset_index()
    if listed is not None:
        parents = _joined(parents, listed)
    parents["size"] = parents["size"].fillna(parents["filled"])
    return parents, np.asarray(grouped.ngroup(), dtype=np.intp)


def _listed(table: NamedColumns, timeline: Timeline, zone: str | None) -> pd.DataFrame:
    days = np.array(dates_of(timeline.panel))
    size, *prices = table.numbers("size", *_PRICES)
    side = table.choices("side", SIDES)
    table.refuse("order", table.text("order") == "", "each order needs the id that its fills have")
    table.refuse("size", (size == 0) | ((size < 0) & (side == "buy")), "it must be above 0")
    for role, values in zip(_PRICES, prices, strict=True):
        table.refuse(role, values <= 0, "it must be above 0")
    times = {role: table.times(role, zone, days) for role in _TIMES}
    for role, time in times.items():
        is_far = (time != NO_TIME) & ((time < (days[0] - 366) * DAY) | (time > (days[-1] + 366) * DAY))
        table.refuse(
            role, is_far, "it must be a time near the bars' days; a price goes in a column 'arrival_price'"
        )
    table.refuse(
        "decision",
        (times["arrival"] != NO_TIME) & (times["decision"] > times["arrival"]),
        "it is after the arrival",
    )
    # A date alone ends an order with that day.
    times["end"][(times["end"] != NO_TIME) & (times["end"] % DAY == 0)] += DAY - 1
    columns: dict[str, Any] = {
        "order": table.text("order"),
        "column": table.symbols(timeline.panel.symbols) if "symbol" in table else -1,
        "sign": np.select([side == "buy", (side == "sell") | (size < 0)], [1, -1], 0),
        "size": np.abs(size),
        **dict(zip(_PRICES, prices, strict=True)),
        **{role: _as_stamps(values) for role, values in times.items()},
    }
    for position, name in enumerate(table.table.header):
        if name in table.unused():
            columns[f"{FURTHER}{name}"] = table.table.columns[position].to_pandas().to_numpy()
    return pd.DataFrame(columns)


def _matched(listed: pd.DataFrame, keys: pd.DataFrame) -> pd.DataFrame:
    """Complete each listed order's symbol and side from its fills."""
    pairs = listed[_KEY].reset_index().merge(keys, on="order", suffixes=("", "_filled"))
    pairs = pairs[(pairs["column"] < 0) | (pairs["column"] == pairs["column_filled"])]
    agrees = (pairs["sign"] == 0) | (pairs["sign"] == pairs["sign_filled"])
    if len(opposed := pairs[~pairs["index"].isin(pairs.loc[agrees, "index"])]):
        raise ValueError(
            f"order {opposed['order'].iloc[0]} is listed with another side than its fills have; correct one."
        )
    pairs = pairs[agrees]
    if len(several := pairs[pairs["index"].duplicated()]):
        raise ValueError(
            f"order {several['order'].iloc[0]} has fills in several symbols or on both sides; list each in "
            "a row of its own, with its symbol and side."
        )
    listed = listed.copy()
    listed.loc[pairs["index"], ["column", "sign"]] = pairs[["column_filled", "sign_filled"]].to_numpy()
    if len(twice := listed[listed.duplicated(_KEY)]):
        raise ValueError(
            f"order {twice['order'].iloc[0]} is listed twice; give each parent order an id of its own."
        )
    has_time = listed[list(_TIMES[:3])].notna().any(axis=1)
    is_whole = (listed["column"] >= 0) & (listed["sign"] != 0) & listed["size"].notna() & has_time
    kept = is_whole | listed.index.isin(pairs["index"])
    _warn_of(
        listed[~kept],
        "No fill has the id of {}, which lack a symbol, a side, a size or a time, and are left out.",
    )
    return listed[kept]


def _first_days(fills: pd.DataFrame, by: str) -> Ints:
    """Return the day on which each fill's order began. An order that arrives later may use an id again."""
    if by == "day":
        return fills["day"].to_numpy()
    days = fills.groupby([*_KEY, "day"]).agg(arrival=("arrival", "min"), last=("time", "max")).reset_index()
    before = days.groupby(_KEY)["last"].shift()
    is_new = before.isna() | (days["arrival"] > before) | (days["order"] == "")
    days["first"] = days["day"].where(is_new).ffill()
    return fills[[*_KEY, "day"]].merge(days, how="left")["first"].to_numpy(dtype=np.intp)


def _joined(parents: pd.DataFrame, listed: pd.DataFrame) -> pd.DataFrame:
    """Enter what the list says of each order, and add the listed orders that have no fills."""
    rows = _index(listed).get_indexer(_index(parents))
    _warn_of(parents[rows < 0], "The list of orders lacks {}, whose size is taken to be what was filled.")
    listed = listed.reset_index(drop=True)
    for name, given in listed.reindex(rows).set_axis(parents.index).drop(columns=_KEY).items():
        parents[name] = given.where(given.notna(), parents[name]) if name in parents else given
    if len(early := parents[parents[["decision", "arrival"]].max(axis=1) > parents["time"]]):
        raise ValueError(
            f"order {early['order'].iloc[0]} has a fill before its listed decision or arrival; check the "
            "time zones."
        )
    _warn_of(
        parents[parents["filled"] > parents["size"] * (1 + 1e-9)], "More was filled than the size of {}."
    )
    unfilled = listed.drop(rows[rows >= 0])
    parents = parents.reindex(range(len(parents) + len(unfilled)))
    for name, given in unfilled.assign(filled=0.0).items():
        parents.loc[parents.index[len(rows) :], name] = given.to_numpy()
    return parents.astype({"column": np.intp, "sign": np.intp})


def _index(table: pd.DataFrame) -> pd.MultiIndex:
    return pd.MultiIndex.from_frame(table[_KEY])


def _as_stamps(times: Any) -> np.ndarray:
    return np.asarray(times, dtype=np.int64).view("datetime64[ns]")


def _warn_of(orders: pd.DataFrame, problem: str) -> None:
    if len(orders):
        named = f"{count(len(orders), 'order')} ({some(orders['order'], 3)})"
        warnings.warn(problem.format(named), DataQualityWarning, stacklevel=5)
