"""The coefficients of ``blend``, and how they are set up for one day."""

from dataclasses import dataclass, replace
from functools import cached_property
from typing import Any, Self

import numpy as np
from numpy.typing import NDArray

from stmat._base.typing import Floats, Ints
from stmat.market.session_context import SessionContext
from stmat.market.timetable import all_slots
from stmat.volume import seasonal
from stmat.volume.effects.estimate import Effects
from stmat.volume.methods import kalman
from stmat.volume.methods.base import FittedMethod, State
from stmat.volume.methods.blend import features
from stmat.volume.methods.blend.intraday import STATE_SYMBOL_AXES, BlendDay, blank_state, state_of_symbols

# An effect's standard error, as a share of its size: for the day's level, and for a single bucket.
_LEVEL_EFFECT_ERROR = 0.35
_BUCKET_EFFECT_ERROR = 0.3
# The axis that runs over symbols, in each array that has one.
_SYMBOL_AXES = {
    "curve": 1,
    "trade_probability": 1,
    "return_scale": 1,
    "range_scale": 1,
    "symbol_scales": 1,
    "parameters": 0,
    "convexity": 0,
    "premarket_mean": 0,
}


@dataclass(frozen=True, eq=False)
class Blend(FittedMethod):
    """Arrays run over slots, which are the buckets of a whole day. A short day's buckets map onto them.

    Attributes
    ----------
    curve, trade_probability, error_inflation, convexity
        As in `LogNormalDay`.
    parameters
        The Kalman filter's, with a row per symbol.
    weights
        The regressions', of shape (slots, horizons and then the close, features).
    variance_multiplier, closing_variance_multiplier
        From each slot, the mean squared errors of the next bucket and of the close, over the filter's
        variance.
    variance_growth
        What multiplies the variance that the filter gains beyond the next bucket.
    return_scale, range_scale
        The usual sizes of a log return, and of the square root of a bar's relative range.
    symbol_scales
        A column per symbol: the scale of its innovations, how noisy it is beside the others, the unit of its
        ranges, and its relative variance at the close.
    premarket_mean, premarket_weights
        As in `features.Premarket`.
    kinds, effect_curves
        As in `Effects`.
    """

    curve: Floats
    trade_probability: Floats
    error_inflation: Floats
    convexity: Floats
    parameters: Floats
    weights: Floats
    variance_multiplier: Floats
    closing_variance_multiplier: Floats
    variance_growth: Floats
    return_scale: Floats
    range_scale: Floats
    symbol_scales: Floats
    premarket_mean: Floats
    premarket_weights: Floats
    kinds: NDArray[np.str_]
    effect_curves: Floats

    @cached_property
    def effects(self) -> Effects:
        return Effects(tuple(self.kinds.tolist()), self.effect_curves)

    @cached_property
    def premarket(self) -> features.Premarket:
        return features.Premarket(np.exp(self.curve).sum(axis=0), self.premarket_mean, self.premarket_weights)

    @cached_property
    def time_weights(self) -> Floats:
        return features.time_weights(len(self.curve))

    def blank_state(self) -> State:
        return blank_state(self.parameters)

    def for_day(self, context: SessionContext, premarket: Floats, state: State) -> BlendDay:
        effects = np.zeros(self.curve.shape)
        absent = context.closed | context.unlikely
        self.effects.add(context.dummies, effects)
        slots = all_slots(absent)
        level = effects.mean(axis=0)
        early = self.premarket.deseasonalised(premarket)
        premarket_errors = self.premarket.innovations(
            early, state["daily_ewma"], np.array([effects[0], level])
        )
        trade_probability = self.trade_probability[slots]
        trade_probability[absent] = seasonal.PROBABILITY_WHEN_CLOSED
        return BlendDay(
            curve=(self.curve + effects)[slots],
            trade_probability=trade_probability,
            error_inflation=self.error_inflation,
            convexity=self.convexity,
            blend=self,
            context=context,
            slots=slots,
            premarket=early,
            daily_features=features.daily_features(state["daily_ewma"], premarket_errors, self.symbol_scales),
            level_effect_variance=np.square(_LEVEL_EFFECT_ERROR * level),
            bucket_effect_variance=np.square(_BUCKET_EFFECT_ERROR * (effects - level))[slots],
        )

    def rescaled(self, state: State, volumes: Floats, prices: Floats) -> tuple[Self, State]:
        log_price = state["log_price"] + np.log(prices)
        return replace(self, curve=self.curve + np.log(volumes)), state | {"log_price": log_price}

    def with_symbol(self, state: State, *, familiar: bool) -> tuple[Self, State]:
        """Add a symbol, which is like the median of the others."""

        def grown(array: Floats, axis: int) -> Floats:
            return np.concatenate([array, np.median(array, axis=axis, keepdims=True)], axis=axis)

        arrays: dict[str, Any] = {name: grown(getattr(self, name), at) for name, at in _SYMBOL_AXES.items()}
        arrays["curve"][:, -1] = self.curve.mean(axis=1)
        arrays["premarket_mean"][-1] = np.nan
        new = blank_state(arrays["parameters"][-1:])
        kalman.widen_levels(new["filter"], np.array([True]), familiar=np.array([familiar]))
        state = {name: np.concatenate([state[name], new[name]], at) for name, at in STATE_SYMBOL_AXES.items()}
        return replace(self, **arrays), state

    def of_symbols(self, columns: Ints) -> Self:
        arrays: dict[str, Any] = {
            name: getattr(self, name).take(columns, axis) for name, axis in _SYMBOL_AXES.items()
        }
        return replace(self, **arrays)

    def without_symbol(self, state: State, column: int) -> tuple[Self, State]:
        others = np.delete(np.arange(len(self.parameters)), column)
        return self.of_symbols(others), {
            name: x.copy() for name, x in state_of_symbols(state, others).items()
        }
