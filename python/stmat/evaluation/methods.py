"""The ``methods`` argument of a backtest, checked and named."""

import warnings
from collections.abc import Iterable, Mapping
from dataclasses import dataclass

from stmat._base import checks
from stmat.exceptions import SmallSampleWarning
from stmat.volume.forecaster import VolumeForecaster
from stmat.volume.names import DEFAULT_METHODS, METHODS
from stmat.volume.protocol import Forecaster

Choice = str | Forecaster
Methods = Choice | Iterable[Choice] | Mapping[str, Choice]
STATIC = "static"
# The window and the number of test days, where the panel is long enough.
_USUAL_DAYS = 60
# A window is not shortened to less than this unless the caller does it.
_SHORTEST_WINDOW = 10


@dataclass(frozen=True)
class Method:
    name: str
    forecaster: Forecaster
    window: int

    @property
    def built_in(self) -> bool:
        return type(self.forecaster) is VolumeForecaster


def divided(days: int, window: int | None, test_days: int | None) -> tuple[int, int, str]:
    """Return the window and the test days, and a sentence on any that had to be fewer than usual.

    A third of a short panel is tested, since a shorter window costs little accuracy.
    """
    chosen = {}
    if window is not None:
        window = checks.integer("window", window, minimum=1)
    if test_days is None:
        spare = days - window if window else min(max(days - _USUAL_DAYS, days // 3), days - _SHORTEST_WINDOW)
        test_days = chosen["test days"] = min(max(spare, 1), _USUAL_DAYS)
    test_days = checks.integer("test_days", test_days, minimum=1)
    if window is None:
        window = chosen["days for the window"] = min(max(days - test_days, _SHORTEST_WINDOW), _USUAL_DAYS)
    fewer = " and ".join(f"{number} {name}" for name, number in chosen.items() if number < _USUAL_DAYS)
    return window, test_days, fewer and f"The bars have only {days} days, so the backtest chose {fewer}."


def resolve(methods: Methods | None, window: int, target: str) -> list[Method]:
    if methods is None:
        methods = [name for name in DEFAULT_METHODS if _serves(VolumeForecaster(name), target)]
    resolved = [_method(name, choice, window, target) for name, choice in _pairs(methods)]
    names = [method.name for method in resolved]
    if not names:
        raise ValueError(f"methods is empty; name at least one of {', '.join(METHODS)}.")
    for name in names:
        if name == STATIC or names.count(name) > 1:
            other = "the static VWAP curve" if name == STATIC else "another method"
            raise ValueError(
                f"the name {name!r} is already that of {other}; list each method once, or name them in a "
                "dict, as in methods={'short': first, 'long': second}."
            )
    return resolved


def fewest_days(methods: list[Method], window: int) -> int:
    """Return how many days must precede a fit."""
    return min(window, max(method.window for method in methods))


def first_test_day(methods: list[Method], days: int, window: int, test_days: int) -> int:
    needed = fewest_days(methods, window)
    first = days - test_days
    if first < needed:
        fix = f"test at most {days - needed} days, or shorten" if days > needed else "add days, or shorten"
        raise ValueError(
            f"a window of {needed} days and {test_days} test days need {needed + test_days} days, but the "
            f"panel has {days}; {fix} the window."
        )
    for method in methods:
        if method.window > first:
            message = (
                f"{method.name} has a window of {method.window} days, but only {first} precede the test."
            )
            warnings.warn(message, SmallSampleWarning, stacklevel=3)
    return first


def _pairs(methods: Methods) -> list[tuple[str | None, object]]:
    if isinstance(methods, Mapping):
        return [(str(name), choice) for name, choice in methods.items()]
    if isinstance(methods, str) or hasattr(methods, "fit") or not isinstance(methods, Iterable):
        return [(None, methods)]
    return [(None, choice) for choice in methods]


def _method(name: str | None, choice: object, window: int, target: str) -> Method:
    if isinstance(choice, str):
        choice = VolumeForecaster(checks.choice("each of methods", choice, METHODS), window=window)
    forecaster = _forecaster(choice)
    if name is None:
        name = str(getattr(forecaster, "name", None) or type(forecaster).__name__)
    if not isinstance(forecaster, VolumeForecaster):
        return Method(name, forecaster, window)
    if not _serves(forecaster, target):
        raise ValueError(f"{name} has no {target!r} forecast; leave it out, or use the target 'median'.")
    return Method(name, forecaster, forecaster.window)


def _forecaster(choice: object) -> Forecaster:
    if isinstance(choice, type):
        raise ValueError(f"methods holds the class {choice.__name__}; pass an instance, {choice.__name__}().")
    if not callable(getattr(choice, "fit", None)):
        raise ValueError(
            f"methods must hold names or objects with a fit(panel) method, not a {type(choice).__name__}."
        )
    return choice  # type: ignore[return-value]


def _serves(forecaster: VolumeForecaster, target: str) -> bool:
    return target != "mape" or forecaster.has_intervals
