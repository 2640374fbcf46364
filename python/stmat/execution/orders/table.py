"""An order's slices as a table: those that it has sent, and those that it will if the forecasts come true."""

import numpy as np
import pandas as pd

from stmat.execution.algorithms.base import Curves
from stmat.execution.blotter import Blotter
from stmat.execution.following import FollowedDay
from stmat.execution.simulator import projected


def order_table(blotter: Blotter, curves: Curves | None, day: FollowedDay, symbols: pd.Index) -> pd.DataFrame:
    whole = blotter if curves is None else projected(blotter, curves)
    ledger = whole.ledger
    terms = whole.terms
    rows = np.flatnonzero(terms.weights.any(axis=1) | ledger.sent.any(axis=1))
    columns = {
        "slice": ledger.sent[rows],
        "filled": np.where((rows < blotter.now)[:, None], ledger.filled[rows], np.nan),
        "left": np.maximum(terms.size - (ledger.filled + ledger.working).cumsum(axis=0)[rows], 0.0),
        "volume": blotter.market.volume[rows],
    }
    table = pd.MultiIndex.from_product([day.buckets[rows], symbols]).to_frame(False, ["bucket", "symbol"])
    table.insert(0, "date", pd.DatetimeIndex([day.date or pd.NaT]).as_unit("ns").repeat(len(table)))
    return table.assign(**{name: values.ravel() for name, values in columns.items()})
