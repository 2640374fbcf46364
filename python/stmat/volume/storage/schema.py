"""The saved keys of forecasters, models and days, as docs/saved-format.md describes them.

Each table maps a saved key to the attribute that it holds. Attributes can be renamed freely. A change to a
key, or to what it means, needs a new format version and a migration.
"""

from __future__ import annotations

from collections.abc import Mapping
from typing import TYPE_CHECKING, Any

import numpy as np

from stmat._base.archive import Archive, Arrays, Keys, by_attribute, by_key, in_folder, same_names
from stmat._base.typing import Floats
from stmat.market.events import Events
from stmat.market.exchange import calendar_to_saved
from stmat.market.session_context import Dummies
from stmat.models.storage.saving import factor_arrays
from stmat.volume.bars import BarStore
from stmat.volume.methods.autoregression import Autoregression
from stmat.volume.methods.average import Adjusted, Average
from stmat.volume.methods.base import FittedMethod
from stmat.volume.methods.blend.model import Blend
from stmat.volume.methods.kalman import Kalman
from stmat.volume.statistics import SufficientStatistics

if TYPE_CHECKING:
    from stmat.volume.day import VolumeDay
    from stmat.volume.forecaster import VolumeForecaster
    from stmat.volume.model import VolumeModel


FORECASTER = same_names("method", "window", "bandwidth")
HISTORY = same_names("volume", "price", "high", "low", "premarket", "held", "confirmed")
STATISTICS = same_names("closed", "log_daily_volume", "idle_days")
EFFECTS = same_names(
    "days", "recent", "recent_dummies", "rows", "dummy_products", "cross_products", "squares"
)
EVENTS = same_names("time", "known", "column", "kind")
# In the order of a bar's fields.
BAR_VALUES = ("volume", "price", "high", "low")
VERDICTS = same_names("confirmed", "held", "deviations", "amended")
_LOGNORMAL = same_names("curve", "trade_probability", "error_inflation", "convexity")
_KALMAN = _LOGNORMAL | same_names("parameters", "variance_multiplier")
METHODS: dict[type[FittedMethod], Keys] = {
    Average: same_names("average", "log_deviation"),
    Autoregression: _LOGNORMAL | same_names("order", "next_variance", "open_variance", "memory"),
    Kalman: _KALMAN,
    Blend: _KALMAN
    | same_names("weights", "closing_variance_multiplier", "variance_growth", "return_scale", "range_scale")
    | same_names("symbol_scales", "premarket_mean", "premarket_weights", "kinds", "effect_curves"),
}


def forecaster_archive(forecaster: VolumeForecaster) -> Archive:
    return Archive("volume-forecaster", {"forecaster": by_key(FORECASTER, forecaster)}, {})


def model_archive(model: VolumeModel) -> Archive:
    values, arrays = statistics_parts(model._statistics, model._events)
    values |= forecaster_archive(model.forecaster).values
    values |= {"buckets": model.buckets.tolist(), "symbols": model.symbols.tolist()}
    method = model._method.base if isinstance(model._method, Adjusted) else model._method
    arrays |= in_folder("fitted", by_key(METHODS[type(method)], method))
    if isinstance(method, Autoregression):
        arrays |= factor_arrays("fitted/factors", method.factors)
    arrays |= in_folder("history", by_key(HISTORY, model._history)) | in_folder("open", model._state)
    return Archive("volume-model", values, arrays)


def statistics_parts(statistics: SufficientStatistics, events: Events) -> tuple[dict[str, Any], Arrays]:
    timetable = statistics.timetable
    effects = statistics.effects
    values = {
        "market": {
            "width": timetable.width,
            "auction": timetable.auction,
            "calendar": calendar_to_saved(timetable.calendar),
            "closes": timetable.closes,
        },
        "dates": statistics.dates,
        "marks": [saved_dummies(dummies) for dummies in statistics.dummies],
        "kinds": effects and effects.kinds,
        "events": {"names": events.names, "ignored": events.ignored},
    }
    arrays = in_folder("statistics", by_key(STATISTICS, statistics))
    arrays |= in_folder("events", by_key(EVENTS, events))
    return values, arrays | ({} if effects is None else in_folder("effects", by_key(EFFECTS, effects)))


def day_archive(day: VolumeDay) -> Archive:
    model = model_archive(day.model)
    context = day._context
    today = {"closed": context.closed, "unlikely": context.unlikely, "premarket": day._premarket}
    today |= {} if day._splits is None else {"splits": day._splits}
    arrays = in_folder("today", today | bar_arrays(day._bars))
    orders = [follower.saved_parts() for follower in day._followers]
    for number, (_, own) in enumerate(orders):
        arrays |= in_folder(f"orders/{number}", own)
    values = {
        "today": {"date": context.date, "marks": saved_dummies(context.dummies)},
        "orders": [values for values, _ in orders],
    }
    return Archive("volume-day", model.values | values, model.arrays | arrays)


def bar_arrays(bars: BarStore) -> Arrays:
    arrays = dict(zip(BAR_VALUES, bars.table.swapaxes(0, 1), strict=True)) | by_key(VERDICTS, bars)
    return {key: array[: bars.count].copy() for key, array in arrays.items()}


def restore_bars(day: VolumeDay, arrays: Arrays) -> None:
    """Give a day that has observed nothing the bars that `bar_arrays` saved."""
    day._bars.restore(bar_table(arrays), **by_attribute(VERDICTS, arrays))
    for bucket in range(day.n_observed):
        # These bars have had their warnings.
        list(day._warnings.about(day._bars, bucket))


def bar_table(arrays: Arrays) -> Floats:
    return np.stack([arrays[key] for key in BAR_VALUES], axis=1)


def saved_dummies(dummies: Dummies) -> dict[str, Any]:
    return {"market": dummies.market, "symbols": dummies.symbols}


def dummies_from(saved: Mapping[str, Any]) -> Dummies:
    return Dummies(tuple(saved["market"]), {kind: tuple(at) for kind, at in saved["symbols"].items()})
