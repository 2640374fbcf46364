"""The spatio-temporal model of Dou, He, Tiwari and Yao (2025), with known weight matrices.

    X_t = D(alpha0) W0 X_t V0' D(beta0) + D(alpha1) W1 X_{t-1} V1' D(beta1) + E_t

``D`` makes a diagonal matrix of a vector. Only the four vectors are estimated, by the Yule-Walker or the
least-squares criterion of the banded model.
"""

from dataclasses import dataclass, field
from typing import Any, Literal, Self

from numpy.typing import ArrayLike

from stmat._base import checks, native
from stmat.models.data.design import Design
from stmat.models.data.preparation import Preparation
from stmat.models.data.sample import Sample
from stmat.models.estimation import fitting
from stmat.models.estimation.spec import Estimate, Spec
from stmat.models.recursions.band import Factors
from stmat.models.results.fit import DiagonalFit


@dataclass(frozen=True, init=False, eq=False, repr=False)
class DiagonalAR(Spec):
    """The model ``X_t = D(alpha0) W0 X_t V0' D(beta0) + D(alpha1) W1 X_{t-1} V1' D(beta1) + E_t``.

    Parameters
    ----------
    w0 : array_like of shape (p, p)
        The weights between rows in the same period. Its diagonal is zero, and the model is causal if it is
        strictly lower triangular.
    v0 : array_like of shape (q, q)
        The weights between columns in the same period.
    w1 : array_like of shape (p, p)
        The weights on the rows of the period before.
    v1 : array_like of shape (q, q)
        The weights on the columns of the period before.
    method : {"yule-walker", "least-squares"}, default "yule-walker"
        The estimator, with the assumptions given for :class:`BandedAR`.
    lags : int, default 1
        Must be 1, since there are weights for one lag.
    missing : {"raise", "impute"}, default "raise"
        Whether a NaN in ``x`` is an error, or is taken as missing at random.
    demean : bool, default True
        Subtract each cell's mean first.
    prepare : Preparation, optional
        Logs, seasons and standardising, which are learnt from the training data and undone in
        forecasts.
    ridge : float or "auto", default 0
        A penalty on each lag's ``|B ⊗ A|²``, relative to a regressor's mean sum of squares. ``"auto"``
        chooses it by one-step forecast errors out of sample.
    tol : float, default 1e-6
        Stop once a sweep moves the Kronecker products by less than this in all.
    max_iter : int, default 1000
        The most sweeps.

    Examples
    --------
    >>> import numpy as np, stmat
    >>> weights = 0.4 * np.eye(4, k=-1), np.eye(3), 0.5 * np.eye(4), np.eye(3)
    >>> x = stmat.simulate(*weights, n=300, seed=0)
    >>> stmat.DiagonalAR(*weights).fit(x).forecast().shape
    (1, 4, 3)
    """

    _weights: Factors = field(repr=False)
    method: str = "yule-walker"

    def __init__(
        self,
        w0: ArrayLike,
        v0: ArrayLike,
        w1: ArrayLike,
        v1: ArrayLike,
        *,
        method: str = "yule-walker",
        lags: int = 1,
        missing: str = "raise",
        demean: bool = True,
        prepare: Preparation | None = None,
        ridge: float | Literal["auto"] = 0.0,
        tol: float = 1e-6,
        max_iter: int = 1000,
    ) -> None:
        super().__init__(
            lags=lags,
            missing=missing,
            demean=demean,
            prepare=prepare,
            ridge=ridge,
            tol=tol,
            max_iter=max_iter,
        )
        self._with_lags(self.lags)
        if prepare is not None and prepare.order:
            raise ValueError(
                "DiagonalAR's weights fix the order of the rows and columns; prepare without order."
            )
        method = checks.choice("method", method, ("yule-walker", "least-squares"))
        self._set(_weights=Factors.from_dense(w0=w0, v0=v0, w1=w1, v1=v1), method=method)

    @classmethod
    def _from_bands(cls, weights: Factors, **options: Any) -> Self:
        """For weights too large to be made dense."""
        model = cls([[0]], [[0]], [[0]], [[0]], **options)
        model._set(_weights=weights)
        return model

    def fit(self, x: ArrayLike, *, exog: ArrayLike | None = None) -> DiagonalFit:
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
        DiagonalFit
            The estimates, with forecasts and inference.
        """
        fit: DiagonalFit = self._checked_fit(x, exog)
        return fit

    def _fit(self, sample: Sample) -> DiagonalFit:
        return DiagonalFit(self, *fitting.estimated(self, sample))

    @property
    def _estimator(self) -> str:
        return self.method

    @property
    def _known(self) -> Factors:
        return self._weights

    def _with_lags(self, lags: int | str) -> Self:
        if lags != 1:
            raise ValueError(
                f"DiagonalAR has weights for one lag, so lags={lags!r} is not available; use BandedAR."
            )
        return self

    def _sized(self, sample: Sample) -> Self:
        if sample.shape != self._weights.shape:
            raise ValueError(
                f"x holds matrices of shape {sample.shape}, but the weights are for {self._weights.shape}; "
                "w0 and w1 must be p x p, and v0 and v1 q x q."
            )
        return self

    def _estimate(self, design: Design, sample: Sample) -> Estimate:
        moments = native.Moments.diagonal(design.for_core, self.method, self._weights)
        bands, _, sweeps, converged = moments.fit(self._options)
        objective = sample.objective(moments.residual_sum(bands), self.method)
        return Estimate(Factors.from_core(bands), objective, sweeps, converged)
