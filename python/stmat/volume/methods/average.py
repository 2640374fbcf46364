"""The desk's baselines: a moving average, and any forecast scaled by the day so far."""

from dataclasses import dataclass, replace
from typing import Self

import numpy as np

from stmat._base.typing import Floats
from stmat.volume import seasonal
from stmat.volume.methods.base import PredictiveDistribution, SameEveryDay, State
from stmat.volume.window import Bar, History, logs_of, traded_logs

DAYS = 22


@dataclass(frozen=True, eq=False)
class Average(SameEveryDay):
    """``log_deviation`` is the root mean square of each symbol's log volume less the log of its average."""

    average: Floats
    log_deviation: Floats

    @property
    def seasonal(self) -> Floats:
        return self.average

    def blank_state(self) -> State:
        return {}

    def observe(self, state: State, bucket: int, bar: Bar) -> None:
        pass

    def predict(self, state: State, bucket: int, steps: int) -> PredictiveDistribution:
        return PredictiveDistribution(self.average[bucket : bucket + steps].copy())

    def deviation_scale(self, state: State, bucket: int, bar: Bar) -> tuple[Floats, Floats | float]:
        return self.log_deviation, 0.0

    def rescaled(self, state: State, volumes: Floats, prices: Floats) -> tuple[Self, State]:
        return replace(self, average=self.average * volumes), state


@dataclass(frozen=True, eq=False)
class Adjusted(SameEveryDay):
    """Scales by what has traded today over what was forecast for it, or by 1 until something has."""

    base: SameEveryDay

    @property
    def seasonal(self) -> Floats:
        return self.base.seasonal

    def blank_state(self) -> State:
        return self.opening(self.base.blank_state())

    def opening(self, base_state: State) -> State:
        return base_state | {"so_far": np.zeros((2, self.seasonal.shape[1]))}

    def observe(self, state: State, bucket: int, bar: Bar) -> None:
        expected = self.base.predict(state, bucket, 1).median[0]
        state["so_far"] += np.where(np.isnan(bar.volume), 0, [bar.volume, expected])
        self.base.observe(state, bucket, bar)
        if bucket + 1 == len(self.seasonal):
            state["so_far"][:] = 0

    def predict(self, state: State, bucket: int, steps: int) -> PredictiveDistribution:
        traded, expected = state["so_far"]
        ratio = np.divide(traded, expected, out=np.ones(len(traded)), where=traded > 0)
        return PredictiveDistribution(ratio * self.base.predict(state, bucket, steps).median)

    def deviation_scale(self, state: State, bucket: int, bar: Bar) -> tuple[Floats, Floats | float]:
        return self.base.deviation_scale(state, bucket, bar)

    def rescaled(self, state: State, volumes: Floats, prices: Floats) -> tuple[Self, State]:
        base, state = self.base.rescaled(state, volumes, prices)
        return replace(self, base=base), state


def recent_mean(volume: Floats) -> Floats:
    """Return each cell's mean over the last days on which it is known, or 0."""
    recent = volume[-DAYS:]
    return np.asarray(np.nansum(recent, axis=0) / np.maximum((~np.isnan(recent)).sum(axis=0), 1))


def fit(history: History) -> tuple[Average, State]:
    recent = history.volume[-DAYS:]
    average = recent_mean(history.volume)
    if not average.all():
        usual = np.exp(seasonal.mean_curve(logs_of(history.volume))) * seasonal.trade_probability(
            history.volume
        )
        average = np.where(average > 0, average, usual)
    squares = np.square(traded_logs(recent) - np.log(average))
    traded = np.maximum((recent > 0).sum(axis=(0, 1)), 1)
    return Average(average, np.sqrt(np.nansum(squares, axis=(0, 1)) / traded)), {}
