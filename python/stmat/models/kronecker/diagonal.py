"""The spatio-temporal model of Dou, He, Tiwari and Yao (2025), with known weight matrices.

    X_t = D(alpha0) W0 X_t V0' D(beta0) + D(alpha1) W1 X_{t-1} V1' D(beta1) + sum_k gamma_k Z_kt + E_t

``D`` makes a diagonal matrix of a vector, and the ``Z`` are any regressors that vary by cell. The four
vectors and the gammas are estimated by the criteria of the banded model. With one coefficient for all rows
and all columns, this is the spatial dynamic panel model of Yu, de Jong and Lee (2008).
"""

from __future__ import annotations

from dataclasses import dataclass, field
from typing import Any, ClassVar, Literal, Self

import numpy as np
from numpy.typing import ArrayLike

from stmat._base import checks, native
from stmat._base.typing import Ints
from stmat.models.data.design import Design
from stmat.models.data.labels import Labels
from stmat.models.data.preparation import Preparation
from stmat.models.data.sample import Sample
from stmat.models.estimation import fitting
from stmat.models.estimation.spec import CoreEstimate, Estimate, Spec
from stmat.models.kronecker import diagonal_search
from stmat.models.kronecker.known_weights import KnownWeights
from stmat.models.recursions.band import Band, Factors
from stmat.models.results.fit import DiagonalFit

_METHODS = ("yule-walker", "least-squares", "iv", "qml")
_SHARED = {None: (False, False), "rows": (True, False), "columns": (False, True), "both": (True, True)}
_START_OPTIONS = (1e-4, 200, 0.0, True)
# The search factors dense matrices of each side.
_LARGEST_SEARCHED = 2000


@dataclass(frozen=True, init=False, eq=False, repr=False)
class DiagonalAR(Spec):
    """Specify ``X_t = D(alpha0) W0 X_t V0' D(beta0) + D(alpha1) W1 X_{t-1} V1' D(beta1) + E_t``.

    Parameters
    ----------
    w0 : matrix of shape (p, p)
        The weights between rows in the same period. Its diagonal is zero, and the model is causal if it is
        strictly lower triangular. Each of the four may be an array, a SciPy sparse matrix, a frame, or a
        ``W`` or a ``Graph`` of PySAL. Labels are matched to those of the series. Weights with no labels are
        in the order of the series.
    v0 : matrix of shape (q, q)
        The weights between columns in the same period.
    w1 : matrix of shape (p, p)
        The weights on the rows of the period before.
    v1 : matrix of shape (q, q)
        The weights on the columns of the period before.
    method : {"yule-walker", "qml", "iv", "least-squares"}, default "yule-walker"
        The estimator, with the assumptions given for :class:`BandedAR`. For intervals that hold under
        correlated innovations, use ``"qml"`` or ``"iv"``.
    covariance : {"separable", "white"}, optional
        What QML assumes of the innovations, as for :class:`BandedAR`. Here the default is ``"separable"``.
    shared : {"rows", "columns", "both"}, optional
        Give each term one coefficient for all the rows, for all the columns, or for all the cells.
    row_standardise : bool, default False
        Divide each row of each weight matrix by the sum of its absolute values.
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

    _weights: KnownWeights = field(repr=False)
    method: str = "yule-walker"
    covariance: str | None = None
    shared: str | None = None
    row_standardise: bool = False
    _takes_varying: ClassVar[bool] = True

    def __init__(
        self,
        w0: Any,
        v0: Any,
        w1: Any,
        v1: Any,
        *,
        method: str = "yule-walker",
        covariance: str | None = None,
        shared: str | None = None,
        row_standardise: bool = False,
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
        self._set(method=checks.choice("method", method, _METHODS), covariance=covariance, shared=shared)
        if covariance is not None:
            checks.choice("covariance", covariance, ("separable", "white"))
            if method != "qml":
                raise ValueError(
                    f"covariance is an assumption of method='qml', not of {method!r}; leave it out, or use "
                    "that method."
                )
        if shared is not None:
            checks.choice("shared", shared, ("rows", "columns", "both"))
        self._require_no_ridge(varying=False)
        self._set(row_standardise=checks.flag("row_standardise", row_standardise))
        self._set(_weights=KnownWeights.read((w0, v0, w1, v1), row_standardise=row_standardise))

    def fit(self, x: ArrayLike, *, exog: Any = None) -> DiagonalFit:
        """Estimate the model.

        Parameters
        ----------
        x : array_like, DataFrame or DataArray
            The series, of shape ``(n, p, q)`` with time first, or a frame with a row for each time and two
            levels of columns.
        exog : array_like, DataFrame or dict, optional
            Regressors. Those of shape ``(n, k)`` are common to all cells, and have a coefficient in each
            cell's equation. A series of matrices like ``x`` varies by cell, and has one coefficient. A dict
            gives several of either kind by name. Dates and labels are matched to those of ``x``.

        Returns
        -------
        DiagonalFit
            The estimates, with forecasts and inference.
        """
        fit: DiagonalFit = self._checked_fit(x, exog)
        return fit

    def _fit(self, sample: Sample) -> DiagonalFit:
        model = self._sized(sample)
        return DiagonalFit(model, *fitting.estimated(model, sample))

    @property
    def _estimator(self) -> str:
        return "separable" if self.method == "qml" and self.covariance != "white" else self.method

    @property
    def _known(self) -> Factors:
        return self._weights.bands

    @property
    def _labelled_weights(self) -> list[bool]:
        return [own is not None for own in self._weights.labels]

    @property
    def _shared(self) -> tuple[bool, bool]:
        return _SHARED[self.shared]

    def _with_lags(self, lags: int | str) -> Self:
        if lags != 1:
            raise ValueError(
                f"DiagonalAR has weights for one lag, so lags={lags!r} is not available; use BandedAR."
            )
        return self

    def _reordered(self, labels: Labels | None, rows: Ints, columns: Ints) -> Self:
        return self._with(
            _weights=self._weights.aligned(labels, (len(rows), len(columns))).taken(rows, columns)
        )

    def _needs_search(self, *, varying: bool) -> bool:
        return varying or self.shared is not None or self.method in ("iv", "qml")

    def _require_no_ridge(self, *, varying: bool) -> None:
        if self.ridge and self._needs_search(varying=varying):
            raise ValueError(
                "DiagonalAR has no ridge with IV, QML, shared coefficients or regressors that vary by cell; "
                "leave it out."
            )

    def _sized(self, sample: Sample) -> Self:
        weights = self._weights.aligned(sample.labels, sample.shape)
        varying = bool(sample.varying.names)
        self._require_no_ridge(varying=varying)
        self._require_estimable_covariance(sample)
        if self._needs_search(varying=varying) and max(sample.shape) > _LARGEST_SEARCHED:
            raise ValueError(
                "IV, QML, shared coefficients and regressors that vary by cell serve up to "
                f"{_LARGEST_SEARCHED:,} rows or columns, not {max(sample.shape):,}; use fewer."
            )
        return self._with(_weights=weights)

    def _estimate(self, design: Design, sample: Sample) -> Estimate:
        if self._needs_search(varying=design.n_varying > 0):
            return self._searched(design, sample)
        moments = native.Moments.diagonal(design.for_core, self.method, self._known)
        found = CoreEstimate(*moments.fit(self._options))
        objective = sample.objective(moments.residual_sum(found.bands), self.method)
        return Estimate(Factors.from_core(found.bands), objective, found.sweeps, found.converged)

    def _searched(self, design: Design, sample: Sample) -> Estimate:
        """Search from each start, and keep the lowest minimum."""
        starts = [self._start(design, "least-squares" if self.method == "least-squares" else "yule-walker")]
        if self.method == "qml":
            # Least squares has the signs of the contemporaneous term right, and about twice its size.
            plain = self._start(design, "least-squares")
            starts.append(plain.with_bands([plain.a0, Band(0, plain.b0.diagonals / 2), *plain[2:]]))
        minima = [
            diagonal_search.estimate(self._problem(sample, design, start, 0.0), self.tol, self.max_iter)
            for start in starts
        ]
        best = min(minima, key=lambda minimum: minimum.value)
        estimates = best.problem.estimates
        if self.method == "yule-walker":
            objective = sample.objective(float(np.square(best.problem.residuals).sum()), self.method)
        else:
            objective = self._residual_objective(estimates, design, sample)
        return Estimate(estimates, objective, best.steps, best.converged, best.stalled)

    def _start(self, design: Design, loss: str) -> Factors:
        """Estimate a coefficient for each row and column, with none yet on the regressors that vary."""
        moments = native.Moments.diagonal(design.sources[:2], loss, self._known)
        start = Factors.from_core(moments.fit(_START_OPTIONS)[0]).with_varying(design.n_varying)
        unused = [Band(0, 0 * band.diagonals) for band in start[4:]]
        return start.with_bands([*start[:4], *unused])


def with_weights(weights: KnownWeights, **options: Any) -> DiagonalAR:
    """Make a model of weights that are already checked, and may be too large to be made dense."""
    return DiagonalAR([[0]], [[0]], [[0]], [[0]], **options)._with(_weights=weights)
