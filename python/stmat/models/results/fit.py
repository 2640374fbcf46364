"""The fit of a Kronecker model: its coefficients, and inference on them."""

from __future__ import annotations

from collections.abc import Iterable
from dataclasses import replace
from functools import cached_property
from typing import TYPE_CHECKING, Any

import numpy as np
from numpy.typing import ArrayLike

from stmat._base import checks, native
from stmat._base.archive import Archive
from stmat._base.typing import Floats
from stmat.models.data import imputation
from stmat.models.data.design import Design
from stmat.models.data.history import ForecastHistory, lagged
from stmat.models.data.sample import Sample
from stmat.models.data.series import MatrixSeries, aligned_matrix
from stmat.models.estimation import fitting, notices
from stmat.models.estimation.spec import Estimate, Spec
from stmat.models.inference import caveats, granger, wald
from stmat.models.inference.coefficients import Coefficients
from stmat.models.inference.entries import Entries, leading_terms, stacked_terms
from stmat.models.inference.errors import Uncertainty
from stmat.models.inference.hausman import HausmanTest
from stmat.models.inference.problem import Problem
from stmat.models.inference.wald import WaldTest
from stmat.models.inference.whiteness import WhitenessTest, whiteness
from stmat.models.recursions import forecast_errors
from stmat.models.recursions.dynamics import Dynamics
from stmat.models.results.parametric_fit import ParametricFit
from stmat.models.results.summary import Summary, data_facts, summarise
from stmat.models.storage import saving

if TYPE_CHECKING:
    import pandas as pd


class Fit(ParametricFit):
    """Hold the estimates of a :class:`BandedAR` or a :class:`MatrixAR`, with forecasts and inference.

    Only ``kron(B, A)`` is identified, so each A has Frobenius norm 1 and a positive first nonzero entry.

    Forecasts, responses and effects are in the units and the order of the data that was given. Everything
    else describes the series that the model saw, which differs from that data if the model has ``prepare``.

    Attributes
    ----------
    model : BandedAR, DiagonalAR or MatrixAR
        The specification that was fitted.
    objective : float
        Without any penalty, the paper's Yule-Walker objective for ``"yule-walker"`` and ``"nkp"``, and
        for the other methods the residual sum of squares over ``n``. It is in the units of ``x`` to the
        fourth or second power, and infinite where that overflows.
    ridge : float
        The ridge that was used, which is the chosen one if the model's is ``"auto"``.
    n_iter : int
        The sweeps taken from the best start.
    converged : bool
        Whether they met the tolerance.

    Examples
    --------
    >>> import numpy as np, stmat
    >>> a1 = 0.6 * np.eye(4)
    >>> x = stmat.simulate(np.zeros((4, 4)), np.eye(3), a1, np.eye(3), n=300, seed=0)
    >>> fit = stmat.MatrixAR().fit(x)
    >>> fit.a1.shape, fit.forecast(steps=2).shape, fit.is_stationary
    ((4, 4), (2, 4, 3), True)
    """

    _dynamics: Dynamics

    def __init__(self, model: Spec, sample: Sample, estimate: Estimate) -> None:
        super().__init__(model, sample, Dynamics(model._coefficients(estimate.factors)))
        self.objective = estimate.objective
        self.n_iter = estimate.sweeps
        self.converged = estimate.converged
        self.ridge = estimate.ridge
        self._estimate = estimate
        self._advice = 'try ridge="auto", or AutoAR'
        if not estimate.factors.a0.is_empty:
            ridge = "" if model._is_weighted else 'ridge="auto", '
            self._advice = (
                f"try {ridge}AutoAR, or MatrixAR, which cannot mistake correlated innovations for a "
                "contemporaneous term"
            )

    @property
    def a0(self) -> Floats:
        """Return the rows' matrix of the contemporaneous term, ``(p, p)``."""
        return self._dynamics.factors.a0.dense()

    @property
    def b0(self) -> Floats:
        """Return the columns' matrix of the contemporaneous term, ``(q, q)``."""
        return self._dynamics.factors.b0.dense()

    @property
    def a1(self) -> Floats:
        """Return the rows' matrix of the first lag, ``(p, p)``. With several terms, that of the largest."""
        return self._dynamics.factors.a1.dense()

    @property
    def b1(self) -> Floats:
        """Return the columns' matrix of the first lag, ``(q, q)``.

        With several terms, that of the largest.
        """
        return self._dynamics.factors.b1.dense()

    @property
    def a_lags(self) -> tuple[Floats, ...]:
        """Return ``a1``, and the A of each further lag."""
        return leading_terms(self._dynamics.factors, 0, self._matrix)

    @property
    def b_lags(self) -> tuple[Floats, ...]:
        """Return ``b1``, and the B of each further lag."""
        return leading_terms(self._dynamics.factors, 1, self._matrix)

    @property
    def a_terms(self) -> Floats:
        """Return the A of every term of every lag, ``(lags, terms, p, p)``. A lag's are orthonormal."""
        return stacked_terms(self._dynamics.factors, 0, self._matrix)

    @property
    def b_terms(self) -> Floats:
        """Return the B of every term, ``(lags, terms, q, q)``. A lag's are orthogonal, largest first."""
        return stacked_terms(self._dynamics.factors, 1, self._matrix)

    @property
    def bandwidth(self) -> tuple[int, int]:
        """Return how far the A's and the B's reach from their diagonals."""
        reach = [max(-band.lo, band.hi, 0) for band in self._dynamics.factors]
        return max(reach[0::2]), max(reach[1::2])

    def forecast_rows(
        self,
        observed: ArrayLike = (),
        *,
        exog: Any = None,
        history: ArrayLike | None = None,
        periods: Iterable[Any] | None = None,
    ) -> Floats:
        """Forecast the rest of the next matrix from its first rows. The model must be causal.

        Parameters
        ----------
        observed : array_like of shape (rows so far, q), optional
            The first rows. A frame's labels are matched to those of the training data.
        exog : array_like of shape (1, k), optional
            The regressors in that period, if the model has any.
        history : array_like, DataFrame or DataArray, optional
            As for :meth:`forecast`.
        periods : sequence, optional
            As for :meth:`forecast`, with one date.

        Returns
        -------
        ndarray of shape (rows left, q)
            The forecasts.
        """
        self._require_causal()
        sample = self._sample
        p, q = self._sample.shape
        start = self._start(history)
        checks.require_finite("observed", rows := aligned_matrix("observed", observed, sample.given_labels))
        rows = rows if rows.size else np.empty((0, q))
        if rows.ndim != 2 or rows.shape[1] != q or len(rows) > p:
            raise ValueError(f"observed must hold up to {p} rows of {q} values, not have shape {rows.shape}.")
        known = len(rows)
        future = start.future(1, periods, labelled=exog is not None)
        seasons = future.seasons
        given = np.full((1, p, q), np.nan)
        given[0, :known] = rows
        if sample.preparation is not None:
            given = sample.preparation._applied(MatrixSeries(given), seasons).values
        matrix = self._dynamics.carried(*start.latest(self.lags))
        matrix += self._future_forcing(exog, future)
        matrix[0, :known] = ((given[0] - sample.mean) / sample.scale)[:known]
        solved = native.substitute(*self._dynamics.factors.term(0), matrix, known)
        return np.asarray(start.restored(solved, seasons)[0, known:])

    def predict_rows(self, x: ArrayLike, *, exog: ArrayLike | None = None) -> Any:
        """Forecast each row of a series from the periods and the rows before it. The model must be causal.

        Where the rows are the hours of a day, :meth:`predict` looks a day ahead and this an hour ahead.

        Parameters
        ----------
        x : array_like, DataFrame or DataArray
            As for :meth:`predict`.
        exog : array_like of shape (len(x), k), optional
            As for :meth:`predict`.

        Returns
        -------
        ndarray, DataFrame or DataArray
            The forecasts, with the type, the shape and the labels of ``x``.
        """
        self._require_causal()
        history, forcing = self._read(x, exog)
        expected = (
            self._dynamics.carried(*lagged(history.values, np.arange(len(forcing)), self.lags)) + forcing
        )
        expected += native.apply(*self._dynamics.factors.term(0), history.values)
        return self._like(history, history.restored(expected, history.seasons))

    @property
    def std_errors(self) -> Entries:
        """Return sandwich standard errors: 0 at fixed entries, and infinite at unidentified ones."""
        return self._uncertainty.std_errors()

    @property
    def p_values(self) -> Entries:
        """Return two-sided p-values for each entry being zero. Entries fixed at zero get 1."""
        return self._uncertainty.p_values()

    def conf_int(self, level: float = 0.95) -> tuple[Entries, Entries]:
        """Give a confidence interval for each coefficient.

        Parameters
        ----------
        level : float, default 0.95
            The probability that an interval holds the true value.

        Returns
        -------
        lower, upper : Entries
            The limits, each with ``a0``, ``b0``, ``a1``, ``b1`` and the other coefficients as attributes.
        """
        return self._uncertainty.limits(checks.probability("level", level))

    def kronecker_std_errors(self, lag: int) -> Floats:
        """Give the standard errors of a Kronecker product, which do not depend on how it is normalised.

        Parameters
        ----------
        lag : int
            0 for ``kron(b0, a0)``, 1 for ``kron(b1, a1)``, and so on. A lag's terms are summed.

        Returns
        -------
        ndarray of shape (pq, pq)
            The standard error of each entry.
        """
        if lag not in range(self.lags + 1):
            raise ValueError(f"lag must be a whole number from 0 to {self.lags}, not {lag!r}.")
        return self._uncertainty.kronecker(int(lag))

    def cov_params(self) -> pd.DataFrame:
        """Give the sandwich covariance of the free coefficients.

        Returns
        -------
        DataFrame
            A row and a column for each coefficient of the :meth:`summary`, under the same names. It is
            singular where an A is held to norm 1, and infinite for a coefficient that is not identified.
        """
        import pandas as pd

        self._uncertainty.warn_of_caveats()
        coefficients = self._coefficients
        return pd.DataFrame(coefficients.covariance(), coefficients.names, coefficients.names)

    def wald(self, restrictions: Any, values: ArrayLike = 0.0) -> WaldTest:
        """Test linear restrictions on the coefficients, with the covariance of :meth:`cov_params`.

        Parameters
        ----------
        restrictions : str, dict, a list of those, array_like or DataFrame
            A coefficient's name in the :meth:`summary`, such as ``"a1[0, 1]"``, restricts that coefficient. A
            dict from names to weights restricts their weighted sum. A list holds several restrictions. A
            matrix has a row for each restriction and a column for each coefficient, and a frame may have only
            some of those columns.
        values : float or array_like, default 0
            What each restriction equals under the null.

        Returns
        -------
        WaldTest
            With the ``statistic``, ``df`` and ``p_value``.
        """
        return wald.of_restrictions(self._coefficients, restrictions, values)

    def granger(self, causing: Any, caused: Any = None, *, by: str = "row") -> WaldTest:
        """Test that the past of some rows, or of some columns, does not help to forecast others.

        The null is that those blocks of :attr:`var_coefs` are zero, so links through the contemporaneous term
        count too.

        Parameters
        ----------
        causing : label, int or a list of those
            The rows or columns whose past is tested. Whole numbers are always positions in the data as given.
        caused : label, int or a list of those, optional
            Those that are forecast. By default, all the others.
        by : {"row", "column"}, default "row"
            Which of the two those are.

        Returns
        -------
        WaldTest
            With the ``statistic``, ``df`` and ``p_value``.
        """
        side = ("row", "column").index(checks.choice("by", by, ("row", "column")))
        return granger.test(self._coefficients, side, causing, caused)

    def hausman(self) -> HausmanTest:
        """Test QML's assumption about the innovations' covariance against IV, which does not need it.

        Returns
        -------
        HausmanTest
            With the ``statistic``, ``df`` and ``p_value``.
        """
        if not self._has_hausman:
            raise ValueError("the Hausman test is of QML with no ridge; fit the model with method='qml'.")
        return self._uncertainty.hausman if self._sample.gaps is None else self._completed.hausman()

    def whiteness(self, lags: int = 3) -> WhitenessTest:
        """Test that the model leaves no serial correlation. The test also holds with more cells than periods.

        Parameters
        ----------
        lags : int, default 3
            The longest lag at which the residuals' correlation is tested.

        Returns
        -------
        WhitenessTest
            With the ``statistic``, ``df`` and ``p_value``.
        """
        return whiteness(self._problem, checks.integer("lags", lags, minimum=1))

    def summary(self) -> Summary:
        """Summarise the fit, its diagnostics and its coefficients with their standard errors.

        Returns
        -------
        Summary
            It prints as text, shows as HTML in a notebook, and has the coefficients as a ``table``.
        """
        facts = data_facts(self.model, self._sample) | {
            "Bandwidth": str(self.bandwidth),
            "Lags": str(self.lags),
        }
        if self.model.ridge == "auto":
            facts["Ridge"] = f"{self.ridge:g}, chosen out of sample"
        facts |= {
            "Objective": f"{self.objective:.6g}",
            "Log-likelihood": self._likelihood_fact(),
            "Sweeps": f"{self.n_iter} ({'converged' if self.converged else 'NOT converged'})",
        }
        return summarise(self._coefficients, facts, self.hausman if self._has_hausman else None)

    def __repr__(self) -> str:
        state = "converged" if self.converged else "not converged"
        return (
            f"<{type(self).__name__} of {self.model!r} to {self._sample.values.shape}: "
            f"objective {self.objective:.6g}, {state} after {self.n_iter} sweeps>"
        )

    @cached_property
    def _problem(self) -> Problem:
        """Return the fit as inference sees it.

        With gaps, inference works on one completion, which is as noisy as the series.
        """
        sample = self._sample
        design = self._design if sample.gaps is None else Design.completed(sample, self.lags)
        problem: Problem = self.model._problem(sample, design, self._estimate.factors, self.ridge)
        return problem

    @cached_property
    def _uncertainty(self) -> Uncertainty:
        return Uncertainty(self._problem, self.exog_coefs)

    @property
    def _coefficients(self) -> Coefficients:
        return Coefficients(self._uncertainty)

    @property
    def _has_hausman(self) -> bool:
        return self.model._estimator in ("qml", "separable") and not self.ridge

    @cached_property
    def _completed(self) -> Fit:
        """Return the fit to one completion of a series with gaps.

        The Hausman test needs an estimate that solves the equations of the series that it is tested on, and
        the estimate from all the completions together does not.
        """
        with notices.held_back():
            return self._refitted(replace(self._sample, values=next(self._sample.completions()), gaps=None))

    @property
    def _n_coefficients(self) -> int:
        return self._problem.n_parameters

    @property
    def _slopes(self) -> Floats:
        return self._dynamics.factors.slopes

    @property
    def _unpenalised(self) -> int:
        return 0 if self.ridge else self._n_coefficients

    @property
    def _log_jacobian(self) -> float:
        """Return ``log |det(I - B0 ⊗ A0)|``, which is 0 for a causal model."""
        if self._dynamics.factors.a0.hi < 0:
            return 0.0
        products = np.outer(np.linalg.eigvals(self.a0), np.linalg.eigvals(self.b0))
        with np.errstate(divide="ignore"):
            return float(np.log(np.abs(1 - products)).sum())

    def _warn_of_trouble(self) -> None:
        tested = self.model._estimator == "separable" or (self._has_hausman and self.model._known is not None)
        if tested and (rejection := caveats.failed_assumption(self.hausman())):
            notices.warn(rejection)
        super()._warn_of_trouble()

    def _matrix(self, index: int) -> Floats:
        return self._dynamics.factors[index].dense()

    def _archive(self) -> Archive:
        return saving.kronecker_archive(self.model, self._sample, self._estimate)

    def _refitted(self, sample: Sample) -> Fit:
        model = self.model._with(lags=self.lags, ridge=self.ridge)
        if getattr(model, "bandwidth", None) == "auto":
            model = model._with(bandwidth=self.bandwidth)
        return Fit(model, *fitting.estimated(model, sample))

    def _gap_variances(self, start: ForecastHistory, steps: int) -> Floats | float:
        """Return the variance that gaps add.

        The training data's gaps were filled from the rest of their own periods too.
        """
        if start.series is not None:
            return super()._gap_variances(start, steps)
        frames = imputation.recent_gap_frames(self._sample, self._dynamics.factors, self._innovations)
        return forecast_errors.from_start(self._dynamics, frames, steps) if frames else 0.0

    def _require_causal(self) -> None:
        if self._dynamics.factors.a0.hi >= 0:
            raise ValueError("rows can be forecast in turn only by a causal model; fit it with causal=True.")
        if self.model.prepare is not None and self.model.prepare.order in ("rows", "both"):
            raise ValueError(
                "rows can be forecast in turn only in their given order; prepare with order='columns'."
            )


class DiagonalFit(Fit):
    """Hold the estimates of a :class:`DiagonalAR`. It is a :class:`Fit` that has the row scales as well.

    Its ``a0`` is ``diag(alpha0) @ w0``, its ``b0`` is ``diag(beta0) @ v0``, and so on. Here it is each alpha
    that has norm 1 and a positive first nonzero entry. With ``shared``, the betas hold the coefficients and
    the alphas are 1, or the other way round if only the columns share theirs.

    Examples
    --------
    >>> import numpy as np, stmat
    >>> weights = 0.4 * np.eye(4, k=-1), np.eye(3), 0.5 * np.eye(4), np.eye(3)
    >>> fit = stmat.DiagonalAR(*weights).fit(stmat.simulate(*weights, n=300, seed=0))
    >>> fit.alpha1.shape, fit.beta1.shape
    ((4,), (3,))
    """

    @property
    def alpha0(self) -> Floats:
        """Return the scale of each row of ``w0``, ``(p,)``."""
        return self._estimate.factors.a0.diagonals.flatten()

    @property
    def beta0(self) -> Floats:
        """Return the scale of each row of ``v0``, ``(q,)``."""
        return self._estimate.factors.b0.diagonals.flatten()

    @property
    def alpha1(self) -> Floats:
        """Return the scale of each row of ``w1``, ``(p,)``."""
        return self._estimate.factors.a1.diagonals.flatten()

    @property
    def beta1(self) -> Floats:
        """Return the scale of each row of ``v1``, ``(q,)``."""
        return self._estimate.factors.b1.diagonals.flatten()
