"""Choosing the ridge by one-step forecast errors out of sample."""

from contextlib import suppress

import numpy as np

from stmat.models.data import imputation
from stmat.models.data.design import Design
from stmat.models.data.sample import Sample
from stmat.models.estimation import diagnostics, notices, validation
from stmat.models.estimation.spec import Spec
from stmat.models.recursions.dynamics import Dynamics

CANDIDATES = (0.0, 1e-3, 3e-3, 0.01, 0.03, 0.1, 0.3, 1.0, 3.0, 10.0, 100.0)
_WHILE_IMPUTING = 0.1


def chosen(model: Spec, sample: Sample) -> float:
    """Return the best candidate whose fit to the whole sample is sound, or simply the best if none is."""
    lags = int(model.lags)
    validation.require_periods('ridge="auto"', sample, lags)
    trial = model._as_trial()
    with notices.held_back():
        estimate = trial._with(ridge=_WHILE_IMPUTING)._estimate_factors
        sample = imputation.completed(sample, lags, estimate, trial=True)[0]
        design = Design.of(sample, lags)
        ranked = [CANDIDATES[place] for place in np.argsort(_losses(trial, sample, design), kind="stable")]
        refit = model._refit(design, sample)
        for ridge in ranked:
            with suppress(ValueError):
                dynamics = Dynamics(model._coefficients(refit(lags, ridge)))
                if diagnostics.is_sound(dynamics, design.sources):
                    return ridge
    return ranked[0]


def _losses(model: Spec, sample: Sample, design: Design) -> list[float]:
    observed = validation.observed(sample, design)
    losses = [0.0] * len(CANDIDATES)
    for fold in validation.folds(design.sources, demean=model.demean):
        refit = model._refit(Design.from_sources(fold.training), sample)
        for place, ridge in enumerate(CANDIDATES):
            try:
                errors = fold.errors(Dynamics(model._coefficients(refit(design.lags, ridge))))
            except ValueError:
                losses[place] = np.inf
            else:
                losses[place] += float(np.square(errors * observed[fold.test]).sum())
    return losses
