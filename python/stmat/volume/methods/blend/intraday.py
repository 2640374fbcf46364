"""``blend`` within a day: its state, how a bar moves that state, and the forecast from it.

The core does the arithmetic of each bucket, in ``volume/day.rs``.
"""

from __future__ import annotations

from dataclasses import dataclass, replace
from functools import cached_property
from typing import TYPE_CHECKING, NamedTuple

import numpy as np

from stmat._base import native
from stmat._base.typing import Bools, Floats, Ints
from stmat.market.session_context import SessionContext
from stmat.volume.methods import kalman
from stmat.volume.methods.base import (
    VARIANCE_BOUNDS,
    WIDEST_DEPARTURE,
    LogNormalDay,
    PredictiveDistribution,
    RemainingVolumeInputs,
    State,
)
from stmat.volume.methods.blend import features
from stmat.volume.window import Bar

if TYPE_CHECKING:
    from stmat.volume.methods.blend.model import Blend

# The share of a day after which the bars have removed half of the variance of the effect on its level.
_LEVEL_EFFECT_HALF_LIFE = 0.03

# The axis that runs over symbols, in each array of the state.
STATE_SYMBOL_AXES = {"filter": 0, "ewma": 0, "log_price": 0, "daily_ewma": 1, "today": 1}

_FourArrays = tuple[Floats, Floats, Floats, Floats]


class WholeDay(NamedTuple):
    """What was forecast before each bucket of a day, and what became of its bars.

    Arrays are (buckets, symbols). ``one_ahead`` and ``mean`` are the forecasts of the bucket itself. ``last``
    is the weighted mean forecast of the day's last bucket, and ``between`` the weighted sum of those between
    the two. ``held_at_first`` marks the bars that were held back when they came, and ``held`` those that were
    not then corroborated. ``state`` is that of the next open.
    """

    one_ahead: PredictiveDistribution
    mean: Floats
    between: Floats
    last: Floats
    deviations: Floats
    held_at_first: Bools
    held: Bools
    state: State


def blank_state(parameters: Floats) -> State:
    """Return the state before any data.

    ``today`` has a column per symbol. Its rows are the number and the sum of the day's deseasonalised log
    volumes, the first of them, and the latest two.
    """
    symbols = len(parameters)
    return {
        "filter": kalman.stationary_states(parameters),
        "ewma": np.zeros((symbols, native.BLEND_EWMAS), order="F"),
        "log_price": np.full(symbols, np.nan),
        "daily_ewma": np.zeros((features.DAILY_EWMAS, symbols)),
        "today": _blank_day(symbols),
    }


def state_of_symbols(state: State, columns: Ints) -> State:
    return {
        name: state[name][:, columns] if axis else state[name][columns]
        for name, axis in STATE_SYMBOL_AXES.items()
    }


def _blank_day(symbols: int) -> Floats:
    return np.repeat([[0], [0], [np.nan], [np.nan], [np.nan]], symbols, axis=1)


def for_core(parameters: Floats, state: State, daily: Floats) -> tuple[Floats, Floats, Floats, Floats]:
    return parameters, state["filter"], np.ascontiguousarray(state["ewma"].T), daily


def range_roots(high: Floats, low: Floats) -> Floats:
    roots: Floats = high - low
    roots /= low
    return np.sqrt(roots, out=roots)


@dataclass(frozen=True, eq=False)
class BlendDay(LogNormalDay):
    """``blend`` on one day. Its arrays run over that day's buckets, and ``slots`` maps them to a whole day's.

    The two variances are those of the estimated effects: on the day's level, and on each bucket beyond that.
    """

    blend: Blend
    context: SessionContext
    slots: Ints
    premarket: Floats
    daily_features: Floats
    level_effect_variance: Floats
    bucket_effect_variance: Floats

    @cached_property
    def closing_bucket(self) -> int | None:
        trading = np.flatnonzero(~(self.context.closed | self.context.unlikely))
        return int(trading[-1]) if len(self.blend.closing_variance_multiplier) and len(trading) else None

    def observe(self, state: State, bucket: int, bar: Bar) -> None:
        _store(state, self._kernel.observe(_for_kernel(state), bucket, _contiguous(bar)))
        if bucket + 1 == len(self.slots):
            self._pass_night(state)

    def predict(self, state: State, bucket: int, steps: int) -> PredictiveDistribution:
        return PredictiveDistribution(*self._kernel.predict(_for_kernel(state), bucket, steps))

    def narrowed(self, columns: Ints) -> BlendDay:
        return replace(
            self,
            blend=self.blend.of_symbols(columns),
            premarket=self.premarket[columns],
            daily_features=self.daily_features[:, columns],
            level_effect_variance=self.level_effect_variance[columns],
            bucket_effect_variance=self.bucket_effect_variance[:, columns],
            **self.curves_of(columns),
        )

    def narrowed_state(self, state: State, columns: Ints) -> State:
        return state_of_symbols(state, columns)

    def deviations(self, state: State, bucket: int, volumes: Floats) -> Floats:
        return self._kernel.deviations(_for_kernel(state), bucket, np.ascontiguousarray(volumes))

    def deviation_scale(self, state: State, bucket: int, bar: Bar) -> tuple[Floats, Floats]:
        return self._kernel.deviation_scales(_for_kernel(state), bucket, _contiguous(bar))

    def whole_day(self, opening: State, bars: Floats, weights: Floats) -> WholeDay:
        """Forecast, screen and observe each of the ``bars``, (buckets, 4, symbols), in one call."""
        forecasts, deviations, held_at_first, held, closing = self._kernel.replay(
            _for_kernel(opening), bars, weights
        )
        state = dict(opening)
        _store(state, closing)
        self._pass_night(state)
        median, variance, mean, between, last = forecasts.reshape(len(bars), -1, bars.shape[2]).swapaxes(0, 1)
        one_ahead = PredictiveDistribution(median, variance)
        return WholeDay(one_ahead, mean, between, last, deviations, held_at_first, held, state)

    def remaining_volume_inputs(self, bucket: int) -> RemainingVolumeInputs:
        usual = (self.seasonal * self.trade_probability)[bucket:]
        shares = usual / np.maximum(usual.sum(axis=0), np.finfo(float).tiny)
        slot = int(self.slots[bucket]) if bucket < len(self.slots) else bucket
        of_buckets = (shares**2 * self.bucket_effect_variance[bucket:]).sum(axis=0)
        of_level = self.level_effect_variance * _level_effect_left(len(self.slots))[bucket]
        return RemainingVolumeInputs(slot, of_level + of_buckets)

    def __getstate__(self) -> dict[str, object]:
        """Leave out the kernel, which is built again when it is needed."""
        return {name: value for name, value in vars(self).items() if name != "_kernel"}

    def _pass_night(self, state: State) -> None:
        kalman.pass_night(self.blend.parameters, state["filter"])
        count, total, *ends = state["today"]
        summary = features.day_summaries(total / np.maximum(count, 1), np.array(ends), self.premarket)
        state["daily_ewma"] = features.next_daily_ewma(state["daily_ewma"], summary)
        state["today"] = _blank_day(len(count))

    @cached_property
    def _kernel(self) -> native.BlendKernel:
        blend = self.blend
        slots = self.slots
        close = self.closing_bucket
        arrays = {
            "closed": self.context.closed,
            "unlikely": self.context.unlikely,
            "opens": slots == 0,
            "variance_multiplier": blend.variance_multiplier[slots],
            "closing_variance_multiplier": blend.closing_variance_multiplier[[] if close is None else slots],
            "level_effect_left": _level_effect_left(len(slots))[:-1],
            "weights": blend.weights[slots].reshape(-1, blend.weights.shape[2]),
            "time_weights": blend.time_weights[slots],
            "curve": self.curve,
            "trade_probability": self.trade_probability,
            "return_scale": blend.return_scale[slots],
            "range_scale": blend.range_scale[slots],
            "bucket_effect_variance": self.bucket_effect_variance,
            "parameters": blend.parameters,
            "daily_features": self.daily_features,
            "premarket": self.premarket,
            "usual_day": self.seasonal.sum(axis=0),
            "convexity": self.convexity,
            "closing_variance": blend.symbol_scales[3],
            "level_effect_variance": self.level_effect_variance,
        }
        numbers: dict[str, object] = {
            "close": close,
            "variance_growth": float(blend.variance_growth),
            "error_inflation": float(self.error_inflation),
            "widest_departure": WIDEST_DEPARTURE,
            "variance_bounds": VARIANCE_BOUNDS,
        }
        return native.BlendKernel(numbers | {name: np.ascontiguousarray(x) for name, x in arrays.items()})


def _level_effect_left(buckets: int) -> Floats:
    """Return the share of the level effect's variance that remains before each bucket, and at the end."""
    return 1 / (1 + np.arange(buckets + 1) / buckets / _LEVEL_EFFECT_HALF_LIFE)


def _for_kernel(state: State) -> _FourArrays:
    return _contiguous((state["filter"], state["ewma"].T, state["log_price"], state["today"]))


def _contiguous(arrays: _FourArrays) -> _FourArrays:
    first, second, third, fourth = map(np.ascontiguousarray, arrays)
    return first, second, third, fourth


def _store(state: State, arrays: _FourArrays) -> None:
    state["filter"], ewma, state["log_price"], state["today"] = arrays
    state["ewma"] = ewma.T
