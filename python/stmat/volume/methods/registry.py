"""The table of built-in methods, and the fit of any one of them."""

import sys
from collections.abc import Callable
from dataclasses import dataclass, replace

import numpy as np

from stmat._base.typing import Bools
from stmat.volume.inputs import LARGEST_VOLUME
from stmat.volume.methods import autoregression, average, kalman
from stmat.volume.methods.autoregression import BandwidthChoice
from stmat.volume.methods.base import FittedMethod, LogNormalMethod, SameEveryDay, State
from stmat.volume.methods.blend import fit as blend
from stmat.volume.methods.blend.model import Blend
from stmat.volume.statistics import SufficientStatistics
from stmat.volume.window import History


@dataclass(frozen=True)
class Recipe:
    """How a method is fitted. An ``adjusted`` one scales its forecasts by the day so far."""

    fitted_type: type[FittedMethod]
    fit: Callable[[History, SufficientStatistics, BandwidthChoice], tuple[FittedMethod, State]]
    adjusted: bool = False
    banded: bool = False
    selects_bandwidth: bool = False
    fewest_days: int = 5
    most_days: int = sys.maxsize

    @property
    def has_intervals(self) -> bool:
        return issubclass(self.fitted_type, LogNormalMethod | Blend) and not self.adjusted

    @property
    def learns_effects(self) -> bool:
        return self.fitted_type is Blend


def _autoregressive(name: str, *, selects_bandwidth: bool = False) -> Recipe:
    return Recipe(
        autoregression.Autoregression,
        lambda history, _, bandwidth: autoregression.fit(history, name, bandwidth),
        banded=True,
        selects_bandwidth=selects_bandwidth,
    )


_SMA = Recipe(
    average.Average, lambda history, *_: average.fit(history), fewest_days=1, most_days=average.DAYS
)

RECIPES = {
    "sma": _SMA,
    "adj_sma": replace(_SMA, adjusted=True),
    "mar": _autoregressive("mar"),
    "adj_mar": replace(_autoregressive("mar"), adjusted=True),
    "yw": _autoregressive("yw", selects_bandwidth=True),
    "known_yw": _autoregressive("known_yw"),
    "ls": _autoregressive("ls", selects_bandwidth=True),
    "kalman": Recipe(kalman.Kalman, lambda history, statistics, _: kalman.fit(history, statistics)),
    "blend": Recipe(Blend, lambda history, statistics, _: blend.fit(history, statistics)),
}


def fit_method(
    name: str, history: History, statistics: SufficientStatistics, bandwidth: BandwidthChoice
) -> tuple[FittedMethod, State]:
    """Return the fitted method, and its state at the open that follows the history."""
    history = history.cleaned()
    largest = np.fmax.reduce(history.volume, axis=(0, 1))
    if not (largest > 0).any():
        raise ValueError(
            f"nothing traded in the last {len(history)} days, so there is nothing to learn from; lengthen "
            "the window, or end the panel earlier."
        )
    if (largest > LARGEST_VOLUME).any():
        raise ValueError(f"volume above {LARGEST_VOLUME:g} would overflow; divide it by a constant.")
    recipe = RECIPES[name]
    method, state = recipe.fit(history, statistics, bandwidth)
    if recipe.adjusted:
        assert isinstance(method, SameEveryDay)
        method = average.Adjusted(method)
        state = method.opening(state)
    return at_usual_volume(method, state, statistics, ~(largest > 0))


def at_usual_volume(
    method: FittedMethod, state: State, statistics: SufficientStatistics, unseen: Bools
) -> tuple[FittedMethod, State]:
    """Start each symbol that the window lacks from its own earlier volume, where that is known."""
    familiar = unseen & ~np.isnan(statistics.log_daily_volume)
    if not familiar.any():
        return method, state
    day = method.for_day(statistics.ordinary_day(), np.full(len(unseen), np.nan), state)
    expected = day.means(day.predict(state, 0, len(statistics.timetable)), 0).sum(axis=0)
    factors = np.where(familiar, np.exp(statistics.log_daily_volume) / expected, 1)
    return method.rescaled(state, factors, np.ones(len(unseen)))
