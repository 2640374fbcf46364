"""From the influence of each period to standard errors of the normalised coefficients."""

from dataclasses import replace
from functools import cached_property, partial
from itertools import product
from statistics import NormalDist

import numpy as np

from stmat._base import native
from stmat._base.typing import Bools, Floats
from stmat.exceptions import StmatWarning
from stmat.models.data.design import Design
from stmat.models.estimation import notices
from stmat.models.inference import caveats
from stmat.models.inference.entries import DiagonalEntries, Entries, Statistic, weighted_errors
from stmat.models.inference.equations import regressor_errors, sandwich
from stmat.models.inference.equations.curvature import Pair, open_entries
from stmat.models.inference.hausman import HausmanTest, hausman
from stmat.models.inference.problem import Problem

_MOST_LOST = 0.9


class Uncertainty:
    """Compute the standard errors of a fit.

    ``exog_coefs`` are the regressors' coefficients, in the units of the series.
    """

    def __init__(self, problem: Problem, exog_coefs: Floats) -> None:
        self.problem = problem
        self._exog_coefs = exog_coefs
        found = sandwich.influence(problem)
        self._found = found
        self.influence = self._with_gaps(self._per_period(found.values))
        loose = open_entries(found.null, self._normalised(found.null))
        self.slot_errors = [
            np.where(own | shared, np.inf, np.linalg.norm(side, axis=1))
            for side, own, shared in zip(self.influence, found.unidentified, loose, strict=True)
        ]
        sides = list(zip(problem.layouts, self.slot_errors, strict=True))
        self.errors = problem.estimates.with_bands(
            layout.band(term, vector) for term in problem.terms for layout, vector in sides
        )

    @cached_property
    def regressors(self) -> Pair:
        """Return the regressors' coefficients and their standard errors."""
        problem = self.problem
        sample = problem.sample
        errors = np.zeros(self._exog_coefs.shape)
        for k in range(len(sample.exog.names)):
            hidden = regressor_errors.hidden_covariance(problem)[k, k] * np.square(problem.residuals).mean(
                axis=0
            )
            shown = np.square(regressor_errors.influence(problem, self.influence, k)).sum(axis=2)
            errors[k] = np.sqrt(shown + hidden) * self.regressor_widening[k]
        for k, size in enumerate(sample.varying.sizes[::-1], 1):
            errors[-k] = self.errors[1 - 2 * k].diagonals[0, 0] / size
        return self._exog_coefs, sample.scale * errors

    @cached_property
    def regressor_widening(self) -> Floats:
        """Return the factor by which gaps widen the errors of the common regressors' coefficients."""
        sample = self.problem.sample
        if sample.gaps is None or not sample.exog.names:
            return np.ones((len(sample.exog.names), *sample.shape))
        weights = np.square(sample.exog.solver(0))
        lost = np.tensordot(weights / weights.sum(axis=1, keepdims=True), sample.gaps.missing, 1)
        return np.asarray(1 / np.sqrt(1 - np.minimum(lost, _MOST_LOST)))

    @cached_property
    def hausman(self) -> HausmanTest:
        return hausman(self.problem, self._found.values)

    @cached_property
    def caveats(self) -> list[StmatWarning]:
        problem = self.problem
        errors = self.errors.term(0)
        if problem.weights is not None:
            errors = (
                weighted_errors(problem.weights.a0, errors[0]),
                weighted_errors(problem.weights.b0, errors[1]),
            )
        sizes = [np.square(band.diagonals).sum() for band in problem.dynamics.factors.term(0)[::-1]]
        variance = sum(
            size * np.square(band.diagonals).sum() for band, size in zip(errors, sizes, strict=True) if size
        )
        found = [
            caveats.small_sample(problem),
            caveats.demeaning_bias(problem),
            caveats.correlated_residuals(problem),
            caveats.weak_identification(problem, variance),
        ]
        return [caveat for caveat in found if caveat]

    def std_errors(self) -> Entries:
        return self._entries(_error)

    def p_values(self) -> Entries:
        return self._entries(p_value)

    def limits(self, level: float) -> tuple[Entries, Entries]:
        quantile = NormalDist().inv_cdf(0.5 + level / 2)
        return self._entries(partial(_limit, -quantile)), self._entries(partial(_limit, quantile))

    def kronecker(self, lag: int) -> Floats:
        """Return the errors of a lag's sum of ``a_r b_r``, for each entry of an A and of a B."""
        problem = self.problem
        p, q = self.problem.sample.shape
        terms = self.problem.estimates.terms_of(lag)
        native.ensure_room(3 * (p * q) ** 2)
        self.warn_of_caveats()
        a, on_a, open_a = self._of_terms(0, terms)
        b, on_b, open_b = self._of_terms(1, terms)
        variance = np.zeros((a.shape[1], b.shape[1]))
        for r, s in product(range(len(terms)), repeat=2):
            variance += np.outer((on_a[r] * on_a[s]).sum(axis=1), b[r] * b[s])
            variance += np.outer(a[r] * a[s], (on_b[r] * on_b[s]).sum(axis=1))
            variance += 2 * np.outer(a[s], b[r]) * (on_a[r] @ on_b[s].T)
        errors = np.sqrt(np.maximum(variance, 0))
        errors[open_a] = np.inf
        errors[:, open_b] = np.inf
        in_a = problem.layouts[0].places(terms[0])
        in_b = problem.layouts[1].places(terms[0])
        out = np.zeros((p * q, p * q))
        out[np.add.outer(in_a[0], in_b[0] * p), np.add.outer(in_a[1], in_b[1] * p)] = errors
        if problem.weights is None:
            return out
        weights = np.abs(np.kron(*(band.dense() for band in problem.weights.term(lag)[::-1])))
        return np.asarray(weights * np.where(weights, np.diagonal(out)[:, None], 0))

    def _of_terms(self, side: int, terms: list[int]) -> tuple[Floats, Floats, Bools]:
        """Return each term's entries, each period's influence on them, and which are not identified."""
        layout = self.problem.layouts[side]
        places = np.array([np.flatnonzero(layout.of_term(term)) for term in terms])
        return (
            layout.values.ravel()[places],
            self.influence[side][places],
            np.asarray(np.isinf(self.slot_errors[side][places]).any(axis=0)),
        )

    def _per_period(self, influence: Pair) -> Pair:
        weight = np.sqrt(self.problem.inflation) / self.problem.design.n
        sides = [weight * (side - side.mean(axis=1, keepdims=True)) for side in self._normalised(influence)]
        return sides[0], sides[1]

    def _with_gaps(self, influence: Pair) -> Pair:
        """Widen the influence by the share of each coefficient's information that is missing.

        That is the share of its influence's variance that differs between two independent completions.
        """
        problem = self.problem
        sample = self.problem.sample
        if sample.gaps is None:
            return influence
        second = Design.of(sample, problem.design.lags, values=list(sample.completions())[1])
        other = self._per_period(sandwich.influence(replace(problem, design=second)).values)
        widened = []
        for one, two in zip(influence, other, strict=True):
            apart = np.square(one - two).sum(axis=1)
            whole = (np.square(one) + np.square(two)).sum(axis=1)
            lost = np.minimum(apart / np.where(whole > 0, whole, 1), _MOST_LOST)
            widened.append(one / np.sqrt(1 - lost)[:, None])
        return widened[0], widened[1]

    def _normalised(self, changes: Pair) -> Pair:
        """Move any change in the norm of an A over to its B."""
        on_a = changes[0]
        on_b = changes[1]
        side_a = self.problem.layouts[0]
        side_b = self.problem.layouts[1]
        for term in filter(self.problem.is_bilinear, self.problem.terms):
            a = side_a.values.ravel() * side_a.of_term(term)
            b = side_b.values.ravel() * side_b.of_term(term)
            along = a @ on_a
            on_a = on_a - np.outer(a, along)
            on_b = on_b + np.outer(b, along)
        return on_a, on_b

    def _entries(self, statistic: Statistic) -> Entries:
        self.warn_of_caveats()
        kind = Entries if self.problem.weights is None else DiagonalEntries
        return kind(statistic, self.problem.estimates, self.errors, self.problem.weights, self.regressors)

    def warn_of_caveats(self) -> None:
        for caveat in self.caveats:
            notices.warn(caveat)


def p_value(estimate: Floats, error: Floats) -> Floats:
    from scipy.special import ndtr

    ratio = np.divide(np.abs(estimate), error, out=np.where(estimate == 0, 0.0, np.inf), where=error > 0)
    return np.asarray(2 * ndtr(-ratio))


def _limit(quantile: float, estimate: Floats, error: Floats) -> Floats:
    return estimate + quantile * error


def _error(estimate: Floats, error: Floats) -> Floats:
    return error
