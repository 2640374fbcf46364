"""``blend`` within a day: its state, how a bar moves that, and the outlook from it."""

from dataclasses import dataclass
from functools import cached_property

import numpy as np

from stmat._base import native
from stmat._base.typing import Floats, Ints, Times
from stmat.market.agenda import Agenda
from stmat.volume import daily, kalman
from stmat.volume.blend_coefficients import Coefficients
from stmat.volume.blend_weights import NEXT, OPENING_NEWS
from stmat.volume.engine import Doubt, LogDay, Screening, State
from stmat.volume.history import Bar, logs_of

# The share of a day after which half of the doubt about its level is gone.
_DOUBT_HALF_LIFE = 0.03
# Volume rises about as the price's move does, so a move beyond so many usual ones excuses some logs of it.
_ORDINARY_MOVE, _MOST_EXCUSED = 1.2, 2.5


def blank_state(models: Floats) -> State:
    """``today`` holds the number and the sum of the day's anomalies, its first, and its latest two."""
    return {
        "filter": kalman.stationary_states(models),
        "traces": np.zeros((len(models), native.BLEND_TRACES), order="F"),
        "log_price": np.full(len(models), np.nan),
        "memory": np.zeros((daily.MEMORY_ROWS, len(models))),
        "today": _blank_day(len(models)),
    }


def _blank_day(symbols: int) -> Floats:
    return np.repeat([[0], [0], [np.nan], [np.nan], [np.nan]], symbols, axis=1)


def for_core(models: Floats, state: State, inputs: Floats) -> tuple[Floats, Floats, Floats, Floats]:
    return models, state["filter"], np.ascontiguousarray(state["traces"].T), inputs


def range_roots(high: Floats, low: Floats) -> Floats:
    roots: Floats = high - low
    roots /= low
    return np.sqrt(roots, out=roots)


@dataclass(frozen=True, eq=False)
class BlendDay(LogDay, Screening):
    """``blend`` on one day. Its arrays are by bucket, and ``slots`` says what each bucket is like."""

    blend: Coefficients
    agenda: Agenda
    slots: Ints
    premarket: Floats
    inputs: Floats
    level_doubt: Floats
    bucket_doubt: Floats

    @cached_property
    def _expected(self) -> Ints:
        return np.flatnonzero(~(self.agenda.closed | self.agenda.unlikely))

    @cached_property
    def _steps_before(self) -> Times:
        """For each bucket, how many of those before it are expected to trade."""
        return self._expected[:-1].searchsorted(np.arange(len(self.slots))).astype(np.int64)

    @cached_property
    def _spreads(self) -> Floats:
        """Over ``growth``, so that multiplying the variances by it leaves the next bucket's as it was."""
        return np.asarray(self.blend.spread[self.slots] / self.blend.growth)

    @cached_property
    def closing_bucket(self) -> int | None:
        return int(self._expected[-1]) if len(self.blend.closing_spread) and len(self._expected) else None

    def observe(self, state: State, bucket: int, bar: Bar) -> None:
        absent = self.agenda.closed[bucket] or (self.agenda.unlikely[bucket] and not (bar.volume > 0).any())
        if not absent:
            self._step(state, bucket, bar)
        if bucket + 1 == len(self.slots):
            kalman.pass_night(self.blend.models, state["filter"])
            count, total, *ends = state["today"]
            summary = daily.summaries(total / np.maximum(count, 1), np.array(ends), self.premarket)
            state["memory"], state["today"] = (
                daily.remembered(state["memory"], summary),
                _blank_day(len(count)),
            )

    def _step(self, state: State, bucket: int, bar: Bar) -> None:
        blend, slot, today = self.blend, self.slots[bucket], state["today"]
        changes, anomalies = np.log(bar.price), logs_of(bar.volume) - self.curve[bucket]
        native.difference(changes, state["log_price"])
        changes /= blend.change_scale[slot]
        ranges = range_roots(bar.high, bar.low) / blend.range_scale[slot]
        state["filter"], traces = native.blend_observe(self._market(state), anomalies, changes, ranges)
        state["traces"] = traces.T
        seen = np.isfinite(anomalies)
        today[0] += seen
        np.add(today[1], anomalies, out=today[1], where=seen)
        today[3], today[4] = today[4], anomalies
        if slot == 0:
            today[2] = anomalies

    def anomalies_ahead(self, state: State, bucket: int, steps: int) -> tuple[Floats, Floats]:
        blend, slot = self.blend, self.slots[bucket]
        ahead, close = slice(bucket, bucket + steps), self.closing_bucket
        close = close - bucket if close is not None and 0 <= close - bucket < steps else None
        regression = blend.weights[slot], blend.fades[slot : slot + 1]
        means, variances = native.blend_outlook(
            self._market(state), regression, self._steps_before[ahead], self._spreads[ahead], close
        )
        by_filter = variances[0] / self._spreads[bucket]
        variances *= blend.growth
        if close is not None:
            variances[close] = blend.closing_spread[slot] * blend.traits[3] * by_filter
        if slot == 0:
            variances[0] += np.isnan(self.premarket) * blend.weights[0, NEXT, OPENING_NEWS] ** 2 * by_filter
        variances += self.bucket_doubt[ahead]
        variances += self._level_doubt(bucket)
        return means, variances

    def deviations(self, state: State, bucket: int, volumes: Floats) -> Floats:
        return np.asarray(
            logs_of(volumes) - self.curve[bucket] - state["filter"][:, 0] - state["filter"][:, 1]
        )

    def leeway(self, state: State, bucket: int, bar: Bar) -> tuple[Floats, Floats]:
        blend, slot = self.blend, self.slots[bucket]
        level, swing, level_error, shared_error, swing_error = state["filter"].T
        variance = (level_error + 2 * shared_error + swing_error + blend.models[:, 4]) * blend.spread[slot]
        variance += self.bucket_doubt[bucket] + self._level_doubt(bucket)
        change = np.abs(np.log(bar.price) - state["log_price"]) / blend.change_scale[slot]
        move = np.fmax(np.square(range_roots(bar.high, bar.low) / blend.range_scale[slot]), change)
        excused = np.log(np.fmax(move / _ORDINARY_MOVE, 1)) - 0.5 * np.maximum(level + swing, 0)
        return np.sqrt(variance), excused.clip(0, _MOST_EXCUSED)

    def doubt_of_the_rest(self, bucket: int) -> Doubt:
        usual = (self.seasonal * self.chance)[bucket:]
        shares = usual / np.maximum(usual.sum(axis=0), np.finfo(float).tiny)
        slot = int(self.slots[bucket]) if bucket < len(self.slots) else bucket
        return Doubt(slot, self._level_doubt(bucket) + (shares**2 * self.bucket_doubt[bucket:]).sum(axis=0))

    def _level_doubt(self, bucket: int) -> Floats:
        return np.asarray(self.level_doubt / (1 + bucket / len(self.slots) / _DOUBT_HALF_LIFE))

    def _market(self, state: State) -> tuple[Floats, Floats, Floats, Floats]:
        return for_core(self.blend.models, state, self.inputs)
