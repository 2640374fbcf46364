"""The free coefficients of a fit as one named vector, with its covariance."""

from functools import cached_property
from itertools import product
from typing import NamedTuple

import numpy as np

from stmat._base import native
from stmat._base.typing import Floats, Ints
from stmat.models.data.labels import Labels
from stmat.models.inference.equations import regressor_errors
from stmat.models.inference.errors import Uncertainty
from stmat.models.inference.problem import Problem
from stmat.models.recursions.band import Factors, factor_names

_DIAGONALS = ["alpha0", "beta0", "alpha1", "beta1"]


class _Named(NamedTuple):
    name: str
    slot: int
    unit: float


class Coefficients:
    """The *slots* are those of the A's layout, then of the B's, and then of each common regressor's cells.

    Coefficient ``k`` is ``units[k]`` times the value in ``slots[k]``. Other slots are unused, or repeat a
    shared coefficient.
    """

    def __init__(self, uncertainty: Uncertainty) -> None:
        self.uncertainty = uncertainty
        problem = uncertainty.problem
        sample = problem.sample
        named = _named(problem)
        self.names = [one.name for one in named]
        self.slots: Ints = np.array([one.slot for one in named], dtype=np.intp)
        self.units = np.array([one.unit for one in named])
        common = [part[: len(sample.exog.names)].ravel() / sample.scale for part in uncertainty.regressors]
        values = np.concatenate([*(layout.values.ravel() for layout in problem.layouts), common[0]])
        self.n_slots = len(values)
        self.values = values[self.slots] * self.units
        self._slot_errors = np.concatenate([*uncertainty.slot_errors, common[1]])
        self.errors = self._slot_errors[self.slots] * self.units

    def covariance(self) -> Floats:
        """Return the covariance of all the coefficients. It is infinite for those that are not identified."""
        native.ensure_room(3 * len(self.names) * self.n_slots)
        matrix = self.covariance_of(np.eye(len(self.names)))
        matrix[np.isinf(self.errors)] = np.inf
        matrix[:, np.isinf(self.errors)] = np.inf
        return matrix

    def covariance_of(self, combinations: Floats) -> Floats:
        """Return the covariance of linear combinations of the coefficients, given as rows."""
        on_slots = np.zeros((len(combinations), self.n_slots))
        on_slots[:, self.slots] = combinations * self.units
        return self._covariance_by_slots(on_slots)

    def std_errors_by_slots(self, combinations: Floats) -> Floats:
        """Return the standard errors of linear combinations of the slots, given as rows."""
        variances = np.diagonal(self._covariance_by_slots(combinations))
        moves = np.abs(combinations) > 1e-9 * np.abs(combinations).max(axis=1, keepdims=True)
        return np.where(moves[:, np.isinf(self._slot_errors)].any(axis=1), np.inf, np.sqrt(variances))

    def _covariance_by_slots(self, combinations: Floats) -> Floats:
        """Return the covariance of linear combinations of the slots, given as rows."""
        problem = self.uncertainty.problem
        influence = combinations @ self._influence
        matrix = influence @ influence.T
        widening = self.uncertainty.regressor_widening
        if widening.size:
            on_cells = combinations[:, -widening.size :].reshape(-1, *widening.shape) * widening
            on_residuals = np.tensordot(on_cells, problem.residuals, ((2, 3), (1, 2)))
            hidden = regressor_errors.hidden_covariance(problem) / len(problem.residuals)
            matrix += np.tensordot(on_residuals, hidden @ on_residuals, ((1, 2), (1, 2)))
        return np.asarray(matrix)

    @cached_property
    def _influence(self) -> Floats:
        uncertainty = self.uncertainty
        problem = uncertainty.problem
        native.ensure_room(2 * self.n_slots * len(problem.residuals))
        common = [
            regressor_errors.influence(problem, uncertainty.influence, k) * widening[:, :, None]
            for k, widening in enumerate(uncertainty.regressor_widening)
        ]
        return np.vstack(
            [*uncertainty.influence, *(part.reshape(problem.sample.cells, -1) for part in common)]
        )


def _named(problem: Problem) -> list[_Named]:
    """List the coefficients in the order of the summary: the terms, and then the regressors."""
    sample = problem.sample
    labels = sample.labels or Labels.numbered(sample.values.shape)
    axes = list(labels.rows), list(labels.columns)
    starts = np.cumsum([0, *(layout.values.size for layout in problem.layouts)])
    named = []
    for index, name in enumerate(_factor_names(problem.estimates) if problem.weights is None else _DIAGONALS):
        side = index % 2
        term = index // 2
        layout = problem.layouts[side]
        slots = starts[side] + np.flatnonzero(layout.of_term(term))
        if problem.role(side, term) == "shared":
            named.append(_Named(name, slots[0], 1.0))
        elif problem.role(side, term) == "free":
            pattern = "{}[{}, {}]" if problem.weights is None else "{}[{}]"
            for slot, i, j in zip(slots, *layout.places(term), strict=True):
                named.append(_Named(pattern.format(name, axes[side][i], axes[side][j]), slot, 1.0))
    for slot, (name, i, j) in enumerate(product(sample.exog.names, *axes), starts[2]):
        named.append(_Named(f"{name}[{i}, {j}]", slot, sample.scale))
    for k, name in enumerate(sample.varying.names):
        named.append(_Named(name, slope_slot(problem, k), sample.scale / sample.varying.sizes[k]))
    return named


def slope_slot(problem: Problem, regressor: int) -> int:
    """Return a slot that holds the coefficient of a regressor that varies by cell."""
    term = problem.estimates.n_terms - problem.estimates.n_varying + regressor
    return problem.layouts[0].values.size + int(problem.layouts[1].of_term(term).argmax())


def _factor_names(factors: Factors) -> list[str]:
    """Name the matrices. With several terms, ``a1.2`` is the A of the first lag's second term."""
    count = factors.terms_per_lag
    if count == 1:
        return factor_names(len(factors))
    return [
        f"{side}{factors.lag_of(term)}.{(term - 1) % count + 1}"
        for term in range(factors.n_terms)
        for side in "ab"
    ]
