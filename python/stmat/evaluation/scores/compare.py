"""Whether one method's lead over another is more than luck: the Diebold-Mariano test on daily losses."""

import math

import numpy as np
import pandas as pd

from stmat._base import checks
from stmat._base.diebold_mariano import diebold_mariano
from stmat._base.typing import Floats
from stmat.evaluation.methods import STATIC
from stmat.evaluation.record import Record
from stmat.evaluation.scores.tables import ratio
from stmat.evaluation.scores.volume_error import relative_errors, squared_log_errors
from stmat.evaluation.scores.vwap_error import Market

LOSSES = ("log_rmse", "mape", "vwap_error", "vwap_tracking")


def main_loss(record: Record) -> str:
    return "mape" if record.target == "mape" else "log_rmse"


def comparison(record: Record, baseline: str | None, loss: str) -> pd.DataFrame:
    losses = _losses(record, checks.choice("loss", loss, LOSSES))
    root = loss == "log_rmse"
    levels = pd.Series({name: _level(values, root) for name, values in losses.items()})
    names = list(levels.sort_values(kind="stable").index)
    baseline = names[0] if baseline is None else checks.choice("baseline", baseline, losses)
    rows = [
        {"baseline": baseline, loss: levels[name], **_contrast(losses[name], losses[baseline], root)}
        for name in names
    ]
    return pd.DataFrame(rows, pd.Index(names, name="method"))


def _losses(record: Record, loss: str) -> dict[str, Floats]:
    """Return each method's losses, with the days first, and NaN where one is undefined."""
    if loss in ("log_rmse", "mape"):
        measure = relative_errors if loss == "mape" else squared_log_errors
        return {name: measure(forecast, record.test.volume) for name, forecast in record.forecasts.items()}
    market = Market(record)
    if loss == "vwap_error":
        return {
            name: market.paper_error(forecast, slice(None)) for name, forecast in record.forecasts.items()
        }
    schedules = record.schedules | {STATIC: record.static_schedule}
    return {name: market.tracking_error(shares, record.order.span) for name, shares in schedules.items()}


def _level(losses: Floats, root: bool) -> float:
    mean = float(ratio(np.nansum(losses), np.sum(~np.isnan(losses))))
    return math.sqrt(mean) if root else mean


def _contrast(own: Floats, reference: Floats, root: bool) -> dict[str, float]:
    """Compare two methods' losses, only where both are defined."""
    own, reference = own.reshape(len(own), -1), reference.reshape(len(own), -1)
    both = ~np.isnan(own + reference)
    counts = both.sum(axis=1)
    own_daily = own.sum(axis=1, where=both)
    reference_daily = reference.sum(axis=1, where=both)
    differences = (own_daily - reference_daily)[counts > 0] / counts[counts > 0]
    statistic, p_value = diebold_mariano(differences)
    same = len(differences) and not differences.any()
    quotient = 1.0 if same else float(ratio(own_daily.sum(), reference_daily.sum()))
    change = (math.sqrt(quotient) if root else quotient) - 1
    return {"change": change, "statistic": statistic, "p_value": p_value, "days": len(differences)}
