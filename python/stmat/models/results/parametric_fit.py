"""A fit whose parameters can be counted, and which therefore has information criteria."""

from __future__ import annotations

import math
from abc import abstractmethod
from typing import TYPE_CHECKING

from stmat._base import checks
from stmat.models.recursions import innovations
from stmat.models.results.response_fit import ResponseFit

if TYPE_CHECKING:
    import pandas as pd


class ParametricFit(ResponseFit):
    """The likelihood is Gaussian, given the first lags. With gaps it is that of one completed series."""

    @property
    def log_likelihood(self) -> float:
        """Return the log-likelihood at the likeliest separable covariance.

        That is the full one if ``p`` or ``q`` is 1.
        """
        return self._criteria("separable")["log_likelihood"]

    @property
    def aic(self) -> float:
        """Return Akaike's criterion, ``-2 log_likelihood + 2 k``, for ``k`` parameters. Lower is better."""
        return self._criteria("separable")["aic"]

    @property
    def bic(self) -> float:
        """Return Schwarz's criterion, ``-2 log_likelihood + k log(T)``, for ``T = n - lags`` periods."""
        return self._criteria("separable")["bic"]

    @property
    def hqic(self) -> float:
        """Return Hannan and Quinn's criterion, ``-2 log_likelihood + 2 k log(log(T))``."""
        return self._criteria("separable")["hqic"]

    def information_criteria(self, covariance: str = "separable") -> pd.Series[float]:
        """Give the log-likelihood and the criteria under a chosen form of the innovations' covariance.

        The parameters are the free coefficients, the means, the regressors' coefficients and the entries of
        the covariance. A ridge does not lower their count. Compare only fits of the same periods.

        Parameters
        ----------
        covariance : {"separable", "full", "white"}, default "separable"
            A row covariance times a column covariance; any covariance, which needs more periods than cells;
            or a multiple of the identity.

        Returns
        -------
        Series
            ``log_likelihood``, ``aic``, ``bic``, ``hqic``, ``parameters`` and ``periods``.
        """
        import pandas as pd

        return pd.Series(self._criteria(checks.choice("covariance", covariance, innovations.COVARIANCES)))

    @property
    @abstractmethod
    def _n_coefficients(self) -> int: ...

    @property
    def _log_jacobian(self) -> float:
        """Return the log Jacobian of the map from a period's matrix to its innovations."""
        return 0.0

    @property
    def _spent(self) -> int:
        sample = self._sample
        return self._n_coefficients + sample.cells * (bool(sample.mean.any()) + len(sample.exog.names))

    @property
    def _inflation(self) -> float:
        count = self._innovations.size
        return count / max(count - self._spent, self._sample.cells)

    def _criteria(self, covariance: str) -> dict[str, float]:
        sample = self._sample
        periods = len(self._innovations)
        value = innovations.log_likelihood(self._innovations, covariance)
        value += periods * (self._log_jacobian - sample.cells * math.log(sample.scale))
        count = self._spent + innovations.free_entries(sample.shape, covariance)
        return {
            "log_likelihood": value,
            "aic": 2 * count - 2 * value,
            "bic": count * math.log(periods) - 2 * value,
            "hqic": 2 * count * math.log(math.log(periods)) - 2 * value,
            "parameters": count,
            "periods": periods,
        }

    def _likelihood_fact(self) -> str:
        try:
            found = self._criteria("separable")
        except ValueError:
            return "none, as the residuals' covariance is singular"
        return "{log_likelihood:.1f} (separable covariance); AIC {aic:.1f}, BIC {bic:.1f}".format(**found)
