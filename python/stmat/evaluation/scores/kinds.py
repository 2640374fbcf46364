"""The errors on each kind of day."""

import numpy as np
import pandas as pd

from stmat._base.typing import Bools
from stmat.evaluation.methods import STATIC
from stmat.evaluation.record import Record
from stmat.evaluation.scores.tables import keyed, ratio
from stmat.evaluation.scores.volume_error import relative_errors, squared_log_errors
from stmat.evaluation.scores.vwap_error import Market
from stmat.market.kinds import WEEKDAYS, in_order

ALL = "all"
ORDINARY = "ordinary"
SPECIAL = "special"


def members(record: Record) -> dict[str, Bools]:
    """Mark the test days and symbols of each kind. A weekday alone makes no day special."""
    days, _, symbols = record.test.shape
    found: dict[str, Bools] = {}
    for day, context in enumerate(record.contexts):
        for kind in context.dummies.kinds:
            columns = context.dummies.symbols.get(kind, slice(None))
            found.setdefault(kind, np.zeros((days, symbols), dtype=bool))[day, columns] = True
    special = np.zeros((days, symbols), dtype=bool)
    for kind in found.keys() - WEEKDAYS:
        special |= found[kind]
    groups = {ALL: special | True, ORDINARY: ~special, SPECIAL: special}
    groups |= {f"{kind} (event)" if kind in groups else kind: found[kind] for kind in in_order(found)}
    return {kind: chosen for kind, chosen in groups.items() if chosen.any()}


def kind_table(record: Record) -> pd.DataFrame:
    groups = members(record)
    volume = record.test.volume
    weights = np.array([chosen.ravel() for chosen in groups.values()], dtype=float)

    def mean(errors: np.ndarray) -> np.ndarray:
        return ratio(
            weights @ np.nansum(errors, axis=1).ravel(), weights @ (~np.isnan(errors)).sum(axis=1).ravel()
        )

    forecasts = record.forecasts.values()
    columns = {
        "log_rmse": [np.sqrt(mean(squared_log_errors(forecast, volume))) for forecast in forecasts],
        "mape": [mean(relative_errors(forecast, volume)) for forecast in forecasts],
    }
    if record.has_prices:
        market = Market(record)
        schedules = record.schedules | {STATIC: record.static_schedule}
        *columns["tracking_bps"], static = (
            mean(market.tracking_error(shares, record.order.span)[:, None]) for shares in schedules.values()
        )
        columns["static_bps"] = [static] * len(forecasts)
    columns["days"] = [np.array([chosen.any(axis=1).sum() for chosen in groups.values()])] * len(forecasts)
    columns["symbol_days"] = [weights.sum(axis=1).astype(np.int64)] * len(forecasts)
    index = keyed({"kind": list(groups), "method": list(record.forecasts)})
    return pd.DataFrame({name: np.transpose(rows).ravel() for name, rows in columns.items()}, index)
