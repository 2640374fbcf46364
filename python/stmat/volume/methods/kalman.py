"""The Kalman model of Chen, Feng and Palomar (2016), about the window's mean curve.

On day d and in bucket t, for each symbol,

    log volume(d, t) = curve(t) + level(d) + intraday(d, t) + noise
    level(d)         = a level(d - 1) + shock          which moves overnight only
    intraday(d, t)   = b intraday(d, t - 1) + shock    which runs on from one day's close to the next open

The five parameters are a, b and the three variances, in that order.
"""

from dataclasses import dataclass, replace

import numpy as np

from stmat._base import native
from stmat._base.typing import Bools, Floats, Ints
from stmat.volume import seasonal
from stmat.volume.methods.base import LogNormalMethod, State, inflation_of_a_mean
from stmat.volume.statistics import SufficientStatistics
from stmat.volume.window import Bar, History, logs_of

# The level of a symbol with no history is so uncertain that its first bucket all but sets it.
_UNSEEN_LEVEL_VARIANCE = 4.0
# It is less uncertain where the usual volume is known, from before the window or from the user.
_FAMILIAR_LEVEL_VARIANCE = 0.4
# The share of the way to 1 by which the level's estimated coefficient is moved.
_LEVEL_PERSISTENCE = 0.5
_PRIOR_BUCKETS = 20
_LEAST_MULTIPLIER = 0.2


@dataclass(frozen=True, eq=False)
class Kalman(LogNormalMethod):
    """``parameters`` has a row per symbol.

    ``variance_multiplier`` is each bucket's mean squared innovation, over the variance that the filter
    expects.
    """

    parameters: Floats
    variance_multiplier: Floats

    def blank_state(self) -> State:
        return {"filter": stationary_states(self.parameters)}

    def observe(self, state: State, bucket: int, bar: Bar) -> None:
        deseasonalised = logs_of(bar.volume) - self.curve[bucket]
        ends_day = bucket + 1 == len(self.curve)
        native.kalman_filter(self.parameters, state["filter"], deseasonalised[None, None], ends_day)

    def narrowed(self, columns: Ints) -> "Kalman":
        return replace(self, parameters=self.parameters[columns], **self.curves_of(columns))

    def deseasonalised_ahead(self, state: State, bucket: int, steps: int) -> tuple[Floats, Floats]:
        means, variances = native.kalman_forecast(self.parameters, state["filter"], steps)
        variances += (self.variance_multiplier[bucket : bucket + steps, None] - 1) * variances[0]
        return means, variances


def fit(history: History, statistics: SufficientStatistics) -> tuple[Kalman, State]:
    deseasonalised = logs_of(history.volume)
    curve = seasonal.mean_curve(deseasonalised)
    deseasonalised -= curve
    parameters = estimate(deseasonalised)
    seen = np.isfinite(deseasonalised)
    states = stationary_states(parameters)
    _, innovations = native.kalman_filter(parameters, states, deseasonalised, True)
    widen_unseen_levels(states, seen, statistics)
    method = Kalman(
        curve=curve,
        trade_probability=seasonal.trade_probability(history.volume),
        error_inflation=np.array(inflation_of_a_mean(len(history))),
        convexity=seasonal.convexity(deseasonalised),
        parameters=parameters,
        variance_multiplier=_variance_multiplier(innovations, seen),
    )
    return method, {"filter": states}


def estimate(deseasonalised: Floats) -> Floats:
    """Fit by maximum likelihood, and then move the level's coefficient halfway to 1.

    Subtracting the window's mean hides the level's slow drift, so the likelihood has it revert too fast.
    """
    parameters = native.kalman_fit(deseasonalised)
    parameters[:, 0] += _LEVEL_PERSISTENCE * (1 - parameters[:, 0])
    return parameters


def stationary_states(parameters: Floats) -> Floats:
    """Return the filter's state before any data, with a row per symbol.

    The columns are the level, the intraday component, the level's variance, the covariance of the two, and
    the intraday component's variance.
    """
    states = np.zeros(parameters.shape)
    states[:, 2::2] = parameters[:, 2:4] / (1 - parameters[:, :2] ** 2)
    return states


def pass_night(parameters: Floats, states: Floats) -> None:
    states[:, ::3] *= parameters[:, :1]
    states[:, 2] = parameters[:, 0] * parameters[:, 0] * states[:, 2] + parameters[:, 2]


def widen_unseen_levels(states: Floats, seen: Bools, statistics: SufficientStatistics) -> None:
    unseen = ~np.asarray(seen.any(axis=(0, 1)))
    widen_levels(states, unseen, familiar=~np.isnan(statistics.log_daily_volume))


def widen_levels(states: Floats, unseen: Bools, *, familiar: Bools) -> None:
    states[unseen, 2] = np.where(familiar[unseen], _FAMILIAR_LEVEL_VARIANCE, _UNSEEN_LEVEL_VARIANCE)


def _variance_multiplier(innovations: Floats, seen: Bools) -> Floats:
    squares = np.einsum("tij,tij->i", innovations, innovations)
    multiplier: Floats = (squares + _PRIOR_BUCKETS) / (seen.sum(axis=(0, 2)) + _PRIOR_BUCKETS)
    return multiplier.clip(min=_LEAST_MULTIPLIER)
