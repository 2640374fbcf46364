"""Wald tests: ``d' inv(V) d`` for the distance ``d`` from the null, whose covariance is ``V``."""

import difflib
import math
from collections.abc import Mapping
from dataclasses import dataclass
from typing import Any

import numpy as np

from stmat._base import checks
from stmat._base.typing import Floats
from stmat.exceptions import SmallSampleWarning
from stmat.models.data.series import is_frame
from stmat.models.estimation import notices
from stmat.models.inference.coefficients import Coefficients

_REDUNDANT = 1e-10
_PERIODS_PER_RESTRICTION = 10


@dataclass(frozen=True)
class WaldTest:
    """Under the null, ``statistic`` is about chi-squared with ``df`` in a long series.

    Attributes
    ----------
    statistic, p_value : float
        Both are NaN where the test cannot be made.
    df : int
        The degrees of freedom, which leave out restrictions that follow from the others.
    null : str
        The null hypothesis, in words.
    reason : str
        Why the test cannot be made, or else empty.

    Examples
    --------
    >>> import numpy as np, stmat
    >>> spill = 0.5 * np.eye(3) + 0.4 * np.eye(3, k=-1)
    >>> x = stmat.simulate(np.zeros((3, 3)), np.eye(2), spill, np.eye(2), seed=0)
    >>> fit = stmat.MatrixAR().fit(x)
    >>> fit.granger(0, 1).p_value < 0.01 < fit.wald(["a1[0, 1]", "a1[0, 2]"]).p_value
    True
    """

    statistic: float
    df: int
    p_value: float
    null: str
    reason: str = ""

    def __str__(self) -> str:
        if self.reason:
            return f"The null that {self.null} is not tested: {self.reason}"
        verdict = "rejected" if self.p_value < 0.05 else "not rejected"
        return (
            f"The null that {self.null} is {verdict} at the 5% level: "
            f"chi2({self.df}) = {self.statistic:.1f}, p = {self.p_value:.3g}"
        )


def not_tested(null: str, reason: str) -> WaldTest:
    return WaldTest(math.nan, 0, math.nan, null, reason)


def of_scores(coefficients: Coefficients, scores: Floats, null: str) -> WaldTest:
    """Make the test from distances that are independent and standard normal under the null."""
    from scipy.special import chdtrc

    coefficients.uncertainty.warn_of_caveats()
    n = coefficients.uncertainty.problem.sample.n
    if n < _PERIODS_PER_RESTRICTION * len(scores):
        notices.warn(
            SmallSampleWarning(
                f"{len(scores)} restrictions need n of {_PERIODS_PER_RESTRICTION * len(scores)} or more, "
                f"not {n}, or the test rejects too often; test fewer at once."
            )
        )
    statistic = float(scores @ scores)
    return WaldTest(statistic, len(scores), float(chdtrc(len(scores), statistic)), null)


def of_restrictions(coefficients: Coefficients, restrictions: Any, values: Any) -> WaldTest:
    """Test the caller's restrictions."""
    matrix = _matrix(coefficients.names, restrictions)
    targets = checks.finite_array("values", values)
    if targets.shape not in ((), (len(matrix),)):
        raise ValueError(f"values must be one number, or one for each of the {len(matrix)} restrictions.")
    null = "the restriction holds" if len(matrix) == 1 else f"all {len(matrix)} restrictions hold"
    return of_matrix(coefficients, matrix, targets, null)


def of_matrix(coefficients: Coefficients, matrix: Floats, targets: Floats | float, null: str) -> WaldTest:
    """Test that ``matrix`` times the coefficients equals the ``targets``."""
    if (unknown := np.flatnonzero(matrix.any(axis=0) & np.isinf(coefficients.errors))).size:
        return not_tested(null, f"the data do not identify {coefficients.names[unknown[0]]}.")
    covariance = coefficients.covariance_of(matrix)
    sizes = np.sqrt(np.diagonal(covariance))
    if not (sizes > 0).all():
        return not_tested(null, "a restriction is on nothing that was estimated.")
    eigen = np.linalg.eigh(covariance / np.outer(sizes, sizes))
    distances = ((matrix @ coefficients.values - targets) / sizes) @ eigen.eigenvectors
    kept = eigen.eigenvalues > _REDUNDANT
    if np.linalg.norm(distances[~kept]) > 1e-4 * max(float(np.linalg.norm(distances)), 1):
        return not_tested(
            null, "the restrictions contradict each other, fix the norm of an A, or outnumber the periods."
        )
    return of_scores(coefficients, distances[kept] / np.sqrt(eigen.eigenvalues[kept]), null)


def _matrix(names: list[str], restrictions: Any) -> Floats:
    """Return a row for each restriction, and a column for each coefficient."""
    if is_frame(restrictions):
        restrictions = restrictions.to_dict("records")
    elif isinstance(restrictions, str | Mapping):
        restrictions = [restrictions]
    listed = list(restrictions) if np.iterable(restrictions) else []
    if listed and all(isinstance(one, str | Mapping) for one in listed):
        listed = [_row(names, {one: 1.0} if isinstance(one, str) else one) for one in listed]
    matrix = np.atleast_2d(checks.finite_array("restrictions", listed))
    if matrix.ndim != 2 or matrix.shape[1] != len(names):
        raise ValueError(
            f"restrictions must name coefficients, such as {names[-1]!r}, or be a matrix with a column for "
            f"each of the {len(names)} in summary().table, not one of shape {matrix.shape}."
        )
    return matrix


def _row(names: list[str], weights: Mapping[str, Any]) -> list[Any]:
    for name in weights:
        if name not in names:
            nearest = difflib.get_close_matches(str(name), names, n=1, cutoff=0)[0]
            raise ValueError(
                f"there is no free coefficient {name!r}; use a name in summary().table, like {nearest!r}."
            )
    return [weights.get(name, 0.0) for name in names]
