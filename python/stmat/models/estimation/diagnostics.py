"""Signs that a fit is no use for forecasting, which ``fit`` looks for at once."""

import numpy as np

from stmat._base.typing import Floats
from stmat.exceptions import PoorFitWarning, SmallSampleWarning, StationarityWarning, StmatWarning
from stmat.models.data.design import Sources
from stmat.models.data.sample import Sample
from stmat.models.recursions.recursion import Recursion

_WORSE = 1.001
# A series with a unit root can have a good fit whose spectral radius is just above 1.
_LARGEST_SOUND_RADIUS = 1.02
_FIRST_LOOK = 16
_SMALL_SAMPLE = 5_000
_CLEAR = 5.0
_VALUES_AT_ONCE = 500_000
_MOST_FITTED = 0.5
_WIDE = 4
_VERY_SHORT = 10
_SMOOTHER = 0.1


def poor_forecasts(
    recursion: Recursion, sources: Sources, mean: Floats | float, advice: str
) -> list[StmatWarning]:
    found: list[StmatWarning] = []
    try:
        if not recursion.radius_is_below(1):
            found.append(explosive(recursion, advice))
        if (ratio := _error_ratio(recursion, sources, mean)) > _WORSE:
            found.append(
                PoorFitWarning(
                    f"the fit forecasts its own sample worse than the mean does (its one-step squared error "
                    f"is {ratio:.3f} times the mean's); {advice}."
                )
            )
    except ValueError as singular:
        found.append(PoorFitWarning(f"the fit cannot forecast: {singular}"))
    return found


def explosive(recursion: Recursion, advice: str) -> StationarityWarning:
    return StationarityWarning(
        f"the fit is explosive (spectral radius {recursion.spectral_radius:.4g}), so its forecasts grow "
        f"without bound; difference the series if it has a trend, and otherwise {advice}."
    )


def is_sound(recursion: Recursion, sources: Sources) -> bool:
    return beats_the_mean(recursion, sources) and is_stable(recursion)


def beats_the_mean(recursion: Recursion, sources: Sources) -> bool:
    return _error_ratio(recursion, sources, 0.0) <= _WORSE


def is_stable(recursion: Recursion) -> bool:
    return recursion.radius_is_below(_LARGEST_SOUND_RADIUS)


def too_short(sample: Sample, parameters: int) -> list[StmatWarning]:
    """Return any warning that the series is too short.

    ``parameters`` counts the coefficients that no penalty holds back.
    """
    n = sample.n
    p = sample.shape[0]
    q = sample.shape[1]
    advice = "if time is the last axis of x, pass np.moveaxis(x, -1, 0)"
    if parameters > _MOST_FITTED * (n - 1) * p * q:
        return [
            SmallSampleWarning(
                f"{parameters:,} coefficients are fitted to {n} matrices of {p} x {q}, so the fit is "
                "mostly noise and its intervals are far too narrow; use a ridge, narrower bands or AutoAR, "
                f"or {advice}."
            )
        ]
    if (
        sample.labels is None
        and q >= _WIDE * max(n, p)
        and (n < _VERY_SHORT or _runs_along_columns(sample.values))
    ):
        return [SmallSampleWarning(f"x is read as only {n} periods of {p} x {q} matrices; {advice}.")]
    return []


def _runs_along_columns(values: Floats) -> bool:
    """Say whether the correlation decays along the columns, and more than it does along the periods."""

    def decay(series: Floats) -> float:
        gap = len(series) // 2
        near = np.mean(series[1:] * series[:-1])
        far = np.mean(series[gap:] * series[:-gap])
        return float(near - far) / (float(np.mean(series**2)) or 1.0)

    part = values[:, :4, :2000]
    return decay(part.T) > max(decay(part), _SMOOTHER)


def _error_ratio(recursion: Recursion, sources: Sources, mean: Floats | float) -> float:
    """Return the one-step squared error over the mean's.

    A long series is judged on evenly spaced periods, and on more of them until the fit is clearly the better.
    """
    count = len(sources[0])
    stride = max(count // max(_FIRST_LOOK, _SMALL_SAMPLE // sources[0][0].size), 1)
    squares = np.full((2, count), np.nan)
    while True:
        periods = np.arange(0, count, stride)
        new = periods[np.isnan(squares[0, periods])]
        for part in np.array_split(new, min(new.size * sources[0][0].size // _VALUES_AT_ONCE + 1, new.size)):
            squares[:, part] = _squares(recursion, [source[part] for source in sources], mean)
        own, plain = squares[:, periods]
        gains = plain - own
        if stride == 1 or gains.mean() > _CLEAR * gains.std() / np.sqrt(len(gains)):
            return float(own.sum() / plain.sum()) if plain.any() else 1.0
        stride = max(stride // 4, 1)


def _squares(recursion: Recursion, sources: Sources, mean: Floats | float) -> Floats:
    """Return each period's squared error, under the model and under the mean. It overwrites ``sources``."""
    forecast = recursion.step(*sources[1:])
    errors = (
        np.subtract(sources[0], forecast, out=sources[1]),
        np.subtract(sources[0], mean, out=sources[0]),
    )
    return np.array([np.einsum("tij,tij->t", error, error) for error in errors])
