"""What a fitted method must do. The model and the day around it are the same for every method."""

from abc import ABC, abstractmethod
from dataclasses import dataclass, replace
from functools import cached_property
from typing import NamedTuple, Self

import numpy as np

from stmat._base.typing import Floats
from stmat.market.agenda import Agenda
from stmat.volume.history import Bar

State = dict[str, Floats]

# An unstable fit or a wild print must not overflow: forecasts stay within this many logs of the usual curve.
_WIDEST_ANOMALY = 16.0
_VARIANCES = (1e-12, 9.0)


class Outlook(NamedTuple):
    """For the coming buckets, if they trade: the median volume, and any variance of its log."""

    median: Floats
    variance: Floats | None = None


class Doubt(NamedTuple):
    """Of the volume left: the ``slot`` at which it begins, and the variance that effects add."""

    slot: int
    variance: Floats | float


class Method(ABC):
    """A fitted method. Immutable: its fields are arrays, saved under their names."""

    @abstractmethod
    def blank_state(self) -> State:
        """The state before the first day of the history."""

    @abstractmethod
    def on(self, agenda: Agenda, premarket: Floats, state: State) -> "Day":
        """How it forecasts one day, which opens in ``state``."""

    @abstractmethod
    def rescaled(self, state: State, volumes: Floats, prices: Floats) -> tuple[Self, State]:
        """As if each symbol's volumes and prices had been so many times what they were."""


class Day(ABC):
    """A method on one day. All that changes is in a state."""

    @property
    @abstractmethod
    def seasonal(self) -> Floats:
        """The usual volume, (buckets, symbols)."""

    @abstractmethod
    def observe(self, state: State, bucket: int, bar: Bar) -> None:
        """Update the state. After a day's last bucket it is that of the next open."""

    @abstractmethod
    def outlook(self, state: State, bucket: int, steps: int) -> Outlook:
        """For at least one bucket from ``bucket`` on, and none past the close."""

    def means(self, outlook: Outlook, bucket: int) -> Floats:
        return outlook.median


class Screening(ABC):
    """A day that can tell a bar that looks wrong."""

    @abstractmethod
    def deviations(self, state: State, bucket: int, volumes: Floats) -> Floats:
        """Log volumes less what was expected."""

    @abstractmethod
    def leeway(self, state: State, bucket: int, bar: Bar) -> tuple[Floats, Floats]:
        """Their standard deviations, and how much of a rise the bar's prices account for."""


class Engine(Method, Day):
    """A method that takes every day alike."""

    def on(self, agenda: Agenda, premarket: Floats, state: State) -> Self:
        return self


@dataclass(frozen=True, eq=False)
class LogDay(Day):
    """A model of log volume about a ``curve``.

    ``chance`` is each cell's probability of a trade. ``optimism`` is the ratio of the errors to be expected
    on new days to those on the days of the fit.
    """

    curve: Floats
    chance: Floats
    optimism: Floats

    @cached_property
    def seasonal(self) -> Floats:
        return np.exp(self.curve)

    @property
    def closing_bucket(self) -> int | None:
        """The close, if its errors are modelled apart."""
        return None

    def doubt_of_the_rest(self, bucket: int) -> Doubt:
        return Doubt(bucket, 0.0)

    @abstractmethod
    def anomalies_ahead(self, state: State, bucket: int, steps: int) -> tuple[Floats, Floats]:
        """Their means and variances, in new arrays."""

    def outlook(self, state: State, bucket: int, steps: int) -> Outlook:
        logs, variance = self.anomalies_ahead(state, bucket, steps)
        if not -_WIDEST_ANOMALY <= logs.min() <= logs.max() <= _WIDEST_ANOMALY:
            np.fmax(np.fmin(logs, _WIDEST_ANOMALY, out=logs), -_WIDEST_ANOMALY, out=logs)
        logs += self.curve[bucket : bucket + steps]
        variance *= self.optimism**2
        return Outlook(np.exp(logs, out=logs), variance.clip(*_VARIANCES, out=variance))

    def means(self, outlook: Outlook, bucket: int) -> Floats:
        assert outlook.variance is not None
        means = 0.5 * outlook.variance
        np.exp(means, out=means)
        means *= self.chance[bucket : bucket + len(means)]
        means *= outlook.median
        return means


@dataclass(frozen=True, eq=False)
class LogEngine(LogDay, Engine):
    def rescaled(self, state: State, volumes: Floats, prices: Floats) -> tuple[Self, State]:
        return replace(self, curve=self.curve + np.log(volumes)), state


def copied(state: State) -> State:
    return {name: array.copy("K") for name, array in state.items()}


def optimism_of_a_mean(days: int) -> float:
    """A mean of ``days`` values fits them better, and later values worse, than the true mean does."""
    return float(np.sqrt((days + 1) / (days - 1)))
