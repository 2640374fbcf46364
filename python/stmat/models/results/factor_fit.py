"""The fit of a :class:`MatrixFactor`."""

from __future__ import annotations

import numpy as np

from stmat._base.archive import Archive
from stmat._base.typing import Floats
from stmat.models.data.labels import Labels
from stmat.models.data.sample import Sample
from stmat.models.estimation.model import MatrixModel
from stmat.models.recursions.simple_recursions import FactorLags
from stmat.models.results.parametric_fit import ParametricFit
from stmat.models.results.summary import Summary, data_facts, stability
from stmat.models.storage import saving


class FactorFit(ParametricFit):
    """Hold what :meth:`MatrixFactor.fit` returns.

    Only the spaces that the loadings span are identified, so compare fits by
    ``row_loadings @ row_loadings.T``.

    Forecasts, responses and effects are in the units and the order of the data that was given. Everything
    else describes the series that the model saw, which differs from that data if the model has ``prepare``.

    Attributes
    ----------
    model : MatrixFactor
        The specification that was fitted.
    n_iter : int
        The sweeps that the loadings took.
    converged : bool
        Whether they met the tolerance.

    Examples
    --------
    >>> import numpy as np, stmat
    >>> rows, columns = np.full((6, 6), 0.9 / 6), np.full((4, 4), 1 / 4)
    >>> x = stmat.simulate(np.zeros((6, 6)), np.eye(4), rows, columns, n=500, seed=0)
    >>> stmat.MatrixFactor(rank=(2, 1)).fit(x).factors.shape
    (500, 2, 1)
    """

    _dynamics: FactorLags
    _advice = "try a lower rank, or AutoAR"

    def __init__(
        self,
        model: MatrixModel,
        sample: Sample,
        dynamics: FactorLags,
        eigenvalues: list[Floats],
        n_iter: int,
        converged: bool,
    ) -> None:
        super().__init__(model, sample, dynamics)
        self._eigenvalues = eigenvalues
        self.n_iter = n_iter
        self.converged = converged

    @property
    def rank(self) -> tuple[int, int]:
        """Return the numbers of row factors and of column factors."""
        return self._dynamics.factors.shape

    @property
    def row_loadings(self) -> Floats:
        """Return ``R``, ``(p, rank[0])``.

        Its columns are orthonormal, each with its largest entry positive.
        """
        return self._dynamics.rows.copy()

    @property
    def column_loadings(self) -> Floats:
        """Return ``C``, of shape ``(q, rank[1])``, normalised likewise."""
        return self._dynamics.columns.copy()

    @property
    def factors(self) -> Floats:
        """Return ``R' (X_t - mean) C`` for each training period, ``(n, *rank)``."""
        return self._dynamics.rows.T @ self._sample.values @ self._dynamics.columns * self._sample.scale

    @property
    def row_eigenvalues(self) -> Floats:
        """Return the eigenvalues that go with the row loadings, from the last pass and largest first."""
        return self._eigenvalues[0] * self._sample.scale**4

    @property
    def column_eigenvalues(self) -> Floats:
        """Return the eigenvalues that go with the column loadings."""
        return self._eigenvalues[1] * self._sample.scale**4

    @property
    def explained(self) -> float:
        """Return the factors' share of the training data's sum of squares about the :attr:`mean`."""
        total = np.square(self._sample.values).sum()
        return float(np.square(self.factors / self._sample.scale).sum() / (total or 1.0))

    def summary(self) -> Summary:
        """Summarise the fit and its loadings.

        Returns
        -------
        Summary
            It prints as text and shows as HTML in a notebook. Its ``table`` has a row for each loading.
        """
        import pandas as pd

        labels = self._sample.labels or Labels.numbered(self._sample.values.shape)
        sides = {"row": (labels.rows, self.row_loadings), "column": (labels.columns, self.column_loadings)}
        places = [
            (f"{side} factor {k + 1}", label)
            for (side, (index, _)), count in zip(sides.items(), self.rank, strict=True)
            for k in range(count)
            for label in index
        ]
        loadings = np.concatenate([matrix.T.ravel() for _, matrix in sides.values()])
        facts = data_facts(self.model, self._sample) | {
            "Rank": str(self.rank),
            "Explained": f"{self.explained:.1%} of the sum of squares",
            "Log-likelihood": self._likelihood_fact(),
            "Sweeps": f"{self.n_iter} ({'converged' if self.converged else 'NOT converged'})",
            "Spectral radius": stability(self._dynamics),
        }
        table = pd.DataFrame({"loading": loadings}, pd.MultiIndex.from_tuples(places))
        return Summary(table, facts, ["The loadings are identified only up to a rotation."])

    def __repr__(self) -> str:
        return (
            f"<FactorFit of {self.model!r} to {self._sample.values.shape}: rank {self.rank}, "
            f"{self.explained:.0%} explained>"
        )

    @property
    def _n_coefficients(self) -> int:
        loadings = sum(k * (dim - k) for k, dim in zip(self.rank, self._sample.shape, strict=True))
        remainders = self._sample.cells * (self.rank != self._sample.shape)
        return loadings + self.lags * ((self.rank[0] * self.rank[1]) ** 2 + remainders)

    def _archive(self) -> Archive:
        values = {"n_iter": self.n_iter, "converged": self.converged}
        arrays = {"eigenvalues/rows": self._eigenvalues[0], "eigenvalues/columns": self._eigenvalues[1]}
        return saving.recursion_archive(self.model, self._sample, self._dynamics, values, arrays)

    def _refitted(self, sample: Sample) -> FactorFit:
        fit: FactorFit = self.model._with(rank=self.rank)._fit(sample)
        return fit
