"""The table of built-in methods."""

import sys
from collections.abc import Callable
from dataclasses import dataclass, replace
from functools import partial

from stmat.volume import _autoregression, _average, _blend, _kalman
from stmat.volume._autoregression import Choice
from stmat.volume._bucket import LARGEST_VOLUME
from stmat.volume._engine import Engine, LogEngine, State
from stmat.volume._history import History


@dataclass(frozen=True)
class Recipe:
    engine: type[Engine]
    fit: Callable[..., tuple[Engine, State]]
    adjusted: bool = False
    banded: bool = False
    selects: bool = False
    fewest_days: int = 5
    most_days: int = sys.maxsize

    @property
    def has_intervals(self) -> bool:
        return issubclass(self.engine, LogEngine) and not self.adjusted


def _autoregressive(method: str, *, selects: bool = False) -> Recipe:
    fit = partial(_autoregression.fit, method=method)
    return Recipe(_autoregression.Autoregression, fit, banded=True, selects=selects)


_SMA = Recipe(_average.Average, _average.fit, fewest_days=1, most_days=_average.DAYS)

RECIPES = {
    "sma": _SMA,
    "adj_sma": replace(_SMA, adjusted=True),
    "mar": _autoregressive("mar"),
    "adj_mar": replace(_autoregressive("mar"), adjusted=True),
    "yw": _autoregressive("yw", selects=True),
    "known_yw": _autoregressive("known_yw"),
    "ls": _autoregressive("ls", selects=True),
    "kalman": Recipe(_kalman.Kalman, _kalman.fit),
    "blend": Recipe(_blend.Blend, _blend.fit),
}


def fitted(method: str, history: History, bandwidth: Choice) -> tuple[Engine, State]:
    """The method's engine, and its state at the open that follows the history."""
    if not (history.volume > 0).any():
        raise ValueError(
            f"nothing traded in the last {len(history)} days, so there is nothing to learn from; lengthen "
            "the window, or end the panel earlier."
        )
    if (history.volume > LARGEST_VOLUME).any():
        raise ValueError(f"volume above {LARGEST_VOLUME:g} would overflow; divide it by a constant.")
    recipe = RECIPES[method]
    engine, state = recipe.fit(history, bandwidth=bandwidth) if recipe.banded else recipe.fit(history)
    if not recipe.adjusted:
        return engine, state
    adjusted = _average.Adjusted(engine)
    return adjusted, adjusted.opening(state)
