"""An order's slices as a table: those that it has sent, and those that it will if the forecasts come true."""

import numpy as np
import pandas as pd

from stmat.execution.simulator import PlannedDay
from stmat.market.clock import date_text


def order_table(days: list[PlannedDay], symbols: pd.Index) -> pd.DataFrame:
    return pd.concat([_day_table(day, symbols) for day in days], ignore_index=True)


def _day_table(planned: PlannedDay, symbols: pd.Index) -> pd.DataFrame:
    ledger = planned.blotter.ledger
    terms = planned.blotter.terms
    rows = np.flatnonzero(terms.weights.any(axis=1) | ledger.sent.any(axis=1))
    done = ledger.committed_before(0) + (ledger.filled + ledger.working).cumsum(axis=0)
    has_passed = (rows < planned.observed)[:, None]
    quantities = {
        "slice": ledger.sent[rows],
        "filled": np.where(has_passed, ledger.filled[rows], np.nan),
        "left": terms.as_written(np.maximum(terms.size - done[rows], 0.0)),
    }
    columns = {name: terms.sign * values + 0.0 for name, values in quantities.items()}
    columns["volume"] = np.where(has_passed, planned.blotter.market.volume[rows], np.nan)
    day = planned.day
    table = pd.MultiIndex.from_product([day.buckets[rows], symbols]).to_frame(False, ["bucket", "symbol"])
    date = pd.NaT if day.date is None else date_text(day.date)
    table.insert(0, "date", pd.DatetimeIndex([date]).as_unit("ns").repeat(len(table)))
    return table.assign(**{name: values.ravel() for name, values in columns.items()})
