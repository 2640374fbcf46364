"""Choosing the number of lags."""

from __future__ import annotations

import math
from dataclasses import dataclass
from functools import cached_property
from typing import TYPE_CHECKING

import numpy as np
from numpy.typing import ArrayLike

from stmat._base import checks
from stmat.models.data import imputation
from stmat.models.data.design import Design
from stmat.models.data.sample import Sample
from stmat.models.estimation import misfit
from stmat.models.estimation.spec import Spec

if TYPE_CHECKING:
    import pandas as pd

MOST_LAGS = 4


@dataclass(frozen=True, eq=False, repr=False)
class LagSelection:
    """Hold what :func:`select_lags` returns.

    Attributes
    ----------
    lags : int
        The number with the lowest BIC.

    Examples
    --------
    >>> import numpy as np, stmat
    >>> a0 = 0.4 * np.eye(5, k=-1)
    >>> x = stmat.simulate(a0, np.eye(3), 0.5 * np.eye(5), np.eye(3), n=500, seed=0)
    >>> stmat.select_lags(x, stmat.MatrixAR(), max_lags=2).table.index.tolist()
    [1, 2]
    """

    lags: int
    _evidence: dict[str, list[float]]

    @cached_property
    def table(self) -> pd.DataFrame:
        """Return the evidence: a row for each number of lags, with its ``score`` and the parts of that."""
        import pandas as pd

        return pd.DataFrame(self._evidence, pd.RangeIndex(1, len(self._evidence["score"]) + 1, name="lags"))

    def __repr__(self) -> str:
        score = self.table["score"]
        lines = [
            f"lags={self.lags}, chosen by BIC. BIC above its lowest:",
            (score - score.min()).round(1).to_string(),
        ]
        return "\n".join(
            lines + ["That is the most tried; try a larger max_lags."] * (self.lags == len(score) > 1)
        )


def select_lags(
    x: ArrayLike, model: Spec, *, max_lags: int = MOST_LAGS, exog: ArrayLike | None = None
) -> LagSelection:
    """Choose the number of lags of a :class:`BandedAR` or a :class:`MatrixAR`.

    Parameters
    ----------
    x : array_like, DataFrame or DataArray
        The series, as for a model's ``fit``.
    model : BandedAR or MatrixAR
        The model to fit with each number of lags. Its own ``lags`` are not used.
    max_lags : int, default 4
        The most that are tried. Every candidate is judged on the periods after that many.
    exog : array_like of shape (n, k), optional
        The regressors, as for the model's ``fit``.

    Returns
    -------
    LagSelection
        With the ``lags``, and the evidence as a ``table``.

    Notes
    -----
    The BIC is ``m log(misfit) + c log(m) (free entries)`` for the ``m`` values judged. The misfit is the
    geometric mean over cells of the one-step forecasts' mean squared error, as a share of their variance.
    Common factors are first taken out of the errors. The factor ``c`` is ``pq tr(R²) / tr(R)²`` for the
    correlations ``R`` that remain.
    """
    if not isinstance(model, Spec):
        raise ValueError(
            f"model must be a BandedAR or a MatrixAR, given after x, not {type(model).__name__}."
        )
    model = model._with_lags(checks.integer("max_lags", max_lags, minimum=1))
    sample = model._sample(x, exog)
    return select(sample, model._sized(sample), max_lags)


def select(sample: Sample, model: Spec, most: int) -> LagSelection:
    trial = model._with_lags(most)._as_trial()
    sample = imputation.completed(sample, most, trial._estimate_factors, trial=True)[0]
    design = Design.pooled(sample, most)
    refit = model._refit(design, sample)
    errors = []
    free = []
    for lags in range(1, most + 1):
        estimates = refit(lags, model._penalty)
        problem = model._problem(sample, design.with_lags(lags), estimates, model._penalty)
        errors.append(misfit.efficient_errors(problem))
        free.append(float(problem.n_parameters))
    misfits, inflation = misfit.misfits(design.sources[0], errors)
    count = (sample.n - most) * sample.cells
    penalty = inflation * math.log(count) * np.array(free)
    score = count * np.log(misfits) + penalty
    evidence = {
        "score": score.tolist(),
        "misfit": misfits.tolist(),
        "parameters": free,
        "penalty": penalty.tolist(),
    }
    return LagSelection(int(score.argmin()) + 1, evidence)
