"""The direct, indirect and total effects of regressors (LeSage and Pace, 2009).

A regressor that adds ``g`` to the cells' equations moves the cells by ``M g``, where

    M = inv(I - B0 ⊗ A0)                    in the short run
    M = inv(I - B0 ⊗ A0 - B1 ⊗ A1 - ...)    in the long run

The total effect is the mean of ``M g``, and the direct effect is the mean of ``diag(M) g``.
"""

from typing import TYPE_CHECKING

import numpy as np

from stmat._base import native
from stmat._base.typing import Floats
from stmat.models.data.sample import Sample
from stmat.models.inference.coefficients import Coefficients, slope_slot
from stmat.models.inference.equations import jacobian
from stmat.models.recursions import innovations
from stmat.models.recursions.recursion import Recursion
from stmat.models.recursions.responses import CellUnits

if TYPE_CHECKING:
    import pandas as pd

_KINDS = ["direct", "indirect", "total"]
# From the direct and the total effect to the three kinds.
_SPLIT = np.array([[1, 0], [-1, 1], [0, 1]])


def multipliers(recursion: Recursion) -> dict[str, Floats]:
    """Return ``M`` by horizon. An explosive model has no long run."""
    units = innovations.unit_matrices(recursion.shape)
    native.ensure_room(10 * units.size)
    found = {"short run": innovations.stacked(recursion.settle(units)).T}
    if recursion.radius_is_below(1):
        lasting = np.eye(len(units)) - recursion.var_coefs().sum(axis=0)
        found["long run"] = np.asarray(np.linalg.solve(lasting, found["short run"]), dtype=np.float64)
    return found


def table(
    sample: Sample, exog_coefs: Floats, by_horizon: dict[str, Floats], coefficients: Coefficients | None
) -> "pd.DataFrame":
    """Return each regressor's effects at each horizon, with standard errors if the fit has those."""
    import pandas as pd

    scales = innovations.stacked(CellUnits.of(sample).in_model_order(sample.cell_scales[None]))[0]
    if coefficients is not None:
        coefficients.uncertainty.warn_of_caveats()
    rows = {}
    for k, name in enumerate(sample.exog.names + sample.varying.names):
        # A regressor that varies by cell was divided by the cells' scales, as the series was.
        per_unit = np.ones(sample.cells) if k < len(sample.exog.names) else 1 / scales
        added = innovations.stacked(exog_coefs)[k] * per_unit
        for horizon, multiplier in by_horizon.items():
            on_added = np.array([scales * np.diagonal(multiplier), scales @ multiplier]) / sample.cells
            rows[name, horizon] = list(_SPLIT @ on_added @ added)
            if coefficients is not None:
                gradient = _on_regressor(coefficients, k, on_added * per_unit)
                on_terms = _on_terms(coefficients, multiplier, scales, added, horizon)
                gradient[:, : on_terms.shape[1]] += on_terms
                rows[name, horizon] += list(coefficients.std_errors_by_slots(_SPLIT @ gradient))
    columns = _KINDS if coefficients is None else [*_KINDS, *(f"{kind}_std_error" for kind in _KINDS)]
    index = pd.MultiIndex.from_tuples(list(rows), names=["regressor", "horizon"])
    return pd.DataFrame(list(rows.values()), index, columns)


def _on_regressor(coefficients: Coefficients, regressor: int, on_coefs: Floats) -> Floats:
    """Return the gradient in the slots, given that in the regressor's entries of ``exog_coefs``."""
    problem = coefficients.uncertainty.problem
    sample = problem.sample
    gradient = np.zeros((len(on_coefs), coefficients.n_slots))
    common = len(sample.exog.names)
    if regressor < common:
        first = coefficients.n_slots - (common - regressor) * sample.cells
        gradient[:, first : first + sample.cells] = innovations.unstacked(on_coefs, sample.shape).reshape(
            2, -1
        )
    else:
        varying = regressor - common
        gradient[:, slope_slot(problem, varying)] = on_coefs.sum(axis=1) / sample.varying.sizes[varying]
    return gradient * sample.scale


def _on_terms(
    coefficients: Coefficients, multiplier: Floats, scales: Floats, added: Floats, horizon: str
) -> Floats:
    """Return the gradient of the direct and of the total effect in the A's and B's, by ``dM = M dC M``."""
    problem = coefficients.uncertainty.problem
    shape = problem.sample.shape
    moved = innovations.unstacked((multiplier * added).T, shape)
    received = innovations.unstacked(scales[:, None] * multiplier, shape) / len(scales)
    gradients = []
    for source, target in ((moved, received), (moved.sum(axis=0)[None], received.sum(axis=0)[None])):
        nothing = np.zeros_like(source)
        lags = [source if horizon == "long run" else nothing] * problem.design.lags
        sources = problem.weighted([source, *lags, *[nothing] * problem.design.n_varying])
        gradients.append(np.concatenate(jacobian.summed_scores(problem, sources, [target])).ravel())
    return np.array(gradients)
