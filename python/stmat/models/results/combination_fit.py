"""The fit of an :class:`AutoAR`."""

from __future__ import annotations

from dataclasses import asdict, replace
from functools import cached_property
from typing import TYPE_CHECKING

import numpy as np

from stmat._base.archive import Archive
from stmat._base.typing import Floats
from stmat.models.auto import error_quantiles
from stmat.models.auto.error_quantiles import ErrorQuantiles
from stmat.models.auto.families import families
from stmat.models.auto.stacking import Member, TrainingSet
from stmat.models.data import imputation
from stmat.models.data.design import Design
from stmat.models.data.history import ForecastHistory, lagged
from stmat.models.data.sample import Sample
from stmat.models.estimation.model import MatrixModel
from stmat.models.recursions.recursion import Recursion
from stmat.models.results.response_fit import ResponseFit
from stmat.models.results.summary import Summary, data_facts, stability
from stmat.models.storage import saving

if TYPE_CHECKING:
    import pandas as pd


class AutoFit(ResponseFit):
    """Hold what :meth:`AutoAR.fit` returns.

    Forecasts, responses and effects are in the units and the order of the data that was given. Everything
    else describes the series that the model saw, which differs from that data if the model has ``prepare``.

    Attributes
    ----------
    model : AutoAR
        The specification that was fitted.

    Examples
    --------
    >>> import numpy as np, stmat
    >>> a1 = 0.6 * np.eye(4)
    >>> x = stmat.simulate(np.zeros((4, 4)), np.eye(3), a1, np.eye(3), n=200, seed=0)
    >>> fit = stmat.AutoAR().fit(x[:150])
    >>> fit.forecast_frame(steps=2, history=x, level=0.9).shape
    (24, 4)
    """

    _advice = "give prepare a transform or a season"

    def __init__(
        self,
        model: MatrixModel,
        sample: Sample,
        dynamics: Recursion,
        members: list[Member],
        quantiles: ErrorQuantiles,
    ) -> None:
        super().__init__(model, sample, dynamics)
        self._members = members
        self._quantiles = quantiles

    @property
    def table(self) -> pd.DataFrame:
        """Return what was chosen: each family's ``weight``, its ``relative_mse`` and its ``settings``.

        ``relative_mse`` is the one-step squared error in validation over that of the mean. The weights sum to
        1, with the mean's.
        """
        import pandas as pd

        rest = max(round(1 - sum(member.weight for member in self._members), 12), 0.0)
        rows = {
            member.family: (
                member.weight,
                member.relative_mse,
                ", ".join(f"{k}={v}" for k, v in member.settings.items()),
            )
            for member in (*self._members, Member("mean", {}, 1.0, rest))
        }
        table = pd.DataFrame(
            rows.values(), pd.Index(list(rows), name="family"), ["weight", "relative_mse", "settings"]
        )
        return table.sort_values(["weight", "relative_mse"], ascending=[False, True])

    def summary(self) -> Summary:
        """Summarise the data and what was chosen.

        Returns
        -------
        Summary
            It prints as text, shows as HTML in a notebook, and has the :attr:`table`.
        """
        facts = data_facts(self.model, self._sample)
        facts |= {"Lags": str(self.lags), "Spectral radius": stability(self._dynamics)}
        note = "relative_mse is a family's one-step squared error out of sample, over that of the mean."
        return Summary(self.table, facts, [note])

    def __repr__(self) -> str:
        weights = self.table["weight"]
        shares = ", ".join(f"{weight:.0%} {family}" for family, weight in weights[weights > 0].items())
        return f"<AutoFit of {self.model!r} to {self._sample.values.shape}: {shares}>"

    @property
    def _inflation(self) -> float:
        return self._quantiles.inflation

    @cached_property
    def _innovations(self) -> Floats:
        """Return the residuals, rescaled.

        Imputed values are too smooth, so each cell is given the variance of its observed residuals.
        """
        residuals = self._dynamics.unexplained(self._design.sources)
        squares = np.square(residuals).mean(axis=0) * self._inflation
        return np.asarray(residuals * np.sqrt(self._quantiles.variances / np.where(squares > 0, squares, 1)))

    def _multiplier(self, start: ForecastHistory, level: float, steps: int) -> Floats:
        """Return how many standard deviations the limits lie from the forecast.

        The regressors' values in a newer history are unknown, so such a history's errors are not used.
        """
        count = len(start.values)
        recent = np.arange(max(count - error_quantiles.MEMORY, self.lags), count)
        if self.exog_names:
            errors = self._dynamics.unexplained(self._design.sources)[-len(recent) :]
            errors = errors if start.series is None else errors[:0]
        else:
            errors = self._dynamics.unexplained(
                [start.values[recent], *lagged(start.values, recent, self.lags)]
            )
        observed = (
            np.ones(errors.shape, dtype=bool)
            if start.missing is None
            else ~start.missing[count - len(errors) :]
        )
        return self._quantiles.multipliers(errors, observed, level, steps)

    def _archive(self) -> Archive:
        values = {
            "members": [asdict(member) for member in self._members],
            "inflation": self._quantiles.inflation,
        }
        arrays = {
            "errors/variances": self._quantiles.variances,
            "errors/quantiles": self._quantiles.quantiles,
        }
        return saving.recursion_archive(self.model, self._sample, self._dynamics, values, arrays)

    def _refitted(self, sample: Sample) -> AutoFit:
        sample = imputation.filled(sample)
        data = TrainingSet.of(sample, self.model.max_lags)
        dynamics = data.fitted(self._members, families(sample.shape, len(data.sources) - 1))
        variances = np.square(dynamics.unexplained(Design.of(sample, dynamics.lags).sources)).mean(axis=0)
        quantiles = replace(self._quantiles, variances=variances * self._inflation)
        return AutoFit(self.model, sample, dynamics, self._members, quantiles)
