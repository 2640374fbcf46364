"""One-step forecast errors, rid of the estimates' own error, whichever estimator made it."""

from collections.abc import Sequence

import numpy as np

from stmat._base.typing import Floats
from stmat.models.inference.equations import jacobian, restrictions
from stmat.models.inference.equations.curvature import Blocks, Pair
from stmat.models.inference.problem import Problem

_MOST_STEPS = 12
# As a share of what fitting as many entries to noise would gain.
_LEAST_GAIN = 0.35
_STEP_LENGTHS = (1.0, 0.5, 0.2)
_LONGEST_RESPONSE = 60
_DIED_OUT = 0.01


def settled(problem: Problem) -> Problem | None:
    """Move the estimates near enough to the best forecaster's for :func:`forecast_errors`, if possible.

    Gauss-Newton steps are taken for as long as they gain enough.
    """
    if problem.estimates.a0.is_empty and not problem.uses_moments and not problem.ridge:
        return problem
    misfit = _misfit(problem)
    for _ in range(_MOST_STEPS):
        step = _regression(problem, [problem.residuals])
        trials = [problem.moved((length * step[0][:, 0], length * step[1][:, 0])) for length in _STEP_LENGTHS]
        misfits = list(map(_misfit, trials))
        if (
            not min(misfits)
            < misfit * (1 - _LEAST_GAIN * problem.n_parameters / problem.residuals.size) - 1e-12
        ):
            return problem
        problem = trials[int(np.argmin(misfits))]
        misfit = min(misfits)
    return None


def forecast_errors(
    problem: Problem, stand_ins: Sequence[Floats] = (), *, unbiased: bool = False
) -> list[Floats]:
    """Return the forecast errors of the residuals and any stand-ins, after a regression on the derivatives.

    To first order that takes out all that the estimates' error adds. The derivatives are taken with the
    current period as the past predicts it, so the regression is valid whatever the innovations' covariance.
    ``unbiased`` also takes out the bias that comes of subtracting the mean.
    """
    targets = [problem.residuals, *stand_ins]
    steps_a, steps_b = _regression(problem, targets, unbiased=unbiased)
    return [
        problem.dynamics.settle(target - jacobian.times(problem, problem.predictable, (on_a, on_b)))
        for target, on_a, on_b in zip(targets, steps_a.T, steps_b.T, strict=True)
    ]


def _lost_to_the_mean(problem: Problem) -> Pair:
    """Return what subtracting the sample mean takes from the scores on average, which is Nickell's bias.

    The mean holds every innovation's effect on all later periods, so the demeaned lags are correlated with
    the innovations. The bias is of order ``1 / n``, but it is the same in every cell.
    """
    dynamics = problem.dynamics
    residuals = problem.residuals
    count = len(residuals)
    total = np.zeros(residuals.shape)
    state = [dynamics.settle(residuals)]
    for step in range(1, min(count, _LONGEST_RESPONSE)):
        total += (1 - step / count) * state[0]
        state = [dynamics.step(*state), *state][: dynamics.lags]
        if np.abs(state).max() <= _DIED_OUT * np.abs(total).max():
            break
    lags = [total / count] * dynamics.lags + [np.zeros(total.shape)] * problem.design.n_varying
    return jacobian.summed_scores(problem, problem.weighted([dynamics.step(*lags), *lags]), [residuals])


def _regression(problem: Problem, targets: Sequence[Floats], *, unbiased: bool = False) -> Pair:
    own_a, own_b, cross = jacobian.products(problem, problem.predictable, penalised=False)
    scores = jacobian.summed_scores(problem, problem.predictable, targets)
    if unbiased and problem.sample.mean.any() and problem.dynamics.radius_is_below(1):
        for side, lost in zip(scores, _lost_to_the_mean(problem), strict=True):
            side[:, :1] += lost
    return restrictions.solve(problem, (Blocks(own_a), Blocks(own_b)), cross, scores).values


def _misfit(problem: Problem) -> float:
    try:
        with np.errstate(over="ignore", invalid="ignore"):
            squares = float(np.square(problem.dynamics.settle(problem.residuals)).mean())
    except ValueError:  # a step too far can make the contemporaneous term singular
        return np.inf
    return squares if np.isfinite(squares) else np.inf
