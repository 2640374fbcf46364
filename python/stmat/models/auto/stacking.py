"""Tuning families of models out of sample, and weighting their forecasts.

Each family keeps the settings with the least validation error. With ``e_k`` the validation errors of family
``k``, and ``e_0`` those of the mean, the weights minimise

    |sum_k w_k e_k|² + c |w|²,    w >= 0,    sum_k w_k = 1

The small penalty ``c`` is one period's squared error. It shares weight between families that do alike.

Both in the fits and in validation, the squared error of period ``t`` has the weight
``(v_t + mean(v) / 2) ** -0.75``, where ``v_t`` is its squared error under a simple pooled autoregression. A
crisis then does not decide everything.
"""

from collections.abc import Callable, Sequence
from dataclasses import dataclass, replace
from typing import Self

import numpy as np

from stmat._base import native
from stmat._base.typing import Bools, Floats
from stmat.models.auto.families import Estimators, Family, Settings
from stmat.models.data.design import Design, Sources
from stmat.models.data.sample import Sample
from stmat.models.estimation import diagnostics, validation
from stmat.models.recursions.recursion import Recursion
from stmat.models.recursions.simple_recursions import AverageLags, WeightedSum

_PERIODS_PER_LAG = 12
# Chosen on the series of benches/matrices.py.
_CALM_FLOOR = 0.5
_DOWNWEIGHTING = 0.75
_LEAST_WEIGHT = 0.005


@dataclass(frozen=True)
class Member:
    """Hold a family's best settings, with its validation error over the mean's, and its weight."""

    family: str
    settings: Settings
    relative_mse: float
    weight: float = 0.0


@dataclass(frozen=True)
class TrainingSet:
    """Hold the periods that are fitted, with each cell divided by its ``scales``.

    ``observed`` is 0 at gaps.
    """

    sources: Sources
    scales: Floats
    observed: Floats

    @classmethod
    def of(cls, sample: Sample, max_lags: int) -> Self:
        lags = lags_for(sample.n, max_lags)
        native.ensure_room((5 * lags + 30) * sample.values.size)
        # Early periods are kept, with their further lags at the mean: a short series has none to spare.
        padding = max(lags - 2, 0)
        exog = replace(sample.exog, values=np.pad(sample.exog.values, ((padding, 0), (0, 0))))
        design = Design.of(
            replace(sample, values=np.pad(sample.values, ((padding, 0), (0, 0), (0, 0))), exog=exog), lags
        )
        scales = _separable_scales(design.sources[0])
        return cls(
            [source / scales for source in design.sources], scales, validation.observed(sample, design)
        )

    def fitted(self, members: Sequence[Member], families: Sequence[Family]) -> WeightedSum:
        estimators = Estimators(_downweighted(self.sources))
        by_name = {family.name: family for family in families}
        kept = [member for member in members if member.weight]
        parts = [by_name[member.family].estimate(estimators, **member.settings) for member in kept]
        return WeightedSum(parts, np.array([member.weight for member in kept]), self.scales)


@dataclass(frozen=True)
class Stack:
    """Hold a fitted combination.

    ``errors`` are the combination's in validation, for the last periods of the sample and on its scale.
    """

    members: list[Member]
    recursion: WeightedSum
    errors: Floats


def lags_for(n: int, max_lags: int) -> int:
    return max(min(max_lags, n // _PERIODS_PER_LAG), 1)


def stacked(
    data: TrainingSet, families: Sequence[Family], *, demean: bool, done: Callable[[], object]
) -> Stack:
    """Tune the families, weight them and fit the combination.

    ``done`` is called after each family, and once more at the end.
    """
    tuner = Tuner(data, demean=demean)
    members = []
    errors = []
    for family in families:
        if (best := tuner.best(family)) is not None:
            members.append(Member(family.name, best[0], tuner.relative_mse(best[1])))
            errors.append(best[1])
        done()
    errors.append(tuner.errors_of_the_mean)
    weighted = np.stack([(tuner.weights * part).ravel() for part in errors])
    products = weighted @ weighted.T
    allowed = np.ones(len(errors), dtype=bool)
    estimators = Estimators(_downweighted(data.sources))
    by_name = {family.name: family for family in families}
    parts: dict[int, Recursion] = {}
    # A family can do well in validation and still fail on the whole sample. Its weight then goes to the rest.
    while True:
        weights = _weights(products, allowed, len(errors[0]))
        used = [int(k) for k in np.flatnonzero(weights[:-1])]
        for k in sorted(set(used) - set(parts)):
            part = _useful_fit(by_name[members[k].family], members[k].settings, estimators)
            allowed[k] = part is not None
            if part is not None:
                parts[k] = part
        if not allowed[used].all():
            continue
        # An explosive member is welcome for as long as the combination is stable.
        recursion = WeightedSum([parts[k] for k in used], weights[used], data.scales)
        if diagnostics.is_stable(recursion):
            break
        allowed[max(used, key=lambda k: parts[k].spectral_radius)] = False
    done()
    return Stack(
        [replace(member, weight=float(weight)) for member, weight in zip(members, weights, strict=False)],
        recursion,
        sum(weight * part for weight, part in zip(weights, errors, strict=True)) * data.scales,
    )


class Tuner:
    """Find a family's best settings in validation. ``robust`` gives volatile periods less weight."""

    def __init__(self, data: TrainingSet, *, demean: bool, robust: bool = True) -> None:
        self._folds = [
            (
                Estimators(_downweighted(fold.training) if robust else fold.training),
                replace(fold, training=()),
            )
            for fold in validation.folds(data.sources, demean=demean)
        ]
        first = self._folds[0][1].test.start
        self._units = data.observed[first:] * data.scales
        self.errors_of_the_mean = np.concatenate([fold.held_out[0] for _, fold in self._folds])
        self.weights = data.observed[first:] * _root_weights(data.sources)[first:] if robust else self._units

    def best(self, family: Family) -> tuple[Settings, Floats] | None:
        """Return the best settings and their errors. Settings that fail in some fold are passed over."""
        best = None
        least = np.inf
        for settings in family.settings:
            try:
                errors = np.concatenate(
                    [fold.errors(family.estimate(estimators, **settings)) for estimators, fold in self._folds]
                )
            except ValueError:
                continue
            if (loss := np.square(self.weights * errors).sum()) < least:
                best = (settings, errors)
                least = loss
        return best

    def relative_mse(self, errors: Floats) -> float:
        own = float(np.square(self._units * errors).sum())
        plain = float(np.square(self._units * self.errors_of_the_mean).sum())
        return own / plain if plain else 1.0


def _useful_fit(family: Family, settings: Settings, estimators: Estimators) -> Recursion | None:
    try:
        recursion = family.estimate(estimators, **settings)
        return recursion if diagnostics.beats_the_mean(recursion, estimators.sources) else None
    except ValueError:
        return None


def _weights(products: Floats, allowed: Bools, periods: int) -> Floats:
    """Find the weights from the products of the errors. The mean comes last, and is always allowed."""
    from scipy.optimize import nnls

    weights = np.zeros(len(products))
    least = np.diagonal(products)[allowed].min()
    if not products[-1, -1] > 0:
        weights[-1] = 1
        return weights
    # A family whose errors are far beyond the best one's could only spoil the arithmetic.
    least = max(least, 1e-12 * products[-1, -1])
    kept = np.flatnonzero(allowed & (np.diagonal(products) <= 1e8 * least))
    root = np.linalg.cholesky(products[np.ix_(kept, kept)] / least + np.eye(len(kept)) / periods).T
    # Pulling the sum towards 1 gives a multiple of the weights whose sum is held at 1.
    found = nnls(np.vstack([root, np.ones(len(kept))]), np.append(np.zeros(len(kept)), 1.0))[0]
    weights[kept] = np.where(found >= _LEAST_WEIGHT * found.sum(), found, 0)
    return np.asarray(weights / weights.sum())


def _separable_scales(values: Floats) -> Floats:
    """Return a scale for each row times one for each column.

    Any other scaling would break a Kronecker structure.
    """
    variances = np.square(values).mean(axis=0)
    rows = np.ones((len(variances), 1))
    columns = np.ones(variances.shape[1])
    for _ in range(3):
        rows = (variances / columns).mean(axis=1, keepdims=True)
        rows[rows == 0] = 1
        columns = (variances / rows).mean(axis=0)
        columns[columns == 0] = 1
    return np.asarray(np.sqrt(rows * columns))


def _root_weights(sources: Sources) -> Floats:
    errors = AverageLags.estimator(sources[:2])(1).unexplained(sources[:2])
    squares = np.square(errors).mean(axis=(1, 2), keepdims=True)
    return np.asarray((squares / (squares.mean() or 1.0) + _CALM_FLOOR) ** (-_DOWNWEIGHTING / 2))


def _downweighted(sources: Sources) -> Sources:
    roots = _root_weights(sources)
    return [source * roots for source in sources]
