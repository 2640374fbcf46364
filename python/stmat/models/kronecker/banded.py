"""The spatio-temporal model of Dou, He, Tiwari and Yao (2025), with unknown banded coefficients.

    X_t = A0 X_t B0' + A1 X_{t-1} B1' + ... + E_t

The first term is the contemporaneous one, and ``A0`` has a zero diagonal. With ``S = I - B0 ⊗ A0`` and the
autocovariances ``Σ(h)`` of ``vec(X_t)``, the estimators minimise

    Yule-Walker      |S Σ(1) - (B1 ⊗ A1) Σ(0)|² / (pq)²
    least squares    RSS, the sum of |E_t|²
    QML              (pq / 2) log RSS - log |det S|, with the RSS weighted if the covariance is separable
    IV               the weighted squares of the one-step forecast errors inv(S) vec(E_t)
"""

from __future__ import annotations

from dataclasses import KW_ONLY, dataclass
from functools import partial
from typing import Literal, Self

import numpy as np
from numpy.typing import ArrayLike

from stmat._base import checks, native
from stmat.exceptions import AssumptionWarning
from stmat.models.data.design import Design
from stmat.models.data.sample import Sample
from stmat.models.estimation import fitting, notices
from stmat.models.estimation.spec import (
    Bandwidth,
    CoreEstimate,
    Estimate,
    Refit,
    Spec,
    bandwidth_pair,
    clipped,
    require_room,
)
from stmat.models.kronecker import bandwidth as selection
from stmat.models.kronecker import bic
from stmat.models.recursions.band import Factors
from stmat.models.results.fit import Fit

METHODS = ("yule-walker", "nkp", "least-squares", "qml", "iv")
_START_OPTIONS = (1e-4, 200, 0.0, True)
_RUNAWAY = 1e6
# Where its assumption holds, QML's residuals are within a few percent of Yule-Walker's.
_DRIFT = 1.5
# A step of IV or separable QML factors a matrix with a row for each entry, and makes so many products.
_MOST_ENTRIES = 5000
_MOST_WORK = 1e10


@dataclass(frozen=True, repr=False)
class BandedAR(Spec):
    """Specify the model ``X_t = A0 X_t B0' + A1 X_{t-1} B1' + E_t`` with banded A's and B's.

    On real series, correlated innovations often pass for a contemporaneous term, and the default fit then
    forecasts badly. To forecast, use ``ridge="auto"``, or :class:`AutoAR`.

    Parameters
    ----------
    bandwidth : tuple of int or "auto", default (2, 2)
        ``(k_a, k_b)``: how far the A's and the B's reach from their diagonals. ``"auto"`` asks
        :func:`select_bandwidth`.
    causal : bool, default False
        Make ``A0`` strictly lower triangular, so that a row depends on earlier rows only.
    method : {"yule-walker", "iv", "qml", "least-squares", "nkp"}, default "yule-walker"
        ``"yule-walker"`` is consistent whatever the innovations' covariance, but biased when they are
        correlated. ``"nkp"`` is its one-pass start. ``"iv"`` has valid intervals whatever the covariance,
        and ``"qml"`` is far more precise if its ``covariance`` is right. On real series a two-sided model
        seldom converges under either, but :class:`DiagonalAR` does. ``"least-squares"`` is consistent only
        if ``causal``, with innovations uncorrelated across rows.
    covariance : {"white", "separable"}, default "white"
        What QML assumes of the innovations: that they are uncorrelated and of equal variance, or that their
        covariance is one between rows times one between columns.
    lags : int or "auto", default 1
        How many earlier periods enter, each with its own A and B. ``"auto"`` asks :func:`select_lags`.
    missing : {"raise", "impute"}, default "raise"
        Whether a NaN in ``x`` is an error, or is taken as missing at random.
    demean : bool, default True
        Subtract each cell's mean first.
    prepare : Preparation, optional
        Logs, seasons, standardising and ordering, which are learnt from the training data and undone in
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
    >>> a0 = 0.4 * np.eye(5, k=-1)
    >>> x = stmat.simulate(a0, np.eye(3), 0.5 * np.eye(5), np.eye(3), n=500, seed=0)
    >>> fit = stmat.BandedAR((1, 1), causal=True, method="least-squares").fit(x)
    >>> round(float(np.kron(fit.b0, fit.a0)[1, 0]), 1)
    0.4
    """

    bandwidth: Bandwidth | Literal["auto"] = (2, 2)
    _: KW_ONLY
    causal: bool = False
    method: str = "yule-walker"
    covariance: str = "white"

    def __post_init__(self) -> None:
        super().__post_init__()
        checks.choice("method", self.method, METHODS)
        checks.choice("covariance", self.covariance, ("white", "separable"))
        if self.covariance == "separable" and self.method != "qml":
            raise ValueError(
                f"covariance='separable' is an assumption of method='qml', not of {self.method!r}; leave it "
                "out, or use that method."
            )
        if self.ridge and self._is_weighted:
            raise ValueError(
                "ridge is not available with method='iv' or covariance='separable'; leave it out, or use "
                "narrower bands."
            )
        self._set(causal=checks.flag("causal", self.causal))
        if not (isinstance(self.bandwidth, str) and self.bandwidth == "auto"):
            self._set(bandwidth=bandwidth_pair("bandwidth", self.bandwidth, alternative=', or "auto"'))

    def fit(self, x: ArrayLike, *, exog: ArrayLike | None = None) -> Fit:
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
        Fit
            The estimates, with forecasts and inference.
        """
        fit: Fit = self._checked_fit(x, exog)
        return fit

    def _fit(self, sample: Sample) -> Fit:
        return Fit(self, *fitting.estimated(self, sample))

    @property
    def _estimator(self) -> str:
        return "separable" if self.covariance == "separable" else self.method

    def _sized(self, sample: Sample) -> Self:
        bandwidth = self.bandwidth
        lags = int(self.lags)
        if bandwidth == "auto":
            self._require_servable(sample, clipped((1, 0), sample.shape))
            bandwidth = selection.select(sample, causal=self.causal, lags=lags).bandwidth
        require_room("bandwidth", bandwidth, sample.shape)
        self._require_servable(sample, bandwidth)
        return self._with(bandwidth=bandwidth)

    def _require_servable(self, sample: Sample, bandwidth: Bandwidth) -> None:
        if not self._is_weighted:
            return
        p, q = sample.shape
        lags = int(self.lags)
        entries = bic.free_entries(sample.shape, bandwidth, self.causal, lags)
        reach = min(bandwidth[0] * q + bandwidth[1], bandwidth[1] * p + bandwidth[0])
        work = p * q * (min(sample.n, (lags + 1) * p * q) * (2 * (p + q) + 4 * reach) + 3 * reach**2)
        if entries > _MOST_ENTRIES or work > _MOST_WORK:
            raise ValueError(
                f"{self._weighted_name} cannot serve {sample.n} matrices of {p} x {q}: they are too large, "
                f"with {entries:,} free entries (at most {_MOST_ENTRIES:,}) and {work:.0e} products a step "
                f"(at most {_MOST_WORK:.0e}); use fewer rows or columns, narrower bands, or "
                "method='yule-walker'."
            )
        self._require_estimable_covariance(sample)

    def _estimate(self, design: Design, sample: Sample) -> Estimate:
        if self._is_weighted:
            return self._weighted_estimate(design, sample)
        loss = "least-squares" if self.method in ("least-squares", "qml") else "yule-walker"
        moments = self._moments(design, loss)
        if self.method == "nkp":
            found = CoreEstimate(moments.nkp(self._penalty), 0.0, 0, True)
        elif self.method == "qml" and not self.causal:
            start = self._moments(design, "yule-walker").fit(self._options)[0]
            found = CoreEstimate(*moments.qml(self._options, start))
            _require_bounded(Factors.from_core(found.bands))
            _warn_of_drift(moments.residual_sum(found.bands), moments.residual_sum(start))
        else:
            # A causal model's determinant is 1, so there QML is least squares.
            found = CoreEstimate(*moments.fit(self._options))
        objective = sample.objective(moments.residual_sum(found.bands), loss)
        return Estimate(Factors.from_core(found.bands), objective, found.sweeps, found.converged)

    def _refit(self, design: Design, sample: Sample) -> Refit:
        plain = super()._refit(design, sample)
        if self.method not in ("yule-walker", "least-squares"):
            return plain
        moments = self._moments(design, self.method)

        def refit(lags: int, ridge: float) -> Factors:
            if lags < design.lags:  # Yule-Walker's moments depend on the number of lags
                return plain(lags, ridge)
            return Factors.from_core(moments.fit(self._with(ridge=ridge)._options)[0])

        return refit

    def _weighted_estimate(self, design: Design, sample: Sample) -> Estimate:
        start = self._moments(design, "yule-walker").fit(_START_OPTIONS)[0]
        fit = partial(native.fit_weighted, design.for_core, self.method == "iv", start)
        try:
            (bands, _, sweeps, converged), stalled = fit(self._options)
        except ValueError:
            fit((self.tol, 0, 0.0, True))  # raises again if the fault is in the data, and not in the search
            raise ValueError(
                "the coefficients ran away until the residuals' covariance was singular, as the data hardly "
                "identify the contemporaneous term; use more data, narrower bands or method='yule-walker'."
            ) from None
        factors = Factors.from_core(bands)
        return Estimate(
            factors, self._residual_objective(factors, design, sample), sweeps, converged, stalled
        )

    def _moments(self, design: Design, loss: str) -> native.Moments:
        assert self.bandwidth != "auto"
        return native.Moments.banded(design.for_core, loss, self.bandwidth, self.causal)


def _require_bounded(factors: Factors) -> None:
    """Refuse estimates that have run away.

    Coefficients on cells that hardly vary cost nothing, and raise the determinant without limit.
    """
    if np.abs(factors.b0.diagonals).max(initial=0) > _RUNAWAY:
        raise ValueError(
            "the quasi-likelihood has no maximum, as some cells are nearly constant or fitted exactly; "
            "bring the cells to one scale, add a ridge or use method='yule-walker'."
        )


def _warn_of_drift(residual_sum: float, at_start: float) -> None:
    if residual_sum > _DRIFT * at_start > 0:
        notices.warn(
            AssumptionWarning(
                f"QML's residual variance is {residual_sum / at_start:.3g} times Yule-Walker's, a sign that "
                "the innovations are correlated or of unequal variance; use covariance='separable', or "
                "method='iv'."
            )
        )
