"""A fitted method run over its own window, as if live. Intervals are calibrated on its errors there."""

from collections.abc import Iterator
from dataclasses import dataclass

import numpy as np

from stmat._base.typing import Floats
from stmat.market.session_context import Dummies, SessionContext
from stmat.volume.bars import BarStore
from stmat.volume.methods.base import FittedMethod, MethodDay, PredictiveDistribution, State
from stmat.volume.statistics import SufficientStatistics
from stmat.volume.window import History


@dataclass(frozen=True, eq=False)
class ReplayedDay:
    """``states`` has the state before each bucket. In ``volume``, outliers are not known."""

    method: MethodDay
    states: list[State]
    volume: Floats

    def predict(self, bucket: int, steps: int | None = None) -> PredictiveDistribution:
        return self.method.predict(self.states[bucket], bucket, steps or len(self.states) - bucket)


def replayed_days(
    method: FittedMethod, history: History, statistics: SufficientStatistics
) -> Iterator[ReplayedDay]:
    """Replay every day of the window but the first, which only warms the state up."""
    history = history.cleaned()
    state = method.blank_state()
    (days, buckets, symbols) = history.volume.shape
    premarket = np.full((days, symbols), np.nan) if history.premarket is None else history.premarket
    dummies = statistics.dummies[-days:] or [Dummies()] * days
    for day, closed in enumerate(statistics.closed[-days:]):
        method_day = method.for_day(
            SessionContext(None, closed, np.zeros_like(closed), dummies[day]), premarket[day], state
        )
        bars = BarStore(method_day, state, closed, symbols)
        states = []
        bars.table[:] = history.bars(day)
        if history.confirmed is not None:
            bars.confirmed[:] = history.confirmed[day]
        for _ in range(buckets):
            states.append(bars.state)
            bars.append()
        state = bars.state
        if day:
            yield ReplayedDay(method_day, states, np.where(bars.held, np.nan, bars.volume))
