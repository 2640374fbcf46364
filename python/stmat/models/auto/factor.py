"""The matrix factor model of Wang, Liu and Chen (2019), with dynamics so that it can forecast.

    X_t = R F_t C' + U_t

``R`` is ``p x r`` and ``C`` is ``q x c``, each with orthonormal columns, and ``F_t = R' X_t C``. ``R`` holds
the leading eigenvectors of ``sum_h O_h O_h'``, where ``O_h`` is the mean of ``X_{t-h} X_t'`` for TIPUP, and
the mean outer product of ``X_{t-h}`` and ``X_t`` for TOPUP (Chen, Yang and Zhang, 2022). ``C`` comes likewise
from the transposes. The factors follow a vector autoregression, and each cell of the remainder ``U_t`` an
autoregression of its own.
"""

from __future__ import annotations

from dataclasses import KW_ONLY, dataclass
from typing import Literal

import numpy as np
from numpy.typing import ArrayLike

from stmat._base import checks, native
from stmat._base.typing import Floats
from stmat.exceptions import ConvergenceWarning
from stmat.models.data import imputation
from stmat.models.data.design import Design
from stmat.models.data.sample import Sample
from stmat.models.estimation import notices
from stmat.models.estimation.model import MatrixModel
from stmat.models.estimation.spec import rank_pair, require_rank
from stmat.models.recursions.simple_recursions import FactorLags
from stmat.models.results.factor_fit import FactorFit

_RANK_ROUNDS = 5
_RANK_SWEEPS = 3


@dataclass(frozen=True, repr=False)
class MatrixFactor(MatrixModel):
    """Specify the factor model ``X_t = R F_t C' + U_t``, in which a few factors drive the whole series.

    Parameters
    ----------
    rank : tuple of int or "auto", default "auto"
        The numbers of row factors and of column factors. ``"auto"`` takes each where the eigenvalues fall
        most steeply, up to half the rows or columns.
    method : {"tipup", "topup"}, default "tipup"
        Whether the loadings come from inner or from outer products of the series with its lags. TOPUP is
        slower, but also finds factors whose autocovariances cancel in TIPUP's sum.
    iterate : bool, default True
        Estimate each side again and again from the series projected on the other side's loadings.
    autocovariances : int, default 1
        The loadings use the autocovariances up to this lag.
    lags : int, default 1
        How many earlier periods enter the forecasts of the factors and of the remainder.
    missing : {"raise", "impute"}, default "raise"
        Whether a NaN in ``x`` is an error, or is taken as missing at random.
    demean : bool, default True
        Subtract each cell's mean first.
    prepare : Preparation, optional
        Logs, seasons, standardising and ordering, which are learnt from the training data and undone in
        forecasts.
    tol : float, default 1e-8
        Stop once a sweep moves the loadings' spaces by less than this.
    max_iter : int, default 1000
        The most sweeps.

    Examples
    --------
    >>> import numpy as np, stmat
    >>> rows, columns = np.full((6, 6), 0.9 / 6), np.full((4, 4), 1 / 4)
    >>> x = stmat.simulate(np.zeros((6, 6)), np.eye(4), rows, columns, n=500, seed=0)
    >>> fit = stmat.MatrixFactor().fit(x)
    >>> fit.rank, fit.row_loadings.shape, fit.forecast(steps=2).shape
    ((1, 1), (6, 1), (2, 6, 4))
    """

    rank: tuple[int, int] | Literal["auto"] = "auto"
    _: KW_ONLY
    method: str = "tipup"
    iterate: bool = True
    autocovariances: int = 1
    lags: int = 1
    tol: float = 1e-8
    max_iter: int = 1000

    def __post_init__(self) -> None:
        super().__post_init__()
        checks.choice("method", self.method, ("tipup", "topup"))
        if not (isinstance(self.rank, str) and self.rank == "auto"):
            self._set(rank=rank_pair(self.rank, '"auto"'))
        self._set(iterate=checks.flag("iterate", self.iterate), tol=checks.non_negative("tol", self.tol))
        for name in ("autocovariances", "lags", "max_iter"):
            self._set(**{name: checks.integer(name, getattr(self, name), minimum=1)})

    def fit(self, x: ArrayLike, *, exog: ArrayLike | None = None) -> FactorFit:
        """Estimate the model.

        Parameters
        ----------
        x : array_like, DataFrame or DataArray
            The series, of shape ``(n, p, q)`` with time first, or a frame with a row for each time and two
            levels of columns.
        exog : array_like of shape (n, k), optional
            Regressors, each with a coefficient in every cell's equation. A frame's column names are kept.

        Returns
        -------
        FactorFit
            The estimates, with forecasts and loadings.
        """
        fit: FactorFit = self._checked_fit(x, exog)
        return fit

    def _fit(self, sample: Sample) -> FactorFit:
        sample.require_periods(max(self.lags, self.autocovariances + 1))
        sample = imputation.filled(sample)
        values = Design.of(sample, 0).sources[0]
        rank = self._chosen_rank(values) if self.rank == "auto" else self.rank
        require_rank(rank, sample.shape)
        (rows, columns), eigenvalues, sweeps, converged = self._loadings(values, rank, self.max_iter)
        if not converged:
            notices.warn(
                ConvergenceWarning(
                    f"MatrixFactor did not converge to tol={self.tol:g} in {sweeps} sweeps, a sign that some "
                    "factors are weak; use a lower rank, or iterate=False."
                )
            )
        dynamics = FactorLags.estimate(Design.of(sample, self.lags).sources, rows, columns)
        return FactorFit(
            self, sample, dynamics, [np.maximum(side, 0) for side in eigenvalues], sweeps, converged
        )

    def _loadings(
        self, values: Floats, rank: tuple[int, int], sweeps: int
    ) -> tuple[list[Floats], list[list[float]], int, bool]:
        most = min(sweeps, 2**31) if self.iterate else 0
        return native.factor_loadings(
            values, self.method == "topup", self.autocovariances, rank, self.tol, most
        )

    def _chosen_rank(self, values: Floats) -> tuple[int, int]:
        """Choose the ranks.

        Each round projects on one factor more than was found, so that a rank that is too low can grow.
        """
        p, q = values.shape[1:]
        rank = p, q
        for _ in range(_RANK_ROUNDS if self.iterate else 1):
            previous = rank
            eigenvalues = self._loadings(values, (min(rank[0] + 1, p), min(rank[1] + 1, q)), _RANK_SWEEPS)[1]
            rank = _steepest_fall(eigenvalues[0]), _steepest_fall(eigenvalues[1])
            if rank == previous:
                break
        return rank


def _steepest_fall(eigenvalues: list[float]) -> int:
    """Choose a rank by the ratio of successive eigenvalues.

    The size of the noise is added to each, since a ratio of two that are nearly zero can be anything.
    """
    values = np.maximum(eigenvalues, 0)
    most = len(eigenvalues) // 2
    if not most or not values[0]:
        return 1
    values = values + max(values[most], 1e-12 * values[0])
    return int((values[:most] / values[1 : most + 1]).argmax()) + 1
