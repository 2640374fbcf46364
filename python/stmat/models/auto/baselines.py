"""The simple forecasts that :func:`cross_validate` sets beside every model."""

import numpy as np

from stmat.models.auto.families import Estimators, Family, lag_choices
from stmat.models.auto.stacking import TrainingSet, Tuner
from stmat.models.data.sample import Sample
from stmat.models.recursions.recursion import Recursion
from stmat.models.recursions.simple_recursions import WeightedSum

BASELINES = ("mean", "per-cell AR", "ridge VAR")
_MOST_LAGS = 8
_RIDGES = (0.001, 0.01, 0.03, 0.1, 0.3, 1.0, 3.0, 10.0, 30.0, 100.0)


def fitted(sample: Sample) -> dict[str, Recursion]:
    """Fit the baselines by least squares, with the lags and the ridge chosen out of sample."""
    data = TrainingSet.of(sample, _MOST_LAGS)
    families = [
        Family("per-cell AR", Estimators.cell_ar, [{"lags": k} for k in lag_choices(len(data.sources) - 1)]),
        Family("ridge VAR", Estimators.ridge_var, [{"ridge": ridge} for ridge in _RIDGES]),
    ]
    tuner = Tuner(data, demean=True, robust=False)
    estimators = Estimators(data.sources)
    found: dict[str, Recursion] = {"mean": WeightedSum([], np.empty(0), data.scales)}
    for family in families:
        settings = (tuner.best(family) or family.settings)[0]
        found[family.name] = WeightedSum([family.estimate(estimators, **settings)], np.ones(1), data.scales)
    return found
