"""The matrix autoregression of Chen, Xiao and Yang (2021), which has no contemporaneous term.

    X_t = sum_l sum_r A_lr X_{t-l} B_lr' + E_t

for lags ``l`` and Kronecker terms ``r``. With one of each, the model is a vector autoregression whose matrix
is ``kron(B, A)``, with ``p² + q² - 1`` coefficients in place of ``p² q²``. Least squares alternates between
the A's and the B's. Maximum likelihood does too, weighting by a separable covariance of ``vec(E_t)``. With a
reduced rank, each of those steps is a reduced-rank regression.
"""

from __future__ import annotations

from dataclasses import KW_ONLY, dataclass
from typing import Self

from numpy.typing import ArrayLike

from stmat._base import checks, native
from stmat.models.data.design import Design
from stmat.models.data.sample import Sample
from stmat.models.estimation import fitting
from stmat.models.estimation.spec import (
    Bandwidth,
    Estimate,
    Refit,
    Spec,
    bandwidth_pair,
    rank_pair,
    require_rank,
    require_room,
)
from stmat.models.recursions.band import Factors
from stmat.models.results.fit import Fit


@dataclass(frozen=True, repr=False)
class MatrixAR(Spec):
    """Specify the matrix autoregression ``X_t = A1 X_{t-1} B1' + E_t``.

    Its fit has ``a0`` and ``b0`` of zeros.

    Parameters
    ----------
    method : {"least-squares", "mle"}, default "least-squares"
        ``"mle"`` is for normal innovations whose covariance is a Kronecker product.
    bandwidth : tuple of int, optional
        ``(k_a, k_b)`` to make the A's and the B's banded. They are full by default.
    terms : int, default 1
        How many Kronecker terms each lag has: ``A X B' + C X D'`` is two. Not available with ``bandwidth``.
    rank : tuple of int, optional
        The ranks of A and of B. With several lags or terms, all the A's share one column space of that
        dimension, and so do the B's. Not available with ``bandwidth``.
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
    >>> a1 = 0.6 * np.eye(4)
    >>> x = stmat.simulate(np.zeros((4, 4)), np.eye(3), a1, np.eye(3), n=300, seed=0)
    >>> stmat.MatrixAR(ridge="auto").fit(x).forecast(steps=2).shape
    (2, 4, 3)
    >>> int(np.linalg.matrix_rank(stmat.MatrixAR(rank=(2, 1)).fit(x).a1))
    2
    """

    method: str = "least-squares"
    _: KW_ONLY
    bandwidth: Bandwidth | None = None
    terms: int = 1
    rank: tuple[int, int] | None = None

    def __post_init__(self) -> None:
        super().__post_init__()
        checks.choice("method", self.method, ("least-squares", "mle"))
        self._set(terms=checks.integer("terms", self.terms, minimum=1))
        if self.rank is not None:
            self._set(rank=rank_pair(self.rank, "None"))
        if self.bandwidth is not None:
            self._set(bandwidth=bandwidth_pair("bandwidth", self.bandwidth, alternative=", or None"))
            if self._is_structured:
                raise ValueError(
                    "terms and rank are not available with a bandwidth; leave out one or the other."
                )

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

    @property
    def _estimator(self) -> str:
        return self.method

    @property
    def _rank(self) -> tuple[int, int] | None:
        return self.rank

    @property
    def _is_structured(self) -> bool:
        return self.terms > 1 or self.rank is not None

    def _fit(self, sample: Sample) -> Fit:
        return Fit(self, *fitting.estimated(self, sample))

    def _sized(self, sample: Sample) -> Self:
        p, q = sample.shape
        rank = self.rank or sample.shape
        require_room("bandwidth", self.bandwidth or (0, 0), (p, q))
        require_rank(rank, (p, q))
        if self.terms > (most := min(p * rank[0], q * rank[1])):
            raise ValueError(
                f"terms={self.terms} is too many, as {most} can already give any such model of "
                f"{p} x {q} matrices."
            )
        return self

    def _estimate(self, design: Design, sample: Sample) -> Estimate:
        structure = (design.lags, self.terms, self.rank or sample.shape)
        x = design.for_core
        if not self._is_structured:
            bandwidth = self.bandwidth or (sample.shape[0] - 1, sample.shape[1] - 1)
            found = native.fit_mar(x, self.method == "mle", bandwidth, self._options)
        elif self.method == "mle":
            found = native.fit_structured_mle(x, structure, self._options)
        else:
            found = native.LagMoments(x).fit(structure, self._options)
        bands, criterion, sweeps, converged = found
        factors = Factors.from_core(bands, self.terms)
        if self.method == "mle" or self._penalty:
            return Estimate(factors, self._residual_objective(factors, design, sample), sweeps, converged)
        return Estimate(factors, sample.objective(criterion, "least-squares"), sweeps, converged)

    def _refit(self, design: Design, sample: Sample) -> Refit:
        if self.method == "mle" or self.bandwidth is not None:
            return super()._refit(design, sample)
        moments = native.LagMoments(design.for_core)

        def refit(lags: int, ridge: float) -> Factors:
            structure = lags, self.terms, self.rank or sample.shape
            return Factors.from_core(moments.fit(structure, self._with(ridge=ridge)._options)[0], self.terms)

        return refit
