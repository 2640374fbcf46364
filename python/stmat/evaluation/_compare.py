"""Whether one method's lead over another is more than luck: the Diebold-Mariano test on daily losses."""

import math
from collections.abc import Callable
from functools import partial

import numpy as np
import pandas as pd

from stmat import _checks
from stmat._typing import Floats
from stmat.evaluation._methods import STATIC
from stmat.evaluation._record import Record
from stmat.evaluation._tables import ratio
from stmat.evaluation._volume_error import relative_errors, squared_log_errors
from stmat.evaluation._vwap_error import Market

LOSSES = ("log_rmse", "mape", "vwap_error", "vwap_tracking")
FEWEST_DAYS = 5


def diebold_mariano(differences: Floats) -> tuple[float, float]:
    """The statistic and two-sided p-value for a mean difference of 0; NaN for too few days."""
    from scipy.special import stdtr

    days = len(differences)
    if days < FEWEST_DAYS:
        return math.nan, math.nan
    mean = float(differences.mean())
    waves = int(days ** (2 / 3) + 1e-9)
    variance = _long_run_variance(differences - mean, waves)
    if variance == 0:
        return (0.0, 1.0) if mean == 0 else (math.copysign(math.inf, mean), 0.0)
    statistic = mean / math.sqrt(variance / days)
    return statistic, float(2 * stdtr(waves, -abs(statistic)))


def _long_run_variance(centred: Floats, waves: int) -> float:
    """From the slowest cosines. On 60 mildly autocorrelated days, Newey-West rejects twice too often."""
    phases = np.outer(np.arange(1, waves + 1), np.arange(len(centred)) + 0.5) * np.pi / len(centred)
    return float(np.square(np.cos(phases) @ centred).mean() * 2 / len(centred))


def main_loss(record: Record) -> str:
    return "mape" if record.target == "mape" else "log_rmse"


def comparison(record: Record, baseline: str | None, loss: str) -> pd.DataFrame:
    losses = _losses(record, _checks.choice("loss", loss, LOSSES))
    root = loss == "log_rmse"
    levels = pd.Series({name: _level(make(), root) for name, make in losses.items()})
    names = list(levels.sort_values(kind="stable").index)
    baseline = names[0] if baseline is None else _checks.choice("baseline", baseline, losses)
    reference = losses[baseline]()
    rows = [
        {"baseline": baseline, loss: levels[name], **_contrast(losses[name](), reference, root)}
        for name in names
    ]
    return pd.DataFrame(rows, pd.Index(names, name="method"))


def _losses(record: Record, loss: str) -> dict[str, Callable[[], Floats]]:
    """For each method, a maker of its losses with the days first, so that one array is held at a time."""
    arrays = record.forecasts
    measure: Callable[[Floats], Floats]
    if loss == "vwap_tracking":
        arrays = record.schedules | {STATIC: record.static_schedule}
        measure = partial(Market(record).tracking_error, span=record.order.span)
    elif loss == "vwap_error":
        measure = partial(Market(record).paper_error, span=slice(None))
    else:
        measure = partial(
            relative_errors if loss == "mape" else squared_log_errors, volume=record.test.volume
        )
    return {name: partial(measure, array) for name, array in arrays.items()}


def _level(losses: Floats, root: bool) -> float:
    mean = float(ratio(np.nansum(losses), np.sum(~np.isnan(losses))))
    return math.sqrt(mean) if root else mean


def _contrast(own: Floats, reference: Floats, root: bool) -> dict[str, float]:
    """Compared only where both are defined."""
    own, reference = own.reshape(len(own), -1), reference.reshape(len(own), -1)
    both = ~np.isnan(own + reference)
    counts = both.sum(axis=1)
    own_daily, reference_daily = own.sum(axis=1, where=both), reference.sum(axis=1, where=both)
    differences = (own_daily - reference_daily)[counts > 0] / counts[counts > 0]
    statistic, p_value = diebold_mariano(differences)
    same = len(differences) and not differences.any()
    quotient = 1.0 if same else float(ratio(own_daily.sum(), reference_daily.sum()))
    change = (math.sqrt(quotient) if root else quotient) - 1
    return {"change": change, "statistic": statistic, "p_value": p_value, "days": len(differences)}
