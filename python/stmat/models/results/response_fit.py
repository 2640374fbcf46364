"""What every fit says of how shocks and regressors move the series."""

from __future__ import annotations

from dataclasses import dataclass, replace
from typing import TYPE_CHECKING, Any

import numpy as np

from stmat._base import checks, native
from stmat._base.typing import Floats
from stmat.models.data.labels import Labels, position_of
from stmat.models.data.series import aligned_matrix
from stmat.models.estimation import diagnostics, notices
from stmat.models.inference import effects
from stmat.models.inference.coefficients import Coefficients
from stmat.models.recursions import bootstrap, innovations
from stmat.models.recursions.responses import CellUnits, Responses
from stmat.models.results.linear_fit import LinearFit
from stmat.models.results.spillovers import Spillovers, grouped

if TYPE_CHECKING:
    import pandas as pd


@dataclass(frozen=True)
class _Shock:
    """Describe a shock.

    ``target`` is a matrix of innovations, the place of one cell, or None for every cell in turn.
    """

    target: Floats | int | None
    orthogonal: bool
    generalised: bool
    covariance: str

    def __post_init__(self) -> None:
        checks.choice("covariance", self.covariance, ("full", "separable"))
        is_scaled = [checks.flag("orthogonal", self.orthogonal), checks.flag("generalised", self.generalised)]
        if all(is_scaled):
            raise ValueError("a shock is either orthogonal or generalised; pass only one of the two.")
        if any(is_scaled) and isinstance(self.target, np.ndarray):
            kind = "an orthogonal" if self.orthogonal else "a generalised"
            raise ValueError(f"{kind} shock is to one cell; give its (row, column), not a matrix.")

    def impact(self, responses: Responses) -> Floats:
        if isinstance(self.target, np.ndarray):
            return responses.of_innovations(self.target[None])
        size = responses.units.scales.size
        cells = np.arange(size) if self.target is None else np.array([self.target])
        native.ensure_room(8 * len(cells) * size)
        if self.orthogonal:
            return responses.orthogonal(cells, self.covariance)
        if self.generalised:
            return responses.generalised(cells, self.covariance)
        return responses.of_innovations(innovations.unit_matrices(responses.units.scales.shape, cells))

    def response(self, responses: Responses, steps: int) -> Floats:
        impact = self.impact(responses)
        native.ensure_room(3 * steps * (impact.size + 20))
        if self.target is None:
            return np.array([innovations.stacked(step).T for step in responses.traced(impact, steps)])
        return np.concatenate(list(responses.traced(impact, steps)))


class ResponseFit(LinearFit):
    """Give a fit its impulse responses, its variance decompositions and the effects of its regressors."""

    def impulse_response(
        self,
        shock: Any = None,
        *,
        steps: int = 10,
        orthogonal: bool = False,
        generalised: bool = False,
        covariance: str = "full",
    ) -> Floats:
        """Trace how a shock moves the series, on impact and in the periods after.

        Shocks and responses are in the units and the order of the data that was given, whatever the model's
        ``prepare`` standardises or reorders. If that takes logs, they are changes in the logs.

        Parameters
        ----------
        shock : tuple, matrix or int, optional
            A cell as ``(row, column)``, by position or by label, or a whole ``p x q`` matrix of innovations.
            Whole numbers in a tuple are always positions. By default every cell is shocked in turn. A single
            number asks for the same, and gives the number of steps.
        steps : int, default 10
            How many periods to trace. The first is the impact.
        orthogonal : bool, default False
            By default the cell's innovation is 1 and all others are 0. An orthogonalised shock is of one
            standard deviation, and moves the later cells with it as the Cholesky factor of the covariance
            says. The cells are in the order of the stacked columns.
        generalised : bool, default False
            Give the cell a forecast error of one standard deviation, and every other cell the error that is
            expected with it (Pesaran and Shin, 1998). The order of the cells does not matter.
        covariance : {"full", "separable"}, default "full"
            Whether those two kinds use :attr:`innovation_covariance`, or the product of
            :attr:`column_covariance` and :attr:`row_covariance`, which needs far fewer periods.

        Returns
        -------
        ndarray of shape (steps, p, q) or (steps, pq, pq)
            The change in each cell. If every cell is shocked, entry ``[h, i, j]`` is the response of cell
            ``i`` to cell ``j``, with the cells counted down the stacked columns.
        """
        given = _Shock(self._target(shock), orthogonal, generalised, covariance)
        return given.response(self._responses(), _steps(shock, steps))

    def impulse_response_interval(
        self,
        shock: Any = None,
        *,
        steps: int = 10,
        orthogonal: bool = False,
        generalised: bool = False,
        covariance: str = "full",
        level: float = 0.95,
        draws: int = 200,
        seed: int = 0,
    ) -> tuple[Floats, Floats]:
        """Give pointwise bands for :meth:`impulse_response`, by a residual bootstrap.

        Each draw simulates the fitted model with resampled residuals and fits it again. Whatever was chosen
        from the data, such as the lags or the ridge, stays as it is.

        Parameters
        ----------
        shock : tuple, matrix or int, optional
            As for :meth:`impulse_response`.
        steps : int, default 10
            As for :meth:`impulse_response`.
        orthogonal, generalised : bool, default False
            As for :meth:`impulse_response`.
        covariance : {"full", "separable"}, default "full"
            As for :meth:`impulse_response`.
        level : float, default 0.95
            The probability that a true response lies within its band.
        draws : int, default 200
            How many series to simulate and fit.
        seed : int, default 0
            Fixes the draws.

        Returns
        -------
        lower, upper : ndarray
            The limits of the bands, each in the shape of the response.
        """
        tail = (1 - checks.probability("level", level)) / 2
        given = _Shock(self._target(shock), orthogonal, generalised, covariance)
        steps = _steps(shock, steps)
        draws = checks.integer("draws", draws, minimum=20)
        own = self._responses()
        native.ensure_room(3 * draws * given.response(own, steps).size)
        samples = bootstrap.samples(
            self._sample,
            self._dynamics,
            self._innovations * np.sqrt(self._inflation),
            self._forcing(self._sample.exog.values, self._sample.varying.values),
            demean=self.model.demean,
            draws=draws,
            seed=checks.integer("seed", seed, minimum=0),
        )
        found = []
        with notices.held_back():
            for sample in samples:
                fit = self._refitted(sample)
                units = replace(own.units, scales=own.units.scales * sample.scale)
                found.append(
                    given.response(Responses(fit._dynamics, fit._innovations, fit._inflation, units), steps)
                )
        limits = np.quantile(found, [tail, 1 - tail], axis=0, method="weibull")
        return limits[0], limits[1]

    def variance_decomposition(
        self, steps: int = 10, *, orthogonal: bool = False, covariance: str = "full"
    ) -> Floats:
        """Split each cell's forecast error variance among the shocks to all the cells.

        Parameters
        ----------
        steps : int, default 10
            The horizon of the forecast.
        orthogonal : bool, default False
            Use the orthogonalised shocks of :meth:`impulse_response`. By default they are the generalised
            ones, whose shares are then scaled to sum to 1.
        covariance : {"full", "separable"}, default "full"
            As for :meth:`impulse_response`.

        Returns
        -------
        ndarray of shape (pq, pq)
            Entry ``[i, j]`` is the share of cell ``i``'s variance that is due to cell ``j``, so each row sums
            to 1. Cells are counted down the stacked columns as in :attr:`var_coefs`, but in the order of the
            data that was given even if the model's ``prepare`` reorders them.
        """
        shock = _Shock(None, orthogonal, not checks.flag("orthogonal", orthogonal), covariance)
        responses = self._responses()
        return responses.variance_shares(shock.impact(responses), _steps(None, steps))

    def spillovers(self, steps: int = 10, *, by: str = "row", covariance: str = "full") -> Spillovers:
        """Give the spillover table of Diebold and Yilmaz (2012), from the generalised decomposition.

        Parameters
        ----------
        steps : int, default 10
            The horizon of the forecast.
        by : {"row", "column", "cell"}, default "row"
            Between what the spillovers are measured.
        covariance : {"full", "separable"}, default "full"
            As for :meth:`impulse_response`.

        Returns
        -------
        Spillovers
            With the shares in percent as a ``table``, and the ``total`` index.
        """
        checks.choice("by", by, ("row", "column", "cell"))
        labels = self._sample.given_labels or Labels.numbered(self._sample.values.shape)
        return grouped(self.variance_decomposition(steps, covariance=covariance), labels, by, steps)

    def effects(self) -> pd.DataFrame:
        """Give each regressor's direct, indirect and total effect (LeSage and Pace, 2009).

        The total effect is what a unit rise of the regressor, in all cells, does to the mean cell. The direct
        effect is the part that comes from the rise in that cell itself, and the indirect one the part that
        comes from the others. They are in the units of the data, or of its logs if ``prepare`` takes those.

        Returns
        -------
        DataFrame
            A row for each regressor in the ``"short run"``, which is the period of the rise, and in the
            ``"long run"`` if the rise lasts. A fit that has ``std_errors`` adds ``direct_std_error``,
            ``indirect_std_error`` and ``total_std_error``, by the delta method.
        """
        if not self.exog_names:
            raise ValueError("the model has no regressors, so it has no effects; give exog to fit.")
        multipliers = effects.multipliers(self._dynamics)
        if "long run" not in multipliers:
            notices.warn(diagnostics.explosive(self._dynamics, self._advice))
        return effects.table(self._sample, self.exog_coefs, multipliers, self._coefficients)

    @property
    def _coefficients(self) -> Coefficients | None:
        """Return the free coefficients with their covariance, if the model has those."""
        return None

    def _responses(self) -> Responses:
        return Responses(self._dynamics, self._innovations, self._inflation, CellUnits.of(self._sample))

    def _target(self, shock: Any) -> Floats | int | None:
        if shock is None or isinstance(shock, int | np.integer):
            return None
        shape = self._sample.shape
        labels = self._sample.given_labels
        if not isinstance(shock, tuple) or len(shock) != 2 or np.ndim(shock[0]):
            shock = aligned_matrix("shock", shock, labels)
            checks.require_finite("shock", shock)
            if shock.shape == shape:
                return np.asarray(shock)
        if isinstance(shock, tuple) or shock.shape == (2,):
            row = position_of(shock[0], None if labels is None else labels.rows, shape[0])
            column = position_of(shock[1], None if labels is None else labels.columns, shape[1])
            if row is not None and column is not None:
                return row + column * shape[0]
        raise ValueError(
            f"shock must be a {shape[0]} x {shape[1]} matrix, or the (row, column) of one of its cells."
        )


def _steps(shock: Any, steps: int) -> int:
    """Return the number of steps, which may have been given in the place of the shock."""
    if not isinstance(shock, int | np.integer):
        return checks.integer("steps", steps, minimum=1)
    if steps not in (10, shock):
        raise ValueError(
            f"a single number as the shock, {shock}, is the number of steps; leave out steps, or give the "
            "shock's (row, column)."
        )
    return checks.integer("steps", shock, minimum=1)
