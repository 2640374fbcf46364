"""Whether QML's assumption holds: its estimate against that of instrumental variables."""

import math
from dataclasses import dataclass

import numpy as np

from stmat.models.inference.equations import weighted
from stmat.models.inference.equations.curvature import Pair
from stmat.models.inference.problem import Problem

_PERIODS_PER_ENTRY = 1.5


@dataclass(frozen=True)
class HausmanTest:
    """Under QML's assumption, ``statistic`` is about chi-squared with ``df`` in a long series.

    Attributes
    ----------
    statistic, p_value : float
        Both are NaN where the test cannot be made.
    df : int
        The degrees of freedom.
    reason : str
        Why the test cannot be made, or else empty.

    Examples
    --------
    >>> import numpy as np, stmat
    >>> a0 = 0.4 * np.eye(5, k=-1)
    >>> x = stmat.simulate(a0, np.eye(3), 0.5 * np.eye(5), np.eye(3), n=500, seed=0)
    >>> stmat.BandedAR((1, 0), method="qml").fit(x).hausman().p_value > 0.01
    True
    """

    statistic: float
    df: int
    p_value: float
    reason: str = ""

    def __str__(self) -> str:
        if self.reason:
            return f"QML's assumption is not tested against IV: {self.reason}"
        verdict = "rejected" if self.p_value < 0.05 else "not rejected"
        return (
            f"QML's assumption is {verdict} against IV at the 5% level: "
            f"chi2({self.df}) = {self.statistic:.1f}, p = {self.p_value:.3g}"
        )


def hausman(problem: Problem, influence: Pair) -> HausmanTest:
    """Test IV's equations at the QML estimate, which are about proportional to the estimates' difference.

    In that form no IV fit is needed, and weak instruments cost power but not validity. The variance is from
    each period's part, so it cannot be negative. The equations of the lags are the same for both.
    """
    from scipy.special import betainc

    entries = problem.parameters_of(0)
    count = len(problem.residuals)
    if not entries:
        return HausmanTest(math.nan, 0, math.nan, "with no contemporaneous term, QML does not need it.")
    if count < _PERIODS_PER_ENTRY * entries:
        needed = math.ceil(_PERIODS_PER_ENTRY * entries) + problem.design.lags
        return HausmanTest(
            math.nan, entries, math.nan, f"{entries} contemporaneous entries need n of {needed} or more."
        )
    iv = weighted.least_squares(problem, problem.predictable, problem.precisions)
    on_a = influence[0]
    on_b = influence[1]
    sides = (
        iv.scores[0] - iv.own[0].dense() @ on_a - iv.cross @ on_b,
        iv.scores[1] - iv.own[1].dense() @ on_b - iv.cross.T @ on_a,
    )
    parts = np.vstack([problem.ties(side, [0]).T @ equations for side, equations in enumerate(sides)])
    sizes = np.linalg.norm(parts, axis=1, keepdims=True)
    unit = parts / np.where(sizes > 0, sizes, 1)
    values, vectors = np.linalg.eigh(unit @ unit.T)
    if not (kept := values > 1e-9).any():
        return HausmanTest(math.nan, 0, math.nan, "the residuals or the predictions do not vary.")
    statistic = float((np.square(unit.sum(axis=1) @ vectors[:, kept]) / values[kept]).sum())
    df = int(kept.sum())
    # Hotelling's distribution, for the statistic as n times an uncentred R².
    return HausmanTest(statistic, df, float(betainc((count - df) / 2, df / 2, max(1 - statistic / count, 0))))
