"""Volume models and days of format version 1, restated in version 2 so that they forecast as they did."""

from dataclasses import asdict, replace
from typing import Any

import numpy as np
import pandas as pd

from stmat._base.archive import Archive
from stmat.market.agenda import Marks
from stmat.market.events import Events
from stmat.market.labels import bucket_starts, bucket_width
from stmat.market.timetable import Timetable
from stmat.volume import daily
from stmat.volume.blend_day import blank_state
from stmat.volume.past import Past
from stmat.volume.saving import Arrays, past_archive

# Where blend's traces and regressors now stand, and how many regressors there are.
_TRACES = [*range(24), *range(35, 39)]
_REGRESSORS, _ALL_REGRESSORS = [*range(24), *range(35, 43)], 55


def upgraded(archive: Archive) -> Archive:
    """The days have no dates, and every bar that a day had taken counts as confirmed."""
    values, arrays, volume = archive.values, archive.arrays, archive.arrays["history/volume"]
    buckets, is_blend = pd.Index(values["buckets"]), values["forecaster"]["method"] == "blend"
    width, never = bucket_width(None, bucket_starts(buckets)), np.zeros(len(buckets), dtype=bool)
    past = Past.blank(
        Timetable(buckets, 0 if width is None else width.value), volume.shape[2], learns=is_blend
    )
    for day in volume:
        past = past.after(None, day, never, Events(), len(volume))
    more_values, more_arrays = past_archive(past, Events())
    if is_blend:
        more_arrays |= _blend(arrays)
    if archive.kind == "volume-day":
        more_values["today"] = {"date": None, "marks": asdict(Marks()), "revision": 0}
        more_arrays |= _today(arrays["today/volume"].shape, never)
    return replace(archive, values=values | more_values, arrays=arrays | more_arrays)


def _blend(arrays: Arrays) -> Arrays:
    """What is new has no weight, and the close is not modelled apart."""
    old, (slots, symbols) = arrays["fitted/weights"], arrays["fitted/curve"].shape
    weights, state = (
        np.zeros((slots, old.shape[1] + 1, _ALL_REGRESSORS)),
        blank_state(arrays["fitted/models"]),
    )
    weights[:, :-1, _REGRESSORS], state["traces"][:, _TRACES] = old, arrays["open/traces"]
    return {f"open/{name}": state[name] for name in ("traces", "memory", "today")} | {
        "fitted/weights": weights,
        "fitted/closing_spread": np.empty(0),
        "fitted/range_scale": np.full((slots, symbols), np.nan),
        "fitted/traits": np.ones((4, symbols)),
        "fitted/premarket_mean": np.full(symbols, np.nan),
        "fitted/premarket_weights": np.append(np.zeros(daily.PREMARKET_PREDICTORS), 1.0),
        "fitted/kinds": np.empty(0, dtype=np.str_),
        "fitted/effect_curves": np.empty((0, slots)),
    }


def _today(shape: tuple[int, ...], never: Any) -> Arrays:
    unknown = np.full(shape, np.nan)
    today = {"high": unknown, "low": unknown, "confirmed": np.ones(shape, dtype=bool), "closed": never}
    today |= {"unlikely": never, "premarket": np.full(shape[1], np.nan)}
    return {f"today/{name}": array for name, array in today.items()}
