"""Fills, as `read_fills` gives them, placed among the days and the symbols of a panel."""

import warnings
from collections.abc import Iterable
from dataclasses import replace

import numpy as np
import pandas as pd

from stmat._base.wording import some
from stmat.exceptions import BarsError, DataQualityWarning
from stmat.market.clock import NO_TIME
from stmat.market.panel import Panel, zone_of
from stmat.market.timetable import Timetable, dates_of
from stmat.market.zones import clock_readings
from stmat.reading.fills.read import read_executions, read_fills
from stmat.reading.fills.request import OPTIONAL, RESULT, FillRequest
from stmat.reading.fills.times import ORDER_TIMES
from stmat.reading.named_columns import symbol_positions

__all__ = ["ORDER_NAMES", "SIDES", "placed_fills", "read_fills"]

# The headings of a list of orders, without case or punctuation. An earlier one is preferred.
ORDER_NAMES = {
    "order": "order parentorderid parentorder parentid parent orderid ordernumber orderref clordid id",
    "symbol": "symbol ticker sym instrument instrumentid security stock code ric",
    "side": "side buysell bs direction action",
    "size": "size ordersize orderqty orderquantity quantity qty shares",
    "start": "start starttime",
    "end": "end endtime",
}
# The numbers are those of FIX, and of a signed position.
SIDES = {
    "buy": "buy b bot bought long cover buytocover 1 +1 买 买入",
    "sell": "sell s sld sold short sellshort shortsell ss 2 5 6 -1 卖 卖出",
}
_OPTIONS = ("columns=", "words=", "date_order=", "decimal=", "source_timezone", "encoding=")


def placed_fills(
    source: object, panel: Panel, zone: str | None = None, keep: bool | Iterable[str] = False
) -> pd.DataFrame:
    """Return a row for each fill, on the panel's clock. ``zone`` is the exchange's, if the panel has none.

    ``day`` and ``column`` are positions in the panel, and ``sign`` is 1 for a buy. ``time``, ``arrival``,
    ``start`` and ``end`` are nanoseconds, or ``NO_TIME``. ``order`` is "" where it is not known, and
    ``fee`` and ``arrival_price`` are NaN. Further columns are kept as `read_fills` keeps them.
    """
    days = np.array(dates_of(panel))
    request = FillRequest.checked(timezone=zone_of(panel) or zone, keep=keep)
    try:
        reading = read_executions(source, replace(request, for_analysis=True, days=days))
    except BarsError as error:
        if any(name in str(error) for name in _OPTIONS):
            raise BarsError(
                f"{error} That is an option of stmat.execution.read_fills, whose result can be analysed."
            ) from None
        raise
    fills = reading.fills
    time = clock_readings(pd.DatetimeIndex(fills["timestamp"]))
    times = {role: np.full(len(fills), NO_TIME) for role in ORDER_TIMES}
    times |= {role: clock_readings(pd.DatetimeIndex(fills[role])) for role in ORDER_TIMES if role in fills}
    day = pd.Index(days).get_indexer(pd.Index(Timetable.of(panel).trading_day(time)))
    column = symbol_positions(fills["symbol"].to_numpy(), panel.symbols)
    span = f"{panel.days[0]:%Y-%m-%d} to {panel.days[-1]:%Y-%m-%d}"
    reading.refuse("timestamp", day < 0, f"the bars, which run from {span}, lack that trading day")
    reading.refuse("arrival", times["arrival"] > time, "an order must arrive before its fills")
    reading.refuse("symbol", column < 0, f"the bars have only {some(panel.symbols)}")
    for sentence in reading.warnings:
        warnings.warn(sentence, DataQualityWarning, stacklevel=4)
    placed = {
        "order": fills["order"].fillna("").to_numpy(dtype=object),
        "column": column,
        "day": day,
        "sign": np.where(fills["side"] == "buy", 1, -1),
        "time": time,
        "quantity": fills["quantity"],
        "price": fills["price"],
        "fee": fills["fee"],
        "arrival_price": fills.get("arrival_price", np.nan),
        **times,
    }
    further = {name: fills[name] for name in fills if name not in (*RESULT, *OPTIONAL, *placed)}
    return pd.DataFrame(placed | further)
