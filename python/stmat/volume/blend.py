"""``blend``: the Kalman model about a shrunk curve and the day's effects, with its errors explained by a
pooled regression.
"""

from dataclasses import dataclass, replace
from typing import Any, Self

import numpy as np

from stmat._base.typing import Floats
from stmat.market.agenda import Agenda
from stmat.market.timetable import all_slots
from stmat.volume import curves, daily, kalman
from stmat.volume.blend_coefficients import Coefficients
from stmat.volume.blend_day import BlendDay, blank_state
from stmat.volume.engine import Method, State

# An effect is itself uncertain, by this share of its size: over the whole day, and in a single bucket.
_LEVEL_DOUBT, _BUCKET_DOUBT = 0.35, 0.3
_BY_SYMBOL = {"curve": 1, "chance": 1, "change_scale": 1, "range_scale": 1, "traits": 1, "models": 0}
_BY_SYMBOL |= {"premarket_mean": 0}
_STATE_BY_SYMBOL = {"filter": 0, "traces": 0, "log_price": 0, "memory": 1, "today": 1}


@dataclass(frozen=True, eq=False)
class Blend(Coefficients, Method):
    def blank_state(self) -> State:
        return blank_state(self.models)

    def on(self, agenda: Agenda, premarket: Floats, state: State) -> BlendDay:
        effects, absent = np.zeros(self.curve.shape), agenda.closed | agenda.unlikely
        self.effects.add(agenda.marks, effects)
        slots = all_slots(absent)
        level, anomalies = effects.mean(axis=0), self.premarket.anomalies(premarket)
        news = self.premarket.news(anomalies, state["memory"], np.array([effects[0], level]))
        chance = self.chance[slots]
        chance[absent] = curves.CHANCE_WHEN_SHUT
        return BlendDay(
            (self.curve + effects)[slots],
            chance,
            self.optimism,
            self,
            agenda,
            slots,
            anomalies,
            daily.inputs(state["memory"], news, self.traits),
            np.square(_LEVEL_DOUBT * level),
            np.square(_BUCKET_DOUBT * (effects - level))[slots],
        )

    def rescaled(self, state: State, volumes: Floats, prices: Floats) -> tuple[Self, State]:
        log_price = state["log_price"] + np.log(prices)
        return replace(self, curve=self.curve + np.log(volumes)), state | {"log_price": log_price}

    def with_symbol(self, state: State, *, familiar: bool) -> tuple[Self, State]:
        """With one more symbol, like the median of the others."""

        def grown(array: Floats, axis: int) -> Floats:
            return np.concatenate([array, np.median(array, axis=axis, keepdims=True)], axis=axis)

        arrays: dict[str, Any] = {name: grown(getattr(self, name), axis) for name, axis in _BY_SYMBOL.items()}
        arrays["curve"][:, -1] = self.curve.mean(axis=1)
        arrays["premarket_mean"][-1] = np.nan
        new = blank_state(arrays["models"][-1:])
        kalman.loosen(new["filter"], np.array([True]), np.array([familiar]))
        state = {
            name: np.concatenate([state[name], new[name]], axis) for name, axis in _STATE_BY_SYMBOL.items()
        }
        return replace(self, **arrays), state

    def without_symbol(self, state: State, column: int) -> tuple[Self, State]:
        arrays: dict[str, Any] = {
            name: np.delete(getattr(self, name), column, axis) for name, axis in _BY_SYMBOL.items()
        }
        state = {name: np.delete(state[name], column, axis) for name, axis in _STATE_BY_SYMBOL.items()}
        return replace(self, **arrays), state
