"""Granger causality between rows or between columns: whether a block of the reduced form is zero.

With no contemporaneous term, the block is zero where some entries of the A's, or of the B's, are. Those are
tested. Otherwise the block is one of ``inv(I - B0 ⊗ A0) (B_l ⊗ A_l)``, and is tested by the delta method.
Under the null, its true covariance has a lower rank than the estimated one. So the test keeps only the
leading principal components.
"""

from typing import Any

import numpy as np

from stmat._base import native, wording
from stmat._base.typing import Bools, Floats
from stmat.models.data.labels import Labels, position_of
from stmat.models.data.sample import Sample
from stmat.models.inference import wald
from stmat.models.inference.coefficients import Coefficients
from stmat.models.inference.equations import jacobian
from stmat.models.inference.wald import WaldTest
from stmat.models.recursions import innovations
from stmat.models.recursions.responses import CellUnits

_EXCLUDED = "the model has no coefficient that links them, so it assumes the null."
_ROUNDING = 1e-10


def test(coefficients: Coefficients, side: int, causing: Any, caused: Any) -> WaldTest:
    """Test the caller's rows if ``side`` is 0, and the caller's columns if it is 1."""
    problem = coefficients.uncertainty.problem
    sample = problem.sample
    labels = sample.given_labels or Labels.numbered(sample.values.shape)
    axis = labels.columns if side else labels.rows
    sources = _chosen("causing", causing, sample, side)
    targets = ~sources if caused is None else _chosen("caused", caused, sample, side)
    if not targets.any() or (sources & targets).any():
        raise ValueError("causing and caused must be different rows or columns, with at least one in each.")
    null = (
        f"the past of {wording.some(axis[sources])} does not help to forecast {wording.some(axis[targets])}"
    )
    units = CellUnits.of(sample)
    order = units.columns if side else units.rows
    if problem.estimates.a0.is_empty and problem.weights is None:
        return _of_entries(coefficients, side, sources[order], targets[order], null)
    return _of_reduced_form(coefficients, side, sources[order], targets[order], null)


def _chosen(name: str, given: Any, sample: Sample, side: int) -> Bools:
    labels = sample.given_labels
    axis = None if labels is None else (labels.rows, labels.columns)[side]
    chosen = np.zeros(sample.shape[side], dtype=bool)
    for label in given if np.ndim(given) else [given]:
        place = position_of(label, axis, len(chosen))
        if place is None:
            raise ValueError(
                f"{name} has {label!r}, which is no {('row', 'column')[side]} of the data; give a label or a "
                "position from 0, and by='column' for columns."
            )
        chosen[place] = True
    if not chosen.any():
        raise ValueError(f"{name} is empty; give at least one label or position.")
    return chosen


def _of_entries(coefficients: Coefficients, side: int, sources: Bools, targets: Bools, null: str) -> WaldTest:
    layouts = coefficients.uncertainty.problem.layouts
    layout = layouts[side]
    linking = layout.free & targets[layout.rows] & sources[layout.columns]
    slots = np.flatnonzero(linking) + side * layouts[0].free.size
    if not len(slots):
        return wald.not_tested(null, _EXCLUDED)
    return wald.of_matrix(
        coefficients, np.equal.outer(slots, coefficients.slots).astype(np.float64), 0.0, null
    )


def _of_reduced_form(
    coefficients: Coefficients, side: int, sources: Bools, targets: Bools, null: str
) -> WaldTest:
    problem = coefficients.uncertainty.problem
    shape = problem.sample.shape
    dynamics = problem.dynamics
    deviations = problem.design.sources[0].std(axis=0)
    # The block is taken between standardised cells, so that their units do not bear on the components.
    is_source = np.broadcast_to(sources if side else sources[:, None], shape)
    is_target = np.broadcast_to(targets if side else targets[:, None], shape) & (deviations > 0)
    pulses = innovations.unit_matrices(shape, np.flatnonzero(is_source.T)) * deviations
    lags = [np.kron(one[:, None, None], pulses) for one in np.eye(dynamics.lags)]
    responses = dynamics.step(*lags)
    regressors = problem.weighted([responses, *lags, *[np.zeros_like(responses)] * problem.design.n_varying])

    def block(matrices: Floats) -> Floats:
        return np.ravel(matrices[:, is_target] / deviations[is_target])

    draws = np.linalg.qr(np.vstack(coefficients.uncertainty.influence).T, mode="r")
    native.ensure_room(3 * len(draws) * responses.size)
    split = problem.layouts[0].free.size
    errors = [
        block(dynamics.settle(jacobian.times(problem, regressors, (draw[:split], draw[split:]))))
        for draw in draws
    ]
    if not np.abs(errors).max(initial=0) > _ROUNDING:
        return wald.not_tested(null, _EXCLUDED)
    components = np.linalg.svd(errors, full_matrices=False)
    # A direction that vanishes under the null has a share of the largest variance that falls as 1 / n.
    kept = np.square(components.S / components.S[0]) > problem.sample.n**-0.5
    return wald.of_scores(coefficients, components.Vh[kept] @ block(responses) / components.S[kept], null)
