"""A tuned combination of the families of models.

    forecast = mean + sum_k w_k (forecast_k - mean),    w_k >= 0,    sum_k w_k <= 1

The combination is itself a linear autoregression, and is iterated for later horizons. ``families.py`` lists
its members, ``stacking.py`` tunes and weights them, and ``error_quantiles.py`` gives its intervals.
"""

from __future__ import annotations

from dataclasses import dataclass

from numpy.typing import ArrayLike

from stmat._base import checks
from stmat.models.auto.error_quantiles import ErrorQuantiles
from stmat.models.auto.families import families
from stmat.models.auto.stacking import TrainingSet, stacked
from stmat.models.data import imputation
from stmat.models.data.sample import Sample
from stmat.models.estimation import validation
from stmat.models.estimation.model import MatrixModel
from stmat.models.estimation.progress import progress_bar
from stmat.models.results.combination_fit import AutoFit


@dataclass(frozen=True, kw_only=True, repr=False)
class AutoAR(MatrixModel):
    """Tune every family of models on the training data, and combine their forecasts.

    Start here if you want a forecast. The families are per-cell and pooled autoregressions,
    :class:`MatrixAR`, :class:`BandedAR`, :class:`MatrixFactor` and a ridge VAR. Their settings, their weights
    and the width of the intervals all come from forecasts of later training periods by fits to earlier ones.

    Parameters
    ----------
    max_lags : int, default 8
        The most earlier periods that a forecast reads. No more than ``n / 12`` are tried.
    missing : {"raise", "impute"}, default "raise"
        Whether a NaN in ``x`` is an error, or is taken as missing at random.
    demean : bool, default True
        Subtract each cell's mean first.
    prepare : Preparation, optional
        Logs, seasons, standardising and ordering, which are learnt from the training data and undone in
        forecasts.
    progress : bool, optional
        Whether to draw a progress bar on standard error. By default, only at a terminal.

    Examples
    --------
    >>> import numpy as np, stmat
    >>> a1 = 0.6 * np.eye(4)
    >>> x = stmat.simulate(np.zeros((4, 4)), np.eye(3), a1, np.eye(3), n=200, seed=0)
    >>> fit = stmat.AutoAR().fit(x[:150])
    >>> bool(np.mean((x - fit.predict(x))[150:] ** 2) < 0.8 * np.mean(x[150:] ** 2))
    True
    >>> list(fit.table.columns)
    ['weight', 'relative_mse', 'settings']
    """

    max_lags: int = 8
    progress: bool | None = None

    def __post_init__(self) -> None:
        super().__post_init__()
        self._set(max_lags=checks.integer("max_lags", self.max_lags, minimum=1))
        if self.progress is not None:
            self._set(progress=checks.flag("progress", self.progress))

    def fit(self, x: ArrayLike, *, exog: ArrayLike | None = None) -> AutoFit:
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
        AutoFit
            The estimates, with forecasts and a table of what was chosen.
        """
        fit: AutoFit = self._checked_fit(x, exog)
        return fit

    def _fit(self, sample: Sample) -> AutoFit:
        validation.require_periods("AutoAR", sample, 1)
        sample = imputation.filled(sample)
        data = TrainingSet.of(sample, self.max_lags)
        tried = families(sample.shape, len(data.sources) - 1)
        with progress_bar("AutoAR", len(tried) + 1, self.progress) as bar:
            stack = stacked(data, tried, demean=self.demean, done=bar.update)
        return AutoFit(self, sample, stack.recursion, stack.members, ErrorQuantiles.of(sample, stack))
