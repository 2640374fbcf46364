"""What a fitted method must do. The model and the day around it are the same for every method.

Most methods are lognormal. Given that bucket t trades, which it does with probability p(t),

    log volume(t) = curve(t) + y(t),    y(t) ~ N(m, s²)

where y is the deseasonalised log volume, and m and s² depend on the bars so far. The median forecast is
exp(curve + m), and the mean is p exp(curve + m + c s²/2). The convexity c is 1 for normal y. It is less for
thin bars, whose odd lots skew y to the left.
"""

from abc import ABC, abstractmethod
from dataclasses import dataclass, replace
from functools import cached_property
from typing import Any, NamedTuple, Self

import numpy as np

from stmat._base.typing import Bools, Floats, Ints
from stmat.market.session_context import SessionContext
from stmat.volume.window import Bar, traded_logs

# All that changes during a day. Each method names its own arrays.
State = dict[str, Floats]

# An unstable fit or a wild print must not overflow: forecasts stay within this many logs of the usual curve.
WIDEST_DEPARTURE = 16.0
VARIANCE_BOUNDS = (1e-12, 9.0)


class PredictiveDistribution(NamedTuple):
    """The median volume of each coming bucket if it trades, and the variance of its log if that is known."""

    median: Floats
    variance: Floats | None = None


class RemainingVolumeInputs(NamedTuple):
    """Inputs to the interval for the remaining volume.

    They are its first bucket, as a position in a whole day, and the extra log variance from uncertain event
    effects.
    """

    slot: int
    variance: Floats | float


class FittedMethod(ABC):
    """A method's coefficients, which never change."""

    @abstractmethod
    def blank_state(self) -> State:
        """Return the state before the first day of the history."""

    @abstractmethod
    def for_day(self, context: SessionContext, premarket: Floats, state: State) -> "MethodDay":
        """Return the forecaster of one day, which opens in ``state``."""

    @abstractmethod
    def rescaled(self, state: State, volumes: Floats, prices: Floats) -> tuple[Self, State]:
        """Return the method and state as if the symbols' volumes and prices had been multiplied by these."""


class MethodDay(ABC):
    """A method on one day. It never changes either: the caller keeps the state."""

    @property
    @abstractmethod
    def seasonal(self) -> Floats:
        """The usual volume, (buckets, symbols)."""

    @abstractmethod
    def observe(self, state: State, bucket: int, bar: Bar) -> None:
        """Update the state in place. After a day's last bucket it is that of the next open."""

    @abstractmethod
    def predict(self, state: State, bucket: int, steps: int) -> PredictiveDistribution:
        """Forecast at least one bucket from ``bucket`` on, and none past the close."""

    def means(self, predicted: PredictiveDistribution, bucket: int) -> Floats:
        return predicted.median

    def narrowed(self, columns: Ints) -> "MethodDay | None":
        """Return a method that predicts only these symbols, or None if each depends on the others."""
        return None

    def narrowed_state(self, state: State, columns: Ints) -> State:
        """Return the state from which the `narrowed` method predicts."""
        return {name: array[columns] for name, array in state.items()}

    def deviations(self, state: State, bucket: int, volumes: Floats) -> Floats:
        """Return log volumes less what was expected, and NaN where nothing traded."""
        return np.asarray(traded_logs(volumes) - np.log(self.predict(state, bucket, 1).median[0]))

    @abstractmethod
    def deviation_scale(self, state: State, bucket: int, bar: Bar) -> tuple[Floats, Floats | float]:
        """Return the standard deviation of `deviations`, and how much of a rise the prices explain."""


class SameEveryDay(FittedMethod, MethodDay):
    """A method that knows nothing of the calendar or of events."""

    def for_day(self, context: SessionContext, premarket: Floats, state: State) -> Self:
        return self


@dataclass(frozen=True, eq=False)
class LogNormalDay(MethodDay):
    """A model of log volume about a ``curve``, with each cell's ``trade_probability``.

    ``error_inflation`` is the ratio of the errors to be expected on new days to those on the days of the fit.
    """

    curve: Floats
    trade_probability: Floats
    error_inflation: Floats
    convexity: Floats

    @cached_property
    def seasonal(self) -> Floats:
        return np.exp(self.curve)

    @property
    def closing_bucket(self) -> int | None:
        """The close, if its errors are modelled apart."""
        return None

    def curves_of(self, columns: Ints) -> dict[str, Any]:
        """Return this class's own arrays for some of the symbols."""
        by_bucket = {"curve": self.curve[:, columns], "trade_probability": self.trade_probability[:, columns]}
        return by_bucket | {"convexity": self.convexity[columns]}

    def remaining_volume_inputs(self, bucket: int) -> RemainingVolumeInputs:
        return RemainingVolumeInputs(bucket, 0.0)

    def means(self, predicted: PredictiveDistribution, bucket: int) -> Floats:
        assert predicted.variance is not None
        means = predicted.variance * (0.5 * self.convexity)
        np.exp(means, out=means)
        means *= self.trade_probability[bucket : bucket + len(means)]
        means *= predicted.median
        return means


@dataclass(frozen=True, eq=False)
class LogNormalMethod(LogNormalDay, SameEveryDay):
    @abstractmethod
    def deseasonalised_ahead(self, state: State, bucket: int, steps: int) -> tuple[Floats, Floats]:
        """Return the means and variances of deseasonalised log volume, in new arrays."""

    def predict(self, state: State, bucket: int, steps: int) -> PredictiveDistribution:
        logs, variance = self.deseasonalised_ahead(state, bucket, steps)
        if not -WIDEST_DEPARTURE <= logs.min() <= logs.max() <= WIDEST_DEPARTURE:
            np.fmax(np.fmin(logs, WIDEST_DEPARTURE, out=logs), -WIDEST_DEPARTURE, out=logs)
        logs += self.curve[bucket : bucket + steps]
        variance *= self.error_inflation**2
        return PredictiveDistribution(np.exp(logs, out=logs), variance.clip(*VARIANCE_BOUNDS, out=variance))

    def deviation_scale(self, state: State, bucket: int, bar: Bar) -> tuple[Floats, Floats | float]:
        variance = self.predict(state, bucket, 1).variance
        assert variance is not None
        return np.sqrt(variance[0]), 0.0

    def rescaled(self, state: State, volumes: Floats, prices: Floats) -> tuple[Self, State]:
        return replace(self, curve=self.curve + np.log(volumes)), state


def predict(
    method: MethodDay, state: State, closed: Bools, bucket: int, steps: int
) -> PredictiveDistribution:
    """Predict any number of buckets from ``bucket`` on, with 0 for those that are ``closed``."""
    if not steps:
        return PredictiveDistribution(*np.empty((2, 0, method.seasonal.shape[1])))
    predicted = method.predict(state, bucket, steps)
    predicted.median[closed[bucket : bucket + steps]] = 0
    return predicted


def at_target(method: MethodDay, predicted: PredictiveDistribution, target: str, bucket: int) -> Floats:
    """Return the forecasts that suit a target. ``bucket`` is that of the first row."""
    if target == "median" or predicted.variance is None:
        return predicted.median
    if target == "mean":
        return method.means(predicted, bucket)
    return np.asarray(predicted.median * np.exp(-predicted.variance))


def copied(state: State) -> State:
    return {name: array.copy("K") for name, array in state.items()}


def inflation_of_a_mean(days: int) -> float:
    """Return how much worse a mean of so many values fits later values than it fits those."""
    return float(np.sqrt((days + 1) / (days - 1)))
