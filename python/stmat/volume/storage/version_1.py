"""Volume models and days of format version 1, restated so that they forecast as they did.

The keys that version 2 kept are left as they are, for its own migration to rename.
"""

from dataclasses import replace
from typing import Any

import numpy as np
import pandas as pd

from stmat._base.archive import Archive, Arrays
from stmat.market.events import Events
from stmat.market.labels import bucket_starts, bucket_width
from stmat.market.session_context import Dummies
from stmat.market.timetable import Timetable
from stmat.volume.methods.blend import features
from stmat.volume.methods.blend.intraday import blank_state
from stmat.volume.statistics import SufficientStatistics
from stmat.volume.storage.schema import saved_dummies, statistics_parts

# Where blend's EWMAs and features now stand, and how many features there are.
_EWMAS = [*range(24), *range(35, 39)]
_FEATURES = [*range(24), *range(35, 43)]
_ALL_FEATURES = 55


def upgraded(archive: Archive) -> Archive:
    """Upgrade an archive. Its days have no dates, and every bar that a day had taken is confirmed."""
    values = archive.values
    arrays = archive.arrays
    volume = archive.arrays["history/volume"]
    buckets = pd.Index(values["buckets"])
    is_blend = values["forecaster"]["method"] == "blend"
    width = bucket_width(None, bucket_starts(buckets))
    never = np.zeros(len(buckets), dtype=bool)
    statistics = SufficientStatistics.blank(
        Timetable(buckets, 0 if width is None else width.value), volume.shape[2], learns=is_blend
    )
    for day in volume:
        statistics = statistics.after(None, day, never, Events(), len(volume))
    more_values, more_arrays = statistics_parts(statistics, Events())
    if is_blend:
        more_arrays |= _blend(arrays)
    if archive.kind == "volume-day":
        more_values["today"] = {"date": None, "marks": saved_dummies(Dummies())}
        more_arrays |= _today(arrays["today/volume"].shape, never)
    return replace(archive, values=values | more_values, arrays=arrays | more_arrays)


def _blend(arrays: Arrays) -> Arrays:
    """Upgrade ``blend``, so that what is new has no weight and the close is not modelled apart."""
    old = arrays["fitted/weights"]
    (slots, symbols) = arrays["fitted/curve"].shape
    weights = np.zeros((slots, old.shape[1] + 1, _ALL_FEATURES))
    state = blank_state(arrays["fitted/models"])
    weights[:, :-1, _FEATURES] = old
    state["ewma"][:, _EWMAS] = arrays["open/traces"]
    return {f"open/{name}": state[name] for name in ("daily_ewma", "today")} | {
        "open/traces": state["ewma"],
        "fitted/weights": weights,
        "fitted/closing_spread": np.empty(0),
        "fitted/range_scale": np.full((slots, symbols), np.nan),
        "fitted/traits": np.ones((4, symbols)),
        "fitted/premarket_mean": np.full(symbols, np.nan),
        "fitted/premarket_weights": np.append(np.zeros(features.PREMARKET_PREDICTORS), 1.0),
        "fitted/kinds": np.empty(0, dtype=np.str_),
        "fitted/effect_curves": np.empty((0, slots)),
    }


def _today(shape: tuple[int, ...], never: Any) -> Arrays:
    unknown = np.full(shape, np.nan)
    today = {"high": unknown, "low": unknown, "confirmed": np.ones(shape, dtype=bool), "closed": never}
    today |= {"unlikely": never, "premarket": np.full(shape[1], np.nan)}
    return {f"today/{name}": array for name, array in today.items()}
