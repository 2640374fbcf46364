"""The errors of forecasts one bucket ahead."""

import numpy as np

from stmat._base.typing import Floats
from stmat.evaluation.record import Record
from stmat.evaluation.scores.tables import Columns, Scores, ratio


def relative_errors(forecast: Floats, volume: Floats) -> Floats:
    """Return the relative errors, with NaN where the volume is 0 or not known."""
    return ratio(np.abs(forecast - volume), volume)


def squared_log_errors(forecast: Floats, volume: Floats) -> Floats:
    """Return the squared log errors, with NaN where either value is 0 or not known."""
    quotient = ratio(forecast, volume)
    return np.square(np.log(quotient, out=np.full(quotient.shape, np.nan), where=quotient > 0))


def volume_scores(record: Record, periods: dict[str, slice]) -> Scores:
    sums = []
    for forecast in record.forecasts.values():
        by_bucket = _sums_over_days(forecast, record.test.volume)
        sums += [{name: v[span].sum(axis=0) for name, v in by_bucket.items()} for span in periods.values()]
    return Scores(
        sums, _finish, {"method": list(record.forecasts), "period": list(periods)}, record.test.symbols
    )


def _sums_over_days(forecast: Floats, volume: Floats) -> Columns:
    traded = volume > 0
    return {
        "relative": np.nansum(relative_errors(forecast, volume), axis=0),
        "squared_log": np.nansum(squared_log_errors(forecast, volume), axis=0),
        "scored": traded.sum(axis=0),
        "skipped": (~traded).sum(axis=0),
        "zero_forecasts": (traded & (forecast == 0)).sum(axis=0),
    }


def _finish(sums: Columns) -> Columns:
    return {
        "mape": ratio(sums["relative"], sums["scored"]),
        "log_rmse": np.sqrt(ratio(sums["squared_log"], sums["scored"] - sums["zero_forecasts"])),
        **{name: sums[name] for name in ("scored", "skipped", "zero_forecasts")},
    }
